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
from edge.domain.jobs import Kind, Origin
from edge.domain.plan import Plan, Rung, Trip
from edge.domain.problem import Circuit, Problem
from edge.domain.series import Floats
from edge.planning.ladder import Solver, climb
from edge.planning.mixing import mixed

_SAMPLES = 20_000
_HALVINGS = 5
_SURE_BY = 3  # standard errors below the target, so that fresh samples meet it too
_NO_MARGIN = 0.5  # the beta that budgets each job at its mean
_MOST_STRAYS = 4  # standard deviations. A greater surprise is some other load
_MARGINS = "trip_margin", "trip_margin_without_batteries"
_TINY_KWH = 1e-3


def climb_with_margin(
    problem: Problem, solver: Solver | None, site: Site, last: Plan | None = None, learnt: Mapping[str, float] = {}
) -> Plan:
    """With the least margin that meets the site's trip rate. Control keeps deadlines first, so the plan does too.

    `learnt` has the deviations that appliances have shown.
    """
    if (target := site.grid.trip_rate) is None or not problem.jobs:
        return climb(problem, solver, site.planner.budget_seconds)
    began, problem = time.perf_counter(), _in_whole_slots(problem, site)
    deviations = {name: learnt.get(name, site.deviation_of(name)) for name in site.appliances}
    kept = _kept(problem, last)
    margin = Trip(kept.beta if kept else _NO_MARGIN, 1.0, deviations, bool(kept and kept.counts_on_batteries))
    plan, rate = _search(problem, solver, site, margin, target)
    # A battery's energy goes on surprises, and it may run empty within a slot. So it is the last resort.
    if rate > target and problem.batteries and not margin.counts_on_batteries:
        solver = solver if plan.rung is Rung.MILP else None
        other, other_rate = _search(problem, solver, site, replace(margin, counts_on_batteries=True), target)
        if other_rate < rate and _short_kwh(other) <= _short_kwh(plan) + _TINY_KWH:
            plan = replace(other, why=other.why or plan.why)
    return replace(plan, seconds=time.perf_counter() - began)


def _search(problem: Problem, solver: Solver | None, site: Site, least: Trip, target: float) -> tuple[Plan, float]:
    """Halves its way up from the `least` margin. Returns the best plan and its rate."""
    target -= _SURE_BY * math.sqrt(target / _SAMPLES)
    modulating = {name for name, one in site.appliances.items() if one.modulates}

    def attempt(beta: float) -> tuple[Plan, float]:
        trip = replace(least, beta=beta)
        plan = climb(with_margin(problem, trip), solver, site.planner.budget_seconds)
        shortfalls = tuple(one for one in plan.shortfalls if one.of != "grid" or one.name not in _MARGINS)
        plan = mixed(replace(plan, problem=problem, shortfalls=shortfalls), modulating)
        return replace(plan, trip=replace(trip, rate=(rate := trip_rate(plan, trip)))), rate

    low, high = least.beta, 1.0
    first, best_rate = attempt(low)
    solver = solver if first.rung is Rung.MILP else None  # one that has just hung is not waited for again
    if low > _NO_MARGIN and _short_kwh(first):  # the margin that is kept may be to blame
        low = _NO_MARGIN
        first, best_rate = attempt(low)
    best = first
    for _ in range(_HALVINGS if best_rate > target else 0):
        plan, rate = attempt(beta := (low + high) / 2)
        is_late = _short_kwh(plan) > _short_kwh(first) + _TINY_KWH
        if not is_late and (rate <= target or rate < best_rate):
            best, best_rate = plan, rate
        low, high = (low, beta) if is_late or rate <= target else (beta, high)
    if best_rate > target and high == 1.0:
        plan, rate = attempt(high)
        if rate < best_rate and _short_kwh(plan) <= _short_kwh(first) + _TINY_KWH:
            best, best_rate = plan, rate
    return replace(best, why=best.why or first.why), best_rate


def _in_whole_slots(problem: Problem, site: Site) -> Problem:
    """Behind a relay, a variable job draws all of its power or none, so a slot's mean would hide its peak."""
    switched = {name for name, one in site.appliances.items() if one.kind is Kind.VARIABLE and not one.modulates}
    jobs = (
        replace(job, kind=Kind.INTERRUPTIBLE) if job.appliance in switched and job.kind is Kind.VARIABLE else job
        for job in problem.jobs
    )
    return replace(problem, jobs=tuple(jobs))


def _kept(problem: Problem, last: Plan | None) -> Trip | None:
    """Until a new job comes, the margin stays. Else each new plan would spend the whole rate again on what is left."""
    if last is None:
        return None
    known = {job.key for job in last.problem.jobs}
    is_news = any(job.key not in known and job.origin is not Origin.EXPECTED for job in problem.jobs)
    return None if is_news else last.trip


def _short_kwh(plan: Plan) -> float:
    return sum(one.missing_kwh for one in plan.shortfalls if one.of == "appliance")


def budget_factor(beta: float, deviation: float) -> float:
    return 1 + (2 * beta - 1) * 3 * deviation


def with_margin(problem: Problem, trip: Trip) -> Problem:
    """Jobs keep their own energy, but must fit under the limit at their budgets."""
    if trip.beta == _NO_MARGIN:
        return problem
    shares = {name: budget_factor(trip.beta, trip.deviations.get(name, 0.0)) for name in problem.load_names}
    room_kw = problem.grid.most_import_kw - problem.load_kw + problem.pv_kw
    batteries = dict.fromkeys((battery.name for battery in problem.batteries), 1.0)
    margins = [Circuit(_MARGINS[0], room_kw, shares, batteries)]
    if batteries and not trip.counts_on_batteries:
        margins.append(Circuit(_MARGINS[1], room_kw.clip(0), shares))
    return replace(problem, circuits=(*problem.circuits, *margins))


def without_strays(load_kw: float, usual_kw: float, spread_kw: float, stray_kw: float) -> float:
    """The measured load, less what running appliances probably draw beyond their ratings.

    The margin is there for that already. Counted as load too, it would put jobs off until no margin is left.
    `spread_kw` is the load's standard deviation about `usual_kw`, and `stray_kw` is that of the appliances.
    """
    surprise_kw, both_kw = load_kw - usual_kw, math.hypot(spread_kw, stray_kw)
    is_plausible = abs(surprise_kw) < _MOST_STRAYS * both_kw
    return load_kw - surprise_kw * (stray_kw / both_kw) ** 2 if is_plausible else load_kw


def trip_rate(plan: Plan, trip: Trip) -> float:
    """Each sample scales every job's planned power, and trips if any slot then passes the limit."""
    return float(_trips(_spread_kw(plan, trip), _room_kw(plan, trip)).mean())


def margin_kw(plan: Plan, trip: Trip) -> Floats:
    """By slot, what a battery must leave free below the limit, so that no sample trips that does not in this plan."""
    spread_kw = _spread_kw(plan, trip)
    safe = latin_hypercube(len(spread_kw))[~_trips(spread_kw, _room_kw(plan, trip))]
    return np.array([(safe @ slot_kw).max(initial=0) if slot_kw.any() else 0 for slot_kw in spread_kw.T], float)


def _spread_kw(plan: Plan, trip: Trip) -> Floats:
    """The standard deviation of each job's power in each slot."""
    jobs = plan.problem.jobs
    shares = np.array([[trip.deviations.get(job.appliance, 0.0)] for job in jobs])
    return np.asarray(shares * plan.schedule.job_kw[: len(jobs)], np.float32)


def _room_kw(plan: Plan, trip: Trip) -> Floats:
    battery_kw = plan.schedule.battery_kw.sum(axis=0)
    battery_kw = battery_kw if trip.counts_on_batteries else battery_kw.clip(0)
    return np.asarray(plan.problem.grid.most_import_kw - plan.net_load_kw - battery_kw)


def _trips(spread_kw: Floats, room_kw: Floats) -> NDArray[np.bool_]:
    at_risk = spread_kw.any(axis=0) & (room_kw < 6 * np.sqrt((spread_kw**2).sum(axis=0)))
    return np.asarray((latin_hypercube(len(spread_kw)) @ spread_kw[:, at_risk] > room_kw[at_risk] + 1e-5).any(axis=1))


@lru_cache(maxsize=1)
def latin_hypercube(columns: int) -> Floats:
    """Standard normal, with each column holding one sample from every stratum."""
    from scipy.special import ndtri  # scipy is large, and only sites with this setting need it

    strata = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES).astype(np.float32)
    return np.asarray(np.random.default_rng(0).permuted(np.tile(strata, (columns, 1)), axis=1).T)
