"""The simulated tank and building, on their own thermostats."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.config.load import load_site
from hil_sim.plant import Plant, PlantSettings
from hil_sim.plant.climate import with_heat
from tests.heating.sites import HOUSE, PROBE, RELAY, START, TANK, WIRED, heated
from tests.sites import at, steady_series, write_site


class Bare:
    """A plant without devices or controller."""

    def __init__(self, folder, *parts, outdoor_c=0, series=None, **settings):
        self.now = START
        plant = {"step_s": 10, "house": {"switching": False}, "outdoor": {"temperature_c": outdoor_c}}
        self.site = load_site(write_site(folder, heated(PROBE, *parts)))
        self.settings = PlantSettings(**plant, heat={"store": settings})
        self.plant = Plant(self.site, series or steady_series(START), lambda: self.now, settings=self.settings)
        self.heater, self.coils = self.plant.heat["store"], self.plant.terminals["board"].coils
        self.store, self.record = self.heater.store, self.heater.record

    def run(self, hours, **settings):
        self.plant.change(PlantSettings(heat={"store": settings}))
        self.now += 3600 * hours
        self.plant.advance()


def test_a_tank_keeps_its_books_and_holds_the_middle_by_itself(tmp_path):
    bare = Bare(tmp_path, TANK, RELAY, alone=True, loss_share=0, capacity_share=1)
    bare.run(48)
    stored_kwh = 0.2326 * (np.mean(bare.store.layers_c) - 55)
    assert bare.record.electric_kwh == approx(bare.store.drawn_kwh + stored_kwh, abs=0.01)
    assert bare.record.electric_kwh == approx(bare.plant.delivered_kwh["store"], abs=0.05)
    assert (bare.store.drawn_kwh, bare.record.highest_c) == (approx(10, rel=0.25), approx(57.5, abs=0.5))


def test_a_low_sensor_plunges_on_a_shower_and_a_rod_heats_only_what_is_above_it(tmp_path):
    bare = Bare(tmp_path, TANK, RELAY, sensor_height=0.1, rod_height=0.5, tap_kw=15)
    bare.run(0.1)
    assert (bare.store.sensor_c < 40, bare.store.outlet_c) == (True, approx(55, abs=0.1))
    bare.coils[3] = True
    bare.run(1.5, tap_kw=0)
    assert (bare.store.sensor_c < 40, bare.store.outlet_c, bare.heater.kw) == (True, approx(65, abs=1), 0)
    assert bare.record.cold_kh > 5 > 0 == bare.record.outlet_cold_kh


def test_the_cut_out_ends_what_a_failed_thermostat_does_not(tmp_path):
    bare = Bare(tmp_path, TANK, RELAY, stuck="on", thermostat_c=200, tap_kw=0)
    bare.run(8)
    assert (bare.heater.is_cut_out, bare.record.highest_c, bare.record.starts) == (True, approx(95, abs=0.3), 1)


def test_a_heat_pump_starts_late_and_obeys_sg_ready_and_the_rooms_lag(tmp_path):
    bare = Bare(tmp_path, HOUSE, WIRED, temperature_c=21.5)
    bare.coils[4] = True
    bare.run(0.01)
    assert bare.heater.kw == 0
    bare.run(0.2)
    assert (bare.heater.kw, bare.store.sensor_c < 21.5) == (2.5, True)
    while bare.heater.kw:
        bare.run(0.05)
    bare.coils |= {3: True, 4: False}
    bare.run(0.3)
    assert bare.store.sensor_c == approx(23, abs=0.15)  # without the emitters' heat it would be half a kelvin down
    bare.run(6)
    assert (bare.record.starts, bare.store.sensor_c < 20) == (1, True)


@pytest.mark.parametrize(("outdoor_c", "cop"), [(8, 3.9), (-7, 2.6)])
def test_a_building_stays_in_its_band_at_a_cop_that_follows_the_weather(tmp_path, outdoor_c, cop):
    bare = Bare(tmp_path, HOUSE, WIRED, outdoor_c=outdoor_c)
    bare.run(24)
    assert bare.record.heat_kwh / bare.record.electric_kwh == approx(cop, rel=0.1)
    assert (bare.record.cold_kh + bare.record.hot_kh < 0.5, 2 <= bare.record.starts <= 12) == (True, True)


@pytest.mark.parametrize(("store", "low_c", "high_c"), [(HOUSE, 22, 26), (TANK | {"cop": 3}, 6, 14)])
def test_it_cools_too(tmp_path, store, low_c, high_c):
    bare = Bare(tmp_path, store, RELAY, {"cooling": True, "min_c": low_c, "max_c": high_c}, outdoor_c=33, alone=True)
    bare.run(12)
    assert bare.record.electric_kwh > 0.3
    assert low_c < bare.store.sensor_c < high_c


def test_a_series_gives_the_weather_and_the_draws_and_made_up_ones_can_be_put_into_it(tmp_path):
    made_up = Bare(tmp_path, TANK, RELAY, outdoor_c=None, alone=True)
    made_up.run(24)
    series = with_heat(steady_series(START), made_up.site, made_up.settings)
    draws = series.extra["store_draw_kw"]
    assert draws.values[:24].sum() == approx(made_up.store.drawn_kwh, rel=0.02)
    extra = {
        "store_draw_kw": replace(draws, values=draws.values / 2),
        "outdoor_c": replace(draws, values=draws.values * 0 - 9),
    }
    played = Bare(tmp_path, TANK, RELAY, outdoor_c=None, alone=True, series=replace(series, extra=extra))
    played.run(24)
    assert (played.store.drawn_kwh, played.plant.outdoors.at(START)) == (
        approx(made_up.store.drawn_kwh / 2, rel=0.03),
        -9,
    )


def test_a_band_that_passes_midnight_belongs_to_the_day_on_which_it_began(tmp_path):
    bands = Bare(tmp_path, HOUSE, WIRED, {"bands": [{"from": "22:00", "to": "06:00", "days": ["mon"], "min_c": 17}]})
    times = ("12T05:00", "12T21:59", "12T22:00", "13T05:59", "13T06:00", "13T23:00")
    assert [bands.heater.bands.at(at(f"2026-01-{one}"))[0] for one in times] == [20, 20, 17, 17, 20, 20]
