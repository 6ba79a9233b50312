"""What one more kWh is worth to a job now: what it would cost to get later, over past days as samples of the future.

A job that follows one forecast buys energy that the sun then delivers free, and lets unforeseen sun go. Each job has a
recursion of its own over the energy that it still needs, against what the plan gives to all the others.
"""

import math
from dataclasses import dataclass

import numpy as np

from edge.config.site import Site
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.plan import Plan
from edge.domain.problem import Dwell
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S, wall_seconds
from edge.forecast.samples import Samples
from edge.planning.assess import job_room_kw
from edge.planning.slot_cost import SlotCost
from edge.planning.statement import least_power_kw

MOST_JOBS = 8  # more of them follow the plan, as each recursion adds to the time that a plan takes
_STEPS_PER_SLOT, _MOST_LEVELS = 4, 200
_KEPT_SLOTS = 3  # a new plan comes with each slot, and may be late
# Of the dearest price. A steeper one would leak to the levels beside it; `later_kwh` is what keeps the deadline.
_LATE = 2.0
_CAR_TAKES = 0.93  # of its offer, as far as can be counted on: a real car starts late and stays below it
_DAY_H = 8, 17


@dataclass(frozen=True, eq=False)
class JobValue:
    """For the plan's first slots."""

    key: tuple[str, float]
    levels_kwh: Floats  # that the job may still need
    costs: Floats  # of getting that much from the next slot on: by slot, sample and level
    later_kwh: Floats  # the most that there is room for after each slot
    samples: Samples
    buys_late: bool  # at equal cost: while daylight is to come, there may be more sun than any sample had

    def ahead(self, slot: int, state: tuple[float, float]) -> Floats:
        return np.asarray(self.samples.weights(slot + 1, *state) @ self.costs[slot])


def job_values(site: Site, plan: Plan, samples: Samples, foreseen_kw: Floats) -> dict[str, JobValue]:
    """By appliance, for the open jobs that can be stopped in any slot. `foreseen_kw` is load beyond the samples'."""
    problem, slot_s = plan.problem, site.planner.slot_s
    rows = [
        row
        for row, job in enumerate(problem.jobs)
        if _is_free(job, problem.dwell.get(job.appliance, Dwell()), problem.grid.edges[0], slot_s)
    ]
    if len(rows) > MOST_JOBS:
        return {}
    starts = problem.grid.edges[1:-1]
    hour, has_had_sun = (
        wall_seconds(starts, site.timezone) % DAY_S / HOUR_S,
        samples.pv_kw[1 : problem.slots] > samples.load_kw[1 : problem.slots],
    )
    daylight = starts[((hour >= _DAY_H[0]) & (hour < _DAY_H[1])) | has_had_sun.any(axis=1)]
    values = {}
    for row in rows:
        job, room_kw = problem.jobs[row], job_room_kw(plan, row, len(rows))
        config = site.appliances[job.appliance]
        least_kw = least_power_kw(problem, job, config)
        room_kw *= (room_kw >= least_kw - 1e-6) * (_CAR_TAKES if config.wallbox and problem.slack_s else 1.0)
        others_kw = foreseen_kw + plan.schedule.job_kw.sum(axis=0) - plan.schedule.job_kw[row]
        table = _recurse(plan, job, least_kw, room_kw, others_kw, samples, slot_s)
        buys_late = bool((daylight < job.deadline).any())
        values[job.appliance] = JobValue(job.key, *table, samples.first(_KEPT_SLOTS + 1), buys_late)
    return values


def _is_free(job: Job, dwell: Dwell, now: float, slot_s: float) -> bool:
    is_open = job.origin is not Origin.EXPECTED and job.earliest <= now < job.deadline and not job.runs_at_once
    is_bound = max(dwell.min_on_s, dwell.min_off_s, dwell.held_until - now) > max(slot_s, 900)
    return is_open and job.kind in (Kind.VARIABLE, Kind.INTERRUPTIBLE) and not is_bound and job.power_kw > 0


def _recurse(
    plan: Plan, job: Job, least_kw: float, room_kw: Floats, others_kw: Floats, samples: Samples, slot_s: float
) -> tuple[Floats, Floats, Floats]:
    problem, schedule, grid, cost = plan.problem, plan.schedule, plan.problem.grid, SlotCost(plan.problem.grid)
    hours = np.diff(np.minimum(grid.edges, job.deadline)) / HOUR_S
    step_kwh = max(job.power_kw * slot_s / HOUR_S / _STEPS_PER_SLOT, job.remaining_kwh / _MOST_LEVELS)
    levels_kwh = step_kwh * np.arange(math.ceil(job.remaining_kwh / step_kwh) + 1.0)
    battery_kw, days = schedule.battery_kw.sum(axis=0), np.arange(samples.prior.shape[1])[:, None, None]
    late = np.tile(_LATE * cost.price_scale * levels_kwh, (len(days), 1))
    costs, kept = late, [late] * _KEPT_SLOTS
    for slot in reversed(range(1, int((hours > 0).sum()))):
        weights = samples.weights(slot + 1, samples.pv_after[slot], samples.load_after[slot])
        ahead = np.broadcast_to(weights @ costs, costs.shape)  # days that are all alike have one row of weights
        pv_kw = samples.pv_kw[slot][:, None]
        net_kw = samples.load_kw[slot][:, None] + others_kw[slot] - pv_kw
        net_kw += np.maximum(battery_kw[slot], -net_kw.clip(0))  # what the battery gives is not there for the job
        power_kw = _moves_kw(job, least_kw, room_kw[slot], net_kw, cost.above_kw[:, slot])
        per_hour = cost.least_per_hour(net_kw + power_kw, pv_kw * problem.curtailable, slot)
        per_kwh = (per_hour - per_hour[:, :1]) / np.maximum(power_kw, 1e-9)
        taken_kwh = np.minimum(power_kw[:, :, None] * hours[slot], levels_kwh)
        place = (levels_kwh - taken_kwh) / step_kwh
        below = place.astype(int).clip(0, len(levels_kwh) - 2)
        lower = ahead[days, below]
        left = lower + (place - below) * (ahead[days, below + 1] - lower)
        costs = (per_kwh[:, :, None] * taken_kwh + left).min(axis=1)
        if slot <= _KEPT_SLOTS:
            kept[slot - 1] = costs
    room_kwh = np.append(room_kw * hours, np.zeros(_KEPT_SLOTS))
    later_kwh = (room_kwh.sum() - room_kwh.cumsum())[:_KEPT_SLOTS]
    return levels_kwh, np.array(kept), later_kwh


def _moves_kw(job: Job, least_kw: float, room_kw: float, net_kw: Floats, tiers_kw: Floats) -> Floats:
    """For each sample: off, a few powers, and those at which the slot's cost bends, such as exactly the surplus."""
    if least_kw >= job.power_kw:
        return np.asarray(np.array([0.0, room_kw]) + 0 * net_kw)
    fixed_kw = job.power_kw * np.arange(1, _STEPS_PER_SLOT + 1) / _STEPS_PER_SLOT + 0 * net_kw
    on_kw = np.concatenate([fixed_kw, np.append(0.0, tiers_kw) - net_kw], axis=1).clip(least_kw, None)
    return np.concatenate([0 * net_kw, np.minimum(on_kw, room_kw)], axis=1)
