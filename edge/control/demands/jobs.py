"""What an appliance should do by its job and the plan, before minimum times and protection."""

import numpy as np

from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.jobs import Job, Kind
from edge.domain.plan import Plan


def forced(job: Job, at: float, is_on: bool, slack_s: float) -> ApplianceCommand | None:
    """If it must run now, whatever that costs."""
    if job.is_begun_cycle:
        return ApplianceCommand(job.power_kw, Reason.CYCLE_BEGUN)
    if job.runs_at_once:
        return ApplianceCommand(job.power_kw, Reason.AT_ONCE)
    # Twice the slack once it runs, so that this rule does not let go again.
    if at + job.remaining_s + slack_s * (1 + is_on) >= job.deadline - 1e-6 and not job.may_end_short:
        return ApplianceCommand(job.power_kw, Reason.DEADLINE)
    return None


def by_the_plan(
    job: Job, plan: Plan | None, at: float, is_on: bool, lowest_kw: float, slack_s: float
) -> ApplianceCommand:
    planned = planned_for(job, plan, at)
    if planned is None:
        # While the first plan is made, nothing is switched; with none to be had, the deadline rule does the job.
        return ApplianceCommand(job.power_kw * is_on, Reason.NO_PLAN)
    planned_kw, due_kwh = planned
    if job.kind is Kind.VARIABLE and planned_kw >= lowest_kw - 1e-6 and lowest_kw < job.power_kw:
        power_kw = planned_kw
    elif job.kind is Kind.VARIABLE:  # it cannot go as low as planned, so it runs for part of the slot
        power_kw = lowest_kw * (due_kwh > (1e-6 if is_on else 1e-6 + lowest_kw * slack_s / 3600))
    else:
        power_kw = job.power_kw * (planned_kw > 0)
    if not power_kw and is_on and job.remaining_s <= 2 * slack_s:
        power_kw = job.power_kw
    return ApplianceCommand(power_kw, Reason.PLANNED if power_kw else Reason.WAITING)


def planned_for(job: Job, plan: Plan | None, at: float) -> tuple[float, float] | None:
    """The job's planned power now, and the energy still due to it by this slot's end."""
    if plan is None or (slot := plan.problem.grid.slot_at(at)) is None:
        return None
    for planned, power_kw in zip(plan.problem.jobs, plan.schedule.job_kw):
        if planned.key == job.key and planned.origin is job.origin:
            by_slot_end_kwh = planned.delivered_kwh + np.dot(power_kw[: slot + 1], plan.problem.grid.hours[: slot + 1])
            return float(power_kw[slot]) * bool(power_kw[slot] > 1e-6), float(by_slot_end_kwh - job.delivered_kwh)
    return None
