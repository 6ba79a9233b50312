"""Cars that cannot all charge at once. Room that is left unused now is lost, and a driver may come or leave early."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edge.domain.jobs import Origin
from edge.domain.plan import Plan
from edge.domain.slots import HOUR_S
from edge.planning.assess import job_room_kw

_NEGLIGIBLE_KW = 0.05
_FEW_CARS = 8


class Crowd(NamedTuple):
    cars: frozenset[str]
    is_short: bool  # the plan cannot meet all their deadlines
    is_cheap: list[bool]  # for each slot: the plan buys for them at this price or more, then or later
    due_kw: Mapping[str, float]  # of the power planned now, what there is no room for later


def crowd_of(plan: Plan, wallboxes_kw: Mapping[str, float]) -> Crowd | None:
    problem, cars = plan.problem, set[str]()
    limits = [(circuit.shares, circuit.room_kw.min()) for circuit in problem.circuits]
    limits.append((dict.fromkeys(wallboxes_kw, 1.0), (problem.grid.most_import_kw - problem.load_kw).min()))
    for shares, room_kw in limits:
        draws_kw = {name: shares[name] * kw for name, kw in wallboxes_kw.items() if shares.get(name, 0) > 0}
        if len(draws_kw) > 1 and sum(draws_kw.values()) > room_kw:
            cars |= draws_kw.keys()
    if not cars:
        return None
    rows = [n for n, job in enumerate(problem.jobs) if job.appliance in cars and job.origin is not Origin.EXPECTED]
    bought_kw = np.minimum(plan.schedule.job_kw[rows].sum(axis=0), plan.import_kw)
    buy = problem.grid.prices.buy
    dearest = np.maximum.accumulate(np.where(bought_kw > _NEGLIGIBLE_KW, buy, -np.inf)[::-1])[::-1]
    is_short = any(short.of == "appliance" and short.name in cars for short in plan.shortfalls)
    # In a large crowd, which cars the plan serves first is arbitrary, and the next arrival undoes it anyway.
    pressed = rows if len(rows) <= _FEW_CARS else []
    due_kw = {problem.jobs[n].appliance: kw for n in pressed if (kw := _due_kw(plan, n, len(rows))) > _NEGLIGIBLE_KW}
    return Crowd(frozenset(cars), is_short, (buy <= dearest + 1e-9).tolist(), due_kw)


def _due_kw(plan: Plan, row: int, sharers: int) -> float:
    job, grid, power_kw = plan.problem.jobs[row], plan.problem.grid, plan.schedule.job_kw[row]
    hours = np.diff(np.minimum(grid.edges, job.deadline)) / HOUR_S
    later_kwh = ((job_room_kw(plan, row, sharers) - power_kw) * hours)[1:].sum()
    return float(power_kw[0] - later_kwh / grid.hours[0])
