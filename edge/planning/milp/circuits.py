"""Limits within the site: on what some appliances draw together, and on what some inverters feed in."""

from collections.abc import Sequence

import numpy as np

from edge.domain.problem import Circuit
from edge.planning.milp.battery import BatteryElement
from edge.planning.milp.heat import HeatElement
from edge.planning.milp.jobs import JobElement, weighted_draw
from edge.planning.milp.model import Model, Terms


def keep_within(
    circuit: Circuit, model: Model, jobs: Sequence[JobElement | HeatElement], batteries: Sequence[BatteryElement]
) -> None:
    terms, fixed_kw, most_kw = weighted_draw(model, jobs, circuit.shares)
    room_kw = (circuit.room_kw - fixed_kw).clip(0)
    for battery in batteries:
        if share := circuit.batteries.get(battery.name):
            most_kw += [share * charge.upBound for charge in battery.charge]
            for slot_terms, charge, discharge in zip(terms, battery.charge, battery.discharge):
                slot_terms += [(charge, share), (discharge, -share)]
    for slot in np.flatnonzero(most_kw > room_kw).tolist():
        if terms[slot]:
            model.at_most(terms[slot], room_kw[slot])


def spill_at_outlets(model: Model, batteries: Sequence[BatteryElement]) -> list[Terms]:
    """By slot, the sun that neither gets through an outlet nor is stored behind it. Added before the grid."""
    problem = model.problem
    spills: list[Terms] = [[] for _ in model.hours]
    for outlet in problem.outlets:
        behind = [battery for battery in batteries if battery.name in outlet.batteries]
        for slot, over_kw in enumerate((outlet.pv_share * problem.pv_kw - outlet.limit_kw).tolist()):
            terms: Terms = [term for one in behind for term in ((one.discharge[slot], 1.0), (one.charge[slot], -1.0))]
            if over_kw > 0:
                spills[slot].append((model.variable(0, over_kw, 4 * model.tie_break * model.hours[slot]), 1))
                terms.append((spills[slot][-1][0], -1))
                model.most_kw[slot] += over_kw
            if terms:
                model.at_most(terms, -over_kw)
    return spills
