"""Random campaigns: sites and what happens to them, drawn from a seed as scenario files that replay."""

import itertools
import logging
import math
import os
import tempfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from random import Random

from ruamel.yaml import YAML

from hil_sim.fast_clock import run_fast
from hil_sim.scenarios.draws.heat import add_heat
from hil_sim.scenarios.draws.operator import draw_operator, draw_signals
from hil_sim.scenarios.draws.site import Json, draw_plant, draw_site
from hil_sim.scenarios.draws.situations import SITUATIONS
from hil_sim.scenarios.draws.timeline import Timeline
from hil_sim.scenarios.runner import play
from hil_sim.scenarios.script import Scenario, load_scenario
from hil_sim.scenarios.verdict import Verdict

_RUN_HOURS = (0.75, 0.75, 1.5, 3, 6, 12)  # the runs of one site-day; the first goes through Modbus frames
_LONG_HOURS = 3
_SITUATIONS_CYCLE_S = 1.0  # the cycle that their expected times assume
_STARTS = ("2026-03-28T23:30Z", "2026-10-24T23:30Z", "2026-06-15T08:00Z", "2026-07-20T10:00Z", "2026-12-30T15:00Z")


@dataclass(frozen=True)
class Task:
    seed: int
    out: Path
    hours: float = 0.0
    cycle_s: float = 1.0
    frames: bool = False
    situation: str = ""  # in place of a drawn site


@dataclass(frozen=True)
class Result:
    task: Task
    verdict: Verdict
    file: Path | None  # that replays a failure
    process: int
    memory_mib: float
    open_files: int


def tasks_of(seed: int, days: float, out: Path, cycle_s: float = 1.0, frame_days: int = 0) -> list[Task]:
    """`frame_days` of the days are one run each, through frames. Each day also brings the eleven situations."""
    seeds = itertools.count(seed * 1_000_000)
    tasks = [Task(next(seeds), out, 24, cycle_s, frames=True) for _ in range(frame_days)]
    left_hours = 24 * (days - frame_days)
    for n, hours in itertools.cycle(enumerate(_RUN_HOURS)):
        if left_hours < 1e-6:
            break
        tasks.append(Task(next(seeds), out, min(hours, left_hours), cycle_s, frames=n == 0))
        left_hours -= hours
    for _ in range(math.ceil(days)):
        tasks += [Task(next(seeds), out, cycle_s=_SITUATIONS_CYCLE_S, situation=name) for name in SITUATIONS]
    return tasks


def run_task(task: Task) -> Result:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        script, scenario = draw(task, Path(folder))
    verdict = run_fast(play(scenario, to_the_end=True))
    kept = _write(script, task.out / f"soak-{task.seed}.yaml") if verdict.failure else None
    if kept:  # at its end, so that the line it names stays right
        kept.write_text(f"{kept.read_text()}# {' '.join(verdict.failure.split())}\n")
    memory_mib = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
    return Result(task, verdict, kept, os.getpid(), memory_mib, len(os.listdir("/proc/self/fd")))


def draw(task: Task, folder: Path) -> tuple[Json, Scenario]:
    """The scenario is written to a file and loaded from it, so that the file is sure to replay the run."""
    rng, path = Random(task.seed), folder / "soak.yaml"
    script: Json = {"name": f"soak {task.seed} {task.situation}".strip(), "seed": task.seed, "frames": task.frames}
    if task.situation:
        script |= SITUATIONS[task.situation](rng)
        return script, load_scenario(_write(script, path))
    is_long = task.hours >= _LONG_HOURS
    change = draw_site(rng, is_long)
    change["control"]["cycle_seconds"] = task.cycle_s
    script |= {"start": rng.choice(_STARTS), "weather": "made-up", "prices": "spot", "serves_all": True}
    script |= {"history_days": rng.choice([0, 10]), "load_kw": rng.choice([0.5, 1]), "soc_percent": rng.randrange(101)}
    script |= {"change": change, "plant": draw_plant(rng, change), "steps": [{"wait": "1s"}]}
    site = load_scenario(_write(script, path)).site
    calm_s = (3600 if is_long else 900) + 30 * (task.cycle_s - 1)
    timeline = Timeline(rng, site, datetime.fromisoformat(script["start"]), task.frames, is_long)
    rough_s = max(task.hours * 3600 - calm_s, 300)
    # From a generator of its own, and added last, so that a seed's site and episodes do not depend on it.
    signals = Random(f"operator {task.seed}")
    if operator := {} if site.grid.operator else draw_operator(signals, change):
        change["grid"]["operator"] = operator
    script["steps"] = timeline.steps(rough_s, calm_s, draw_signals(signals, operator, rough_s))
    add_heat(Random(f"stores {task.seed}"), script)
    return script, load_scenario(_write(script, path))


def _write(script: Json, path: Path) -> Path:
    yaml = YAML(typ="safe", pure=True)
    yaml.width, yaml.sort_base_mapping_type_on_output = 200, False  # type: ignore[assignment]
    yaml.representer.ignore_aliases = lambda _: True
    yaml.dump(script, path)
    return path
