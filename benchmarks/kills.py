"""Kills a real `edge run` at random moments, and judges it from the simulator's side."""

import asyncio
import contextlib
import json
import multiprocessing
import os
import random
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.cli.main import main
from edge.config.load import load_site
from edge.errors import RunError
from edge.interfaces import local
from hil_sim.bench import Bench
from hil_sim.plant import Plant
from hil_sim.weather import made_up_series

_FORKS = multiprocessing.get_context("forkserver")  # with the imports done, so that the kills hit the work
_FORKS.set_forkserver_preload(["edge.cli.main", "edge.cli.run", "edge.interfaces.daemon", "hil_sim.bench"])
_SITES, _KILLS_EACH = 4, 250
_PUMPS = 7
_CYCLE_KW = 3.6  # so that a second is a watt-hour


@dataclass
class Result:
    accepted: int = 0
    lost: int = 0
    interruptions: int = 0
    most_overcounted_s: float = 0.0
    most_undercounted_s: float = 0.0


def write_site(folder: Path) -> Path:
    def appliance(kind: str, channel: int) -> dict[str, object]:
        return {"kind": kind, "power_kw": _CYCLE_KW, "energy_kwh": 5, "relay": {"device": "board", "channel": channel}}

    url = f"rtu://{folder}/rs485?baud=115200"
    site = {
        "timezone": "UTC",
        "grid": {"import_limit_kw": 40},
        "tariff": {"import": {"price": 0.3}},
        "devices": {
            "main": {"profile": "eastron-sdm630", "url": url},
            "board": {"profile": "waveshare-relay-8", "url": url, "unit": 2},
        },
        "meter": {"device": "main"},
        "appliances": {"cycle": appliance("uninterruptible", 8)}
        | {f"pump{n}": appliance("interruptible", n + 1) for n in range(_PUMPS)},
        "control": {"cycle_seconds": 0.25},
    }
    (folder / "site.yaml").write_text(json.dumps(site))
    return folder / "site.yaml"


def _edge_run(config: Path) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    main(["run", "--config", str(config)])


async def kill_often(folder: Path, kills: int, seed: int = 0) -> Result:
    config, rng, result = write_site(folder), random.Random(seed), Result()
    site = load_site(config)
    plant = Plant(site, made_up_series(0, 1, site.timezone, 0, 0.5), time.time)
    deadlines: dict[
        str, list[str]
    ] = {}  # of each pump: the one last accepted, and any asked for since without an answer
    minutes: Iterator[int] = iter(range(600, 10**6))

    async def ask(action: str, **arguments: object) -> dict | None:
        try:
            return await asyncio.to_thread(local.ask, site.state_dir, action, **arguments)
        except RunError:
            return await asyncio.sleep(0.02)

    async def pester() -> None:
        while True:
            name, by = (
                f"pump{rng.randrange(_PUMPS)}",
                time.strftime("%FT%H:%M:00+00:00", time.gmtime(time.time() + 60 * next(minutes))),
            )
            deadlines.get(name, []).append(by)
            if await ask("request", appliance=name, by=by):
                deadlines[name] = [by]
                result.accepted += 1
                await asyncio.sleep(rng.uniform(0, 0.1))

    async def judge() -> None:
        while not ((status := await ask("status")) and status["appliances"]):
            await asyncio.sleep(0.05)
        jobs = {job["appliance"]: job for job in status["jobs"]}
        result.lost += sum(jobs.get(name, {}).get("deadline") not in allowed for name, allowed in deadlines.items())
        if "cycle" in jobs:
            plant.advance()
            ahead_s = 1000 * (5 - jobs["cycle"]["remaining_kwh"] - plant.delivered_kwh["cycle"])
            result.most_overcounted_s = max(result.most_overcounted_s, ahead_s)
            result.most_undercounted_s = max(result.most_undercounted_s, -ahead_s)
        else:
            result.lost += bool(plant.switchings)
            await ask("request", appliance="cycle", now=True)

    with Bench(site, plant) as bench:
        bench.open_pty(bench.wire_of["main"], folder / "rs485")
        for kill in range(kills + 1):
            process = _FORKS.Process(target=_edge_run, args=(config,))
            await asyncio.to_thread(process.start)
            try:
                if kill % 3 or kill in (0, kills):  # the others die while starting
                    await asyncio.wait_for(judge(), 60)
                    pestering = asyncio.create_task(pester())
                await asyncio.sleep(rng.uniform(0, 0.8))
            finally:
                process.kill()
                await asyncio.to_thread(process.join)
            pestering.cancel()
    result.interruptions = sum(name == "cycle" and not on for _, name, on in plant.switchings) + (
        "cycle" not in plant.running
    )
    return result


async def _campaign() -> None:
    with contextlib.ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(_SITES)]
        results = await asyncio.gather(*(kill_often(folder, _KILLS_EACH, n) for n, folder in enumerate(folders)))
    print(f"{_SITES} sites, {_KILLS_EACH} kills each", *results, sep="\n")
    if any(one.lost or one.interruptions or one.most_overcounted_s > 2 for one in results):
        raise SystemExit(1)


if __name__ == "__main__":
    asyncio.run(_campaign())
