"""Every device that can be commanded: what a day of it wears, and what a release leaves behind."""

import asyncio
import contextlib
import math
import random

import pytest
from pytest import approx

from drivers import DeviceError, load_profile
from drivers.memory import FlashBudgetSpent, Memory
from firmware_stubs import STUBS, PvTerminals, Terminals
from tests.devices import (
    AUTO,
    CHARGE,
    DISCHARGE,
    NO_CHARGE,
    NO_DISCHARGE,
    RATED,
    connected,
    profile_of,
    release,
    repeat,
    stub,
    unnamed,
    writes,
)

pytestmark = pytest.mark.fast_clock

BUDGET = 48  # writes to stored settings in a day, as the manual promises
BANDS = {"no-discharge": NO_DISCHARGE, "no-charge": NO_CHARGE, "charge": CHARGE, "discharge": DISCHARGE}
INVERTERS = [name for name in STUBS if "pv" in load_profile(profile_of(name)).roles]
WALLBOXES = [name for name in STUBS if "wallbox" in load_profile(profile_of(name)).roles]


def having(part):
    return [name for name in INVERTERS if getattr(getattr(load_profile(profile_of(name)), part), "control", None)]


async def command(device, band, limit_w):
    """As the controller does, which leaves a battery in auto once the budget is spent."""
    if device.battery_control:
        try:
            await device.steer_battery(*band, RATED)
        except FlashBudgetSpent:
            await device.steer_battery(*AUTO, RATED)
    with contextlib.suppress(FlashBudgetSpent):
        if device.pv_control:
            await device.limit_pv(limit_w, 8000)


@pytest.mark.parametrize("name", INVERTERS)
async def test_a_day_of_changing_caps_and_modes_stays_within_the_flash_budget(name):
    firmware, rng = stub(name), random.Random(1)
    async with connected(firmware, profile_of(name)) as bench:
        for n in range(70):
            bands = [(0, 5000), (1000 + 40 * n, 5000), (-5000, 0), (-5000, -1000 - 40 * n), (-70 * n, 5000)]
            firmware.terminals.pv.power_w = rng.uniform(0, 8000)
            await command(bench.device, bands[n % 5], rng.choice([None, *range(0, 8000, 1100)]))
            await asyncio.sleep(1230)
        counted = len(bench.device.memory.flash_writes)
    assert len(writes(bench.frames)) > 5
    assert max(firmware.flash_writes_at.values(), default=0) <= BUDGET
    assert firmware.flash_writes <= counted <= BUDGET + 8  # and the way back to normal


@pytest.mark.parametrize("name", WALLBOXES)
async def test_a_wallboxs_current_wears_no_flash_and_its_caveat_names_what_a_release_leaves(name):
    firmware = stub(name)
    before = firmware.writable_settings()
    async with connected(firmware, name) as bench:
        for current_a in [*range(6, 17), 0]:
            await bench.device.offer_current(current_a, 0, waits=True)
        await release(bench.device)
    stored_writes = 2 if name == "go-e-charger" else 0  # its start and its stop
    assert (firmware.flash_writes, unnamed(name, before, firmware.writable_settings())) == (stored_writes, {})


@pytest.mark.parametrize("name", INVERTERS)
@pytest.mark.parametrize("how", ["stopped", "crashed"])
async def test_after_a_release_the_registers_are_as_before_or_the_caveat_names_them(name, how):
    firmware, memory = stub(name), Memory()
    before = firmware.writable_settings()
    async with connected(firmware, profile_of(name), memory=memory) as bench:
        device = bench.device
        for mode in [mode for mode in BANDS if device.battery_control and mode in device.battery_control.modes] or [
            None
        ]:
            await repeat(lambda mode=mode: command(device, BANDS.get(mode), 2000), 2)
        if device.export_control:
            await device.limit_export(1000, 8000)
        assert firmware.writable_settings() != before
        if how == "stopped":
            await release(device)
    if how == "crashed":
        async with connected(firmware, profile_of(name), memory=memory) as bench:
            await release(bench.device)
    assert unnamed(profile_of(name), before, firmware.writable_settings()) == {}
    assert memory.owners == {}


@pytest.mark.parametrize("name", [name for name in INVERTERS if name.startswith("sunspec")] + having("pv"))
async def test_a_pv_limit_acts_and_a_lasting_one_outlives_the_release_until_the_next_start(name):
    pv = PvTerminals(8000, 3200, 1000)
    firmware, memory = stub(name, Terminals(pv=pv)), Memory()
    before = firmware.writable_settings()
    async with connected(firmware, profile_of(name), roles=("pv",), memory=memory) as bench:
        await bench.device.limit_pv(3000, 8000)
        bench.device.settings.forget()
        await bench.device.limit_pv(2000, 8000, True)
        await bench.device.settings.restore()
    await asyncio.sleep(3600)
    async with connected(firmware, profile_of(name), roles=("pv",), memory=memory) as bench:
        assert (pv.limit_w, bench.device.notices) == (approx(2000, abs=10), {})
        await bench.device.settings.restore()
        await repeat(lambda: bench.device.limit_pv(None, 8000), 3)
        await bench.device.read()
        assert pv.limit_w >= 8000
    assert unnamed(profile_of(name), before, firmware.writable_settings()) == {}


async def test_a_limit_in_flash_can_still_fall_after_a_restless_day():
    firmware, rng = stub("sungrow-sg"), random.Random(2)
    async with connected(firmware, "sungrow-sg") as bench:
        for _ in range(280):
            limit_w = rng.choice([None, *range(3000, 8000, 700)])
            await bench.device.limit_pv(limit_w, 8000)
            assert firmware.terminals.pv.limit_w <= (limit_w or math.inf)
            await asyncio.sleep(300)
        await bench.device.limit_pv(1000, 8000)
    assert (firmware.terminals.pv.limit_w, 20 < firmware.flash_writes <= BUDGET) == (1000, True)


@pytest.mark.parametrize("name", having("meter"))
async def test_an_export_limit_is_set_once_and_never_above_the_installers(name):
    firmware = stub(name)
    terminals = firmware.terminals
    terminals.battery.soc_percent, terminals.battery.power_w, terminals.grid.power_w = 100, 0, [-1000, -1000, -700]
    async with connected(firmware, name) as bench:  # the load is 500 W
        await repeat(lambda: bench.device.limit_export(1500, 8000), 30, 10)
    assert (terminals.pv.limit_w, firmware.flash_writes <= 3) == (approx(2000, abs=15), True)
    async with connected(firmware, name) as bench:  # with no memory of it, that limit is the installer's
        await bench.device.limit_export(4000, 8000)
        await bench.device.limit_export(None, 8000)
        assert writes(bench.frames) == []
        await bench.device.limit_export(500, 8000)
        assert terminals.pv.limit_w == approx(1000, abs=15)
        await bench.device.limit_export(4000, 8000)
    assert terminals.pv.limit_w == approx(2000, abs=15)


@pytest.mark.parametrize("name", ["deye-3p-lv", "solaredge", "victron-gx", "sunspec", "alphaess-smile"])
async def test_a_release_that_does_not_read_back_fails_and_keeps_the_owners_words(name):
    firmware, memory = stub(name), Memory()
    before = firmware.writable_settings()
    async with connected(firmware, name, memory=memory) as bench:
        await command(bench.device, CHARGE, 2000)
        owners, bench.unit.ignores_writes = dict(memory.owners), True
        with pytest.raises(DeviceError, match="read back"):
            await release(bench.device)
        assert (memory.owners, "battery" in memory.steered) == (owners, True)
    async with connected(firmware, name, memory=memory) as bench:
        await release(bench.device)
    assert (unnamed(name, before, firmware.writable_settings()), memory.owners, memory.steered) == ({}, {}, [])


async def test_a_failing_release_is_retried_sparingly_and_undoes_no_new_command():
    firmware = stub("deye-3p-lv")
    before = firmware.writable_settings()

    async def restore():
        with contextlib.suppress(DeviceError):
            await bench.device.settings.restore()

    async with connected(firmware, "deye-3p-lv") as bench:
        await bench.device.steer_battery(*CHARGE, RATED)
        bench.unit.ignores_writes = True
        await repeat(restore, 300, 5)
        assert len(writes(bench.frames)) <= 36
        bench.unit.ignores_writes = False
        await asyncio.sleep(300)
        await bench.device.steer_battery(*NO_DISCHARGE, RATED)
        await bench.device.settings.restore()
        assert firmware.writable_settings() == before | {109: 0}


def slow_disk():
    saved = []

    async def save():
        owners = dict(memory.owners)
        await asyncio.sleep(9)
        saved.append(owners)
        return True

    memory = Memory(save=save)
    return memory, saved


@pytest.mark.parametrize("name", ["sunspec", "sunspec-sma", "solaredge"])
async def test_a_stalled_disk_does_not_delay_a_pv_limit(name):
    (memory, _), loop = slow_disk(), asyncio.get_running_loop()
    firmware = stub(name)
    if name == "solaredge":
        firmware.write_registers(16, 0xF300, [1])
    async with connected(firmware, profile_of(name), memory=memory) as bench:
        began = loop.time()
        await command(bench.device, CHARGE, 2000)
        await bench.device.limit_pv(1000, 8000)
        assert loop.time() - began < 2.5
        assert len([address for _, address in writes(bench.frames) if address > 40100]) == 2
        await asyncio.sleep(20)


async def test_a_stored_setting_waits_for_a_stalled_disk_and_then_goes_out():
    memory, saved = slow_disk()
    firmware = stub("deye-3p-lv")
    owners = firmware.settings[109]

    async def hold():
        await bench.device.steer_battery(*NO_DISCHARGE, RATED)
        assert firmware.settings[109] == owners or saved[0] == {109: [owners]}

    async with connected(firmware, "deye-3p-lv", memory=memory) as bench:
        await repeat(hold, 20)
    assert firmware.settings[109] == 0


async def test_words_saved_before_a_sunspec_chain_moved_are_not_put_back_elsewhere():
    memory = Memory()
    async with connected(stub("sunspec"), "sunspec", memory=memory) as bench:
        await command(bench.device, CHARGE, 2000)
    async with connected(stub("sunspec-float"), "sunspec", memory=memory) as bench:
        await bench.device.settings.restore()
    assert writes(bench.frames) == []


@pytest.mark.parametrize("delay_s", [0.55, 0.6, 0.65, 0.7])  # some end while the settings are being read
async def test_a_save_that_fails_late_leaves_the_owners_settings_alone(delay_s):
    async def fail():
        await asyncio.sleep(delay_s)
        return False

    firmware = stub("deye-3p-lv")
    async with connected(firmware, "deye-3p-lv", memory=Memory(save=fail)) as bench:
        with pytest.raises(DeviceError, match="cannot be saved"):
            await repeat(lambda: bench.device.steer_battery(*NO_DISCHARGE, RATED), 5, 0.01)
    assert firmware.flash_writes == 0


async def test_a_hybrid_that_is_the_meter_offers_its_export_limit_and_not_the_coarse_one():
    for roles, has_pv_limit in ((("meter", "pv"), False), (("pv",), True)):
        async with connected(stub("huawei-sun2000"), "huawei-sun2000", roles=roles) as bench:
            assert (bool(bench.device.pv_control), bool(bench.device.export_control)) == (has_pv_limit, True)


async def test_a_release_leaves_the_export_limit_in_a_device_whose_budget_is_spent():
    firmware, memory = stub("sungrow-sg"), Memory()
    async with connected(firmware, "sungrow-sg", memory=memory) as bench:
        memory.flash_writes = [memory.now()] * BUDGET
        await bench.device.limit_pv(2000, 8000, True)
    assert firmware.terminals.pv.limit_w == 2000


@pytest.mark.parametrize("answers_after_s", [0, 0.7, 3600], ids=["full", "fails-late", "hung"])
@pytest.mark.parametrize("lasting", [False, True])
async def test_a_cap_that_keeps_a_limit_does_not_depend_on_the_disk(answers_after_s, lasting):
    firmware, memory = stub("sungrow-sg"), Memory(save=lambda: asyncio.sleep(answers_after_s, False))
    before = firmware.writable_settings()
    async with connected(firmware, "sungrow-sg", memory=memory) as bench:
        with contextlib.suppress(DeviceError):
            await bench.device.limit_pv(2000, 8000)
        assert firmware.writable_settings() == before  # a cap that only saves money waits for the disk
        async with asyncio.timeout(5):
            await bench.device.limit_pv(2000, 8000, lasting, protects=True)
        await asyncio.sleep(5)
        assert firmware.terminals.pv.limit_w == approx(2000, rel=0.1)
        await bench.device.limit_pv(None, 8000)
        await bench.device.settings.restore()
    assert firmware.writable_settings() == before
