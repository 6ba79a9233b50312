"""Switching a wallbox between one and three phases, through frames."""

import asyncio
import copy

import pytest

from drivers import DeviceError, load_profile
from drivers.memory import Memory
from edge.config.load import load_site
from edge.errors import InputError
from firmware_stubs import CarTerminals, Terminals
from tests.devices import connected, repeat, stub, unnamed, writes
from tests.sites import running, write_site

pytestmark = pytest.mark.fast_clock

SWITCH_AT = {"keba-p30": 5052, "keba-p40": 5052, "alfen-eve": 1215, "go-e-charger": 332}
every_box = pytest.mark.parametrize("name", SWITCH_AT)


def idle(name, **variant):
    return stub(name, Terminals(car=CarTerminals(is_plugged=True)), **variant)


async def phases_of(bench):
    return (await bench.device.read()).wallbox.phases


async def stop_and_switch(bench, phases):
    await bench.device.offer_current(0, 0, waits=True)
    await bench.device.switch_phases(phases)


def site_with(name, **changes):
    car = {"kind": "variable", "power_kw": 11, "energy_kwh": 5, "wallbox": {"device": "box"}}
    car |= {"min_on_minutes": 0, "min_off_minutes": 0} | changes
    box = {"profile": name, "url": "tcp://127.0.0.1:3", "control": True}
    return {"devices": {"box": box}, "appliances": {"car": car}, "planner": {"horizon_hours": 1}}


@every_box
async def test_it_switches_there_and_back_and_writes_only_a_change(name):
    box = idle(name)
    async with connected(box, name) as bench:
        seen = [await phases_of(bench)]
        for phases in (3, 1, 1, 3):
            await stop_and_switch(bench, phases)
            seen.append((await phases_of(bench), box.terminals.car.offered_phases))
    assert seen == [3, (3, 3), (1, 1), (1, 1), (3, 3)]
    assert [address for _, address in writes(bench.frames)].count(SWITCH_AT[name]) == 2
    assert load_profile(name).phase_switch.rest_s == 300


@every_box
@pytest.mark.parametrize("why", ["draws", "has an offer", "is unknown"])
async def test_it_refuses_unless_the_car_has_surely_stopped(name, why):
    box = idle(name)
    async with connected(box, name) as bench:
        await bench.device.offer_current(6 * (why == "has an offer"), 0, waits=True)
        box.terminals.car.power_w, box.sentinels = 1380 * (why == "draws"), why == "is unknown"
        with pytest.raises(DeviceError, match=r"while the car draws|does not show its phases"):
            await bench.device.switch_phases(1)
    assert SWITCH_AT[name] not in [address for _, address in writes(bench.frames)]


@pytest.mark.parametrize(
    ("name", "profile", "product_code", "source"),
    [
        ("keba-p30", "keba-p30", 304_111, 0),
        ("keba-p30", "keba-p30", 304_101, 3),
        ("keba-p40", "keba-p30", 4_212_311, 3),
        ("keba-p40", "keba-p40", 4_212_011, 3),
        ("keba-p40", "keba-p40", 4_212_311, 4),
    ],
    ids=["no S10", "no meter", "a P40 as a P30", "a P40 without a meter", "switched by another"],
)
async def test_a_keba_that_is_not_set_up_for_it_shows_no_phases(name, profile, product_code, source):
    box = idle(name, product_code=product_code)
    box.settings[5050] = source
    async with connected(box, profile) as bench:
        assert await phases_of(bench) is None
        with pytest.raises(DeviceError, match="not set up"):
            await bench.device.switch_phases(1)


@pytest.mark.parametrize(
    ("name", "fault", "shown", "true"),
    [
        ("keba-p30", "ignores_switch", [3, 3], [3, 3]),
        ("alfen-eve", "ignores_switch", [1, 3], [3, 3]),
        ("keba-p40", "stays_on_one_phase", [1, 3], [1, 1]),
    ],
)
async def test_the_reading_is_what_the_box_says_even_if_that_is_wrong(name, fault, shown, true):
    box, seen = idle(name, **{fault: True}), []
    async with connected(box, name) as bench:
        for phases in (1, 3):
            await stop_and_switch(bench, phases)
            seen.append((await phases_of(bench), box.terminals.car.offered_phases))
    assert seen == list(zip(shown, true))


@pytest.mark.parametrize(("skips", "at_once"), [(False, (0, 3)), (True, (16, 1))])
async def test_a_p40_pauses_a_charge_to_switch_unless_it_is_faulty(skips, at_once):
    box = stub("keba-p40", skips_the_pause=skips)
    car = box.terminals.car
    box.write_registers(6, 5052, [0])
    assert (car.offered_a, car.offered_phases) == at_once
    box.tick(10)
    assert (car.offered_a, car.offered_phases) == (16, 1)


async def test_a_keba_that_restarts_on_three_phases_is_soon_seen_to():
    box = idle("keba-p30")
    async with connected(box, "keba-p30") as bench:
        await stop_and_switch(bench, 1)
        await repeat(bench.device.read, 20)
        box.reboot()
        await repeat(bench.device.read, 10)
        assert await phases_of(bench) == 3


@every_box
async def test_what_was_found_is_put_back_after_a_crash_but_not_by_a_plain_restore(name):
    box, memory = idle(name), Memory()
    found = box.writable_settings()
    async with connected(box, name, memory=memory) as bench:
        await stop_and_switch(bench, 1)
    async with connected(box, name, memory=(memory := copy.deepcopy(memory))) as bench:
        await bench.device.settings.restore()  # as at a start, when the car may be charging
        assert box.terminals.car.offered_phases == 1
        await bench.device.restore_phases()
    assert (box.terminals.car.offered_phases, box.terminals.car.offered_a, memory.owners) == (3, 0, {})
    assert not unnamed(name, found, box.writable_settings())


@pytest.mark.parametrize(("fault", "text"), [("draws", "does not stop"), ("ignores", "does not switch back")])
async def test_a_way_back_that_fails_is_reported_and_stays_noted(fault, text):
    box, memory = idle("keba-p30"), Memory()
    async with connected(box, "keba-p30", memory=memory) as bench:
        await stop_and_switch(bench, 1)
        box.terminals.car.power_w, box.ignores_switch = 1380 * (fault == "draws"), fault == "ignores"
        with pytest.raises(DeviceError, match=text):
            await bench.device.restore_phases()
    assert (box.terminals.car.offered_phases, memory.owners) == (1, {5052: [1]})


@pytest.mark.parametrize(("name", "safe_state"), [("keba-p30", "on"), ("go-e-charger", "off")])
async def test_a_clean_stop_ends_the_charge_before_it_switches_back(tmp_path, name, safe_state):
    async with running(tmp_path, site_with(name, safe_state=safe_state), settle_s=25) as rig:
        plant, device = rig.plant, rig.service.field.links["box"].device
        await rig.ask("cancel", appliance="car")
        await rig.advance(15)
        await device.switch_phases(1)
        await rig.ask("hold", name="car", state="on")
        await rig.advance(30)
        assert plant.appliances["car"].phase_kw[0] == plant.appliances["car"].kw > 1
        await rig.stop()
        await rig.advance(1)
    assert [switch[1:] for switch in plant.phase_switches] == [("car", 1, 0), ("car", 3, 0)]
    assert plant.appliances["car"].phase_kw == pytest.approx([1.38 * (safe_state == "on")] * 3)


async def test_a_go_e_gets_whole_amperes_and_is_stopped_even_when_its_flash_budget_is_spent():
    box, memory = idle("go-e-charger"), Memory()
    async with connected(box, "go-e-charger", memory=memory) as bench:
        await repeat(lambda: bench.device.offer_current(9.9, 0), 12)
        assert (box.terminals.car.offered_a, box.flash_writes) == (9, 1)
        memory.flash_writes = [asyncio.get_running_loop().time()] * 47
        await bench.device.offer_current(0, 0)
        assert box.terminals.car.offered_a == 0
        box.write_registers(16, 337, [2])  # from its app
        await repeat(lambda: bench.device.offer_current(0, 0), 7)
        assert box.terminals.car.offered_a == 0


async def test_a_go_e_is_not_commanded_without_consent(tmp_path):
    path = write_site(tmp_path, site_with("go-e-charger"), {"devices": {"box": {"control": None}}})
    with pytest.raises(InputError, match="control: true"):
        load_site(path, to_run=True)


async def test_a_p40_whose_counter_reads_a_tenth_is_reported():
    async with connected(stub("keba-p40", version=10_200), "keba-p40") as bench:
        assert list(bench.device.notices) == ["wallbox-old-firmware"]
