"""The papers' methods through the live planner and control."""

from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from edge.config.load import load_site
from edge.domain.connection import Connection, Prices
from edge.domain.jobs import Job, Kind
from edge.domain.problem import Circuit, Dwell, Problem
from edge.domain.series import Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.forecast.first_days import easiest_day, with_made_up_days
from edge.forecast.history import History
from edge.forecast.samples import samples_of
from edge.forecast.weather import with_forecast
from edge.planning.checker import faults
from edge.planning.ladder import climb
from edge.planning.mixing import mixed
from hil_sim.backtest.replay import Replay
from hil_sim.papers import trip_rate
from hil_sim.papers.day import START, appliance, day_of, site_of
from hil_sim.papers.figure import Figure
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from tests import sites
from tests.control.toy import Heater, Toy


@pytest.mark.fast_clock
@pytest.mark.parametrize("price_later", [0.125, pytest.param(0.4, marks=pytest.mark.long)])
async def test_a_charging_battery_leaves_room_for_all_but_the_target_s_share_of_runs(tmp_path, price_later):
    heater = sites.appliance("interruptible", 2.5, 5, 2, daily={"from": "02:00", "by": "06:00"})
    prices = [{"from": "02:00", "price": 0.1}, {"from": "04:00", "price": price_later}]
    changes = {
        "grid": {"import_limit_kw": 5, "trip_rate": 0.005},
        "tariff": {"import": {"price": None, "periods": prices}},
        "batteries": {"home": {"charge_kw": 2, "discharge_kw": 2, "wear_per_kwh": 0}},
        "appliances": {"heater": heater},
        "planner": {"slot_minutes": 60},
    }
    site, start = (
        load_site(sites.write_site(tmp_path, sites.BATTERY, changes), to_run=True),
        sites.at("2026-06-01T02:00"),
    )
    series = sites.steady_series(start - 8 * DAY_S, days=10)
    async with Rig.built(site, series, start, 10, frames=False) as rig:
        service = await rig.start()
        await rig.advance(60)
        plan = service.engine.guidance.plan
        room_kw = 5 - plan.import_kw[plan.schedule.job_kw[0] > 0].max()
        assert plan.trip.rate == approx(1 - NormalDist(0, 0.5).cdf(room_kw), abs=1e-4)
        assert rig.plant.running == {"heater"}
        assert plan.trip.rate <= 0.005
        # One run in 200 is 2.576 deviations too high. It is judged before any command can answer it.
        rig.plant.change(PlantSettings(appliances={"heater": {"draw_share": 1 + 2.576 * 0.2}}))
        rig.plant.settle()
        assert 4.2 < rig.plant.grid_kw <= 5


@pytest.mark.parametrize("task", [(5, 99), *(pytest.param(one, marks=pytest.mark.long) for one in ((15, 4), (30, 99)))])
def test_a_day_s_commands_keep_the_trip_rate_and_every_deadline(task):
    day = trip_rate.live_day(*task)
    assert (day["rate"] <= 0.5, day["reported"] <= 0.5, day["late"]) == (True, True, 0)


def test_mixing_keeps_each_slot_each_job_and_every_limit():
    less_spread = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        grid = Connection(HOUR_S * np.arange(9.0), Prices.plain(rng.random(8), np.zeros(8)), 16, 0)
        jobs = tuple(
            Job(
                f"car {n}", Kind.VARIABLE, 11, rng.uniform(5, 20), HOUR_S * rng.integers(3), HOUR_S * rng.integers(6, 9)
            )
            for n in range(5)
        )
        dwell = {job.appliance: Dwell(min_kw=1.4 * (seed % 2)) for job in jobs}
        shed = Circuit("shed", np.full(8, 7.0), {"car 0": 1, "car 1": 1})
        plan = climb(Problem(grid, np.zeros(8), np.zeros(8), jobs=jobs, dwell=dwell, circuits=(shed,)), None)
        before, after = plan.schedule.job_kw, (even := mixed(plan, dwell)).schedule.job_kw
        assert faults(even) == []
        assert [after.sum(axis) for axis in (0, 1)] == [approx(before.sum(axis), abs=1e-5) for axis in (0, 1)]
        less_spread += (after**2).sum() < 0.95 * (before**2).sum()
    assert less_spread >= 16


@pytest.mark.parametrize(("shares", "low", "high"), [((1, 1), 0.05, 0.12), ((0.65, 1.4), 0.3, 1)])
def test_an_appliance_s_deviation_is_learnt_from_its_starts(shares, low, high):
    site = Toy(house=1, boiler=Heater(3))
    assert site.engine.deviations == {"boiler": approx(0.2)}
    site.run(10)
    for share in shares * 6:
        site.boiler.takes_kw = 3 * share
        site.ask("boiler")
        site.run(12)
        site.cancel("boiler")
        site.run(12)
    assert low < site.engine.deviations["boiler"] < high


def test_a_generator_ramps_from_its_present_output():
    generator = {
        "max_kw": 12,
        "ramp_up_kw_per_hour": 4,
        "cost": {"per_kwh": 1, "periods": [{"to": "07:00", "per_kwh": 0.1}]},
    }
    loads = {f"a{n}": appliance(Kind.INTERRUPTIBLE, 4, 4, (6, 9)) for n in range(3)}
    site = site_of(grid={"import_limit_kw": 0, "export_limit_kw": 0}, generator=generator, appliances=loads)
    outcome = Replay(site, *day_of(site, np.zeros((2, 24)), 3)).run()
    assert (outcome.import_kw[0], outcome.missed_deadlines) == (approx(4), 0)


def test_wind_is_reckoned_with_at_night():
    pv = {"roof": {"peak_kw": 10}, "turbine": {"peak_kw": 5, "follows_the_sun": False}}
    site, night = site_of(grid={"import_limit_kw": 11}, pv=pv), 18
    edges, nothing = START + HOUR_S * np.arange(25), History.of(None, START, HOUR_S)
    samples = with_made_up_days(samples_of(nothing, edges[:-1], site.timezone, 1), nothing, site, 0, 7)
    assert 0.5 < samples.expected(0, 1, HOUR_S)[1][night] < 2
    assert easiest_day(samples, nothing, site, None)[1][night] >= 5

    windy = History.of(sites.steady_series(START - 8 * DAY_S, 0, 3, days=8), START, HOUR_S)
    no_sun = Steps(edges[:1] - 9 * DAY_S, edges[-1:], np.zeros(1))
    samples = with_forecast(samples_of(windy, edges[:-1], site.timezone, 1), windy, edges, no_sun, 15, True)
    assert samples.expected(3, 0, HOUR_S)[1][night] == approx(3)


def test_one_rule_judges_figures_and_trends():
    assert [Figure.beside("", 25.5, ours, "higher").holds for ours in (20.9, 25.3, 40)] == [False, True, True]
    assert [Figure.beside("", 0, ours, "lower").holds for ours in (0, 1)] == [True, False]
    assert [Figure.beside("", 6, ours, "equal").holds for ours in (5, 6, 7)] == [False, True, False]
    trends = (10, 9, 8), (10, 10, 9.95), (10, 11, 8)
    assert [Figure.trend("", values, rising=False).holds for values in trends] == [True, False, False]
