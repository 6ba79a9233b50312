"""Windows by weekday, in the file and changed at run time, and requests beside them."""

from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from edge.config.load import load_site
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.slots import slot_edges
from edge.errors import InputError, RunError
from edge.orders.turns import in_turn
from edge.planning.statement import certain_problem, daily_jobs
from edge.state.database import Database
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay
from tests.cars.helpers import car, command_line, plug
from tests.sites import BERLIN, appliance, at, running, steady_series, write_site

SLOW = {"control": {"cycle_seconds": 60}, "planner": {"horizon_hours": 4}}
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]
NOON = {"from": "12:00", "by": "13:00"}  # the rig starts then, on Monday 1 June


def pump(daily, **more):
    one = appliance("interruptible", 1, 0.25, 3, daily=daily, min_on_minutes=0, min_off_minutes=0)
    return {"appliances": {"pump": one | more}} | SLOW


async def jobs(rig):
    return [(job["origin"], job["deadline"] and job["deadline"][11:16]) for job in (await rig.ask("status"))["jobs"]]


async def restart(rig):
    await rig.kill()
    await rig.start()
    await rig.advance(3)


def test_windows_open_on_their_days_with_their_own_energy(tmp_path):
    windows = [{"from": "22:00", "by": "07:00", "days": ["Sat"], "energy_kwh": 2}, NOON | {"days": WEEKDAYS}]
    site, start = load_site(write_site(tmp_path, pump(windows))), at("2026-06-04T00:00")
    found = [
        (*(f"{datetime.fromtimestamp(one, BERLIN):%a %H}" for one in (job.earliest, job.deadline)), job.energy_kwh)
        for job in daily_jobs(site, start, at("2026-06-09T00:00"))
    ]
    noons = {day: (f"{day} 12", f"{day} 13", 0.25) for day in ("Thu", "Fri", "Mon")}
    assert found == [noons["Thu"], noons["Fri"], ("Sat 22", "Sun 07", 2), noons["Mon"]]
    assert len(certain_problem(site, steady_series(start), slot_edges(start, 96, 3600), 50).jobs) == 3


@pytest.mark.parametrize(
    ("daily", "cause"),
    [
        ([NOON, {"from": "12:30", "by": "14:00"}], "must not overlap"),
        ([{"from": "23:00", "by": "02:00", "days": ["sun"]}, {"from": "01:00", "by": "03:00"}], "open on mon 01:00"),
        (NOON | {"days": ["thur"]}, "did you mean 'thu'"),
        (NOON | {"days": []}, "at least 1"),
        ([NOON | {"dayz": ["mon"]}], "did you mean 'days'"),
        ([NOON, {"from": "14:00", "by": "15:00", "energy_kwh": 2}], "the window from 14:00 is 1 h"),
        ([NOON, {"from": "14:00"}], "by: is missing"),
        ([NOON] * 29, "28 windows at most"),
        ("noon", "should be a section"),
    ],
)
def test_a_wrong_window_is_named(tmp_path, daily, cause):
    with pytest.raises(InputError, match=cause):
        load_site(write_site(tmp_path, pump(daily)))


@pytest.mark.fast_clock
@pytest.mark.long
async def test_each_window_runs_once_and_not_on_another_day(tmp_path):
    windows = [NOON | {"by": "12:30"}, {"from": "12:30", "by": "13:00", "days": ["tue"]}]
    windows.append({"from": "13:00", "by": "13:30", "energy_kwh": 0.1})
    async with running(tmp_path, pump(windows)) as rig:
        await rig.advance(3500, 60)
        assert rig.plant.delivered_kwh["pump"] == approx(0.25, abs=0.02)
        await rig.advance(2000, 60)
        assert rig.plant.delivered_kwh["pump"] == approx(0.35, abs=0.04)
        why = (await rig.ask("status"))["appliances"]["pump"]["why"]
        assert why == "there is nothing to do until its next window opens at 12:00 on 2026-06-02"


@pytest.mark.fast_clock
@pytest.mark.parametrize(("days", "deadline"), [(["mon"], "06:00"), (["wed"], "07:00")])
async def test_a_car_outside_its_days_is_not_left_empty(tmp_path, days, deadline):
    async with running(tmp_path, car(daily={"from": "18:00", "by": "06:00", "days": days})) as rig:
        assert not rig.plant.cars["car"].is_plugged
        await plug(rig, True)
        assert (await rig.ask("status"))["jobs"][0]["deadline"][:16] == f"2026-06-02T{deadline}"


@pytest.mark.fast_clock
@pytest.mark.long
async def test_a_changed_schedule_outlasts_a_restart_and_runs_no_day_twice(tmp_path):
    async with running(tmp_path, pump(NOON)) as rig:
        await rig.ask("schedule", appliance="pump", daily={"from": "11:00", "by": "12:30"})
        await restart(rig)
        assert await jobs(rig) == [("daily", "12:30")]
        await rig.advance(1900, 60)
        await rig.ask("schedule", appliance="pump", daily={"from": "11:30", "by": "14:00"})
        await rig.advance(120, 60)
        assert (await jobs(rig), rig.plant.delivered_kwh["pump"]) == ([], approx(0.25, abs=0.02))
        reply = await rig.ask("schedule", appliance="pump", reset=True)
        assert (reply["daily_is_changed"], reply["next_daily"]["from"][:16]) == (False, "2026-06-02T12:00")


@pytest.mark.fast_clock
async def test_the_later_change_wins_and_other_edits_leave_it_alone(tmp_path):
    async def edit(*changes):
        site = load_site(write_site(tmp_path, *changes))
        await rig.service.reload(rig.site.model_copy(update={"appliances": site.appliances}), rig.tariff)
        status = await rig.ask("status")
        return [one["by"] for one in status["appliances"]["pump"]["daily"]], status["events"][-1]["text"]

    async with running(tmp_path, pump(NOON)) as rig:
        await rig.ask("schedule", appliance="pump", daily=[])
        await rig.advance(60, 60)
        assert await jobs(rig) == []
        assert (await edit(pump(NOON, energy_kwh=0.3)))[0] == []
        assert (await edit(pump(NOON | {"by": "15:00"})))[0] == ["15:00"]
        await rig.ask("schedule", appliance="pump", daily=NOON)
        assert (await edit(pump(NOON | {"by": "15:00"}, energy_kwh=2)))[0] == ["15:00"]
        said = " ".join(event["text"] for event in (await rig.ask("status"))["events"])
        assert "as that was edited" in said
        assert "no longer suits it: the job cannot fit" in said


@pytest.mark.fast_clock
@pytest.mark.long
async def test_a_small_request_leaves_the_daily_job_and_both_outlast_a_restart(tmp_path):
    async with running(tmp_path, pump(NOON)) as rig:
        await rig.ask("request", appliance="pump", now=True, energy_kwh=0.1)
        await restart(rig)
        assert await jobs(rig) == [("request", None), ("daily", "13:00")]
        await rig.advance(3700, 60)
        assert rig.plant.delivered_kwh["pump"] == approx(0.35, abs=0.04)
        assert rig.service.engine.jobs.missed_deadlines == 0


@pytest.mark.fast_clock
@pytest.mark.parametrize("by", ["13:00", pytest.param("15:00", marks=pytest.mark.long)])
async def test_a_waiting_request_does_not_hide_a_window(tmp_path, by):
    cheap = {
        "tariff": {
            "import": {"price": None, "periods": [{"from": "12:45", "to": "15:00", "price": 0.1}, {"price": 0.4}]}
        }
    }
    async with running(tmp_path, pump({"from": "12:15", "by": "13:00"}), cheap) as rig:
        await rig.ask("request", appliance="pump", by=by, energy_kwh=0.25)
        for _ in range(6):
            await rig.advance(610, 60)
            assert (await rig.ask("status"))["problems"] == []
        assert rig.plant.delivered_kwh["pump"] == approx(0.5 if by == "13:00" else 0.25, abs=0.04)
        assert [entry.state for entry in rig.service.engine.jobs.entries.values() if entry.job.origin == "daily"] == [
            "done"
        ]
        if by == "15:00":
            assert await jobs(rig) == [("request", "15:00")]


@pytest.mark.fast_clock
async def test_a_request_without_energy_moves_the_daily_job_and_cancel_takes_the_request_first(tmp_path):
    async with running(tmp_path, pump(NOON)) as rig:
        await rig.ask("request", appliance="pump", by="20:00", energy_kwh=1)
        await rig.ask("cancel", appliance="pump")
        assert await jobs(rig) == [("daily", "13:00")]
        await rig.ask("request", appliance="pump", by="14:00")
        await rig.advance(60, 60)
        assert await jobs(rig) == [("request", "14:00")]


@given(*[st.integers(1, 12)] * 5)
def test_two_jobs_that_fit_one_after_the_other_are_both_on_time_at_their_latest(asked, by, opens, spare, needs):
    request = Job("a", Kind.INTERRUPTIBLE, 3600, asked, 0, asked + by)
    daily = Job("a", Kind.INTERRUPTIBLE, 3600, needs, opens, opens + needs + spare, Origin.DAILY)
    first, second = in_turn(request, [daily], 0, 0)
    if asked + needs <= daily.deadline or daily.deadline + asked <= request.deadline:
        ends = first.remaining_s if first.runs_at_once else first.deadline
        assert ends <= (request if first.is_asked_for else daily).deadline
        assert max(ends, second.earliest) + second.remaining_s <= second.deadline


@pytest.mark.long
@pytest.mark.fast_clock
async def test_a_change_that_cannot_be_stored_is_refused(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("the disk is full")

    async with running(tmp_path, pump(NOON)) as rig:
        monkeypatch.setattr(Database, "save", full)
        for action, arguments in (("schedule", {"appliance": "pump", "daily": []}), ("away", {"until": "18:00"})):
            with pytest.raises(RunError, match="nothing was changed"):
                await rig.ask(action, **arguments)
        status = await rig.ask("status")
        assert (status["away"], status["appliances"]["pump"]["daily_text"]) == (None, "12:00-13:00")


@pytest.mark.long
def test_every_policy_of_a_back_test_runs_the_same_windows(tmp_path):
    windows = [NOON | {"days": WEEKDAYS}, {"from": "22:00", "by": "07:00", "days": ["fri", "sat"], "energy_kwh": 2}]
    site, start = load_site(write_site(tmp_path, pump(windows))), at("2026-06-05T00:00")  # a Friday
    series = steady_series(start, load_kw=0)
    problem = whole_period(site, series, start, start + 3 * 86400, 50)
    results = self_consumption(problem), hindsight(problem), Replay(site, series, problem).run()
    assert [one.cost for one in results] == approx([0.3 * 4.25] * 3, abs=0.002)


async def test_the_commands(tmp_path):
    async with running(tmp_path, pump(NOON), settle_s=0.05, frames=False) as rig, command_line(rig, tmp_path) as edge:
        said = (await edge("schedule", "pump", "6am-9am@fri-mon", "20:00-22:00@wed=1,5")).output
        assert "pump: 06:00 to 09:00, on mon, fri, sat, sun\npump: 20:00 to 22:00, on wed, 1.5 kWh\n" in said
        assert "has no daily job" in (await edge("schedule", "pump", "none")).output
        assert "Away until 00:00 on 2026-06-20." in (await edge("away", "--until", "2026-06-20")).output
        assert "Away until 2026-06-20 00:00" in (await edge("status")).output
        assert "no longer away" in (await edge("away", "--end")).output
        assert "was not set to away, so nothing was changed" in (await edge("away", "--end")).output
        for *words, cause in (
            ("schedule", "pump", "noon", "is not a window"),
            ("schedule", "pump", "06:00-06:05", "cannot fit"),
            ("schedule", "pump", "06:00-09:00@someday", "is not a day"),
            ("schedule", "pumb", "did you mean 'pump'"),
            ("temperature", "pump", "no tank or building"),
            ("away", "give either"),
            ("away", "--until", "2020-01-01", "has passed"),
        ):
            result = await edge(*words)
            assert (result.exit_code, cause in result.output) == (2, True), result.output
