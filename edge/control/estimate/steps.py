"""Finds the steps on a meter: a steady reading, and then another. They show what a load really does."""

from collections.abc import Mapping
from typing import NamedTuple

SMALLEST_LOAD_KW = 0.3  # a smaller one is lost in a house's own changes
_STEADY_S = 1.5


class Level(NamedTuple):
    """One reading, by phase. A meter that gives no power by phase has one entry."""

    at: float
    meter_kw: tuple[float, ...]
    inverters_kw: tuple[float, ...]  # what batteries and PV draw
    loads_kw: Mapping[str, float]  # as their relays and wallboxes have it

    @property
    def used_kw(self) -> list[float]:
        """By all loads, ours and others."""
        return [meter - inverters for meter, inverters in zip(self.meter_kw, self.inverters_kw)]


class Step(NamedTuple):
    before: Level
    after: Level
    moved_kw: Mapping[str, float]  # by each of our loads that was switched in between
    rise_kw: list[float]  # of what is used
    gap_s: float  # between the two steady readings; the longer, the more else may have happened
    waited_s: float  # since the switching
    is_flat: bool  # the meter shows nothing
    was_calm: bool = True  # nor did it in between, as it would if another load had gone off meanwhile


class Steps:
    def __init__(self) -> None:
        self._anchor: Level | None = None  # the last steady reading that needs no more explaining
        self._first: Level | None = None  # of the present steady run
        self._left_at = self._switched_at = 0.0

    def find(self, level: Level, patience_s: float, late_s: float) -> Step | None:
        """Call it with each new reading. A switching that the meter does not show is waited for with `patience_s`.

        An inverter or a wallbox may repeat an old value for `late_s`, so a shorter calm proves nothing.
        """
        first, anchor = self._first, self._anchor
        loads_kw = [*level.loads_kw.values(), *(anchor.loads_kw.values() if anchor else ())]
        near_kw = 0.12 * min((kw for kw in loads_kw if kw >= SMALLEST_LOAD_KW), default=1.0) + 0.03
        used_kw = level.used_kw
        if first is None or _moved(first, level) or _differ(first.used_kw, used_kw, near_kw):
            if first is None or _moved(first, level):
                self._switched_at = level.at
            self._first = level
            return None
        if level.at - first.at < _STEADY_S + late_s:
            return None
        gap_s, self._left_at = max(first.at - self._left_at, 0.0), level.at
        if anchor is None or len(anchor.meter_kw) != len(used_kw):
            self._anchor = level
            return None
        moved_kw, is_flat = _moved(anchor, level), not _differ(anchor.used_kw, used_kw, 2 * near_kw)
        if not (moved_kw and is_flat and level.at - self._switched_at < patience_s):
            self._anchor = level
        if is_flat and not moved_kw:
            return None
        rise_kw = [after - before for before, after in zip(anchor.used_kw, used_kw)]
        waited_s = (level if is_flat else first).at - self._switched_at
        return Step(anchor, level, moved_kw, rise_kw, gap_s, waited_s, is_flat, first.at == self._switched_at)


def _differ(one: list[float], other: list[float], near_kw: float) -> bool:
    return len(one) != len(other) or sum(abs(a - b) for a, b in zip(one, other)) > near_kw


def _moved(before: Level, after: Level) -> dict[str, float]:
    if before.loads_kw == after.loads_kw:
        return {}
    moved = {name: kw - before.loads_kw.get(name, kw) for name, kw in after.loads_kw.items()}
    return {name: kw for name, kw in moved.items() if abs(kw) > 0.1}


def matches(rise_kw: list[float], power_kw: float, shares: tuple[float, ...]) -> bool:
    """Whether a rise is that of a load with this power on these phases, within a quarter."""
    near_kw = abs(power_kw) / 4
    if abs(sum(rise_kw) - power_kw) > near_kw:
        return False
    return len(rise_kw) != len(shares) or all(abs(kw) <= s * abs(power_kw) + near_kw for kw, s in zip(rise_kw, shares))


def phases_of(rise_kw: list[float]) -> tuple[float, ...] | None:
    """The shares of a load that rose alike on some phases and not at all on the rest. None for any other pattern."""
    if abs(total_kw := sum(rise_kw)) < SMALLEST_LOAD_KW / 2:
        return None
    is_loaded = [kw / total_kw > 0.2 for kw in rise_kw]
    shares = tuple(is_on / sum(is_loaded) for is_on in is_loaded)
    return shares if all(abs(kw / total_kw - share) < 0.1 for kw, share in zip(rise_kw, shares)) else None
