"""Relays under the import limit, breakers, circuits and a demand charge."""

import math
from dataclasses import replace

import pytest
from pytest import approx

from edge.domain.estimate import NO_LAGS
from edge.domain.limits import OperatorLimit
from tests.control.toy import L1, L2, Car, Heater, Meter, Roof, Store, Toy

CYCLE = {"kind": "uninterruptible"}
SUBMETER = {"meter": {"device": "sub"}}


@pytest.mark.parametrize(("house_kw", "runs"), [(5.95, True), (6.05, False)])
def test_a_load_starts_only_if_it_fits(house_kw, runs):
    site = Toy(9, house_kw, heater=Heater(3)).start()
    site.ask("heater")
    assert site.run(6, lambda: site.heater.kw) == [0] + [3 * runs] * 5
    assert site.told("heater").reason == ("at-once" if runs else "import-limit")


def test_room_is_not_given_out_twice_behind_a_slow_meter():
    site = Toy(9, 4, Meter(every_s=30), a=Heater(3), b=Heater(3), c=Heater(1.5)).start()
    for name in "abc":
        site.ask(name)
        assert max(site.run(4)) <= 9
    assert max(site.run(60)) <= 9
    assert (site.a.kw, site.b.kw, site.c.kw, site.ever_reported) == (3, 0, 1.5, set())


@pytest.mark.parametrize(("house_kw", "seconds"), [(6.1, 3), (7.3, 3), (7.4, 2), (12, 2)])
def test_a_modest_overload_is_read_twice_and_a_large_one_is_shed_at_once(house_kw, seconds):
    site = Toy(9, 5, heater=Heater(3)).start("heater")
    site.house = house_kw
    assert site.until(lambda: not site.heater.kw) == seconds


@pytest.mark.parametrize("late_s", [0, 2])
def test_no_more_is_shed_than_is_needed(late_s):
    site = Toy(10, 1, Meter(late_s), a=Heater(2), b=Heater(2), c=Heater(2)).start("a", "b", "c")
    site.house = 5.9
    assert min(site.run(30)) == approx(9.9)
    assert site.grid_kw == approx(9.9)


def test_shed_loads_return_after_twenty_calm_seconds_and_one_at_a_time():
    site = Toy(9, 1, a=Heater(3), b=Heater(2)).start("a", "b")
    site.house = 8.5
    site.run(10)
    site.house = 1
    site.run(15)
    assert site.told("a").reason == "returning"
    site.house = 8.5
    site.run(1)
    site.house = 1
    assert 20 < site.until(lambda: site.a.kw or site.b.kw) <= 23
    assert site.until(lambda: site.a.kw and site.b.kw) == 4


def test_a_load_that_overloads_whenever_it_returns_is_tried_ever_less_often():
    site = Toy(9, 5, heater=Heater(3, takes_kw=6)).start()
    site.ask("heater")
    rests_s = []
    for _ in range(4):
        rests_s.append(site.until(lambda: site.heater.kw, 200))
        assert site.until(lambda: not site.heater.kw) <= 3
    assert rests_s[1:] == approx([21, 41, 81], abs=1)


def test_a_load_that_ran_well_for_a_minute_waits_no_longer_the_next_time():
    site = Toy(9, 1, heater=Heater(3)).start("heater")
    for _ in range(2):
        site.house = 8
        site.run(5)
        site.house = 1
        assert site.until(lambda: site.heater.kw) <= 23
        site.run(50)


def test_a_new_request_does_not_skip_the_rest_after_shedding_nor_inherit_an_old_one():
    site = Toy(9, 1, heater=Heater(3)).start("heater")
    for pause_s, least_s, most_s in ((2, 15, 23), (25, 1, 2)):
        site.house = 8
        site.run(5)
        site.cancel("heater")
        site.house = 1
        site.run(pause_s)
        site.ask("heater")
        assert least_s <= site.until(lambda: site.heater.kw) <= most_s
        site.run(50)


def test_one_low_reading_starts_nothing():
    site = Toy(9, 8, heater=Heater(3)).start("heater")
    site.house = 1
    site.run(2)
    site.house = 8
    assert max(site.run(5)) == approx(8)
    site.house = 1
    assert site.until(lambda: site.heater.kw) <= 5


def test_a_begun_cycle_rides_through_every_inrush_but_not_a_lasting_overload():
    site = Toy(9, 5, washer=Heater(3, CYCLE)).start("washer")
    for inrush_kw, seconds in [(1.9, 1)] * 6 + [(6, 1), (2.2, 4)]:
        site.house = 5 + inrush_kw
        site.run(seconds)
        site.house = 5
        assert site.run(3, lambda: site.washer.kw) == [3] * 3
    site.house = 6.9
    assert 5 < site.until(lambda: not site.washer.kw) <= 8


def test_a_begun_cycle_does_not_ride_a_large_overload():
    site = Toy(9, 5, washer=Heater(3, CYCLE)).start("washer")
    site.house = 7.5
    assert site.until(lambda: not site.washer.kw) == 3


def test_a_begun_cycle_is_shed_last_and_nothing_outlasts_it():
    site = Toy(9, 1, heater=Heater(2), lamp=Heater(0.5), washer=Heater(3, CYCLE)).start("heater", "lamp", "washer")
    site.house = 5
    site.run(5)
    assert (site.heater.kw, site.lamp.kw, site.washer.kw) == (0, 0.5, 3)
    site.house = 8
    site.run(5)
    assert (site.heater.kw, site.lamp.kw, site.washer.kw) == (0, 0, 0)


def test_with_a_long_cycle_nothing_waits_for_a_second_reading():
    site = Toy(9, 5, site={"control": {"cycle_seconds": 5}}, heater=Heater(3)).start("heater", seconds=16)
    site.house = 6.2
    assert site.until(lambda: not site.heater.kw) == 2


def test_without_lags_a_cycle_is_shed_at_once():
    site = Toy(9, 5, lags=NO_LAGS, washer=Heater(3, CYCLE)).start("washer")
    site.house = 6.2
    assert site.until(lambda: not site.washer.kw) == 2


@pytest.mark.parametrize(("volts", "house_a", "runs"), [(230, 6.8, True), (230, 7.2, False), (250, 7.8, True)])
def test_a_breaker_counts_amperes_on_the_loads_own_phase(volts, house_a, runs):
    house = (4.4, house_a * volts / 1000, 4.4)
    site = Toy(20, house, Meter(volts=volts), {"breaker_a": 20}, heater=Heater(2.99, {"phase": "l2"}, on=L2))
    site.start("heater")
    assert (bool(site.heater.kw), site.told("heater").reason) == (runs, "at-once" if runs else "breaker")


def test_a_load_on_an_unknown_phase_must_fit_on_each_until_the_meter_has_shown_it():
    site = Toy(20, (3, 0.5, 0.5), grid={"breaker_a": 20}, heater=Heater(3, on=L2)).start("heater")
    assert not site.heater.kw
    site.house = (0.5, 0.5, 0.5)
    site.cancel("heater")
    site.start("heater")
    site.house = (4.4, 0.5, 0.5)
    assert all(site.run(10, lambda: site.heater.kw))
    assert not site.ever_reported


def test_a_breaker_that_stays_overloaded_sheds_a_load_said_to_be_elsewhere():
    site = Toy(20, (0.5, 3.7, 0.5), grid={"breaker_a": 20}, heater=Heater(3, {"phase": "l1"}, on=L2))
    site.ask("heater")
    site.run(2)
    assert site.amperes[1] > 29
    assert 6 <= site.until(lambda: not site.heater.kw) <= 10


def test_circuits_count_the_loads_within_them():
    circuits = {"barn": {"limit_kw": 5}, "stall": {"limit_kw": 2.5, "within": "barn"}}
    loads = {"a": (2, "stall"), "b": (1, "stall"), "c": (2.9, "barn"), "d": (0.5, "barn"), "e": (3, None)}
    heaters = {name: Heater(kw, {"circuit": circuit}) for name, (kw, circuit) in loads.items()}
    site = Toy(20, 6, site={"circuits": circuits}, **heaters).start(*loads, seconds=3)
    assert [one.kw for one in heaters.values()] == [2, 0, 2.9, 0, 3]
    assert site.told("b").reason == site.told("d").reason == "circuit"


def test_a_circuits_own_meter_sheds_only_what_is_behind_it():
    circuits = {"barn": {"breaker_a": 16} | SUBMETER}
    site = Toy(20, 1, site={"circuits": circuits}, a=Heater(2, {"circuit": "barn"}), b=Heater(2)).start("a", "b")
    site.behind["barn"] = (1.6, 0, 0)
    assert all(site.run(5, lambda: site.a.kw))
    site.behind["barn"] = (1.8, 0, 0)
    assert site.until(lambda: not site.a.kw) <= 3
    assert all(site.run(15, lambda: site.b.kw))


def test_behind_a_silent_meter_nothing_starts_and_only_the_blind_limit_stays_on():
    site = Toy(20, 1, grid={"blind_limit_kw": 3.5}, a=Heater(2), b=Heater(2), c=Heater(1)).start("a", "b")
    site.meter.is_silent = True
    site.ask("c")
    assert site.run(6)[1:] == approx([3] * 5)
    assert site.told("c").reason == "no-meter"


def test_a_silent_circuit_meter_stops_only_its_own_loads():
    circuits = {"barn": {"limit_kw": 9} | SUBMETER}
    site = Toy(20, 1, site={"circuits": circuits}, a=Heater(2, {"circuit": "barn"}), b=Heater(2)).start("a", "b")
    site.submeters["barn"].is_silent = True
    site.run(2)
    assert (site.a.kw, site.b.kw) == (0, 2)


@pytest.mark.parametrize(("limit_kw", "reason"), [(4.2, "operator-limit"), (9, "import-limit"), (12, "import-limit")])
def test_the_lower_of_the_sites_and_the_operators_limit_holds(limit_kw, reason):
    site = Toy(9, 7, grid={"export_limit_kw": 9}, heater=Heater(3), roof=Roof(30, sun_kw=0))
    site.engine.ordered = replace(site.engine.ordered, limit=OperatorLimit(limit_kw, limit_kw))
    site.start("heater", seconds=2)
    assert site.told("heater").reason == reason
    assert site.told("roof").reason == reason.replace("import", "export")
    assert site.rooms["import limit"].limit_kw == site.rooms["export limit"].limit_kw == min(limit_kw, 9)


@pytest.mark.parametrize(("house_kw", "is_reported"), [(10.4, False), (10.6, True)])
def test_an_overload_that_nothing_can_end_is_reported_after_a_minute(house_kw, is_reported):
    site = Toy(10, house_kw)
    site.run(61)
    assert not site.ever_reported
    site.run(1)
    assert site.reported == ({("overload", "site")} if is_reported else set())
    assert all("10.6 kW flow where 10.0 kW" in one.text for one in site.troubles)
    site.house = 9
    site.run(1)
    assert not site.reported


@pytest.mark.parametrize(
    ("grid", "house", "room", "seconds"),
    [
        ({"breaker_a": 20}, (9.2, 0, 0), "L1", 3),
        ({"breaker_a": 20}, (5.98, 0, 0), "L1", 10),
        ({}, 15, "import limit", 14),
    ],
)
def test_a_limit_heats_with_the_square_of_its_current_and_cools_again(grid, house, room, seconds):
    """A breaker may bear 6 s at twice the heating of full load, and a contract's limit 15 s."""
    site = Toy(10, grid=grid, heater=Heater(1)).start()

    def overload_s(pause_s):
        site.house = 0
        site.skip(pause_s)
        site.run(1)
        site.house = house
        return site.until(lambda: site.rooms[room].is_hot)

    assert overload_s(0) == approx(seconds + 1, abs=1)
    assert overload_s(0) <= 2
    assert overload_s(300) == approx(seconds + 1, abs=1)


def peak_site(house_kw, **devices):
    return Toy(20, house_kw, site={"tariff": {"demand": {"per_kw": 10, "free_kw": 5}}}, **devices)


@pytest.mark.parametrize(
    ("house_kw", "paid_kw", "planned_load_kw", "runs"),
    [(1.9, 5, 0, True), (2.2, 5, 0, False), (3.9, 7, 0, True), (4.2, 7, 0, False), (3.9, 5, 4, True)],
)
def test_a_load_that_can_wait_makes_no_peak_beyond_the_plans(house_kw, paid_kw, planned_load_kw, runs):
    site = peak_site(house_kw, heater=Heater(3)).start()
    site.ask("heater", 1, 7200)
    site.plan(paid_kw=paid_kw, load=planned_load_kw, heater=3)
    site.run(3)
    assert (bool(site.heater.kw), site.told("heater").reason) == (runs, "planned" if runs else "peak")


def test_an_urgent_load_may_make_a_new_peak():
    site = peak_site(9, heater=Heater(3)).start("heater", seconds=70)
    assert (site.heater.kw, site.ever_reported) == (3, set())


def test_what_a_quarter_hour_has_saved_may_be_used_in_its_rest():
    site = peak_site(2, car=Car(22.08))
    site.ask("car", 10, 36000)
    site.plan(paid_kw=8, load=-30, car=22.08)
    site.engine.peaks.add(site.at, site.at + 600, 2, site.site.timezone)
    site.skip(600)
    site.run(2)
    assert site.car.offer_a == math.floor((8 + 6 * 2 - 2) / 0.69)


@pytest.mark.parametrize(("paid_kw", "charge_kw"), [(5, 3), (6, 4)])
def test_charging_from_the_grid_stays_under_the_peak(paid_kw, charge_kw):
    site = peak_site(2, home=Store())
    site.plan(paid_kw=paid_kw)
    site.hold("home", "charge")
    site.run(6)
    assert (site.home.kw, site.told("home").reason) == (approx(charge_kw, abs=0.11), "peak")


def test_unbalance_counts_cars_but_not_heaters():
    stated = {"phase": "l1"}
    site = Toy(30, grid={"unbalance_a": 20}, car=Car(7.36, stated, on=L1), heater=Heater(3, stated))
    site.start("heater", "car", seconds=40)
    assert (site.car.offer_a, site.heater.kw, site.told("car").reason) == (20, 3, "unbalance")


@pytest.mark.parametrize(("heater_kw", "runs"), [(4.1, True), (4.2, False)])
def test_three_phase_loads_take_a_third_of_their_power_from_each_breaker(heater_kw, runs):
    site = Toy(40, (2.3, 0, 0), grid={"breaker_a": 32}, a=Heater(6.9), car=Car(), b=Heater(heater_kw)).start()
    for name in ("a", "car", "b"):
        site.ask(name)
    assert max(site.run(12, lambda: site.amperes[0])) <= 32
    assert (site.a.kw, site.car.offer_a, bool(site.b.kw)) == (6.9, 6 if runs else 12, runs)


def test_cars_share_what_a_breaker_leaves_and_come_down_by_just_enough():
    site = Toy(40, (1.1, 0, 0), grid={"breaker_a": 32}, car=Car(), van=Car()).start("car", "van", seconds=22)
    assert (site.car.offer_a, site.van.offer_a) == (14, 13)
    site.house = (3.4, 0, 0)
    site.run(8)
    assert sorted([site.car.offer_a, site.van.offer_a]) == [8, 9]


def test_a_load_without_steps_takes_exactly_what_is_left():
    site = Toy(9, 6.5, rod=Heater(3, {"kind": "variable", "relay": None})).start()
    site.ask("rod")
    site.run(1)
    assert site.told("rod").power_kw == approx(2.5, abs=0.01)


def test_without_the_meter_a_load_whose_thermostat_was_open_is_shed_all_the_same():
    site = Toy(11, 0.3, grid={"blind_limit_kw": 1}, heater=Heater(2.5)).start("heater")
    site.heater.takes_kw = 0
    site.until(lambda: site.estimate.loads["heater"].is_idle)
    site.meter.is_silent = True
    site.run(3)
    assert not site.heater.is_closed


def test_a_shed_load_whose_relay_is_slow_to_open_still_rests():
    site = Toy(9, 1, a=Heater(3)).start("a")
    site.run(30)
    site.house, site.a.obeys = 12, False
    site.run(1)
    assert not site.told("a").on
    site.house = 1
    site.run(1)
    assert (site.told("a").on, site.told("a").reason) == (False, "returning")


def test_what_an_urgent_car_takes_is_not_offered_to_a_planned_one_too():
    site = Toy(16, 0.5, urgent=Car(), planned=Car())
    site.ask("urgent")
    site.ask("planned", within_s=86400)
    site.plan(planned=11.04)
    for _ in range(60):
        site.run(1)
        assert site.told("urgent").power_kw + site.told("planned").power_kw <= 15.5
    assert (site.urgent.kw, site.planned.kw) == approx((11.04, 4.14))


def test_a_welded_load_with_a_job_is_told_on_again_once_there_is_room():
    site = Toy(9, 1, a=Heater(3)).start("a")
    site.run(30)
    site.a.is_welded = True
    site.cancel("a")
    site.run(60)
    assert (site.told("a").on, site.reported) == (False, {("not-obeyed", "a")})
    site.ask("a")
    assert site.until(lambda: site.told("a").on) <= 2
