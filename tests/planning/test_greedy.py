"""How good a plan is when the solver has no time, and what the solver makes of greedy's start."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.domain.plan import Rung
from edge.domain.problem import Dwell
from edge.planning.assess import assess
from edge.planning.checker import faults
from edge.planning.greedy import plan_greedily
from edge.planning.ladder import climb
from edge.planning.milp.solve import solve
from tests.problems import battery, hourly, job


def drawn_day(seed, jobs):
    rng = np.random.default_rng(seed)
    spot = 0.1 + 0.08 * np.sin(np.arange(24) / 2 + rng.uniform(0, 6)) + rng.uniform(0, 0.03, 24)
    sun = rng.uniform(0, 9) * np.sin((np.arange(24) - 6) / 12 * np.pi).clip(0)
    store = battery(rng.uniform(1, 9), efficiency=0.95, min_kwh=1, wear_per_kwh=0.02, end_kwh=rng.choice([0, 5]))
    kinds = "interruptible", "uninterruptible", "variable"
    drawn = (
        job(kinds[n % 3], int(rng.integers(1, 4)), kw=rng.uniform(0.5, 3), window=(start, start + 10), name=f"a{n}")
        for n, start in enumerate(rng.integers(0, 14, jobs).tolist())
    )
    return hourly(
        spot + 0.15,
        sell=spot,
        load=rng.uniform(0.2, 2, 24),
        pv=sun,
        limits=(20, rng.choice([0, 3, 20])),
        block=(rng.choice([3, np.inf]), 0.1),
        batteries=(store,),
        jobs=tuple(drawn),
        end_value=((0, 0.3), (1, 0.1)),
    )


def best(problem):
    return assess(problem, solve(problem, gap=1e-6).schedule, Rung.MILP)


def test_greedy_plans_one_battery_as_well_as_the_solver():
    for seed in range(30):
        problem = drawn_day(seed, jobs=0)
        assert plan_greedily(problem).objective == approx(best(problem).objective, abs=2e-3), seed


def test_with_no_time_the_plan_has_most_of_the_saving_over_starting_every_job_at_once():
    ours = possible = 0.0
    for seed in range(12):
        problem = drawn_day(seed, jobs=6)
        at_once = tuple(replace(one, deadline=one.earliest + one.remaining_s + 1) for one in problem.jobs)
        start_cost, plan = best(replace(problem, jobs=at_once)).objective, climb(problem, solve, budget_s=0)
        assert (plan.rung, plan.shortfalls) == (Rung.GREEDY, ())
        ours, possible = ours + start_cost - plan.objective, possible + start_cost - best(problem).objective
    assert ours > 0.9 * possible > 0


def test_greedy_lets_a_battery_make_room_for_a_job():
    problem = hourly([1] * 4, limits=(2, 0), batteries=(battery(),), jobs=(job("uninterruptible", 1, kw=5),))
    plan = plan_greedily(problem)
    assert (plan.shortfalls, faults(plan), plan.schedule.job_kw.sum()) == ((), [], 5)


@pytest.mark.parametrize("solver", [solve, None], ids=["milp", "greedy"])
def test_a_running_relay_is_not_opened_for_a_trifle(solver):
    problem = hourly([1.001, 1, 2], jobs=(job("interruptible", 1),), dwell={"job": Dwell(is_on=True)})
    assert list(climb(problem, solver).schedule.job_kw[0]) == [1, 0, 0]


def test_a_solver_that_could_not_answer_in_time_is_not_asked():
    asked = []
    plan = climb(drawn_day(0, jobs=3), lambda *task: asked.append(task), budget_s=1e-6)
    assert (asked, plan.rung, "time ran out" in plan.why) == ([], Rung.GREEDY, True)


@pytest.mark.parametrize("start_kw", [0, 3], ids=["never", "always"])
def test_a_bad_start_does_not_spoil_the_solvers_plan(start_kw):
    for seed in range(6):  # where the relaxed model is whole already, the start is not used
        problem = drawn_day(seed, jobs=6)
        solution = solve(problem, 10, np.full((6, 24), start_kw))
        plan = assess(problem, solution.schedule, Rung.MILP)
        assert (solution.is_optimal, plan.shortfalls, faults(plan)) == (True, (), [])
        assert plan.objective == approx(best(problem).objective, abs=0.01 * abs(plan.bill))
