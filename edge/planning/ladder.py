"""The best plan that can be had in the time: the MILP's, else greedy's. None is used before the checker passes it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from edge.domain.plan import BUDGET_S, Plan, Rung, Schedule
from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.assess import assess, within_reach
from edge.planning.checker import faults
from edge.planning.greedy import plan_greedily
from edge.planning.slot_cost import KEEP_ON, SlotCost


class PlanningError(Exception):
    """A rung gave no plan. The message says why, for the status."""


@dataclass(frozen=True)
class Solution:
    schedule: Schedule
    is_optimal: bool  # proven to be within the gap


Solver = Callable[[Problem, float, Floats], Solution]  # within that many seconds, from these powers of the jobs

OUT_OF_TIME = "the solver gave no plan (its time ran out)"
_CHECKING_SHARE = 0.3  # of greedy's time: about what it takes to assess and check a plan


def climb(problem: Problem, solver: Solver | None, budget_s: float = BUDGET_S) -> Plan:
    """Raises PlanningError only if greedy fails too."""
    began = time.perf_counter()
    plan = greedy = plan_greedily(problem, began + (1 - _CHECKING_SHARE) * budget_s)
    greedy_s = time.perf_counter() - began
    if solver:
        try:
            left_s = budget_s - (1 + _CHECKING_SHARE) * greedy_s
            if left_s < greedy_s:  # stating the model alone takes about as long as greedy did
                raise PlanningError(OUT_OF_TIME)
            plan = _better(greedy, solver(problem, left_s, greedy.schedule.job_kw))
            return replace(plan, seconds=time.perf_counter() - began)
        except PlanningError as error:
            plan = replace(greedy, why=str(error))
    if found := faults(plan):
        raise PlanningError(f"the checker refused the greedy plan: {found[0]}")
    return replace(plan, seconds=time.perf_counter() - began)


def _better(greedy: Plan, solution: Solution) -> Plan:
    """Checked. Greedy's can be the cheaper, as the solver stops within a gap and knows some batteries only roughly."""
    problem, cost = greedy.problem, SlotCost(greedy.problem.grid)
    plan = assess(problem, within_reach(problem, solution.schedule, has_its_room=True), Rung.MILP, cost)
    if found := faults(plan):
        raise PlanningError(f"the checker refused the solver's plan: {found[0]}")
    is_on = any(one.is_on for one in problem.dwell.values())
    relays_kwh = is_on * plan.schedule.job_kw[:, 0].sum() * problem.grid.hours.max()  # that the solver pays to keep on
    if greedy.objective < plan.objective - KEEP_ON * cost.price_scale * relays_kwh - 1e-7 and not faults(greedy):
        plan = replace(greedy, rung=Rung.MILP if solution.is_optimal else Rung.GREEDY)
    return plan if solution.is_optimal else replace(plan, why="it is the best found within the solver's budget")
