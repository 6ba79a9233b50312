import asyncio
import os
import resource
import signal
import socket
import sqlite3
import subprocess
import threading

import pytest

from benchmarks.kills import kill_often
from edge.domain.jobs import Job, Kind
from edge.domain.records import Entry, SlotRecord
from edge.errors import RunError
from edge.events import Event
from edge.state.database import MOST_ROWS, Batch, Database
from tests.processes import call, call_json, demo_site, eventually, serving, started
from tests.sites import running


async def test_kill_9_loses_no_request_counts_nothing_twice_and_interrupts_no_cycle(tmp_path):
    result = await kill_often(tmp_path, kills=4)
    assert (result.lost, result.interruptions) == (0, 0)
    assert result.accepted > 4
    assert result.most_overcounted_s < 1


def test_the_cycle_feeds_the_watchdog_a_full_disk_is_survived_and_release_makes_safe(tmp_path):
    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    config = demo_site(tmp_path)
    board = "edge", "read", f"rtu://{tmp_path}/rs485", "--unit", 2, "--profile", "waveshare-relay-8"
    with serving(config), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := f"\0edge-test-{os.getpid()}")
        systemd.settimeout(40)
        environment = os.environ | {"NOTIFY_SOCKET": "@" + name[1:]}
        with started("edge", "run", "--config", config, env=environment):
            assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
            assert call("edge", "request", "pool-pump", "--now", "--config", config).returncode == 0
            eventually(
                lambda: call_json("edge", "status", "--config", config)["appliances"]["pool-pump"]["measured_on"]
            )
        with started("edge", "run", "--config", config, preexec_fn=no_room, stderr=subprocess.DEVNULL):
            eventually(lambda: "cannot use" in call("edge", "status", "--config", config).stdout)
            refused = call("edge", "request", "dryer", "--now", "--config", config)
            assert (refused.returncode, "could not be stored" in refused.stderr) == (1, True)
            assert "pool-pump" in [job["appliance"] for job in call_json("edge", "status", "--config", config)["jobs"]]
        assert call_json(*board)["relays"][3]
        assert call("edge", "release", "--config", config).returncode == 0
        assert call_json(*board)["relays"] == [False] * 5 + [True, False, False]  # the tank has its own thermostat


async def test_a_hung_disk_and_a_hung_planner_do_not_stop_protection(tmp_path, monkeypatch):
    free = threading.Event()
    async with running(tmp_path, {"control": {"cycle_seconds": 0.25}}) as rig:
        await rig.ask("request", appliance="heater", now=True)
        monkeypatch.setattr(Database, "save", lambda *_: free.wait())
        monkeypatch.setattr("edge.planning.planner.climb_with_margin", lambda *_: free.wait())
        async with asyncio.timeout(30):
            for running_now, load_kw in (({"heater"}, 0.5), (set(), 10)):
                rig.plant.base_load_kw = load_kw
                while rig.plant.running != running_now:
                    await rig.advance(0.1)
        assert [on for _, _, on in rig.plant.switchings] == [True, False]
        free.set()


@pytest.mark.long
def test_the_database_is_pruned_to_its_stated_size_and_keeps_open_jobs(tmp_path):
    def entry(n, state):
        return Entry(Job("a-long-appliance-name", Kind.VARIABLE, 1.1, 2.2, n + 0.5, n + 9.5, delivered_kwh=0.3), state)

    database, loads = Database(tmp_path / "edge.sqlite"), {f"appliance-no-{n:02}": 0.1234 for n in range(8)}
    database.save(Batch([entry(-1, "open")]))
    for first in range(0, 72_500, 2_500):
        rows = range(first, first + 2_500)
        slots = [SlotRecord(1.7e9 + 900 * n, 900, *[1 / 7] * 12, False, loads, False, 1 / 7) for n in rows]
        database.save(Batch([entry(n, "done") for n in rows], slots, [Event(n, "warning", "x" * 120) for n in rows]))
        database.prune()
    assert database.load().jobs[0] == entry(-1, "open")
    assert len(database.slots(0, 9e9)) == MOST_ROWS["slots"]
    database.close()
    assert (tmp_path / "edge.sqlite").stat().st_size < (25 + 8 * 2.5) * 2**20  # as docs/install.md has it


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    with sqlite3.connect(tmp_path / "edge.sqlite") as newer:
        newer.execute("PRAGMA user_version = 99")
    with pytest.raises(RunError, match="format 99"):
        Database(tmp_path / "edge.sqlite")
