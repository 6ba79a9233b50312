"""Sessions, judged by what the plant delivered."""

import contextlib
import sqlite3

import pytest
from pytest import approx

from edge.domain.sessions import Session
from edge.state import backup
from edge.state.database import MOST_ROWS, Batch, Database
from tests.cars.helpers import car, plug, shown
from tests.sites import BATTERY, PV, running
from tests.state.helpers import codes, restart

pytestmark = pytest.mark.fast_clock

QUICK = {
    "appliances": {"heater": {"min_on_minutes": 0, "min_off_minutes": 0}},
    "control": {"cycle_seconds": 10},
    "planner": {"horizon_hours": 1},
}


async def listed(rig, **choice):
    return (await rig.ask("sessions", **choice))["sessions"]


async def heated(rig, energy_kwh=0.5):
    await rig.advance(30, 10)
    await rig.ask("request", appliance="heater", now=True, energy_kwh=energy_kwh)
    await rig.advance(energy_kwh * 1800 + 40, 10)
    return (await listed(rig))[0]


def tables(rig):
    with contextlib.closing(sqlite3.connect(rig.site.state_dir / "edge.sqlite")) as database:
        return {name for (name,) in database.execute("SELECT name FROM sqlite_master")}


@pytest.mark.parametrize(
    ("changes", "price"),
    [
        ({"tariff": {"import": {"block": {"above_kw": 0.5, "factor": 2}}}}, 0.08 / 2 + 0.3 / 4 + 0.6 / 4),
        ({"grid": {"export_limit_kw": 0}}, 0.3 / 2),
    ],
    ids=["at the export price, beside a block", "free where it cannot be sold"],
)
async def test_a_job_gets_the_sun_that_the_house_leaves(tmp_path, changes, price):
    async with running(tmp_path, QUICK, PV, changes, frames=False) as rig:
        rig.plant.sun_kw = 1.5
        one = await heated(rig)
    assert (one["kind"], one["energy_kwh"], one["starts"], one["is_estimate"]) == (
        "job",
        approx(0.5, abs=0.002),
        1,
        False,
    )
    assert (one["solar_percent"], one["cost"]) == (approx(50, abs=4), approx(0.5 * price, rel=0.06))
    assert (one["start"][11:16], one["end"][11:16]) == ("12:00", "12:15")


async def test_the_battery_passes_on_what_it_was_charged_with(tmp_path):
    async with running(tmp_path, QUICK, PV, BATTERY, soc_percent=10, frames=False) as rig:
        rig.plant.sun_kw = 3  # half of the 5 kW that it takes, besides the house
        await rig.advance(30, 10)
        await rig.ask("hold", name="home", state="charge")
        await rig.advance(700, 10)
        await rig.ask("hold", name="home", state="auto")
        rig.plant.sun_kw = 0
        await restart(rig, settle_s=30)
        one = await heated(rig, 0.25)
    assert (one["battery_kwh"], one["solar_percent"]) == (approx(0.25, abs=0.02), approx(50, abs=5))
    assert one["cost"] == approx(0.25 * (0.08 + 0.3) / 2 / 0.95**2, abs=0.003)


async def test_a_stay_spans_jobs_kills_and_a_reload_and_counts_nothing_twice(tmp_path):
    async with running(tmp_path, car(energy_kwh=1), frames=False) as rig:
        await plug(rig, False)
        before_kwh = rig.plant.delivered_kwh["car"]
        await rig.ask("request", appliance="car", now=True)
        await plug(rig, True, 170)
        await restart(rig, settle_s=60)  # a minute after the last save
        await rig.service.reload(rig.site.model_copy(update={"name": "new"}), rig.tariff)
        await rig.advance(200, 5)
        assert not rig.service.engine.jobs.open
        await rig.ask("hold", name="car", state="on")
        await rig.advance(100, 5)
        running_one = (await shown(rig))["session"]
        assert (running_one["end"], (await listed(rig))[0]) == (None, running_one)
        await plug(rig, False)
        await restart(rig)
        stay, _first = await listed(rig, appliance="car")
        assert stay["energy_kwh"] == approx(rig.plant.delivered_kwh["car"] - before_kwh, abs=0.04)
        assert (stay["kind"], stay["start"], stay["starts"]) == ("charging", running_one["start"], 2)
        assert (stay["cost"], stay["is_estimate"]) == (approx(0.3 * stay["energy_kwh"], abs=0.001), True)
        assert [(await shown(rig))[key] for key in ("session", "last_session")] == [None, stay]


async def test_sessions_outlast_a_full_disk_and_come_back_from_a_backup(tmp_path):
    async with running(tmp_path, QUICK, frames=False) as rig:
        await rig.ask("request", appliance="heater", now=True, energy_kwh=0.05)
        await rig.advance(30, 10)
        assert "sessions" not in tables(rig)  # as in a state from before there were any
        await restart(rig)
        rig.disk_error = "database or disk is full"
        await rig.advance(100, 10)
        (first,) = await listed(rig)
        rig.disk_error = ""
        await rig.advance(30, 10)
        await rig.ask("request", appliance="dishwasher", now=True)
        await rig.advance(30, 10)
        backup.back_up(rig.site.state_dir, tmp_path / "backup")
        await heated(rig, 0.02)
        await rig.kill()
        with backup.unpacked(tmp_path / "backup") as folder:
            backup.put_in_place(folder, rig.site.state_dir)
        await restart(rig)
        washing, heating = await listed(rig)
        assert (heating, first["energy_kwh"], codes(rig)) == (first, 0.05, set())
        assert (washing["appliance"], washing["end"], washing["starts"]) == ("dishwasher", None, 1)
        assert await listed(rig, to=washing["start"]) == [heating]
        assert await listed(rig, limit=1) == await listed(rig, **{"from": washing["start"]}) == [washing]


async def test_a_dry_run_stores_no_session_and_a_removed_appliance_keeps_its_own(tmp_path):
    async with running(tmp_path, car(), frames=False) as rig:
        await rig.advance(15, 5)
        await rig.service.reload(rig.site.model_copy(update={"appliances": {}}), rig.tariff)
        await rig.advance(15, 5)
        await restart(rig)
        rig.service.saver.dry_run = True
        await plug(rig, False)
        ends = [one["end"] for one in await listed(rig, appliance="car")]
        await rig.kill()
        rig.plant.plugged["car"] = True
        await restart(rig)
        assert (len(ends), all(ends)) == (2, True)
        assert [one["end"] for one in await listed(rig)] == [None, ends[1]]


def test_the_table_is_bounded_and_never_takes_less_for_a_session(tmp_path):
    def session(n, kwh=1 / 7):
        return Session("a-long-appliance-name", True, 1.7e9 + n / 7, 1.8e9 + n / 7, kwh, *[1 / 7] * 5, 3)

    most, database = MOST_ROWS["sessions"], Database(tmp_path / "edge.sqlite")
    database.save(Batch(sessions=[session(n) for n in range(most + 500)]))
    database.save(Batch(sessions=[session(most + 499, 0)]))  # as from a spare that is behind
    database.prune()
    kept = database.sessions(0, 9e9, None, 2 * most)
    database.close()
    assert (len(kept), kept[0], kept[-1]) == (most, session(most + 499), session(500))
    assert (tmp_path / "edge.sqlite").stat().st_size < 2 * 2**20  # as docs/cars.md has it
