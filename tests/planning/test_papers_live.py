"""The papers' methods through the live planner and control."""

import csv
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from edge.config.load import load_site
from edge.domain.connection import Connection, Prices
from edge.domain.jobs import Job, Kind
from edge.domain.problem import Circuit, Dwell, Problem
from edge.domain.series import Steps
from edge.domain.slots import DAY_S, HOUR_S, iso
from edge.forecast.first_days import easiest_day, with_made_up_days
from edge.forecast.history import History
from edge.forecast.samples import samples_of
from edge.forecast.weather import with_forecast
from edge.planning.checker import faults
from edge.planning.ladder import climb
from edge.planning.milp.solve import solve
from edge.planning.mixing import mixed
from edge.planning.trip_rate import climb_with_margin, without_strays
from hil_sim.backtest.replay import Replay
from hil_sim.papers import trip_rate
from hil_sim.papers.day import START, appliance, battery, day_of, site_of
from hil_sim.papers.figure import Figure
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from tests import sites
from tests.control.toy import Heater, Toy
from tests.processes import call_json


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


@pytest.mark.parametrize(
    "task", [(10, 3, 1), *(pytest.param(one, marks=pytest.mark.long) for one in ((15, 4, 0), (20, 3, 0), (20, 4, 1)))]
)
def test_a_drawn_day_keeps_the_limit_and_its_deadlines(task):
    """Each passes the limit if the margin counts on the battery, and what appliances draw too much counts as load."""
    size, number, _ = task
    rng = np.random.default_rng([*task, 78])
    day = trip_rate.drawn_day(trip_rate.instance(size, number), rng.standard_normal(size), rng.standard_normal(24))
    assert (day.trips, day.late) == (False, 0)


@pytest.mark.long
def test_a_drawn_day_trips_without_a_margin_although_control_ends_the_overload():
    site, scores = trip_rate.instance(10, 3), np.full(10, 0.5)
    bare = site.model_copy(update={"grid": site.grid.model_copy(update={"trip_rate": None})})
    assert [trip_rate.drawn_day(one, scores).trips for one in (site, bare)] == [False, True]


def margin_plan(limit_kw, appliances, battery_kwh=0):
    """Of four hours, the first of which is the cheapest."""
    prices = [{"from": "06:00", "price": 0.1}, {"from": "07:00", "price": 0.3}]
    site = site_of(
        grid={"import_limit_kw": limit_kw, "trip_rate": 0.005},
        tariff={"import": {"periods": prices}},
        devices={"board": {"profile": "waveshare-relay-8", "url": "tcp://127.0.0.1:502", "unit": 1}},
        batteries=battery(battery_kwh),
        appliances=appliances,
    )
    problem = day_of(site, np.zeros((1, 24)), 4)[1]
    full = tuple(replace(one, stored_kwh=battery_kwh) for one in problem.batteries)
    return climb_with_margin(replace(problem, batteries=full), solve, site)


def test_variable_loads_behind_relays_count_with_their_full_power():
    heaters = {
        f"heater {n}": appliance(Kind.VARIABLE, 2.4, 1, (6, 10)) | {"relay": {"device": "board", "channel": n}}
        for n in (1, 2)
    }
    plan = margin_plan(5, heaters)
    assert (plan.schedule.job_kw > 0).sum(axis=0).max() == 1  # together they would trip on 38 % of days
    assert (plan.trip.rate, plan.shortfalls) == (0, ())


@pytest.mark.parametrize(("limit_kw", "is_needed"), [(3.5, False), (2.2, True)])
def test_the_margin_counts_on_a_battery_only_where_it_must(limit_kw, is_needed):
    plan = margin_plan(limit_kw, {"pump": appliance(Kind.VARIABLE, 4, 8, (6, 10))}, battery_kwh=5)
    assert (plan.trip.counts_on_batteries, plan.shortfalls) == (is_needed, ())
    assert plan.trip.rate <= 0.005
    assert (plan.schedule.job_kw.max() * (1 + 2.576 * 0.2) > limit_kw) == is_needed


def test_a_surprise_is_put_down_to_running_appliances_as_far_as_the_house_is_steady():
    assert without_strays(1.4, 1, spread_kw=0, stray_kw=0.5) == approx(1)
    assert without_strays(1.4, 1, spread_kw=0.5, stray_kw=0.5) == approx(1.2)
    assert without_strays(4, 1, spread_kw=0, stray_kw=0.5) == 4  # an oven


@pytest.mark.fast_clock
async def test_the_status_shows_a_rate_above_the_target_and_deviations_that_outlast_a_restart(tmp_path):
    heater = sites.appliance("interruptible", 3, 3, 2, min_on_minutes=0, min_off_minutes=0)
    changes = {"grid": {"import_limit_kw": 4.2, "trip_rate": 0.005}, "appliances": {"heater": heater}}
    site, start = load_site(sites.write_site(tmp_path, changes), to_run=True), sites.at("2026-06-01T02:00")
    async with Rig.built(site, sites.steady_series(start, days=2), start, frames=False) as rig:
        await rig.start()
        await rig.advance(10)
        assert (await rig.ask("status"))["problems"] == []
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(15)
        status = await rig.ask("status")
        assert [one["code"] for one in status["problems"]] == ["trip-rate-high"]
        assert status["trip"]["rate"] > status["trip"]["target"] == 0.005
        learnt = {"deviation_percent": approx(20 * (5 / 6) ** 0.5, abs=0.1), "measured_starts": 1}
        assert status["trip"]["appliances"]["heater"] == learnt

        await rig.ask("cancel", appliance="heater")
        await rig.advance(10)
        assert (await rig.ask("status"))["problems"] == []
        await rig.kill()
        service = await rig.start()
        await rig.advance(2)
        assert (await rig.ask("status"))["trip"]["appliances"]["heater"] == learnt

        other = rig.site.appliances["heater"].model_copy(update={"power_kw": 2})
        await service.reload(rig.site.model_copy(update={"appliances": {"heater": other}}), rig.tariff)
        unknown = {"deviation_percent": 20, "measured_starts": 0}
        assert (await rig.ask("status"))["trip"]["appliances"]["heater"] == unknown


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


def windy_nights(tmp_path, past_days):
    """A turbine gives 3 kW from 01:00 to 04:00. The price is flat, and a pump needs two hours from 22:00 to 06:00."""
    pump = sites.appliance("interruptible", 2, 4, 3, daily={"from": "22:00", "by": "06:00"})
    changes = {"pv": {"roof": {"peak_kw": 5, "follows_the_sun": False}}, "appliances": {"pump": pump}}
    slow = {"planner": {"slot_minutes": 60}, "control": {"cycle_seconds": 30}}
    wind_kw = [3.0 * (1 <= hour < 4) for hour in range(24)]
    series = sites.steady_series(sites.at("2026-06-01") - past_days * DAY_S, 0.5, wind_kw, past_days + 2)
    return sites.write_site(tmp_path, sites.PV, changes, slow), series


@pytest.mark.long
def test_in_a_back_test_a_job_waits_for_the_night_s_wind(tmp_path):
    config, series = windy_nights(tmp_path, past_days=8)
    rows = zip(series.pv_kw.starts, series.pv_kw.values)
    lines = ["time,load_kw,pv_kw", *(f"{iso(start, sites.BERLIN)},0.5,{kw}" for start, kw in rows)]
    (file := tmp_path / "series.csv").write_text("\n".join(lines))
    period = "--from", "2026-06-01", "--to", "2026-06-03"
    call_json("hil-sim", "backtest", "--config", config, "--series", file, *period, "--trace", tmp_path / "trace.csv")
    night = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))[22:30]
    assert sum(float(row["import_kw"]) for row in night) == approx(5 * 0.5)  # the house's, while there is no wind
    assert sum(float(row["export_kw"]) for row in night) == approx(3 * 2.5 - 4)


@pytest.mark.long
@pytest.mark.fast_clock
async def test_on_the_plant_the_night_s_wind_is_forecast_and_used(tmp_path):
    config, series = windy_nights(tmp_path, past_days=8)
    async with Rig.built(load_site(config, to_run=True), series, sites.at("2026-06-01T22:00"), frames=False) as rig:
        service = await rig.start()
        await rig.advance(120)
        assert service.engine.guidance.plan.problem.pv_kw[:8] == approx([0, 0, 0, 3, 3, 3, 0, 0], abs=0.01)
        await rig.advance(2.9 * HOUR_S, step_s=30)
        assert rig.plant.running == set()
        await rig.advance(3.2 * HOUR_S, step_s=30)
        status = await rig.ask("status")
        assert (status["jobs"], status["problems"]) == ([], [])
        assert status["energy_kwh"]["import"] == approx(0.5 * 3.13, abs=0.1)


def test_one_rule_judges_figures_and_trends():
    assert [Figure.beside("", 25.5, ours, "higher").holds for ours in (20.9, 25.3, 40)] == [False, True, True]
    assert [Figure.beside("", 0, ours, "lower").holds for ours in (0, 1)] == [True, False]
    assert [Figure.beside("", 6, ours, "equal").holds for ours in (5, 6, 7)] == [False, True, False]
    trends = (10, 9, 8), (10, 10, 9.95), (10, 11, 8)
    assert [Figure.trend("", values, rising=False).holds for values in trends] == [True, False, False]


SCENARIO_ROWS = "worst gap to the bound, %", "least saving over a blind plan, %"
HOUSEHOLD_ROWS = (
    *("fall in the bill, %", "fall in the peak-to-average ratio, %"),
    *("share of hindsight's saving", "missed deadlines"),
)
RELEASED_ROWS = {
    "load-uncertainty": (
        *HOUSEHOLD_ROWS,
        "share with the paper's own method, the expected load",
        *("bill as the threshold grows", "peak-to-average ratio as the block factor grows"),
    ),
    "supply-uncertainty": (*HOUSEHOLD_ROWS, "bill as the battery grows"),
    "trip-rate": (
        *("highest trip rate on fresh samples, %", "highest beta; the worst case is 1"),
        *("jobs left short", "seconds for 30 appliances, slowest"),
        *("saving on the worst case, pricing budgets, %", "the same, pricing the energy really used, %"),
        *("saving on starting at once, %", "the same in hindsight, with no margin, %"),
    ),
    "robust-island": (
        *(f"Table 2, slot {slot}" for slot in range(1, 13)),
        *("cost from case 1 to case 6", "cost as windows widen"),
    ),
    "substation-losses": (
        *(f"{scenario}: {row}" for scenario in ("I", "II", "III", "IV", "V") for row in SCENARIO_ROWS),
        *(f"III: saving {way}, %" for way in ("with losses", "with the paper's (9)", "without losses")),
        *("mean saving with losses, %", "saving from scenario I to V"),
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("paper", RELEASED_ROWS)
def test_reproduce_keeps_the_released_rows(paper):
    rows = call_json("hil-sim", "reproduce", paper, "--days", "2")["figures"]
    names = [row["name"] for row in rows]
    assert set(RELEASED_ROWS[paper]) <= set(names)
    assert len(set(names)) == len(names)
    assert all(isinstance(row["holds"], bool) and isinstance(row["ours"], float) for row in rows)
