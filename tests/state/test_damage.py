"""Whatever has become of the state folder, Edge starts, protects, and says what it lost."""

import os
import random
import shutil
import sqlite3
from pathlib import Path

import pytest
from pytest import approx

from edge.interfaces.daemon import release
from tests.sites import hybrid, running
from tests.state.helpers import codes, give_orders, orders, restart, set_heater

pytestmark = pytest.mark.fast_clock


def damage(path, rng):
    data = bytearray(path.read_bytes() or b"\0")
    at = rng.randrange(len(data))
    texts = [data.find(word) for word in (b"import_kw", b"heater", b"dishwasher", b"until") if word in data]
    kind = rng.choice(["bit", "bits", "word", "word", "cut", "zeros", "noise", "empty", "gone", "folder", "pipe"])
    if kind in ("gone", "folder", "pipe"):
        path.unlink()
        return {"gone": str, "folder": os.mkdir, "pipe": os.mkfifo}[kind](path)
    if kind in ("bit", "bits", "word"):
        near_words = [rng.choice(texts) + rng.randrange(14)] if texts else [at]
        for place in {"bit": [at], "bits": rng.choices(range(len(data)), k=40), "word": near_words}[kind]:
            data[place % len(data)] ^= 1 << rng.randrange(8)
    elif kind in ("zeros", "noise"):
        data[at : at + 2048] = rng.randbytes(2048) if kind == "noise" else bytes(2048)
    else:
        del data[at * (kind == "cut") :]
    return path.write_bytes(data)


@pytest.mark.parametrize("seed", range(4))
async def test_any_damage_to_any_file_is_survived(tmp_path, seed):
    rng = random.Random(seed)
    async with running(tmp_path) as rig:
        given, folder = await give_orders(rig), rig.site.state_dir
        shutil.copytree(folder, tmp_path / "killed")
        await rig.kill()
        shutil.copytree(folder, tmp_path / "closed")
        for _ in range(12):
            shutil.rmtree(folder)
            shutil.copytree(tmp_path / rng.choice(["killed", "closed"]), folder)
            files = sorted(folder.iterdir())
            hit = rng.sample(files, rng.choice([1, 1, 2]))
            for path in hit:
                damage(path, rng)
            if rng.random() < 0.3:
                set_heater(rig, True)
                assert (await release(rig.site), rig.plant.running) == ([], set())
                continue
            await rig.start()
            await rig.advance(4)
            found = await orders(rig)
            if len({path.name.split(".")[0] for path in hit}) == 1:
                assert found == given
            elif found != given and any(path.exists() for path in folder.glob("damaged-*")):
                assert "state-damaged" in codes(rig)
            await rig.ask("hold", name="heater", state="on")
            await rig.advance(3)
            rig.plant.base_load_kw = 10.5
            await rig.advance(3)
            assert rig.plant.running == set()
            rig.plant.base_load_kw = 0.5
            await rig.kill()


@pytest.mark.parametrize("change", [("import_kw", "imqort_kw"), ("7.0", "9.0")], ids=["a key", "a digit"])
@pytest.mark.parametrize("files", [["edge"], ["edge", "spare"]], ids=["once", "twice"])
async def test_a_changed_fact_is_not_believed(tmp_path, change, files):
    async with running(tmp_path) as rig:
        given = await give_orders(rig)
        await rig.kill()
        for name in files:
            with sqlite3.connect(rig.site.state_dir / f"{name}.sqlite") as database:
                database.execute("UPDATE facts SET json = replace(json, ?, ?) WHERE name = 'overrides'", change)
            database.close()
        await restart(rig)
        assert await orders(rig) == (given if len(files) == 1 else given | {"holds": {}, "limit": None})
        (told,) = [one["text"] for one in (await rig.ask("status"))["problems"] if one["code"] == "state-damaged"]
        assert ("lost are the holds, the modes and the operator's limit" in told) == (len(files) == 2)


async def test_all_that_the_first_release_stored_is_taken_up(tmp_path):
    """The folder is from commit 5730b8f, which was killed at 12:31:43 with a heater running."""
    async with running(tmp_path, hybrid("sungrow-sh"), start="2026-06-01T12:31:50") as rig:
        await rig.kill()
        shutil.rmtree(rig.site.state_dir)
        shutil.copytree(Path(__file__).with_name("released"), rig.site.state_dir)
        for _ in range(2):  # as it was, and once migrated
            await restart(rig)
            status = await rig.ask("status")
            jobs = {job["appliance"]: job for job in status["jobs"]}
            assert jobs["heater"]["remaining_kwh"] == approx(2.947, abs=0.02)
            assert jobs["dishwasher"]["deadline"] == "2026-06-01T23:00:00+02:00"
            assert status["appliances"]["dishwasher"]["hold"]["state"] == "off"
            assert status["batteries"]["home"]["hold"]["state"] == "no-discharge"
            assert status["operator_limit"]["import_kw"] == 9
            assert (status["energy_kwh"]["import"], status["history_days"]) == (approx(2.1, abs=0.05), 1)
            assert (await rig.ask("bills"))["days"][-1]["cost"] == approx(0.5968, abs=0.02)
            assert rig.service.memories["hybrid"].owners[33047] == [392]
            assert (rig.service.store.damage, rig.service.store.trouble) == ([], "")
