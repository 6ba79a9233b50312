"""A planned job under a sun that the forecast gets wrong, through the back-test."""

import json

import numpy as np
import pytest
from pytest import approx

from edge import make_plan
from edge.config.site import Site
from edge.domain.series import Series, Steps
from hil_sim.backtest.references import whole_period
from hil_sim.backtest.replay import Replay
from tests.sites import at

START, HOURS = at("2026-06-20T00:00"), np.arange(24)
BRIGHT, DARK = np.where((HOURS >= 10) & (HOURS < 15), 4.5, 0.0), np.zeros(24)
DAWN = np.where((HOURS >= 7) & (HOURS < 10), 4.5, 0.0)
CAR = {"kind": "variable", "power_kw": 4, "energy_kwh": 12, "daily": {"from": "00:00", "by": "20:00"}}
PUMP = CAR | {"kind": "interruptible"}
HOME = {"home": {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5, "wear_per_kwh": 0, "min_soc_percent": 0}}


def day(past, today, buy=0.3, load_kw=0.5, soc_percent=50, **sections):
    """The outcome of one day after these days of sun."""
    pv_kw = np.concatenate([*past, today, DARK, DARK])
    starts = START + 3600.0 * (np.arange(len(pv_kw)) - 24 * len(past))
    columns = (np.resize(np.array(one, dtype=float), len(starts)) for one in (load_kw, pv_kw, buy, 0.05))
    series = Series(*(Steps(starts, starts + 3600, column) for column in columns))
    settings = {"timezone": "Europe/Berlin", "grid": {"import_limit_kw": 20}, "planner": {"slot_minutes": 60}}
    site = Site.model_validate(settings | {"appliances": {"car": CAR}} | sections)
    outcome = Replay(site, series, whole_period(site, series, START, START + 86400, soc_percent)).run()
    assert not outcome.missed_deadlines
    return outcome


@pytest.mark.parametrize("job", [CAR, PUMP])
def test_sun_that_comes_before_the_foreseen_sun_is_not_let_go(job):
    outcome = day([BRIGHT, BRIGHT, BRIGHT, DARK] * 2, DAWN, appliances={"car": job})
    assert outcome.export_kw.sum() == approx(0, abs=0.01)


def test_a_cheap_night_is_passed_up_for_a_sun_that_is_likely_though_its_mean_is_too_little():
    """The mean sun covers three quarters of the job, so a plan on it would buy the rest at night."""
    sun = np.where((HOURS >= 10) & (HOURS < 13), 4.5, 0.0)
    outcome = day([DARK, sun, sun, sun] * 3, sun, np.where(HOURS < 5, 0.24, 0.3))
    assert outcome.import_kw[:5] == approx(0.5)


def test_a_cheap_night_is_taken_where_sun_is_unlikely():
    outcome = day([BRIGHT, DARK, DARK, DARK] * 3, DARK, np.where(HOURS < 5, 0.1, 0.3))
    assert outcome.import_kw[:5].sum() == approx(12 + 2.5)


def test_when_the_foreseen_sun_stays_away_two_jobs_on_one_limit_still_finish():
    outcome = day([2.5 * BRIGHT] * 6, DARK, grid={"import_limit_kw": 4.6}, appliances={"car": CAR, "van": CAR})
    assert outcome.import_kw.max() <= 4.6 + 1e-6


@pytest.mark.parametrize("past", [[], [DARK] * 8])
def test_the_battery_does_not_empty_itself_into_a_car_for_nothing(past):
    night = CAR | {"daily": {"from": "00:00", "by": "03:00"}}
    outcome = day(past, DARK, batteries=HOME, soc_percent=100, appliances={"car": night})
    assert outcome.battery_kw[:3] == approx(-0.5, abs=0.01)


def test_the_battery_feeds_a_car_in_the_dearest_hours():
    dear = CAR | {"energy_kwh": 8, "daily": {"from": "00:00", "by": "02:00"}}
    outcome = day(
        [DARK] * 8, DARK, np.where(HOURS < 2, 0.5, 0.2), batteries=HOME, soc_percent=100, appliances={"car": dear}
    )
    assert outcome.import_kw[:2] == approx(0, abs=0.01)


def test_a_solar_job_takes_the_surplus_and_buys_nothing():
    outcome = day([DARK], DAWN / 2, appliances={"car": CAR | {"mode": "solar"}})
    assert (outcome.export_kw.sum(), outcome.import_kw.sum()) == (approx(0, abs=1e-6), approx(21 * 0.5))


@pytest.mark.parametrize(
    ("days", "by", "first_hour"), [(0, "07:00", 0), (7, "07:00", 0), (0, "23:00", 19), (7, "23:00", 16)]
)
def test_at_one_price_it_waits_only_while_daylight_is_to_come(days, by, first_hour):
    """Without history, that is as long as June's sun could give a surplus."""
    past = [DARK] * days
    car = CAR | {"daily": {"from": "00:00", "by": by}}
    outcome = day(past, DARK, pv={"roof": {"peak_kw": 5}}, appliances={"car": car})
    assert outcome.import_kw[first_hour : first_hour + 3] == approx(4.5)


def test_under_a_demand_charge_no_peak_is_risked_for_the_sun():
    tariff = {"demand": {"per_kw": 10, "free_kw": 2}}
    assert day([DARK] * 8, DARK, tariff=tariff, pv={"roof": {"peak_kw": 5}}).import_kw.max() <= 2.01


@pytest.mark.parametrize(("mode", "planned_kw"), [("solar", [0, 2, 4, 0]), ("min-solar", [0, 2, 4, 3])])
def test_a_plan_shows_what_a_job_in_a_mode_of_the_sun_will_take(tmp_path, mode, planned_kw):
    car = CAR | {"energy_kwh": 9, "mode": mode, "daily": {"from": "10:00", "by": "14:00"}}
    site = {"timezone": "UTC", "grid": {"import_limit_kw": 20}, "tariff": {"import": {"price": 0.3}}}
    (tmp_path / "site.yaml").write_text(
        json.dumps(site | {"planner": {"slot_minutes": 60}, "appliances": {"car": car}})
    )
    rows = [f"2026-06-01T{10 + hour}:00Z,1,{kw}" for hour, kw in enumerate((0, 3, 7, 1))]
    (tmp_path / "series.csv").write_text("\n".join(["time,load_kw,pv_kw", *rows]))
    plan = make_plan(tmp_path / "site.yaml", tmp_path / "series.csv")
    assert ([slot["appliances"]["car"] for slot in plan["slots"]], plan["shortfalls"]) == (planned_kw, [])
