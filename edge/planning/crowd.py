"""Cars that cannot all charge at once. Room that is left unused now is lost, and a driver may come or leave early."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edge.domain.jobs import Origin
from edge.domain.plan import Plan

_NEGLIGIBLE_KW = 0.05


class Crowd(NamedTuple):
    cars: frozenset[str]
    is_short: bool  # the plan cannot meet all their deadlines
    is_cheap: list[bool]  # for each slot: the plan buys for them at this price or more, then or later


def crowd_of(plan: Plan, wallboxes_kw: Mapping[str, float]) -> Crowd | None:
    problem, cars = plan.problem, set[str]()
    limits = [(circuit.shares, circuit.room_kw.min()) for circuit in problem.circuits]
    limits.append((dict.fromkeys(wallboxes_kw, 1.0), problem.grid.import_limit_kw - problem.load_kw.max()))
    for shares, room_kw in limits:
        draws_kw = {name: shares[name] * kw for name, kw in wallboxes_kw.items() if shares.get(name, 0) > 0}
        if len(draws_kw) > 1 and sum(draws_kw.values()) > room_kw:
            cars |= draws_kw.keys()
    if not cars:
        return None
    rows = [job.appliance in cars and job.origin is not Origin.EXPECTED for job in problem.jobs]
    bought_kw = np.minimum(plan.schedule.job_kw[np.array(rows, dtype=bool)].sum(axis=0), plan.import_kw)
    buy = problem.grid.prices.buy
    dearest = np.maximum.accumulate(np.where(bought_kw > _NEGLIGIBLE_KW, buy, -np.inf)[::-1])[::-1]
    is_short = any(short.of == "appliance" and short.name in cars for short in plan.shortfalls)
    return Crowd(frozenset(cars), is_short, (buy <= dearest + 1e-9).tolist())
