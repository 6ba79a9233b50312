"""Batteries that are slow, weak, deaf, wrong about their level, or not alone."""

import math

import pytest
from pytest import approx

from edge.domain.commands import BatteryCommand, Mode, Reason
from tests.control.toy import L1, Heater, Meter, Roof, Store, Toy

INF = math.inf


def told(site, name="home"):
    command = site.told(name)
    return approx(command.low_kw), approx(command.high_kw), command.reason


@pytest.mark.parametrize("store", [{}, {"dead_s": 2}, {"kw_per_s": 0.4}])
def test_a_battery_that_takes_an_overload_over_saves_the_load(store):
    site = Toy(4, 0.5, heater=Heater(3), home=Store(**store)).start("heater", seconds=15)
    site.home.gives_kw = 5
    site.house = 5.5
    assert all(site.run(12, lambda: site.heater.kw))
    assert site.grid_kw <= 4


def test_a_battery_that_gives_less_than_it_claims_is_not_waited_for_nor_counted_on_again():
    site = Toy(6, 1, heater=Heater(3), home=Store(gives_kw=1)).start("heater")
    site.house = 6
    assert site.until(lambda: not site.heater.kw) <= 3
    assert not any(site.run(40, lambda: site.heater.kw))
    site.home.gives_kw = 5
    site.until(lambda: site.heater.kw, 30)


@pytest.mark.parametrize(("soc", "house_kw", "runs"), [(50, 1.9, True), (50, 2.1, False), (10, 1, False)])
def test_a_load_may_start_on_what_the_battery_will_give(soc, house_kw, runs):
    site = Toy(2, house_kw, heater=Heater(3), home=Store(3, soc=soc)).start("heater")
    assert bool(site.heater.kw) == runs


def test_a_battery_does_not_relieve_one_phase_while_the_total_is_at_zero():
    site = Toy(20, (0.5, 0, 0), grid={"breaker_a": 16}, heater=Heater(3), home=Store(10)).start("heater")
    site.house = (3.5, 0, 0)
    assert site.until(lambda: not site.heater.kw) <= 3


@pytest.mark.parametrize("late_s", [0, 2])
def test_charging_makes_way_for_the_house_and_for_loads(late_s):
    site = Toy(9, 2, Meter(late_s), heater=Heater(3), home=Store()).start()
    site.hold("home", "charge")
    assert site.run(8)[-1] == approx(7)
    site.ask("heater")
    assert max(site.run(15)) <= 9.01
    assert (site.heater.kw, site.home.kw) == (3, approx(3.95, abs=0.06))
    for site.house, charge_kw in ((4.05, 1.9), (8.05, -2.1), (0.5, 5)):
        assert all(site.run(12, lambda: site.heater.kw))
        assert site.home.kw == approx(charge_kw)
        assert site.told("home").reason == ("held" if charge_kw == 5 else "import-limit")


def test_charging_does_not_take_room_twice_behind_a_slow_meter():
    site = Toy(6, 2.95, Meter(every_s=10), home=Store(dead_s=2))
    site.hold("home", "charge")
    assert max(site.run(45)) <= 6
    assert site.home.kw == approx(3)


def test_a_forced_discharge_keeps_the_export_limit_and_pv_makes_way_for_it():
    site = Toy(20, 1.05, grid={"export_limit_kw": 2}, home=Store(), roof=Roof(sun_kw=2))
    site.hold("home", "discharge")
    site.run(20)
    assert (site.home.kw, site.grid_kw, site.told("home").reason) == (approx(-3), approx(-2, abs=0.06), "export-limit")


@pytest.mark.parametrize(("house_kw", "battery_kw"), [(6, -2), (-6, 2), (1, -1)])
def test_a_battery_that_follows_the_site_keeps_its_own_circuits_limit(house_kw, battery_kw):
    site = Toy(20, house_kw, site={"circuits": {"shed": {"limit_kw": 2.05}}}, home=Store(5, {"circuit": "shed"}))
    site.run(4)
    assert site.home.kw == approx(battery_kw)
    assert told(site) == (-2, 2, "circuit" if abs(house_kw) > 2 else "no-plan")


def test_a_one_phase_battery_keeps_its_breaker():
    site = Toy(20, (1.03, -4, -4), grid={"breaker_a": 20}, home=Store(5, {"phase": "l1"}, on=L1))
    site.run(6)
    assert (site.home.kw, site.told("home").reason) == (approx(3.5), "breaker")


def test_a_battery_stops_at_its_bounds_and_does_not_chatter_there():
    site = Toy(20, 1, home=Store(5, {"min_soc_percent": 20, "max_soc_percent": 80}))
    for site.home.soc, low_kw in ((20.1, -5), (20, 0), (20.9, 0), (21.1, -5), (20.5, -5), (19, 0)):
        site.skip(3600)
        site.run(2)
        assert told(site) == (low_kw, 5, "no-plan" if low_kw else "empty")
    site.house = -1
    for site.home.soc, high_kw in ((79.9, 5), (80, 0), (79.1, 0), (78.9, 5), (79.5, 5), (81, 0)):
        site.skip(3600)
        site.run(2)
        assert told(site) == (-5, high_kw, "no-plan" if high_kw else "full")


@pytest.mark.parametrize("soc", [0, 100])
def test_at_zero_and_a_hundred_percent_the_inverter_is_left_to_stop_by_itself(soc):
    site = Toy(home=Store(5, {"min_soc_percent": 0}, soc=soc))
    site.run(2)
    assert told(site) == (-5, 5, "no-plan")


@pytest.mark.parametrize(
    ("house_kw", "reason"), [(4, "bms-limit"), (-4, "bms-limit"), (1.5, "no-plan"), (-1, "no-plan")]
)
def test_the_bms_limits_are_rounded_down_and_named_when_they_bind(house_kw, reason):
    site = Toy(20, house_kw, home=Store(state={"charge_limit_kw": 1.27, "discharge_limit_kw": 2.0}))
    site.run(3)
    assert told(site) == (-2, 1.2, reason)


@pytest.mark.parametrize(("bms", "range_kw"), [("cells", (0, 0)), (None, (-INF, INF))])
def test_without_a_level_only_cells_with_a_bms_of_their_own_must_rest(bms, range_kw):
    site = Toy(20, 1, home=Store(5, {"bms": bms}, soc=None))
    site.run(2)
    assert told(site) == (*range_kw, "no-reading")


def test_without_a_meter_a_battery_follows_the_load_even_if_held():
    site = Toy(20, 1, home=Store())
    site.hold("home", "charge")
    site.meter.is_silent = True
    site.run(2)
    assert told(site) == (-5, 5, "no-meter")


def test_a_level_that_no_battery_could_reach_is_believed_only_once_it_lasts():
    site = Toy(20, 1, home=Store()).start()

    def believed(soc, seconds):
        site.home.soc = soc
        return site.run(seconds, lambda: site.estimate.batteries["home"].state.soc_percent)

    assert believed(0, 10) + believed(50, 1) + believed(0, 10) == [50] * 21
    assert believed(45.5, 1) + believed(51.5, 1) + believed(45.5, 1) == [45.5] * 3
    assert believed(14, 16) == [45.5] * 15 + [14]
    site.skip(1200)  # at 5 kW that is 17 points
    assert believed(34, 1) == [34]
    site.skip(1200)
    assert believed(70, 1) == [34]


@pytest.mark.parametrize(
    ("hold", "house_kw", "truth", "seconds", "words"),
    [
        ("no-discharge", 2, {"obeys": False}, 29, "discharges at 2.0 kW although it may do 0.0 kW"),
        ("no-charge", -0.4, {"obeys": False}, 29, "charges at 0.4 kW although it may do 0.0 kW"),
        ("charge", 0, {"obeys": False, "soc": 84}, 50, "rests at 84 % although it was told to charge"),
        ("discharge", 0, {"obeys": False, "soc": 26}, 50, "rests at 26 % although it was told to discharge"),
        ("auto", 1, {"gives_kw": 0}, 95, "could give 1.0 kW"),
    ],
)
def test_a_battery_that_does_not_obey_is_reported(hold, house_kw, truth, seconds, words):
    site = Toy(20, house_kw, home=Store(**truth))
    site.hold("home", hold)
    assert site.until(lambda: site.reported) == approx(seconds, abs=1)
    assert site.reported == {("not-obeyed", "home")}
    assert words in site.troubles[0].text


@pytest.mark.parametrize(
    ("hold", "house_kw", "truth"),
    [
        ("no-discharge", 0.25, {"obeys": False}),
        ("charge", 0, {"takes_kw": 0, "soc": 86}),
        ("charge", 0, {"takes_kw": 0.4}),
        ("discharge", 0, {"gives_kw": 0, "soc": 24}),
        ("auto", 0.8, {"gives_kw": 0}),
        ("no-discharge", 3, {}),
        ("no-discharge", 2, {"obeys": False, "state": {"wears_flash": True, "is_flash_scarce": True}}),
    ],
)
def test_a_battery_with_a_good_excuse_is_not_reported(hold, house_kw, truth):
    site = Toy(20, house_kw, site={"control": {"cycle_seconds": 10}}, home=Store(**truth))
    site.hold("home", hold)
    site.run(115)
    assert not site.ever_reported


@pytest.mark.parametrize(
    ("hold", "modes", "range_kw"),
    [
        ("charge", {Mode.AUTO, Mode.NO_DISCHARGE}, (0, 5)),
        ("charge", {Mode.AUTO}, (-5, 5)),
        ("discharge", {Mode.AUTO, Mode.NO_CHARGE}, (-5, 0)),
        ("discharge", {Mode.AUTO}, (-5, 5)),
    ],
)
def test_an_inverter_gets_the_nearest_mode_that_it_has(hold, modes, range_kw):
    site = Toy(home=Store(state={"modes": frozenset(modes)}))
    site.hold("home", hold)
    site.run(2)
    assert told(site)[:2] == range_kw


@pytest.mark.parametrize("sign", [1, -1])
def test_a_fixed_power_gives_way_to_following_a_larger_surplus_or_load_for_five_minutes(sign):
    site = Toy(20, -0.5 * sign, home=Store(state={"is_exact": True}))
    site.plan(load=-0.5 * sign, battery=2 * sign)
    site.run(4)
    assert site.home.kw == approx(2 * sign, abs=0.01)
    site.house = -2.1 * sign
    site.run(2)
    assert site.told("home").mode == ("no-discharge" if sign > 0 else "no-charge")
    site.house = -0.5 * sign
    site.skip(290)
    site.run(2)
    assert site.home.kw == approx(0.5 * sign)
    site.skip(10)
    site.run(2)
    assert site.home.kw == approx(2 * sign, abs=0.05)


def test_an_inverter_that_wears_flash_makes_way_once_and_stays_so_for_half_an_hour():
    site = Toy(9, 5.95, home=Store(state={"wears_flash": True}))
    site.hold("home", "charge")
    site.run(8)
    site.house = 1
    site.skip(1780)
    assert site.run(8, lambda: site.home.kw) == approx([3] * 8)
    site.skip(20)
    site.run(3)
    assert site.home.kw == 5
    site.house = 10
    site.run(8)
    site.house = 1
    site.run(8)
    assert site.told("home").mode == "auto"


def test_an_inverter_that_wears_flash_stops_a_discharge_that_passes_the_export_limit_for_a_while():
    site = Toy(9, 1.05, grid={"export_limit_kw": 2}, home=Store(state={"wears_flash": True}))
    site.hold("home", "discharge")
    site.run(8)
    site.house = 2.5
    assert site.run(12, lambda: site.home.kw) == approx([-3] * 12)


@pytest.mark.parametrize(("sun_kw", "gives_kw"), [(0, 5), (4, 1), (6, 0)])
def test_a_hybrids_battery_is_counted_on_only_for_what_the_sun_leaves_of_the_inverter(sun_kw, gives_kw):
    devices = {"roof": Roof(8, {"device": "store"}, sun_kw=sun_kw), "shed": Roof(2)}
    site = Toy(home=Store(5, {"inverter_kw": 5}), **devices)
    site.run(1)
    assert site.estimate.batteries["home"].gives_kw == gives_kw


@pytest.mark.parametrize(
    ("sun_kw", "least_kw", "most_kw"), [(3, -2, -2), (4.5, -0.5, -0.5), (5.5, 0.6, 2), (7, 2.1, 4.7)]
)
def test_a_hybrids_discharge_gives_way_to_the_sun_and_what_the_inverter_cannot_pass_is_stored(
    sun_kw, least_kw, most_kw
):
    site = Toy(home=Store(5, {"inverter_kw": 5}), roof=Roof(8, {"device": "store"}, sun_kw=sun_kw))
    site.plan(pv=sun_kw, battery=-4)
    site.run(6)
    assert all(least_kw - 1e-6 <= kw <= most_kw + 1e-6 for kw in site.run(4, lambda: site.home.kw))


@pytest.mark.parametrize(("planned_kw", "soc", "powers_kw"), [(3, 50, (2, 1)), (-3, 50, (-2, -1)), (-3, 10, (-3, 0))])
def test_batteries_share_a_planned_power_by_what_each_can_do(planned_kw, soc, powers_kw):
    site = Toy(home=Store(4), barn=Store(2, soc=soc))
    site.plan(battery=planned_kw)
    site.run(3)
    assert (site.told("home").power_kw(0), site.told("barn").power_kw(0)) == approx(powers_kw, abs=0.01)


@pytest.mark.parametrize("state", [{}, {"modes": frozenset()}, {"wears_flash": True}])
@pytest.mark.parametrize("house_kw", [0.7, -2.1])
def test_two_batteries_whose_sensors_differ_stop_charging_one_another(house_kw, state):
    site = Toy(20, house_kw, home=Store(sensor_kw=0.05), barn=Store(sensor_kw=-0.05, state=state))
    site.run(35)
    for site.house in (house_kw, -house_kw):
        site.run(4)
        assert max(site.run(8, lambda: min(max(site.home.kw, site.barn.kw), -min(site.home.kw, site.barn.kw)))) < 0.15
        assert site.grid_kw == approx(0, abs=0.06)
        assert site.told("home").reason == "circulation"
    site.home.sensor_kw = site.barn.sensor_kw = 0
    site.skip(5 * 3600)
    site.run(1)
    assert site.told("home").reason == "circulation"
    site.skip(3600)
    site.run(1)
    assert site.told("home").reason == "no-plan"


def test_two_batteries_that_agree_are_left_alone():
    site = Toy(20, 6, home=Store(), barn=Store())
    assert set(site.run(12, lambda: site.told("home").mode)) == {"auto"}


def test_a_hybrid_that_gives_no_level_is_left_to_itself():
    site = Toy(20, 1, home=Store(5, {"inverter_kw": 5}, soc=None))
    site.run(2)
    assert told(site) == (-INF, INF, "no-reading")


def test_a_shed_load_returns_although_the_battery_charges_up_to_the_limit_and_the_house_is_restless():
    site = Toy(9, 2, heater=Heater(3), home=Store(gives_kw=0)).start("heater")
    site.hold("home", "charge")
    site.house = 8
    site.run(10)
    assert not site.heater.kw
    for site.house in (2, 2.15, 2.05, 2.2, 1.95) * 6:
        site.run(1)
    assert site.heater.kw


def test_batteries_that_are_kept_apart_turn_only_for_a_clear_surplus_or_lack():
    site = Toy(20, 0.7, home=Store(sensor_kw=0.05), barn=Store(sensor_kw=-0.05))
    site.run(35)
    for site.house, mode in (
        (-0.08, "no-charge"),
        (-0.13, "no-discharge"),
        (0.08, "no-discharge"),
        (0.13, "no-charge"),
    ):
        site.run(8)
        assert site.told("home").mode == mode


@pytest.mark.parametrize(("sun_kw", "range_kw"), [(0, (-1.25, 0)), (3, (0, 1.5))])
def test_beside_a_battery_that_cannot_be_barred_the_other_does_no_more_than_the_site_needs(sun_kw, range_kw):
    barn = Store(state={"modes": frozenset()}, sensor_kw=-0.3)
    site = Toy(20, 1.4, home=Store(), barn=barn, roof=Roof(sun_kw=sun_kw))
    site.run(25)
    assert told(site) == (*range_kw, "circulation")


def test_two_batteries_share_the_room_to_charge_and_none_takes_it_twice():
    site = Toy(7, 1.95, home=Store(6, dead_s=2), barn=Store(2, dead_s=2)).start()
    site.hold("home", "charge")
    site.hold("barn", "charge")
    assert max(site.run(20)) <= 7
    assert site.grid_kw > 6.8
    assert 0 < site.barn.kw < site.home.kw


@pytest.mark.parametrize(
    ("sun_kw", "battery_kw", "high_kw"),
    [(4.75, 0, -0.3), (4.85, 0, 0), (4.95, 0, 0.5), (6.05, 1.05, 2.7), (6.05, 2, 1.2)],
)
def test_a_full_hybrid_is_left_room_to_show_what_more_the_sun_could_give(sun_kw, battery_kw, high_kw):
    home = Store(5, {"inverter_kw": 5}, state={"power_kw": battery_kw})
    site = Toy(home=home, roof=Roof(8, {"device": "store"}, sun_kw=sun_kw))
    site.plan(pv=sun_kw, battery=-4)
    site.run(1)
    assert site.told("home").high_kw == approx(high_kw)


@pytest.mark.parametrize(("house_a", "runs"), [(5.5, True), (6.5, False)])
def test_charging_makes_way_on_a_breaker_by_a_third_of_its_power(house_a, runs):
    site = Toy(30, (0.23 * house_a, 0, 0), grid={"breaker_a": 16}, heater=Heater(6.9), home=Store(6, gives_kw=0))
    site.hold("home", "charge")
    site.start().ask("heater")
    assert max(site.run(15, lambda: site.amperes[0])) <= 16
    assert (bool(site.heater.kw), site.home.kw) == (runs, approx(0.3 if runs else 6, abs=0.1))


def test_a_battery_that_only_creeps_is_waited_for_ten_seconds_at_most():
    site = Toy(20, 10, heater=Heater(3), home=Store(kw_per_s=0.15))
    site.start("heater", seconds=2)
    site.house = 21.5
    assert 10 <= site.until(lambda: not site.heater.kw) <= 12


def test_a_battery_beside_the_sun_on_its_inverter_may_rest():
    devices = {"home": Store(gives_kw=0), "roof": Roof(8, {"device": "store"}, sun_kw=1)}
    site = Toy(20, 4, site={"control": {"cycle_seconds": 10}}, **devices)
    site.run(115)
    assert not site.ever_reported


def test_pv_is_capped_while_batteries_that_are_kept_apart_are_not_to_charge_anyway():
    stores = {"home": Store(sensor_kw=0.05), "barn": Store(sensor_kw=-0.05)}
    site = Toy(20, 1, grid={"export_limit_kw": 3}, roof=Roof(sun_kw=0), **stores)
    site.run(35)
    site.engine._collector._adaptation.command = lambda *_: BatteryCommand(Reason.WORTH_MORE_NOW, high_kw=0)
    site.roof.sun_kw = 6
    assert site.run(15)[-1] > -3.05
