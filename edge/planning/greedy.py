"""A plan without a solver: each job takes its cheapest slots, the tightest job first, and the batteries follow.

What the batteries then do says what their energy is worth, and at that price the jobs choose again.
"""

import math
import time

import numpy as np

from edge.domain.jobs import Kind, Origin
from edge.domain.plan import Plan, Rung
from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.assess import assess, complete, within_reach
from edge.planning.greedy_battery import Dispatch, dispatch
from edge.planning.greedy_heat import heat_greedily
from edge.planning.merit_order import MeritOrder
from edge.planning.runs import Run, runs_of
from edge.planning.slot_cost import KEEP_ON, SlotCost, block_ties

_POWER_STEPS = 8  # in which a variable job fills a slot
_STEPS = np.arange(_POWER_STEPS + 1)[:, None]
_MOST_ROUNDS = 4


def plan_greedily(problem: Problem, deadline: float = math.inf) -> Plan:
    """The first round always ends. No other begins that would pass the `deadline`, a `time.perf_counter`."""
    began, cost, loads = time.perf_counter(), SlotCost(problem.grid), _Loads(problem)
    grid = MeritOrder.of_the_grid(problem, loads.cost, loads.net_kw)

    def batteries_for(job_kw: Floats) -> Dispatch:
        return dispatch(problem, loads.cost, grid, job_kw)

    def finished(job_kw: Floats, batteries: Dispatch) -> Plan:
        schedule = within_reach(problem, complete(problem, cost, job_kw, batteries.battery_kw))
        return assess(problem, schedule, Rung.GREEDY, cost)

    batteries = batteries_for(loads.first_guess_kw())
    if not (loads.order or problem.stores):
        return finished(loads.job_kw, batteries)
    loads.place_jobs(batteries.supply, problem.grid.most_import_kw)  # not yet counting on a battery for room
    loads.place_heat(batteries.supply)
    sum_kw, batteries = loads.job_kw.copy(), batteries_for(loads.job_kw)
    first, rounds, round_s = finished(sum_kw.copy(), batteries), 1, time.perf_counter() - began
    while rounds < _MOST_ROUNDS and time.perf_counter() + round_s < deadline:
        if rounds > 1:  # by the mean of all rounds, or the jobs would rush for the battery and then away from it
            batteries = batteries_for(sum_kw / rounds)
        if not loads.place_jobs(batteries.supply, batteries.supply.most_kw(cost.late_job)):
            break
        sum_kw, rounds = sum_kw + loads.job_kw, rounds + 1
    last = finished(loads.job_kw, batteries_for(loads.job_kw)) if rounds > 1 else first
    return last if last.objective <= first.objective else first


class _Loads:
    """The jobs and heaters as they are placed so far."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._runs = problem, runs_of(problem)
        self.cost = SlotCost(problem.grid, with_peak=True, ties=block_ties(problem))
        self.job_kw = np.zeros((len(problem.load_names), problem.slots))
        for row, run in enumerate(self._runs):
            self.job_kw[row] = run.fixed_kw
        self.net_kw = problem.load_kw - problem.pv_kw + self.job_kw.sum(axis=0)
        self.order = sorted((row for row, run in enumerate(self._runs) if run.window), key=self._looseness)

    def _looseness(self, row: int) -> tuple[bool, float, float]:
        job = self._runs[row].job
        window_s = job.deadline - max(job.earliest, self._problem.grid.edges[0])
        return job.origin is Origin.EXPECTED, window_s - job.remaining_s, -job.power_kw

    def first_guess_kw(self) -> Floats:
        """Each job where the running plan has it, or else spread over its window."""
        job_kw, edges = self.job_kw.copy(), self._problem.grid.edges
        for row in self.order:
            job, window = self._runs[row].job, self._runs[row].window
            mean_kw = min(job.remaining_s / (edges[window.stop] - edges[window.start]), 1) * job.power_kw
            job_kw[row, window.start : window.stop] = mean_kw
            job_kw[row] = self._problem.running_kw.get(job.key, job_kw[row])
        return job_kw

    def place_jobs(self, supply: MeritOrder, most_kw: Floats) -> bool:
        """Each in turn, against all the others. Returns whether any has moved."""
        has_moved = False
        for row in self.order:
            run = self._runs[row]
            window = slice(run.window.start, run.window.stop)
            before_kw, net_kw = self.job_kw[row, window].copy(), self.net_kw[window]
            net_kw -= before_kw
            self.job_kw[row, window] = 0
            place = self._fill if run.job.kind is Kind.VARIABLE else self._switch
            self.job_kw[row, window] = placed_kw = place(run, supply, window, self._room_kw(row, window, most_kw))
            net_kw += placed_kw
            has_moved = has_moved or bool((placed_kw != before_kw).any())
        return has_moved

    def place_heat(self, supply: MeritOrder) -> None:
        every, hours = slice(None), self._problem.grid.hours
        for row, store in enumerate(self._problem.stores, len(self._runs)):
            step_kw = (
                self._room_kw(row, every, self._problem.grid.most_import_kw).clip(0, store.power_kw) / _POWER_STEPS
            )
            prices = _step_prices(supply.per_hour(every, self.net_kw, step_kw * _STEPS), step_kw)
            self.job_kw[row] = heat_greedily(store, step_kw, prices * hours)
            self.net_kw += self.job_kw[row]

    def _room_kw(self, row: int, window: slice, most_kw: Floats) -> Floats:
        problem = self._problem
        room_kw = most_kw[window] - self.net_kw[window]
        for circuit in problem.circuits:
            if share := circuit.shares.get(problem.load_names[row]):
                left_kw = circuit.room_kw[window] - circuit.load_kw(problem, self.job_kw[:, window])
                room_kw = np.minimum(room_kw, left_kw / share)
        return np.asarray(room_kw)

    def _per_hour(self, run: Run, supply: MeritOrder, window: slice, more_kw: Floats | float) -> Floats:
        per_hour = supply.per_hour(window, self.net_kw[window], more_kw)
        if current := self._problem.grid.current_prices:
            kvar = current.kvar(self._problem.jobs, self.job_kw[:, window])
            with_it = kvar + more_kw * current.kvar_per_kw.get(run.job.appliance, 0.0)
            per_hour += current.reactive_per_hour(with_it, window) - current.reactive_per_hour(kvar, window)
        return per_hour

    def _switch(self, run: Run, supply: MeritOrder, window: slice, room_kw: Floats) -> Floats:
        power_kw = float(run.job.power_kw)
        extra = self._per_hour(run, supply, window, power_kw)
        if (running_kw := self._problem.running_kw.get(run.job.key)) is not None:
            extra -= 1e-6 * running_kw[window]
        if run.is_on:
            extra[0] -= KEEP_ON * self.cost.price_scale * power_kw
        extra[room_kw < power_kw - 1e-9] = np.inf
        placed_kw = np.zeros(len(extra))
        if run.job.kind is Kind.INTERRUPTIBLE and run.min_on == run.min_off == 1:
            cheapest = extra.round(9).argsort(kind="stable")[: run.slots]
            placed_kw[cheapest[extra[cheapest] < np.inf]] = power_kw
            return placed_kw
        # One block keeps any minimum times. An interruptible job takes a shorter one rather than nothing.
        shortest = run.slots if run.job.kind is Kind.UNINTERRUPTIBLE else run.min_on
        for length in range(min(run.most_slots, len(extra)), max(shortest, 1) - 1, -1):
            blocks = np.correlate(extra, np.ones(length)).round(9)
            if run.is_on:
                blocks[1 : run.min_off] = np.inf
            if blocks[start := int(blocks.argmin())] < np.inf:
                placed_kw[start : start + length] = power_kw
                break
        return placed_kw

    def _fill(self, run: Run, supply: MeritOrder, window: slice, room_kw: Floats) -> Floats:
        hours = self._problem.grid.hours[window]
        step_kw = np.clip(room_kw, 0, run.job.power_kw) * (room_kw >= run.min_kw) / _POWER_STEPS
        prices = _step_prices(self._per_hour(run, supply, window, step_kw * _STEPS), step_kw)
        slots = np.argsort(prices.T.round(9).ravel(), kind="stable") // _POWER_STEPS
        taken_kwh = np.diff(np.minimum((step_kw * hours)[slots].cumsum(), run.energy_kwh), prepend=0)
        power_kw = np.asarray(np.bincount(slots, taken_kwh, len(hours)) / hours)
        if not run.min_kw:
            return power_kw
        # Slots below the lowest power are raised to it, and the latest ones given up in return.
        power_kw = np.where(power_kw > 1e-9, np.maximum(power_kw, run.min_kw), 0)
        before_kwh = (power_kw * hours).cumsum() - power_kw * hours
        return np.where(before_kwh < run.energy_kwh - 1e-9, power_kw, 0)


def _step_prices(per_hour: Floats, step_kw: Floats) -> Floats:
    """Per kWh, of each further step of power."""
    return np.maximum.accumulate(np.diff(per_hour, axis=0) / np.maximum(step_kw, 1e-9))
