"""Loads that follow the sun, and wallboxes that switch phases for it."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.domain.commands import Reason
from edge.domain.jobs import JobMode, Origin
from tests.control.toy import L1, Car, Heater, Meter, Roof, Store, Toy

DAY_S = 86400


def sunny(sun_kw, mode="solar", kwh=50, within_s=DAY_S, car=None, **rest):
    site = Toy(20, 0.5, roof=Roof(16, sun_kw=sun_kw), car=car or Car(stated={"mode": mode}), **rest).start()
    site.ask("car", kwh, within_s, Origin.PLUG_IN)
    return site


def switching(sun_kw, mode="solar", **truth):
    stated = {"mode": mode, "wallbox": {"device": "box", "switch_phases": True}}
    site = sunny(sun_kw, car=Car(stated=stated, **truth), site={"control": {"cycle_seconds": 2}})
    site.run(2)
    site.skip(330)  # a wallbox rests after our start
    return site


def starts(offers_a):
    return sum(bool(new) and not old for old, new in zip([0, *offers_a], offers_a))


@pytest.mark.parametrize("meter", [{}, {"late_s": 3}, {"every_s": 5}])
def test_a_car_takes_the_surplus_and_follows_it(meter):
    site = sunny(7.5, meter=Meter(**meter))
    assert 12 <= site.until(lambda: site.car.kw) <= 35
    for sun_kw in (7.5, 5.5, 9):
        site.roof.sun_kw = sun_kw
        assert site.run(50)[-1] == approx(0, abs=0.15)
    assert site.told("car").reason is Reason.SUN


@pytest.mark.parametrize("truth", [{"under_a": 1.5}, {"on": L1}])
def test_a_car_that_takes_less_than_its_offer_is_offered_more(truth):
    site = sunny(7.5, car=Car(22.08, {"mode": "solar"}, **truth))
    for second in range(120):
        site.house = 0.5 + 0.01 * (second % 7)
        site.tick()
    assert site.grid_kw == approx(0, abs=0.2)


def test_a_wallbox_that_reports_late_does_not_make_the_current_hunt():
    site = sunny(7.5, car=Car(stated={"mode": "solar"}, every_s=10))
    site.until(lambda: site.car.kw)
    assert min(site.run(90, lambda: site.car.kw)) > 6.8


def test_a_glimpse_of_sun_starts_nothing():
    site = sunny(1)
    for _ in range(4):
        site.roof.sun_kw = 6
        site.run(10)
        site.roof.sun_kw = 1
        assert not any(site.run(25, lambda: site.car.offer_a))
    assert site.told("car").reason is Reason.NO_SUN


@pytest.mark.parametrize(("sun_kw", "rides_s"), [(0, 180), (3.87, 360), (4.5, 720)])
def test_a_cloud_is_ridden_out_at_the_lowest_current_and_a_thin_one_for_longer(sun_kw, rides_s):
    site = sunny(6)
    site.run(60)
    site.roof.sun_kw = sun_kw
    site.run(30)
    assert (site.car.offer_a, site.told("car").reason) == (6, Reason.CLOUD)
    assert 30 + site.until(lambda: not site.car.offer_a, 800) == approx(rides_s + 12, abs=20)


def test_clouds_that_keep_passing_stop_no_car():
    site = sunny(6)
    site.run(60)
    for _ in range(4):
        site.roof.sun_kw = 0
        assert all(site.run(150, lambda: site.car.offer_a))
        site.roof.sun_kw = 6
        site.run(80)


def test_it_starts_at_most_four_times_in_an_hour():
    site, offers_a = sunny(0, site={"control": {"cycle_seconds": 4}}), []
    for _ in range(5):
        for site.roof.sun_kw, seconds in ((0, 220), (6, 60)):
            offers_a += site.run(seconds, lambda: site.car.offer_a)
    assert (starts(offers_a), site.told("car").reason) == (4, Reason.MANY_STARTS)
    site.skip(2400)
    assert not any(site.run(20, lambda: site.car.offer_a))
    site.until(lambda: site.car.offer_a)


def test_the_car_comes_before_the_battery_and_never_lives_on_it():
    site = sunny(6, home=Store())
    site.run(80)
    assert (site.car.kw, site.home.kw) == (approx(5.5, abs=0.15), approx(0, abs=0.15))
    site.roof.sun_kw = 0
    site.until(lambda: not site.car.kw, 220)


def test_a_relay_runs_on_what_a_planned_load_leaves():
    site = Toy(20, 0.5, roof=Roof(sun_kw=4), pump=Heater(2, {"mode": "solar"}), oven=Heater(3)).start("oven")
    site.ask("pump", 5, DAY_S, Origin.DAILY)
    assert not any(site.run(60, lambda: site.pump.kw))
    site.cancel("oven")
    site.until(lambda: site.pump.kw, 40)


def test_of_two_cars_the_one_that_has_the_sun_keeps_it():
    site = sunny(7, van=Car(stated={"mode": "solar"}))
    site.run(40)
    site.ask("van", 50, 3600, Origin.PLUG_IN)
    assert set(site.run(60, lambda: (bool(site.car.kw), site.van.kw))) == {(True, 0)}


def test_two_cars_alike_share_the_sun_while_it_lasts_and_then_one_stops():
    site = sunny(7.5, van=Car(stated={"mode": "solar"}))
    site.ask("van", 50, DAY_S, Origin.PLUG_IN)
    assert not any(site.run(60, lambda: site.van.kw))
    site.roof.sun_kw = 16
    site.run(60)
    site.roof.sun_kw = 10
    assert site.run(60)[-1] == approx(0, abs=0.15)
    assert site.van.offer_a == 6
    site.roof.sun_kw = 5.5
    site.until(lambda: not site.van.offer_a, 220)
    assert site.run(30)[-1] == approx(0, abs=0.15)


def test_min_solar_stays_on_three_phases_where_one_cannot_meet_the_deadline():
    site = switching(0, "min-solar")
    site.ask("car", 6, 3600, Origin.PLUG_IN)
    assert set(site.run(200, lambda: site.car.phases)) == {3}
    site.ask("car", 6, DAY_S, Origin.PLUG_IN)
    site.until(lambda: site.car.phases == 1, 200)


def test_min_solar_never_goes_below_the_lowest_power():
    site = sunny(0, "min-solar")
    assert set(site.run(240, lambda: site.car.offer_a)[3:]) == {6}
    assert site.told("car").reason is Reason.LOWEST
    site.roof.sun_kw = 8
    assert site.run(50)[-1] == approx(0, abs=0.15)


@pytest.mark.parametrize(("mode", "origin"), [("solar", Origin.REQUEST), ("min-solar", Origin.PLUG_IN)])
def test_a_deadline_that_counts_is_met_in_the_dark(mode, origin):
    site = Toy(20, 0.5, car=Car(stated={"mode": mode})).start()
    site.ask("car", 0.5, 300, origin)
    site.run(300)
    assert not site.engine.jobs.open
    assert not site.engine.jobs.missed_deadlines


def test_a_solar_job_ends_short_without_a_miss_and_a_car_waits_for_the_next_day():
    site = sunny(0, within_s=20, pump=Heater(2, {"mode": "solar"}))
    site.ask("pump", 5, 20, Origin.DAILY)
    assert max(site.run(60)) == approx(0.5)
    jobs = site.engine.jobs
    assert (list(jobs.open), jobs.missed_deadlines) == (["car"], 0)
    assert jobs.open["car"].deadline % DAY_S == 7 * 3600


def test_a_mode_set_by_hand_applies_to_the_open_job():
    site = sunny(0)
    site.run(5)
    site.engine.ordered = replace(site.engine.ordered, modes={"car": JobMode.MIN_SOLAR})
    site.until(lambda: site.car.offer_a == 6, 5)


def test_without_the_meter_there_is_no_surplus():
    site = sunny(8, grid={"blind_limit_kw": 11})
    site.run(60)
    site.meter.is_silent = True
    site.until(lambda: not site.car.offer_a, 240)


def test_under_zero_export_a_car_finds_the_sun_that_the_cap_hides():
    site = sunny(8, grid={"export_limit_kw": 0})
    site.run(240)
    car_kw, grid_kw = np.mean(site.run(200, lambda: (site.car.kw, site.grid_kw)), axis=0)
    assert (car_kw, grid_kw) == (approx(7.5, abs=0.2), approx(0, abs=0.2))


def test_under_zero_export_a_try_that_finds_too_little_sun_is_not_soon_repeated():
    site = sunny(
        1.5,
        car=Car(stated={"mode": "solar", "min_on_minutes": 5}),
        grid={"export_limit_kw": 0},
        site={"control": {"cycle_seconds": 2}},
    )
    offers_a = site.run(300, lambda: site.car.offer_a)
    assert (starts(offers_a), site.told("car").reason) == (1, Reason.TRIED)
    assert 30 < np.count_nonzero(offers_a) < 80
    site.skip(600)
    assert not any(site.run(60, lambda: site.car.offer_a))
    site.until(lambda: site.car.offer_a)


def test_little_sun_goes_into_one_phase_and_much_into_three():
    site = switching(3)
    site.run(120)
    assert (site.car.phases, site.grid_kw) == (1, approx(0, abs=0.15))
    site.roof.sun_kw = 9
    assert site.until(lambda: site.car.phases == 3, 500) == approx(375, abs=20)
    assert site.run(90)[-1] == approx(0, abs=0.15)
    assert not site.ever_reported


def test_a_lasting_cloud_brings_one_phase_and_a_passing_one_does_not():
    site = switching(8)
    site.run(60)
    for site.roof.sun_kw, seconds in ((2.5, 140), (8, 80)):
        assert all(site.run(seconds, lambda: site.car.offer_a))
    site.roof.sun_kw = 2.5
    site.run(260)
    assert (site.car.phases, site.grid_kw) == (1, approx(0, abs=0.15))


def test_a_deadline_is_met_from_one_phase_although_the_wallbox_must_rest():
    site = switching(3)
    site.until(lambda: site.car.phases == 1)
    site.ask("car", 1.5, 900)
    assert site.until(lambda: site.car.phases == 3, 400) >= 330
    site.until(lambda: not site.engine.jobs.open, 550)


def test_it_is_opt_in():
    site = sunny(3)
    site.skip(400)
    assert set(site.run(60, lambda: (site.car.phases, site.car.kw))) == {(3, 0)}


def test_a_wallbox_that_does_not_switch_is_reported_and_charges_on_three():
    site = switching(3, switches=False)
    site.until(lambda: ("not-obeyed", "car") in site.reported, 200)
    site.roof.sun_kw = 8
    assert site.run(60)[-1] == approx(0, abs=0.15)


def test_a_wallbox_that_only_says_that_it_switched_passes_no_limit():
    site = switching(4, only_says_so=True)
    site.house, site.roof.sun_kw = 0.5, 4
    site.until(lambda: ("not-obeyed", "car") in site.reported, 200)
    site.run(20)
    assert site.car.offer_a == 6
