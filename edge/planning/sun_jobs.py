"""Jobs in `solar` and `min-solar` mode. Nothing about them is planned; to the plan they are load that it foresees."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge.config.site import Site
from edge.domain.jobs import Job, JobMode
from edge.domain.plan import Plan
from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.domain.slots import HOUR_S
from edge.planning.statement import least_power_kw


def as_load(site: Site, problem: Problem) -> tuple[Problem, list[Job], Floats]:
    """The problem with those jobs as load, the jobs, and a row of power for each."""
    jobs = [job for job in problem.jobs if job.follows_the_sun]
    rows_kw, planned = _foreseen_kw(site, problem, jobs), tuple(job for job in problem.jobs if not job.follows_the_sun)
    return replace(problem, jobs=planned, load_kw=problem.load_kw + rows_kw.sum(axis=0)), jobs, rows_kw


def _foreseen_kw(site: Site, problem: Problem, jobs: Sequence[Job]) -> Floats:
    edges, rows = problem.grid.edges, np.zeros((len(jobs), problem.slots))
    surplus_kw = problem.pv_kw - problem.load_kw
    for row, job in zip(rows, jobs):
        least_kw = least_power_kw(problem, job, site.appliances[job.appliance])
        power_kw = surplus_kw.clip(least_kw, job.power_kw)
        if job.mode is JobMode.SOLAR:
            power_kw *= surplus_kw >= least_kw
        hours = np.diff(edges.clip(job.earliest, job.deadline)) / HOUR_S
        done_kwh = np.minimum((power_kw * hours).cumsum(), job.remaining_kwh)
        if not job.may_end_short:
            later_kwh = job.power_kw * (job.deadline - edges[1:].clip(job.earliest, job.deadline)) / HOUR_S
            done_kwh = np.maximum(done_kwh, np.minimum(job.remaining_kwh - later_kwh, job.power_kw * hours.cumsum()))
        row[:] = np.diff(done_kwh, prepend=0) / problem.grid.hours
        surplus_kw = surplus_kw - row
    return rows


def shown_as_jobs(plan: Plan, jobs: Sequence[Job], rows_kw: Floats) -> Plan:
    """The same plan, with that load under its appliances' names."""
    if not jobs:
        return plan
    load_kw = plan.problem.load_kw - rows_kw.sum(axis=0)
    problem = replace(plan.problem, jobs=(*plan.problem.jobs, *jobs), load_kw=load_kw)
    schedule = replace(plan.schedule, job_kw=np.insert(plan.schedule.job_kw, len(plan.problem.jobs), rows_kw, axis=0))
    return replace(plan, problem=problem, schedule=schedule)
