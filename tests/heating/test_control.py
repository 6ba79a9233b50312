"""Heat under the real controller: on the plant, and in back-tests."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import hot_water
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.series import Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.interfaces.status import status_json
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay
from hil_sim.fast_clock import run_fast
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from tests.heating.sites import HOUSE, PROBE, RELAY, START, TANK, heated
from tests.sites import PV, steady_series, write_site

SLOW = {"control": {"cycle_seconds": 60}, "planner": {"slot_minutes": 60, "horizon_hours": 12}}
HYGIENE = {"max_c": 55, "hygiene": {"temperature_c": 62, "minutes": 30, "every_days": 1}}


def back_test(config, days=1, sun_kw=0.0, prices=0.3, demand=None, **extra):
    sections = {"planner": {"slot_minutes": 60}, "heat": {"it": config}, "tariff": {"demand": demand}}
    site = Site.model_validate({"timezone": "UTC", "grid": {"import_limit_kw": 11}} | sections)
    first = START // DAY_S * DAY_S
    series = steady_series(first, pv_kw=sun_kw, days=days + 10)

    def column(values):
        return replace(series.load_kw, values=np.resize(np.array(values, float), len(series.load_kw.values)))

    columns = {key: column(values) for key, values in extra.items()}
    series = replace(series, import_price=column(prices), export_price=column(0.05), extra=columns)
    problem = whole_period(site, series, first + 8 * DAY_S, first + (8 + days) * DAY_S, 50)
    return site, series, problem


def test_a_tank_is_filled_by_the_sun_and_is_warm_for_the_evening():
    sun_kw, drawn_kw = [0] * 10 + [2.5] * 4 + [0] * 10, [0] * 20 + [3] + [0] * 3
    site, series, problem = back_test(TANK, sun_kw=sun_kw, it_draw_kw=drawn_kw)
    ours = Replay(site, series, problem).run()
    assert ours.heat_kw[0][14:20].sum() < 0.3
    assert ours.import_kw[10:14] == approx(0, abs=1e-6)
    assert ours.temperatures_c["it"][13] > 64.5
    assert ours.kelvin_hours["it"] == 0
    assert ours.temperatures_c["it"].max() <= 65 + 1e-3


@pytest.mark.long
@pytest.mark.parametrize("config", [HOUSE, HOUSE | {"cooling": True}], ids=["heated", "cooled"])
def test_a_building_is_brought_through_the_dear_hours_within_its_band(config):
    outdoor_c = 35 if "cooling" in config else 0
    site, series, problem = back_test(config, 2, prices=[0.2] * 17 + [0.6] * 4 + [0.2] * 3, outdoor_c=outdoor_c)
    ours = Replay(site, series, problem).run()
    assert ours.heat_kw[0].reshape(2, 24)[:, 17:21].sum() < 0.03 * ours.heat_kw[0].sum()
    assert ours.temperatures_c["it"].min() > 19.95
    assert ours.temperatures_c["it"].max() < 23.05
    assert hindsight(problem).cost < ours.cost < self_consumption(problem).cost


@pytest.mark.long
def test_no_decision_depends_on_a_later_draw_or_outdoor_temperature():
    site, series, problem = back_test(HOUSE, outdoor_c=[0, 4, 8], it_draw_kw=[0, 0, 1, 0], prices=[0.2, 0.4, 0.3])
    noon = problem.grid.edges[12]
    later = {
        key: Steps(one.starts, one.ends, one.values + 5 * (one.starts >= noon)) for key, one in series.extra.items()
    }
    other = replace(series, extra=later)
    both = [
        Replay(site, one, whole_period(site, one, *problem.grid.edges[[0, -1]], 50)).run() for one in (series, other)
    ]
    assert both[0].heat_kw[0][:12] == approx(both[1].heat_kw[0][:12])
    assert both[0].heat_kw[0][12:] != approx(both[1].heat_kw[0][12:])


@pytest.mark.long
def test_the_hot_water_case_is_cheaper_than_the_best_diverter(shared):
    case = hot_water.load_case("hot-water")
    problem = whole_period(case.site, case.series, case.start, case.end, 50)
    references = self_consumption(problem), hindsight(problem), hot_water.diverter(problem, 56)
    assert [one.cost / case.days for one in references] == approx([6.7135, 5.0745, 5.5671], abs=1e-3)
    ours = Replay(case.site, case.series, problem).run()
    assert ours.cost / case.days < 5.5671
    assert ours.kelvin_hours["tank"] / case.days <= 0.5


def on_the_plant(folder, changes, test, series=None, **truth):
    async def play():
        site, plant = (
            load_site(write_site(folder, *changes), to_run=True),
            PlantSettings(step_s=10, heat={"store": truth}),
        )
        async with Rig.built(site, series or steady_series(START), START, plant=plant, frames=False) as rig:
            await rig.start()
            await test(rig)

    run_fast(play())


def problems(rig):
    return {one["code"] for one in status_json(rig.service)["problems"]}


@pytest.mark.long
def test_the_hygiene_run_takes_place_and_outlasts_a_restart(tmp_path):
    async def test(rig):
        hot_s = 0
        for _ in range(23 * 12):
            await rig.advance(300, step_s=300)
            hot_s += 300 * (rig.plant.heat["store"].store.sensor_c >= 62)
        assert hot_s >= 1800
        assert rig.plant.heat["store"].record.highest_c < 68
        due = rig.service.engine.heat_watch.hygiene_due("store")
        await rig.stop()
        await rig.start()
        await rig.advance(2 * HOUR_S, step_s=300)
        assert rig.service.engine.heat_watch.hygiene_due("store") >= due > START + DAY_S
        assert not problems(rig)
        assert np.isfinite(rig.service.engine.history.column("store end_c")).sum() >= 23

    on_the_plant(tmp_path, [heated(TANK, PROBE, RELAY, HYGIENE), SLOW], test)


@pytest.mark.long
@pytest.mark.parametrize("fault", [{"thermostat_c": 58}, {"shown_c": 85, "thermostat_c": 58}], ids=["low", "85"])
def test_a_hygiene_run_that_was_not_measured_is_a_problem(tmp_path, fault):
    async def test(rig):
        await rig.advance(25 * HOUR_S, step_s=600)
        assert "hygiene-missed" in problems(rig)

    on_the_plant(tmp_path, [heated(TANK, PROBE, RELAY, HYGIENE), SLOW], test, **fault)


@pytest.mark.long
def test_heat_that_is_stored_from_the_sun_shows_as_a_saving_and_never_as_a_loss(tmp_path):
    async def test(rig):
        savings = []
        for _ in range(11):
            await rig.advance(HOUR_S, step_s=600)
            savings.append((status_json(rig.service)["today"] or {"saving": 0})["saving"])
        assert min(savings) > -0.1
        assert savings[-1] > 0.3

    series = steady_series(START, pv_kw=[4] * 3 + [0] * 21)
    on_the_plant(tmp_path, [PV, heated(TANK, PROBE, RELAY), SLOW], test, series, layers=1, capacity_share=1, tap_kw=0.4)


def test_under_a_demand_charge_a_tank_is_heated_slowly():
    site, series, problem = back_test(TANK, it_draw_kw=[0] * 19 + [1, 1] + [0] * 3, demand={"per_kw": 15})
    ours = Replay(site, series, problem).run()
    assert ours.peak_kw < 1  # the house takes 0.5 kW, and the rod could take 2
    assert ours.kelvin_hours["it"] == 0
