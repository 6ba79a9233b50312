"""What people and programs are told of a tank or a building."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

from edge.cli.plan import plan
from edge.cli.status_view import print_status
from edge.config.heat import HeatConfig
from edge.config.load import load_site
from edge.errors import InputError
from edge.forecast.heat_response import Fit, Response
from edge.interfaces.bug_report import bug_report
from edge.interfaces.heat_words import basis_words, response_words
from edge.interfaces.metrics import Metrics
from edge.runtime.recording import cycles_json
from edge.state import backup
from hil_sim.backtest.references import whole_period
from hil_sim.cli.decide import decide
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from hil_sim.thermostats import HeatOutcome, left_alone, worth_of_heat_left
from tests.heating.sites import HOUSE, PROBE, RELAY, START, TANK, WIRED, heated
from tests.mqtt.test_discovery import REQUIRED_AND_OPTIONAL, SHARED, announced, messages_of, shown
from tests.sites import appliance, running, steady_series, write_site
from tests.test_metrics import scrape

QUICK = {"control": {"cycle_seconds": 10}, "planner": {"horizon_hours": 2, "slot_minutes": 15}}
MQTT = {"mqtt": {"host": "127.0.0.1"}}
OUTDOORS = {"outdoor": {"device": "probes", "channel": 3}}


def put(rig, **settings):
    rig.plant.change(PlantSettings(heat={"store": {"tap_kw": 0} | settings}))


def events(rig):
    return [event.text for event in rig.service.events.recent if event.text.startswith("store")]


@pytest.mark.fast_clock
async def test_every_view_agrees_with_the_plant_and_a_lost_sensor_is_unknown_in_each(tmp_path, capsys):
    site = heated(TANK, PROBE, RELAY, {"hygiene": {}}, **QUICK, **MQTT, **OUTDOORS)
    async with running(tmp_path, site, settle_s=0) as rig:
        metrics, tank = Metrics(rig.service), rig.plant.heat["store"]
        put(rig, temperature_c=38)
        await rig.advance(1200, 10)
        true_c, true_kwh = tank.store.sensor_c, rig.plant.delivered_kwh["store"]
        status, messages, scraped = await rig.ask("status"), await messages_of(rig), scrape(metrics)
        past, ahead = (await rig.ask("history"))["slots"], (await rig.ask("plan"))["slots"]
        with pytest.raises(InputError, match="goes by its temperature"):
            await rig.ask("request", appliance="store", now=True)
        put(rig, sensor_missing=True)
        await rig.advance(120, 10)
        blind, unscraped, told = shown(await messages_of(rig)), scrape(metrics), events(rig)
    seen, store = shown(messages), status["heat"]["store"]
    for read_c in (float(seen["store temperature"]), scraped["edge_heat_temperature_celsius", "store"]):
        assert read_c == approx(true_c, abs=0.3)
    counted_kwh = [float(seen["store energy"]), scraped["edge_heat_energy_joules_total", "store"] / 3.6e6]
    assert [*counted_kwh, store["today_kwh"]] == approx([true_kwh] * 3, abs=0.02)
    assert true_kwh > 0.5
    assert (seen["store switched on"], seen["store hygiene run due"][:10]) == ("ON", "2026-06-08")
    assert float(seen["Outdoor temperature"]) == scraped["edge_outdoor_temperature_celsius",]
    for topic, text in messages.items():
        if topic.endswith("/config"):
            required, optional = REQUIRED_AND_OPTIONAL[topic.split("/")[1]]
            assert required <= json.loads(text).keys() <= required | optional | SHARED
    assert "store SG Ready" not in announced(messages)
    assert (past[0]["appliances"], past[0]["heat"]["store"]["power_kw"]) == ({}, approx(2, abs=0.2))
    assert 38 < past[0]["heat"]["store"]["temperature_c"] < ahead[0]["heat"]["store"]["temperature_c"]
    assert {(slot["heat"]["store"]["min_c"], slot["heat"]["store"]["max_c"]) for slot in past + ahead} == {(45, 65)}
    assert (blind["store temperature"], ("edge_heat_temperature_celsius", "store") in unscraped) == ("None", False)
    assert any(re.match(r"store, at 3\d\.\d °C: on, as its temperature would leave", text) for text in told)
    assert "store: on, as its temperature is not known, so its own thermostat runs it" in told
    print_status(status)
    assert re.search(
        r"store +~2.00 kW +2.00 kW.*store +4\d\.\d °C +45 to 65 °C +0\.\d kWh", capsys.readouterr().out, re.S
    )


@pytest.mark.long
@pytest.mark.fast_clock
async def test_a_block_is_told_as_one_and_a_report_of_it_replays(tmp_path, monkeypatch):
    async with running(tmp_path, heated(HOUSE, PROBE, WIRED, **QUICK, **MQTT, **OUTDOORS)) as rig:
        metrics = Metrics(rig.service)
        await rig.ask("hold", name="store", state="off")
        await rig.advance(60, 10)
        assert shown(await messages_of(rig))["store SG Ready"] == "blocked"
        assert scrape(metrics)["edge_heat_sg_ready_state", "store"] == 1
        assert re.fullmatch(r"store, at 21\.\d °C: blocked, as it is held by hand", events(rig)[-1])
        answers = {"status": await rig.ask("status"), "cycles": {"cycles": cycles_json(rig.service.last_cycles)}}
    monkeypatch.setattr("edge.interfaces.local.ask", lambda _, action: answers[action])
    (path := tmp_path / "report.json").write_text(json.dumps(bug_report(tmp_path / "site.yaml")))
    played = json.loads(CliRunner().invoke(decide, [str(path), "--json"], catch_exceptions=False).stdout)
    assert (played["cycles"][-1]["now"], played["differing"]) == ("store blocked", [])


@pytest.mark.long
@pytest.mark.fast_clock
async def test_a_heaters_energy_is_in_no_session_and_outlasts_a_backup_and_a_reload(tmp_path):
    kettle = {"appliances": {"heater": appliance("interruptible", 1, 4, 2)}}
    site = heated(TANK, PROBE, RELAY, {"hygiene": {"minutes": 5, "every_days": 1}}, **QUICK) | kettle
    async with running(tmp_path, site) as rig:
        put(rig, temperature_c=40)
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(3700, 10)
        (session,) = (await rig.ask("sessions"))["sessions"]
        assert (session["energy_kwh"], session["cost"]) == approx((1.02, 0.306), rel=0.03)
        put(rig, temperature_c=64)
        await rig.advance(600, 10)
        assert events(rig).count("store: 5 minutes at 60 °C or more count as its hygiene run") == 1
        before = (await rig.ask("status"))["heat"]["store"]
        await rig.stop()
        backup.back_up(rig.site.state_dir, tmp_path / "backup")
        with backup.unpacked(tmp_path / "backup") as folder:
            backup.put_in_place(folder, rig.site.state_dir)
        metrics = Metrics(await rig.start())
        after = (await rig.ask("status"))["heat"]["store"]
        assert after["hygiene"]["due"] == before["hygiene"]["due"]
        assert 1 < after["energy_kwh"] == approx(before["energy_kwh"], abs=0.02)
        await rig.advance(30, 10)
        for heat in ({"renamed": rig.site.heat["store"]}, {}):
            assert await rig.service.reload(rig.site.model_copy(update={"heat": heat}), rig.tariff) == []
            for _ in range(2):  # with the plan of before, and with a new one
                assert list((await rig.ask("status"))["heat"]) == list(heat)
                for action in ("plan", "history"):
                    assert all("store" not in slot.get("heat", {}) for slot in (await rig.ask(action))["slots"])
                assert ("edge_heat_power_watts", "store") not in scrape(metrics)
                await rig.advance(30, 10)


def test_the_plans_chart_has_the_temperature_and_says_how_far_it_leaves_its_band(tmp_path):
    rows = [f"2026-01-12T{hour:02}:00+01:00,0.5,0,{9 * (hour == 2)}" for hour in range(6)]
    (series := tmp_path / "series.csv").write_text("\n".join(["time,load_kw,pv_kw,store_draw_kw", *rows]))
    config = write_site(tmp_path, heated(TANK, PROBE, RELAY))
    arguments = ["--config", str(config), "--series", str(series), "--planner", "greedy"]
    text = CliRunner().invoke(plan, arguments, catch_exceptions=False).stdout
    slots = json.loads(CliRunner().invoke(plan, [*arguments, "--json"]).stdout)["slots"]
    lowest_c = min(slot["heat"]["store"]["temperature_c"] for slot in slots)
    assert re.search(r"^store °C .*█.* 6\d °C", text, re.M)
    assert f"! store leaves its band by up to {45 - lowest_c:.1f} K" in text


def test_the_words_tell_learnt_figures_from_stated_ones():
    tank, house, learnt = HeatConfig(**TANK), HeatConfig(**HOUSE), Response(7.24, 0.2141, 0.3, 1.5)
    assert response_words(tank, Response(0.2326, 0.002)).endswith("Standing at 55 °C, it loses 1.7 kWh a day.")
    assert re.search(r"7\.2 kWh.* 214 W .*1\.5 hours late.* 0\.3 kW", response_words(house, learnt))
    assert re.match(r"Learnt from 12 days.* 0\.20 K.* 0\.50 K", basis_words(Fit(learnt, 12.2, True, 0.2, 0.5)))
    assert re.match(r"These are the site file's.*not clearly better", basis_words(Fit(learnt, 12, False, 0.5, 0.5)))
    assert basis_words(Fit(learnt, 1.5)).endswith("36 hours so far.")


@pytest.mark.fast_clock
@pytest.mark.parametrize("store", [TANK | RELAY, pytest.param(HOUSE | WIRED, marks=pytest.mark.long)])
async def test_the_demos_thermostat_is_the_plants_own_and_heat_left_never_flatters(tmp_path, store):
    site = load_site(write_site(tmp_path, heated(store, PROBE, **OUTDOORS)), to_run=True)
    series, settings = steady_series(START), PlantSettings(step_s=10, heat={"store": {"alone": True, "tap_kw": 0.6}})
    series = replace(series, extra={"outdoor_c": replace(series.load_kw, values=0 * series.load_kw.values)})
    problem = whole_period(site, series, START, START + 4 * 3600, 50)
    async with Rig.built(site, series, START, plant=settings, frames=False) as rig:
        await rig.advance(4 * 3600, 600)
        true, (power_kw, twin) = (
            HeatOutcome.of(rig.plant.heat["store"]),
            left_alone(rig.plant, series, problem, "store"),
        )
    assert 1 < power_kw @ problem.grid.hours == approx(true.record.electric_kwh, rel=0.05)
    assert twin.left_kwh == approx(true.left_kwh, abs=0.3)
    prices = replace(problem.grid.prices, buy=np.resize([0.1, 0.5], problem.slots))
    problem, cop = (
        replace(problem, grid=replace(problem.grid, prices=prices)),
        twin.record.heat_kwh / twin.record.electric_kwh,
    )
    worths = [worth_of_heat_left(twin._replace(left_kwh=twin.left_kwh + kwh), twin, problem) for kwh in (-2, 2)]
    assert worths == approx([-0.6 / cop, 0.2 / cop])
