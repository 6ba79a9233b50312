"""What jobs, plans, holds and minimum times make each device want."""

import math
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest
from pytest import approx

from edge.control.demands.batteries import as_planned
from edge.control.minimum_times import MinimumTimes
from edge.control.peak import Peaks
from edge.domain.commands import Mode
from edge.domain.estimate import Lags
from tests.control.toy import L1, START, Car, Heater, Roof, Store, Toy

TIMES = {"min_on_minutes": 5, "min_off_minutes": 2}
UNSMOOTHED = Lags(smoothing_s=0)


def wish(site, name, after_s=0):
    site.skip(after_s)
    site.run(2)
    return approx(site.told(name).power_kw, abs=1e-6), site.told(name).reason


def test_without_a_plan_a_job_starts_twelve_seconds_before_it_must_and_runs_through():
    site = Toy(heater=Heater(3.6)).start()
    site.ask("heater", 0.06, 100)
    assert wish(site, "heater") == (0, "no-plan")
    assert site.until(lambda: site.told("heater").on) == 100 - 60 - 12 - 2
    assert set(site.run(59, lambda: site.told("heater").reason)) == {"deadline"}
    assert wish(site, "heater") == (0, "no-job")


def test_a_job_follows_the_plan_and_stays_as_it_is_when_the_plan_is_lost():
    site = Toy(heater=Heater(3), pump=Heater(1)).start()
    site.ask("pump", 1, 36000)
    site.ask("heater", 3, 36000)
    site.plan([0.3] * 3, pump=[1, 0, 0], heater=[0, 3, 3])
    assert (wish(site, "heater"), wish(site, "pump")) == ((0, "waiting"), (1, "planned"))
    assert (wish(site, "heater", 900), wish(site, "pump")) == ((3, "planned"), (0, "waiting"))
    site.engine.guidance = None
    assert (wish(site, "heater"), wish(site, "pump")) == ((3, "no-plan"), (0, "no-plan"))


def test_a_new_request_does_not_follow_the_plan_of_the_old_one():
    site = Toy(heater=Heater(3)).start()
    site.ask("heater", 3, 36000)
    site.plan(heater=3)
    site.skip(1)
    site.ask("heater", 3, 36000)
    assert wish(site, "heater") == (0, "no-plan")


@pytest.mark.parametrize(("left_s", "runs_on"), [(23, True), (28, False)])
def test_a_job_that_is_nearly_done_finishes_although_its_slot_ends(left_s, runs_on):
    site = Toy(heater=Heater(3.6))
    site.skip(890)
    site.ask("heater", (9 + left_s) / 1000, 36000)
    site.plan(heater=[3.6, 0])
    site.run(11)
    assert site.told("heater").on == runs_on


@pytest.mark.parametrize(
    ("planned_kw", "offer_a"), [(6.9, 10), (4.14, 6), (5.175, 7.5), (11.04, 16), (2, 6), (0.04, 0)]
)
def test_a_car_is_offered_the_planned_power_or_its_least(planned_kw, offer_a):
    site = Toy(car=Car())
    site.ask("car", 20, 36000)
    site.plan(car=planned_kw)
    site.run(2)
    assert site.car.offer_a == approx(offer_a)


@pytest.mark.parametrize("device", [lambda: Car(dead_s=0), lambda: Heater(4.14, {"kind": "variable"})])
def test_a_load_that_cannot_go_as_low_as_planned_runs_for_part_of_each_slot(device):
    site = Toy(charger=device())
    site.ask("charger", 20, 36000)
    site.plan(charger=[0.138, 0.092])
    assert sum(site.run(40)) / 3600 == approx(0.138 / 4, abs=0.0015)
    site.skip(860)
    assert sum(site.run(30)) / 3600 == approx(0.092 / 4, abs=0.0015)


def test_minimum_times_hold_against_jobs_and_holds():
    site = Toy(heater=Heater(3, TIMES)).start("heater", seconds=2)
    site.hold("heater", "off")
    assert wish(site, "heater", 297) == (3, "min-on")
    assert wish(site, "heater") == (0, "held")
    site.hold("heater", "on")
    assert wish(site, "heater", 117) == (0, "min-off")
    assert wish(site, "heater") == (3, "held")


def test_a_car_waits_out_its_minimum_time_at_six_amperes_unless_it_leaves():
    site = Toy(car=Car(stated=TIMES)).start("car")
    site.cancel("car")
    assert wish(site, "car") == (4.14, "min-on")
    site.car.is_plugged = False
    assert wish(site, "car") == (0, "no-job")


def test_minimum_times_outlast_a_restart_and_reach_the_planner():
    site = Toy(heater=Heater(3, TIMES), car=Car(stated=TIMES))
    times = MinimumTimes(site.site, {"heater": (True, START - 100), "car": (False, START + 9000), "gone": (True, 0)})
    assert times.held_for_s("heater", 50) == 0
    times.note({"heater": True, "car": False}, START, 50)
    assert (times.held_for_s("heater", 60), times.held_for_s("car", 60), set(times.switched)) == (
        190,
        110,
        {"heater", "car"},
    )
    site.car.on = L1
    site.start("car", "heater", seconds=11)
    heater, car = site.engine.times.dwell(site.estimate).values()
    assert (heater.is_on, heater.held_until, heater.min_kw) == (True, site.at + 291, 0)
    assert (car.is_on, car.held_until, car.min_kw) == (True, site.at + 280, approx(1.38))


def test_an_urgent_job_takes_the_place_of_one_that_can_wait():
    site = Toy(4, heater=Heater(3), pump=Heater(2)).start()
    site.ask("heater", 3, 36000)
    site.plan(heater=3)
    site.run(6)
    site.ask("pump")
    assert max(site.run(12)) <= 4
    assert (site.heater.kw, site.pump.kw) == (0, 2)


@pytest.mark.parametrize(("stated", "kwh", "stays"), [(TIMES, 3, True), ({}, 0.04, True), ({}, 0.046, False)])
def test_but_not_of_one_within_its_minimum_time_or_nearly_done(stated, kwh, stays):
    site = Toy(4, heater=Heater(3.6, stated), pump=Heater(2)).start()
    site.ask("heater", kwh, 36000)
    site.plan(heater=3.6)
    site.run(6)
    site.ask("pump")
    site.run(3)
    assert bool(site.heater.kw) == stays


def test_of_two_that_can_wait_the_one_that_must_start_sooner_goes_first_and_a_running_one_stays():
    site = Toy(4, a=Heater(3), b=Heater(3)).start()
    site.ask("a", 3, 36000)
    site.ask("b", 12, 40000)
    site.plan(a=3, b=3)
    site.run(6)
    assert (site.a.kw, site.b.kw) == (0, 3)
    site.ask("a", 3, 7200)
    site.plan(a=3, b=3)
    site.run(6)
    assert (site.a.kw, site.b.kw) == (0, 3)


def test_the_load_that_plans_start_from_is_a_mean_over_about_a_minute():
    site = Toy(20, 1, roof=Roof(sun_kw=2)).start()
    site.house, site.roof.sun_kw = 4, 5
    site.run(60)
    rest = 3 / math.e
    assert (site.estimate.mean_load_kw, site.estimate.mean_sun_kw) == approx((4 - rest, 5 - rest), abs=0.1)


def test_while_pv_is_capped_the_plan_says_what_the_sun_could_give():
    site = Toy(20, 1, grid={"export_limit_kw": 2}, lags=UNSMOOTHED, roof=Roof(sun_kw=2))
    site.plan(pv=6)
    site.run(3)
    assert site.estimate.mean_sun_kw == 2
    site.roof.sun_kw = 7
    site.run(3)
    assert site.estimate.mean_sun_kw == 6


class Policy:
    """Wants one power, whatever the load."""

    def __init__(self, best_kw):
        self.best_kw, self.asked = best_kw, []

    def state(self, *_):
        return 0.0, 0.0

    def power_kw(self, _at, stored_kwh, net_kw, pv_kw, _state):
        self.asked.append((stored_kwh, net_kw, pv_kw))
        return self.best_kw, -net_kw


def steered(best_kw, house_kw=2, **devices):
    site, policy = Toy(20, house_kw, lags=UNSMOOTHED, **{"home": Store()} | devices), Policy(best_kw)
    site.plan(policy=policy)
    site.run(2)
    return site, policy


@pytest.mark.parametrize(
    ("best_kw", "mode", "reason"),
    [(0, "no-discharge", "worth-more-later"), (3, "charge", "worth-more-later"), (-4, "discharge", "worth-more-now")],
)
def test_the_value_of_stored_energy_picks_the_mode(best_kw, mode, reason):
    site, _ = steered(best_kw)
    assert (site.told("home").mode, site.told("home").reason, site.home.kw) == (mode, reason, best_kw)
    assert site.demands.battery_peak_kw == approx(max(2 + best_kw, 0), abs=0.01)


def test_a_battery_that_should_follow_the_load_is_left_in_auto():
    site, _ = steered(-2.0)
    site.house = 4
    site.run(2)
    assert (site.told("home").reason, site.home.kw) == ("self-consumption", -4)


def test_a_batterys_mode_is_reviewed_every_five_minutes_and_changed_only_if_that_matters():
    site, policy = steered(2)
    for policy.best_kw, after_s, power_kw in ((3, 295, 2), (3, 3, 3), (3.2, 300, 3), (3.2, 295, 3.2), (3.5, 300, 3.5)):
        site.skip(after_s)
        site.run(2)
        assert site.home.kw == power_kw


def test_a_battery_reckons_with_the_loads_that_are_about_to_run():
    site, policy = steered(
        0, roof=Roof(sun_kw=1), heater=Heater(3), oven=Heater(30), car=Car(own_a=10, dead_s=0), fan=Heater(0.2)
    )
    for name, net_kw in (("heater", 4), ("oven", 4), ("car", 10.9), ("fan", 11.1)):
        site.ask(name)
        site.run(8)
        assert policy.asked[-1] == approx((5, net_kw, 1), abs=0.01)


def test_charging_leaves_the_plan_its_margin_against_trips():
    site = Toy(home=Store())
    site.plan(policy=Policy(4))
    site.engine.guidance = replace(site.engine.guidance, most_charge_kw=np.array([1.5, 5]))
    site.run(2)
    assert site.home.kw == 1.5


def test_where_the_plan_follows_the_load_the_battery_is_left_in_auto():
    site = Toy(20, 2.03, home=Store())
    site.plan(load=2, battery=-2)
    site.run(2)
    assert (site.told("home").mode, site.told("home").reason) == ("auto", "planned")


@pytest.mark.parametrize(
    ("buy", "house_kw", "battery_kw", "reason"),
    [
        (0.1, 1.5, 1.5, "surplus"),
        (0.1, 3, 1, "deficit"),
        (0.3, 3, 1, "deficit"),
        (0.5, 2.5, 0.5, "deficit"),
        (0.5, -2, 2, "surplus"),
    ],
)
def test_by_the_papers_rules_a_surprise_goes_to_the_battery_or_the_grid(buy, house_kw, battery_kw, reason):
    site = Toy(20, house_kw, home=Store())
    site.plan([buy, 0.3], load=2, battery=1)
    site.run(2)
    assert (site.home.kw, site.told("home").reason) == (approx(battery_kw, abs=0.01), reason)


def test_an_inverter_that_wears_flash_gets_a_new_mode_in_ten_minutes_and_a_new_power_in_an_hour():
    site = Toy(20, 2, home=Store(state={"wears_flash": True}))

    def power_kw(best_kw, after_s):
        site.skip(after_s - 2)
        site.plan([0.3] * 20, policy=Policy(best_kw))
        site.run(2)
        return site.home.kw

    assert [power_kw(0, 2), power_kw(3, 590), power_kw(3, 12)] == [0, 0, 3]
    assert [power_kw(1, 3590), power_kw(1, 12)] == [3, 1]
    assert power_kw(0, 10) == 0  # a charge never outlasts its reason
    assert power_kw(-1, 10) == -2  # the way back to auto is free, and a partial cap is worth no write
    site.home.state["is_flash_scarce"] = True
    assert (power_kw(3, 4000), site.told("home").reason) == (-2, "sparing-flash")


@pytest.mark.parametrize(("soc", "stored_kwh"), [(9.1, 1), (8.9, 0.89), (50, 5), (90.9, 9), (91.1, 9.11)])
def test_a_level_just_out_of_range_is_planned_as_within(soc, stored_kwh):
    scarce = Store(state={"is_flash_scarce": True})
    site = Toy(home=Store(5, {"max_soc_percent": 90}, soc=soc), barn=Store(soc=None), shed=scarce).start()
    home, shed = as_planned(site.site, site.estimate)
    assert (home.stored_kwh, home.modes, shed.modes) == (approx(stored_kwh), set(Mode), set())


def test_a_months_peak_is_its_highest_quarter_hour_of_import():
    peaks = Peaks()
    peaks.add(START + 450, START + 1200, 6, UTC)
    assert peaks.so_far_kw(START, UTC) == 3
    peaks.add(START + 1200, START + 1500, -9, UTC)
    peaks.add(START + 1500, START + 1800, 9, UTC)
    peaks.add(START + 1800, START + 2700, 1, UTC)
    assert [peaks.so_far_kw(START + days * 86400, UTC) for days in (29, 30)] == [5, 0]


@pytest.mark.parametrize(
    ("measured_s", "kw", "now_s", "allowed_kw"),
    [
        (300, 2, 300, 6.5),
        (300, 8, 300, 3.5),
        (300, 2, 600, 8),
        (450, 11, 450, 0),
        (899, 4, 899, 5 + 899 / 30),
        (300, 2, 900, 5),
    ],
)
def test_the_rest_of_a_quarter_hour_may_take_what_keeps_its_mean(measured_s, kw, now_s, allowed_kw):
    peaks = Peaks()
    peaks.add(START, START + measured_s, kw, UTC)
    assert peaks.allowed_kw(START + now_s, 5) == approx(allowed_kw)
