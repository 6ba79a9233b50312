"""Single devices on loopback, for tests of the drivers."""

import asyncio
import contextlib
import json
import math
import re
from collections import deque
from types import SimpleNamespace

from drivers import Bus, BusUrl, attach, load_profile
from drivers.steering import Rating
from firmware_stubs import STUBS, BatteryTerminals, CarTerminals, GridTerminals, HeaterTerminals, PvTerminals, Terminals
from firmware_stubs.replay import Replay
from hil_sim.unit import Unit
from hil_sim.wire import Client, Wire

PROBES_C = (52.3, 41.5, 33.0, 7.5, 21.4, 85.0, 0.0, -12.5)
RATED = Rating(5000, 5000)
AUTO, NO_DISCHARGE, NO_CHARGE = (-math.inf, math.inf), (0, math.inf), (-math.inf, 0)
CHARGE, DISCHARGE = (2500, math.inf), (-math.inf, -2500)


def profile_of(stub):
    return "sunspec" if stub.startswith("sunspec") else stub


def wired(name, sign=1):
    """What a device with this profile can be wired to, with no two values alike."""
    roles, has_all = load_profile(name).roles, name != "fronius-gen24"
    grid = GridTerminals([231.0, 229, 233], [2.0, 4, 6], [sign * w for w in (400.0, 900, 1400)], 50, 812_300, 45_600)
    return Terminals(
        grid if "meter" in roles and has_all else None,
        PvTerminals(8000, 3200, 1_234_500) if "pv" in roles else None,
        BatteryTerminals(10_000, 5000, 5000, 63, sign * 1500) if {"battery", "bms"} & set(roles) else None,
        CarTerminals(3, True, False, 6900, 52_000) if "wallbox" in roles else None,
        heater=HeaterTerminals(3000, 1700) if {"heater", "sg_ready"} & set(roles) else None,
        temperatures_c=dict(enumerate(PROBES_C[:: -1 if sign < 0 and name != "my-pv-elwa-2" else 1], 1)),
    )


def stub(name, terminals=None, **variant):
    """`variant` overrides the stub's class attributes, as for another model or firmware."""
    return type("Variant", (STUBS[name],), variant)(terminals or wired(profile_of(name)))


def capture(shared, name):
    return json.loads((shared / "data" / "dumps" / f"{name}.json").read_text())


def words_of(dump):
    function = {"holding": 3, "input": 4}[dump["table"]]
    return {(function, int(at) + n): word for at, block in dump["blocks"].items() for n, word in enumerate(block)}


@contextlib.asynccontextmanager
async def served(firmware, profile, scheme="tcp", roles=(), unit=1, options="", memory=None):
    """Gives the driver, the simulated unit, its wire and the frames on it."""
    loop, frames = asyncio.get_running_loop(), deque()
    firmware = Replay(firmware) if isinstance(firmware, dict) else firmware
    plant = SimpleNamespace(now=loop.time, advance=lambda: None, settle=lambda: None)
    wire = Wire(BusUrl.parse(f"{scheme}://127.0.0.1:1{options}"), plant, frames)
    wire.units[unit] = Unit("device", firmware)
    server = await loop.create_server(lambda: Client(wire), "127.0.0.1", 0)
    url = f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}{options}"
    bus = Bus(BusUrl.parse(url))
    device = attach(bus, unit, load_profile(profile) if isinstance(profile, str) else profile, roles, memory)
    try:
        yield SimpleNamespace(device=device, bus=bus, unit=wire.units[unit], wire=wire, frames=frames, url=url)
    finally:
        bus.close()
        wire.unplug()
        server.close()


def requests(frames):
    return [frame.data for frame in frames if frame.is_request]


def writes(frames):
    """The function and address of each write over TCP."""
    return [(request[7], int.from_bytes(request[8:10], "big")) for request in requests(frames) if request[7] > 4]


@contextlib.asynccontextmanager
async def connected(firmware, profile, **keywords):
    """As `served`, after a first reading."""
    async with served(firmware, profile, **keywords) as bench:
        await bench.device.read()
        yield bench


async def repeat(command, seconds, cycle_s=1):
    """Gives a command every cycle, as the controller does."""
    loop = asyncio.get_running_loop()
    until = loop.time() + seconds
    while loop.time() < until:
        await command()
        await asyncio.sleep(cycle_s)


async def release(device):
    """As the controller ends, on a site without an export limit."""
    device.settings.forget()
    if device.battery_control:
        await device.steer_battery(*AUTO, RATED)
    if device.pv_control:
        await device.limit_pv(None, 8000)
    await device.settings.restore()


def unnamed(name, before, after):
    """The settings that differ, and whose address the profile's caveat does not give."""
    caveat = load_profile(name).caveat
    ranges = re.findall(r"\b(0x[0-9A-F]+|\d+)(?: to (0x[0-9A-F]+))?\b", " ".join(re.findall(r"\((.*?)\)", caveat)))
    named = {at for first, last in ranges for at in range(int(first, 0), int(last or first, 0) + 1)}
    return {at: (before[at], after[at]) for at in before if before[at] != after[at] and at not in named}
