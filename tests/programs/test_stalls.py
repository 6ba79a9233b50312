"""An overload is shed within 5 s, whatever else has stalled."""

import asyncio
import contextlib
import fcntl
import os
import re
import select
import signal
import socket
import subprocess
import sys
import time

import pytest

from edge.config.load import load_site
from edge.interfaces import local
from edge.interfaces.mqtt.bridge import Bridge
from hil_sim.rig import Rig
from tests.processes import started
from tests.sites import RS485, running, steady_series, write_site

INVERTERS = [f"roof-{n}" for n in range(12)]
BUSY_LINE = {
    "devices": {name: {"profile": "sunspec", "url": RS485, "unit": 3 + n} for n, name in enumerate(INVERTERS)},
    "pv": {name: {"device": name, "peak_kw": 1} for name in INVERTERS},
    "planner": {"horizon_hours": 1},
}


async def until(rig, condition, seconds=40):
    async with asyncio.timeout(seconds):
        while not condition():
            await rig.advance(0.05)


async def seconds_to_shed(rig):
    assert rig.plant.running == {"heater"}
    rig.plant.base_load_kw, began = 10, rig.now()
    await until(rig, lambda: not rig.plant.running)
    print(f"shed after {rig.now() - began:.2f} s")
    return rig.now() - began


@contextlib.asynccontextmanager
async def in_real_time(folder, *changes):
    site, now = load_site(write_site(folder, {"planner": {"horizon_hours": 1}}, *changes), to_run=True), time.time()
    async with Rig.built(site, steady_series(now), now) as rig:
        yield rig


@pytest.mark.fast_clock
@pytest.mark.parametrize("after_s", [1, 9, 22])
async def test_twelve_units_fall_silent_on_the_line_of_the_meter_and_the_board(tmp_path, after_s):
    async with running(tmp_path, BUSY_LINE) as rig:
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(30)
        assert all(device["online"] for device in (await rig.ask("status"))["devices"].values())
        for name in INVERTERS:
            rig.bench.units[name].is_silent = True
        await rig.advance(after_s)
        assert await seconds_to_shed(rig) < 5


@pytest.mark.parametrize("greets", [False, True], ids=["from the start", "once connected"])
async def test_the_broker_accepts_and_never_reads(tmp_path, greets):
    loop = asyncio.get_running_loop()
    with socket.create_server(("127.0.0.1", 0)) as broker:
        broker.setblocking(False)
        broker.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        mqtt = {"host": "127.0.0.1", "port": broker.getsockname()[1], "state_seconds": 0.1}
        async with in_real_time(tmp_path, {"mqtt": mqtt}) as rig:
            service = await rig.start()
            bridge = asyncio.create_task(Bridge(service, rig.site.mqtt).run())
            with (await loop.sock_accept(broker))[0] as line:
                if greets:  # MQTT 5: a CONNACK, then a SUBACK for each SUBSCRIBE, up to the first other packet
                    await loop.sock_recv(line, 999)
                    line.send(bytes([0x20, 3, 0, 0, 0]))
                    while (packet := await loop.sock_recv(line, 999))[0] == 0x82:
                        line.send(bytes([0x90, 4, *packet[2:4], 0, 0]))
                await rig.ask("request", appliance="heater", now=True)
                await until(rig, lambda: rig.plant.running)
                assert (await rig.ask("status"))["mqtt"]["connected"] == greets
                assert await seconds_to_shed(rig) < 5
                bridge.cancel()
                await asyncio.wait([bridge])


async def test_nobody_reads_the_log_of_a_real_process(tmp_path):
    reader, writer = os.pipe()
    os.write(writer, bytes(fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ)))
    with open(reader, "rb"), open(writer, "wb") as full:
        async with in_real_time(tmp_path) as rig:
            urls = {"devices": {name: {"url": str(device.url)} for name, device in rig.site.devices.items()}}
            with started("edge", "run", "--config", write_site(tmp_path, urls), stderr=full) as edge:
                await until(rig, lambda: rig.bench.transactions > 2)
                await asyncio.to_thread(local.ask, tmp_path / "state", "request", appliance="heater", now=True)
                await until(rig, lambda: rig.plant.running)
                assert await seconds_to_shed(rig) < 5
                edge.send_signal(signal.SIGTERM)
                await until(rig, lambda: edge.poll() is not None)
                assert edge.returncode == 0


def test_the_log_drops_what_its_queue_cannot_hold_and_says_how_much():
    script = """
import logging, sys
from edge.log import log_changes
log_changes()
for n in range(10_000):
    logging.warning("line %d %s", n, "x" * 100)
print("not held up", flush=True)
input()
sys.exit("last words")
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process, contextlib.ExitStack() as end:
        end.callback(process.kill)
        assert select.select([process.stdout], [], [], 30)[0]
        told = dropped = 0
        while told + dropped < 10_000:
            line = process.stderr.readline()
            if notice := re.search(r"(\d+) lines of the log were dropped", line):
                dropped += int(notice[1])
            else:
                assert f"line {told + dropped} " in line
                told += 1
        assert (told + dropped, 2000 < told < 4000) == (10_000, True)
        process.stdin.write("\n")
        process.stdin.flush()
        assert process.stderr.read() == "last words\n"
