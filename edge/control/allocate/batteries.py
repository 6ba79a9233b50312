"""Narrows each battery's range to the room that the loads have left, and to what its cells allow."""

import math
from collections.abc import Container
from dataclasses import replace

from edge.config.site import Site
from edge.config.tree import battery_key, pv_key
from edge.control.allocate.inverter import Inverter
from edge.control.allocate.squeeze import squeezed
from edge.control.estimate.batteries import STEP
from edge.control.room import TINY_KW, Room
from edge.domain.commands import BatteryCommand, Commands, Reason
from edge.domain.demands import Demands
from edge.domain.estimate import Cells, Estimate

_LONGEST_WAIT_S = 10.0  # for a battery that is on its way
_AS_TOLD_KW = 0.1
_ROOM_FOR_SUN = 0.04  # of a hybrid's rating


def relief_kw(room: Room, estimate: Estimate, sent: Commands, deaf: Container[str]) -> tuple[float, float]:
    """What the batteries can take off a room once they are told, and what they would take off it by themselves.

    In an overload a battery gets its own dead time to begin, and more time only while it keeps moving, or
    charges just as it was told to. A dimming waits for it until it is hot.
    """
    told_kw = unasked_kw = 0.0
    for name, cells in estimate.batteries.items():
        key, command, power_kw = battery_key(name), sent.batteries.get(name), cells.state.power_kw
        if (share := room.shares.get(key, 0.0)) <= 0 or power_kw is None or key in deaf or not estimate.meter:
            continue
        is_moving = estimate.read.steady_s - cells.moved_at < cells.dead_s + 1.2 and room.over_s < _LONGEST_WAIT_S
        is_as_told = command is not None and command.low_kw > 0 and abs(power_kw - command.low_kw) < _AS_TOLD_KW
        has_time = room.over_s < cells.dead_s or room.reason is Reason.DIMMED
        if room.is_hot or not (has_time or is_moving or is_as_told):
            told_kw += share * (cells.shown_kw - power_kw) * (not room.is_hot)  # done, and not yet on the meter
            continue
        lowest_kw = -cells.gives_kw if room.is_followed else 0.0 if cells.state.can_steer else power_kw
        if room.phase:  # it stops once the total is at zero, whatever one phase carries
            lowest_kw = max(lowest_kw, min(power_kw - estimate.meter.power_kw, 0))
        told_kw += share * max(cells.shown_kw - lowest_kw, 0)
        if room.is_followed and not room.phase:
            unasked_kw += max(power_kw - max(lowest_kw, command.low_kw if command else lowest_kw), 0)
    return told_kw, unasked_kw


class BatteryShares:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.inverters = {name: Inverter() for name in site.batteries}

    def allocate(
        self, estimate: Estimate, rooms: list[Room], demands: Demands, sent: Commands
    ) -> dict[str, BatteryCommand]:
        wishes = demands.batteries
        commands = dict(wishes)
        for sign in (1, -1):
            for name, (power_kw, reason) in self._forced(sign, estimate, rooms, demands, sent).items():
                bound = {"low_kw" if sign > 0 else "high_kw": sign * power_kw + 0.0}
                commands[name] = replace(commands[name], reason=reason, **bound)
            for name, (power_kw, reason) in self._caps(sign, estimate, rooms, demands).items():
                one = commands[name]
                low_kw, high_kw = (min(sign * kw, power_kw) * sign + 0.0 for kw in (one.low_kw, one.high_kw))
                is_binding = sign * (estimate.batteries[name].state.power_kw or 0) >= 0.9 * power_kw
                commands[name] = BatteryCommand(reason if is_binding else one.reason, low_kw, high_kw)
        return {name: self._fitted(name, commands[name], wishes[name], estimate) for name in wishes}

    def _forced(
        self, sign: int, estimate: Estimate, rooms: list[Room], demands: Demands, sent: Commands
    ) -> dict[str, tuple[float, Reason]]:
        """For each battery whose forced charge (`sign` 1) or discharge (-1) does not fit, the power that does."""
        wanted, least, now, shown, before = {}, {}, {}, {}, {}
        for name, wish in demands.batteries.items():
            cells, key, last = estimate.batteries[name], battery_key(name), sent.batteries.get(name)
            least[key] = -self._site.batteries[name].discharge_kw if sign > 0 else 0.0
            if (power_kw := _least_kw(wish, sign)) > least[key]:
                wanted[key], now[key] = power_kw, sign * (cells.state.power_kw or 0.0)
                shown[key] = cells.shown_kw if sign > 0 else now[key]
                before[key] = _least_kw(last, sign) if last else now[key]
        if not wanted:
            return {}
        more = [(room, _more_kw(room, estimate, demands)) for room in rooms]
        fits, reasons = squeezed(wanted, least, shown, ((room, room.free_kw + kw) for room, kw in more), sign)
        sure, doubts = squeezed(wanted, least, now, ((room, room.sure_kw + kw) for room, kw in more), sign)
        found = {}
        for name in demands.batteries:
            if (key := battery_key(name)) in wanted:
                power_kw = min(fits[key], max(sure[key], before[key]))
                if power_kw < wanted[key] - TINY_KW:
                    found[name] = max(self._stepped(name, power_kw), least[key]), (doubts | reasons)[key]
        return found

    def _caps(
        self, sign: int, estimate: Estimate, rooms: list[Room], demands: Demands
    ) -> dict[str, tuple[float, Reason]]:
        """A battery follows the site's total, so under any other limit that it can pass, its power is capped."""
        wanted, now = {}, {}
        for name in demands.batteries:
            config, key = self._site.batteries[name], battery_key(name)
            if config.circuit or config.phase != "all":
                wanted[key] = config.charge_kw if sign > 0 else config.discharge_kw
                now[key] = sign * (estimate.batteries[name].state.power_kw or 0.0)
        if not wanted:
            return {}
        within = (
            (room, room.free_kw + _sun_kw(room, estimate)) for room in rooms if room.phase or not room.is_followed
        )
        fits, reasons = squeezed(wanted, dict.fromkeys(wanted, 0.0), now, within, sign)
        names = {battery_key(name): name for name in demands.batteries}
        return {names[key]: (self._stepped(names[key], fits[key]), reason) for key, reason in reasons.items()}

    def _stepped(self, name: str, power_kw: float) -> float:
        config = self._site.batteries[name]
        step_kw = STEP * min(config.charge_kw, config.capacity_kwh) or 0.01
        return math.floor(power_kw / step_kw + 1e-9) * step_kw

    def _fitted(self, name: str, command: BatteryCommand, wish: BatteryCommand, estimate: Estimate) -> BatteryCommand:
        cells, config = estimate.batteries[name], self._site.batteries[name]
        low_kw, high_kw = self.inverters[name].fitted(command, wish, cells.state, estimate)
        is_free = not cells.state.wears_flash and command.reason is not Reason.HELD
        if config.inverter_kw and is_free and cells.state.soc_percent is not None:
            high_kw = max(high_kw, self._stepped(name, _for_the_sun_kw(cells, config.inverter_kw)))
        fitted = BatteryCommand(
            command.reason, *(min(max(kw, cells.low_kw), cells.high_kw) for kw in (low_kw, high_kw))
        )
        # The cells' own bound is the reason where it changes the mode, or is what holds the power back.
        is_changed = fitted.mode != BatteryCommand(command.reason, low_kw, high_kw).mode
        if cells.high_kw < min(high_kw, config.charge_kw) and (_is_at(cells, 1) or (is_changed and not cells.high_kw)):
            return replace(fitted, reason=cells.high_reason)
        if cells.low_kw > max(low_kw, -config.discharge_kw) and (_is_at(cells, -1) or is_changed):
            return replace(fitted, reason=cells.low_reason)
        return fitted


def _for_the_sun_kw(cells: Cells, inverter_kw: float) -> float:
    """What a hybrid's battery must be free to take. A full inverter hides what more the sun could give."""
    slack_kw, power_kw = _ROOM_FOR_SUN * inverter_kw, cells.state.power_kw or 0.0
    if cells.outlet_kw > slack_kw:
        return -cells.outlet_kw
    is_full = cells.outlet_kw + power_kw < slack_kw / 3
    return (3 * slack_kw + max(power_kw, 0) if is_full else slack_kw) - cells.outlet_kw


def _least_kw(command: BatteryCommand, sign: int) -> float:
    """The least that it charges (`sign` 1) or discharges (-1) under a command."""
    return command.low_kw if sign > 0 else -command.high_kw


def _is_at(cells: Cells, sign: int) -> bool:
    return sign * (cells.state.power_kw or 0.0) >= sign * (cells.high_kw if sign > 0 else cells.low_kw) - 0.1


def _more_kw(room: Room, estimate: Estimate, demands: Demands) -> float:
    """The room that the batteries have beyond what is free."""
    if room.reason is Reason.PEAK:
        return max(demands.battery_peak_kw + 1e-3 - room.level_kw, 0) * room.per_level
    return _sun_kw(room, estimate)


def _sun_kw(room: Room, estimate: Estimate) -> float:
    """PV makes way for a battery that is to discharge."""
    arrays = estimate.pv.items()
    return sum([max(-room.shares.get(pv_key(name), 0.0), 0) * one.power_kw * one.can_limit for name, one in arrays])
