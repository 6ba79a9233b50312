"""Who gets in, and what a broken station can and cannot do to the controller."""

import asyncio
import contextlib
import json
import socket
import subprocess
from datetime import UTC, datetime

import aiohttp
import pytest

from edge.config.load import load_site
from edge.field.ocpp import limits
from firmware_stubs.station import Quirks
from tests.ocpp.helpers import PASSWORD, ask, car, charging, device, dial, problems, station_site

pytestmark = pytest.mark.fast_clock
KEY = "00ff3a80c3280a0d0102030405060708"  # decoded, it has a colon and is no text


async def is_closed(websocket):
    while (message := await websocket.receive(timeout=3)).type is aiohttp.WSMsgType.TEXT:
        pass
    return message.type is not aiohttp.WSMsgType.PONG


async def test_only_a_known_station_with_its_password_gets_in(tmp_path, caplog):
    others = car("van", {"station": "CP2", "password": KEY}), car("bus", {"station": "CP3", "password": None})
    quirks = {"CP1": None, "CP2": Quirks(decodes_key=True), "CP3": None}
    async with charging(tmp_path, quirks, *others, settle_s=8) as rig, aiohttp.ClientSession() as client:
        assert (await device(rig, "CP2"))["online"]
        for wrong in (None, "", PASSWORD[:-1], PASSWORD + "x", KEY, f"CP2:{PASSWORD}".encode(), b"\xff"):
            assert await dial(client, rig, key=wrong) == 401
        assert await dial(client, rig, "CP9") == 404
        assert await dial(client, rig, protocol="ocpp1.5") == 400
        assert await dial(client, rig, "CP3", None, origin="https://page.example") == 403
        assert await dial(client, rig, "CP2", KEY[:-2]) == 401
        assert ((await device(rig))["online"], (await device(rig, "CP2"))["error"]) == (False, None)
        await dial(client, rig, key="wrong")
        await rig.advance(10)
        assert "wrong password" in (await problems(rig))["offline", "CP1"]
        for name, key in (("CP1", PASSWORD), ("CP1", PASSWORD.encode().hex()), ("CP2", KEY.upper()), ("CP3", None)):
            assert "currentTime" in await ask(await dial(client, rig, name, key), "Heartbeat", {})
        told = json.dumps(await rig.ask("status")) + caplog.text
        assert [secret for secret in (PASSWORD[:-1], KEY[:-2]) if secret in told] == []


async def test_broken_frames_get_an_error_or_nothing_and_odd_values_are_not_believed(tmp_path, caplog):
    async with charging(tmp_path, None, settle_s=1) as rig, aiohttp.ClientSession() as client:
        station = await dial(client, rig)

        async def power_after(value, unit="W", age_s=0):
            stamp = datetime.fromtimestamp(rig.now() - age_s, UTC).isoformat()
            sampled = [{"measurand": "Power.Active.Import", "value": value, "unit": unit, "unheard": "of"}]
            values = [{"timestamp": stamp, "sampledValue": sampled}]
            assert await ask(station, "MeterValues", {"connectorId": 1, "transactionId": 5, "meterValue": values}) == {}
            return rig.service.field.all_links["CP1"].wallbox.power_w

        for text in ("", "{", "[]", "[2]", '[3,"x",{}]', '[4,"x","y","z",{}]', "[" * 20000, "[2,[],[],[]]", "9" * 9000):
            await station.send_str(text)
        await station.send_bytes(b"\xff")
        assert await ask(station, "Dance", {}) == "NotImplemented"
        assert await ask(station, "StartTransaction", {}) == "ProtocolError"
        for connector, status in ((10**9, "Charging"), (1, "Bored"), (1, ["Charging"])):
            call = {"connectorId": connector, "status": status, "errorCode": "NoError"}
            assert await ask(station, "StatusNotification", call) == "TypeConstraintViolation"
        assert await power_after("4.2", "kW") == 4200
        assert [await power_after(value) for value in ("NaN", "inf", "", "-5000", "4e9", "40000")] == [4200] * 6
        assert [await power_after("9000", age_s=age_s) for age_s in (600, 590, 580)] == [4200] * 3  # from its queue
        assert "Traceback" not in caplog.text


async def test_the_limits_on_frames_and_connections_hold(tmp_path):
    async with charging(tmp_path, None, settle_s=1) as rig, aiohttp.ClientSession() as client:
        station = await dial(client, rig)
        await station.send_str(" " * (limits.MOST_FRAME_BYTES + 1))
        await rig.advance(2)
        assert "frame of more than 64 KiB" in (await device(rig))["error"]

        station, began = await dial(client, rig), rig.now()
        for _ in range(200):
            await ask(station, "Heartbeat", {})
        assert rig.now() - began > 1.9
        again = await dial(client, rig)
        assert await is_closed(station)
        with contextlib.suppress(OSError):
            for _ in range(40):
                await again.send_str(" " * 60000)
        await rig.advance(2)
        assert "more than 1024 KiB" in (await device(rig))["error"]

        idle = [await asyncio.open_connection(*rig.site.ocpp.address) for _ in range(limits.MOST_STRANGERS + 8)]
        await rig.advance(2)
        assert sum(reader.at_eof() for reader, _ in idle) == 8
        station = await dial(client, rig)
        await rig.advance(limits.LOGIN_WITHIN_S)
        assert all(reader.at_eof() for reader, _ in idle)
        assert "currentTime" in await ask(station, "Heartbeat", {})
        await rig.advance(limits.DROPPED_AFTER_S + limits.CALL_TIMEOUT_S + 2, 10)
        assert "silent for 60 s" in (await device(rig))["error"]
        for _, writer in idle:
            writer.close()


async def test_a_babbling_station_that_never_answers_delays_no_cycle_and_no_other_station(tmp_path):
    van = car("van", {"station": "CP2"})
    async with charging(tmp_path, {"CP1": None}, van, settle_s=30) as rig, aiohttp.ClientSession() as client:
        station, cycles = await dial(client, rig), rig.service.cycles
        rig.plant.base_load_kw = 12
        for _ in range(6):
            for _ in range(300):
                await station.send_str('[2,"x","Heartbeat",{}]')
            await rig.advance(1)
        assert (rig.service.cycles - cycles, rig.plant.cars["van"].offered_a) == (3, 0)


async def test_a_port_that_is_taken_is_a_problem_until_it_is_free(tmp_path):
    async with charging(tmp_path, Quirks(), settle_s=0) as rig:
        await rig.kill()
        with socket.create_server(rig.site.ocpp.address):
            await rig.start()
            await rig.advance(4)
            assert "already in use" in (await problems(rig))["interface-failed", "site"]
        await rig.advance(12)
        assert (await problems(rig), (await device(rig))["online"]) == ({}, True)


async def test_tls_and_a_new_password(tmp_path, program):
    make = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=edge"]
    subprocess.run([program("openssl"), *make, "-keyout", "k.pem", "-out", "c.pem"], cwd=tmp_path, capture_output=True)
    tls = {"ocpp": {"cert_file": "c.pem", "key_file": "k.pem"}}
    async with charging(tmp_path, Quirks(), tls, settle_s=20) as rig, aiohttp.ClientSession() as client:
        assert rig.plant.cars["car"].offered_a == 16
        with pytest.raises(aiohttp.ClientError):
            await client.ws_connect(f"ws://{rig.site.ocpp.listen}/ocpp/CP1")
        changed = load_site(station_site(tmp_path, car(wallbox={"password": "another"})))
        await rig.service.reload(rig.site.model_copy(update={"appliances": changed.appliances}), rig.tariff)
        await rig.advance(8)
        assert "wrong password" in (await device(rig))["error"]
