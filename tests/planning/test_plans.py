"""Small problems whose best plan can be worked out by hand."""

import os
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.domain.plan import Rung, Shortfall
from edge.domain.problem import Dwell
from edge.planning.checker import faults
from edge.planning.ladder import Solution, climb
from edge.planning.milp.solve import solve
from edge.planning.worker import SolverProcess
from tests.problems import HOUR, battery, hourly, job, random_problem

both = pytest.mark.parametrize("solver", [solve, None], ids=["milp", "greedy"])


@both
@pytest.mark.parametrize(
    ("kind", "hours", "power_kw"),
    [
        ("must-run", 2, [1, 1, 0, 0, 0]),
        ("uninterruptible", 2, [0, 0, 0, 1, 1]),
        ("interruptible", 2, [0, 1, 0, 1, 0]),
        ("interruptible", 1.2, [0, 1, 0, 1, 0]),
        ("variable", 1.5, [0, 1, 0, 0.5, 0]),
    ],
)
def test_each_kind_of_job(solver, kind, hours, power_kw):
    plan = climb(hourly([9, 1, 9, 2, 3], jobs=(job(kind, hours),)), solver)
    assert list(plan.schedule.job_kw[0]) == approx(power_kw)
    assert plan.shortfalls == ()


@pytest.mark.parametrize(
    ("dwell", "power_kw"),
    [
        (Dwell(min_on_s=2 * HOUR), [0, 0, 1, 1, 0]),
        (Dwell(min_off_s=2 * HOUR), [1, 0, 0, 1, 0]),
        (Dwell(), [1, 0, 1, 0, 0]),
    ],
)
def test_minimum_times(dwell, power_kw):
    problem = hourly([1, 9, 2, 3, 9], jobs=(job("interruptible", 2),), dwell={"job": dwell})
    assert list(climb(problem, solve).schedule.job_kw[0]) == power_kw


@both
def test_a_job_that_the_limit_cannot_carry_is_a_named_shortfall(solver):
    problem = hourly([1, 1, 1], load=[1, 3.01, 1], limits=(5, 5), jobs=(job("interruptible", 3, kw=2, window=(0, 3)),))
    assert climb(problem, solver).shortfalls == (Shortfall("appliance", "job", 2),)


@both
def test_the_block_spreads_jobs_out(solver):
    jobs = job("interruptible", 1, kw=2, name="a"), job("interruptible", 1, kw=2, name="b")
    assert climb(hourly([1, 1.2], block=(3, 1), jobs=jobs), solver).bill == approx(4.4)


def test_a_battery_buys_low_and_late_if_that_beats_losses_and_wear():
    problem = hourly([0.1, 0.1, 0.3], load=[0, 0, 1.62], batteries=(battery(efficiency=0.9),))
    assert list(climb(problem, solve).schedule.battery_kw[0]) == approx([0, 2, -1.62])
    worn = replace(problem, batteries=(battery(efficiency=0.9, wear_per_kwh=0.18),))
    assert not climb(worn, solve).schedule.battery_kw.any()


@both
def test_pv_is_curtailed_at_the_export_limit_and_at_negative_prices(solver):
    plan = climb(hourly([0.3, 0.3, -0.1], sell=[0.1, -0.1, -0.2], load=1, pv=6, limits=(9, 3)), solver)
    assert list(plan.schedule.grid_kw) == approx([-3, 0, 1])
    assert list(plan.schedule.curtailed_kw) == approx([2, 5, 6])


def test_a_full_battery_does_not_burn_energy_to_make_room_for_a_negative_price():
    plan = climb(hourly([0.2, -1], limits=(20, 0), batteries=(battery(10, efficiency=0.9),)), solve)
    assert (plan.rung, plan.bill) == (Rung.MILP, approx(0))


@both
@pytest.mark.parametrize("stored", [0.0, 10.0])
def test_any_level_is_a_legal_start_and_an_end_floor_is_met(solver, stored):
    problem = hourly([0.3, 0.1, 0.3], load=1, batteries=(battery(stored, min_kwh=1, max_kwh=9, end_kwh=5),))
    plan = climb(problem, solver)
    assert (plan.why, plan.shortfalls) == ("", ())
    assert plan.schedule.stored_kwh[0, -1] >= 5 - 1e-6


@both
def test_among_equal_plans_the_running_one_is_kept(solver):
    one = job("uninterruptible", 1)
    problem = hourly([1] * 4, jobs=(one,), running_kw={one.key: np.array([0, 0, 1.0, 0])})
    assert list(climb(problem, solver).schedule.job_kw[0]) == [0, 0, 1, 0]


def test_the_same_input_gives_the_same_plan():
    one, two = (climb(random_problem(7, slots=48), solve).schedule for _ in range(2))
    assert np.array_equal(one.grid_kw, two.grid_kw)


@pytest.mark.parametrize(
    ("array", "values", "fault"),
    [
        ("job_kw", [1, 0, 1, 0], "is interrupted"),
        ("job_kw", [0, 0, 0, 0], "misses its deadline"),
        ("job_kw", [0, 2, 2, 0], "passes its rating"),
        ("job_kw", [0, 0.5, 1, 0.5], "part power"),
        ("job_kw", [1, 1, 0, 0], "before its window"),
        ("battery_kw", [6, 0, 0, 0], "power limit"),
        ("stored_kwh", [5, 5, 5, 5], "does not follow"),
        ("curtailed_kw", [1, 0, 0, 0], "not there"),
        ("grid_kw", [30, 0, 0, 0], "import_limit"),
        ("grid_kw", [0, 0, 0, 0], "does not balance"),
        ("grid_kw", [np.nan, 0, 0, 0], "a number for every slot"),
    ],
)
def test_the_checker_catches_a_wrong_plan_and_greedy_takes_over(array, values, fault):
    problem = hourly([1] * 4, batteries=(battery(),), jobs=(job("uninterruptible", 2, window=(1, 4)),))
    good = climb(problem, solve)
    wrong = replace(good.schedule, **{array: np.reshape(np.array(values, float), getattr(good.schedule, array).shape)})
    assert fault in " ".join(faults(replace(good, schedule=wrong)))
    fallback = climb(problem, lambda *_: Solution(wrong, True))
    assert (fallback.rung, fallback.why[:19]) == (Rung.GREEDY, "the checker refused")


def test_with_no_time_at_all_a_checked_plan_still_arrives():
    plan = climb(random_problem(3), solve, budget_s=0)
    assert (plan.rung, faults(plan)) == (Rung.GREEDY, [])
    assert "time ran out" in plan.why


def test_a_late_answer_is_not_waited_for_and_not_taken_for_the_next_one():
    cheap_last = hourly([9, 9, 1], jobs=(job("interruptible", 1),))
    with closing(SolverProcess().started()) as solver:
        first_pid = solver.pid
        late = climb(random_problem(7, slots=96), lambda problem, _, start_kw: solver(problem, 0, start_kw))
        plan = climb(cheap_last, solver)
        assert solver.pid == first_pid
    assert (late.rung, faults(late), "time ran out" in late.why) == (Rung.GREEDY, [], True)
    assert (plan.rung, plan.why, list(plan.schedule.job_kw[0])) == (Rung.MILP, "", [0, 0, 1])


def test_a_closed_solver_leaves_no_file_open():
    solver = SolverProcess()
    before = len(os.listdir("/proc/self/fd"))
    solver.started().close()
    assert len(os.listdir("/proc/self/fd")) <= before
