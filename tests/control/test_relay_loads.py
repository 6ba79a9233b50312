"""A closed relay is only permission: thermostats, welded contacts, wrong ratings, wrong phases and reversed clamps."""

import pytest
from pytest import approx

from tests.control.toy import ALL, L1, L2, L3, Heater, Meter, Roof, Store, Toy

METERS = [{}, {"late_s": 2}, {"by_phase": False}]


def switch(site, name, times=1, seconds=8):
    for _ in range(times):
        site.cancel(name) if name in site.engine.jobs.open else site.ask(name)
        site.run(seconds)


@pytest.mark.parametrize("meter", METERS)
@pytest.mark.parametrize(("kw", "on"), [(3, L2), (6, ALL), (0.5, L1)])
def test_no_energy_is_counted_while_a_thermostat_is_open(meter, kw, on):
    site = Toy(20, 0.21, Meter(**meter), boiler=Heater(kw, on=on)).start("boiler")
    site.boiler.takes_kw = 0
    assert site.until(lambda: site.estimate.loads["boiler"].is_idle) <= 3 + site.meter.late_s
    delivered_kwh = site.engine.jobs.open["boiler"].delivered_kwh
    assert site.run(8, lambda: site.estimate.load_kw) == approx([0.21] * 8, abs=0.01)
    assert (site.engine.jobs.open["boiler"].delivered_kwh, site.boiler.is_closed) == (delivered_kwh, True)
    site.boiler.takes_kw = kw
    assert site.until(lambda: site.estimate.appliance_kw["boiler"] == kw) <= 3 + site.meter.late_s
    assert (site.estimate.load_kw, site.ever_reported) == (approx(0.21, abs=0.01), set())


@pytest.mark.parametrize(
    ("before", "after"),
    [((4, 1, 1), (1, 1, 1)), ((0.2, 3.2, 0.2), (0.2, 0.2, 0.2)), ((0, 0, 0), (-1.5, 0, 0)), ((0, 0, 0), (-1, -1, -1))],
    ids=["a kettle on its phase", "a kettle on another", "a small unknown inverter", "an unknown inverter of its size"],
)
def test_other_steps_are_not_taken_for_the_thermostat(before, after):
    site = Toy(20, before, boiler=Heater(3)).start("boiler")
    site.house = after
    assert site.run(8, lambda: site.estimate.appliance_kw["boiler"]) == [3] * 8


def test_a_thermostat_shows_on_its_own_phase_although_the_others_are_busy():
    site = Toy(20, (0.3, 3, 3), boiler=Heater(3)).start("boiler")
    site.boiler.takes_kw = 0
    assert site.until(lambda: not site.estimate.appliance_kw["boiler"]) <= 3


@pytest.mark.parametrize(
    ("steps", "draws"),
    [([(1, 0)], False), ([(6, 0)], False), ([(0, 3)], False), ([(4, 2)], True), ([(1.5, 0), (3, 0)], True)],
)
def test_a_thermostat_that_closes_amid_other_steps_is_still_counted(steps, draws):
    site = Toy(20, 0.3, boiler=Heater(3)).start("boiler")
    site.boiler.takes_kw = 0
    site.run(6)
    for l1_kw, l2_kw in steps:
        site.house = (0.1 + l1_kw, 0.1 + l2_kw, 0.1)
        site.run(5)
    assert site.estimate.appliance_kw["boiler"] == 3 * draws


@pytest.mark.parametrize(
    ("house_kw", "was_seen", "is_idle"), [(0.6, False, True), (12, False, False), (12, True, True)]
)
def test_a_load_that_takes_nothing_when_switched_on_is_idle_if_the_meter_would_show_it(house_kw, was_seen, is_idle):
    site = Toy(20, house_kw, boiler=Heater(3)).start()
    switch(site, "boiler", 2 * was_seen)
    site.boiler.takes_kw = 0
    switch(site, "boiler")
    assert site.estimate.loads["boiler"].is_idle == is_idle


def test_an_idle_load_keeps_its_room_unless_another_needs_it():
    site = Toy(6, 0.6, boiler=Heater(3), heater=Heater(3, on=L2)).start("boiler")
    site.boiler.takes_kw = 0
    site.run(6)
    site.ask("heater")
    assert not any(site.run(12, lambda: site.boiler.is_closed and site.heater.is_closed))


@pytest.mark.parametrize(
    ("takes_kw", "believed_kw"), [(2, 2), (4, 4), (2.9, 3), (3.1, 3), (3.2, 3.2), (1, 3), (5.5, 3)]
)
def test_a_loads_power_is_learnt_from_a_step_that_is_near_its_rating(takes_kw, believed_kw):
    site = Toy(20, 3, heater=Heater(3, takes_kw=takes_kw)).start("heater")
    assert site.estimate.appliance_kw["heater"] == approx(believed_kw)
    assert site.estimate.load_kw == approx(3 + takes_kw - believed_kw, abs=0.01)


def test_one_odd_step_does_not_spoil_a_learnt_power():
    site = Toy(20, (2, 1, 1), heater=Heater(3, takes_kw=2.5)).start()
    switch(site, "heater", 2)
    site.ask("heater")
    site.run(1)
    site.house = (3.5, 1, 1)
    site.run(8)
    assert site.estimate.appliance_kw["heater"] == approx(2.5)


def test_a_machines_programme_teaches_no_power():
    site = Toy(20, 3, washer=Heater(2, {"kind": "uninterruptible"}, takes_kw=3)).start("washer")
    assert site.estimate.appliance_kw["washer"] == 2


def test_a_load_that_takes_more_than_its_rating_does_not_return_into_too_little_room():
    site = Toy(9, 1, heater=Heater(3, takes_kw=4)).start("heater")
    site.house = 5.5
    site.run(4)
    assert max(site.run(40)) == approx(5.5)


@pytest.mark.parametrize("meter", METERS)
def test_a_welded_contact_is_reported_and_others_make_way(meter):
    site = Toy(9, 1, Meter(**meter), pump=Heater(2, on=L2), heater=Heater(3)).start("pump", "heater")
    site.heater.is_welded = True
    site.cancel("heater")
    assert 3 < site.until(lambda: site.reported) <= 15
    assert site.reported == {("not-obeyed", "heater")}
    assert "3.0 kW" in site.troubles[0].text
    assert site.estimate.load_kw == approx(1, abs=0.01)
    site.house = 5
    assert site.until(lambda: not site.pump.kw) <= 3 + site.meter.late_s
    site.run(6)
    site.heater.is_welded = False
    assert site.until(lambda: not site.reported) <= 4 + site.meter.late_s


def test_a_load_whose_thermostat_had_opened_unseen_is_not_called_welded():
    site = Toy(20, 12, boiler=Heater(3)).start("boiler")
    site.boiler.takes_kw = 0
    site.run(6)
    switch(site, "boiler", seconds=20)
    assert not site.ever_reported


@pytest.mark.parametrize("meter", [{"late_s": 8}, {"every_s": 10}, {"every_s": 30}])
def test_a_slow_meter_makes_no_load_look_faulty(meter):
    site = Toy(9, 4, Meter(**meter), heater=Heater(3)).start()
    site.run(30)
    switch(site, "heater", 3, 47)
    assert (site.ever_reported, site.estimate.appliance_kw["heater"]) == (set(), 3)


def test_a_relay_that_stays_closed_is_load_that_cannot_be_moved():
    site = Toy(9, 1, pump=Heater(2), heater=Heater(3)).start("pump", "heater")
    site.heater.obeys, site.house = False, 5.5
    assert site.until(lambda: not site.pump.kw) <= 6
    assert 1 <= site.until(lambda: site.reported) <= 3
    assert "stays closed although it was told to open" in site.troubles[0].text
    assert not any(site.run(30, lambda: site.pump.kw or site.told("heater").on))
    site.heater.obeys = True
    assert site.until(lambda: not site.reported) == 1


def test_a_relay_that_stays_open_is_reported_and_still_asked():
    site = Toy(9, 1, heater=Heater(3, obeys=False)).start()
    site.ask("heater")
    assert site.until(lambda: site.reported) == 6
    assert "stays open although it was told to close" in site.troubles[0].text
    assert all(site.run(5, lambda: site.told("heater").on))


def test_a_relay_that_cannot_be_read_stays_as_it_is_but_makes_way():
    site = Toy(9, 1, heater=Heater(3), pump=Heater(1)).start("heater")
    site.heater.is_read = site.pump.is_read = False
    site.ask("pump")
    site.run(4)
    assert (site.heater.kw, site.pump.kw, site.told("heater").reason) == (3, 0, "no-reading")
    assert site.estimate.load_kw == approx(4, abs=0.01)
    site.house = 5.9
    assert all(site.run(3, lambda: site.heater.kw))
    site.house = 6.1
    assert site.until(lambda: not site.heater.kw) <= 3


def test_a_wrong_phase_counts_on_both_after_one_step_and_is_reported_after_two():
    site = Toy(20, 1.5, grid={"breaker_a": 20}, heater=Heater(3, {"phase": "l1"}, on=L3)).start("heater")
    assert (site.engine.tree.shares["heater"], site.reported) == ((1, 0, 1), set())
    switch(site, "heater")
    assert (site.engine.tree.shares["heater"], site.reported) == (L3, {("wrong-phase", "heater")})
    assert "on L3, but its phase is given as l1" in site.troubles[0].text


@pytest.mark.parametrize(("on", "is_placed"), [(L2, True), (L3, False)])
def test_loads_that_start_together_confirm_their_phases_only_if_all_are_as_stated(on, is_placed):
    site = Toy(20, 1.5, a=Heater(3, {"phase": "l1"}), b=Heater(2, {"phase": "l2"}, on=on)).start()
    site.ask("a")
    site.ask("b")
    site.run(8)
    assert [load.is_placed for load in site.estimate.loads.values()] == [is_placed] * 2


@pytest.mark.parametrize("stated", [{"phase": "l2"}, {}])
@pytest.mark.parametrize("sun_kw", [0, 1.5])
def test_a_reversed_clamp_is_found_by_a_step_and_put_right(stated, sun_kw):
    devices = {"heater": Heater(3, stated, on=L2), "roof": Roof(sun_kw=sun_kw)}
    site = Toy(20, (0.5, 1.2, 0.5), Meter(signs=(1, -1, 1)), {"breaker_a": 20}, **devices).start("heater")
    assert (site.heater.kw, site.reported) == (3, {("clamp-reversed", "main")})
    assert "on L2 when" in site.troubles[0].text
    assert site.estimate.meter.power_kw == approx(site.grid_kw, abs=0.01)
    assert site.estimate.meter.powers_kw == approx(site.phases_kw(), abs=0.01)
    site.house = (0.5, 3.7, 0.5)
    assert site.until(lambda: not site.heater.kw) <= 3
    assert not any(site.run(30, lambda: site.heater.kw))
    site.house, site.meter.signs = (0.5, 1.2, 0.5), (1, 1, 1)
    site.until(lambda: not site.reported, 40)


def test_a_meter_that_is_reversed_as_a_whole_is_put_right():
    site = Toy(20, 1, Meter(signs=(-1, -1, -1), by_phase=False), heater=Heater(3)).start("heater")
    assert (site.estimate.meter.power_kw, site.reported) == (approx(4, abs=0.01), {("clamp-reversed", "main")})


def test_a_reversed_clamp_that_hides_an_overload_from_the_start_is_found_by_shedding():
    heater = Heater(3, {"phase": "l2"}, on=L2, is_closed=True)
    site = Toy(20, (0.5, 3.7, 0.5), Meter(signs=(1, -1, 1)), {"breaker_a": 20}, heater=heater)
    site.ask("heater")
    assert 4 < site.until(lambda: not site.heater.kw) <= 7
    assert not any(site.run(30, lambda: site.heater.kw))
    assert site.reported == {("clamp-reversed", "main")}


def test_an_unknown_inverter_is_no_reversed_clamp():
    site = Toy(20, (0.5, -4, 0.5), grid={"breaker_a": 20}, heater=Heater(3, {"phase": "l2"}, on=L2)).start()
    switch(site, "heater", 3)
    assert (site.heater.kw, site.ever_reported) == (3, set())


def test_an_unknown_inverter_beyond_the_breaker_costs_one_shedding_at_most():
    heater = Heater(1, {"phase": "l2"}, on=L2, is_closed=True)
    site = Toy(20, (0.5, -6, 0.5), grid={"breaker_a": 20}, heater=heater)
    site.ask("heater")
    site.run(40)
    assert all(site.run(30, lambda: site.heater.kw))
    assert not site.ever_reported


def test_a_kettle_that_stops_as_our_load_starts_is_no_reversed_clamp():
    site = Toy(20, (4.5, 0.5, 0.5), heater=Heater(2, {"phase": "l1"})).start()
    site.ask("heater")
    site.run(1)
    site.house = (0.5, 0.5, 0.5)
    site.run(10)
    assert not site.ever_reported


@pytest.mark.parametrize(
    ("kw", "takes_kw", "is_found"),
    [(0.2, 0.2, False), (0.4, 0.4, True), (3, 1.9, True), (3, 1.7, False), (3, 4.7, True), (3, 4.9, False)],
)
def test_only_a_clear_step_of_about_the_loads_size_shows_a_reversed_clamp(kw, takes_kw, is_found):
    site = Toy(20, 1.5, Meter(signs=(-1, 1, 1)), heater=Heater(kw, {"phase": "l1"}, takes_kw=takes_kw)).start("heater")
    assert bool(site.reported) == is_found


def test_two_reversed_clamps_are_found_by_one_three_phase_load():
    site = Toy(20, 1.5, Meter(signs=(-1, 1, -1)), heater=Heater(6), home=Store(0.9)).start("heater")
    assert "on L1 and L3 when" in site.troubles[0].text
    assert site.estimate.load_kw == approx(1.5, abs=0.01)


def test_a_thermostat_is_seen_although_another_load_was_switched_in_the_same_second():
    site = Toy(20, 0.3, boiler=Heater(3), heater=Heater(6), pump=Heater(4.5)).start("boiler", "heater", "pump")
    site.cancel("heater")
    site.cancel("pump")
    site.run(1)
    site.boiler.takes_kw = 0
    site.run(5)
    assert site.estimate.loads["boiler"].is_idle


def test_a_load_is_not_taken_for_idle_because_another_went_off_just_after_its_start():
    site = Toy(20, (4, 4, 4), boiler=Heater(3)).start()
    switch(site, "boiler", 2)
    site.ask("boiler")
    site.until(lambda: site.boiler.is_closed)
    site.run(1)
    site.house = (1, 4, 4)
    assert site.run(30, lambda: site.estimate.appliance_kw["boiler"]) == [3] * 30


def test_a_return_that_makes_no_step_is_noticed_by_the_lasting_rise():
    site = Toy(20, 0.3, boiler=Heater(3)).start("boiler")
    site.boiler.takes_kw = 0
    site.until(lambda: site.estimate.loads["boiler"].is_idle)
    site.boiler.takes_kw = 3
    for second in range(30):
        site.house = (0.1, 0.1 + 0.6 * (second % 2), 0.1)
        site.run(1)
    assert site.estimate.appliance_kw["boiler"] == 3


def test_a_start_that_the_meter_shows_late_and_together_with_the_next_is_counted():
    site = Toy(20, 0.3, boiler=Heater(3), heater=Heater(1, on=L2)).start()
    switch(site, "boiler", 4)
    site.boiler.takes_kw = 0
    site.ask("boiler")
    site.until(lambda: site.estimate.loads["boiler"].is_idle)
    site.boiler.takes_kw = 3
    site.ask("heater")
    site.run(8)
    assert site.estimate.appliance_kw == {"boiler": 3, "heater": 1}
