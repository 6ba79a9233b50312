"""A meter, a relay board and twelve inverters on one line at 9600 baud."""

import asyncio
import contextlib
import itertools

import pytest

from drivers import DeviceError, attach, load_profile
from firmware_stubs import PvTerminals, Terminals
from hil_sim.unit import Unit
from tests.devices import served, stub

pytestmark = pytest.mark.fast_clock

INVERTERS = range(3, 15)


@contextlib.asynccontextmanager
async def busy_line():
    """Each device is asked every second, with no back-off. Gives the units, and the times of each job's successes."""
    loop, done = asyncio.get_running_loop(), {}

    async def keep_doing(name, job):
        while True:
            with contextlib.suppress(DeviceError):
                await job()
                done.setdefault(name, []).append(loop.time())
            await asyncio.sleep(1 - loop.time() % 1)

    async with served(stub("eastron-sdm630"), "eastron-sdm630", "rtu+tcp", roles=("meter",)) as bench:
        units = bench.wire.units
        units[2] = Unit("board", stub("waveshare-relay-8"))
        board = attach(bench.bus, 2, load_profile("waveshare-relay-8"), ("relays",))
        jobs = {"meter": bench.device.read, "board": board.read, "switch": lambda: board.switch(1, False)}
        for number in INVERTERS:
            units[number] = Unit("inverter", stub("sunspec", Terminals(pv=PvTerminals(8000, 3200))))
            jobs[number] = attach(bench.bus, number, load_profile("sunspec"), ("pv",)).read
        tasks = [loop.create_task(keep_doing(name, job)) for name, job in jobs.items()]
        yield units, done
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


def longest_gap_s(times, since):
    now = asyncio.get_running_loop().time()
    return max(later - earlier for earlier, later in itertools.pairwise([*times, now]) if later > since)


@pytest.mark.parametrize("after_s", [0, 30.2, 30.7])
async def test_units_that_fall_silent_together_starve_neither_the_meter_nor_the_board(after_s):
    async with busy_line() as (units, done):
        await asyncio.sleep(after_s)
        began = asyncio.get_running_loop().time()
        for number in INVERTERS:
            units[number].is_silent = True
        await asyncio.sleep(60)
        for name in ("meter", "board", "switch"):
            assert longest_gap_s([began, *done[name]] if not after_s else done[name], began) < 2.5, name


async def test_a_unit_that_answers_is_soon_served_again_and_the_silent_ones_are_found_when_they_return():
    async with busy_line() as (units, done):
        await asyncio.sleep(30)
        for number in INVERTERS[:-1]:
            units[number].is_silent = True
        await asyncio.sleep(35)
        settled = asyncio.get_running_loop().time()
        await asyncio.sleep(40)
        assert longest_gap_s(done[INVERTERS[-1]], settled) < 3.5
        for number in INVERTERS:
            units[number].is_silent = False
        await asyncio.sleep(30)
        assert all(done[number][-1] > settled + 60 for number in INVERTERS)
