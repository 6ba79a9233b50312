"""Batteries whose every command is a stored setting, when things go wrong."""

import asyncio

import numpy as np
import pytest
from pytest import approx

from edge.control.peak import Peaks
from firmware_stubs import STUBS, GridTerminals, Refusal, Terminals
from tests.devices import served
from tests.sites import BERLIN, at, hybrid, running, steady_series

pytestmark = pytest.mark.fast_clock
DISCHARGE_CAP = 33047  # Sungrow's


def parts(rig):
    rig.plant.base_load_kw = 2
    return rig.bench.units["hybrid"].firmware, rig.plant.batteries["home"]


async def held(rig, state, seconds=30):
    await rig.ask("hold", name="home", state=state)
    await rig.advance(seconds, 5)


async def test_refused_writes_use_no_budget_and_the_way_back_stays_open(tmp_path):
    def busy(*_):
        raise Refusal(6)

    async with running(tmp_path, hybrid("deye-3p-lv")) as rig:
        firmware, battery = parts(rig)
        await held(rig, "charge")
        firmware.write_registers = busy
        await held(rig, "auto", 300)
        assert battery.power_w > 3000
        del firmware.write_registers
        await rig.advance(20, 5)
        assert battery.power_w == approx(-2000)
        assert len(rig.service.memories["hybrid"].flash_writes) == firmware.flash_writes


async def test_the_owners_settings_are_neither_lost_on_a_full_disk_nor_made_stale(tmp_path):
    async with running(tmp_path, hybrid("sungrow-sh")) as rig:
        firmware, battery = parts(rig)
        owners = firmware.settings[DISCHARGE_CAP]
        await rig.advance(20, 5)
        await rig.ask("hold", name="home", state="no-discharge")
        rig.disk_error = "database or disk is full"
        await rig.advance(30, 5)
        assert firmware.settings[DISCHARGE_CAP] == owners
        rig.disk_error = ""
        await rig.advance(30, 5)
        assert battery.power_w == approx(0, abs=20)
        await held(rig, "auto")
        firmware.settings[DISCHARGE_CAP] = 100
        await held(rig, "no-discharge")
        await rig.stop()
        assert firmware.settings[DISCHARGE_CAP] == 100


@pytest.mark.parametrize("name", ["victron-gx", "sma-native"])
async def test_control_that_was_turned_off_after_a_crash_still_frees_the_battery(tmp_path, name):
    async with running(tmp_path, hybrid(name)) as rig:
        _, battery = parts(rig)
        await held(rig, "charge")
        assert battery.power_w > 3000
        await rig.kill()
        rig.site.devices["hybrid"] = rig.site.devices["hybrid"].model_copy(update={"control": False})
        await rig.start()
        await rig.advance(30, 5)
        assert battery.power_w == approx(-2000, abs=100)


async def test_a_small_overload_frees_a_held_battery(tmp_path):
    async with running(tmp_path, hybrid("sungrow-sh")) as rig:
        await held(rig, "no-discharge")
        rig.plant.base_load_kw = 11.3
        await rig.advance(15)
        assert rig.plant.grid_kw <= 11


@pytest.mark.long
async def test_a_restless_load_under_a_demand_charge_leaves_flash_for_the_rest_of_the_day(tmp_path):
    start, prices = at("2026-06-01T01:00"), [{"from": "02:00", "to": "05:00", "price": 0.12}, {"price": 0.35}]
    tariff = {"import": {"price": None, "periods": prices}, "demand": {"per_kw": 12, "free_kw": 4}}
    series = steady_series(start - 7 * 86400, 1.5, days=9)
    changes = {"tariff": tariff, "control": {"cycle_seconds": 60}, "planner": {"horizon_hours": 8}}
    async with running(
        tmp_path, hybrid("sungrow-sh"), changes, start="2026-06-01T01:00", series=series, soc_percent=20
    ) as rig:
        for load_kw in np.random.default_rng(0).uniform(0.3, 3, 150):
            rig.plant.base_load_kw = load_kw
            await rig.advance(120, 60)
        assert max(slot.soc_percent for slot in rig.plant.totals.values()) > 24
        assert rig.bench.units["hybrid"].firmware.flash_writes <= 24


async def test_a_pv_limit_that_moves_wears_no_flash(tmp_path):
    async with running(tmp_path, hybrid("solaredge"), {"grid": {"export_limit_kw": 1}}, soc_percent=100) as rig:
        rig.plant.sun_kw = 8
        await rig.advance(20, 5)
        to_set_it_up = rig.bench.units["hybrid"].firmware.flash_writes
        for load_kw in np.linspace(0.2, 4, 30):
            rig.plant.base_load_kw = load_kw
            await rig.advance(20, 5)
        assert rig.plant.grid_kw == approx(-0.9, abs=0.2)
        assert rig.bench.units["hybrid"].firmware.flash_writes == to_set_it_up <= 12


@pytest.mark.parametrize(
    ("first_w", "then_w"), [(30, -30), (-30, 30), (40_000, 40_000), (-40_000, -40_000), (-20_000, -20_000)]
)
async def test_a_deyes_grid_power_is_not_torn_between_two_requests(first_w, then_w):
    grid = GridTerminals(power_w=[first_w, 0, 0])
    async with served(STUBS["deye-3p-hv"](Terminals(grid)), "deye-3p-hv", roles=("meter",)) as bench:
        ask = bench.bus.ask

        async def flipping(unit, request):
            grid.power_w[0] = then_w if request.address > 625 else first_w
            return await ask(unit, request)

        bench.bus.ask = flipping
        assert (await bench.device.read()).meter.power_w == first_w


async def test_a_hold_does_not_erase_a_limit_that_comes_while_it_is_stored(tmp_path):
    async with running(tmp_path) as rig:
        await asyncio.gather(rig.ask("hold", name="heater", state="on"), rig.ask("limit", import_kw=1))
        await rig.kill()
        await rig.start()
        await rig.advance(5)
        status = await rig.ask("status")
    assert (status["operator_limit"]["import_kw"], status["appliances"]["heater"]["hold"]["state"]) == (1, "on")


async def test_a_clock_that_is_set_back_raises_no_peak():
    peaks, start = Peaks(), at("2026-06-01T12:00")
    peaks.add(start, start + 800, 5, BERLIN)
    peaks.add(start + 200, start + 900, 5, BERLIN)
    assert peaks.so_far_kw(start, BERLIN) == approx(5)
