"""Every profile against its independently written stub, and on a plant under the real controller."""

import asyncio
import copy

import pytest
from pytest import approx

from drivers import DeviceError, load_profile
from drivers.capture import capture
from drivers.controls import battery_control, controls
from drivers.profile import profile_names
from firmware_stubs import STUBS, Terminals
from tests.devices import CHARGE, RATED, connected, profile_of, served, unnamed, wired
from tests.sites import hybrid, running

pytestmark = pytest.mark.fast_clock

BATTERIES = [name for name in profile_names() if "battery" in load_profile(name).roles]
every_pair = pytest.mark.parametrize(("name", "stub"), [(profile_of(name), name) for name in STUBS], ids=list(STUBS))
# Nothing is known of how these show a missing power, and -1 W is a power like any other.
WITHOUT_SENTINELS = ("alphaess", "deye", "foxess", "kostal", "sigenergy", "sofar", "solax", "victron")


def test_every_profile_has_a_stub():
    assert set(profile_names()) == set(map(profile_of, STUBS))
    assert not [name for name in profile_names() if load_profile(name).gap_s < STUBS[name].least_gap_s]


@every_pair
@pytest.mark.parametrize("sign", [1, -1])
async def test_values_have_our_signs_and_units_and_no_read_is_refused(name, stub, sign):
    terminals = wired(name, sign)
    async with served(STUBS[stub](terminals), name) as bench:
        reading = await bench.device.read()
        bench.frames.clear()
        assert (await bench.device.read()).is_blank is False
        assert not [frame for frame in bench.frames if not frame.is_request and frame.data[7] & 0x80]
    if terminals.grid:
        meter = reading.meter
        assert meter.power_w == approx(sign * 2700, abs=15)
        assert (meter.import_wh, meter.export_wh) in [(None, None), approx((812_300, 45_600), abs=100)]
        for phase, volts, amperes, watts in zip(
            meter.phases if len(meter.phases) == 3 else (), (231, 229, 233), (2, 4, 6), (400, 900, 1400)
        ):
            assert phase.power_w == approx(sign * watts, abs=10)
            assert (phase.voltage_v, phase.current_a) in [(None, None), approx((volts, amperes), abs=0.1)]
    if terminals.pv:
        assert reading.pv.power_w == approx(3200, rel=0.04)  # DC, where the device reports that
        assert reading.pv.yield_wh in (None, approx(1_234_500, abs=500))
    if terminals.battery:
        assert (reading.battery.soc_percent, reading.battery.power_w) == approx((63, sign * 1500), rel=0.06)
    if terminals.car:
        assert (reading.wallbox.is_plugged, reading.wallbox.power_w, reading.wallbox.energy_wh) == (True, 6900, 52_000)
    if terminals.heater:
        assert reading.heater.power_w == approx(1700) if reading.heater else reading.sg_ready.state == 2
    if "thermometer" in load_profile(name).roles:
        probes_c = [terminals.temperatures_c[n + 1] for n in range(len(reading.temperatures_c))]
        assert reading.temperatures_c == approx(probes_c, abs=1e-3)


@every_pair
async def test_sentinels_are_unknown(name, stub):
    firmware = STUBS[stub](wired(name))
    async with served(firmware, name) as bench:
        await bench.device.read()
        firmware.sentinels = True
        reading = await bench.device.read()
    if reading.relays or name == "xy-md02":
        assert not reading.is_blank
    elif reading.temperatures_c:
        assert (set(reading.temperatures_c), reading.heater and reading.heater.power_w) == ({None}, None)
    elif name.startswith(WITHOUT_SENTINELS):
        assert reading.battery.soc_percent is None
    else:
        parts = [part for part in (reading.meter, reading.pv, reading.battery, reading.wallbox) if part]
        assert {part.power_w for part in parts} == {None}


@every_pair
async def test_a_capture_replays_as_the_device(name, stub):
    async with served(STUBS[stub](wired(name)), name) as bench:
        words, reading = await capture(bench.device), await bench.device.read()
    async with served(words, name) as bench:
        assert await bench.device.read() == reading


@pytest.mark.parametrize("name", [name for name in BATTERIES if load_profile(name).driver == "registers"])
@pytest.mark.parametrize("how", ["absent", "refusing", "silent"])
async def test_a_missing_battery_costs_only_its_own_values(name, how):
    terminals = wired(name)
    terminals.battery = None if how == "absent" else terminals.battery
    firmware, level = STUBS[name](terminals), load_profile(name).values()["battery.soc_percent"]
    broken = {point.address for point in level.points()}
    async with served(firmware, name, roles=("meter", "pv", "battery")) as bench:
        carry = bench.wire.carry

        def failing(client, unit, transaction, request):
            start, count = int.from_bytes(request[1:3], "big"), int.from_bytes(request[3:5], "big")
            if how == "absent" or not broken & set(range(start, start + count)):
                carry(client, unit, transaction, request)
            elif how == "refusing":
                client.send(bench.wire.framer.encode(bytes([request[0] | 0x80, 2]), unit, transaction))

        bench.wire.carry = failing
        for _ in range(8):
            reading = await bench.device.read_patiently()
    assert reading.meter.power_w == approx(2700, abs=15)
    assert reading.pv.power_w == approx(3200, rel=0.04)
    assert not reading.battery.soc_percent


# The battery's power in each mode, with 2 kW of load and then with 2 kW of surplus.
EFFECTS = {"auto": (-2, 2), "no-discharge": (0, 2), "no-charge": (-2, 0), "charge": (4, 4), "discharge": (-4, -4)}


@pytest.mark.parametrize("name", BATTERIES)
async def test_each_mode_acts_on_the_plant_and_exit_restores_the_owners_settings(tmp_path, name):
    control = battery_control(load_profile(name))
    async with running(tmp_path, hybrid(name)) as rig:
        firmware, battery = rig.bench.units["hybrid"].firmware, rig.plant.batteries["home"]
        owners = type(firmware)(copy.deepcopy(rig.plant.terminals["hybrid"])).writable_settings()
        await rig.advance(20, 5)
        able = (await rig.ask("status"))["batteries"]["home"]["can_hold"]
        assert set(able) - {"idle"} == (control.modes if control else set(EFFECTS))
        for mode in [mode for mode in EFFECTS if mode in able]:
            await rig.ask("hold", name="home", state=mode)
            for (load_kw, sun_kw), expected_kw in zip(((2, 0), (1, 3)), EFFECTS[mode]):
                rig.plant.base_load_kw, rig.plant.sun_kw = load_kw, sun_kw
                await rig.advance(35 if name == "sigenergy-sigenstor" else 20, 5)
                expected_kw += (name, mode, sun_kw) == ("goodwe-et", "no-discharge", 3)  # PV skips the house
                assert battery.power_w / 1000 == approx(expected_kw, abs=0.2), (mode, load_kw)
        await rig.stop()
        await rig.advance(35 if name == "kostal-plenticore" else 5, 5)  # which only its timeout frees
        assert battery.power_w == approx(2000, abs=100)
        assert not unnamed(name, owners, firmware.writable_settings())


@pytest.mark.parametrize("name", BATTERIES)
async def test_charging_outlasts_every_revert_timer(name):
    firmware, loop, lows_w = STUBS[name](wired(name)), asyncio.get_running_loop(), set()
    async with connected(firmware, name) as bench:
        for _ in range(70):
            await bench.device.steer_battery(*CHARGE, RATED)
            await asyncio.sleep(14)
            firmware.tick(loop.time())
            lows_w.add(firmware.terminals.battery.low_w)
    assert len(lows_w) == 1
    assert lows_w.pop() >= 2400


@pytest.mark.parametrize(
    "name", ["sunspec", "fronius-gen24", "solaredge", "sungrow-sh", "kostal-plenticore", "sofar-hyd"]
)
async def test_after_a_crash_the_timer_or_the_next_start_frees_the_battery(tmp_path, name):
    async with running(tmp_path, hybrid(name)) as rig:
        battery, rig.plant.base_load_kw = rig.plant.batteries["home"], 2
        await rig.advance(20, 5)
        await rig.ask("hold", name="home", state="no-discharge", minutes=2)
        await rig.advance(30, 5)
        assert battery.power_w == approx(0, abs=50)
        await rig.kill()
        await rig.advance(900, 60)
        if name != "sunspec":
            await rig.start()
            await rig.advance(45, 5)
        assert battery.power_w == approx(-2000, abs=100)


def test_no_vendors_own_control_of_pv_or_a_battery_is_on_by_default():
    """Each lacks a timer, may wear flash, or rests on one source."""
    able = [one for name in profile_names() for role, one in controls(load_profile(name)).items() if role != "wallbox"]
    assert sum(map(bool, able)) > 20
    assert not any(one.is_harmless for one in able if one)


@pytest.mark.parametrize("name", ["victron-gx", "solaredge", "alphaess-smile", "kostal-plenticore"])
async def test_control_without_a_timer_is_off_by_default_and_not_planned(tmp_path, name):
    prices = {"price": None, "periods": [{"from": "12:00", "price": -0.5}, {"from": "12:30", "price": 0.5}]}
    async with running(tmp_path, hybrid(name, control=None), {"tariff": {"import": prices}}) as rig:
        await rig.advance(60, 5)
        for slot in (await rig.ask("plan"))["slots"]:  # it stores the sun that is expected, and buys nothing
            assert slot["battery_kw"] <= max(slot["pv_kw"] - slot["load_kw"], 0) + 1e-5
        assert rig.bench.units["hybrid"].firmware.flash_writes == 0
        assert rig.plant.batteries["home"].power_w <= 0


@pytest.mark.parametrize("name", ["sunspec", "fronius-gen24", "solaredge"])
async def test_a_hybrid_keeps_the_export_limit_while_its_battery_charges(tmp_path, name):
    async with running(tmp_path, hybrid(name), {"grid": {"export_limit_kw": 1}}) as rig:
        rig.plant.sun_kw = 8
        await rig.advance(90, 1)
        assert (rig.plant.grid_kw, rig.plant.batteries["home"].power_w / 1000) == approx((-0.85, 4), abs=0.2)


@pytest.mark.parametrize("name", [name for name in profile_names() if "relays" in load_profile(name).roles])
async def test_relays_switch_and_inputs_are_read(name):
    terminals = Terminals(inputs={2: True})
    async with served(STUBS[name](terminals), name, roles=("relays", "inputs")) as bench:
        await bench.device.switch(3, True)
        reading = await bench.device.read()
        with pytest.raises(DeviceError):
            await bench.device.switch(99, True)
    assert (terminals.coils[3], reading.relays[:4], reading.inputs[:3]) == (
        True,
        (False, False, True, False),
        (False, True, False),
    )
