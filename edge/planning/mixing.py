"""Deals a plan's variable jobs out again, so that each slot has a little of many and not much of a few.

Each slot's total and each job's energy stay, so the bill does too. But one job that takes too much then matters less.
"""

from collections import defaultdict
from collections.abc import Container
from dataclasses import replace

import numpy as np

from edge.domain.jobs import Origin
from edge.domain.plan import Plan
from edge.domain.series import Floats
from edge.planning.runs import runs_of

_ROUNDS = 200
_TINY_KWH = 1e-7  # well below what leaves a job open


def mixed(plan: Plan, modulating: Container[str]) -> Plan:
    """Jobs trade places only with those that load the same circuits alike."""
    problem, job_kw = plan.problem, plan.schedule.job_kw.copy()
    runs, hours, current = runs_of(problem), problem.grid.hours, problem.grid.current_prices
    groups: dict[object, list[int]] = defaultdict(list)
    for row, run in enumerate(runs):
        if (name := run.job.appliance) in modulating and run.energy_kwh and run.job.origin is not Origin.EXPECTED:
            shares = [circuit.shares.get(name) for circuit in problem.circuits]
            groups[*shares, current and current.kvar_per_kw.get(name)].append(row)
    for rows in (rows for rows in groups.values() if len(rows) > 1):
        most_kw = np.array([[runs[r].job.power_kw * (s in runs[r].window) for s in range(len(hours))] for r in rows])
        least_kw = np.array([[runs[row].min_kw] for row in rows])
        job_kw[rows] = _dealt(job_kw[rows] * hours, least_kw * hours, most_kw * hours) / hours
    return replace(plan, schedule=replace(plan.schedule, job_kw=job_kw))


def _dealt(planned_kwh: Floats, least_kwh: Floats, most_kwh: Floats) -> Floats:
    """A job is in a slot with at least its lowest power, or not at all."""
    most_kwh = most_kwh * (planned_kwh.sum(axis=0) > _TINY_KWH)
    is_in = (most_kwh > 0) & (planned_kwh > _TINY_KWH)
    # The planned places stay, which shows that there is a way. Others join while the lowest powers leave a choice.
    for row, slot in np.argwhere((most_kwh > 0) & ~is_in).tolist() if least_kwh.any() else ():
        is_in[row, slot] = True
        taken_kwh = least_kwh * is_in
        fits_slot = taken_kwh[:, slot].sum() <= 0.8 * planned_kwh[:, slot].sum()
        is_in[row, slot] = fits_slot and taken_kwh[row].sum() <= 0.8 * planned_kwh[row].sum()
    is_in = is_in if least_kwh.any() else most_kwh > 0
    low_kwh, high_kwh = least_kwh * is_in, most_kwh * is_in
    even_kwh = _fitted(planned_kwh, low_kwh, high_kwh)
    return planned_kwh if even_kwh is None else even_kwh


def _fitted(planned_kwh: Floats, low_kwh: Floats, high_kwh: Floats) -> Floats | None:
    """The least sum of squares with the same sums, within the bounds: Newton's method on the dual."""
    jobs = len(planned_kwh)
    wanted_kwh = np.append(planned_kwh.sum(axis=1), planned_kwh.sum(axis=0))
    size_kwh = np.maximum(wanted_kwh[:jobs, None], _TINY_KWH) / max(wanted_kwh.max(), _TINY_KWH)
    levels, damping = np.zeros(len(wanted_kwh)), 1.0

    def at(levels: Floats) -> tuple[Floats, Floats, float]:
        free_kwh = size_kwh * (levels[:jobs, None] + levels[jobs:])
        kwh = free_kwh.clip(low_kwh, high_kwh)
        return free_kwh, kwh, float((kwh * (kwh / 2 - free_kwh) / size_kwh).sum() + levels @ wanted_kwh)

    free_kwh, kwh, dual = at(levels)
    for _ in range(_ROUNDS):
        missing_kwh = wanted_kwh - np.append(kwh.sum(axis=1), kwh.sum(axis=0))
        if np.abs(missing_kwh).max() < _TINY_KWH:
            return kwh
        slopes = size_kwh * ((low_kwh <= free_kwh) & (free_kwh < high_kwh))
        matrix = np.block([[np.diag(slopes.sum(axis=1)), slopes], [slopes.T, np.diag(slopes.sum(axis=0))]])
        tried = levels + np.linalg.solve(matrix + damping * np.eye(len(levels)), missing_kwh)
        if (found := at(tried))[2] >= dual:
            levels, (free_kwh, kwh, dual), damping = tried, found, max(damping / 4, 1e-8)
        else:
            damping *= 8
    return None
