"""What a planner answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Literal

import numpy as np

from edge.domain.jobs import Origin
from edge.domain.problem import Problem
from edge.domain.series import Floats

BUDGET_S = 10  # for one plan, unless the site says otherwise


class Rung(StrEnum):
    """The ladder, from the top."""

    MILP = "milp"
    GREEDY = "greedy"
    LAST_PLAN = "last-plan"
    SELF_CONSUMPTION = "self-consumption"


@dataclass(frozen=True, eq=False)
class Schedule:
    """A column for each slot, and a row for each of the problem's jobs or batteries."""

    job_kw: Floats  # after the jobs' rows come those of the stores of heat
    battery_kw: Floats
    stored_kwh: Floats  # at the slot's end
    curtailed_kw: Floats
    grid_kw: Floats


@dataclass(frozen=True)
class Shortfall:
    of: Literal["appliance", "battery", "grid", "heat"]
    name: str
    missing_kwh: float


@dataclass(frozen=True)
class Trip:
    """The margin kept for appliances that take more than they should."""

    beta: float  # 0.5 budgets each at its mean, and 1 at three deviations above
    rate: float  # the share of samples that still pass the limit
    deviations: Mapping[str, float]  # by appliance, as a share of its power
    counts_on_batteries: bool = False  # to discharge, as the margin cannot be had without


@dataclass(frozen=True, eq=False)
class Plan:
    problem: Problem
    schedule: Schedule
    shortfalls: tuple[Shortfall, ...]
    objective: float  # the bill with wear, priced shortfalls and the worth of the energy left
    rung: Rung
    why: str = ""  # it is not a proven optimum
    seconds: float = 0.0
    trip: Trip | None = None

    @property
    def import_kw(self) -> Floats:
        return np.maximum(self.schedule.grid_kw, 0)

    @property
    def export_kw(self) -> Floats:
        return np.maximum(-self.schedule.grid_kw, 0)

    @property
    def bill(self) -> float:
        grid = self.problem.grid
        return float(grid.bill(self.import_kw, self.export_kw).sum()) + grid.demand_cost(self.import_kw)

    @property
    def loss_kw(self) -> Floats | None:
        losses, schedule = self.problem.grid.losses, self.schedule
        return losses.loss_kw(schedule.grid_kw, losses.kvar(self.problem.jobs, schedule.job_kw)) if losses else None

    @property
    def net_load_kw(self) -> Floats:
        """Load and jobs less PV: what the battery and the grid must make up."""
        return np.asarray(self.problem.load_kw + self.schedule.job_kw.sum(axis=0) - self.problem.pv_kw)

    @property
    def heat_kw(self) -> Floats:
        return self.schedule.job_kw[len(self.problem.jobs) :]

    @cached_property
    def temperatures_c(self) -> dict[str, Floats]:
        """At each slot's end."""
        return {one.name: one.sign * one.levels(kw) for one, kw in zip(self.problem.stores, self.heat_kw)}

    def appliance_kw(self) -> dict[str, Floats]:
        """Heaters are among them."""
        power: dict[str, Floats] = {}
        for job, job_kw in zip(self.problem.jobs, self.schedule.job_kw):
            if job.origin is not Origin.EXPECTED:
                power[job.appliance] = power.get(job.appliance, 0) + job_kw
        return power | {store.name: kw for store, kw in zip(self.problem.stores, self.heat_kw)}
