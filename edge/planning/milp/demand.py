"""A demand charge: each month or year pays for how far its highest quarter hour rises above what it pays for anyway."""

import math

from edge.domain.connection import Demand
from edge.planning.milp.grid import GridElement
from edge.planning.milp.model import Model


def price_peaks(demand: Demand, model: Model, grid: GridElement) -> None:
    rises = {period: model.variable(cost=demand.per_kw) for period in sorted(set(demand.period.tolist()))}
    for slots in model.problem.grid.quarters():
        if demand.free_kw[slots.start] == math.inf:
            continue
        hours = sum(model.hours[slot] for slot in slots)
        mean = [(variable, model.hours[slot] / hours) for slot in slots for variable, _ in grid.imports[slot]]
        model.at_most([*mean, (rises[demand.period[slots.start]], -1)], float(demand.free_kw[slots.start]))
