"""The record of limits from outside, held against the plant."""

import csv
import io
import math
from dataclasses import replace
from random import Random

import pytest
from pytest import approx

from edge.accounts.limit_periods import LimitPeriods
from edge.config.site import Site
from edge.domain.limit_periods import LimitPeriod
from edge.domain.limits import OperatorLimit, Source
from edge.domain.snapshot import MeterState, Snapshot
from edge.errors import InputError
from edge.interfaces.limit_csv import limits_csv
from edge.runtime.engine import Decision
from edge.state import database as stored
from edge.state.database import Batch, Database
from tests.sites import PV, running

pytestmark = pytest.mark.fast_clock

QUICK = {"planner": {"horizon_hours": 2, "slot_minutes": 60}}
CONTACT = {"input": {"device": "board", "channel": 1}, "dims": ["heater"], "import_limit_kw": 1}
STEPS = [{"device": "board", "channel": channel, "percent": percent} for channel, percent in ((2, 60), (3, 30))]
OPERATOR = {"grid": {"operator": CONTACT | {"export_steps": STEPS}}}


async def listed(rig, **choice):
    return (await rig.ask("limits", **choice))["limits"]


def close(rig, *channels):
    rig.plant.terminals["board"].inputs |= {n: n in channels for n in (1, 2, 3)}


async def test_a_dimming_is_recorded_with_what_the_dimmed_devices_drew(tmp_path):
    async with running(tmp_path, QUICK, PV, OPERATOR, frames=False) as rig:
        rig.plant.base_load_kw = 4
        for name in ("heater", "dishwasher"):
            await rig.ask("request", appliance=name, now=True)
        await rig.advance(10)
        close(rig, 1)
        await rig.advance(70)
        assert [(one["end"], one["ending"]) for one in await listed(rig)] == [(None, None)]
        close(rig)
        await rig.advance(3)
        await rig.kill()
        await rig.start()
        (one,) = await listed(rig)
    assert (one["source"], one["direction"], one["limit_kw"], one["ending"]) == ("contact", "dimmed", 1, "ended")
    assert (one["start"][11:19], one["end"][11:19]) == ("12:00:14", "12:01:24")
    assert (one["before_kw"], one["highest_kw"], one["over_s"], one["unmeasured_s"]) == (2, 0, 0, 0)
    assert 0 < one["met_after_s"] <= 3
    assert one["minutes_kw"] == [approx(2 * one["met_after_s"] / 60, abs=0.01), 0]
    (row,) = csv.DictReader(io.StringIO(limits_csv([one], with_header=True).decode()))
    assert row.keys() == one.keys()


@pytest.mark.long
async def test_ripple_steps_and_an_order_that_never_wins_each_have_their_periods(tmp_path):
    async with running(tmp_path, QUICK, PV, OPERATOR, frames=False) as rig:
        rig.plant.sun_kw = 8
        await rig.advance(5)
        for channel in (2, 3):
            close(rig, channel)
            await rig.advance(60)
            await rig.ask("limit", export_kw=6)
        await rig.ask("limit", lift=True)
        await rig.advance(2)
        order, low, high = sorted(await listed(rig), key=lambda one: (one["source"], one["limit_kw"]))
        assert await listed(rig, source="order") == [order]
        assert await listed(rig, to=low["start"]) == [high]
        assert await listed(rig, **{"from": "2026-06-01T12:02"}, source="ripple") == [low]
        with pytest.raises(InputError, match="begin before it ends"):
            await listed(rig, **{"from": "2026-06-02"}, to="2026-06-01")
    assert [(one["limit_kw"], one["ending"]) for one in (high, low, order)] == [
        (4.8, "changed"),
        (2.4, None),
        (6, "ended"),
    ]
    assert (high["before_kw"], high["end"], order["met_after_s"]) == (7.5, low["start"], 0)
    assert (low["mean_kw"], low["energy_kwh"]) == approx((2.4, 2.4 / 60), rel=0.1)


@pytest.mark.long
async def test_it_does_not_say_that_a_limit_was_kept_when_it_was_not_or_nobody_knows(tmp_path):
    async with running(tmp_path, QUICK, frames=False) as rig:
        rig.plant.base_load_kw = 5
        await rig.advance(5)
        await rig.ask("limit", import_kw=3)
        await rig.advance(20)
        assert [(one["met"], one["mean_kw"]) for one in await listed(rig)] == [(None, 5)]
        for load_kw, seconds in ((2, 10), (4, 15), (2, 10)):
            rig.plant.base_load_kw = load_kw
            await rig.advance(seconds)
        rig.bench.units["main"].is_silent = True
        await rig.advance(125)
        rig.bench.units["main"].is_silent = False
        await rig.advance(50)
        (one,) = await listed(rig)
    assert (one["met_after_s"], one["over_s"], one["highest_kw"]) == approx((20, 15, 4), abs=1.1)
    assert (115 < one["unmeasured_s"] < 160, one["minutes_kw"][2:]) == (True, [None, 2])


@pytest.mark.long
async def test_a_power_cut_and_a_jump_of_the_clock_show_but_a_reload_and_a_full_disk_do_not(tmp_path):
    async with running(tmp_path, QUICK, frames=False) as rig:
        await rig.ask("limit", import_kw=3)
        rig.disk_error = "database or disk is full"
        await rig.advance(20)
        await rig.service.reload(rig.site.model_copy(update={"name": "renamed"}), rig.tariff)
        rig.disk_error = ""
        await rig.advance(20)
        await rig.kill()
        await rig.advance(60)
        await rig.start()
        await rig.advance(10)
        rig.clock_error_s = 7200
        await rig.advance(10)
        await rig.stop()
        (await rig.start()).saver.dry_run = True
        await rig.advance(10)
        await rig.stop()
        await rig.start()
        found = [one for one in await listed(rig) if one["end"]]
    assert [(one["start"][11:16], one["ending"]) for one in found] == [
        ("14:01", "interrupted"),
        ("12:01", "interrupted"),
        ("12:00", "interrupted"),
    ]
    assert "12:00:20" < found[2]["end"][11:19] < "12:00:45"


def test_a_limit_that_never_rests_keeps_to_the_pace_and_loses_no_energy():
    site = Site.model_validate({"timezone": "UTC", "grid": {"import_limit_kw": 11}, "control": {"cycle_seconds": 5}})
    rng, book, periods, limited_s = Random(1), LimitPeriods(), {}, 0
    estimate = replace(Decision.before_any(site, Snapshot(0, 0, None)).estimate, meter=MeterState(-3.6, 0))
    for now in range(0, 7200, 5):
        limit = OperatorLimit(export_kw=rng.choice([4, 5, math.inf]) if now < 7195 else math.inf, source=Source.SCADA)
        estimate = replace(estimate, read=Snapshot(now, now, None))
        periods |= {one.key: one for one in book.follow(site, [limit], estimate)}
        limited_s += 5 * limit.limits_something
    assert 27 <= len(periods) <= 29
    assert sum(one.energy_kwh for one in periods.values()) == approx(limited_s / 1000)
    assert all(one.ending and one.met == one.start for one in periods.values())
    assert {one.limit_kw for one in periods.values() if one.changes > 10} == {4}


def period(n, source=Source.SCADA, direction="export"):
    return LimitPeriod(source, direction, 1.7e9 + 900 * n, 1.7e9 + 900 * n + 60, 4.2, minutes_kw=(1.5, None))


def test_a_busy_source_pushes_out_only_its_own(tmp_path, monkeypatch):
    assert stored.MOST_LIMIT_ROWS > 731 * 96 + 20
    monkeypatch.setattr(stored, "MOST_LIMIT_ROWS", 5)
    database = Database(tmp_path / "edge.sqlite")
    database.save(Batch(limits=[period(0, Source.CONTACT), *map(period, range(1, 9))]))
    database.prune()
    assert database.limit_periods(0, 9e9, None, 99) == [*map(period, range(8, 3, -1)), period(0, Source.CONTACT)]
    database.close()


@pytest.mark.long
async def test_pages_give_each_period_once(tmp_path):
    async with running(tmp_path, QUICK, frames=False, settle_s=0) as rig:
        periods = [period(n, Source.ORDER, direction) for n in range(40) for direction in ("import", "export")]
        rig.service.saver.note_limits(periods[:70])
        await rig.service.saver.save_if_able()
        rig.service.saver.note_limits(periods[60:])
        found, page = [], None
        while page or not found:
            reply = await rig.ask("limits", limit=7, page=page)
            found, page = found + reply["limits"], reply["next_page"]
        assert (len(found), found) == (80, await listed(rig))
