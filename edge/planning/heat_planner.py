"""From a tank's or a building's history to its part of the problem, and to the value of its heat."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from edge.config.heat import ROOM_C
from edge.config.site import Site
from edge.domain.connection import Connection
from edge.domain.heat import Store
from edge.domain.plan import Plan
from edge.domain.problem import Problem
from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.forecast.heat_response import Fit, Past, Response
from edge.forecast.heat_use import draws_of
from edge.forecast.history import History
from edge.forecast.samples import Samples
from edge.planning.assess import job_room_kw
from edge.planning.heat_statement import store_of
from edge.planning.heat_value import Chances, Heater, HeatValue, heat_value
from edge.planning.slot_cost import SlotCost

_FIT_EVERY_S = DAY_S / 2
_VALUE_EVERY_S, _VALUE_KEPT_S = 3 * HOUR_S, 5 * HOUR_S
_OTHERS_MOVED_H = 1.0  # of the heater's power: less than this leaves the value as it is
_LOSES = {"tank": 0.02, "building": 0.04}  # of a heat pump's efficiency, for each kelvin that the store is warmer
# A start costs as much as running this long: a relay's, and a compressor's, which over a slow floor should be rarer.
_RELAY_START_H, _COMPRESSOR_START_H, _START_H_PER_LAG_H = 0.005, 0.09, 0.42
_COLD_PRICE, _COLD_PRICES, _FIRST_TRIES = 20.0, (1.0, 300.0), 3
_PEAK_RESERVE = 0.25  # of the band, on top, where making up for a large draw would set a peak
_HYGIENE_MARGIN_K = 1.5  # above the temperature that counts
_HYGIENE_LATE_S = HOUR_S  # that it may take longer than planned
_HYGIENE_SPARE_S = 4 * HOUR_S  # before its deadline, for a second try


class HeatNow(NamedTuple):
    temperature_c: float  # that it is heading for, where its emitters lag
    hygiene_due: float = math.inf


@dataclass(frozen=True)
class HeatGuidance:
    fit: Fit
    value: HeatValue
    drawn_kw: Floats  # on average, in each of the value's slots
    hygiene_at: float | None  # when the next run is to reach its temperature
    is_followed: bool = True  # else control follows the plan


class HeatPlanner:
    def __init__(self, site: Site, name: str) -> None:
        self._site, self._name, self._config = site, name, site.heat[name]
        self._fit, self._fitted_at = Fit(Response.stated(self._config), 0.0), -math.inf
        self._guidance: HeatGuidance | None = None
        self._basis: object = None
        self._cold_price = _COLD_PRICE
        self._others = Steps(*np.zeros((3, 0)))
        self._hygiene = math.inf, -math.inf  # when the run is due, and when it is planned

    def guidance(
        self,
        now: HeatNow,
        history: History,
        far: Connection,
        samples: Samples,
        outdoor_c: Floats,
        last: Plan | None,
        curtailable: float,
        basis: object,
    ) -> HeatGuidance:
        """The recursion runs again every few hours, and when prices, limits, the weather or other loads change."""
        config, edges, was = self._config, far.edges, self._guidance
        if not 0 <= edges[0] - self._fitted_at < _FIT_EVERY_S:
            self._fit, self._fitted_at = Past(self._name, config, history).fit(), edges[0]
        others_kw, charge_kw, room_kw = self._around(last, far)
        hygiene_at = self._hygiene_at(now, far, samples)
        basis = basis, self._fitted_at, hygiene_at, curtailable
        if was and basis == self._basis and 0 <= edges[0] - was.value.edges[0] < _VALUE_EVERY_S:
            moved_kwh = np.abs(others_kw - np.nan_to_num(self._others.mean_over(edges)))[1:] @ far.hours[1:]
            if moved_kwh < _OTHERS_MOVED_H * config.power_kw:
                return was
        response = self._fit.response
        draws = draws_of(self._name, config, response, history, edges[:-1], self._site.timezone)
        # A tank can be filled to the top as if nothing were drawn. What a building gains and loses is steadier.
        steady_kw = draws.mean_kw * (config.kind == "building")
        store = self._store(now, edges, outdoor_c, steady_kw, hygiene_at)
        k_per_kw = far.hours / response.kwh_per_k
        drawn_k = (draws.heat_kw - steady_kw[:, None]) * k_per_kw[:, None]
        chances = Chances(drawn_k, draws.chances, config.sign * response.sun_gain * k_per_kw)
        load = config.as_load
        start_h = _COMPRESSOR_START_H + _START_H_PER_LAG_H * response.lag_h if config.has_compressor else _RELAY_START_H
        start_h *= bool(load.min_on_minutes or not load.modulates)
        efficiency = config.sign * (config.min_c + config.max_c) / 2, _LOSES[config.kind] * isinstance(config.cop, str)
        around = others_kw, charge_kw, room_kw, curtailable, math.ceil(_VALUE_KEPT_S / history.slot_s)
        for _ in range(1 if was or config.kind == "building" else _FIRST_TRIES):
            heater = Heater(load.lowest_kw, start_h, load.min_on_minutes / 60, self._cold_price, *efficiency)
            value = heat_value(store, heater, chances, SlotCost(far), samples, *around)
            self._aim(value.kelvin_hours, 0.15 if was else 1.0)
        self._guidance = HeatGuidance(self._fit, value, draws.mean_kw, hygiene_at)
        self._basis, self._others = basis, Steps(edges[:-1], edges[1:], others_kw)
        return self._guidance

    def _aim(self, kelvin_hours: float, pace: float) -> None:
        """No reserve covers every draw. The price of a cold tank is moved until it is as rare as the site asks."""
        if self._config.kind == "tank":
            ratio = min(max(kelvin_hours / self._config.short_kelvin_hours, 1 / 3), 3)
            self._cold_price = min(max(self._cold_price * ratio**pace, _COLD_PRICES[0]), _COLD_PRICES[1])

    def store(self, now: HeatNow, guidance: HeatGuidance, problem: Problem, outdoor_c: Floats) -> Store:
        """On the mean forecast, with the reserve that control will keep for draws."""
        edges, prices = problem.grid.edges, problem.grid.prices
        value, response = guidance.value, guidance.fit.response
        slots = np.minimum(np.searchsorted(value.edges, edges[1:] - 1) - 1, len(guidance.drawn_kw) - 1)
        drawn_kw = guidance.drawn_kw[slots] - self._config.sign * response.sun_gain * problem.pv_kw
        store = self._store(now, edges, outdoor_c[: problem.slots], drawn_kw, guidance.hygiene_at)
        store = replace(store, end_value_per_k=max(float(prices.buy.mean()), 0) / 2 * store.kwh_per_k)
        if self._config.kind != "tank":
            return store
        reserve = value.reserve(1.1 * max(float(prices.buy.max()), 0.01) * store.kwh_per_k)[slots]
        reserve += _PEAK_RESERVE * (store.ceiling - store.floor) * bool(problem.grid.demand)
        reserve = np.minimum(reserve - drawn_kw * problem.grid.hours / response.kwh_per_k, store.ceiling)
        # A reserve is not worth a new peak, so under a demand charge it is built up slowly.
        most_kw = (
            1.5 * float(drawn_kw.mean()) / response.kwh_per_k * store.kwh_per_k if problem.grid.demand else math.inf
        )
        slow = replace(store, power_kw=min(max(most_kw, 0), store.power_kw))
        reachable = store.levels(slow.holding_kw(store.ceiling)) - 1e-3
        return replace(store, floor=np.maximum(store.floor, np.minimum(reserve, reachable)))

    def _store(
        self, now: HeatNow, edges: Floats, outdoor_c: Floats, drawn_kw: Floats, hygiene_at: float | None
    ) -> Store:
        store = store_of(self._site, self._name, self._fit.response, edges, now.temperature_c, outdoor_c, drawn_kw)
        if not (run := self._config.hygiene) or hygiene_at is None:
            return store
        level, ends = run.temperature_c + _HYGIENE_MARGIN_K, edges[1:]
        is_before_end = edges[:-1] < hygiene_at + 60 * run.minutes + _HYGIENE_LATE_S
        floor = np.where(is_before_end & (ends >= hygiene_at), np.maximum(store.floor, level), store.floor)
        is_near = is_before_end & (ends > hygiene_at - 2 * self._ramp_s(hygiene_at))
        ceiling = np.where(is_near, np.maximum(store.ceiling, level + _HYGIENE_MARGIN_K), store.ceiling)
        return replace(store, floor=floor, ceiling=ceiling)

    def _ramp_s(self, at: float) -> float:
        """From its lowest temperature to that of a hygiene run. Up there, a heat pump is little better than a rod."""
        config = self._config
        low_c = min(config.min_c, ROOM_C) if config.return_after(at - 1) else config.min_c  # an unused tank goes cold
        rise_k = max(config.hygiene.temperature_c - low_c, 5) if config.hygiene else 0.0
        return rise_k * self._fit.response.kwh_per_k / config.power_kw / (1 + config.has_compressor) * HOUR_S

    def _hygiene_at(self, now: HeatNow, far: Connection, samples: Samples) -> float | None:
        """After the cheapest hours of the last day before it is due. Once it is overdue, it is tried daily."""
        edges, (due, planned), run = far.edges, self._hygiene, self._config.hygiene
        if not run or now.hygiene_due - _HYGIENE_SPARE_S > edges[0] + DAY_S:
            return None
        if due == now.hygiene_due and edges[0] < planned + 60 * run.minutes + _HYGIENE_LATE_S <= edges[-1]:
            return planned
        net_kw = np.average(samples.load_kw - samples.pv_kw, axis=1, weights=samples.prior)
        cost = SlotCost(far, with_peak=True)
        slots = max(math.ceil(self._ramp_s(now.hygiene_due) / (edges[1] - edges[0])), 1)
        extra = cost.per_hour(net_kw + self._config.power_kw) - cost.per_hour(net_kw)
        slots = min(slots, len(extra) // 2)
        ramps, ends = np.convolve(extra, np.ones(slots), "valid").round(9), edges[slots:]
        latest = now.hygiene_due - 60 * run.minutes
        latest = max(latest - _HYGIENE_SPARE_S, ends[0]) if latest > edges[0] else edges[0] + DAY_S
        self._hygiene = now.hygiene_due, float(ends[np.where(ends <= max(latest, ends[0]), ramps, np.inf).argmin()])
        return self._hygiene[1]

    def _around(self, last: Plan | None, far: Connection) -> tuple[Floats, Floats, Floats]:
        """By the last plan: what other loads draw, what the batteries take, and the room that is left."""
        rows = np.zeros((3, len(far.hours)))
        rows[2] = self._config.power_kw
        if last:
            problem, schedule, edges = last.problem, last.schedule, last.problem.grid.edges
            own = [row for row, name in enumerate(problem.load_names) if name == self._name]
            room_kw = job_room_kw(last, own[0], 1) if own and problem.circuits else rows[2, :1].repeat(problem.slots)
            others_kw = schedule.job_kw.sum(axis=0) - schedule.job_kw[own].sum(axis=0)
            for row, power_kw in zip(rows, (others_kw, schedule.battery_kw.sum(axis=0).clip(0), room_kw)):
                planned_kw = Steps(edges[:-1], edges[1:], power_kw).mean_over(far.edges)
                row[:] = np.where(np.isnan(planned_kw), row, planned_kw)
        return rows[0], rows[1], rows[2]
