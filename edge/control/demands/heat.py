"""What a tank or a building wants: to keep its band, and within that, heat whenever it is worth its price."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edge.config.site import Site
from edge.control.demands.worth import Market
from edge.control.minimum_times import MinimumTimes
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.demands import LoadDemand, Need
from edge.domain.estimate import Estimate, Lags, Load
from edge.domain.overrides import Hold
from edge.domain.slots import HOUR_S
from edge.planning.guidance import Guidance
from edge.planning.heat_planner import HeatGuidance
from edge.planning.heat_value import start_below

_SWITCH_REVIEW_S = 30.0
_PROBE = 0.1  # of its power: the step by which a heater looks for sun behind the inverter's cap
_FAR_OUT = 0.1  # of the band. So far above it a minimum on time ends, and so far below it a new peak is accepted
_HYSTERESIS = 0.15  # of the band, where it runs as a thermostat
_DEAR_SHARE, _DEARER = 0.15, 1.15  # a heat pump is blocked in the dearest hours, if they are so much above the mean


class _InBand(NamedTuple):
    """In levels: temperatures, negated for a store that is cooled."""

    level: float
    heading: float  # once the heat that is still on its way has arrived
    floor: float
    ceiling: float
    is_hygiene: bool  # a hygiene run has raised the floor

    @property
    def is_far_above(self) -> bool:
        return self.level > self.ceiling + _FAR_OUT * (self.ceiling - self.floor)

    @property
    def is_just_short(self) -> bool:
        return not self.is_hygiene and 0 < self.floor - self.heading < _FAR_OUT * (self.ceiling - self.floor)


class HeatDemand:
    def __init__(self, site: Site, name: str, times: MinimumTimes, lags: Lags) -> None:
        self._site, self._name, self._config, self._times, self._lags = site, name, site.heat[name], times, lags
        self.lead_k = 0.0  # by which the heat that is still in the floor will change the temperature
        self._emitted: tuple[float, float] | None = None  # when, and the power as the emitters pass it on
        self._band: tuple[float, list[float]] = math.nan, []
        self._review: tuple[float, object, ApplianceCommand] | None = None

    def take_over(self, old: "HeatDemand") -> None:
        self._emitted = old._emitted

    def demand(
        self,
        estimate: Estimate,
        guidance: Guidance | None,
        market: Callable[[], Market | None],
        surplus_kw: float,
        hold: Hold | None,
        peak_kw: float,
    ) -> LoadDemand:
        config, name, as_load = self._config, self._name, self._config.as_load
        load = estimate.loads.get(name) or Load(False, 0.0, as_load.lowest_kw, config.power_kw, config.power_kw, False)
        wish, band = self._wish(estimate, guidance, market, load, surplus_kw)
        if hold and not (hold.state == "on" and wish.reason is Reason.AT_TOP):
            wish = ApplianceCommand(load.most_kw * (hold.state == "on"), Reason.HELD)
        is_timed = self._times.held_for_s(name, estimate.read.steady_s) > 1e-6 and load.is_read  # by a minimum time
        if is_timed and wish.on != load.is_on and (config.has_compressor or not (band and band.is_far_above)):
            least_kw = max(load.least_kw, _PROBE * load.most_kw)
            wish = ApplianceCommand(least_kw, Reason.MIN_ON) if load.is_on else ApplianceCommand(0.0, Reason.MIN_OFF)
        must_run_on = is_timed and load.is_on
        is_urgent = must_run_on or wish.reason in (Reason.OUT_OF_BAND, Reason.HYGIENE, Reason.HELD)
        if load.is_idle and not must_run_on:
            need = Need.IDLE
        elif is_urgent:
            need = Need.RUNNING_URGENTLY if load.is_on else Need.URGENT
        else:
            need = Need.RUNNING if load.is_on else Need.FLEXIBLE
        can_wait = wish.reason is Reason.OUT_OF_BAND and not is_timed and band is not None and band.is_just_short
        # A heat pump takes its setpoint as a hint. A lower one would relieve no overload, so it has all or nothing.
        least_kw = min(max(load.least_kw, load.power_kw * config.runs_by_itself), wish.power_kw)
        peak_kw = math.inf if is_urgent and not can_wait else peak_kw
        return LoadDemand(name, need, math.inf, wish.reason, least_kw, wish.power_kw, peak_kw, True, blocks=wish.blocks)

    def _wish(
        self,
        estimate: Estimate,
        guidance: Guidance | None,
        market: Callable[[], Market | None],
        load: Load,
        surplus_kw: float,
    ) -> tuple[ApplianceCommand, _InBand | None]:
        """Before holds and minimum times."""
        config, at = self._config, estimate.read.at
        if (temperature_c := estimate.heat[self._name].temperature_c) is None:
            return ApplianceCommand(load.most_kw * (not config.runs_by_itself), Reason.OWN_THERMOSTAT), None
        own = guidance.heat.get(self._name) if guidance else None
        slot = own.value.slot_at(at) if own else None
        own, slot = (None, 0) if slot is None else (own, slot)
        level = config.sign * temperature_c
        heading = level + self._lead_k(estimate, own, slot, level)
        self.lead_k = config.sign * (heading - level)
        floor, ceiling = self._bounds(at, own, slot)
        band = _InBand(level, heading, floor, ceiling, is_hygiene=floor > self._band[1][0])
        if max(level, heading) >= ceiling - 1e-6 and level >= floor:
            return ApplianceCommand(0.0, Reason.AT_TOP), band
        if heading < floor or (level < floor and heading < (floor + ceiling) / 2):
            return ApplianceCommand(load.most_kw, Reason.HYGIENE if band.is_hygiene else Reason.OUT_OF_BAND), band
        if own and own.is_followed and estimate.load_kw is not None and load.is_read:
            return self._by_value(estimate, own, slot, market, load, heading, surplus_kw), band
        return self._as_thermostat(at, guidance, load, heading, floor, ceiling), band

    def _bounds(self, at: float, own: HeatGuidance | None, slot: int) -> tuple[float, float]:
        """As levels. Only a hygiene run takes them beyond the site file's."""
        config = self._config
        if self._band[0] != at // 60:
            band_c = config.band_c(np.array([at]), self._site.timezone)[:, 0]
            self._band = at // 60, sorted((config.sign * band_c).tolist())
        floor, ceiling = self._band[1]
        if own and own.hygiene_at is not None:
            is_on = at >= own.hygiene_at
            return float(own.value.store.floor[slot]) if is_on else floor, float(own.value.store.ceiling[slot])
        return floor, ceiling

    def _lead_k(self, estimate: Estimate, own: HeatGuidance | None, slot: int, level: float) -> float:
        """A room follows its floor late. Kept in the band by where it is heading, it stays in the band."""
        if own is None or not (lag_h := own.fit.response.lag_h):
            self._emitted = None
            return 0.0
        value, now = own.value, estimate.read.steady_s
        idle_k, k_per_kw = value.store.after(slot, level, 0.0) - level, value.store.k_per_kw[slot]
        then, emitted_kw = self._emitted or (now, min(max(-idle_k / k_per_kw, 0), self._config.power_kw))
        # The sun is counted as more of the heater's power, which also evens out the clouds.
        sun_kw = value.k_per_pv_kw[slot] * estimate.mean_sun_kw / k_per_kw
        given_kw = (estimate.heat[self._name].power_kw or 0.0) + sun_kw
        weight = 1 - math.exp((then - now) / HOUR_S / lag_h)
        self._emitted = now, emitted_kw + weight * (given_kw - emitted_kw)
        return float(idle_k + k_per_kw * self._emitted[1]) * lag_h * HOUR_S / self._site.planner.slot_s

    def _as_thermostat(
        self, at: float, guidance: Guidance | None, load: Load, level: float, floor: float, ceiling: float
    ) -> ApplianceCommand:
        """Towards the plan's temperature, or with no plan towards the middle of the band."""
        plan, half_k = guidance.plan if guidance else None, _HYSTERESIS * (ceiling - floor) / 2
        slot = plan.problem.grid.slot_at(at) if plan else None
        if plan is None or slot is None or self._name not in plan.temperatures_c:
            is_on = level < (floor + ceiling) / 2 + (half_k if load.is_on else -half_k)
            return ApplianceCommand(load.most_kw * is_on, Reason.NO_PLAN)
        planned_kw = float(plan.heat_kw[list(plan.temperatures_c).index(self._name), slot])
        target = self._config.sign * float(plan.temperatures_c[self._name][slot])
        is_on = planned_kw > 1e-3 and level < target + half_k * load.is_on
        power_kw = min(max(planned_kw, load.least_kw), load.most_kw)
        return ApplianceCommand(power_kw * is_on, Reason.PLANNED if is_on else Reason.WAITING)

    def _by_value(
        self,
        estimate: Estimate,
        own: HeatGuidance,
        slot: int,
        market: Callable[[], Market | None],
        load: Load,
        level: float,
        surplus_kw: float,
    ) -> ApplianceCommand:
        now, modulates, basis = estimate.read.steady_s, self._config.as_load.modulates, (own, slot, load.is_on)
        pause_s = self._lags.surplus_s if modulates else _SWITCH_REVIEW_S * bool(self._lags.surplus_s)
        if self._review and self._review[1] == basis and now - self._review[0] < pause_s:
            return self._review[2]
        if (prices := market()) is None:
            return ApplianceCommand(0.0, Reason.WAITING)
        if modulates and not self._config.has_compressor:
            surplus_kw += _PROBE * load.most_kw * estimate.is_curtailed
        else:  # it cannot follow a cloud, so it goes by the last minute
            surplus_kw += prices.pv_kw - prices.load_kw - estimate.read.pv_kw + (estimate.load_kw or 0.0)
        power_kw = prices.best_heat_kw(own.value, slot, level, load.least_kw, load.most_kw, surplus_kw, load.is_on)
        hours = self._site.planner.slot_s / HOUR_S
        if power_kw and not load.is_on and level > start_below(own.value.store, own.value.heater, slot, hours):
            wish = ApplianceCommand(0.0, Reason.AT_TOP)
        elif power_kw:
            wish = ApplianceCommand(power_kw, Reason.SUN if power_kw <= surplus_kw + 1e-6 else Reason.PLANNED)
        else:
            wish = ApplianceCommand(0.0, Reason.WAITING, blocks=self._pays_to_block(prices, own, slot, level))
        self._review = now, basis, wish
        return wish

    def _pays_to_block(self, market: Market, own: HeatGuidance, slot: int, level: float) -> bool:
        """Blocks are few, so they are kept for the dearest hours, and for a store that can sit them out."""
        if not self._config.sg_ready:
            return False
        buy, store = market.guidance.cost.buy, own.value.store
        is_dear = buy[market.slot] >= max(float(np.quantile(buy, 1 - _DEAR_SHARE)), _DEARER * abs(float(buy.mean())))
        lasts = store.after(slot, level, 0.0, 1800 / self._site.planner.slot_s) > store.floor[slot]
        return bool(is_dear and lasts and market.pv_kw < market.load_kw)
