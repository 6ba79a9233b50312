"""The margin that keeps the limit although appliances take more or less than they should.

After Chen, Wei and Hu, "Uncertainty-Aware Household Appliance Scheduling Considering Dynamic Electricity Pricing in
Smart Home". An appliance's energy is normal, with the budget (1 - beta)(mean - 3 sigma) + beta (mean + 3 sigma).
"""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge.config.site import Site
from edge.domain.jobs import Origin
from edge.domain.plan import Plan, Rung, Trip
from edge.domain.problem import Circuit, Problem
from edge.domain.series import Floats
from edge.planning.ladder import Solver, climb
from edge.planning.mixing import mixed

_SAMPLES = 20_000
_HALVINGS = 5
_SURE_BY = 3  # standard errors below the target, so that fresh samples meet it too
_NO_MARGIN = 0.5  # the beta that budgets each job at its mean


def climb_with_margin(
    problem: Problem, solver: Solver | None, site: Site, last: Plan | None = None, learnt: Mapping[str, float] = {}
) -> Plan:
    """With the least margin that meets the site's trip rate. Control keeps deadlines first, so the plan does too.

    `learnt` has the deviations that appliances have shown.
    """
    budget_s = site.planner.budget_seconds
    if site.grid.trip_rate is None or not problem.jobs:
        return climb(problem, solver, budget_s)
    began, target = time.perf_counter(), site.grid.trip_rate - _SURE_BY * math.sqrt(site.grid.trip_rate / _SAMPLES)
    deviations = {name: learnt.get(name, site.deviation_of(name)) for name in site.appliances}
    modulating = {name for name, one in site.appliances.items() if one.modulates}

    def attempt(beta: float) -> tuple[Plan, float]:
        plan = climb(with_margin(problem, beta, deviations), solver, budget_s)
        shortfalls = tuple(one for one in plan.shortfalls if (one.of, one.name) != ("grid", "trip_margin"))
        plan = mixed(replace(plan, problem=problem, shortfalls=shortfalls), modulating)
        return replace(plan, trip=Trip(beta, rate := trip_rate(plan, deviations), deviations)), rate

    low, high = _least_beta(problem, last), 1.0
    first, best_rate = attempt(low)
    solver = solver if first.rung is Rung.MILP else None  # one that has just hung is not waited for again
    if low > _NO_MARGIN and _short_kwh(first):  # the margin that is kept may be to blame
        low = _NO_MARGIN
        first, best_rate = attempt(low)
    best = first
    for _ in range(_HALVINGS if best_rate > target else 0):
        plan, rate = attempt(beta := (low + high) / 2)
        is_late = _short_kwh(plan) > _short_kwh(first) + 1e-3
        if not is_late and (rate <= target or rate < best_rate):
            best, best_rate = plan, rate
        low, high = (low, beta) if is_late or rate <= target else (beta, high)
    if best_rate > target and high == 1.0:
        plan, rate = attempt(high)
        best = plan if rate < best_rate and _short_kwh(plan) <= _short_kwh(first) + 1e-3 else best
    return replace(best, why=best.why or first.why, seconds=time.perf_counter() - began)


def _least_beta(problem: Problem, last: Plan | None) -> float:
    """Until a new job comes, the margin stays. Else each new plan would spend the whole rate again on what is left."""
    if last is None or last.trip is None:
        return _NO_MARGIN
    known = {job.key for job in last.problem.jobs}
    is_news = any(job.key not in known and job.origin is not Origin.EXPECTED for job in problem.jobs)
    return _NO_MARGIN if is_news else last.trip.beta


def _short_kwh(plan: Plan) -> float:
    return sum(one.missing_kwh for one in plan.shortfalls if one.of == "appliance")


def budget_factor(beta: float, deviation: float) -> float:
    return 1 + (2 * beta - 1) * 3 * deviation


def with_margin(problem: Problem, beta: float, deviations: Mapping[str, float]) -> Problem:
    """Jobs keep their own energy, but must fit under the limit at their budgets."""
    if beta == _NO_MARGIN:
        return problem
    shares = {name: budget_factor(beta, deviations.get(name, 0.0)) for name in problem.load_names}
    room_kw = problem.grid.most_import_kw - problem.load_kw + problem.pv_kw
    batteries = dict.fromkeys((battery.name for battery in problem.batteries), 1.0)
    return replace(problem, circuits=(*problem.circuits, Circuit("trip_margin", room_kw, shares, batteries)))


def trip_rate(plan: Plan, deviations: Mapping[str, float]) -> float:
    """Each sample scales every job's planned power, and trips if any slot then passes the limit."""
    spread_kw, room_kw = _spread_kw(plan, deviations), _room_kw(plan)
    return float(_trips(spread_kw, room_kw).mean())


def margin_kw(plan: Plan, deviations: Mapping[str, float]) -> Floats:
    """By slot, what a battery must leave free below the limit, so that no sample trips that does not in this plan."""
    spread_kw = _spread_kw(plan, deviations)
    safe = latin_hypercube(len(spread_kw))[~_trips(spread_kw, _room_kw(plan))]
    return np.array([(safe @ slot_kw).max(initial=0) if slot_kw.any() else 0 for slot_kw in spread_kw.T], float)


def _spread_kw(plan: Plan, deviations: Mapping[str, float]) -> Floats:
    """The standard deviation of each job's power in each slot."""
    jobs = plan.problem.jobs
    shares = np.array([[deviations.get(job.appliance, 0.0)] for job in jobs])
    return np.asarray(shares * plan.schedule.job_kw[: len(jobs)], np.float32)


def _room_kw(plan: Plan) -> Floats:
    return np.asarray(plan.problem.grid.most_import_kw - plan.net_load_kw - plan.schedule.battery_kw.sum(axis=0))


def _trips(spread_kw: Floats, room_kw: Floats) -> NDArray[np.bool_]:
    at_risk = spread_kw.any(axis=0) & (room_kw < 6 * np.sqrt((spread_kw**2).sum(axis=0)))
    return np.asarray((latin_hypercube(len(spread_kw)) @ spread_kw[:, at_risk] > room_kw[at_risk] + 1e-5).any(axis=1))


@lru_cache(maxsize=1)
def latin_hypercube(columns: int) -> Floats:
    """Standard normal, with each column holding one sample from every stratum."""
    from scipy.special import ndtri  # scipy is large, and only sites with this setting need it

    strata = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES).astype(np.float32)
    return np.asarray(np.random.default_rng(0).permuted(np.tile(strata, (columns, 1)), axis=1).T)
