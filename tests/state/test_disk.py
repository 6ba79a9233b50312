"""The disk does not decide what the controller does."""

import asyncio
import threading
from itertools import pairwise

import pytest
from pytest import approx

from edge.errors import RunError
from edge.events import Events
from edge.state.database import Batch, Database
from edge.state.store import Store
from tests.sites import running
from tests.state.helpers import codes, give_orders, orders, restart, set_heater

NIMBLE = {"appliances": {"heater": {"min_on_minutes": 0, "min_off_minutes": 0}}}
FAST = NIMBLE | {"control": {"cycle_seconds": 0.25}}


async def until(rig, condition):
    async with asyncio.timeout(30):
        while not condition():
            await rig.advance(0.05)


@pytest.mark.fast_clock
@pytest.mark.parametrize(
    "order", [{"action": "cancel", "appliance": "heater"}, {"action": "hold", "name": "heater", "state": "off"}]
)
async def test_an_order_to_stop_is_obeyed_unstored_and_stored_later(tmp_path, order):
    async with running(tmp_path, NIMBLE) as rig:
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(5)
        assert rig.plant.running == {"heater"}
        rig.disk_error = "disk I/O error"
        assert "not stored" in (await rig.ask(**order))["warning"]
        await rig.advance(3)
        assert (rig.plant.running, "store-failed" in codes(rig)) == (set(), True)
        rig.disk_error = ""
        await rig.advance(15)
        await restart(rig)
        assert (rig.plant.running, codes(rig) - {"deadline-at-risk"}) == (set(), set())


@pytest.mark.fast_clock
async def test_a_refused_request_never_runs(tmp_path):
    async with running(tmp_path, NIMBLE) as rig:
        rig.disk_error = "database or disk is full"
        with pytest.raises(RunError, match="nothing was changed"):
            await rig.ask("request", appliance="heater", now=True)
        rig.disk_error = ""
        await rig.advance(15)
        await restart(rig)
        assert rig.plant.switchings == []


@pytest.mark.fast_clock
async def test_a_job_that_finished_on_a_dead_disk_is_not_run_again_unasked(tmp_path):
    async with running(tmp_path, NIMBLE) as rig:
        await rig.ask("request", appliance="heater", now=True, energy_kwh=0.2)
        await rig.advance(5)
        rig.disk_error = "attempt to write a readonly database"
        await rig.advance(400)
        await restart(rig, settle_s=400)
        assert rig.plant.delivered_kwh["heater"] == approx(0.2, abs=0.003)
        assert "job-paused" in codes(rig)
        rig.disk_error = ""
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(5)
        assert (rig.plant.running, "job-paused" in codes(rig)) == ({"heater"}, False)


async def test_a_slow_first_read_erases_nothing_and_the_site_is_protected_meanwhile(tmp_path, monkeypatch):
    free, load = threading.Event(), Database.load
    monkeypatch.setattr("edge.runtime.service._STATE_WAIT_S", 0.2)
    monkeypatch.setattr("edge.state.store._PATIENCE_S", 0.5)
    async with running(tmp_path, FAST, settle_s=0.5) as rig:
        await rig.ask("limit", import_kw=7)
        await rig.ask("request", appliance="heater", now=True)
        await until(rig, lambda: rig.plant.running)
        given = await orders(rig)
        monkeypatch.setattr(Database, "load", lambda self: free.wait() and load(self))
        await restart(rig, settle_s=1.5)
        assert (rig.plant.running, "store-failed" in codes(rig)) == ({"heater"}, True)
        rig.plant.base_load_kw = 10.5
        await until(rig, lambda: not rig.plant.running)
        free.set()
        await until(rig, rig.service.loaded.is_set)
        assert await orders(rig) == given
        await restart(rig, settle_s=1)
        assert await orders(rig) == given


async def test_a_request_that_the_disk_is_slow_to_take_is_what_the_caller_was_told(tmp_path, monkeypatch):
    free, save = threading.Event(), Database.save
    monkeypatch.setattr("edge.state.saver._CALLER_WAITS_S", 0.3)
    async with running(tmp_path, FAST, settle_s=0.5) as rig:
        monkeypatch.setattr(Database, "save", lambda *arguments: free.wait() and save(*arguments))
        assert "taken, but not stored yet" in (await rig.ask("request", appliance="heater", now=True))["warning"]
        await until(rig, lambda: rig.plant.running)
        free.set()
        await rig.advance(1)
        await restart(rig, settle_s=1)
        assert list((await orders(rig))["jobs"]) == ["heater"]


async def test_a_request_that_is_late_and_not_stored_yet_is_told_both(tmp_path, monkeypatch):
    free, save = threading.Event(), Database.save
    monkeypatch.setattr("edge.state.saver._CALLER_WAITS_S", 0.05)
    async with running(tmp_path, FAST, settle_s=0.05, frames=False) as rig:
        monkeypatch.setattr(Database, "save", lambda *arguments: free.wait() and save(*arguments))
        warning = (await rig.ask("request", appliance="heater", by="12:30"))["warning"]
        free.set()
    assert "cannot finish in time" in warning
    assert "not stored yet" in warning


async def test_a_job_that_ends_while_a_second_request_is_stored_stays_ended(tmp_path, monkeypatch):
    free, save = threading.Event(), Database.save
    async with running(tmp_path, FAST, settle_s=0.5) as rig:
        await rig.ask("request", appliance="heater", now=True, energy_kwh=0.001)
        await until(rig, lambda: rig.plant.running)
        monkeypatch.setattr(Database, "save", lambda *arguments: free.wait() and save(*arguments))
        asking = asyncio.create_task(rig.ask("request", appliance="heater", by="23:00"))
        await until(rig, lambda: not rig.plant.running)
        free.set()
        await asking
        await rig.advance(1)
        assert (await orders(rig))["jobs"] == {}
        await restart(rig, settle_s=1)
        assert (await orders(rig))["jobs"] == {}


@pytest.mark.fast_clock
async def test_a_blackout_is_not_counted_as_energy(tmp_path):
    async with running(tmp_path, NIMBLE) as rig:
        await rig.ask("request", appliance="heater", now=True, energy_kwh=1)
        await rig.advance(60)
        await rig.kill()
        set_heater(rig, False)
        await rig.advance(3000, 60)
        set_heater(rig, True)
        await restart(rig)
        (job,) = (await rig.ask("status"))["jobs"]
        assert job["remaining_kwh"] == approx(1 - rig.plant.delivered_kwh["heater"], abs=0.04)


@pytest.mark.fast_clock
async def test_a_load_that_ran_through_a_long_gap_is_credited_by_the_meters_counter(tmp_path):
    async with running(tmp_path, NIMBLE) as rig:
        await rig.ask("request", appliance="heater", now=True, energy_kwh=3)
        await rig.advance(120)
        await restart(rig, after_s=3000)
        (job,) = (await rig.ask("status"))["jobs"]
        assert job["remaining_kwh"] == approx(3 - rig.plant.delivered_kwh["heater"], abs=0.01)


@pytest.mark.fast_clock
async def test_a_running_job_is_saved_about_every_two_minutes_and_no_more(tmp_path, monkeypatch):
    saves, save = [], Database.save
    async with running(tmp_path, {"control": {"cycle_seconds": 5}}) as rig:
        await give_orders(rig)
        await rig.ask("request", appliance="heater", now=True)
        await rig.advance(30)
        monkeypatch.setattr(Database, "save", lambda *arguments: saves.append(rig.now()) or save(*arguments))
        await rig.advance(1800, 60)
        assert len(saves) <= 22
        assert max(b - a for a, b in pairwise(saves)) <= 120


async def test_a_save_that_is_under_way_opens_no_file_again_once_the_store_is_closed(tmp_path):
    opened = []
    store = Store(tmp_path, Events(lambda: 0.0), lambda path: opened.append(path.name) or Database(path))
    await store.load()
    saving = asyncio.create_task(store.save(Batch(facts={"seen_at": "1"})))
    await asyncio.sleep(0)  # the main file's write is queued, and the spare's comes after the closing
    await store.close()
    await asyncio.wait([saving], timeout=2)
    assert saving.done()
    assert opened == ["edge.sqlite", "spare.sqlite"]
    assert not list(tmp_path.glob("*-wal"))
