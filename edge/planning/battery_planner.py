"""Keeps the battery's policy up to date, and works it out again only when that can change it."""

from dataclasses import replace

import numpy as np

from edge.config.site import Site
from edge.domain.connection import Connection, Tier
from edge.domain.problem import Problem
from edge.domain.series import Floats, Steps
from edge.domain.slots import HOUR_S, local_date
from edge.forecast.first_days import ENOUGH_DAYS, easiest_day
from edge.forecast.peak import PeakSamples
from edge.forecast.samples import Samples
from edge.planning.battery_policy import BatteryPolicy, as_wired
from edge.planning.peak_periods import Periods
from edge.planning.peak_value import PeakPolicy, PeakTable, Period
from edge.planning.situation import Situation
from edge.planning.slot_cost import SlotCost
from edge.sources.tariff import Tariff

LOOKS_FURTHER_H = 14  # than a plan; so a policy is made anew at least as often
_JOBS_MOVED = 0.03  # of the battery's capacity: less than this leaves the policy as it is


class BatteryPlanner:
    def __init__(self, site: Site, tariff: Tariff, periods: Periods | None) -> None:
        self._site, self._tariff, self._periods = site, tariff, periods
        self._policy: BatteryPolicy | None = None
        self._basis: object = None
        self._jobs: Steps | None = None
        self._margin: Steps | None = None

    def before_the_plan(self, now: Situation, problem: Problem, far: Connection, samples: Samples) -> BatteryPolicy:
        """With the jobs where the last plan had them."""
        return self.policy(now, problem, far, samples, self._jobs, self._margin)

    def policy(
        self,
        now: Situation,
        problem: Problem,
        far: Connection,
        samples: Samples,
        jobs: Steps | None,
        margin: Steps | None,
    ) -> BatteryPolicy:
        """A new one on a new day, or when prices, limits or the jobs' places have changed."""
        battery, jobs_kw = as_wired(problem)[0], _over(jobs, far.edges)
        periods = self._periods.of(far, now.history, now.batteries, now.peak_kw) if self._periods else {}
        level_kw = round(periods[0].level_kw, 1) if periods else None
        limits = far.outside, now.curtailable, replace(battery, stored_kwh=0)
        basis = local_date(now.at, self._site.timezone), self._tariff.version, limits, level_kw, now.pv_forecast
        moved_kwh = np.abs(jobs_kw - _over(self._jobs, far.edges))[1:] @ far.hours[1:]
        if (
            self._policy
            and basis == self._basis
            and 0 <= now.at - self._policy.keep.grid.edges[0] < LOOKS_FURTHER_H * HOUR_S
            and moved_kwh < _JOBS_MOVED * battery.capacity_kwh
        ):
            return self._policy
        if margin:  # so that the battery keeps what the plan counts on it for
            above_kw, dear = far.most_import_kw - _over(margin, far.edges), SlotCost(far).low_battery
            far = replace(far, signals=(*far.signals, Tier(above_kw, np.full(len(above_kw), dear))))
        self._policy = self._new(now, problem, far, samples, jobs_kw, periods)
        self._basis, self._jobs, self._margin = basis, jobs, margin
        return self._policy

    def _new(
        self,
        now: Situation,
        problem: Problem,
        far: Connection,
        samples: Samples,
        jobs_kw: Floats,
        periods: dict[float, Period],
    ) -> BatteryPolicy:
        (battery, outlets), history = as_wired(problem), now.history.until(far.edges[0])
        if periods:
            hard = PeakSamples.of(samples, history, max(1 - now.history.days / ENOUGH_DAYS, 0))
            hard = replace(hard, load_kw=hard.load_kw + jobs_kw[:, None])
            table = PeakTable(far, battery, hard, now.curtailable, outlets, periods)
            return PeakPolicy(table, table)
        if now.history.days >= ENOUGH_DAYS:
            with_jobs = replace(samples, load_kw=samples.load_kw + jobs_kw[:, None])
            return BatteryPolicy.learnt(far, battery, with_jobs, now.curtailable, outlets)
        least_kw, brightest_kw = easiest_day(samples, history, self._site, battery)
        return BatteryPolicy.cautious(far, battery, least_kw + jobs_kw, brightest_kw, now.curtailable, outlets)


def _over(power: Steps | None, edges: Floats) -> Floats:
    return np.zeros(len(edges) - 1) if power is None else np.nan_to_num(power.mean_over(edges))
