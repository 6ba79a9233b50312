"""Ten times the appliances, a week's horizon, and a tenth of the time that a problem needs."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from benchmarks.cases import need_shared
from benchmarks.days import DAYS, measured_day
from edge.domain.plan import BUDGET_S, Plan, Rung
from edge.domain.problem import Problem
from edge.planning.assess import assess, complete
from edge.planning.checker import faults
from edge.planning.greedy_battery import follow_the_load
from edge.planning.ladder import climb
from edge.planning.runs import runs_of
from edge.planning.slot_cost import SlotCost
from edge.planning.worker import SolverProcess

SIZES = (20, 96), (200, 96), (10, 672), (20, 672)
COLUMNS = (
    "Day",
    "Appliances",
    "Slots",
    "Full plan, s",
    "Proven",
    "Of a tenth, it takes",
    "Rung",
    "Share",
    "Of the jobs' part",
)


def planned(problem: Problem, budget_s: float) -> Plan:
    with closing(SolverProcess().started()) as solver:
        plan = climb(problem, solver, budget_s)
    if found := faults(plan):
        raise SystemExit(f"A plan is not fit to use: {found[0]}")
    return plan


def at_once_costs(problem: Problem) -> tuple[float, float]:
    """Every job starts as its window opens. The battery follows the load, or is planned as well as it can be."""
    load_kw = problem.load_kw.copy()
    for run in runs_of(problem):
        load_kw[run.window.start : run.window.start + run.slots] += run.job.power_kw
    fixed, (battery,) = replace(problem, load_kw=load_kw, jobs=()), problem.batteries
    # Following the load cannot aim for an end level, so what it ends above or below that counts at the mean price.
    price = float(problem.grid.prices.buy.mean())
    free = replace(fixed, batteries=(replace(battery, end_kwh=0),), end_value=((-price * battery.end_kwh, price),))
    following_kw = follow_the_load(free, load_kw - problem.pv_kw)
    schedule = complete(free, SlotCost(free.grid), np.zeros((0, free.slots)), following_kw)
    return assess(free, schedule, Rung.SELF_CONSUMPTION).objective, planned(fixed, BUDGET_S).objective


if __name__ == "__main__":
    need_shared()
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for day in DAYS:
        for size in SIZES:
            full = planned(measured_day(day, *size), BUDGET_S)
            short = planned(measured_day(day, *size), full.seconds / 10)
            shares = ((cost - short.objective) / (cost - full.objective) for cost in at_once_costs(full.problem))
            used = f"{short.seconds / (full.seconds / 10):.0%}"
            row = day, *size, f"{full.seconds:.3f}", "no" if full.why else "yes", used, short.rung
            print("|", " | ".join(map(str, (*row, *(f"{share:.1%}" for share in shares)))), "|", flush=True)
