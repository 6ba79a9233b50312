"""What a policy did over the days of a back-test."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.domain.plan import Schedule
from edge.domain.problem import Problem
from edge.domain.series import Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    """Mean powers by slot."""

    problem: Problem
    import_kw: Floats
    export_kw: Floats
    battery_kw: Floats
    stored_kwh: Floats
    curtailed_kw: Floats
    missed_deadlines: int
    kvar: Floats | float = 0.0
    heat_kw: Sequence[Floats] = ()  # by store

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule, missed_deadlines: int) -> "Outcome":
        kvar = problem.grid.losses.kvar(problem.jobs, schedule.job_kw) if problem.grid.losses else 0.0
        totals = schedule.battery_kw.sum(axis=0), schedule.stored_kwh.sum(axis=0), schedule.curtailed_kw
        flows_kw, heat_kw = (
            (schedule.grid_kw.clip(0), (-schedule.grid_kw).clip(0)),
            schedule.job_kw[len(problem.jobs) :],
        )
        return cls(problem, *flows_kw, *totals, missed_deadlines, kvar, list(heat_kw))

    @property
    def temperatures_c(self) -> dict[str, Floats]:
        """At each slot's end."""
        return {one.name: one.sign * one.levels(kw) for one, kw in zip(self.problem.stores, self.heat_kw)}

    @property
    def kelvin_hours(self) -> dict[str, float]:
        """By store, how far and how long it was too cold; for a cooled one, too warm."""
        stores, hours = zip(self.problem.stores, self.heat_kw), self.problem.grid.hours
        return {one.name: float((one.floor - one.levels(kw)).clip(0) @ hours) for one, kw in stores}

    @property
    def bills(self) -> Floats:
        return self.problem.grid.bill(self.import_kw, self.export_kw)

    @property
    def loss_kw(self) -> Floats | None:
        losses = self.problem.grid.losses
        return losses.loss_kw(self.import_kw - self.export_kw, np.asarray(self.kvar)) if losses else None

    @property
    def cost(self) -> float:
        return float(self.bills.sum()) + self.problem.grid.demand_cost(self.import_kw)

    @property
    def cost_so_far(self) -> Floats:
        """By slot, with the demand charge as it mounts."""
        grid, cost = self.problem.grid, self.bills.cumsum()
        if demand := grid.demand:
            rise_kw = (grid.quarter_means_kw(self.import_kw) - demand.free_kw).clip(0)
            for period in np.unique(demand.period):
                cost += demand.per_kw * np.maximum.accumulate(rise_kw * (demand.period == period))
        return cost

    @property
    def peak_kw(self) -> float:
        """The highest quarter hour."""
        return float(self.problem.grid.quarter_means_kw(self.import_kw).max())

    @property
    def soc_percent(self) -> Floats:
        return 100 * self.stored_kwh / (sum(battery.capacity_kwh for battery in self.problem.batteries) or np.nan)

    @property
    def peak_to_average(self) -> float | None:
        return float(self.import_kw.max() / self.import_kw.mean()) if self.import_kw.max() > 1e-9 else None
