"""Judges a plan from the problem alone. It shares no code with the planners, so one mistake cannot be in both."""

from collections.abc import Iterator

import numpy as np

from edge.domain.commands import Mode
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.plan import Plan
from edge.domain.problem import Dwell
from edge.domain.series import Floats

_TOLERANCE = 1e-3  # kW or kWh


def faults(plan: Plan) -> list[str]:
    """What is physically impossible in a plan, or falls short without saying so. Empty if it is fit to use."""
    problem, schedule = plan.problem, plan.schedule
    jobs, batteries, slots = len(problem.jobs) + len(problem.stores), len(problem.batteries), problem.slots
    arrays = schedule.job_kw, schedule.battery_kw, schedule.stored_kwh, schedule.curtailed_kw, schedule.grid_kw
    shapes = (jobs, slots), (batteries, slots), (batteries, slots), (slots,), (slots,)
    if any(array.shape != shape or not np.isfinite(array).all() for array, shape in zip(arrays, shapes)):
        return ["it does not have a number for every slot"]
    found = [*_grid_faults(plan), *_battery_faults(plan), *_heat_faults(plan)]
    busy: dict[str, Floats] = {}
    for job, job_kw in zip(problem.jobs, schedule.job_kw):
        found += [f"{job.appliance} {fault}" for fault in _job_faults(plan, job, job_kw)]
        if job.origin is not Origin.EXPECTED:
            if (busy.get(job.appliance, 0) * job_kw > _TOLERANCE).any():
                found.append(f"{job.appliance} runs two jobs at once")
            busy[job.appliance] = busy.get(job.appliance, 0) + job_kw
    return found


def _is_reported(plan: Plan, of: str, name: str, missing_kwh: float) -> bool:
    reported = sum(short.missing_kwh for short in plan.shortfalls if (short.of, short.name) == (of, name))
    return missing_kwh <= reported + _TOLERANCE


def _grid_faults(plan: Plan) -> Iterator[str]:
    problem, schedule, grid = plan.problem, plan.schedule, plan.problem.grid
    used_kw = problem.load_kw + schedule.job_kw.sum(axis=0) + schedule.battery_kw.sum(axis=0)
    if np.abs(used_kw - (problem.pv_kw - schedule.curtailed_kw) - schedule.grid_kw).max() > _TOLERANCE:
        yield "power does not balance"
    spills_kw = [outlet.over_kw(problem, schedule.battery_kw) for outlet in problem.outlets]
    for outlet, spill_kw in zip(problem.outlets, spills_kw):
        if (spill_kw > np.minimum(schedule.curtailed_kw, outlet.pv_share * problem.pv_kw) + _TOLERANCE).any():
            yield f"more than {outlet.limit_kw:g} kW leaves through {outlet.name}"
    clipped_kw = sum((outlet.pv_share * problem.pv_kw - outlet.limit_kw).clip(0) for outlet in problem.outlets)
    most_kw = np.maximum(problem.pv_kw * problem.curtailable, np.minimum(clipped_kw, problem.pv_kw))
    if schedule.curtailed_kw.min() < -_TOLERANCE or (schedule.curtailed_kw > most_kw + _TOLERANCE).any():
        yield "it curtails PV that is not there"
    for name, sign, limit_kw in (("import_limit", 1, grid.most_import_kw), ("export_limit", -1, grid.most_export_kw)):
        if not _is_reported(plan, "grid", name, ((sign * schedule.grid_kw - limit_kw).clip(0) * grid.hours).sum()):
            yield f"it passes the {name} without saying so"
    if generator := grid.generator:
        first_kw = schedule.grid_kw[0] if generator.before_kw is None else generator.before_kw
        before_kw = np.append(first_kw, schedule.grid_kw[:-1])
        allowed_kw = schedule.grid_kw.clip(before_kw - generator.down_kw, before_kw + generator.up_kw)
        if not _is_reported(plan, "grid", "ramp_limit", (np.abs(schedule.grid_kw - allowed_kw) * grid.hours).sum()):
            yield "it passes the generator's ramp limit without saying so"
    for circuit in problem.circuits:
        over_kw = circuit.load_kw(problem, schedule.job_kw, schedule.battery_kw) - circuit.room_kw.clip(0)
        if not _is_reported(plan, "grid", circuit.name, (over_kw.clip(0) * grid.hours).sum()):
            yield f"it overloads {circuit.name} without saying so"


def _battery_faults(plan: Plan) -> Iterator[str]:
    hours, net_kw = plan.problem.grid.hours, plan.net_load_kw
    for battery, power_kw, stored_kwh in zip(
        plan.problem.batteries, plan.schedule.battery_kw, plan.schedule.stored_kwh
    ):
        into_kw, out_kw = power_kw.clip(0), (-power_kw).clip(0)
        if into_kw.max() > battery.charge_kw + _TOLERANCE or out_kw.max() > battery.discharge_kw + _TOLERANCE:
            yield f"{battery.name} passes its power limit"
        if Mode.CHARGE not in battery.modes and (into_kw > (-net_kw).clip(0) + _TOLERANCE).any():
            yield f"{battery.name} charges from the grid, which its inverter cannot be told to do"
        if Mode.DISCHARGE not in battery.modes and (out_kw > net_kw.clip(0) + _TOLERANCE).any():
            yield f"{battery.name} discharges to the grid, which its inverter cannot be told to do"
        net_kw = net_kw + power_kw
        gain_kwh = (into_kw * battery.charge_efficiency - out_kw / battery.discharge_efficiency) * hours
        if np.abs(np.diff(stored_kwh, prepend=battery.stored_kwh) - gain_kwh).max() > _TOLERANCE:
            yield f"{battery.name}'s charge level does not follow from its power"
        if ((stored_kwh < battery.min_kwh - _TOLERANCE) & (out_kw > _TOLERANCE)).any():
            yield f"{battery.name} discharges below its lowest level"
        if ((stored_kwh > battery.max_kwh + _TOLERANCE) & (into_kw > _TOLERANCE)).any():
            yield f"{battery.name} charges above its highest level"
        if not _is_reported(plan, "battery", battery.name, battery.end_kwh - stored_kwh[-1]):
            yield f"{battery.name} ends too low without saying so"


def _heat_faults(plan: Plan) -> Iterator[str]:
    for store, power_kw in zip(plan.problem.stores, plan.schedule.job_kw[len(plan.problem.jobs) :]):
        if power_kw.min() < -_TOLERANCE or power_kw.max() > store.power_kw + _TOLERANCE:
            yield f"{store.name} passes its rating"
        level = allowed = store.start
        over_k = short_k = 0.0
        rows = store.keeps, store.drift_k, store.k_per_kw * power_kw, store.floor, store.ceiling
        for keeps, drift_k, rise_k, floor, ceiling in np.array(rows).T.tolist():
            level, allowed = keeps * level + drift_k + rise_k, max(keeps * allowed + drift_k, ceiling)
            over_k, short_k = max(over_k, level - allowed), max(short_k, floor - level)
        if over_k > 10 * _TOLERANCE:
            yield f"{store.name} is driven past the end of its band"
        if not _is_reported(plan, "heat", store.name, short_k * store.kwh_per_k):
            yield f"{store.name} leaves its band without saying so"


def _job_faults(plan: Plan, job: Job, job_kw: Floats) -> Iterator[str]:
    problem = plan.problem
    starts, ends, slack_s = problem.grid.edges[:-1], problem.grid.edges[1:], problem.slack_s + 1
    dwell = problem.dwell.get(job.appliance, Dwell())
    slot_s = (ends - starts).max()
    on = job_kw > _TOLERANCE
    if job_kw.min() < -_TOLERANCE or job_kw.max() > job.power_kw + _TOLERANCE:
        yield "passes its rating"
    if (starts[on] < job.earliest - slack_s).any():
        yield "runs before its window"
    most_s = job.remaining_s + 2 * slot_s + dwell.min_on_s
    if job_kw @ (ends - starts) > job.power_kw * most_s:
        yield "gets more than it asked for"
    if job.origin is Origin.EXPECTED:
        return
    in_time_s = (np.minimum(ends, job.deadline) - starts).clip(0)
    later_s = max(job.deadline - ends[-1], 0)
    missing_kwh = job.remaining_kwh - (job_kw @ in_time_s + job.power_kw * (later_s + slack_s)) / 3600
    if not _is_reported(plan, "appliance", job.appliance, missing_kwh):
        yield "misses its deadline without saying so"
    if (job_kw[on] < dwell.min_kw - _TOLERANCE).any():
        yield "runs below its lowest power"
    if job.kind is Kind.VARIABLE or not on.any():
        return
    if (job_kw[on] < job.power_kw - _TOLERANCE).any():
        yield "runs at part power"
    flips = np.flatnonzero(np.diff(on, prepend=False, append=False))
    switched_on, switched_off = flips[0::2], flips[1::2]
    if job.kind is not Kind.INTERRUPTIBLE and len(switched_on) > 1:
        yield "is interrupted"
    if not dwell.is_on and starts[switched_on[0]] < dwell.held_until - slack_s:
        yield "starts within its minimum off time"
    if ((switched_on[1:] - switched_off[:-1]) * slot_s < dwell.min_off_s - slack_s).any():
        yield "rests less than its minimum off time"
    is_whole = (switched_on > 0 if dwell.is_on else True) & (switched_off < problem.slots)
    if ((switched_off - switched_on)[is_whole] * slot_s < dwell.min_on_s - slack_s).any():
        yield "runs less than its minimum on time"
