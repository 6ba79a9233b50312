"""The plant against published figures of real equipment, with no controller."""

import math
import re
from itertools import pairwise

import pytest
from click.testing import CliRunner
from pytest import approx

from drivers.bus import Bus
from drivers.errors import NoAnswer
from drivers.profile import load_profile, profile_names
from drivers.steering import Rating
from edge.config.load import load_site
from edge.errors import InputError
from edge.field.devices import connect
from hil_sim.cli.serve import serve
from hil_sim.examples import bundled
from hil_sim.frameless import without_frames
from hil_sim.plant import GRID, Plant, PlantSettings
from hil_sim.rig import Rig
from tests.sites import BATTERY, PV, at, hybrid, steady_series, write_site

NOON = at("2026-06-01T12:00")
CAR = {
    "devices": {"box": {"profile": "alfen-eve", "url": "tcp://127.0.0.1:3"}},
    "appliances": {"car": {"kind": "variable", "power_kw": 11.04, "energy_kwh": 20, "wallbox": {"device": "box"}}},
}
GARAGE = {
    "devices": {"sub": {"profile": "eastron-sdm630", "url": "tcp://127.0.0.1:4"}},
    "circuits": {"garage": {"breaker_a": 16, "meter": {"device": "sub"}}, "shed": {"limit_kw": 3, "within": "garage"}},
    "appliances": {"heater": {"circuit": "shed", "phase": 2}},
}
SECOND_BATTERY = {
    "devices": {"store2": {"profile": "sunspec", "url": "tcp://127.0.0.1:5"}},
    "batteries": {"other": {"device": "store2", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}},
}


class Stepped(Plant):
    """On a clock of its own, with a steady house and sun unless they are None."""

    def __init__(self, folder, *changes, load_kw=0.0, sun_kw=0.0, soc=50, series=None, seed=0, **settings):
        self.seconds = 0.0
        site = load_site(write_site(folder, *changes))
        plant = PlantSettings.model_validate(settings)
        super().__init__(site, series or steady_series(NOON, 0), lambda: NOON + self.seconds, soc, plant, seed)
        self.base_load_kw, self.sun_kw = load_kw, sun_kw

    def wait(self, seconds):
        self.settle()
        self.seconds += seconds
        self.advance()
        for device in self.terminals:
            self.show(device)
        return self

    def watch(self, value, seconds, step_s=1.0):
        return [value(self.wait(step_s)) for _ in range(round(seconds / step_s))]

    def set(self, **settings):
        self.change(PlantSettings.model_validate(settings))

    def close_relay(self, is_on=True):
        self.terminals["board"].coils[2] = is_on

    def offer(self, amperes):
        self.terminals["box"].car.offered_a = amperes


def shown_kw(plant, device="main"):
    return sum(plant.terminals[device].grid.power_w) / 1000


def battery_kw(plant):
    return plant.batteries["home"].power_w / 1000


def car_a(plant):
    return plant.appliances["car"].current_a


def heater_kw(plant):
    return plant.appliances["heater"].kw


def load_l1(plant, amperes):
    plant.phase_load_kw = [amperes * (231 - 0.1 * amperes) / 1000, 0, 0]


@pytest.mark.parametrize(
    ("kind", "multiple", "cold_s", "warm_s"),
    [
        ("touchy", 1.1, None, None),
        ("touchy", 1.45, 56, 17),
        ("touchy", 2, 23, 6),
        ("touchy", 2.55, 13, 3),
        ("middling", 1.2, None, None),
        ("middling", 1.45, 163, 98),
        ("middling", 2.55, 30, 13),
        ("fuse", 1.2, None, None),
        ("fuse", 1.45, 30, 16),
        ("fuse", 2, 11, 5),
    ],
)
def test_a_breaker_trips_in_its_stated_time(tmp_path, kind, multiple, cold_s, warm_s):
    for before, expected_s in ((0, cold_s), (16, warm_s)):
        plant = Stepped(tmp_path, {"grid": {"breaker_a": 16}}, breakers={GRID: {"kind": kind}})
        load_l1(plant, before)
        load_l1(plant.wait(900), 16 * multiple)
        trips = plant.wait(expected_s * 1.3 if expected_s else 3600).circuits[GRID].breaker.trips
        expected = [(approx(expected_s, rel=0.06, abs=0.6), 1, False)] if expected_s else []
        assert [(trip.at - NOON - 900, trip.phase, trip.was_avoidable) for trip in trips[:1]] == expected


@pytest.mark.parametrize(("curve", "trips"), [("B", 1), ("C", 0)])
def test_inrush_trips_only_the_keener_curve(tmp_path, curve, trips):
    plant = Stepped(tmp_path, GARAGE, breakers={"garage": {"curve": curve}}, appliances={"heater": {"inrush": 7}})
    plant.close_relay()
    assert plant.watch(heater_kw, 0.4, 0.2) == [approx(14, rel=0.06), approx(2, rel=0.03)]
    assert len(plant.circuits["garage"].breaker.trips) == trips


def test_a_trip_that_a_controlled_load_caused_is_avoidable_and_can_cut_the_circuit(tmp_path):
    saw = {"saw": {"kw": 3.4, "phase": 2, "circuit": "garage"}}
    plant = Stepped(tmp_path, GARAGE, load_kw=0.9, loads=saw, breakers={"garage": {"open_s": 100}})
    plant.close_relay()
    garage = plant.wait(30).circuits["garage"]
    assert (plant.circuits["shed"].kw, garage.uncontrolled_kw) == approx((2, 3.4), abs=0.05)
    assert garage.phase_a == approx([0, 23.5, 0], abs=0.3)
    assert (shown_kw(plant, "sub"), shown_kw(plant)) == approx((5.4, 6.3), abs=0.05)
    assert garage.breaker.uncontrolled_heat[1] == approx(garage.breaker.heat[1] * (3.4 / 5.4) ** 2, rel=0.05)
    assert plant.wait(60).grid_kw == approx(0.9)
    assert [(trip.phase, trip.was_avoidable) for trip in garage.breaker.trips] == [(2, True)]
    assert plant.wait(70).grid_kw > 6


@pytest.mark.parametrize("seed", range(3))
def test_a_meter_averages_holds_and_lags_within_its_worst_age(tmp_path, seed):
    plant = Stepped(tmp_path, ideal=True, seed=seed, devices={"main": {"period_s": 10, "delay_s": 2}})
    plant.wait(60).base_load_kw = 6
    shown = plant.watch(shown_kw, plant.worst_age_s("main"), 0.1)
    (partial,) = {kw for kw in shown if 1e-6 < kw < 6 - 1e-6}
    assert set(shown[:19]) == {0}
    assert shown[-1] == approx(6)
    assert shown.count(partial) == approx(100, abs=1)
    assert partial == approx(6 * (shown.index(partial) / 10 - 2) / 10, abs=0.1)


def test_devices_are_skewed_so_that_a_cloud_looks_like_load(tmp_path):
    plant = Stepped(tmp_path, PV, load_kw=1, sun_kw=6, devices={"roof": {"delay_s": 4}})
    plant.wait(20).sun_kw = 2
    derived = plant.watch(lambda p: shown_kw(p) + p.terminals["roof"].pv.power_w / 1000, 8, 0.5)
    assert (max(derived), derived[-1]) == approx((5, 1), abs=0.02)


def test_wiring_mistakes_change_what_is_shown_and_not_what_flows(tmp_path):
    plant = Stepped(tmp_path, GARAGE, ideal=True, appliances={"heater": {"phase": 3}})
    plant.close_relay()
    plant.phase_load_kw = [1, 3, 0]
    for meter, shown_w in (
        ({"reversed_phases": [2]}, [1000, -3000, 2000]),
        ({"reversed_phases": [], "phases": [2, 3, 1]}, [3000, 2000, 1000]),
        ({"missing_phases": [1], "gain": 0.5}, [0, 1000, 500]),
    ):
        plant.set(meters={GRID: meter})
        assert plant.wait(1).terminals["main"].grid.power_w == approx(shown_w)
        assert plant.circuits[GRID].phase_kw == approx([1, 3, 2])


def test_single_phase_inverters_and_sites(tmp_path):
    plant = Stepped(tmp_path, PV, {"pv": {"roof": {"phase": 2}}}, load_kw=3, sun_kw=4).wait(1)
    assert plant.circuits[GRID].phase_kw == approx([1, -3, 1])
    plant = Stepped(tmp_path, PV, {"grid": {"phases": 1}}, ideal=True, load_kw=3, sun_kw=1)
    plant.close_relay()
    assert plant.wait(1).circuits[GRID].phase_kw == approx([4, 0, 0])


def test_an_inverter_follows_a_cap_late_wrongly_or_not_at_all(tmp_path):
    plant = Stepped(tmp_path, PV, sun_kw=6, pv={"roof": {"dead_s": 2, "ramp_percent_per_s": 10}}).wait(5)
    plant.terminals["roof"].pv.limit_w = 2000
    assert plant.watch(lambda p: p.pv_kw, 8) == approx([6, 6, 5.2, 4.4, 3.6, 2.8, 2, 2])
    wasted_kwh = plant.energy.wasted
    assert plant.wait(900).energy.wasted - wasted_kwh == approx(1)
    plant.set(pv={"roof": {"cap_gain": 1.5}})
    assert plant.wait(10).pv_kw == approx(3)
    plant.set(pv={"roof": {"ignores_cap": True, "reading_frozen": True}})
    assert (plant.wait(10).pv_kw, plant.terminals["roof"].pv.power_w) == approx((6, 3000))


@pytest.mark.parametrize(("dead_s", "tau_s", "settled_s"), [(0.6, 0.6, 2.7), (1.6, 0.6, 3.8), (1.6, 4.1, 14.2)])
def test_a_battery_settles_as_measured_in_the_laboratory(tmp_path, dead_s, tau_s, settled_s):
    plant = Stepped(tmp_path, BATTERY, step_s=0.1, batteries={"home": {"dead_s": dead_s, "time_constant_s": tau_s}})
    plant.wait(30).base_load_kw = 3
    grid_kw = plant.watch(lambda p: p.grid_kw, 40, 0.1)
    assert sum(kw > 2.98 for kw in grid_kw) / 10 == approx(dead_s, abs=0.2)
    assert sum(kw > 0.15 for kw in grid_kw) / 10 == approx(settled_s, abs=0.6)
    assert abs(grid_kw[-1]) < 0.014


def test_a_battery_ramps_tapers_and_stands_by(tmp_path):
    plant = Stepped(tmp_path, PV, BATTERY, sun_kw=8, batteries={"home": {"ramp_w_per_s": 400}})
    assert battery_kw(plant.wait(6)) == approx(2, abs=0.15)
    for soc, share in ((80, 1), (91, 0.91), (93, 0.71), (95, 0.52), (97, 0.33), (99, 0.24), (100, 0.002)):
        plant.wait(20).batteries["home"].soc_percent = soc
        assert battery_kw(plant.wait(0)) / 5 == approx(share, abs=0.01, rel=0)
        assert battery_kw(plant) > 0


def test_an_empty_battery_sleeps_and_is_slow_to_wake(tmp_path):
    for idle_s, wakes_s in ((300, 1), (400, 31)):
        plant = Stepped(tmp_path, PV, BATTERY, load_kw=1, soc=0)
        plant.wait(idle_s).sun_kw = 4
        assert sum(kw < 0.1 for kw in plant.watch(battery_kw, 60)) == approx(wakes_s, abs=1)


def test_the_shown_level_drifts_snaps_and_can_read_zero(tmp_path):
    plant = Stepped(tmp_path, BATTERY, ideal=True, batteries={"home": {"drift_percent_per_day": 48}})
    shown, true = plant.terminals["store"].battery, plant.batteries["home"]
    plant.wait(3600)
    assert (true.soc_percent, shown.soc_percent) == approx((50, 52))
    plant.set(batteries={"home": {"shown_percent": 0}})
    assert (plant.wait(1).soc_percent, shown.soc_percent) == (50, 0)
    plant.set(batteries={"home": {"shown_percent": "none", "level_error_percent": 20}})
    true.soc_percent, plant.base_load_kw = 1, 4
    levels = plant.watch(lambda _: shown.soc_percent, 120, 10)
    assert {round(level) for level in levels} == {21, 20, 0}


@pytest.mark.parametrize(("offset_w", "least_kw", "most_kw"), [(0, -0.4, 0), (100, 1.2, 3)])
def test_two_batteries_on_unequal_sensors_charge_one_another(tmp_path, offset_w, least_kw, most_kw):
    sensors = {"home": {"sensor_offset_w": 0}, "other": {"sensor_offset_w": offset_w}}
    plant = Stepped(tmp_path, BATTERY, SECOND_BATTERY, load_kw=0.7, batteries=sensors).wait(60)
    assert least_kw < battery_kw(plant) < most_kw
    assert abs(plant.grid_kw) < 0.11


@pytest.mark.parametrize("ideal", [True, False])
def test_a_hybrid_shares_its_ac_rating_and_stores_the_sun_above_it(tmp_path, ideal):
    rating = {"batteries": {"home": {"inverter_kw": 5}}}
    plant = Stepped(tmp_path, hybrid("sungrow-sh"), rating, ideal=ideal, load_kw=9, sun_kw=4)
    assert (battery_kw(plant.wait(10)), plant.grid_kw) == approx((-1, 4), abs=0.02)
    plant.sun_kw = 7
    assert (battery_kw(plant.wait(10)), plant.pv_kw, plant.grid_kw) == approx((2, 7, 4), abs=0.02)
    plant.batteries["home"].soc_percent = 100
    assert (plant.wait(10).pv_kw, plant.available_sun_kw) == approx((5, 5), abs=0.02)


def test_a_car_starts_late_ramps_and_follows_a_lower_offer_late(tmp_path):
    car = {"start_s": 20, "ramp_a_per_s": 0.5, "follow_s": 6, "below_offer_a": 2}
    plant = Stepped(tmp_path, CAR, cars={"car": car})
    plant.offer(16)
    assert plant.watch(car_a, 60, 10) == approx([0, 0, 5, 10, 14, 14])
    assert plant.circuits[GRID].phase_a == approx([14] * 3, abs=0.1)
    plant.offer(8)
    assert plant.watch(car_a, 8, 2) == [14, 14, 6, 6]
    plant.set(cars={"car": {"ignores_off": True}})
    plant.offer(0)
    assert (car_a(plant.wait(60)), plant.appliances["car"].is_told_on, plant.running) == (6, False, {"car"})
    assert plant.circuits[GRID].uncontrolled_kw == plant.grid_kw


@pytest.mark.parametrize(
    ("car", "offer_a", "phase_a", "kw"),
    [
        ({"phases": 1, "first_phase": 3}, 16, [0, 0, 16], 3.68),
        ({"phases": 2, "max_a": 10}, 16, [10, 10, 0], 4.6),
        ({"step_a": 3}, 11, [9, 9, 9], 6.21),
        ({"least_a": 9.2, "below_offer_a": -0.4}, 6, [6.4, 6.4, 6.4], 0),
        ({"ignores_offer": True}, 6, [16, 16, 16], 11.04),
    ],
)
def test_a_car_decides_what_it_takes(tmp_path, car, offer_a, phase_a, kw):
    plant = Stepped(tmp_path, CAR, ideal=True, cars={"car": car})
    plant.offer(offer_a)
    assert plant.wait(1).circuits[GRID].phase_a == approx(phase_a, abs=0.15)
    assert plant.grid_kw == approx(kw)


def test_a_car_tapers_fills_and_makes_way_for_one_that_falls_asleep(tmp_path):
    plant = Stepped(tmp_path, CAR, cars={"car": {"capacity_kwh": 18, "arrival_percent": 70, "taper_from_percent": 80}})
    plant.offer(16)
    amperes = plant.watch(car_a, 7200, 300)
    assert amperes == sorted(amperes, reverse=True)
    assert any(3 < one < 10 for one in amperes)
    assert plant.delivered_kwh["car"] == approx(6, abs=0.01)
    assert plant.appliances["car"].is_satisfied
    plant.plugged["car"] = False
    plant.offer(0)
    plant.wait(10).set(cars={"car": {"sleeps_after_s": 600}})
    plant.plugged["car"] = True
    for waits_s, expected_a in ((500, 15.8), (700, 0)):
        plant.wait(waits_s).offer(16)
        assert car_a(plant.wait(30)) == approx(expected_a)
        plant.offer(0)


@pytest.mark.parametrize(
    ("heater", "kw_each_20_s"),
    [
        ({"thermostat_open": True}, [0, 0, 0, 0]),
        ({"draw_share": 1.2, "start_s": 50}, [0, 0, 2.4, 2.4]),
        ({"on_s": 30, "off_s": 40}, [2, 0, 0, 2]),
        ({"full_after_kwh": 2 / 120, "off_s": 49}, [2, 0, 0, 2]),
    ],
)
def test_a_closed_relay_is_only_permission(tmp_path, heater, kw_each_20_s):
    plant = Stepped(tmp_path, ideal=True, appliances={"heater": heater})
    plant.close_relay()
    assert plant.watch(heater_kw, 80, 20) == approx(kw_each_20_s)
    assert plant.appliances["heater"].is_closed
    assert plant.switchings == [(NOON, "heater", True)]


@pytest.mark.parametrize(("voltage_v", "share"), [(207, 0.81), (253, 1.21)])
def test_a_resistor_goes_with_the_square_of_the_voltage(tmp_path, voltage_v, share):
    plant = Stepped(tmp_path, voltage_v=voltage_v, appliances={"heater": {"stuck": "on"}})
    assert heater_kw(plant.wait(20)) == approx(2 * share, rel=0.025)


def test_a_measured_run_waits_while_it_is_off_and_gives_its_energy(tmp_path, shared):
    plant = Stepped(tmp_path, appliances={"heater": {"run": shared / "data/fast/run_dishwasher_3s.csv"}})
    for is_on, seconds in ((True, 1000), (False, 5000), (True, 3000)):
        plant.close_relay(is_on)
        assert not plant.wait(seconds).appliances["heater"].is_satisfied
    assert plant.wait(300).appliances["heater"].is_satisfied
    assert plant.delivered_kwh["heater"] == approx(1.78, abs=0.01)


def test_measured_sun_and_load_are_played_with_their_energy(tmp_path, shared):
    sun = {"file": shared / "data/fast/sun_de_melpitz_2013-09-08_1s.csv", "scale": 0.5}
    plant = Stepped(tmp_path, PV, sun_kw=None, sun=sun).wait(3600)
    assert plant.energy.pv == approx(0.61 * 8 * 0.5, rel=0.01)
    plant = Stepped(tmp_path, load_kw=None, house={"file": shared / "data/fast/house_us_redd3_day_4s.csv"})
    phases = plant.watch(lambda p: p.circuits[GRID].phase_kw, 86400, 600)
    assert plant.energy.imported == approx(17.8, abs=0.06)
    assert max(max(kw) - min(kw) for kw in phases) > 1
    assert min(map(min, phases)) >= 0


def test_drawn_load_and_cloud_keep_the_means_and_follow_the_seed(tmp_path):
    def half_hour(seed):
        plant = Stepped(tmp_path, PV, load_kw=None, sun_kw=None, series=steady_series(NOON, 1, 4), seed=seed)
        seen = plant.watch(lambda p: (p.load_kw, p.pv_kw), 1800)
        assert sum(slot.load for slot in plant.totals.values()) == approx(0.5)
        assert plant.energy.pv == approx(2, rel=0.02)
        return seen

    runs = [half_hour(seed) for seed in range(3)]
    assert half_hour(0) == runs[0] != runs[1]
    load_steps, sun_steps = ([abs(b[n] - a[n]) for run in runs for a, b in pairwise(run)] for n in (0, 1))
    assert max(load_steps) > 1.5
    assert 0.2 < max(sun_steps) < 8 * 0.079  # the steepest that was measured


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("time,kw\n2026-01-01T00:00,1\n", "at least two rows"),
        ("time,kw\n2026-01-01T00:00,1\n2026-01-01T00:01,x\n", "row 3: expected"),
        ("time,kw\n2026-01-01T00:00,1\n2026-01-01T00:01,1\n2026-01-01T00:03,1\n", "row 4: times must rise"),
    ],
)
def test_a_bad_recording_is_named(tmp_path, text, complaint):
    (tmp_path / "load.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        Stepped(tmp_path, house={"file": tmp_path / "load.csv"})


def test_serve_names_the_mistakes_in_a_plant_file(tmp_path):
    (tmp_path / "plant.yaml").write_text("devices:\n  mian: {delay_s: 2}\n  all: {period: 3}\n")
    result = CliRunner().invoke(serve, ["--config", str(write_site(tmp_path)), "--plant", str(tmp_path / "plant.yaml")])
    assert "did you mean 'main'?" in str(result.exception)
    assert "did you mean 'period_s'?" in str(result.exception)


def test_the_manual_names_every_setting():
    manual, schema = (bundled("demo.yaml").parents[1] / "docs/plant.md").read_text(), PlantSettings.model_json_schema()
    names = {name for model in (schema, *schema["$defs"].values()) for name in model["properties"]}
    assert names - set(re.findall(r"`(\w+)`", manual)) == set()


def site_with(profile):
    roles = load_profile(profile).roles
    site = {"devices": {"it": {"profile": profile, "url": "tcp://127.0.0.1:9", "control": True}}}
    site |= {"meter": {"device": "it"}} if "meter" in roles and profile not in ("sunspec", "fronius-gen24") else {}
    site |= {"pv": {"roof": {"device": "it", "peak_kw": 8}}} if "pv" in roles else {}
    if "battery" in roles or "bms" in roles:
        wiring = {"device": "it"} if "battery" in roles else {"bms": "it"}
        site |= {"batteries": {"home": {"capacity_kwh": 500, "charge_kw": 2, "discharge_kw": 2} | wiring}}
    if "wallbox" in roles:
        site |= {"appliances": {"car": CAR["appliances"]["car"] | {"wallbox": {"device": "it"}}}}
    if "relays" in roles:
        site |= {"appliances": {"heater": {"relay": {"device": "it", "channel": 2}}}}
    if "thermometer" in roles:
        output = (
            {"device": "it"} if "heater" in roles else {"sg_ready": {"device": "it"}} if "sg_ready" in roles else {}
        )
        tank = {"kind": "tank", "litres": 200, "power_kw": 2, "min_c": 45, "max_c": 65, "temperature": {"device": "it"}}
        site |= {"heat": {"tank": tank | output}}
    return site


def numbers(value):
    if hasattr(value, "__dataclass_fields__"):
        value = tuple(vars(value).values())
    return [number for part in value for number in numbers(part)] if isinstance(value, tuple) else [value]


@pytest.mark.fast_clock
@pytest.mark.parametrize("profile", profile_names())
async def test_a_poll_without_frames_gives_what_one_with_frames_does(tmp_path, profile):
    site = load_site(write_site(tmp_path, site_with(profile)))
    async with Rig.built(site, steady_series(NOON, 4, 1), NOON) as rig:
        bus = Bus(rig.site.devices["it"].url)
        framed, direct = connect(rig.site, "it", bus, None), without_frames(rig.bench)(rig.site, "it", bus, None)
        if "wallbox" in framed.profile.roles:
            await direct.offer_current(8, 0, waits=True)
        for _ in range(3):
            await direct.read()
        rig.plant.base_load_kw, rig.plant.sun_kw, rig.plant.terminals["it"].coils[2] = 2.4, 5.5, True
        if "wallbox" in framed.profile.roles:
            rig.plant.cars["car"].phases = 1
        await rig.advance(0.1)
        asked = rig.bench.transactions
        quick = await direct.read()
        assert rig.bench.transactions == asked
        real = await framed.read()
        bus.close()
        for ours, theirs in zip(numbers(quick), numbers(real), strict=True):
            assert ours == (approx(theirs, rel=0.02, abs=100 if theirs > 900 else 0.6) if theirs else theirs)


@pytest.mark.fast_clock
async def test_faults_and_revert_timers_work_without_frames(tmp_path):
    site = load_site(write_site(tmp_path, BATTERY))
    async with Rig.built(site, steady_series(NOON), NOON, plant=PlantSettings(), frames=False) as rig:
        store = without_frames(rig.bench)(site, "store", Bus(site.devices["store"].url), None)
        unit, battery = rig.bench.units["store"], rig.plant.batteries["home"]

        async def power_w_after(seconds):
            await rig.advance(seconds, 5)
            return [(await store.read()).battery.power_w for _ in range(3)][-1]

        async def charge(power_w):
            await store.steer_battery(power_w, power_w, Rating(5000, 5000))

        await power_w_after(1)
        await charge(2000)
        assert await power_w_after(10) == approx(2000)
        unit.ignores_writes = True
        await charge(1000)
        assert await power_w_after(10) == approx(2000)
        unit.ignores_writes, unit.frozen = False, {}
        await power_w_after(1)
        assert (await power_w_after(300), battery.low_w) == (approx(2000), -math.inf)
        unit.frozen, unit.firmware.sentinels = None, True
        assert (await store.read()).is_blank
        unit.firmware.sentinels = False
        assert await power_w_after(1) < 0
        unit.is_silent = True
        with pytest.raises(NoAnswer):
            await store.read()
