"""Caps PV at what the site, its batteries and the grid can take.

The cap is worked out from the load, and not by adding up errors, so a late meter cannot make it swing. It stays in
place under a cloud, so the returning sun finds it there.
"""

import math
from collections.abc import Container, Mapping

from edge.config.site import Site
from edge.config.tree import GRID, battery_key, pv_key
from edge.control.allocate.squeeze import squeezed
from edge.control.room import Room
from edge.domain.commands import BatteryCommand, Commands, PvCommand, Reason
from edge.domain.estimate import Estimate

_MARGIN = 0.01  # of a cap. It is set this far below the limit, and moves only when it is twice as far off
_LEAST_MARGIN, _MOST_MARGIN = 0.0005, 0.003  # of the peak
_LIFTED = 1.02  # of the peak
_CLEAR_OF_SHEDDING = 0.05  # of the peak


def pv_caps(
    site: Site,
    estimate: Estimate,
    rooms: list[Room],
    floor_kw: float | None,
    batteries: Mapping[str, BatteryCommand],
    sent: Commands,
    deaf: Container[str],
) -> dict[str, PvCommand]:
    arrays = {pv_key(name): name for name, array in estimate.pv.items() if array.can_limit}
    if not arrays:
        return {}
    peaks_kw = {key: _LIFTED * site.pv[name].peak_kw for key, name in arrays.items()}
    now_kw = {key: estimate.pv[name].power_kw for key, name in arrays.items()}
    reach_kw = sum(peaks_kw.values()) + sum([config.charge_kw for config in site.batteries.values()])
    more = [
        (room, _stored_kw(room, estimate, batteries, deaf))
        for room in rooms
        if (room.is_export or room.reason is Reason.UNBALANCE) and room.sure_kw < reach_kw
    ]
    if floor_kw is not None and estimate.meter:
        more.append(_by_price(site, estimate, rooms, floor_kw, batteries, deaf))
    # An array in the shade leaves its part to those that are at their caps, and a deaf one leaves them less.
    obeying = {key: kw for key, kw in peaks_kw.items() if key not in deaf}
    capped = {key: kw for key, kw in obeying.items() if estimate.pv[arrays[key]].is_capped}
    groups = [peaks_kw, *(group for group in (obeying, capped) if 0 < len(group) < len(peaks_kw))]
    fits_kw, sure_kw, none_kw = peaks_kw, peaks_kw, dict.fromkeys(arrays, 0.0)
    reasons: dict[str, Reason] = {}
    for group in groups:
        fits, why = squeezed(group, none_kw, now_kw, ((room, room.free_kw + kw) for room, kw in more), -1)
        sure, doubts = squeezed(group, none_kw, now_kw, ((room, room.sure_kw + kw) for room, kw in more), -1)
        fits_kw, sure_kw, reasons = fits_kw | fits, sure_kw | sure, reasons | doubts | why
    commands = {}
    for key, name in arrays.items():
        peak_kw, gain, before = site.pv[name].peak_kw, estimate.pv[name].gain, sent.pv.get(name)
        cap_kw = math.inf if before is None or before.limit_kw is None else before.limit_kw
        margin_kw = min(max(_MARGIN * fits_kw[key], _LEAST_MARGIN * peak_kw), _MOST_MARGIN * peak_kw)
        if sure_kw[key] >= peaks_kw[key] - 1e-9:
            cap_kw = math.inf
        elif fits_kw[key] < min(cap_kw * gain, peak_kw):
            cap_kw = max(fits_kw[key] - margin_kw * bool(estimate.meter), 0.0) / gain
        elif sure_kw[key] > cap_kw * gain + 3 * margin_kw:
            cap_kw = min(sure_kw[key] - margin_kw, peak_kw) / gain
        cap_kw, is_free = max(cap_kw, estimate.read.pv[name].lowest_cap_kw), cap_kw == math.inf
        commands[name] = PvCommand(None, Reason.UNLIMITED) if is_free else PvCommand(cap_kw, reasons[key])
    return commands


def _stored_kw(room: Room, estimate: Estimate, batteries: Mapping[str, BatteryCommand], deaf: Container[str]) -> float:
    """How much more the batteries will take. One in auto takes only what would be exported, so PV is let go first."""
    stored_kw = 0.0
    for name, cells in estimate.batteries.items():
        key, command, power_kw = battery_key(name), batteries.get(name), cells.state.power_kw
        if (share := -room.shares.get(key, 0.0)) <= 0 or power_kw is None or key in deaf:
            continue
        is_open = command is None or command.reason is Reason.CIRCULATION  # a surplus will open it
        most_kw = min(max(cells.takes_kw, power_kw), math.inf if command is None or is_open else command.high_kw)
        follows = room.is_followed and room.limit_kw >= 0
        stored_kw += share * (most_kw - power_kw if follows else min(most_kw - power_kw, 0))
    return stored_kw


def _by_price(
    site: Site,
    estimate: Estimate,
    rooms: list[Room],
    floor_kw: float,
    batteries: Mapping[str, BatteryCommand],
    deaf: Container[str],
) -> tuple[Room, float]:
    """A negative price acts as an export limit, which is itself negative where it pays to import."""
    flow = estimate.flows[GRID, None]
    shares = dict.fromkeys([*map(pv_key, estimate.pv), *map(battery_key, estimate.batteries)], -1.0)
    free_kw, sure_kw = (flow.own_kw + other_kw - floor_kw for other_kw in (flow.other_kw, flow.other_least_kw))
    # Never right up to the import limit or a breaker, where a load would be shed.
    for room in rooms:
        if share := max([room.shares.get(pv_key(name), 0.0) for name in estimate.pv]) * (room.node == GRID):
            needed_kw = _CLEAR_OF_SHEDDING * site.pv_peak_kw - room.free_kw / share if share > 0 else -math.inf
            free_kw, sure_kw = max(free_kw, needed_kw), max(sure_kw, needed_kw)
    room = Room("price", Reason.NEGATIVE_PRICE, GRID, None, True, -floor_kw, free_kw, sure_kw, shares)
    return room, _stored_kw(room, estimate, batteries, deaf)
