"""The forecast and the value of stored energy, in the live controller."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from edge.domain.jobs import Job, Kind
from edge.domain.records import Entry
from edge.domain.slots import DAY_S
from tests.sites import BATTERY, PV, at, running, steady_series

pytestmark = pytest.mark.fast_clock

SLOW = {"control": {"cycle_seconds": 10}}


def cheap(start, to):
    return {
        "tariff": {"import": {"price": None, "periods": [{"from": start, "to": to, "price": 0.15}, {"price": 0.45}]}}
    }


async def test_the_battery_does_what_the_plan_shows(tmp_path):
    series = steady_series(at("2026-05-20"), load_kw=1, days=14)
    async with running(tmp_path, BATTERY, SLOW, cheap("12:00", "14:00"), series=series, soc_percent=20) as rig:
        shown = (await rig.ask("plan"))["slots"]
        await rig.advance(3 * 3600 - 3, step_s=60)
        assert shown[7]["soc_percent"] > 95
        assert rig.plant.soc_percent == approx(shown[11]["soc_percent"], abs=2)


async def test_the_mode_does_not_flip_with_every_cloud(tmp_path):
    series = steady_series(at("2026-05-20"), load_kw=1, days=14)
    hourly = {"planner": {"slot_minutes": 60}}
    async with running(tmp_path, PV, BATTERY, SLOW, hourly, cheap("12:00", "16:00"), series=series) as rig:
        battery, modes = rig.plant.batteries["home"], []
        for minute in range(58):
            rig.plant.sun_kw = 5 * (minute // 3 % 2)
            await rig.advance(60, step_s=10)
            modes.append((np.sign(battery.low_w), np.sign(battery.high_w)))
        assert sum(one != other for one, other in pairwise(modes)) <= 2
        assert battery.low_w == 0  # cheap power is no reason to discharge


async def test_history_leaves_controlled_loads_out_and_survives_a_restart(tmp_path):
    async with running(tmp_path, SLOW) as rig:
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(3630, step_s=60)
        await rig.kill()
        history = (await rig.start()).engine.history
        assert list(history.load_kw[-4:]) == approx([0.5] * 4, abs=0.02)


@pytest.mark.parametrize(("method", "hour"), [("scenarios", "15"), ("expected", "15"), ("off", "14")])
async def test_room_is_kept_for_an_appliance_that_usually_asks(tmp_path, method, hour):
    periods = [
        {"from": "14:00", "to": "15:00", "price": 0.15},
        {"from": "15:00", "to": "16:00", "price": 0.16},
        {"price": 0.45},
    ]
    tariff = {"tariff": {"import": {"price": None, "periods": periods, "block": {"above_kw": 2.5, "factor": 3}}}}
    async with running(tmp_path, tariff, {"planner": {"arrivals": method, "slot_minutes": 60}}) as rig:
        for day in range(1, 8):
            wakes = at("2026-06-01T14:00") - day * DAY_S
            job = Job("dishwasher", Kind.UNINTERRUPTIBLE, 1, 1, wakes, wakes + 3600)
            rig.service.engine.jobs.entries[job.key] = Entry(replace(job, delivered_kwh=1), "done")
        await rig.ask("request", appliance="heater", by="20:00", energy_kwh=2)
        await rig.advance(3)
        assert (await rig.ask("status"))["jobs"][0]["next_start"][11:13] == hour
