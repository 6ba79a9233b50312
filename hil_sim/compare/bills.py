"""What each day costs under one tariff with one battery, by the back-test's own policies.

Self-consumption is quick, and runs on every day. The planner is slow, so only its gain over self-consumption is taken
from a sample of days.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from edge.config.site import Site
from edge.domain.problem import Problem
from edge.domain.series import Floats, Series
from edge.errors import InputError
from edge.planning.greedy_battery import follow_the_load
from hil_sim.backtest.outcome import Outcome
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay
from hil_sim.compare.assumptions import Assumptions
from hil_sim.compare.days import YEAR_DAYS, Days, Indices
from hil_sim.compare.offers import Offer

_MOST_PASSES = 30


@dataclass(frozen=True, eq=False)
class Bills:
    """The bill of each counted day."""

    self_consumption: Floats
    edge: Floats
    replays: list[Outcome]  # of the sampled days


class Choice:
    """A tariff with a battery of some size, or with none."""

    def __init__(self, days: Days, assumed: Assumptions, offer: Offer, battery_kwh: float) -> None:
        self.offer, self.battery_kwh, self._days, self._assumed = offer, battery_kwh, days, assumed
        self._series = Series(days.load_kw, days.pv_kw, offer.import_price, offer.export_price)
        start, end = days.midnights[[0, -1]]
        try:
            self.problem = whole_period(self._site(15), self._series, start, end, assumed.reserve_percent)
        except InputError as error:
            raise InputError(f"the tariff {offer.name}: {error}") from None

    @property
    def needs_the_planner(self) -> bool:
        """At one price all day, nothing beats following the load."""
        grid = self.problem.grid
        buy, sell = grid.prices.buy, grid.prices.sell
        is_flat = np.ptp(buy) + np.ptp(sell) < 1e-9 and 0 <= sell[0] <= buy[0]
        has_limits = grid.demand or self.offer.tariff.buy.block or grid.export_limit_kw < math.inf
        return self.battery_kwh > 0 and bool(has_limits or not is_flat)

    def bills(self, sample: list[Indices], progress: Callable[[float], object]) -> Bills:
        days, grid = self._days, self.problem.grid
        rule = self_consumption(_ending_as_it_began(self.problem))
        both_ways = days.both_ways_kw * grid.hours * (grid.prices.buy - grid.prices.sell)
        by_rule = self._by_day(rule) + np.bincount(days.day_of(grid.edges[:-1]), both_ways)
        by_rule += self.offer.monthly_fee * 12 / YEAR_DAYS
        gains, replays = np.zeros(len(by_rule)), []
        if self.needs_the_planner or min(grid.prices.buy.min(), grid.prices.sell.min()) < 0:
            run_gains: list[Floats] = []
            for run in sample:
                start, end = days.midnights[[run[0], run[-1] + 1]]
                soc_percent = np.nan_to_num(rule.soc_percent[np.searchsorted(grid.edges, start) - 1])
                part = partial(part_of, progress, sum(map(len, run_gains)), len(run), sum(map(len, sample)))
                ours, gain = self._replay(start, end, soc_percent, part)
                replays.append(ours)
                run_gains.append(gain)
            gains = _spread(sample, run_gains, len(gains))
        return Bills(by_rule[days.counted], (by_rule - gains)[days.counted], replays)

    def _replay(
        self, start: float, end: float, soc_percent: float, progress: Callable[[float], object]
    ) -> tuple[Outcome, Floats]:
        """Edge's outcome and its gain on each day. Extra charge left in the battery counts at the mean price."""
        site = self._site(15 if self.offer.tariff.demand else 60)
        problem = whole_period(site, self._series, start, end, soc_percent)
        past = replace(self._series, load_kw=self._days.measured.load_kw, pv_kw=self._days.measured.pv_kw)
        # Without a battery Edge only turns the PV down at a negative price, for which it needs no forecast.
        ours = Replay(site, past, problem).run(progress) if problem.batteries else hindsight(problem)
        rule, run = self_consumption(problem), np.unique(self._days.day_of(problem.grid.edges[:-1]))
        lead_kwh = (ours.stored_kwh[-1] - rule.stored_kwh[-1]) * self._efficiency
        gains = (self._by_day(rule) - self._by_day(ours))[run]
        return ours, gains + lead_kwh * problem.grid.prices.buy.mean() / len(run)

    def _by_day(self, outcome: Outcome) -> Floats:
        """Each day bears its share of its period's demand charge, so that part of a month can stand for a year."""
        grid, months = outcome.problem.grid, self._days.months
        day = self._days.day_of(grid.edges[:-1])
        bills = np.bincount(day, outcome.bills, len(months))
        if grid.demand:
            rise_kw = (grid.quarter_means_kw(outcome.import_kw) - grid.demand.free_kw).clip(0)
            if self.offer.tariff.demand and self.offer.tariff.demand.period == "year":
                return np.asarray(bills + grid.demand.per_kw * rise_kw.max() / YEAR_DAYS, float)
            for month in np.unique(months[day]):
                length = len(np.arange(month, month + 1, dtype="datetime64[D]"))
                bills[months == month] += grid.demand.per_kw * rise_kw[months[day] == month].max() / length
        return np.asarray(bills, float)

    @property
    def _efficiency(self) -> float:
        return math.sqrt(self._assumed.round_trip_percent / 100)

    def _site(self, slot_minutes: int) -> Site:
        assumed, power_kw = self._assumed, self.battery_kwh / self._assumed.battery_hours
        battery = {"capacity_kwh": self.battery_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}
        battery |= {"charge_efficiency": self._efficiency, "discharge_efficiency": self._efficiency}
        battery |= {"min_soc_percent": assumed.reserve_percent, "wear_per_kwh": assumed.wear}
        return Site.model_validate(
            {
                "timezone": assumed.timezone,
                "grid": assumed.model_dump(include={"import_limit_kw", "export_limit_kw"}, exclude_none=True),
                "tariff": self.offer.tariff,
                "batteries": {"battery": battery} if self.battery_kwh else {},
                "planner": {"slot_minutes": slot_minutes},
            }
        )


def part_of(progress: Callable[[float], object], before: float, size: float, whole: float, share: float) -> None:
    """Reports the share that is done of one part as a share of the whole."""
    progress(min((before + share * size) / whole, 1))


def _ending_as_it_began(problem: Problem) -> Problem:
    """Starts the battery at the level where it ends. Scaled to a year, a short history would multiply any gap."""
    for _ in range(_MOST_PASSES * len(problem.batteries)):
        (battery,), (power_kw,) = problem.batteries, follow_the_load(problem, problem.load_kw - problem.pv_kw)
        gain_kwh = sum(map(battery.gain_kwh, power_kw.tolist(), problem.grid.hours.tolist()))
        if abs(gain_kwh) < 1e-5 * battery.capacity_kwh * problem.grid.hours.sum():
            break
        problem = replace(problem, batteries=(replace(battery, stored_kwh=battery.stored_kwh + gain_kwh),))
    return problem


def _spread(sample: list[Indices], run_gains: list[Floats], days: int) -> Floats:
    """A day outside the sample gets the mean of the nearest run."""
    apart = [np.maximum(run[0] - np.arange(days), np.arange(days) - run[-1]) for run in sample]
    gains: Floats = np.array([gain.mean() for gain in run_gains])[np.argmin(apart, axis=0)]
    gains[np.concatenate(sample)] = np.concatenate(run_gains)
    return gains
