"""Shares one wish out among the batteries, and keeps them from charging one another."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edge.config.site import Site
from edge.domain.commands import BatteryCommand, Mode, Reason
from edge.domain.estimate import Cells, Estimate
from edge.domain.overrides import Hold
from edge.domain.problem import Battery
from edge.planning.statement import battery_at

_LEVEL_NOISE_PERCENT = 1.0
_NEW_MODE_S, _NEW_POWER_S = 600.0, 3600.0
_CIRCULATING_KW, _CIRCULATING_S = 0.15, 5.0
_APART_S = 6 * 3600.0  # their sensors will differ tomorrow as well
_TURNS_KW, _STEP_KW = 0.1, 0.25


def as_planned(site: Site, estimate: Estimate) -> tuple[Battery, ...]:
    """The batteries whose level is known, as a planner sees them."""
    batteries = []
    for name, cells in estimate.batteries.items():
        if (soc := cells.state.soc_percent) is not None:
            config, state = site.batteries[name], cells.state
            in_range = min(max(soc, config.min_soc_percent), config.max_soc_percent)
            soc = in_range if abs(in_range - soc) < _LEVEL_NOISE_PERCENT else soc
            batteries.append(battery_at(site, name, soc, modes=frozenset() if state.is_flash_scarce else state.modes))
    return tuple(batteries)


class Sharing:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._paced: dict[str, tuple[BatteryCommand, float]] = {}
        self._circulating_since, self._apart_until = math.inf, -math.inf
        self._is_surplus = False

    def shared(self, wish: BatteryCommand, holds: Mapping[str, Hold], estimate: Estimate) -> dict[str, BatteryCommand]:
        steerable = {name: cells for name, cells in estimate.batteries.items() if cells.state.can_steer}
        wishes = {}
        for name, cells in steerable.items():
            config = self._site.batteries[name]
            if hold := holds.get(name):
                wishes[name] = BatteryCommand(Reason.HELD, *hold.range_kw(config.charge_kw, config.discharge_kw))
                continue
            own = self._sparing_flash(name, wish, cells, estimate.read.steady_s) if cells.state.wears_flash else wish
            if len(steerable) > 1:
                own = BatteryCommand(own.reason, *(_share(kw, name, steerable) for kw in (own.low_kw, own.high_kw)))
            wishes[name] = own
        return self._kept_apart(wishes, estimate) if len(estimate.batteries) > 1 else wishes

    def _sparing_flash(self, name: str, wish: BatteryCommand, cells: Cells, now: float) -> BatteryCommand:
        """Where each change wears flash, the way back to auto is free and all others wait."""
        before, wished_at = self._paced.get(name, (BatteryCommand(Reason.NO_PLAN), -math.inf))
        if cells.state.is_flash_scarce:
            wish = BatteryCommand(Reason.SPARING_FLASH)
        elif wish.reason is Reason.HOUSE_ONLY:
            wish = BatteryCommand(wish.reason, low_kw=0.0)
        elif wish.mode is Mode.AUTO:  # a partial cap is not worth a write
            wish = BatteryCommand(wish.reason)
        is_due = now >= wished_at + (_NEW_POWER_S if wish.mode is before.mode else _NEW_MODE_S)
        outlasts_its_reason = before.mode in (Mode.CHARGE, Mode.DISCHARGE) and wish.mode is not before.mode
        if (wish.low_kw, wish.high_kw) == (before.low_kw, before.high_kw):
            self._paced[name] = wish, wished_at
        elif wish.mode is Mode.AUTO or is_due or outlasts_its_reason:
            self._paced[name] = wish, now
        return self._paced.get(name, (before,))[0]

    def _kept_apart(self, wishes: dict[str, BatteryCommand], estimate: Estimate) -> dict[str, BatteryCommand]:
        """Each battery follows its own grid sensor. If two differ, one ends up charging the other.

        Once that is seen, none may charge while the site lacks power, and none may discharge while it has a surplus.
        """
        now, powers_kw = estimate.read.steady_s, [cells.state.power_kw or 0.0 for cells in estimate.batteries.values()]
        is_circulating = min(max(powers_kw), -min(powers_kw)) > _CIRCULATING_KW
        self._circulating_since = min(self._circulating_since, now) if is_circulating else math.inf
        if now - self._circulating_since >= _CIRCULATING_S:
            self._apart_until = now + _APART_S
        if now >= self._apart_until or estimate.load_kw is None:
            return wishes
        net_kw = estimate.load_kw + sum(estimate.appliance_kw.values()) - estimate.read.pv_kw
        if estimate.is_curtailed or abs(net_kw) > _TURNS_KW:
            self._is_surplus = estimate.is_curtailed or net_kw < 0
        can_bar = {Mode.NO_CHARGE, Mode.NO_DISCHARGE}
        free = [
            n for n, w in wishes.items() if w.reason is not Reason.HELD and not estimate.batteries[n].state.wears_flash
        ]
        free = [name for name in free if can_bar <= estimate.batteries[name].state.modes]
        # Beside one that we cannot bar, the others must not go beyond what the site itself needs.
        most_kw = math.inf if len(free) == len(estimate.batteries) else math.floor(abs(net_kw) / _STEP_KW) * _STEP_KW
        if most_kw < math.inf and estimate.is_curtailed:
            most_kw += 2 * _STEP_KW
        low_kw, high_kw = (0.0, most_kw) if self._is_surplus else (0.0 - most_kw, 0.0)
        return wishes | {name: _within(wishes[name], low_kw, high_kw) for name in free}


def _within(wish: BatteryCommand, low_kw: float, high_kw: float) -> BatteryCommand:
    """As near to that range as the wish allows."""
    low_kw, high_kw = (min(max(kw, wish.low_kw), wish.high_kw) for kw in (low_kw, high_kw))
    narrowed = replace(wish, low_kw=low_kw, high_kw=high_kw)
    # One that is not to charge anyway keeps that reason, or PV would count on a surplus opening it.
    return narrowed if narrowed.mode is wish.mode or wish.high_kw <= 0 else replace(narrowed, reason=Reason.CIRCULATION)


def _share(total_kw: float, name: str, batteries: Mapping[str, Cells]) -> float:
    if math.isinf(total_kw):
        return total_kw
    able_kw = {other: cells.takes_kw if total_kw > 0 else cells.gives_kw for other, cells in batteries.items()}
    return total_kw * (able_kw[name] / all_kw if (all_kw := sum(able_kw.values())) else 1 / len(batteries)) + 0.0
