"""From a heater's command to the plant, through Modbus frames, and what is left when Edge is gone."""

import random

import pytest
from pytest import approx

from edge.domain.commands import ApplianceCommand, Reason
from tests.heating.sites import BLOCK, OFF, ON, PROBE, RELAY, TANK, WIRED, by_hand, heated

pytestmark = pytest.mark.fast_clock

ISG = heated(TANK, {"sg_ready": {"device": "it"}, "cop": "air"}, profile="stiebel-isg")
SG_READY = pytest.mark.parametrize("site", [heated(TANK, PROBE, WIRED), ISG], ids=["wired", "modbus"])


@SG_READY
async def test_sg_ready_takes_each_state_and_a_release_leaves_it_normal(tmp_path, site):
    async with by_hand(tmp_path, site) as hand:
        for command, state in ((ON, 3), (BLOCK, 1), (ON, 3), (OFF, 2), (BLOCK, 1)):
            seen = await hand.send(command)
            assert (hand.heater.signal, seen.heat["store"].is_blocked) == (state, state == 1)
            assert seen.appliance_kw == {"store": 2 * (state == 3)}
        assert await hand.field.release({}) == []
        assert [state for _, state in hand.heater.signals] == [3, 2, 1, 2, 3, 2, 1, 2]
        if "it" in hand.rig.bench.units:
            assert set(hand.rig.bench.units["it"].firmware.writable_settings().values()) == {0}


@pytest.mark.long
@SG_READY
async def test_lost_answers_and_ignored_writes_never_give_state_4(tmp_path, site):
    rng = random.Random(1)
    async with by_hand(tmp_path, site) as hand:
        unit = hand.rig.bench.units[hand.heater.config.output_device]
        for _ in range(40):
            unit.corrupt, unit.ignores_writes = rng.choice([0, 0.3]), rng.random() < 0.3
            await hand.send(rng.choice([ON, BLOCK]), rng.choice([0.05, 2]), 0.05 if rng.random() < 0.1 else 1)
        assert {state for _, state in hand.heater.signals} == {1, 2, 3}


async def test_a_contact_that_stays_closed_keeps_the_other_open(tmp_path):
    async with by_hand(tmp_path, heated(TANK, PROBE, WIRED)) as hand:
        board = hand.rig.bench.units["board"].firmware
        board.write_registers(6, 0x1002, [1])
        board.set_input(3, True)
        await hand.send(ON, 12)
        assert hand.heater.signal == 1
        assert "relay 3 does not open" in hand.field.links["board"].write_error


@pytest.mark.parametrize(
    ("output", "command", "held", "at_rest"), [(RELAY, OFF, 1, 3), (WIRED, BLOCK, 1, 2), (WIRED, ON, 3, 2)]
)
async def test_the_board_hands_over_to_the_thermostat_when_edge_dies(tmp_path, output, command, held, at_rest):
    async with by_hand(tmp_path, heated(TANK, PROBE, output)) as hand:
        await hand.send(command, 720, 20)
        assert [state for _, state in hand.heater.signals] == [held] * (output is WIRED)
        await hand.rig.advance(301, 30)
        assert hand.heater.signal == at_rest


async def test_a_release_closes_the_relay_for_good(tmp_path):
    async with by_hand(tmp_path, heated(TANK, PROBE, RELAY)) as hand:
        await hand.send(OFF)
        assert await hand.field.release({}) == []
        await hand.rig.advance(900, 60)
        assert (len(hand.heater.signals), hand.heater.kw) == (1, approx(2, abs=0.05))


async def test_a_reload_that_drops_a_store_leaves_it_to_its_thermostat(tmp_path):
    async with by_hand(tmp_path, heated(TANK, PROBE, WIRED)) as hand:
        await hand.send(BLOCK)
        kept = await hand.field.changed_to(hand.rig.site.with_cycle(2))
        assert (await hand.field.retire(kept, {}, writes=True), hand.heater.signal) == ([], 1)
        hand.field = await kept.changed_to(hand.rig.site.model_copy(update={"heat": {}}))
        assert (await kept.retire(hand.field, {}, writes=True), hand.heater.signal) == ([], 2)


@pytest.mark.long
async def test_a_heat_pump_out_of_stored_writes_is_left_normal(tmp_path):
    async with by_hand(tmp_path, ISG) as hand:
        for command in [ON, BLOCK] * 15:
            await hand.send(command, 2)
        assert hand.heater.signal == 2
        assert hand.rig.bench.units["it"].firmware.flash_writes <= 49


@pytest.mark.parametrize(
    ("profile", "drawn_kw"), [("my-pv-elwa-2", 1.2), ("lambda-eu-l", 0.9), ("idm-navigator-2", 1.2)]
)
async def test_a_setpoint_is_kept_up_and_measured_and_ends_with_edge(tmp_path, profile, drawn_kw):
    is_a_rod = profile == "my-pv-elwa-2"
    async with by_hand(tmp_path, heated(TANK, {"device": "it", "cop": 1 if is_a_rod else 3}, profile=profile)) as hand:
        seen = await hand.send(ApplianceCommand(1.2, Reason.SUN), 150, 5)
        assert (seen.appliance_kw["store"], seen.heat["store"].measured_kw) == approx((1.2, drawn_kw), abs=0.01)
        assert seen.heat["store"].temperature_c == approx(hand.heater.store.sensor_c, abs=0.1)
        assert hand.heater.record.starts == 1
        if is_a_rod:
            await hand.rig.advance(65, 5)
        else:
            assert await hand.field.release({}) == []
        assert hand.heater.kw == 0
        assert (await hand.send(OFF)).appliance_kw == {"store": 0}


async def test_temperatures_come_raw_and_expire_and_the_own_meter_sees_the_thermostat(tmp_path):
    more = {"devices": {"own": {"profile": "eastron-sdm120", "url": "tcp://127.0.0.1:8"}}}
    site = heated(TANK, PROBE, RELAY, {"meter": {"device": "own"}}, outdoor={"device": "probes", "channel": 8}, **more)
    async with by_hand(tmp_path, site, shown_c=85) as hand:
        seen = await hand.send(ON)
        assert (seen.heat["store"].temperature_c, seen.heat["store"].measured_kw) == (85, approx(2, abs=0.05))
        assert seen.outdoor_c == approx(hand.rig.plant.outdoors.at(hand.rig.now()), abs=0.1)
        hand.set(shown_c=0)
        await hand.send(ON)
        hand.set(sensor_missing=True, temperature_c=70)
        seen = await hand.send(ON, 40, 5)
        assert (seen.heat["store"].temperature_c, seen.heat["store"].measured_kw, seen.appliance_kw["store"]) == (
            0,
            0,
            2,
        )
        state = (await hand.send(ON, 30, 5)).heat["store"]
        assert (state.temperature_c, state.why_unknown) == (None, "probes has no value on channel 2")
        hand.rig.bench.units["probes"].is_silent = True
        seen = await hand.send(ON, 70, 5)
        assert (seen.outdoor_c, seen.heat["store"].why_unknown) == (None, "probes does not answer")
