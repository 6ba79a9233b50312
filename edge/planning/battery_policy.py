"""Steers the site's batteries, taken as one, by the value of stored energy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.domain.commands import Mode
from edge.domain.connection import Connection
from edge.domain.overrides import Hold
from edge.domain.problem import Battery, Outlet, Problem
from edge.domain.series import Floats
from edge.domain.slots import HOUR_S
from edge.forecast.history import History
from edge.forecast.samples import Samples
from edge.planning.assess import power_bounds
from edge.planning.stored_value import ValueTable

_CUTS = 8
_FEEDING_GAINS = 0.1  # of the import price, before the battery feeds a job: more than the discount makes of a tie


def as_one(batteries: Sequence[Battery]) -> Battery:
    def total(name: str) -> float:
        return float(sum(getattr(battery, name) for battery in batteries))

    def mean(name: str) -> float:
        return float(np.average([getattr(b, name) for b in batteries], weights=[b.capacity_kwh for b in batteries]))

    if len(batteries) == 1:
        return batteries[0]
    sums = map(total, ("capacity_kwh", "stored_kwh", "min_kwh", "max_kwh", "charge_kw", "discharge_kw"))
    one = Battery("all", *sums, *map(mean, ("charge_efficiency", "discharge_efficiency", "wear_per_kwh")))  # type: ignore[arg-type]
    return replace(one, modes=frozenset[Mode]().union(*(battery.modes for battery in batteries)))


def as_wired(problem: Problem) -> tuple[Battery, list[Outlet]]:
    """The batteries as one, no stronger than their circuits, and each outlet with its part of that one's power."""
    no_jobs_kw, batteries = np.zeros((len(problem.jobs), problem.slots)), problem.batteries
    most_kw = [math.ceil(min(power_bounds(problem, b.name, no_jobs_kw)[1].max(), 1e6) * 2) / 2 for b in batteries]
    one = as_one([replace(battery, charge_kw=min(battery.charge_kw, kw)) for battery, kw in zip(batteries, most_kw)])
    parts = [sum(b.discharge_kw for b in batteries if b.name in outlet.batteries) for outlet in problem.outlets]
    outlets = [replace(o, batteries={one.name: kw / (one.discharge_kw or 1)}) for o, kw in zip(problem.outlets, parts)]
    return one, outlets


def final_per_kwh(grid: Connection) -> float:
    return max(float(grid.prices.buy.mean()) / 2, 0)


@dataclass(frozen=True)
class BatteryPolicy:
    """`keep` says when to store more than following the load would, and `spend` when to store less."""

    keep: ValueTable
    spend: ValueTable

    @classmethod
    def learnt(
        cls, grid: Connection, battery: Battery, samples: Samples, curtailable: float, outlets: Sequence[Outlet] = ()
    ) -> "BatteryPolicy":
        table = ValueTable(grid, battery, samples, curtailable, final_per_kwh(grid), outlets)
        return cls(table, table)

    @classmethod
    def cautious(
        cls,
        grid: Connection,
        battery: Battery,
        least_kw: Floats,
        brightest_kw: Floats,
        curtailable: float,
        outlets: Sequence[Outlet] = (),
    ) -> "BatteryPolicy":
        """For little history: it leaves auto only for a gain that holds from this load and sun to the hardest day."""
        busiest_kw = np.minimum(battery.discharge_kw, grid.most_import_kw)
        dearest = max(float(grid.prices.buy.max()), 0)
        return cls(
            ValueTable(grid, battery, Samples.certain(least_kw, brightest_kw), curtailable, 0.0, outlets),
            ValueTable(grid, battery, Samples.certain(busiest_kw, 0 * least_kw), curtailable, dearest, outlets),
        )

    def state(self, history: History, pv_kw: float, load_kw: float) -> tuple[float, float]:
        """As its samples have it, if the coming slot has these powers."""
        return history.state_after(pv_kw, load_kw)

    def power_kw(
        self, moment: float, stored_kwh: float, net_kw: float, pv_kw: float, state: tuple[float, float] | None
    ) -> tuple[float, float]:
        """The best power for the rest of the slot, and that of following the load."""
        slot = self.keep.grid.slot_at(moment)
        if slot is None:
            return -net_kw, -net_kw
        hours = max(self.keep.grid.edges[slot + 1] - moment, 1.0) / HOUR_S

        def ask(table: ValueTable) -> tuple[float, float]:
            ahead = table.ahead(slot, *state) if state else table.usual_ahead(slot)
            return table.best_power_kw(slot, hours, stored_kwh, net_kw, pv_kw, ahead)

        best_kw, auto_kw = ask(self.keep)
        if best_kw > auto_kw or self.spend is self.keep:
            return best_kw, auto_kw
        return min(ask(self.spend)[0], auto_kw), auto_kw

    def pays_to_feed(
        self, moment: float, stored_kwh: float, net_kw: float, pv_kw: float, state: tuple[float, float], house_kw: float
    ) -> bool:
        """Whether discharging beyond `house_kw`, which covers the house, clearly saves money."""
        table = self.spend
        if (slot := table.grid.slot_at(moment)) is None:
            return False
        hours = max(table.grid.edges[slot + 1] - moment, 1.0) / HOUR_S
        power_kw, costs = table.options(
            slot, hours, stored_kwh, np.array([[net_kw]]), pv_kw, table.ahead(slot, *state), house_kw
        )
        beyond_kwh = np.maximum(house_kw - power_kw[0], 0) * hours
        return bool(beyond_kwh[(costs[0] + _FEEDING_GAINS * abs(table.cost.buy[slot]) * beyond_kwh).argmin()] > 1e-9)

    def cost_of(
        self, moment: float, stored_kwh: float, net_kw: Floats, pv_kw: float, state: tuple[float, float]
    ) -> Floats:
        """Of each of these loads for the rest of the slot, with what the battery then gives or does not get."""
        table = self.spend
        slot = table.grid.slot_at(moment) or 0
        hours = max(table.grid.edges[slot + 1] - moment, 1.0) / HOUR_S
        power_kw, costs = table.options(slot, hours, stored_kwh, net_kw[:, None], pv_kw, table.ahead(slot, *state))
        beyond_kwh = np.maximum(min(-net_kw[0], 0) - power_kw, 0) * hours
        return np.asarray((costs + _FEEDING_GAINS * abs(table.cost.buy[slot]) * beyond_kwh).min(axis=1))

    def end_value(self, moment: float) -> tuple[tuple[float, float], ...]:
        """What stored energy is worth at a moment, as lines whose least is a concave curve."""
        table = self.keep
        slot = int(np.searchsorted(table.grid.edges, moment)) - 1
        worth = -np.atleast_2d(table.usual_ahead(slot) + self.spend.usual_ahead(slot))[0] / 2  # at the lowest peak
        marks = np.linspace(0, len(worth) - 1, _CUTS + 1).astype(int)
        kwh = table.levels[marks]
        slopes = np.minimum.accumulate(np.diff(worth[marks]) / np.diff(kwh))
        heights = np.append(0, np.cumsum(slopes * np.diff(kwh)))
        return tuple(zip((heights[:-1] - slopes * kwh[:-1]).tolist(), slopes.tolist()))

    def expected_kw(
        self,
        problem: Problem,
        net_kw: Floats,
        state: tuple[float, float],
        holds: Mapping[str, Hold],
        most_kw: Floats | None = None,
    ) -> Floats:
        """What each battery will do if the forecast comes true."""
        batteries, grid = problem.batteries, problem.grid
        stored = [battery.stored_kwh for battery in batteries]
        power_kw = np.zeros((len(batteries), problem.slots))
        for slot, hours in enumerate(grid.hours):
            total_kw, _ = self.power_kw(
                grid.edges[slot], sum(stored), net_kw[slot], problem.pv_kw[slot], None if slot else state
            )
            total_kw = total_kw if most_kw is None else min(total_kw, most_kw[slot])
            reach = np.array([b.power_range(kwh, hours)[int(total_kw > 0)] for b, kwh in zip(batteries, stored)])
            if reach.any():
                power_kw[:, slot] = reach * min(total_kw / reach.sum(), 1)
            for row, battery in enumerate(batteries):
                if (hold := holds.get(battery.name)) and grid.edges[slot] + hours * HOUR_S / 2 < hold.until:
                    held_kw = np.clip(-net_kw[slot], *hold.range_kw(battery.charge_kw, battery.discharge_kw))
                    held_kw = min(held_kw, grid.most_import_kw[slot] - net_kw[slot])
                    power_kw[row, slot] = np.clip(held_kw, *battery.power_range(stored[row], hours))
            stored = [kwh + b.gain_kwh(kw, hours) for b, kwh, kw in zip(batteries, stored, power_kw[:, slot])]
        return power_kw
