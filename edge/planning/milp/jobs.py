"""Jobs: one binary for each slot of an interruptible job's window, and for each start of an uninterruptible one."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from edge.domain.jobs import Kind
from edge.domain.series import Floats
from edge.planning.milp.heat import HeatElement
from edge.planning.milp.model import Model, Terms, Variable
from edge.planning.runs import Run
from edge.planning.slot_cost import KEEP_ON


class JobElement:
    def __init__(self, model: Model, run: Run) -> None:
        self._model, self.run = model, run
        self.name, self.fixed_kw, self.most_kw = run.job.appliance, run.fixed_kw, np.zeros(model.problem.slots)
        self.most_kw[run.window.start : run.window.stop] = run.job.power_kw
        self._blocks: list[tuple[Variable, range]] = []  # each variable runs the job at its rating over some slots
        model.settled_kw = model.settled_kw + run.fixed_kw
        # Among equal plans keep the running one; else start early, which leaves time to make up for a fault.
        running = model.problem.running_kw.get(run.job.key, run.fixed_kw) > 0
        lateness = np.arange(model.problem.slots) / model.problem.slots - 2 * running
        self._preference: list[float] = (
            lateness * model.tie_break * run.job.power_kw * model.problem.grid.hours
        ).tolist()
        if run.is_on and run.window:
            first = run.window.start
            self._preference[first] -= KEEP_ON * model.cost.price_scale * run.job.power_kw * max(model.hours)
        if run.job.kind is Kind.VARIABLE and run.window:
            self._deliver_energy()
        elif run.job.kind is Kind.UNINTERRUPTIBLE and run.slots:
            self._start_once()
        elif run.slots:
            self._keep_minimum_times(self._run_enough_slots())
        self.is_switched = bool(run.slots and self._blocks)
        if self.is_switched:
            model.placings.append(([on for on, _ in self._blocks], run.job.power_kw * len(self._blocks[0][1])))
        model.most_kw += self.most_kw

    def power_kw(self) -> Floats:
        power_kw = self.run.fixed_kw.copy()
        for variable, slots in self._blocks:
            if variable.varValue:
                share = round(variable.varValue) if self.run.slots else variable.varValue
                power_kw[slots.start : slots.stop] += self.run.job.power_kw * share
        return power_kw

    def chosen(self, power_kw: Floats) -> Floats:
        """The values of an on/off job's binaries that give this power."""
        is_on = power_kw[self.run.window.start : self.run.window.stop] > 0
        if self.run.job.kind is Kind.UNINTERRUPTIBLE:
            is_on &= is_on.cumsum() == 1
        return is_on[: len(self._blocks)].astype(float)

    def draw(self) -> Iterator[tuple[int, Variable, float]]:
        """Each slot that a variable loads, and with what power."""
        return ((slot, variable, self.run.job.power_kw) for variable, slots in self._blocks for slot in slots)

    def _block(self, start: int, length: int = 1, binary: bool = True) -> Variable:
        slots = range(start, start + length)
        variable = self._model.variable(0, 1, sum(self._preference[start : start + length]), binary)
        for slot in slots:
            self._model.draw[slot].append((variable, self.run.job.power_kw))
        self._blocks.append((variable, slots))
        return variable

    def _shortfall(self, kwh_each: float) -> Variable:
        return self._model.variable(cost=self._model.cost.late_job * kwh_each)

    def _deliver_energy(self) -> None:
        model, run, power_kw = self._model, self.run, self.run.job.power_kw
        shares = [self._block(slot, binary=False) for slot in run.window]
        energy = [(share, power_kw * model.hours[slot]) for share, slot in zip(shares, run.window)]
        if run.min_kw:
            energy.append((model.variable(0, run.min_kw * max(model.hours)), -1))  # the last slot may be too much
            for share in shares:
                on = model.binary()
                model.at_most([(share, 1), (on, -1)], 0)
                model.at_least([(share, power_kw), (on, -run.min_kw)], 0)
        model.equal([*energy, (self._shortfall(1), 1)], run.energy_kwh)

    def _start_once(self) -> None:
        run = self.run
        starts = [
            (self._block(start, run.slots), 1.0) for start in range(run.window.start, run.window.stop - run.slots + 1)
        ]
        self._model.equal([*starts, (self._shortfall(run.job.remaining_kwh), 1)], 1)

    def _run_enough_slots(self) -> list[Variable]:
        run = self.run
        on = [self._block(slot) for slot in run.window]
        count: Terms = [(variable, 1) for variable in on]
        missing = self._shortfall(run.job.power_kw * max(self._model.hours))
        if run.most_slots == run.slots:
            self._model.equal([*count, (missing, 1)], run.slots)
        else:
            self._model.at_least([*count, (missing, 1)], run.slots)
            self._model.at_most(count, run.most_slots)
        return on

    def _keep_minimum_times(self, on: list[Variable]) -> None:
        """The turn-on inequalities of Rajan and Takriti, "Minimum up/down polytopes of the unit commitment problem"."""
        model, run = self._model, self.run
        if run.min_on == run.min_off == 1:
            return
        starts = [model.variable(0, n + run.min_on <= len(on)) for n in range(len(on))]

        def recent(n: int, slots: int) -> Terms:
            return [(start, 1) for start in starts[max(n - slots + 1, 0) : n + 1]]

        for n in range(len(on)):
            model.at_least([(starts[n], 1), (on[n], -1), *([(on[n - 1], 1.0)] if n else [])], -(run.is_on and n == 0))
            model.at_most([*recent(n, run.min_on), (on[n], -1)], 0)
            if n >= run.min_off:
                model.at_most([*recent(n, run.min_off), (on[n - run.min_off], 1)], 1)
            else:
                model.at_most(recent(n, run.min_off), 1 - run.is_on)


def weighted_draw(
    model: Model, jobs: Sequence[JobElement | HeatElement], weights: Mapping[str, float]
) -> tuple[list[Terms], Floats, Floats]:
    """The jobs' power times a weight for each appliance, by slot: its terms, its settled part, and the terms' most."""
    terms: list[Terms] = [[] for _ in model.hours]
    fixed, most = np.zeros((2, len(terms)))
    for job in jobs:
        if weight := weights.get(job.name):
            fixed += weight * job.fixed_kw
            most += weight * job.most_kw
            for slot, variable, power_kw in job.draw():
                terms[slot].append((variable, weight * power_kw))
    return terms, fixed, most
