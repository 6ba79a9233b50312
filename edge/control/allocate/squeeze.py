"""Fits several inverters into the rooms that they share."""

from collections.abc import Iterable, Mapping

from edge.control.room import TINY_KW, Room
from edge.domain.commands import Reason


def squeezed(
    wanted_kw: Mapping[str, float],
    least_kw: Mapping[str, float],
    now_kw: Mapping[str, float],
    rooms: Iterable[tuple[Room, float]],
    sign: int,
) -> tuple[dict[str, float], dict[str, Reason]]:
    """Lowers the wanted powers until each room holds, each by its part of what they can give up. Also says why.

    With a `sign` of 1 these are powers drawn, and with -1 powers fed in. Each room comes with what is left in it.
    """
    powers_kw, reasons = dict(wanted_kw), {}
    for room, left_kw in rooms:
        over_kw, able_kw, within = -left_kw, 0.0, []
        for key, power_kw in powers_kw.items():
            if (share := sign * room.shares.get(key, 0.0)) > 0:
                over_kw += share * (power_kw - now_kw[key])
                able_kw += share * max(power_kw - least_kw[key], 0)
                within.append(key)
        for key in within if over_kw > TINY_KW and able_kw > 0 else ():
            powers_kw[key] -= max(powers_kw[key] - least_kw[key], 0) * min(over_kw / able_kw, 1)
            reasons[key] = room.reason
    return powers_kw, reasons
