"""Makes a plan of a schedule: what it falls short of, and what it costs in all."""

import numpy as np

from edge.domain.commands import Mode
from edge.domain.jobs import Origin
from edge.domain.plan import Plan, Rung, Schedule, Shortfall
from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.slot_cost import SlotCost

_NEGLIGIBLE_KWH = 1e-4


def assess(problem: Problem, schedule: Schedule, rung: Rung, cost: SlotCost | None = None) -> Plan:
    grid, cost = problem.grid, cost or SlotCost(problem.grid)
    objective = float(cost.per_hour(schedule.grid_kw) @ grid.hours) + grid.demand_cost(schedule.grid_kw.clip(0))
    shortfalls = [
        Shortfall("grid", "import_limit", float((schedule.grid_kw - grid.most_import_kw).clip(0) @ grid.hours)),
        Shortfall("grid", "export_limit", float((-schedule.grid_kw - grid.most_export_kw).clip(0) @ grid.hours)),
    ]
    if current := grid.current_prices:
        objective += float(current.reactive_per_hour(current.kvar(problem.jobs, schedule.job_kw)) @ grid.hours)
    if grid.generator:
        too_fast_kwh = float(grid.generator.too_fast_kw(schedule.grid_kw) @ grid.hours)
        objective += cost.low_battery * too_fast_kwh
        shortfalls.append(Shortfall("grid", "ramp_limit", too_fast_kwh))
    for circuit in problem.circuits:
        over_kw = circuit.load_kw(problem, schedule.job_kw, schedule.battery_kw) - circuit.room_kw.clip(0)
        shortfalls.append(Shortfall("grid", circuit.name, float(over_kw.clip(0) @ grid.hours)))
    for job, job_kw in zip(problem.jobs, schedule.job_kw):
        in_time_h = np.diff(np.minimum(grid.edges, job.deadline)) / 3600
        missing_kwh = job.remaining_kwh - job_kw @ in_time_h
        if missing_kwh > job.power_kw * problem.slack_s / 3600:
            objective += cost.late_job * missing_kwh
            if job.origin is not Origin.EXPECTED:
                after_horizon_kwh = job.power_kw * max(job.deadline - grid.edges[-1], 0) / 3600
                shortfalls.append(Shortfall("appliance", job.appliance, missing_kwh - after_horizon_kwh))
    for store, heat_kw in zip(problem.stores, schedule.job_kw[len(problem.jobs) :]):
        short_k = (store.floor - (levels := store.levels(heat_kw))).clip(0)
        objective += cost.cold_per_hour(store) * (short_k @ grid.hours) - store.end_value_per_k * levels[-1]
        shortfalls.append(Shortfall("heat", store.name, short_k.max() * store.kwh_per_k))
    for battery, power_kw, stored_kwh in zip(problem.batteries, schedule.battery_kw, schedule.stored_kwh):
        missing_kwh = max(max(battery.end_kwh, battery.min_kwh) - stored_kwh[-1], 0)
        objective += battery.wear_per_kwh * (np.maximum(-power_kw, 0) @ grid.hours) + cost.low_battery * missing_kwh
        shortfalls.append(Shortfall("battery", battery.name, missing_kwh))
    left_kwh = schedule.stored_kwh[:, -1].sum()
    objective -= min(empty + per_kwh * left_kwh for empty, per_kwh in problem.end_value)
    real = (Shortfall(s.of, s.name, float(s.missing_kwh)) for s in shortfalls if s.missing_kwh > _NEGLIGIBLE_KWH)
    return Plan(problem, schedule, tuple(real), float(objective), rung)


def complete(problem: Problem, cost: SlotCost, job_kw: Floats, battery_kw: Floats) -> Schedule:
    """The schedule that follows from what the jobs and the batteries do."""
    gain_kwh = np.zeros_like(battery_kw)
    for row, (battery, power_kw) in enumerate(zip(problem.batteries, battery_kw)):
        efficiency = np.where(power_kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)
        gain_kwh[row] = power_kw * efficiency * problem.grid.hours
        gain_kwh[row, 0] += battery.stored_kwh
    net_kw = problem.load_kw - problem.pv_kw + job_kw.sum(axis=0) + battery_kw.sum(axis=0)
    spilt_kw = np.minimum(sum(outlet.over_kw(problem, battery_kw) for outlet in problem.outlets), problem.pv_kw)
    grid_kw = cost.curtail(net_kw + spilt_kw, (problem.pv_kw * problem.curtailable - spilt_kw).clip(0))
    return Schedule(job_kw, battery_kw, gain_kwh.cumsum(axis=1), grid_kw - net_kw, grid_kw)


def within_reach(problem: Problem, schedule: Schedule, has_its_room: bool = False) -> Schedule:
    """Where a battery lacks the mode or the room for its planned power, it does the nearest thing that it can."""
    shared = [circuit for circuit in problem.circuits if circuit.batteries]
    overloads = [one.load_kw(problem, schedule.job_kw, schedule.battery_kw) - one.room_kw.clip(0) for one in shared]
    spills = [outlet.over_kw(problem, schedule.battery_kw) for outlet in problem.outlets if outlet.batteries]
    fits = has_its_room or all(np.max(kw) < 1e-5 for kw in (*spills, *overloads))
    if fits and all(battery.modes == set(Mode) for battery in problem.batteries):
        return schedule
    net_kw = problem.load_kw - problem.pv_kw + schedule.job_kw.sum(axis=0)
    battery_kw = schedule.battery_kw.copy()
    for battery, power_kw in zip(problem.batteries, battery_kw):
        stored_kwh = battery.stored_kwh
        power_kw[:] = power_kw if fits else power_kw.clip(*power_bounds(problem, battery.name, schedule.job_kw))
        for slot, hours in enumerate(problem.grid.hours):
            wanted_kw = np.clip(power_kw[slot], *battery.steerable_range(-net_kw[slot]))
            power_kw[slot] = np.clip(wanted_kw, *battery.power_range(stored_kwh, hours))
            stored_kwh += battery.gain_kwh(power_kw[slot], hours)
        net_kw = net_kw + power_kw
    return complete(problem, SlotCost(problem.grid), schedule.job_kw, battery_kw)


def power_bounds(problem: Problem, battery: str, job_kw: Floats) -> tuple[Floats, Floats]:
    """The least and the most that the circuits leave to a battery. It stores the sun that its outlet cannot pass."""
    low_kw, high_kw = np.full(problem.slots, -np.inf), np.full(problem.slots, np.inf)
    for outlet in problem.outlets:
        if battery in outlet.batteries:
            low_kw = np.maximum(low_kw, outlet.batteries[battery] * (outlet.pv_share * problem.pv_kw - outlet.limit_kw))
    for circuit in problem.circuits:
        if battery in circuit.batteries:
            left_kw = circuit.room_kw.clip(0) - circuit.load_kw(problem, job_kw)
            high_kw = np.minimum(high_kw, left_kw / sum(circuit.batteries.values()))
    return low_kw, np.maximum(high_kw, low_kw.clip(max=0))


def job_room_kw(plan: Plan, row: int, sharers: int) -> Floats:
    """A job's planned power and its share of what the plan leaves, so that two jobs never count on the same room."""
    problem, schedule = plan.problem, plan.schedule
    name, ratings_kw = problem.load_names[row], [one.power_kw for one in problem.jobs]
    rating_kw = [*ratings_kw, *(one.power_kw for one in problem.stores)][row]
    paid_kw = problem.grid.demand.free_kw if problem.grid.demand else np.inf
    spare_kw = np.minimum(problem.grid.most_import_kw, paid_kw) - schedule.grid_kw + schedule.curtailed_kw
    for circuit in problem.circuits:
        if share := circuit.shares.get(name):
            used_kw = circuit.load_kw(problem, schedule.job_kw, schedule.battery_kw)
            spare_kw = np.minimum(spare_kw, (circuit.room_kw - used_kw) / abs(share))
    return np.asarray(np.minimum(schedule.job_kw[row] + spare_kw.clip(0) / sharers, rating_kw))
