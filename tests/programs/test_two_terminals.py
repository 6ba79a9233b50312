"""`hil-sim serve` in one process, and our controller or an independent client in another."""

import asyncio
import contextlib
import re
import signal
import subprocess

import pytest
from click.testing import CliRunner
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from drivers import Bus, attach
from edge.config.load import load_site
from hil_sim.cli.serve import serve
from tests.processes import call, call_json, demo_site, eventually, serving, started


@pytest.fixture
def config(tmp_path):
    """Served with a steady 1.5 kW of load and 3.2 kW of sun."""
    (tmp_path / "series.csv").write_text("time,load_kw,pv_kw\n2026-01-01T00:00Z,1.5,3.2\n2026-01-01T01:00Z,1.5,3.2\n")
    path = demo_site(tmp_path)
    (tmp_path / "plant.yaml").write_text("ideal: true")
    with serving(path, "--series", tmp_path / "series.csv", "--plant", tmp_path / "plant.yaml"):
        yield path


def read(config, name):
    device = load_site(config).devices[name]
    return call_json("edge", "read", device.url, "--unit", device.unit, "--profile", device.profile.name)


def test_run_status_request_and_sigterm(config):
    def status():
        return call("edge", "status", "--config", config).returncode == 0 and call_json(
            "edge", "status", "--config", config
        )

    assert call("edge", "status", "--config", config).returncode == 1
    assert call("edge", "check", "--live", "--config", config).returncode == 0
    with started("edge", "run", "--config", config) as controller:
        eventually(lambda: (now := status()) and now["planner"] == "milp")
        second = call("edge", "run", "--config", config)
        assert (second.returncode, "already running" in second.stderr) == (1, True)
        assert call("edge", "request", "kettle", "--config", config, "--now").returncode == 2
        for name in ("water-heater", "dryer"):
            assert call("edge", "request", name, "--config", config, "--now").returncode == 0
        now = eventually(lambda: (now := status())["appliances"]["dryer"]["measured_on"] and now)
        assert [job["appliance"] for job in now["jobs"]] == ["water-heater", "dryer"]
        assert all(device["online"] for device in now["devices"].values())
        assert re.search(r"dryer +on +on", call("edge", "status", "--config", config).stdout)
        controller.send_signal(signal.SIGTERM)
        assert controller.wait(30) == 0
    # The dryer's cycle runs through, and the tank is left to its own thermostat.
    assert read(config, "board") == {"relays": [False] * 4 + [True] * 2 + [False] * 2}


def test_mbpoll_agrees_with_our_drivers(config, program):
    def mbpoll(unit, *arguments):
        command = [program("mbpoll"), "-m", "rtu", "-b", "9600", "-P", "none", "-a", unit, "-0", "-1", *arguments]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", output, re.M)]

    port = str(config.parent / "rs485")
    mbpoll("2", "-t", "0", "-r", "2", port, "1")
    assert (
        read(config, "board")["relays"]
        == mbpoll("2", "-t", "0", "-r", "0", "-c", "8", port)
        == [0, 0, 1, 0, 0, 0, 0, 0]
    )
    ours = [phase["power_w"] for phase in read(config, "main")["meter"]["phases"]]
    assert ours == approx(mbpoll("1", "-t", "3:float", "-B", "-r", "12", "-c", "3", port), abs=0.01)
    assert ours[1] - ours[0] == approx(2000)  # the water heater


def test_pysunspec2_agrees_with_our_drivers(config):
    def scan(name):
        device = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", load_site(config).devices[name].url.port)
        device.scan()
        device.close()
        return device.models

    assert scan("roof")[103][0].W.cvalue == read(config, "roof")["pv"]["power_w"] == 3200
    store, ours = scan("store"), read(config, "store")["battery"]
    assert store[124][0].ChaState.cvalue == approx(ours["soc_percent"], abs=0.2)
    assert -store[802][0].W.cvalue == ours["power_w"] == 1700


async def inputs_of(board):
    with contextlib.closing(Bus(board.url)) as bus:
        return list((await attach(bus, board.unit, board.profile, {"inputs"}).read_patiently()).inputs)


@pytest.mark.long
def test_serve_holds_the_sun_the_load_and_the_operators_contact(tmp_path):
    config = demo_site(tmp_path)
    operator = "operator: {input: {device: board, channel: 2}, import_limit_kw: 4}, "
    config.write_text(config.read_text().replace("grid: {", "grid: {" + operator))
    (tmp_path / "plant.yaml").write_text("ideal: true")
    steady = "--sun-kw", 7, "--load-kw", 2, "--operator-contact"
    with serving(config, *steady, "--soc", 100, "--plant", tmp_path / "plant.yaml"):
        assert read(config, "roof")["pv"]["power_w"] == approx(7000, abs=10)
        assert read(config, "main")["meter"]["power_w"] == approx(-5000, abs=50)
        board = load_site(config).devices["board"]
        assert asyncio.run(inputs_of(board))[:2] == [False, True]


@pytest.mark.parametrize("option", ["--sun-kw=nan", "--load-kw=-1", "--operator-contact"])
def test_serve_refuses_what_it_cannot_hold(tmp_path, option):
    result = CliRunner().invoke(serve, ["--config", str(demo_site(tmp_path)), option])
    assert str(result.exception).startswith(option.partition("=")[0])
