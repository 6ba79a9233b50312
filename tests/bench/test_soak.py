import re
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

from drivers.profile import profile_names
from hil_sim.scenarios.draws.heat import add_heat
from hil_sim.scenarios.draws.site import draw_site
from hil_sim.scenarios.draws.situations import SITUATIONS
from hil_sim.scenarios.runner import play
from hil_sim.scenarios.soak import Task, draw, tasks_of
from tests.bench.breakages import BREAKAGES
from tests.processes import call_json

SITES_TRIED = 25


@pytest.mark.fast_clock
@pytest.mark.parametrize("breakage", BREAKAGES, ids=lambda breakage: breakage.__name__)
async def test_the_soak_catches(breakage, monkeypatch, tmp_path):
    rule, first_seed = BREAKAGES[breakage]
    breakage(monkeypatch)
    for seed in range(first_seed, first_seed + SITES_TRIED):
        _, scenario = draw(Task(seed, tmp_path, hours=0.5), tmp_path)
        without_the_calm = scenario.script.model_copy(update={"steps": scenario.script.steps[:-1], "serves_all": False})
        planner = scenario.site.planner.model_copy(update={"horizon_hours": 2})  # long plans only cost time here
        site = scenario.site.model_copy(update={"planner": planner})
        if re.search(rule, (await play(replace(scenario, site=site, script=without_the_calm))).failure):
            return
    pytest.fail(f"{SITES_TRIED} drawn sites did not break the rule {rule!r}")


def test_a_campaign_adds_up_to_its_days_and_begins_through_frames():
    tasks = tasks_of(seed=1, days=3.5, out=Path(), cycle_s=2, frame_days=1)
    sites = [task for task in tasks if not task.situation]
    assert sum(task.hours for task in sites) == 84
    assert [task.hours for task in sites if task.frames] == [24, 0.75, 0.75, 0.75]
    assert {task.cycle_s for task in sites} == {2}
    assert [task.situation for task in tasks if task.situation] == 4 * list(SITUATIONS)
    assert len({task.seed for task in tasks}) == len(tasks)


@pytest.mark.long
def test_a_short_campaign(tmp_path):
    result = call_json("hil-sim", "soak", "--seed", 7, "--days", 0.01, "--out", tmp_path)
    assert (result["failures"], result["runs"]) == ([], 12)
    assert [(part["cycle_seconds"], part["frames"]) for part in result["played"]] == [(1, False), (1, True)]
    assert result["accepted_requests"] > 5


def test_every_profile_is_drawn():
    sites = [draw_site(Random(seed), False) for seed in range(600)]
    for seed, site in enumerate(sites):
        add_heat(Random(seed), {"change": site, "plant": {}, "steps": [{"mend": "all"}]})
    drawn = {device["profile"] for site in sites for device in site["devices"].values() if device}
    assert set(profile_names()) == drawn


@pytest.mark.long
def test_modes_and_phase_switching_are_drawn(tmp_path):
    scenarios = [draw(Task(seed, tmp_path, hours=0.75), tmp_path)[1] for seed in range(8)]
    cars = [one for scenario in scenarios for one in scenario.site.appliances.values() if one.wallbox]
    assert ({car.wallbox.switch_phases for car in cars}, len({car.mode for car in cars})) == ({True, False}, 3)
    assert any(step.mode for scenario in scenarios for step in scenario.script.steps)
