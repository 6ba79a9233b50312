from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pytest
from pytest import approx

from edge.config.site import Site
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds
from edge.forecast.clear_sky import Stand, clear_share, place_of
from edge.forecast.first_days import with_made_up_days
from edge.forecast.history import History
from edge.forecast.samples import samples_of
from edge.forecast.weather import with_forecast
from hil_sim.backtest.references import self_consumption, whole_period
from hil_sim.backtest.replay import Replay
from tests.sites import at, steady_series

ROOF = {"roof": {"peak_kw": 10}}


def site_of(zone="Europe/Berlin", pv=ROOF, **rest):
    basics = {"grid": {"import_limit_kw": 11}, "planner": {"slot_minutes": 60}}
    return Site.model_validate({"timezone": zone, "pv": pv} | basics | rest)


def samples_at(site, day, series=None):
    start = datetime.fromisoformat(day).replace(tzinfo=site.timezone).timestamp()
    history = History.of(series, start, HOUR_S)
    measured = samples_of(history, start + HOUR_S * np.arange(24), site.timezone, 0.7)
    return with_made_up_days(measured, history, site, 0.0, 7), history


def sun_kw(*arguments):
    return samples_at(*arguments)[0].expected(0, 0.7, HOUR_S)[1]


def test_the_sun_rises_and_sets_as_the_almanac_says():
    minutes = datetime(2026, 6, 21, tzinfo=UTC).timestamp() + 60 * np.arange(1440)
    light = np.flatnonzero(clear_share(minutes, Stand(51.5, 0, 0, 180)) > 0)
    # London, 03:43 and 20:21 UTC. Refraction, which the model leaves out, adds 7 minutes to each end.
    assert light[[0, -1]] == approx([3 * 60 + 50, 20 * 60 + 14], abs=4)


@pytest.mark.parametrize(
    ("zone", "place"),
    [
        ("Australia/Sydney", (-33.87, 151.22)),
        ("US/Pacific", (34.05, -118.24)),
        ("Asia/Calcutta", (22.53, 88.37)),
        ("Europe/London", (51.51, -0.12)),
        ("Etc/GMT+5", (0, -75)),
    ],
)
def test_a_zone_has_a_place(zone, place):
    assert place_of(ZoneInfo(zone)) == approx(place, abs=0.02)


@pytest.mark.long
def test_in_every_zone_the_sun_is_highest_in_the_middle_of_the_day():
    moments = at("2026-03-20") + 900 * np.arange(96)
    for zone in (ZoneInfo(name) for name in available_timezones() if not name.startswith("Antarctica")):
        noon = moments[[clear_share(moments, Stand(*place_of(zone), 0, 0)).argmax()]]
        assert 10 <= wall_seconds(noon, zone)[0] % DAY_S / HOUR_S <= 15.5, zone


def test_a_new_site_expects_the_sun_of_its_size_its_hemisphere_and_the_season():
    summer, winter = (sun_kw(site_of(), day) for day in ("2026-06-21", "2026-12-21"))
    assert (35 < summer.sum() < 55, 3 < winter.sum() < 10, summer[:4].sum(), winter[17:].sum()) == (True, True, 0, 0)
    assert sun_kw(site_of(pv=ROOF | {"shed": {"peak_kw": 5}}), "2026-06-21") == approx(1.5 * summer)
    sydney = site_of("Australia/Sydney")
    assert sun_kw(sydney, "2026-12-21").sum() > 1.5 * sun_kw(sydney, "2026-06-21").sum()
    assert not sun_kw(site_of("Arctic/Longyearbyen"), "2026-12-21").any()
    assert not sun_kw(site_of(pv={}), "2026-06-21").any()


def test_a_providers_settings_give_the_place_and_the_way_that_the_array_faces():
    def peak_hour(longitude, azimuth_deg):
        place = {"latitude": 43, "longitude": longitude, "tilt_deg": 40, "azimuth_deg": azimuth_deg}
        site = site_of("UTC", {"roof": {"peak_kw": 10, "forecast": {"name": "open-meteo"} | place}})
        return sun_kw(site, "2026-04-15").argmax()

    assert [peak_hour(7.5, 180), peak_hour(-37.5, 180), peak_hour(7.5, 90), peak_hour(7.5, 270)] == [11, 14, 9, 13]


def test_a_providers_forecast_replaces_the_guess():
    samples, history = samples_at(site_of(), "2026-06-21")
    edges = history.end + HOUR_S * np.arange(25)
    said = Steps(edges[:-1], edges[1:], 1.0 * (np.arange(24) == 12))
    assert with_forecast(samples, history, edges, said, 10).expected(0, 0.7, HOUR_S)[1] == approx(said.values, abs=0.1)


def test_measured_days_take_over_and_the_load_is_left_as_it_is():
    energies_kwh = []
    for days in range(1, 9):
        snowed_in = steady_series(at("2026-06-21") - days * DAY_S, load_kw=2, pv_kw=0, days=days)
        load_kw, pv_kw = samples_at(site_of(), "2026-06-21", snowed_in)[0].expected(0, 2, HOUR_S)
        assert load_kw == approx(2)
        energies_kwh.append(pv_kw.sum())
    assert (np.diff(energies_kwh[:7]) < 0).all()
    assert energies_kwh[6:] == [0, 0]


def test_pv_that_the_site_file_lacks_is_sized_by_the_morning():
    site, starts = site_of(pv={}), at("2026-06-21") + HOUR_S * np.arange(10)
    morning_kw = 10 * clear_share(starts + 1800, Stand(52.5, 13.4, 25, 180))
    series = Series(*(Steps(starts, starts + HOUR_S, kw) for kw in (1 + 0 * starts, morning_kw)))
    assert samples_at(site, "2026-06-21T10:00", series)[0].pv_kw.max() == approx(8, abs=0.7)


@pytest.mark.parametrize(("pv", "sun", "least_gain"), [({}, 0, 2.0), (ROOF, 8, -1e-9)])
def test_from_its_second_day_a_battery_buys_cheaply_what_the_sun_cannot_bring(pv, sun, least_gain):
    site = site_of(pv=pv, batteries={"home": {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}})
    start, hour = at("2026-06-01"), np.arange(72) % 24
    # The first day is dark, which must not make it count on dark days.
    series = steady_series(start, 1, sun * (hour > 6) * (hour < 19) * (np.arange(72) > 23), days=3)
    series = replace(series, import_price=replace(series.load_kw, values=np.where(hour < 6, 0.1, 0.4)))
    problem = whole_period(site, series, start, start + 3 * DAY_S, 50)
    assert self_consumption(problem).cost - Replay(site, series, problem).run().cost >= least_gain
