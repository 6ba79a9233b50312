"""The best plan that can be had in the time: the MILP's, else greedy's. None is used before the checker passes it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from edge.domain.plan import BUDGET_S, Plan, Rung, Schedule
from edge.domain.problem import Problem
from edge.planning.assess import assess, within_reach
from edge.planning.checker import faults
from edge.planning.greedy import plan_greedily


class PlanningError(Exception):
    """A rung gave no plan. The message says why, for the status."""


@dataclass(frozen=True)
class Solution:
    schedule: Schedule
    is_optimal: bool  # proven to be within the gap


Solver = Callable[[Problem, float], Solution]  # within that many seconds


def climb(problem: Problem, solver: Solver | None, budget_s: float = BUDGET_S) -> Plan:
    """Raises PlanningError only if greedy fails too."""
    began = time.perf_counter()
    greedy = plan = plan_greedily(problem)
    greedy_faults = faults(greedy)
    if solver:
        try:
            # What greedy took is kept back once more, to assess and check the solver's plan.
            solution = solver(problem, budget_s - 2 * (time.perf_counter() - began))
            plan = _checked(assess(problem, within_reach(problem, solution.schedule, has_its_room=True), Rung.MILP))
        except PlanningError as error:
            plan = replace(greedy, why=str(error))
        else:
            # The solver stops within a gap, where greedy can be a little cheaper.
            if not greedy_faults and greedy.objective < plan.objective - 1e-7:
                plan = replace(greedy, rung=Rung.MILP if solution.is_optimal else Rung.GREEDY)
            if not solution.is_optimal:
                plan = replace(plan, why="it is the best found within the solver's budget")
    if plan.rung is Rung.GREEDY and greedy_faults:
        raise PlanningError(f"the checker refused the greedy plan: {greedy_faults[0]}")
    return replace(plan, seconds=time.perf_counter() - began)


def _checked(plan: Plan) -> Plan:
    if found := faults(plan):
        raise PlanningError(f"the checker refused the solver's plan: {found[0]}")
    return plan
