"""Everything that a planner is told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from edge.domain.commands import Mode
from edge.domain.connection import Connection
from edge.domain.heat import Store
from edge.domain.jobs import Job
from edge.domain.series import Floats


@dataclass(frozen=True)
class Battery:
    """Power is on the AC side and positive on charge; energy is what the cells hold."""

    name: str
    capacity_kwh: float
    stored_kwh: float
    min_kwh: float
    max_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_per_kwh: float = 0.0
    end_kwh: float = 0.0  # a floor at the horizon's end
    modes: frozenset[Mode] = frozenset(Mode)  # that its inverter can be put in

    def power_range(self, stored_kwh: float, hours: float) -> tuple[float, float]:
        """The lowest and the highest power that it can keep up for that long."""
        low = min(self.discharge_kw, max(stored_kwh - self.min_kwh, 0) * self.discharge_efficiency / hours)
        return -low, min(self.charge_kw, max(self.max_kwh - stored_kwh, 0) / self.charge_efficiency / hours)

    def steerable_range(self, auto_kw: float) -> tuple[float, float]:
        """The powers that its modes can give, where following the load gives `auto_kw`."""
        low = min(auto_kw, 0.0) if Mode.NO_CHARGE in self.modes else auto_kw
        high = max(auto_kw, 0.0) if Mode.NO_DISCHARGE in self.modes else auto_kw
        return -math.inf if Mode.DISCHARGE in self.modes else low, math.inf if Mode.CHARGE in self.modes else high

    def gain_kwh(self, power_kw: float, hours: float) -> float:
        return hours * power_kw * (self.charge_efficiency if power_kw > 0 else 1 / self.discharge_efficiency)


@dataclass(frozen=True)
class Dwell:
    """An appliance's minimum times, and where it stands with them."""

    min_on_s: float = 0.0
    min_off_s: float = 0.0
    is_on: bool = False
    held_until: float = -math.inf
    min_kw: float = 0.0  # a wallbox is off, or draws at least this


@dataclass(frozen=True, eq=False)
class Circuit:
    """A limit on some appliances together, such as one phase's breaker."""

    name: str
    room_kw: Floats
    shares: Mapping[str, float]  # of each appliance's power
    batteries: Mapping[str, float] = field(default_factory=dict)  # and of each battery's

    def load_kw(self, problem: "Problem", job_kw: Floats, battery_kw: Floats | None = None) -> Floats:
        shares = [self.shares.get(name, 0.0) for name in problem.load_names[: len(job_kw)]]
        load_kw = np.asarray(np.dot(shares, job_kw), float)
        if self.batteries and battery_kw is not None:
            load_kw = load_kw + np.dot([self.batteries.get(one.name, 0.0) for one in problem.batteries], battery_kw)
        return load_kw


@dataclass(frozen=True)
class Outlet:
    """A limit on what some PV and batteries feed in together, such as a hybrid's AC rating. More can be stored."""

    name: str
    limit_kw: float
    pv_share: float  # of the site's PV
    batteries: Mapping[str, float]  # with each one's part of their power

    def over_kw(self, problem: "Problem", battery_kw: Floats) -> Floats:
        """What would pass the limit were no PV turned down."""
        stored_kw = np.dot([float(one.name in self.batteries) for one in problem.batteries], battery_kw)
        return np.asarray(self.pv_share * problem.pv_kw - stored_kw - self.limit_kw).clip(0)


@dataclass(frozen=True, eq=False)
class Problem:
    grid: Connection
    load_kw: Floats  # what we do not control
    pv_kw: Floats
    curtailable: float = 1.0  # the share of the PV that can be turned down
    batteries: tuple[Battery, ...] = ()
    jobs: tuple[Job, ...] = ()
    dwell: Mapping[str, Dwell] = field(default_factory=dict)
    # Energy left at the end is worth the least of these lines: (worth when empty, worth per kWh).
    end_value: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    # The running plan by job, which wins among equals.
    running_kw: Mapping[tuple[str, float], Floats] = field(default_factory=dict)
    # A job may be planned this much short: control finishes it, where rounding up would take a whole slot more.
    slack_s: float = 0.0
    circuits: tuple[Circuit, ...] = ()
    outlets: tuple[Outlet, ...] = ()
    stores: tuple[Store, ...] = ()  # of heat

    @cached_property
    def load_names(self) -> list[str]:
        """Of the rows of a schedule's `job_kw`."""
        return [*(job.appliance for job in self.jobs), *(store.name for store in self.stores)]

    @property
    def slots(self) -> int:
        return len(self.load_kw)
