"""A plan without a solver: each job takes its cheapest slots, the tightest job first, and batteries follow the load."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache

import numpy as np

from edge.domain.jobs import Kind, Origin
from edge.domain.plan import Plan, Rung
from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.assess import assess, complete, within_reach
from edge.planning.greedy_heat import heat_greedily
from edge.planning.runs import Run, runs_of
from edge.planning.slot_cost import SlotCost

_POWER_STEPS = 8  # in which a variable job fills a slot


def plan_greedily(problem: Problem) -> Plan:
    cost = SlotCost(problem.grid, with_peak=True)
    runs = runs_of(problem)
    job_kw = np.zeros((len(problem.load_names), problem.slots))
    job_kw[: len(runs)] = np.reshape([run.fixed_kw for run in runs], (-1, problem.slots))
    net_kw = problem.load_kw - problem.pv_kw + job_kw.sum(axis=0)

    def looseness(row: int) -> tuple[bool, float, float]:
        job = runs[row].job
        window_s = job.deadline - max(job.earliest, problem.grid.edges[0])
        return job.origin is Origin.EXPECTED, window_s - job.remaining_s, -job.power_kw

    for row in sorted((row for row, run in enumerate(runs) if run.window), key=looseness):
        place = _fill if runs[row].job.kind is Kind.VARIABLE else _switch
        room_kw = _room_kw(problem, row, net_kw, job_kw)
        placed_kw = place(problem, runs[row], _cost_with(problem, cost, runs[row], net_kw, job_kw), room_kw)
        job_kw[row] += placed_kw
        net_kw = net_kw + placed_kw
    for row, store in enumerate(problem.stores, len(runs)):
        step_kw = _room_kw(problem, row, net_kw, job_kw).clip(0, store.power_kw) / _POWER_STEPS
        with_kw = net_kw + step_kw * np.arange(_POWER_STEPS + 1)[:, None]
        prices = np.diff(cost.least_per_hour(with_kw, problem.pv_kw * problem.curtailable), axis=0)
        prices *= problem.grid.hours / np.maximum(step_kw, 1e-9)
        job_kw[row] = heat_greedily(store, step_kw, np.maximum.accumulate(prices))
        net_kw = net_kw + job_kw[row]
    return _add_batteries(problem, SlotCost(problem.grid), job_kw, net_kw)


def _room_kw(problem: Problem, row: int, net_kw: Floats, job_kw: Floats) -> Floats:
    room_kw = problem.grid.most_import_kw - net_kw
    for circuit in problem.circuits:
        if share := circuit.shares.get(problem.load_names[row]):
            room_kw = np.minimum(room_kw, (circuit.room_kw - circuit.load_kw(problem, job_kw)) / share)
    return room_kw


def _cost_with(
    problem: Problem, cost: SlotCost, run: Run, net_kw: Floats, job_kw: Floats
) -> Callable[[Floats], Floats]:
    """What each slot costs per hour with some more power for this job."""
    losses = problem.grid.losses

    def per_hour(added_kw: Floats) -> Floats:
        total = cost.least_per_hour(net_kw + added_kw, problem.pv_kw * problem.curtailable)
        if losses:
            added_kvar = added_kw * losses.kvar_per_kw.get(run.job.appliance, 0.0)
            total += cost.reactive_per_hour(losses.kvar(problem.jobs, job_kw) + added_kvar)
        return total

    return per_hour


def _switch(problem: Problem, run: Run, cost_with: Callable[[Floats], Floats], room_kw: Floats) -> Floats:
    power_kw, first = run.job.power_kw, run.window.start
    before, after = cost_with(np.array([[0.0], [power_kw]]))
    extra = after - before
    if run.job.key in problem.running_kw:
        extra -= 1e-6 * problem.running_kw[run.job.key]
    extra = np.where(power_kw > room_kw + 1e-9, np.inf, extra)[run.window].round(9)
    placed_kw = np.zeros(problem.slots)
    if run.job.kind is Kind.INTERRUPTIBLE and run.min_on == run.min_off == 1:
        cheapest = np.argsort(extra, kind="stable")[: run.slots]
        placed_kw[first + cheapest[np.isfinite(extra[cheapest])]] = power_kw
        return placed_kw
    # One block keeps any minimum times. An interruptible job takes a shorter one rather than nothing.
    shortest = run.slots if run.job.kind is Kind.UNINTERRUPTIBLE else run.min_on
    for length in range(min(run.most_slots, len(extra)), max(shortest, 1) - 1, -1):
        blocks = np.lib.stride_tricks.sliding_window_view(extra, length).sum(axis=1).round(9)
        if run.is_on:
            blocks[1 : run.min_off] = np.inf
        if np.isfinite(blocks.min()):
            start = first + int(blocks.argmin())
            placed_kw[start : start + length] = power_kw
            break
    return placed_kw


def _fill(problem: Problem, run: Run, cost_with: Callable[[Floats], Floats], room_kw: Floats) -> Floats:
    step_kw = np.clip(room_kw, 0, run.job.power_kw) * (room_kw >= run.min_kw) / _POWER_STEPS
    price = np.diff(cost_with(step_kw * np.arange(_POWER_STEPS + 1)[:, None]), axis=0) / np.maximum(step_kw, 1e-9)
    order = np.argsort(np.maximum.accumulate(price).T[run.window].round(9).ravel(), kind="stable")
    slots = run.window.start + order // _POWER_STEPS
    step_kwh = (step_kw * problem.grid.hours)[slots]
    taken_kwh = np.diff(np.minimum(step_kwh.cumsum(), run.energy_kwh), prepend=0)
    power_kw = np.asarray(np.bincount(slots, taken_kwh, problem.slots) / problem.grid.hours)
    if not run.min_kw:
        return power_kw
    # Slots below the lowest power are raised to it, and the latest ones given up in return.
    power_kw = np.where(power_kw > 1e-9, np.maximum(power_kw, run.min_kw), 0)
    before_kwh = (power_kw * problem.grid.hours).cumsum() - power_kw * problem.grid.hours
    return np.where(before_kwh < run.energy_kwh - 1e-9, power_kw, 0)


def _add_batteries(problem: Problem, cost: SlotCost, job_kw: Floats, net_kw: Floats) -> Plan:
    """Buys for the battery only at a negative price or against a shortfall: a forecast is too weak a reason."""

    def plan_with(low_kw: Floats) -> Plan:
        schedule = complete(problem, cost, job_kw, follow_the_load(problem, net_kw, low_kw))
        return assess(problem, within_reach(problem, schedule), Rung.GREEDY, cost)

    def is_short(plan: Plan) -> bool:
        return any(shortfall.of == "battery" or shortfall.name == "import_limit" for shortfall in plan.shortfalls)

    if not problem.batteries:
        return plan_with(net_kw)
    room_kw = problem.grid.most_import_kw - net_kw
    low_kw = np.where(cost.buy < 0, room_kw, -np.inf)
    plan = plan_with(low_kw)
    if not is_short(plan):
        return plan
    # Keep the battery for the shortfall: hold or charge it in the cheapest slots, the latest first among equals.
    order = np.lexsort((-np.arange(problem.slots), cost.buy))
    rank = np.argsort(order)

    @cache
    def plan_holding(slots: int) -> Plan:
        return plan_with(np.where(rank < slots, room_kw, low_kw))

    # One more such slot never leaves less in the battery, so the fewest that will do are found by halving.
    return plan_holding(bisect_left(range(problem.slots), True, 1, key=lambda slots: not is_short(plan_holding(slots))))


def follow_the_load(problem: Problem, net_kw: Floats, low_kw: Floats | float = -np.inf) -> Floats:
    """Each battery in turn takes what is left of the net load, but no less than `low_kw` in all."""
    battery_kw = np.zeros((len(problem.batteries), problem.slots))
    wanted_kw = np.maximum(-net_kw, low_kw)
    for row, battery in enumerate(problem.batteries):
        stored_kwh, powers = battery.stored_kwh, []
        for wanted, hours in zip(wanted_kw.tolist(), problem.grid.hours.tolist()):
            low, high = battery.power_range(stored_kwh, hours)
            powers.append(min(max(wanted, low), high))
            stored_kwh += battery.gain_kwh(powers[-1], hours)
        battery_kw[row] = powers
        wanted_kw = wanted_kw - battery_kw[row]
    return battery_kw
