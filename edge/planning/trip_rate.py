"""The margin that keeps the limit although appliances take more or less than they should.

After Chen, Wei and Hu, "Uncertainty-Aware Household Appliance Scheduling Considering Dynamic Electricity Pricing in
Smart Home". An appliance's energy is normal, with the budget (1 - beta)(mean - 3 sigma) + beta (mean + 3 sigma).
"""

import math
import time
from dataclasses import replace
from functools import lru_cache

import numpy as np

from edge.config.supply import GridConfig
from edge.domain.plan import BUDGET_S, Plan, Rung, Trip
from edge.domain.problem import Circuit, Problem
from edge.domain.series import Floats
from edge.planning.ladder import Solver, climb

_SAMPLES = 20_000
_HALVINGS = 5
_SURE_BY = 3  # standard errors below the target, so that fresh samples meet it too


def climb_with_margin(problem: Problem, solver: Solver | None, grid: GridConfig, budget_s: float = BUDGET_S) -> Plan:
    if grid.trip_rate is None or not problem.jobs:
        return climb(problem, solver, budget_s)
    began, deviation = time.perf_counter(), grid.trip_deviation_percent / 100
    target = grid.trip_rate - _SURE_BY * math.sqrt(grid.trip_rate / _SAMPLES)
    samples = latin_hypercube(len(problem.jobs))

    first = climb(problem, solver, budget_s)
    solver = solver if first.rung is Rung.MILP else None  # one that has just hung is not waited for again
    best, low, high = replace(first, trip=Trip(0.5, trip_rate(first, deviation, samples))), 0.5, 1.0
    for halving in range(_HALVINGS + 1 if best.trip and best.trip.rate > target else 0):
        beta = (low + high) / 2 if halving else high
        plan = climb(with_margin(problem, beta, deviation), solver, budget_s)
        rate = trip_rate(plan, deviation, samples)
        if rate <= target or not halving:
            best, high = replace(plan, trip=Trip(beta, rate)), beta
        else:
            low = beta
        if rate > target and not halving:  # what is settled trips by itself
            break
    return replace(best, why=best.why or first.why, seconds=time.perf_counter() - began)


def budget_factor(beta: float, deviation: float) -> float:
    return 1 + (2 * beta - 1) * 3 * deviation


def with_margin(problem: Problem, beta: float, deviation: float) -> Problem:
    """Jobs keep their own energy, but must fit under the limit at their budgets."""
    shares = dict.fromkeys((job.appliance for job in problem.jobs), budget_factor(beta, deviation))
    shares |= {store.name: 1.0 for store in problem.stores}
    room_kw = problem.grid.most_import_kw - problem.load_kw + problem.pv_kw
    batteries = dict.fromkeys((battery.name for battery in problem.batteries), 1.0)
    return replace(problem, circuits=(*problem.circuits, Circuit("trip_margin", room_kw, shares, batteries)))


def trip_rate(plan: Plan, deviation: float, samples: Floats) -> float:
    """Each sample scales every job's planned power, and trips if any slot then passes the limit."""
    job_kw = plan.schedule.job_kw[: len(plan.problem.jobs)]
    room_kw = plan.problem.grid.most_import_kw - plan.net_load_kw - plan.schedule.battery_kw.sum(axis=0)
    at_risk = (job_kw.sum(axis=0) > 0) & (room_kw < 6 * deviation * np.sqrt((job_kw**2).sum(axis=0)))
    return float((deviation * samples @ job_kw[:, at_risk] > room_kw[at_risk] + 1e-6).any(axis=1).mean())


@lru_cache(maxsize=1)
def latin_hypercube(columns: int) -> Floats:
    """Standard normal, with each column holding one sample from every stratum."""
    from scipy.special import ndtri  # scipy is large, and only sites with this setting need it

    strata = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES).astype(np.float32)
    return np.asarray(np.random.default_rng(0).permuted(np.tile(strata, (columns, 1)), axis=1).T)
