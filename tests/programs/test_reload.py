"""A new site file is taken up while the controller runs, and disturbs nothing that it does not change."""

import json
import signal

import pytest
from pytest import approx

from edge.config.load import load_site
from tests.processes import call, call_json, demo_site, eventually, serving, started
from tests.sites import BATTERY, PV, running, write_site
from tests.state.helpers import orders


async def reload(rig, folder, *changes, without=None):
    site = load_site(write_site(folder, *changes), to_run=True)
    appliances = {name: one for name, one in site.appliances.items() if name != without}
    kept = {"devices": rig.site.devices, "state_dir": rig.site.state_dir, "appliances": appliances}
    assert await rig.service.reload(site.model_copy(update=kept), rig.tariff) == []


@pytest.mark.fast_clock
async def test_no_relay_battery_or_cap_moves_and_every_order_stands(tmp_path):
    site = BATTERY, PV, {"grid": {"export_limit_kw": 1}}
    async with running(tmp_path, *site) as rig:
        rig.plant.sun_kw = 8
        await rig.ask("request", appliance="heater", now=True)
        await rig.ask("hold", name="home", state="no-charge")
        await rig.ask("limit", import_kw=7)
        await rig.advance(60)
        given, switchings, grid_kw = await orders(rig), list(rig.plant.switchings), rig.plant.grid_kw
        await reload(rig, tmp_path, *site, {"name": "renamed", "appliances": {"dishwasher": {"power_kw": 1.5}}})
        for _ in range(120):
            await rig.advance(0.25)
            assert (rig.plant.grid_kw, rig.plant.batteries["home"].power_w) == (approx(grid_kw, abs=0.05), 0)
        status = await rig.ask("status")
        assert (status["name"], await orders(rig), rig.plant.switchings) == ("renamed", given, switchings)
        assert status["jobs"][0]["remaining_kwh"] == approx(4 - rig.plant.delivered_kwh["heater"], abs=0.002)


@pytest.mark.fast_clock
async def test_a_lower_limit_holds_at_once_and_a_removed_appliance_is_made_safe(tmp_path):
    async with running(tmp_path) as rig:
        for name in ("heater", "dishwasher"):
            await rig.ask("request", appliance=name, now=True)
        await rig.advance(20)
        await reload(rig, tmp_path, {"grid": {"import_limit_kw": 3}})
        await rig.advance(3)
        assert rig.plant.running == {"dishwasher"}
        await reload(rig, tmp_path, {"appliances": {"heater": {"min_off_minutes": 0}}})
        await rig.advance(60)
        assert rig.plant.running == {"dishwasher", "heater"}
        await reload(rig, tmp_path, without="heater")
        assert rig.plant.running == {"dishwasher"}


def test_sighup_edge_reload_and_a_report_that_replays(tmp_path):
    config = demo_site(tmp_path)
    text = config.read_text().replace("web: {", "web: {token: a-secret-of-some-length, ")

    def status():
        return json.loads(call("edge", "status", "--config", config, "--json").stdout or "{}")

    with serving(config), started("edge", "run", "--config", config) as process:
        eventually(lambda: call("edge", "request", "pool-pump", "--now", "--config", config).returncode == 0)
        eventually(lambda: status()["appliances"].get("pool-pump", {}).get("measured_on"))  # none before a cycle
        config.write_text(text + "nonsense: 1\n")
        refused = call("edge", "reload", "--config", config)
        assert (refused.returncode, "nonsense" in refused.stderr) == (2, True)
        assert "site-file-invalid" in [one["code"] for one in status()["problems"]]
        config.write_text(text.replace("import_limit_kw: 11", "import_limit_kw: 10"))
        process.send_signal(signal.SIGHUP)
        now = eventually(lambda: (one := status())["limits"]["import_kw"] == 10 and one)
        assert now["appliances"]["pool-pump"]["measured_on"]
        assert not any("pool-pump: off" in event["text"] for event in now["events"])
        assert "site-file-invalid" not in [one["code"] for one in now["problems"]]
        assert call("edge", "report", "--config", config, tmp_path / "report.json").returncode == 0
    assert "a-secret" not in (tmp_path / "report.json").read_text()
    played = call_json("hil-sim", "decide", tmp_path / "report.json")
    assert all("pool-pump" in cycle["then"] and "pool-pump" in cycle["now"] for cycle in played["cycles"])
    assert "read" in call_json("hil-sim", "decide", tmp_path / "report.json", "--cycle", 1)


def test_a_report_holds_no_secret_and_no_place(tmp_path):
    forecast = {"provider": "open-meteo", "latitude": 48.137, "longitude": 11.575, "tilt": 30, "azimuth": 180}
    secrets = {
        "mqtt": {"host": "127.0.0.1", "username": "a-user", "password": 20261223},
        "notify": {"url": "http://127.0.0.1:1/a-private-topic"},
        "pv": {"roof": {"forecast": forecast}},
    }
    config = write_site(tmp_path, PV, secrets)
    assert call("edge", "report", "--config", config, tmp_path / "report.json").returncode == 0
    text = (tmp_path / "report.json").read_text()
    assert [word for word in ("48.137", "11.575", "a-user", "20261223", "a-private-topic") if word in text] == []
    assert "eastron-sdm630" in text
