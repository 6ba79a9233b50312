"""A car behind each wallbox, judged from the plant's side."""

import shutil

import numpy as np
import pytest
from pytest import approx

from tests.sites import PV, running

pytestmark = [pytest.mark.fast_clock, pytest.mark.parametrize("profile", ["keba-p30", "alfen-eve"])]


def car(profile, cycle_s=1, **changes):
    appliance = {"kind": "variable", "power_kw": 11, "energy_kwh": 5, "wallbox": {"device": "box", "by": "14:00"}}
    return {
        "grid": {"import_limit_kw": 14},
        "devices": {"box": {"profile": profile, "url": "tcp://127.0.0.1:3"}},
        "appliances": {"car": appliance | changes},
        "control": {"cycle_seconds": cycle_s},
        "planner": {"horizon_hours": 3},
    }


async def test_plugging_in_asks_once_and_the_car_gets_its_energy_in_the_cheap_hour(tmp_path, profile):
    prices = {"price": None, "periods": [{"from": "13:00", "to": "13:45", "price": 0.1}, {"price": 0.4}]}
    async with running(tmp_path, car(profile, 15), {"tariff": {"import": prices}}, frames=False) as rig:
        await rig.advance(120, 15)
        assert [(job["appliance"], job["deadline"][11:16]) for job in (await rig.ask("status"))["jobs"]] == [
            ("car", "14:00")
        ]
        power_kw = np.array([slot["appliances"]["car"] for slot in (await rig.ask("plan"))["slots"]])
        assert power_kw[power_kw > 1e-6].min() >= 6 * 0.69 - 1e-6
        await rig.advance(3400, 60)
        assert rig.plant.delivered_kwh["car"] < 1  # what it took before the controller first spoke
        await rig.advance(3600, 60)
        await rig.kill()
        await rig.start()
        await rig.advance(60, 15)
        assert (await rig.ask("status"))["jobs"] == []
        assert rig.plant.delivered_kwh["car"] == approx(5.1, abs=0.3)


@pytest.mark.parametrize(("phase", "lowest_kw"), [("all", 4.14), (2, 1.38)])
async def test_the_current_follows_the_room_and_is_never_below_6_a(tmp_path, profile, phase, lowest_kw):
    async with running(tmp_path, car(profile, phase=phase, power_kw=lowest_kw / 6 * 16), frames=False) as rig:
        plant, socket = rig.plant, rig.plant.cars["car"]
        await rig.ask("request", appliance="car", now=True)
        await rig.advance(330, 5)
        for room_a, expected_a in ((17, 16), (10.5, 10), (5.5, 0), (8.5, 8)):
            plant.base_load_kw = 14 - room_a * lowest_kw / 6
            seen = set()
            for second in range(400 if expected_a == 8 else 45):
                await rig.advance(1)
                seen.add(socket.offered_a)
                assert second < 9 or plant.grid_kw <= 14.01
            assert socket.offered_a == approx(expected_a, abs=0.11)
            assert len(seen) <= 3
            assert not any(0 < amperes < 6 for amperes in seen)


async def test_a_full_or_unplugged_car_ends_its_job_and_our_death_ends_the_charge(tmp_path, profile):
    async with running(tmp_path, car(profile, 5, min_on_minutes=0, min_off_minutes=0)) as rig:
        plant, socket = rig.plant, rig.plant.cars["car"]

        async def jobs_after(seconds):
            await rig.advance(seconds, 5)
            return len((await rig.ask("status"))["jobs"])

        await rig.ask("request", appliance="car", now=True)
        socket.is_full = True
        assert (await jobs_after(60), await jobs_after(620)) == (1, 0)
        plant.plugged["car"], socket.is_full = False, False
        assert await jobs_after(20) == 0
        plant.plugged["car"] = True
        assert await jobs_after(20) == 1
        plant.plugged["car"] = False
        assert await jobs_after(20) == 0
        await rig.ask("request", appliance="car", now=True)
        assert await jobs_after(20) == 1
        assert (await rig.ask("status"))["appliances"]["car"]["reason"] == "no-car"
        plant.plugged["car"] = True
        await rig.advance(30, 5)
        assert socket.offered_a > 15
        await rig.kill()
        await rig.advance(70, 5)
        assert socket.offered_a == {"keba-p30": 0, "alfen-eve": 6}[profile]


async def test_a_wallbox_without_values_is_stopped_and_an_outage_does_not_end_its_job(tmp_path, profile):
    async with running(tmp_path, car(profile, 5, energy_kwh=40)) as rig:
        unit = rig.bench.units["box"]
        await rig.ask("request", appliance="car", now=True)
        await rig.advance(40, 5)
        unit.firmware.sentinels = True
        await rig.advance(60, 5)
        assert rig.plant.cars["car"].offered_a == 0
        unit.firmware.sentinels = False
        await rig.advance(60, 5)
        unit.is_silent = True
        await rig.advance(700, 20)
        unit.is_silent = False
        await rig.advance(400, 20)
        assert rig.plant.cars["car"].offered_a > 15


async def test_current_that_a_car_leaves_unused_is_no_room_to_export(tmp_path, profile):
    async with running(tmp_path, car(profile, 2), PV, {"grid": {"export_limit_kw": 0}}) as rig:
        rig.plant.sun_kw, rig.plant.cars["car"].phases = 7, 1
        await rig.ask("request", appliance="car", now=True)
        await rig.advance(60, 2)
        assert rig.plant.grid_kw == approx(0.1, abs=0.15)


async def test_a_car_that_is_found_charging_on_the_sun_is_not_stopped_by_the_first_start(tmp_path, profile):
    async with running(tmp_path, car(profile, mode="solar"), PV, frames=False) as rig:
        rig.plant.sun_kw = 8
        await rig.advance(420, 5)
        await rig.kill()
        shutil.rmtree(rig.site.state_dir)
        await rig.start()
        for _ in range(30):
            await rig.advance(1)
            assert rig.plant.cars["car"].offered_a >= 6
