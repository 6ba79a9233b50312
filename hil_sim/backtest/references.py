"""The two policies that the planner is measured between."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from edge.config.site import Site
from edge.domain.connection import Prices
from edge.domain.problem import Problem
from edge.domain.series import Floats, Series
from edge.domain.slots import slot_edges
from edge.errors import RunError
from edge.planning.assess import complete, within_reach
from edge.planning.greedy_battery import follow_the_load
from edge.planning.ladder import climb
from edge.planning.slot_cost import SlotCost
from edge.planning.statement import certain_problem
from hil_sim.backtest.outcome import Outcome

_HINDSIGHT_BUDGET_S = 120.0


def whole_period(site: Site, series: Series, start: float, end: float, soc_percent: float) -> Problem:
    site = site.model_copy(update={"planner": site.planner.model_copy(update={"robust_pv": None})})  # it all happened
    edges = slot_edges(start, (end - start) / 3600, site.planner.slot_s)
    problem = certain_problem(site, series, np.minimum(edges, end), soc_percent, soc_percent)
    return replace(problem, jobs=tuple(job.cut_at(end) for job in problem.jobs))


def self_consumption(problem: Problem, heat_kw: Sequence[Floats] = ()) -> Outcome:
    """What the site does with no controller: jobs start at once, thermostats hold midway, the battery follows.

    `heat_kw` is what the thermostats take, where a better model of the stores than the problem's knows that.
    """
    grid = problem.grid
    job_kw = np.zeros((len(problem.jobs), problem.slots))
    for row, job in enumerate(problem.jobs):
        job_kw[row] = (
            job.power_kw * np.diff(grid.edges.clip(job.earliest, job.earliest + job.remaining_s)) / np.diff(grid.edges)
        )
    heat_kw = heat_kw or [store.holding_kw((store.floor + store.ceiling) / 2) for store in problem.stores]
    job_kw = np.vstack([job_kw, *heat_kw])
    battery_kw = follow_the_load(problem, problem.load_kw - problem.pv_kw + job_kw.sum(axis=0))
    blind_to_prices = SlotCost(replace(grid, prices=Prices.plain(np.ones(problem.slots), np.ones(problem.slots))))
    schedule = within_reach(problem, complete(problem, blind_to_prices, job_kw, battery_kw))
    missed = sum(job.earliest + job.remaining_s > job.deadline + 1 for job in problem.jobs)
    return Outcome.of(problem, complete(problem, blind_to_prices, job_kw, schedule.battery_kw), missed)


def hindsight(problem: Problem) -> Outcome:
    """The least bill with all known, the battery ending no lower than it began. Wear and losses are not billed."""
    from edge.planning.milp.solve import solve

    unworn = tuple(replace(battery, wear_per_kwh=0) for battery in problem.batteries)
    plan = climb(
        replace(problem, batteries=unworn, grid=replace(problem.grid, losses=None)),
        partial(solve, gap=2e-3 if problem.jobs else 5e-5),
        _HINDSIGHT_BUDGET_S,
    )
    if plan.rung == "greedy":
        raise RunError(f"hindsight could not be solved: {plan.why}")
    # The planner rounds a run up to whole slots, where the other policies stop at the energy asked for.
    hours = problem.grid.hours
    wanted_kwh = np.array([*(job.remaining_kwh for job in problem.jobs), *(np.inf for _ in problem.stores)])[:, None]
    job_kw = np.diff(np.minimum((plan.schedule.job_kw * hours).cumsum(axis=1), wanted_kwh), prepend=0) / hours
    schedule = complete(problem, SlotCost(problem.grid), job_kw, plan.schedule.battery_kw)
    return Outcome.of(problem, schedule, sum(short.of == "appliance" for short in plan.shortfalls))
