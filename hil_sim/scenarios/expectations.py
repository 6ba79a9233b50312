"""Holds an expectation against the plant, and where it says so against the controller's status or plan."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from hil_sim.judge.batteries import circulation_kw
from hil_sim.judge.dimming import caused_kw
from hil_sim.judge.safe_states import is_free
from hil_sim.judge.unbalance import unbalance_a
from hil_sim.plant import Plant
from hil_sim.plant.settings import GRID
from hil_sim.rig import Rig
from hil_sim.scenarios.steps import Between, Expect, Problem

Measure = tuple[str, Between | None, float | None]
_OF_STATUS = {"reported", "not_reported", "load_w", "remaining_kwh"}
_OF_PLAN = {"planned_kw", "planned_start_minutes", "planned_inverters_kw"}


def needs_a_report(expect: Expect) -> bool:
    return bool(expect.model_fields_set & (_OF_STATUS | _OF_PLAN))


async def unmet(expect: Expect, rig: Rig) -> str:
    found, measures = list(_states(expect, rig.plant)), list(_of_plant(expect, rig.plant))
    if needs_a_report(expect) and rig.service is None:
        return "the controller is not running"
    if expect.model_fields_set & _OF_STATUS:
        status = await rig.ask("status")
        found += _problems(expect, status.get("problems", []))
        remaining_kwh = {job["appliance"]: job["remaining_kwh"] for job in status["jobs"]}
        measures.append(("load_w", expect.load_w, status["load_w"]))
        measures += [(f"remaining_kwh of {n}", kwh, remaining_kwh.get(n, 0)) for n, kwh in expect.remaining_kwh.items()]
    if expect.model_fields_set & _OF_PLAN:
        measures += _of_plan(expect, (await rig.ask("plan"))["slots"], rig.now())
    for name, between, value in measures:
        if between and (value is None or not between.at_least - 1e-9 <= value <= between.at_most + 1e-9):
            found.append(f"{name} is {'unknown' if value is None else format(value, '.4g')}")
    return ", ".join(found)


def _states(expect: Expect, plant: Plant) -> Iterator[str]:
    yield from (f"{name} is off" for name in expect.on if name not in plant.running)
    yield from (f"{name} is on" for name in expect.off if name in plant.running)
    if expect.battery_free not in (None, are_free := all(map(is_free, plant.batteries.values()))):
        yield f"the battery is {'free' if are_free else 'held'}"
    if expect.generator_runs not in (None, plant.is_supplied):
        yield f"the generator {'runs' if plant.is_supplied else 'stands still'}"


def _of_plant(expect: Expect, plant: Plant) -> Iterator[Measure]:
    yield "grid_kw", expect.grid_kw, plant.grid_kw
    yield "dimmed_kw", expect.dimmed_kw, caused_kw(plant)
    yield "pv_kw", expect.pv_kw, plant.pv_kw
    yield "battery_kw", expect.battery_kw, sum(battery.power_w for battery in plant.batteries.values()) / 1000
    yield "soc_percent", expect.soc_percent, plant.soc_percent
    yield "unserved_kwh", expect.unserved_kwh, plant.unserved_kwh
    yield "highest_phase_a", expect.highest_phase_a, max(plant.circuits[GRID].phase_a)
    yield "circulation_kw", expect.circulation_kw, circulation_kw(plant)
    if expect.unbalance_a:
        yield "unbalance_a", expect.unbalance_a, unbalance_a(plant.site, plant)
    for name, wanted in expect.delivered_kwh.items():
        yield f"delivered_kwh of {name}", wanted, plant.delivered_kwh[name]
    for name, wanted in expect.switchings.items():
        yield f"switchings of {name}", wanted, sum(which == name for _, which, _ in plant.switchings)
    for name, wanted in expect.draw_kw.items():
        yield f"draw_kw of {name}", wanted, plant.appliances[name].kw
    for name, wanted in expect.offered_a.items():
        yield f"offered_a of {name}", wanted, plant.cars[name].offered_a
    for name, heater in plant.heat.items():
        record = heater.record
        yield f"temperature_c of {name}", expect.temperature_c.get(name), heater.store.sensor_c
        yield f"highest_c of {name}", expect.highest_c.get(name), max(record.highest_c, heater.store.sensor_c)
        yield f"kelvin_hours of {name}", expect.kelvin_hours.get(name), record.cold_kh + record.hot_kh
        yield f"starts of {name}", expect.starts.get(name), record.starts
        yield f"sg_state of {name}", expect.sg_state.get(name), heater.signal
    for name, flow in expect.circuits.items():
        yield f"kw of {name}", flow.kw, plant.circuits[name].kw
        yield f"highest_phase_a of {name}", flow.highest_phase_a, max(plant.circuits[name].phase_a)


def _problems(expect: Expect, listed: list[dict[str, str]]) -> Iterator[str]:
    def codes(problem: Problem) -> list[str]:
        about = [one["code"] for one in listed if one["subject"] == problem.subject]
        return [code for code in about if problem.code in (None, code)]

    for problem in expect.reported:
        if not codes(problem):
            yield f"{problem.subject} is not reported{f' as {problem.code}' * bool(problem.code)}"
    for problem in expect.not_reported:
        yield from (f"{problem.subject} is reported as {code}" for code in codes(problem))


def _of_plan(expect: Expect, slots: list[dict[str, Any]], now: float) -> Iterator[Measure]:
    for name, wanted in expect.planned_kw.items():
        yield f"planned_kw of {name}", wanted, max((slot["appliances"][name] for slot in slots), default=None)
    for name, wanted in expect.planned_start_minutes.items():
        starts = (
            datetime.fromisoformat(slot["start"]).timestamp() for slot in slots if slot["appliances"][name] > 0.01
        )
        start = min(starts, default=math.inf)
        yield f"planned_start_minutes of {name}", wanted, max(start - now, 0) / 60 if start < math.inf else None
    outputs_kw = (slot["pv_kw"] - slot["curtailed_kw"] - slot["battery_kw"] for slot in slots)
    yield "planned_inverters_kw", expect.planned_inverters_kw, max(outputs_kw, default=None)
