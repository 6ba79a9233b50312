"""Every frame that switches something, byte for byte."""

import asyncio
import math

import pytest

from drivers.memory import FLASH_WRITES_PER_DAY, FlashBudgetSpent, Memory
from drivers.settings import Write
from drivers.steering import Rating
from firmware_stubs import STUBS, BatteryTerminals, CarTerminals, PvTerminals, Terminals
from tests.devices import requests, served

pytestmark = pytest.mark.fast_clock


@pytest.mark.parametrize(
    ("arguments", "frame"),
    [
        ((1, True), "01050000ff008c3a"),
        ((1, False), "010500000000cdca"),
        ((8, True), "01050007ff003dfb"),
        ((1, True, 0.7), "0105020000078db0"),
    ],
)
async def test_relay(arguments, frame):
    terminals = Terminals()
    async with served(STUBS["waveshare-relay-8"](terminals), "waveshare-relay-8", "rtu+tcp") as bench:
        await bench.device.switch(*arguments)
        assert terminals.coils[arguments[0]] == arguments[1]
        await bench.device.read()
        assert [request.hex() for request in requests(bench.frames)] == [frame, "0101000000083dcc"]


async def writes_of(terminals, model, command):
    """Each write as (offset in the model, the rest of the request in hex)."""
    async with served(STUBS["sunspec"](terminals), "sunspec") as bench:
        await bench.device.read()
        await command(bench.device)
        base = bench.device.chain.find(model).address
        return [(int.from_bytes(r[8:10], "big") - base, r[10:].hex()) for r in requests(bench.frames) if r[7] == 16]


@pytest.mark.parametrize(
    ("arguments", "writes", "limit_w"),
    [
        ((2000, 8000), [(5, "00050a09c4000000b400000001")], 2000),
        ((2000, 8000, True), [(5, "00050a09c40000000000000001")], 2000),
        ((None, 8000), [], math.inf),
    ],
)
async def test_pv_limit(arguments, writes, limit_w):
    pv = PvTerminals(8000)
    assert await writes_of(Terminals(pv=pv), 123, lambda device: device.limit_pv(*arguments)) == writes
    assert pv.limit_w == limit_w


TIMER = (15, "000102012c")


@pytest.mark.parametrize(
    ("window", "writes"),
    [
        ((-math.inf, math.inf), [(5, "0001020000"), (12, "00020427102710")]),
        ((0, math.inf), [TIMER, (12, "00020400002710"), (5, "0001020002")]),
        ((-math.inf, 0), [TIMER, (12, "00020427100000"), (5, "0001020001")]),
        ((2500, math.inf), [TIMER, (17, "0001020001"), (12, "000204ec782710"), (5, "0001020002")]),
        ((-math.inf, -2500), [TIMER, (12, "0002042710ec78"), (5, "0001020001")]),
    ],
    ids=["auto", "no-discharge", "no-charge", "charge", "discharge"],
)
async def test_battery_modes(window, writes):
    battery = BatteryTerminals(10000, 5000, 5000)
    assert (
        await writes_of(
            Terminals(battery=battery),
            124,
            lambda device: device.steer_battery(*window, Rating(5000, 5000)),
        )
        == writes
    )
    assert (battery.low_w, battery.high_w) == window


async def test_a_stored_setting_is_written_on_change_within_a_budget_and_put_back_after_a_crash():
    memory = Memory()
    async with served({(3, 7): 42}, "seplos-v3", memory=memory) as bench:
        settings = bench.device.settings
        for _ in range(100):
            await settings.hold("battery", [Write(7, (1,), stored=True)], refresh_s=1)
            await asyncio.sleep(2)
        assert sum(request[7] == 16 for request in requests(bench.frames)) == 1
        for value in range(2, FLASH_WRITES_PER_DAY):  # the last one is for putting it back
            await settings.hold("battery", [Write(7, (value,), stored=True)])
        with pytest.raises(FlashBudgetSpent):
            await settings.hold("battery", [Write(7, (999,), stored=True)])
        firmware = bench.unit.firmware
    async with served(firmware, "seplos-v3", memory=memory) as bench:
        await bench.device.settings.restore()
    assert firmware.read_registers(3, 7, 1) == [42]


async def test_alfen_is_stopped_with_the_frame_that_a_real_one_took():
    async with served(STUBS["alfen-eve"](Terminals(car=CarTerminals())), "alfen-eve") as bench:
        await bench.device.offer_current(0, 0)
    assert [request[6:].hex() for request in requests(bench.frames)] == ["011004ba00020400000000"]
