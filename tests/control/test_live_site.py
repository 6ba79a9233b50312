"""The controller on the simulated site, judged from the plant's side."""

import math
import os
import signal

import pytest
from pytest import approx

from edge.errors import InputError
from tests.sites import BATTERY, PV, appliance, at, running

pytestmark = pytest.mark.fast_clock

SLOW = {"control": {"cycle_seconds": 20}}
CHEAP_AT_TWO = {
    "tariff": {"import": {"price": None, "periods": [{"from": "14:00", "to": "16:00", "price": 0.1}, {"price": 0.3}]}}
}


async def start_now(rig, *names):
    for name in names:
        await rig.ask("request", appliance=name, now=True)
    await rig.advance(5)
    assert rig.plant.running == set(names)


@pytest.mark.parametrize("extra", [{}, BATTERY], ids=["no battery", "empty battery"])
@pytest.mark.parametrize("min_off_minutes", [0, 5])
async def test_an_overload_sheds_the_heater_before_the_dishwasher_once_and_it_returns(tmp_path, extra, min_off_minutes):
    async with running(
        tmp_path, extra, {"appliances": {"heater": {"min_off_minutes": min_off_minutes}}}, soc_percent=10
    ) as rig:
        await start_now(rig, "dishwasher", "heater")
        rig.plant.base_load_kw = 9.5
        await rig.advance(3)
        assert rig.plant.running == {"dishwasher"}
        await rig.advance(120)
        rig.plant.base_load_kw = 0.5
        await rig.advance(max(min_off_minutes * 60 - 120, 0) + 60)
        shed, back = (moment for moment, name, _ in rig.plant.switchings[2:])
        assert rig.plant.running == {"dishwasher", "heater"}
        assert back - shed >= max(min_off_minutes * 60, 120)


async def test_the_battery_carries_an_overload_unless_it_does_not_obey(tmp_path):
    async with running(tmp_path, BATTERY) as rig:
        await start_now(rig, "heater")
        rig.plant.base_load_kw = 12
        await rig.advance(10)
        assert rig.plant.running == {"heater"}
        rig.plant.batteries["home"].max_discharge_w = 0
        await rig.advance(3)
        assert rig.plant.running == set()


async def test_a_load_that_draws_more_than_its_rating_is_tried_less_and_less_often(tmp_path):
    async with running(tmp_path, {"appliances": {"heater": {"min_off_minutes": 0}}}) as rig:
        rig.plant.draw_kw["heater"] = 12
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(600)
        assert 2 <= sum(on for _, _, on in rig.plant.switchings) <= 5


@pytest.mark.parametrize("kind", ["interruptible", "uninterruptible", "variable"])
async def test_a_job_runs_in_the_cheap_hours_and_gets_its_energy(tmp_path, kind):
    async with running(tmp_path, SLOW, CHEAP_AT_TWO, start="2026-06-01T13:07") as rig:
        await rig.ask("request", appliance="heater", by="17:00", energy_kwh=3.1, kind=kind)
        await rig.advance(4 * 3600, step_s=60)
        assert rig.plant.delivered_kwh["heater"] == approx(3.1, abs=0.02)
        assert (
            at("2026-06-01T14:00") <= rig.plant.switchings[0][0] < rig.plant.switchings[-1][0] <= at("2026-06-01T16:01")
        )
        assert (await rig.ask("status"))["jobs"] == []


async def test_a_job_that_cannot_finish_is_taken_with_a_warning_and_can_be_cancelled(tmp_path):
    async with running(tmp_path, {"appliances": {"heater": {"min_on_minutes": 0}}}) as rig:
        assert "cannot finish" in (await rig.ask("request", appliance="heater", by="12:30"))["warning"]
        await rig.advance(3)
        assert rig.plant.running == {"heater"}
        await rig.ask("cancel", appliance="heater")
        await rig.advance(3)
        assert rig.plant.running == set()


async def test_wrong_requests_name_their_cause(tmp_path):
    async with running(tmp_path) as rig:
        for arguments, cause in (
            ({"appliance": "heatr", "now": True}, "did you mean 'heater'"),
            ({"appliance": "heater"}, "either now or by"),
            ({"appliance": "heater", "by": "25:00"}, "not a time"),
            ({"appliance": "heater", "by": "2020-01-01T00:00"}, "has passed"),
            ({"appliance": "heater", "now": True, "energy_kwh": math.nan}, "energy_kwh"),
        ):
            with pytest.raises(InputError, match=cause):
                await rig.ask("request", **arguments)


async def test_stopping_leaves_every_output_safe_and_the_export_limit_kept(tmp_path):
    paid_to_import = {"grid": {"export_limit_kw": 3}, "tariff": {"import": {"price": -0.2}}}
    lamp = {"appliances": {"lamp": appliance("must-run", 0.1, 1, 3, safe_state="on")}}
    async with running(tmp_path, PV, BATTERY, paid_to_import, lamp) as rig:
        await start_now(rig, "dishwasher", "heater")
        battery = rig.plant.batteries["home"]
        assert battery.low_w > 0
        await rig.stop()
        assert rig.plant.running == {"dishwasher", "lamp"}
        assert (battery.low_w, battery.high_w) == (-math.inf, math.inf)
        await rig.advance(1000, step_s=10)
        assert rig.plant.pv["roof"].limit_w == 3000


async def test_a_dry_run_writes_nothing(tmp_path):
    async with running(tmp_path, PV, BATTERY, {"grid": {"export_limit_kw": 0}}) as rig:
        rig.service.saver.dry_run = True
        rig.bench.frames.clear()
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(60)
        status = await rig.ask("status")
        await rig.stop()
        functions = {frame.data[7 if frame.device in ("roof", "store") else 1] for frame in rig.bench.frames}
        assert functions == {1, 3, 4}
        assert (status["appliances"]["heater"]["commanded_on"], status["appliances"]["heater"]["measured_on"]) == (
            True,
            False,
        )


@pytest.mark.parametrize(("blow", "cause"), [(signal.SIGKILL, "died"), (signal.SIGSTOP, "hung")])
async def test_without_its_solver_the_site_goes_on_says_why_and_recovers(tmp_path, blow, cause):
    async with running(tmp_path) as rig:
        os.kill(rig.service.parts.planning.solver.pid, blow)
        await rig.ask("request", appliance="heater", by="18:00")
        await rig.advance(4)
        status = await rig.ask("status")
        assert (status["planner"], rig.plant.running) == ("greedy", {"heater"})
        assert cause in status["planner_reason"]
        await rig.advance(15)
        assert (await rig.ask("status"))["planner"] == "milp"


async def test_a_missing_solver_is_named_and_used_once_it_is_there(tmp_path, monkeypatch):
    (tmp_path / "highspy.py").write_text("raise ImportError('no highspy here')")
    monkeypatch.syspath_prepend(tmp_path)
    async with running(tmp_path, BATTERY) as rig:
        status = await rig.ask("status")
        assert (status["planner"], status["planner_reason"]) == (
            "greedy",
            "the solver cannot be loaded: no highspy here",
        )
        assert rig.service.engine.guidance.policy  # the value of stored energy needs no solver
        (tmp_path / "highspy.py").unlink()
        await rig.advance(15)
        assert (await rig.ask("status"))["planner"] == "milp"


async def test_when_no_planner_works_the_last_plan_and_then_the_deadline_rule_do_the_job(tmp_path, monkeypatch):
    async with running(tmp_path, SLOW, {"planner": {"horizon_hours": 1}}) as rig:
        monkeypatch.setattr("edge.planning.planner.climb_with_margin", lambda *_: 1 / 0)
        await rig.ask("request", appliance="heater", by="14:00", energy_kwh=1)
        await rig.advance(60)
        assert (await rig.ask("status"))["planner"] == "last-plan"
        await rig.advance(at("2026-06-01T14:00") - rig.now(), step_s=60)
        assert (await rig.ask("status"))["planner"] == "self-consumption"
        assert rig.plant.delivered_kwh["heater"] == approx(1, abs=0.02)


async def test_jobs_on_one_phase_are_planned_apart_for_its_breaker(tmp_path):
    loads = {name: {"kind": "interruptible", "power_kw": 3, "phase": 1} for name in ("dishwasher", "heater")}
    async with running(
        tmp_path, SLOW, CHEAP_AT_TWO, {"grid": {"breaker_a": 16}, "appliances": loads}, start="2026-06-01T13:00"
    ) as rig:
        for name in loads:
            await rig.ask("request", appliance=name, by="15:00", energy_kwh=2.25)
        await rig.advance(7260, step_s=60)
        assert list(rig.plant.delivered_kwh.values()) == approx([2.25, 2.25], abs=0.05)


async def test_a_relay_found_stuck_after_a_restart_is_named_and_another_load_is_shed(tmp_path):
    second = {"devices": {"other": {"profile": "waveshare-relay-8", "url": "rtu+tcp://127.0.0.1:9"}}}
    pump = appliance("interruptible", 3, 9, 1, min_on_minutes=0) | {"relay": {"device": "other", "channel": 1}}
    async with running(tmp_path, second, {"appliances": {"pump": pump}}) as rig:
        await start_now(rig, "pump", "heater")
        rig.bench.units["other"].ignores_writes = True
        await rig.ask("cancel", appliance="pump")
        await rig.kill()
        await rig.start()
        await rig.advance(5)
        rig.plant.base_load_kw = 7
        await rig.advance(3)
        assert rig.plant.running == {"pump"}
        assert "pump: its relay does not do as it is told" in (await rig.ask("status"))["warnings"]


async def test_a_battery_that_never_delivers_does_not_make_a_load_chatter(tmp_path):
    async with running(tmp_path, BATTERY, {"control": {"cycle_seconds": 5}}) as rig:
        await start_now(rig, "heater")
        rig.plant.batteries["home"].max_discharge_w = 0
        rig.plant.base_load_kw = 10
        await rig.advance(1000, step_s=10)
        assert len(rig.plant.switchings) == 2


async def test_a_meter_that_does_not_show_one_load_makes_no_room_for_the_next(tmp_path):
    async with running(tmp_path, {"appliances": {"dishwasher": {"power_kw": 6}, "heater": {"power_kw": 6}}}) as rig:
        rig.bench.units["main"].frozen = {}
        await rig.advance(3)
        await start_now(rig, "heater")
        await rig.ask("request", appliance="dishwasher", now=True)
        await rig.advance(30)
        assert rig.plant.running == {"heater"}


async def test_lost_frames_do_not_interrupt_a_cycle(tmp_path):
    async with running(tmp_path) as rig:
        await start_now(rig, "dishwasher")
        rig.bench.units["main"].drop = 0.1
        await rig.advance(900)
        assert len(rig.plant.switchings) == 1


async def test_a_cancelled_cycle_and_a_dry_run_s_job_leave_nothing_running(tmp_path):
    async with running(tmp_path) as rig:
        await start_now(rig, "dishwasher")
        await rig.ask("cancel", appliance="dishwasher")
        await rig.stop()
        assert rig.plant.running == set()
        (await rig.start()).saver.dry_run = True
        await rig.ask("request", appliance="heater", now=True)
        await rig.stop()
        assert (await rig.start()).engine.jobs.open == {}


async def test_a_clock_that_runs_ahead_for_a_while_does_not_cost_the_day_its_job(tmp_path):
    daily = {"appliances": {"heater": {"energy_kwh": 1, "daily": {"from": "11:00", "by": "15:00"}}}}
    async with running(tmp_path, SLOW, CHEAP_AT_TWO, daily) as rig:
        rig.clock_error_s = 60 * 86400
        await rig.advance(120)
        rig.clock_error_s = 0
        await rig.advance(3 * 3600, step_s=60)
        assert rig.plant.delivered_kwh["heater"] == approx(1, abs=0.02)
