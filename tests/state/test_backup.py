import contextlib
import hashlib
import os
import random
import resource
import shutil
import signal
import sqlite3
import threading
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from edge.cli.main import main
from edge.interfaces.local import claim
from edge.state import backup
from tests.processes import call
from tests.sites import running, write_site

RELEASED = Path(__file__).parent / "released"


@pytest.fixture
def edge(tmp_path):
    """The command line, on a site whose state the first release wrote, and whose secret is not set."""
    shutil.copytree(RELEASED, tmp_path / "state")
    config = write_site(tmp_path, {"web": {"token": "${NOT_SET_AT_NIGHT}"}})
    return lambda *words: CliRunner().invoke(main, [*map(str, words), "--config", str(config)], catch_exceptions=False)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def dump(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def change(path, script):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def sealed(path, members, layout=b"001 "):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = b"edge-backup " + layout + bytes(64)
        for member in members.items():
            archive.writestr(*member)
    body = path.read_bytes()[:-64]
    return body + hashlib.sha256(body).hexdigest().encode()


@pytest.mark.fast_clock
async def test_a_backup_beside_a_controller_brings_its_jobs_back_after_a_crash(tmp_path):
    async def jobs():
        await rig.start()
        await rig.advance(3)
        return [job["appliance"] for job in (await rig.ask("status"))["jobs"]]

    async with running(tmp_path) as rig:
        state = rig.site.state_dir
        await rig.ask("request", appliance="heater", by="23:00")
        backup.back_up(state, tmp_path / "one")
        await rig.ask("request", appliance="dishwasher", by="23:00")
        crashed = contents(state)
        await rig.kill()
        for name, data in crashed.items():
            (state / name).write_bytes(data)
        assert (state / "edge.sqlite-wal").stat().st_size
        with backup.unpacked(tmp_path / "one") as folder:
            kept = backup.put_in_place(folder, state)
        assert contents(kept) == crashed
        assert await jobs() == ["heater"]
        await rig.kill()
        (state / "edge.sqlite").write_bytes(b"so that the spare is used" * 999)
        assert await jobs() == ["heater"]


@pytest.mark.fast_clock
@pytest.mark.parametrize("is_bare", [False, True], ids=["edge backup", "sqlite3 .backup"])
async def test_a_backup_of_the_first_release_restores_and_opens(tmp_path, edge, is_bare):
    before = contents(tmp_path / "state")
    assert edge("backup", tmp_path / "one").exit_code == 0
    assert contents(tmp_path / "state") == before
    if is_bare:
        shutil.copy(RELEASED / "edge.sqlite", tmp_path / "one")
    shutil.rmtree(tmp_path / "state")
    assert edge("restore", tmp_path / "one").exit_code == 0
    with contextlib.closing(sqlite3.connect(tmp_path / "state/edge.sqlite")) as database:
        (latest,) = database.execute("SELECT text FROM events ORDER BY rowid DESC").fetchone()
    async with running(tmp_path) as rig:
        await rig.kill()
        with backup.unpacked(tmp_path / "one") as folder:
            backup.put_in_place(folder, rig.site.state_dir)
        service = await rig.start()
        assert (latest in [event.text for event in service.events.recent], service.store.trouble) == (True, "")


def test_every_backup_is_of_one_moment_while_the_database_is_written(tmp_path, edge):
    def write():
        with contextlib.closing(sqlite3.connect(tmp_path / "state/edge.sqlite")) as database:
            database.executescript("PRAGMA wal_autocheckpoint = 5; CREATE TABLE a (x); CREATE TABLE b (x)")
            while not done.wait(0.001):
                with database:
                    database.execute("INSERT INTO a VALUES (randomblob(3000))")
                    database.execute("INSERT INTO b VALUES (1)")
                began.set()

    began, done, counts = threading.Event(), threading.Event(), set()
    (writer := threading.Thread(target=write)).start()
    try:
        assert began.wait(10)
        for _ in range(5):
            backup.back_up(tmp_path / "state", tmp_path / "one")
            with (
                backup.unpacked(tmp_path / "one") as folder,
                contextlib.closing(sqlite3.connect(folder / "edge.sqlite")) as copy,
            ):
                counts.add(copy.execute("SELECT (SELECT COUNT(*) FROM a), (SELECT COUNT(*) FROM b)").fetchone())
    finally:
        done.set()
        writer.join()
    assert len(counts) > 1
    assert all(a == b > 0 for a, b in counts)


def test_a_bad_file_is_refused_and_nothing_is_touched(tmp_path, edge, monkeypatch):
    monkeypatch.setattr(backup, "MOST_BYTES", 2**20)
    edge("backup", file := tmp_path / "one")
    good, database, before = file.read_bytes(), (RELEASED / "edge.sqlite").read_bytes(), contents(tmp_path / "state")
    change(tmp_path / "other", "CREATE TABLE songs (title); PRAGMA user_version = 1")
    newer = database[:60] + (99).to_bytes(4) + database[64:]
    cases = [
        (b"", "not a backup"),
        (good[:-1], "not a backup"),
        ((tmp_path / "other").read_bytes(), "not a backup"),
        (sealed(file, {"edge.sqlite": database, "../site.yaml": ""}), "not a backup"),
        (sealed(file, {"edge.sqlite": b"junk" * 999}), "damaged"),
        (database[: len(database) // 2], "damaged"),
        (newer, "newer Edge"),
        (sealed(file, {"edge.sqlite": newer}), "newer Edge"),
        (sealed(file, {"edge.sqlite": database}, b"002 "), "newer Edge"),
        (bytes(2**20 + 1), "more than 1 MiB"),
        (sealed(file, {"edge.sqlite": bytes(2**21)}), "more than 1 MiB"),
    ]
    for place in (0, 10, *random.Random(1).sample(range(len(good) - 80), 20), len(good) - 1):
        cases.append((good[:place] + bytes([good[place] ^ 1]) + good[place + 1 :], "checksum"))
    for data, cause in cases:
        file.write_bytes(data)
        refused = edge("restore", file)
        assert (refused.exit_code, cause in refused.output) == (2, True), (cause, refused.output)
    assert [edge("restore", path).exit_code for path in (tmp_path, tmp_path / "missing")] == [2, 2]
    file.write_bytes(good)
    with claim(tmp_path / "state"):
        refused = edge("restore", file)
    assert (refused.exit_code, "running" in refused.output) == (1, True)
    assert contents(tmp_path / "state") == before


def test_a_backup_that_fails_leaves_the_last_one_and_never_replaces_the_site(tmp_path, edge):
    def little_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    edge("backup", file := tmp_path / "one")
    before = contents(tmp_path)
    failed = call("edge", "backup", file, "--config", tmp_path / "site.yaml", preexec_fn=little_room)
    assert (failed.returncode, "cannot back up" in failed.stderr) == (1, True)
    for name in ("site.yaml", "state/edge.sqlite", "state", "no/folder"):
        assert edge("backup", tmp_path / name).exit_code == 2
    assert contents(tmp_path) == before
    (tmp_path / "state/edge.sqlite").write_bytes(b"junk" * 999)
    assert (edge("backup", file).exit_code, file.read_bytes()) == (1, before[Path("one")])


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_what_root_restores_belongs_to_the_folders_owner(tmp_path, edge):
    edge("backup", tmp_path / "one")
    os.chown(state := tmp_path / "state", 1234, 4321)
    assert edge("restore", tmp_path / "one").exit_code == 0
    assert {(path.stat().st_uid, path.stat().st_gid) for path in state.iterdir()} == {(1234, 4321)}
    assert dump(state / "edge.sqlite") == dump(next(state.glob("replaced-*")) / "edge.sqlite")
