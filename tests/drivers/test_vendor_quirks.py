"""Where a real device differs from what its standard, or its register list, would suggest."""

import asyncio
import configparser
import math
from pathlib import Path

import pytest
from pytest import approx

from drivers import load_profile
from firmware_stubs import PvTerminals, Terminals
from tests.devices import (
    AUTO,
    CHARGE,
    NO_CHARGE,
    NO_DISCHARGE,
    RATED,
    connected,
    release,
    repeat,
    stub,
    wired,
    writes,
)

pytestmark = pytest.mark.fast_clock


def roof(panels_w=8000, inverter_w=None):
    return Terminals(pv=PvTerminals(panels_w, 3200, 1000, inverter_w=inverter_w))


def tick(firmware):
    firmware.tick(asyncio.get_running_loop().time())


async def steer(device, band, seconds=3):
    await repeat(lambda: device.steer_battery(*band, RATED), seconds)


async def a_minute_later(device):
    await asyncio.sleep(61)
    await device.read()


@pytest.mark.parametrize(
    ("name", "variant"), [("sunspec-sma", {}), ("sunspec-sma", {"shows_revert_time": True}), ("sunspec-sma-7xx", {})]
)
async def test_sma_is_sent_only_the_percentage_and_is_not_judged_by_what_it_shows(name, variant):
    firmware = stub(name, roof(), **variant)
    async with connected(firmware, "sunspec") as bench:
        await repeat(lambda: bench.device.limit_pv(2000, 8000), 120, 5)
        assert firmware.terminals.pv.limit_w == approx(2000)
        await release(bench.device)
    assert firmware.flash_writes == 0
    assert firmware.terminals.pv.limit_w >= 8000
    assert (len(writes(bench.frames)), len(set(writes(bench.frames)))) == (4, 1)
    assert not bench.device.pv_control.is_harmless


async def test_an_sma_that_takes_no_setpoints_is_reported_until_the_installer_has_been():
    firmware = stub("sunspec-sma", roof(), allows_setpoints=False)
    async with connected(firmware, "sunspec") as bench:
        await bench.device.limit_pv(2000, 8000)
        assert firmware.flash_writes == 0
        assert "installer" in bench.device.notices["pv-not-enabled"]
        firmware.write_registers(16, bench.device.chain.find(123).address + 9, [1])
        await a_minute_later(bench.device)
        assert not bench.device.notices


@pytest.mark.parametrize(("band", "low_w"), [(NO_DISCHARGE, 0), ((-2500, math.inf), -2500)])
async def test_victrons_unlimited_discharge_is_capped_and_given_back(band, low_w):
    firmware = stub("victron-gx", dc_share=0)
    async with connected(firmware, "victron-gx") as bench:
        await steer(bench.device, band)
        assert firmware._caps()[0] == low_w
        await release(bench.device)
    assert firmware.settings[2720] == -1


async def test_victrons_no_discharge_lets_dc_pv_reach_the_loads():
    firmware = stub("victron-gx")
    async with connected(firmware, "victron-gx") as bench:
        await steer(bench.device, NO_DISCHARGE)
        assert (firmware.settings[2720], firmware.settings[2901], firmware._caps()[0]) == (-1, 630, 0)
        await steer(bench.device, AUTO)
        assert firmware.settings[2901] == 70


async def test_an_older_venus_is_capped_only_where_its_owners_cap_can_be_read():
    firmware = stub("victron-gx", has_wide_registers=False, dc_share=0)
    async with connected(firmware, "victron-gx") as bench:
        assert "no-discharge" not in bench.device.battery_control.modes
        assert list(bench.device.notices) == ["battery-cap-unreadable"]
        firmware.write_registers(16, 2704, [480])
        await a_minute_later(bench.device)
        await steer(bench.device, NO_DISCHARGE)
        await a_minute_later(bench.device)  # at which our own 0 must not pass for the owner's
        assert (firmware.settings[2720], bench.device.notices) == (0, {})
        await release(bench.device)
    assert firmware.settings[2720] == 4800


async def test_victron_in_external_control_is_not_commanded():
    firmware = stub("victron-gx")
    firmware.write_registers(16, 2902, [3])
    async with connected(firmware, "victron-gx") as bench:
        assert bench.device.battery_control is None
        assert list(bench.device.notices) == ["battery-external-control"]


@pytest.mark.parametrize("has_dvcc", [True, False])
async def test_victrons_no_charge_acts_with_and_without_dvcc(has_dvcc):
    firmware = stub("victron-gx", has_dvcc=has_dvcc, dc_share=0)
    async with connected(firmware, "victron-gx") as bench:
        await steer(bench.device, NO_CHARGE)
    assert firmware._caps()[1] == 0


async def test_victron_has_no_no_charge_while_it_feeds_in_dc_excess():
    firmware = stub("victron-gx")
    firmware.write_registers(16, 2707, [1])
    async with connected(firmware, "victron-gx") as bench:
        assert "no-charge" not in bench.device.battery_control.modes
        assert list(bench.device.notices) == ["battery-dc-feed-in"]


async def test_victrons_setpoint_is_overridden_only_to_charge_and_ends_at_the_owners_exact_value():
    firmware = stub("victron-gx")
    async with connected(firmware, "victron-gx") as bench:
        for band in (AUTO, NO_DISCHARGE, NO_CHARGE, AUTO):
            await steer(bench.device, band)
        assert firmware.writable_settings()[2716] is None
        for band in (CHARGE, AUTO, CHARGE):
            await steer(bench.device, band)
        await release(bench.device)
    assert firmware.writable_settings()[2716] == firmware.settings[2700] == 20


@pytest.mark.parametrize(("is_recent", "phase_w"), [(True, 40_000), (False, 20_000)])
async def test_victrons_phases_are_read_past_32_kw_where_it_can(is_recent, phase_w):
    firmware = stub("victron-gx", has_wide_registers=is_recent)
    firmware.terminals.grid.power_w = [phase_w, 0, -500]
    async with connected(firmware, "victron-gx") as bench:
        reading = await bench.device.read()
    assert (reading.meter.power_w, reading.pv.power_w) == (phase_w - 500, 3200)


@pytest.mark.parametrize(
    ("inverter_w", "most_w", "limit_w"), [(10_000, 10_000, 4000), (5000, 5000, 4000), (10_000, 7000, 4001)]
)
async def test_solaredges_limit_is_a_share_of_its_own_maximum_and_acts_at_once(inverter_w, most_w, limit_w):
    firmware = stub("solaredge", roof(7800, inverter_w))
    firmware.settings[0xF30C] = most_w
    async with connected(firmware, "solaredge") as bench:
        await repeat(lambda: bench.device.limit_pv(limit_w, 7800), 2)
        tick(firmware)
        assert firmware.terminals.pv.limit_w == approx(limit_w, abs=1)


@pytest.mark.parametrize("most_w", [0, -5, 12_000, math.nan])
async def test_solaredges_rating_stands_in_for_an_impossible_maximum(most_w):
    firmware = stub("solaredge", roof(7800, 10_000))
    firmware.settings[0xF30C] = most_w
    async with connected(firmware, "solaredge") as bench:
        await bench.device.limit_pv(4000, 7800)
    assert firmware.settings[0xF322] == 40


async def test_a_solaredge_without_a_rating_offers_no_limit():
    firmware = stub("solaredge", roof())
    firmware.rated_w = 0
    async with connected(firmware, "solaredge") as bench:
        assert bench.device.pv_control is None
        assert list(bench.device.notices) == ["pv-no-rating"]


async def test_a_solaredge_with_a_display_keeps_its_fastest_ramp_and_is_not_asked_again():
    firmware = stub("solaredge", roof(8000, 8000), has_display=True)
    async with connected(firmware, "solaredge") as bench:
        await repeat(lambda: bench.device.limit_pv(800, 8000), 60, 5)
        assert firmware.terminals.pv.limit_w == approx(800)
        bench.device.settings.forget()
        await repeat(lambda: bench.device.limit_pv(800, 8000), 20, 5)
    assert [address for _, address in writes(bench.frames) if address != 0xF322] == [
        *(0xF318, 0xF318, 0xF31A, 0xF31A),
        *(0xF310, 0xF300),
    ]


async def test_solaredge_falls_back_to_what_keeps_the_export_limit():
    firmware = stub("solaredge", roof(8000, 8000))
    async with connected(firmware, "solaredge") as bench:
        bench.device.pv_fallback_w = 2000
        await repeat(lambda: bench.device.limit_pv(None, 8000), 200, 10)
        assert firmware.terminals.pv.limit_w >= 8000
        await asyncio.sleep(120)
        tick(firmware)
    assert firmware.terminals.pv.limit_w == 2000


async def test_solaredges_master_enable_is_reported_and_left_to_the_installer():
    firmware = stub("solaredge")
    firmware.write_registers(16, 0xF142, [0, 0])
    async with connected(firmware, "solaredge", roles=("pv",)) as bench:
        await bench.device.limit_pv(800, 8000)
    assert list(bench.device.notices) == ["pv-master-enable-off"]
    assert not {address for _, address in writes(bench.frames)} & {0xF100, 0xF104, 0xF142}


@pytest.mark.parametrize(("name", "profile"), [("sunspec-kostal", "sunspec"), ("kostal-plenticore",) * 2])
async def test_kostal_is_sent_the_percentage_alone_by_function_6(name, profile):
    firmware = stub(name, roof())
    async with connected(firmware, profile, roles=("pv",)) as bench:
        await bench.device.limit_pv(2000, 8000)
        assert firmware.terminals.pv.limit_w == 2000
        await bench.device.limit_pv(None, 8000)
    assert (firmware.terminals.pv.limit_w, writes(bench.frames)) == (math.inf, [(6, 40217)] * 2)
    assert bench.device.pv_control.revert_s is None


@pytest.mark.parametrize(("takes", "functions"), [((6,), [16, *[6] * 10]), ((16,), [16, 16])])
async def test_function_6_is_used_only_where_16_is_refused(takes, functions):
    firmware = stub("sunspec", roof(), write_functions=takes)
    async with connected(firmware, "sunspec") as bench:
        await bench.device.limit_pv(2000, 8000)
        await bench.device.limit_pv(1000, 8000)
    assert (firmware.terminals.pv.limit_w, [function for function, _ in writes(bench.frames)]) == (1000, functions)


async def test_kostals_word_order_is_read_from_it():
    firmware = stub("kostal-plenticore", low_first=False)
    async with connected(firmware, "kostal-plenticore") as bench:
        assert (await bench.device.read()).meter.power_w == 2700
        await steer(bench.device, CHARGE)
    assert firmware.terminals.battery.low_w == 2500


@pytest.mark.parametrize(("watchdog_s", "high_w"), [(30, 5000), (300, 0)])
async def test_a_cap_does_not_keep_kostals_charging_alive(watchdog_s, high_w):
    firmware = stub("kostal-plenticore", watchdog_s=watchdog_s)
    async with connected(firmware, "kostal-plenticore") as bench:
        await steer(bench.device, CHARGE)
        await repeat(lambda: bench.device.steer_battery(*NO_DISCHARGE, RATED), 100, 5)
    assert (firmware.terminals.battery.low_w, firmware.terminals.battery.high_w) == (0, high_w)


@pytest.mark.parametrize(("current_a", "fallback_a"), [(16, 0), (0, 6)])
async def test_kebas_failsafe_is_held_off_by_writes_and_armed_again_after_a_restart(current_a, fallback_a):
    firmware, offered = stub("keba-p30"), set()

    async def offer():
        await bench.device.offer_current(current_a, fallback_a)
        tick(firmware)
        offered.add((firmware.terminals.car.offered_a, firmware.settings[5004] == 1000 * fallback_a))

    async with connected(firmware, "keba-p30") as bench:
        await repeat(offer, 30)
        offered.clear()
        await repeat(offer, 140)
        assert offered == {(current_a, False)}
        firmware.reboot()
        await repeat(offer, 40)
    assert (firmware.settings[5018], firmware.terminals.car.offered_a, firmware.flash_writes) == (60, current_a, 0)


async def test_a_keba_without_a_meter_is_reported():
    async with connected(stub("keba-p30", product_code=304_101), "keba-p30") as bench:
        assert list(bench.device.notices) == ["wallbox-no-meter"]


async def test_a_keba_p40_is_paused_by_its_current():
    words = {
        (3, at + n): word
        for at, pair in {1004: (0, 7), 1016: (64, 17_707), 1020: (0, 0)}.items()
        for n, word in enumerate(pair)
    }
    async with connected(words | {(3, 5004): 9, (3, 5016): 0, (3, 5018): 0}, "keba-p30") as bench:
        await bench.device.offer_current(0, 0, waits=True)
    assert ([address for _, address in writes(bench.frames)], bench.device.notices) == ([5004, 5016, 5018], {})
    assert bench.unit.firmware.read_registers(3, 5004, 1) == [0]


@pytest.mark.parametrize(
    "variant", [{}, {"battery_shares": (1,), "string_shares": (0.6, 0.4), "last_register": 699}], ids=["large", "small"]
)
async def test_a_deye_is_read_and_charged_with_all_its_strings_and_batteries(variant):
    firmware = stub("deye-3p-hv", **variant)
    async with connected(firmware, "deye-3p-hv") as bench:
        reading = await bench.device.read()
        await steer(bench.device, CHARGE)
    assert (reading.pv.power_w, reading.battery.power_w, reading.battery.soc_percent) == (3200, 1500, 63)
    assert firmware.terminals.battery.low_w == approx(2500, abs=100)


@pytest.mark.parametrize("name", ["goodwe-et", "solax-g4", "sofar-hyd"])
async def test_a_second_battery_is_counted(name):
    async with connected(stub(name, battery_shares=(0.6, 0.4)), name) as bench:
        battery = (await bench.device.read()).battery
    assert (battery.power_w, battery.soc_percent) == (1500, 63)


async def test_an_sma_hybrid_charges_from_the_grid_and_heeds_its_caps_again_afterwards():
    firmware = stub("sma-native")
    battery = firmware.terminals.battery
    async with connected(firmware, "sma-native") as bench:
        for _ in range(2):
            await bench.device.steer_battery(*CHARGE, RATED)
            assert battery.low_w == 2500
            await bench.device.steer_battery(*NO_DISCHARGE, RATED)
            assert (battery.low_w, battery.high_w) == (0, 5000)


@pytest.mark.parametrize("name", ["growatt-sph", "growatt-tl-xh"])
async def test_a_growatt_without_vpp_is_commanded_through_its_time_slot(name):
    firmware = stub(name, has_vpp=False)
    before, battery = firmware.writable_settings(), firmware.terminals.battery
    async with connected(firmware, name) as bench:
        for band, low_w in ((CHARGE, 2500), ((-math.inf, -2500), -2500), (NO_DISCHARGE, 0), (AUTO, -math.inf)):
            await steer(bench.device, band)
            assert battery.low_w == low_w
    assert firmware.writable_settings() == before


@pytest.mark.parametrize("name", ["sunspec", "sunspec-7xx"])
@pytest.mark.parametrize("limit_w", [None, 2000])
async def test_anothers_sunspec_limit_is_as_it_was_after_a_release(name, limit_w):
    firmware = stub(name, roof())
    async with connected(firmware, "sunspec") as bench:
        model = bench.device.chain.find(123, 704)
    offset, words = (5, [6000, 0, 0, 0, 1]) if model.id == 123 else (14, [1, 60, 100, 0, 0, 0])
    firmware.write_registers(16, model.address + offset, words)
    before, was_w = firmware.writable_settings(), firmware.terminals.pv.limit_w
    async with connected(firmware, "sunspec") as bench:
        await repeat(lambda: bench.device.limit_pv(limit_w, 8000), 3)
        await release(bench.device)
    assert (firmware.writable_settings(), firmware.terminals.pv.limit_w) == (before, was_w)
    assert bool(writes(bench.frames)) == bool(limit_w)
    assert list(bench.device.notices) == ["pv-limited-by-another"]


async def test_the_em24_gives_its_total_import_and_not_the_resettable_one():
    async with connected(stub("carlo-gavazzi-em24"), "carlo-gavazzi-em24") as bench:
        assert (await bench.device.read()).meter.import_wh == wired("carlo-gavazzi-em24").grid.import_wh


def test_the_units_load_the_serial_drivers_first_and_release_only_a_controller_that_stays_down():
    unit, release_unit = (configparser.ConfigParser(strict=False, interpolation=None) for _ in range(2))
    unit.read(Path(__file__).parents[2] / "configs/edge.service")
    release_unit.read(Path(__file__).parents[2] / "configs/edge-release.service")
    for key in ("Wants", "After"):
        assert {"modprobe@usbserial.service", "modprobe@cdc_acm.service"} <= set(unit["Unit"].get(key, "").split())
    condition = release_unit["Service"]["ExecCondition"]
    assert int(condition.partition("sleep ")[2].partition(";")[0]) > int(unit["Service"]["RestartSec"])


async def test_a_sunspec_profile_may_bring_its_own_power_limit():
    own = load_profile("solaredge").model_copy(update={"driver": "sunspec"})
    firmware = stub("solaredge", roof())
    async with connected(firmware, own, roles=("pv",)) as bench:
        await repeat(lambda: bench.device.limit_pv(2000, 8000, lasting=True), 5)
        await bench.device.settings.restore()
        await asyncio.sleep(1000)
    tick(firmware)
    assert firmware.terminals.pv.limit_w == approx(2000, abs=20)
