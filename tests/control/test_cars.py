"""Cars that start late, ramp, have limits and phases of their own, and wallboxes that do not listen."""

import pytest
from pytest import approx

from tests.control.toy import L1, L2, Car, Heater, Meter, Store, Toy


def offers(site, seconds):
    return site.run(seconds, lambda: site.car.offer_a)


@pytest.mark.parametrize(("house_kw", "offer_a"), [(0.9, 16), (1, 15), (6, 8), (7.8, 6), (7.9, 0)])
def test_a_car_gets_the_whole_amperes_that_fit(house_kw, offer_a):
    site = Toy(12, house_kw, car=Car()).start()
    site.ask("car")
    assert offers(site, 8)[1:] == [offer_a] * 7
    assert site.told("car").reason == ("at-once" if offer_a == 16 else "import-limit")


@pytest.mark.parametrize(
    ("meter", "car"),
    [
        ({"every_s": 30}, {}),
        ({"late_s": 3}, {"a_per_s": 0.5}),
        ({}, {"dead_s": 15}),
        ({}, {"a_per_s": 1, "every_s": 5}),
    ],
)
def test_slow_meters_and_cars_cause_no_overload_and_no_report(meter, car):
    site = Toy(12, 6, Meter(**meter), car=Car(**car), heater=Heater(4.5)).start("car", seconds=2)
    site.ask("heater")
    assert max(site.run(70)) <= 12
    assert (site.car.offer_a, site.ever_reported) == (8, set())


def test_an_offer_falls_at_once_and_rises_in_calm_steps():
    site = Toy(12, 0.5, car=Car()).start("car")
    site.house = 6
    assert site.until(lambda: site.car.offer_a == 8) == 2
    site.run(4)
    site.house = 3
    assert site.until(lambda: site.car.offer_a != 8) == approx(14, abs=1)
    assert site.car.offer_a == 13
    site.run(25)
    site.house = 0.5
    site.run(2)
    site.house = 3
    assert offers(site, 5) == [13] * 5
    site.house = 0.5
    assert site.until(lambda: site.car.offer_a == 16) <= 5


def test_a_car_is_not_turned_down_for_one_modest_reading():
    site = Toy(12, 0.5, car=Car()).start("car")
    site.house = 2
    site.run(1)
    site.house = 0.5
    assert offers(site, 4) == [16] * 4


def test_a_car_is_turned_down_before_a_relay_is_opened():
    site = Toy(15, 0.5, heater=Heater(3), car=Car(dead_s=5)).start("heater", "car")
    site.house = 5
    assert all(site.run(20, lambda: site.heater.kw))
    assert site.car.offer_a == 10


def test_a_breaker_that_grows_hot_does_not_wait_for_a_slow_car():
    site = Toy(40, 0, grid={"breaker_a": 25}, heater=Heater(2), car=Car(dead_s=11)).start("heater", "car", seconds=18)
    site.house = (2.3, 0, 0)
    assert 5 < site.until(lambda: not site.heater.kw) <= 10


def test_two_cars_share_the_room_in_whole_amperes():
    site = Toy(12, 1, car=Car(), van=Car()).start()
    site.ask("car")
    site.ask("van")
    assert max(site.run(30)) <= 12
    assert sorted([site.car.offer_a, site.van.offer_a]) == [7, 8]


def test_a_one_phase_car_gets_its_full_current_and_the_next_car_does_not_inherit_that():
    site = Toy(12, 6, car=Car(on=L1)).start()
    site.ask("car")
    assert 12 < site.until(lambda: site.car.offer_a == 16) <= 40
    site.run(4)
    assert site.estimate.loads["car"].most_kw == approx(3.68)
    site.car.is_plugged = False
    site.run(4)
    assert site.told("car").reason == "no-car"
    site.car.set(is_plugged=True, on=(1 / 3,) * 3)
    assert max(site.run(30)) <= 12
    assert (site.car.offer_a, site.ever_reported) == (8, set())


@pytest.mark.parametrize("by_phase", [True, False])
@pytest.mark.parametrize(
    ("car", "kw_per_a", "offer_a"),
    [
        ({"on": (0.5, 0.5, 0)}, 0.46, 13),
        ({"under_a": 2}, 0.69, 8),
        ({"volts": 253}, 0.759, 7),
        ({"volts": 233}, 0.69, 8),
    ],
)
def test_the_power_of_an_ampere_is_learnt(by_phase, car, kw_per_a, offer_a):
    site = Toy(12, 6, Meter(by_phase=by_phase), car=Car(**car)).start("car", seconds=60)
    assert (site.estimate.loads["car"].kw_per_a, site.car.offer_a) == (approx(kw_per_a), offer_a)
    assert not site.ever_reported


def test_a_car_that_goes_over_to_three_phases_is_turned_down():
    site = Toy(12, 6, car=Car(on=L1)).start("car", seconds=40)
    site.car.on = (1 / 3,) * 3
    site.until(lambda: site.grid_kw > 12)
    assert site.until(lambda: site.grid_kw <= 12) <= 25
    site.run(60)
    assert max(site.run(30)) <= 12


def test_a_cars_own_limit_is_planned_with_and_its_rest_goes_to_others():
    site = Toy(24, 1, car=Car(22.08, own_a=16), heater=Heater(9)).start("car", seconds=24)
    assert site.estimate.loads["car"].most_kw == approx(22.08)
    site.run(8)
    assert site.engine.jobs.open["car"].power_kw == approx(11.04)
    assert 17 <= site.car.offer_a <= 20
    site.ask("heater")
    assert site.until(lambda: site.heater.kw) <= 3
    site.cancel("heater")
    site.car.own_a = 32
    site.until(lambda: site.car.offer_a == 32, 30)


def test_a_car_a_little_under_the_whole_offer_is_planned_with_what_it_takes():
    site = Toy(24, 1, car=Car(own_a=14.5)).start("car", seconds=35)
    assert (site.estimate.loads["car"].most_kw, site.car.offer_a) == (approx(10.005), 16)


def test_a_full_car_is_idle_after_a_minute_and_is_not_reported():
    site = Toy(12, 1, car=Car(own_a=0)).start()
    site.ask("car")
    assert site.until(lambda: site.estimate.loads["car"].is_idle) == approx(62, abs=1)
    site.car.own_a = 16
    site.run(1)
    assert (site.estimate.loads["car"].is_idle, site.ever_reported) == (False, set())


def test_a_wallbox_that_ignores_off_is_load_that_cannot_be_moved():
    site = Toy(15, 0.5, heater=Heater(3), car=Car()).start("heater", "car")
    site.car.obeys, site.house = False, 3
    site.cancel("car")
    assert 16 < site.until(lambda: not site.heater.kw) <= 22
    assert site.until(lambda: site.reported) <= 4
    assert "draws 11.0 kW although it was told to stop" in site.troubles[0].text
    assert not any(site.run(30, lambda: site.heater.kw))
    site.car.obeys = True
    assert site.until(lambda: not site.reported) <= 4


def test_a_wallbox_that_keeps_its_current_is_told_to_stop():
    site = Toy(15, 0.5, heater=Heater(3), car=Car()).start("heater", "car")
    site.car.obeys, site.house = False, 3
    assert site.until(lambda: site.grid_kw <= 15) <= 25
    site.run(8)
    assert site.reported == {("not-obeyed", "car")}
    assert max(site.run(60)) <= 15


def test_a_car_that_needs_more_than_six_amperes_charges_only_while_that_fits():
    site = Toy(12, 7.3, car=Car(least_a=8)).start("car", seconds=4)
    assert site.grid_kw > 12
    assert 12 < site.until(lambda: not site.car.kw) <= 25
    assert max(site.run(40)) <= 12
    assert site.reported == {("not-obeyed", "car")}
    site.house = 6
    site.until(lambda: site.car.kw, 30)
    assert max(site.run(5)) <= 12
    site.skip(600)
    site.run(2)
    assert not site.reported


def test_a_reading_that_sticks_counts_no_energy_and_is_reported():
    site = Toy(15, 0.6, car=Car()).start("car", seconds=10)
    site.car.set(frozen_kw=site.car.kw, own_a=0)
    assert site.until(lambda: not site.estimate.appliance_kw["car"]) <= 4
    assert site.estimate.load_kw == approx(0.6, abs=0.01)
    assert 17 <= site.until(lambda: site.reported) <= 20
    assert site.reported == {("frozen", "car")}
    site.car.frozen_kw = None
    site.run(1)
    assert (site.estimate.appliance_kw["car"], site.reported) == (0, set())


def test_a_large_load_that_stops_is_not_taken_for_the_car():
    site = Toy(30, 12, car=Car()).start("car", seconds=10)
    site.house = 1
    assert site.run(8, lambda: site.estimate.appliance_kw["car"]) == approx([11.04] * 8)


def test_a_wallbox_on_another_phase_than_stated_is_reported_and_kept_within_that_breaker():
    site = Toy(20, (0, 1, 0), grid={"breaker_a": 25}, car=Car(3.68, {"phase": "l1"}, on=L2)).start("car", seconds=20)
    assert site.reported == {("wrong-phase", "car")}
    site.house = (0, 3.3, 0)
    assert site.until(lambda: site.car.offer_a == 10) <= 3


def test_an_unknown_car_starts_within_the_unbalance_limit_and_gets_more_once_it_shows_three_phases():
    three, one = (Toy(30, grid={"unbalance_a": 20}, car=Car(22.08, **truth)).start() for truth in ({}, {"on": L1}))
    for site in (three, one):
        site.ask("car")
        assert max(offers(site, 12)) == 20
    assert max(offers(three, 15)) == 32
    assert max(offers(one, 40)) == 20


def test_a_wallbox_that_cannot_be_read_is_told_to_stop():
    site = Toy(15, 1, car=Car()).start("car")
    site.car.is_read = False
    site.run(2)
    assert (site.car.offer_a, site.told("car").reason) == (0, "no-reading")


def test_a_car_may_use_what_a_battery_gives_but_only_while_it_does():
    site = Toy(7, 1, car=Car(), home=Store(3)).start()
    site.ask("car")
    assert max(site.run(30)) <= 7
    assert site.car.offer_a == 13
    site.home.gives_kw = 0
    assert site.until(lambda: site.grid_kw <= 7) <= 10


@pytest.mark.parametrize(("house_kw", "offer_a"), [(6, 13), (13.5, 0)])
def test_a_deaf_wallbox_is_still_offered_what_fits_in_case_it_listens(house_kw, offer_a):
    site = Toy(15, 0.5, car=Car(22.08, obeys=False, offer_a=10)).start()
    site.until(lambda: site.reported)
    site.house = house_kw
    site.ask("car")
    site.run(1)
    assert (site.told("car").current_a, site.told("car").reason) == (approx(offer_a), "not-obeyed")


@pytest.mark.parametrize(("takes_a", "is_reported"), [(11.6, False), (12.2, True)])
def test_a_car_may_take_a_little_more_than_its_offer(takes_a, is_reported):
    site = Toy(30, 0.5, Meter(by_phase=False), car=Car(least_a=takes_a)).start()
    site.ask("car", 20, 36000)
    site.plan(car=6.9)
    site.run(45)
    assert bool(site.ever_reported) == is_reported


def test_a_car_that_keeps_to_its_own_limit_leaves_all_but_an_ampere_to_the_next():
    site = Toy(20, 0.5, car=Car(own_a=8), van=Car(22.08)).start("car", seconds=32)
    site.ask("van")
    site.run(3)
    assert site.van.offer_a == 19


@pytest.mark.parametrize(("paid_kw", "offer_a"), [(5, 6), (8, 10)])
def test_a_car_that_can_wait_is_held_to_the_peak(paid_kw, offer_a):
    site = Toy(20, 0.8, site={"tariff": {"demand": {"per_kw": 10, "free_kw": 5}}}, car=Car())
    site.ask("car", 20, 36000)
    site.plan(paid_kw=paid_kw, load=-30, car=11.04)
    assert offers(site, 6)[1:] == [offer_a] * 5


def test_a_full_car_makes_way_for_one_that_takes_less_than_its_lowest_offer():
    site = Toy(7, 0.3, full=Car(own_a=0), small=Car(own_a=2)).start("small", seconds=60)
    site.hold("small", "off")
    site.start("full", seconds=90)
    site.hold("small", "on")
    site.until(lambda: site.small.kw > 1, 60)
    assert min(site.run(300, lambda: site.small.kw)) > 1


def test_a_car_that_was_taken_for_two_phases_is_turned_down_as_soon_as_it_shows_three():
    site = Toy(4.5, 0.1, Meter(by_phase=False), car=Car(under_a=2)).start("car")
    site.until(lambda: site.told("car").current_a > 8)  # at 6 A it drew what a car with two phases does
    site.car.under_a = 0
    site.until(lambda: site.grid_kw > 4.5, 10)
    assert site.until(lambda: site.grid_kw <= 4.5) <= 6
