"""Turns jobs into whole slots, once, for both planners: what is settled already, and what is left to place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from edge.domain.jobs import Job, Kind, Origin
from edge.domain.problem import Dwell, Problem
from edge.domain.series import Floats

_TINY_S = 1e-3


@dataclass(frozen=True, eq=False)
class Run:
    job: Job
    fixed_kw: Floats
    window: range = range(0)  # where the rest may go
    slots: int = 0  # of an on/off job, still to place
    energy_kwh: float = 0.0  # of a variable job, still to place
    min_on: int = 1  # in slots
    min_off: int = 1
    is_on: bool = False  # just before the window
    min_kw: float = 0.0  # of a variable job, in a slot in which it runs

    @property
    def most_slots(self) -> int:
        return max(self.slots, self.min_on) if self.slots else 0


def runs_of(problem: Problem) -> list[Run]:
    """In the order of the problem's jobs, which for one appliance is that of time."""
    runs: list[Run] = []
    free_at: dict[str, float] = {}
    edges = problem.grid.edges
    slot_s = float(np.diff(edges).max())
    for job in problem.jobs:
        dwell = problem.dwell.get(job.appliance, Dwell())
        if job.origin is Origin.EXPECTED:
            dwell = Dwell()
        elif job.appliance in free_at or job.earliest > edges[0] + _TINY_S:
            rest_s = dwell.min_off_s if dwell.min_off_s > slot_s else 0
            held_until = max(free_at.get(job.appliance, -math.inf) + rest_s, dwell.held_until)
            dwell = replace(dwell, is_on=False, held_until=held_until)
        run = _run(problem, job, dwell, slot_s)
        if dwell.min_kw and run.fixed_kw.any():
            run = replace(run, fixed_kw=_as_far_as_fits(problem, run, dwell.min_kw, runs))
        if job.origin is not Origin.EXPECTED:
            fixed_until = int(run.fixed_kw.nonzero()[0].max(initial=-1)) + 1
            free_at[job.appliance] = edges[max(run.window.stop, fixed_until)]
        runs.append(run)
    return runs


def _as_far_as_fits(problem: Problem, run: Run, min_kw: float, others: list[Run]) -> Floats:
    """A car that is to charge at once takes the room that there is, for as long as it needs."""
    job, hours = run.job, problem.grid.hours
    job_kw = np.zeros((len(problem.jobs), problem.slots))
    job_kw[: len(others)] = np.reshape([other.fixed_kw for other in others], (-1, problem.slots))
    room_kw = problem.grid.most_import_kw - problem.load_kw + problem.pv_kw - job_kw.sum(axis=0)
    for circuit in problem.circuits:
        if share := circuit.shares.get(job.appliance):
            room_kw = np.minimum(room_kw, (circuit.room_kw - circuit.load_kw(problem, job_kw)) / share)
    power_kw = np.minimum(room_kw, job.power_kw) * (room_kw >= min_kw) * (run.fixed_kw.cumsum() > 0)
    return np.asarray(power_kw * ((power_kw * hours).cumsum() - power_kw * hours < job.remaining_kwh - 1e-9))


def _run(problem: Problem, job: Job, dwell: Dwell, slot_s: float) -> Run:
    edges = problem.grid.edges
    fixed_kw = np.zeros(problem.slots)
    opens = job.earliest if dwell.is_on else max(job.earliest, dwell.held_until)
    first = min(int(np.searchsorted(edges, opens - problem.slack_s - _TINY_S)), problem.slots)
    stop = max(int(np.searchsorted(edges, job.deadline + _TINY_S, side="right")) - 1, first)
    needed_s = max(job.remaining_s - problem.slack_s - _TINY_S, _TINY_S)
    if not dwell.is_on and job.kind is not Kind.VARIABLE:
        needed_s = max(needed_s, dwell.min_on_s - _TINY_S)

    def slot_after(moment: float) -> int:
        return int(np.searchsorted(edges, moment))

    cannot_wait = job.kind is Kind.UNINTERRUPTIBLE and edges[stop] - edges[first] < needed_s
    if job.runs_at_once or job.is_begun_cycle or cannot_wait or job.deadline <= edges[0]:
        fixed_kw[first : slot_after(edges[first] + needed_s)] = job.power_kw
        return Run(job, fixed_kw)
    if job.kind is Kind.VARIABLE:
        return Run(job, fixed_kw, range(first, stop), energy_kwh=job.remaining_kwh, min_kw=dwell.min_kw)

    if dwell.is_on and job.kind is Kind.INTERRUPTIBLE:
        first = min(slot_after(dwell.held_until - problem.slack_s), problem.slots)
        fixed_kw[:first] = job.power_kw
        needed_s -= edges[first] - edges[0]
    slots = max(math.ceil(needed_s / slot_s), 0)
    min_on, min_off = (max(math.ceil(seconds / slot_s - 1e-9), 1) for seconds in (dwell.min_on_s, dwell.min_off_s))
    is_on = dwell.is_on
    if first == 0 < stop and edges[1] - edges[0] + (slots - 1) * slot_s < needed_s:
        # What is left of this slot cannot stand in for a whole one, so it is used only by a job that needs it anyway.
        first, is_on = 1, job.kind is Kind.INTERRUPTIBLE and (is_on or (slots >= stop and min_on == 1))
        fixed_kw[0] = job.power_kw * is_on
    return Run(job, fixed_kw, range(first, max(stop, first)), slots, 0.0, min_on, min_off, is_on)
