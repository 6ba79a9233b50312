"""Being away, temperatures set at run time, and the reasons in words."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.config.adjusted_heat import AdjustedHeat
from edge.config.heat import HeatConfig
from edge.domain.absences import Absence
from edge.domain.jobs import Job, Kind
from edge.domain.slots import DAY_S, HOUR_S
from edge.errors import InputError
from edge.forecast.arrivals import arrivals
from edge.forecast.heat_response import Response
from edge.forecast.heat_use import draws_of
from edge.forecast.history import History, draw_key
from edge.forecast.samples import samples_of
from hil_sim.plant import PlantSettings
from tests.everyday.test_schedules import NOON, jobs, pump, restart
from tests.heating.sites import HOUSE, PROBE, RELAY, TANK, heated
from tests.sites import BERLIN, at, running, steady_series

pytestmark = pytest.mark.fast_clock
HOURLY = {"control": {"cycle_seconds": 60}, "planner": {"slot_minutes": 60, "horizon_hours": 12}}
NOW = at("2026-06-01T00:00")


@pytest.mark.long
async def test_no_daily_job_opens_until_the_return_and_one_that_still_fits_then_does(tmp_path):
    windows = [{"from": "12:05", "by": "12:25"}, {"from": "12:25", "by": "13:15"}]
    async with running(tmp_path, pump(windows)) as rig:
        await rig.ask("away", until="12:45")
        await restart(rig)
        await rig.advance(2400, 60)
        status = await rig.ask("status")
        assert (rig.plant.delivered_kwh["pump"], status["away"]["until"][11:16]) == (0, "12:45")
        assert status["appliances"]["pump"]["why"] == "no daily job opens while you are away, until 12:45"
        planned = [slot["start"][11:16] for slot in (await rig.ask("plan"))["slots"] if slot["appliances"]["pump"]]
        assert planned in (["12:45"], ["13:00"])
        await rig.advance(2200, 60)
        assert (rig.plant.delivered_kwh["pump"], (await rig.ask("status"))["away"]) == (approx(0.25, abs=0.02), None)


@pytest.mark.long
async def test_an_open_job_is_finished_and_a_late_return_misses_no_deadline(tmp_path):
    async with running(tmp_path, pump([NOON | {"by": "12:20"}, {"from": "12:20", "by": "12:40"}])) as rig:
        assert "pump finishes" in (await rig.ask("away", until="2026-07-01"))["notes"][0]
        await rig.advance(2000, 60)
        await rig.ask("away", end=True)
        await rig.advance(120, 60)
        assert (await jobs(rig), rig.plant.delivered_kwh["pump"]) == ([], approx(0.25, abs=0.02))


@pytest.mark.parametrize(
    ("config", "resting_c"),
    [
        (TANK, [8, 10]),
        (HOUSE | {"away_c": 14}, [14, 16]),
        (HOUSE | {"cooling": True, "min_c": 22, "max_c": 25}, [28, 30]),
        (HOUSE | {"cooling": True, "min_c": 2, "max_c": 5}, [2, 5]),
        (TANK | {"min_c": 5}, [5, 7]),
    ],
)
def test_the_band_rests_and_is_back_for_the_return(config, resting_c):
    store = AdjustedHeat(**config, absences=(Absence(NOW, NOW + 9 * DAY_S),))
    band_c = store.band_c(NOW + HOUR_S * np.arange(-1, 9 * 24 + 0.5), BERLIN)
    usual_c = [config["min_c"], config["max_c"]]
    assert band_c[:, [0, 1, -1]].T.tolist() == [usual_c, resting_c, usual_c]
    assert (band_c[0] < band_c[1]).all()
    assert (np.diff((store.sign * band_c).min(axis=0)[1:]) >= 0).all()


def after_a_holiday():
    history, away = History.of(None, NOW, HOUR_S), Absence(NOW - 14 * DAY_S, NOW)
    was_home = np.arange(len(history.load_kw)) < len(history.load_kw) - 14 * 24
    seen = {"load_kw": 0.1 + 0.9 * was_home, "pv_kw": 0.0 * was_home, "heat": {draw_key("it"): 0.3 * was_home}}
    return replace(history, **seen, absences=(away, Absence(NOW + 12 * HOUR_S, NOW + DAY_S)))


def test_an_empty_house_does_not_teach_what_a_full_one_takes():
    history, starts, tank = after_a_holiday(), NOW + HOUR_S * np.arange(24), HeatConfig(**TANK)
    load_kw = samples_of(history, starts, BERLIN, 1).expected(0, 0.1, HOUR_S)[0]
    assert load_kw == approx([1] * 12 + [0.1] * 12)
    assert draws_of("it", tank, Response.stated(tank), history, starts, BERLIN).mean_kw == approx([0.3] * 12 + [0] * 12)
    asked = [Job("a", Kind.VARIABLE, 1, 1, NOW - day * DAY_S + h * HOUR_S) for day in range(15, 25) for h in (8, 14)]
    coming = arrivals(asked, {}, NOW + 3 * HOUR_S, NOW + DAY_S, history.absences)
    assert {one.job.earliest for one in coming} == {NOW + 8 * HOUR_S}
    assert sum(one.chance for one in coming) == approx(1, abs=0.11)


@pytest.mark.long
async def test_temperatures_are_obeyed_kept_and_bounded(tmp_path):
    async with running(tmp_path, heated(TANK, RELAY, PROBE), HOURLY) as rig:
        for wrong, cause in (
            ({"max_c": 80}, "from 5 to 65"),
            ({"min_c": 65}, "below max_c"),
            ({"bands": [1]}, "bands"),
        ):
            with pytest.raises(InputError, match=cause):
                await rig.ask("temperature", name="store", **wrong)
        await rig.ask("temperature", name="store", min_c=60)
        await restart(rig)
        await rig.advance(420, 60)
        store = (await rig.ask("status"))["heat"]["store"]
        assert (store["commanded_on"], store["why"]) == (True, "it must stay above 60 °C")
        await rig.ask("temperature", name="store", min_c=30, max_c=40)
        await rig.advance(420, 60)
        status = await rig.ask("status")
        assert (status["heat"]["store"]["commanded_on"], status["problems"]) == (False, [])
        assert not (await rig.ask("temperature", name="store", reset=True))["temperatures"]["is_changed"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("config", "rests_h"),
    [(TANK | {"loss_w_per_k": 8, "hygiene": {"every_days": 1}}, 40), (HOUSE | {"kwh_per_k": 3, "cop": 3}, 40)],
    ids=["tank", "building"],
)
async def test_heat_rests_and_is_ready_for_the_return(tmp_path, config, rests_h):
    start = "2026-01-12T12:00"
    settings = {"start": start, "series": steady_series(at(start)), "frames": False}
    async with running(tmp_path, heated(config, RELAY, PROBE), HOURLY, **settings) as rig:
        rig.plant.change(PlantSettings(heat={"store": {"tap_kw": 0}}))
        await rig.ask("away", until="2026-01-15T12:00")
        seen = []
        for _ in range(72):
            await rig.advance(HOUR_S, 60)
            status = await rig.ask("status")
            seen.append(status["heat"]["store"])
            assert status["problems"] == []
    assert seen[12]["energy_kwh"] < 0.3
    assert 7.5 < min(one["temperature_c"] for one in seen[:rests_h]) < config["min_c"] - 5
    assert seen[-1]["temperature_c"] >= config["min_c"] - 0.5
    if "hygiene" in config:
        assert max(one["temperature_c"] for one in seen[:rests_h]) < 60 <= max(one["temperature_c"] for one in seen)


async def test_reasons_have_their_numbers_and_say_what_is_offline(tmp_path):
    async def why(name):
        return (await rig.ask("status"))["appliances"][name]["why"]

    periods = [{"from": "02:00", "to": "04:00", "price": 0.21}, {"price": 0.34}]
    settings = {"tariff": {"import": {"price": None, "periods": periods}}, "planner": {"slot_minutes": 60}}
    async with running(tmp_path, settings, {"control": {"cycle_seconds": 5}}) as rig:
        await rig.ask("request", appliance="dishwasher", by="07:00")
        await rig.ask("hold", name="heater", state="on", minutes=1440)
        await rig.advance(15, 5)
        assert await why("dishwasher") == "waiting for 02:00 on 2026-06-02, when power costs 0.21 instead of 0.34"
        assert await why("heater") == "it is held by hand until 12:00 on 2026-06-02"
        rig.plant.base_load_kw = 10.5
        await rig.advance(15, 5)
        assert await why("heater") in (
            "the import limit of 11 kW would be passed",
            "its minimum off time lasts until 12:05",
        )
        await rig.advance(320, 5)
        assert await why("heater") == "the import limit of 11 kW would be passed"
        rig.bench.units["board"].is_silent = True
        await rig.advance(60, 5)
        assert await why("dishwasher") == await why("heater") == "its device board is offline"
