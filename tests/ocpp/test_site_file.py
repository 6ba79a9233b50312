"""Stations in the site file and in `edge check`, and the fallback currents of all wallboxes."""

import re
import subprocess
import sys

import pytest

from edge.commissioning.review import review
from edge.commissioning.stations import read_stations
from edge.config.load import load_site
from edge.errors import InputError
from edge.field.fallback import fallbacks
from firmware_stubs.station import Quirks
from tests.ocpp.helpers import PASSWORD, car, charging, station_site
from tests.sites import free_port, write_site


def modbus_car(name, profile, **changes):
    box = {"station": None, "password": None, "device": f"{name}-box"}
    device = {"profile": profile, "url": "tcp://127.0.0.1:3", "unit": len(name)}
    return {"devices": {f"{name}-box": device}} | car(name, box, **changes)


def texts(site, level):
    return " ".join(finding.text for finding in review(site) if finding.level == level)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (car(wallbox={"device": "board"}), "either device, for Modbus, or station"),
        (car(wallbox={"station": None}), "either device, for Modbus, or station"),
        (car(wallbox={"station": None, "device": "board"}), "password is for a station"),
        (car(wallbox={"switch_phases": True}), "does not switch an OCPP station's phases"),
        (car(wallbox={"station": "a/b"}), "last part of its URL"),
        (car(wallbox={"station": "main"}), "also the name of a Modbus device"),
        (car(wallbox={"password": PASSWORD * 20}), "password: .*200"),
        (car("van"), "connector 1 of 'CP1' already charges 'car'"),
        (car("van", {"connector": 2, "password": "other"}), "a station has one password"),
        (car(wallbox={"password": " "}) | {"ocpp": {"listen": "0.0.0.0:8887"}}, "give 'CP1' a password"),
        ({"ocpp": None}, "ocpp: `edge run` needs a port"),
        ({"ocpp": {"key_file": "k.pem"}}, "key_file needs cert_file"),
        ({"web": {"listen": "127.0.0.1:8887"}}, "the web page has port 8887"),
    ],
)
def test_a_mistake_is_named_and_the_password_is_not(tmp_path, change, words):
    with pytest.raises(InputError, match=words) as raised:
        load_site(station_site(tmp_path, change), to_run=True)
    assert PASSWORD not in str(raised.value)


def test_check_says_where_a_station_dials_and_what_is_unsafe(tmp_path):
    site = load_site(station_site(tmp_path, {"ocpp": {"listen": "0.0.0.0:8887"}}))
    assert "dials ws://0.0.0.0:8887/ocpp/CP1" in texts(site, "note")
    assert "in the clear" in texts(site, "warning")
    assert "absent.pem: No such file" in texts(
        load_site(station_site(tmp_path, {"ocpp": {"cert_file": "absent.pem"}})), "fault"
    )


@pytest.mark.fast_clock
async def test_a_live_check_waits_for_the_stations_and_changes_nothing(tmp_path):
    async with charging(tmp_path, {"CP2": None}, car("van", {"station": "CP2"}), settle_s=0) as rig:
        await rig.kill()
        readings, findings = await read_stations(rig.site)
        assert (list(readings), [finding.level for finding in findings]) == (["CP1"], ["note", "fault"])
        assert rig.bench.stations["CP1"].firmware.profiles == {}


ON = {"safe_state": "on", "min_off_minutes": 0}
ONE_PHASE = ON | {"power_kw": 3.68}


@pytest.mark.parametrize(
    ("limits", "cars", "expected_a", "words"),
    [
        ({"breaker_a": 12}, [ON, ON, {}], [6, 6, 0], "^(?!.*falls back)"),
        ({"breaker_a": 16}, [ON, ON, ON], [6, 6, 0], "2: .* pass the 16 A breaker of L1"),
        ({"import_limit_kw": 8}, [ON, ON], [6, 0], "1: .* pass the 8 kW of import"),
        ({"breaker_a": 10}, [ONE_PHASE | {"phase": n} for n in (1, 2, 2, 3)], [6, 6, 0, 6], "2: .* of L2"),
        ({"breaker_a": 10}, [ONE_PHASE, ONE_PHASE | {"phase": 3}], [6, 0], "1: .* of L3"),
        ({}, [ON | {"circuit": "shed"}, ON, ON | {"circuit": "garage"}], [6, 6, 0], "2: .* of garage L1"),
    ],
)
def test_the_fallback_currents_fit_each_limit_together(tmp_path, limits, cars, expected_a, words):
    circuits = {"garage": {"breaker_a": 10}, "shed": {"breaker_a": 16, "within": "garage"}}
    changes = [car(str(n), {"station": f"CP{n}"}, **one) for n, one in enumerate(cars)]
    site = load_site(write_site(tmp_path, {"grid": {"import_limit_kw": 30} | limits, "circuits": circuits}, *changes))
    assert [one.current_a for one in fallbacks(site).values()] == expected_a
    assert re.search(words, texts(site, "warning"))


def test_a_fallback_that_is_set_in_the_wallbox_counts_first_and_is_not_refused(tmp_path):
    boxes = modbus_car("a", "alfen-eve"), modbus_car("bb", "alfen-eve")
    site = load_site(station_site(tmp_path, car(**ON), *boxes, {"grid": {"breaker_a": 10}}), to_run=True)
    assert "car 0 A, a 6 A or more, bb 6 A or more" in texts(site, "note")
    assert "bb: its fallback current is set in the wallbox" in texts(site, "warning")


@pytest.mark.fast_clock
@pytest.mark.parametrize("end", ["kill", "stop"])
async def test_a_station_and_modbus_wallboxes_keep_their_fuse_once_edge_is_gone(tmp_path, end):
    boxes = modbus_car("a", "keba-p30", **ON), modbus_car("bb", "keba-p30", **ON)
    async with charging(tmp_path, Quirks(), car(**ON), *boxes, {"grid": {"breaker_a": 16}}, settle_s=0) as rig:
        rig.plant.plugged |= dict.fromkeys(rig.plant.cars, False)
        await rig.advance(30, 10)
        rig.plant.plugged |= {"a": True, "bb": True}
        await rig.advance(80, 4)
        assert rig.plant.running == {"a", "bb"}
        await getattr(rig, end)()
        rig.plant.plugged["car"] = True
        await rig.advance(125, 25)
        assert [socket.offered_a for socket in rig.plant.cars.values()] == [6, 6, 0]


WITHOUT_A_STATION = """
import asyncio, socket, sys
from edge.commissioning.review import review
from edge.config.load import load_site
from edge.interfaces import daemon, local

async def main(path):
    site = load_site(path, to_run=True)
    review(site)
    running = asyncio.create_task(daemon.run(site, path, dry_run=True))
    await asyncio.sleep(0.3)
    while "cannot open" not in str(await asyncio.to_thread(local.ask, site.state_dir, "status")):
        await asyncio.sleep(0.1)
    with socket.create_server(site.ocpp.address):
        print([name for name in sys.modules if name.startswith(("ocpp", "edge.field.ocpp", "jsonschema", "aiohttp"))])
    running.cancel()

asyncio.run(main(sys.argv[1]))
"""


def test_a_site_without_a_station_imports_no_ocpp_code_and_opens_no_port(tmp_path):
    line = {"url": f"rtu://{tmp_path}/absent"}
    changes = {"ocpp": {"listen": f"127.0.0.1:{free_port()}"}, "devices": {"main": line, "board": line}}
    command = [sys.executable, "-c", WITHOUT_A_STATION, write_site(tmp_path, changes)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.stdout == "[]\n", done.stderr


def test_a_wallbox_without_a_timer_counts_with_all_that_it_can_give(tmp_path):
    (tmp_path / "own.yaml").write_text(
        "title: Own\nroles: [wallbox]\nwallbox: {is_plugged: {address: 1}, power_w: {address: 2},\n"
        '  control: {"on": [{address: 3, value: current_a}], "off": [{address: 3, value: 0}]}}\n'
    )
    site = load_site(station_site(tmp_path, car(**ON), modbus_car("a", "own.yaml"), {"grid": {"breaker_a": 20}}))
    assert "car 0 A, a its last current, up to 16 A" in texts(site, "note")
