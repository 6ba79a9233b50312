"""A new site, in the live controller: no history, a car that is already charging, and the first saving."""

import asyncio

import pytest
from pytest import approx

from edge.cli.status_view import print_status
from edge.config.load import load_site
from hil_sim.rig import Rig
from tests.sites import BATTERY, PV, at, running, steady_series, write_site

pytestmark = pytest.mark.fast_clock

SLOW = {"control": {"cycle_seconds": 60}, "planner": {"slot_minutes": 60, "horizon_hours": 2}}
CAR = {
    "grid": {"import_limit_kw": 14},
    "devices": {"box": {"profile": "keba-p30", "url": "tcp://127.0.0.1:3"}},
    "appliances": {"car": {"kind": "variable", "power_kw": 11, "energy_kwh": 40, "wallbox": {"device": "box"}}},
    "control": {"cycle_seconds": 5},
    "planner": {"slot_minutes": 5, "horizon_hours": 1},
}


async def test_the_first_plan_puts_a_job_under_tomorrows_sun(tmp_path):
    async with running(tmp_path, PV, {"planner": {"slot_minutes": 60}}, start="2026-06-01T22:00", frames=False) as rig:
        await rig.ask("request", appliance="heater", by="20:00")
        await rig.advance(3)
        assert "09" <= (await rig.ask("status"))["jobs"][0]["next_start"][11:13] <= "14"


@pytest.mark.parametrize("silent_s", [0, 100])
async def test_a_car_that_is_found_charging_is_never_taken_for_base_load(tmp_path, silent_s):
    site, start = load_site(write_site(tmp_path, CAR), to_run=True), at("2026-06-01T12:00")
    async with Rig.built(site, steady_series(start), start, frames=False) as rig:
        await rig.advance(30, 5)
        box, planned_kw, means_kw = rig.bench.units["box"], [], []
        box.is_silent = True
        asyncio.get_running_loop().call_later(silent_s, setattr, box, "is_silent", False)
        service = await rig.start()
        await rig.advance(2)
        assert service.decision.estimate.meter.power_kw > 11
        for _ in range(56):
            await rig.advance(5, 5)
            planned_kw.append(service.engine.guidance.plan.problem.load_kw[1:].max())
            means_kw += [service.decision.estimate.mean_load_kw] * ("car" in service.decision.estimate.loads)
        assert max(planned_kw) < 1
        assert max(means_kw) < 1
        assert service.engine.history.load_kw[-1] == approx(0.5, abs=0.1)


@pytest.mark.parametrize(("hold", "stored_kwh"), [("charge", 4.5), ("discharge", -4.0)])
async def test_the_saving_counts_the_batterys_level_and_does_so_across_a_restart(tmp_path, capsys, hold, stored_kwh):
    series = steady_series(at("2026-06-01"), load_kw=0)
    async with running(tmp_path, BATTERY, SLOW, series=series, start="2026-06-01T00:00", frames=False) as rig:
        await rig.ask("hold", name="home", state=hold, minutes=170)
        await rig.advance(2 * 3600 + 90, 60)
        await rig.stop()
        await rig.start()
        await rig.advance(3600, 60)
        status, (day,) = await rig.ask("status"), (await rig.ask("bills"))["days"]
        bill = stored_kwh / 0.95 * 0.3 if hold == "charge" else stored_kwh * 0.95 * 0.08
        assert (status["today"]["stored_value"], status["today"]["cost"]) == approx((bill, bill), rel=0.15)
        assert status["today"]["saving"] == approx(0, abs=0.02)
        assert day["saving"] == approx(status["today"]["saving"], abs=1e-3)
        print_status(status)
        assert "The battery's level counts for" in capsys.readouterr().out
