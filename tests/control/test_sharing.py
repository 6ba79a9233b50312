"""Many cars on one fuse: by phase, by deadline, and then equally."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from edge.control.allocate.sharing import Claim, shared_kw
from edge.domain.commands import Reason
from edge.planning.milp.solve import solve
from edge.planning.planner import Planner
from edge.runtime.news import News
from edge.sources.tariff import Tariff
from tests.control.toy import L1, L2, Car, Toy

FLAT = {"tariff": {"import": {"price": 0.3}}}


def replan(site):
    engine = site.engine
    engine.tariff = Tariff(site.site, None)
    site.run(1)
    engine.guidance = Planner(site.site, engine.tariff, solve).plan(News(engine).situation(site.estimate))


def offers(site):
    return [car.offer_a for car in site.devices.values()]


def test_cars_with_time_to_spare_charge_at_once_and_alike():
    site = Toy(21.5, 0.5, site=FLAT, a=Car(), b=Car(), c=Car()).start()
    for name in "abc":
        site.ask(name, 20, 10 * 3600)
    replan(site)
    assert max(site.run(60)) <= 21.5
    assert offers(site) == [10, 10, 10]


def test_cars_that_all_fit_just_follow_the_plan():
    site = Toy(23, 0.5, site=FLAT, a=Car(), b=Car()).start()
    site.ask("a", 20, 10 * 3600)
    replan(site)
    site.run(5)
    assert site.told("a").reason in (Reason.WAITING, Reason.PLANNED)


def test_they_wait_for_a_cheaper_hour_all_the_same():
    periods = [{"from": "14:00", "to": "22:00", "price": 0.1}, {"from": "22:00", "to": "14:00", "price": 0.3}]
    site = Toy(12, 0.5, site={"tariff": {"import": {"periods": periods}}}, a=Car(), b=Car()).start()
    for name in "ab":
        site.ask(name, 20, 10 * 3600)
    replan(site)
    assert max(site.run(30)) == approx(0.5)


def test_a_near_deadline_is_not_put_at_risk_for_another_cars_lowest_current():
    site = Toy(11.7, 0.5, site=FLAT, late=Car(), soon=Car()).start()
    site.ask("late", 20, 10 * 3600)
    site.ask("soon", 20, 2 * 3600)
    replan(site)
    for _ in range(8):
        site.run(30)
        site.skip(870)
        for name, job in site.engine.jobs.open.items():  # what the skipped time gave them
            site.engine.jobs.put(replace(job, delivered_kwh=job.delivered_kwh + site.devices[name].kw * 690 / 3600))
        replan(site)
    assert list(site.engine.jobs.open) == ["late"]
    assert not site.engine.jobs.missed_deadlines


def test_when_not_all_can_be_met_each_comes_down_and_the_less_pressed_by_more():
    site = Toy(14.4, 0.5, site=FLAT, a=Car(), b=Car()).start()
    site.ask("a", 30, 3 * 3600 + 600)
    site.ask("b", 20, 3 * 3600 + 600)
    replan(site)
    site.run(60)
    assert offers(site) == [14, 6]


def test_a_car_that_has_just_started_does_not_push_another_off():
    times = {"min_on_minutes": 5, "min_off_minutes": 5}
    site = Toy(11.7, 0.5, site=FLAT, a=Car(stated=times), b=Car(stated=times)).start()
    site.ask("a", 20, 10 * 3600)
    replan(site)
    site.run(310)
    site.ask("b", 20, 10 * 3600)
    replan(site)
    assert all(site.run(90, lambda: site.a.offer_a))
    assert offers(site) == [8, 8]


def test_charging_early_makes_no_new_peak():
    tariff = {"import": {"price": 0.3}, "demand": {"per_kw": 10, "free_kw": 9}}
    site = Toy(20, 0.5, site={"tariff": tariff}, a=Car(stated={"min_on_minutes": 5}), b=Car()).start()
    for name in "ab":
        site.ask(name, 20, 10 * 3600)
    replan(site)
    assert 8 < max(site.run(90)) <= 9.5


def test_each_phase_is_shared_among_the_cars_that_are_on_it():
    cars = {
        name: Car(7.36, {"phase": str(phase)}, on=on) for name, phase, on in (("a", 1, L1), ("b", 1, L1), ("c", 2, L2))
    }
    site = Toy(40, 0, grid={"breaker_a": 24.5}, **cars).start("a", "b", "c", seconds=25)
    assert offers(site) == [12, 12, 24]


def test_a_full_car_does_not_take_turns_with_one_that_needs_the_room():
    site = Toy(6, 0.5, full=Car(own_a=0), other=Car()).start("full", seconds=70)
    site.ask("other")
    site.run(30)
    assert set(site.run(200, lambda: site.full.offer_a)) == {0}
    assert site.other.offer_a == 7


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 3), st.floats(0, 25), st.integers(6, 32)), min_size=2, max_size=9), st.data())
def test_shares_fit_every_room_and_leave_no_whole_ampere_unused(cars, data):
    steps_kw = np.array([0.23 if phase else 0.69 for phase, _, _ in cars])
    claims = [Claim(6 * k, due_kw, most_a * k, k, 0) for (_, due_kw, most_a), k in zip(cars, steps_kw)]
    shares = np.array([[float(phase == row) if phase else 1 / 3 for phase, _, _ in cars] for row in (1, 2, 3)])
    budgets_kw = np.array([data.draw(st.floats(0, 12)) for _ in range(3)])
    more_kw = np.array(shared_kw(claims, shares, budgets_kw)) - 6 * steps_kw
    left_kw = budgets_kw - shares @ more_kw
    assert more_kw.min() >= -1e-9
    assert left_kw.min() >= -1e-3
    for claim, kw, column in zip(claims, more_kw, shares.T):
        assert claim.least_kw + kw > claim.most_kw - 1e-3 or (left_kw < column * claim.step_kw + 1e-3)[column > 0].any()
