"""The power at which a job's or a heater's kWh are worth most over what they cost now."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.domain.jobs import Job
from edge.domain.problem import Battery
from edge.domain.series import Floats
from edge.domain.slots import HOUR_S
from edge.forecast.history import History
from edge.planning.guidance import Guidance
from edge.planning.heat_value import HeatValue

_POWERS = 17
# Of the dearest price. At equal cost a job runs now, and a running one runs on.
_TIE, _RUNS_ON = 1e-4, 5e-3


@dataclass(frozen=True)
class Market:
    """The rest of the present slot, and what power costs in it: from the sun, the battery or the grid."""

    guidance: Guidance
    history: History
    at: float
    slot: int
    load_kw: float
    pv_kw: float
    battery: Battery | None

    def best_kw(self, job: Job, least_kw: float, most_kw: float, surplus_kw: float, is_on: bool) -> float:
        """Nothing, or a power in this range."""
        value, cost = self.guidance.values[job.appliance], self.guidance.cost
        hours = max(min(self._slot_end, job.deadline) - self.at, 1.0) / HOUR_S
        due_kw = (job.remaining_kwh - value.later_kwh[self.slot]) / hours
        bends_kw = surplus_kw + np.append(0.0, cost.above_kw[:, self.slot])
        if self.battery:
            bends_kw = np.append(bends_kw, surplus_kw - np.array(self.battery.power_range(self._stored_kwh, hours)))
        to_level_kw = (job.remaining_kwh - value.levels_kwh) / hours
        on_kw = np.concatenate([np.linspace(least_kw, most_kw, _POWERS), bends_kw, to_level_kw, [due_kw]])
        power_kw = np.append(0.0, np.unique(on_kw.clip(least_kw, most_kw)))
        spent = self._cost(power_kw - surplus_kw, hours)
        bought = np.maximum(power_kw - max(surplus_kw, 0), 0) / np.maximum(power_kw, 1e-9)
        per_kwh = (spent - spent[0]) / np.maximum(power_kw * hours, 1e-9)
        per_kwh += cost.price_scale * _TIE * (2 * bought * value.buys_late - 1)
        taken_kwh = np.minimum(power_kw * hours, job.remaining_kwh)
        ahead = value.ahead(self.slot, self._state)
        total = per_kwh * taken_kwh + np.interp(job.remaining_kwh - taken_kwh, value.levels_kwh, ahead)
        total[0] += cost.price_scale * _RUNS_ON * is_on * min(least_kw * hours, job.remaining_kwh)
        total[power_kw < min(due_kw, most_kw) - 1e-6] = math.inf
        return float(power_kw[np.flatnonzero(total <= total.min() + 1e-12)[0]])

    def best_heat_kw(
        self, value: HeatValue, slot: int, level: float, least_kw: float, most_kw: float, surplus_kw: float, is_on: bool
    ) -> float:
        """The same for a store of heat at this level. `slot` is the value's own."""
        store, cost, hours = value.store, self.guidance.cost, max(self._slot_end - self.at, 1.0) / HOUR_S
        part = hours * HOUR_S / float(value.edges[slot + 1] - value.edges[slot])
        idle = store.after(slot, level, 0.0, part)
        k_per_kw = (store.after(slot, level, 1.0, part) - idle) * float(value.heater.efficiency(level))
        idle += float(value.k_per_pv_kw[slot]) * self.pv_kw * part
        filling_kw = max(float(store.ceiling[slot]) - idle, 0) / k_per_kw
        bends_kw = surplus_kw + np.append(0.0, cost.above_kw[:, self.slot])
        on_kw = np.concatenate([np.linspace(least_kw, most_kw, _POWERS), bends_kw])
        power_kw = np.append(0.0, np.unique(np.minimum(on_kw, filling_kw).clip(least_kw, most_kw)))
        spent, taken_kw = self._cost(power_kw - surplus_kw, hours), np.minimum(power_kw, filling_kw)
        total = (spent - spent[0]) * taken_kw / np.maximum(power_kw, 1e-9)
        if_off, if_on = (
            np.interp(idle + k_per_kw * taken_kw, value.levels, row) for row in value.ahead(slot, self._state)
        )
        total += np.where(power_kw > 0, if_on + value.start_cost * (not is_on), if_off)
        return float(power_kw[np.flatnonzero(total <= total.min() + 1e-12)[0]])

    def _cost(self, net_kw: Floats, hours: float) -> Floats:
        guidance = self.guidance
        if guidance.policy and self.battery:
            return guidance.policy.cost_of(self.at, self._stored_kwh, net_kw, self.pv_kw, self._state)
        return hours * guidance.cost.least_per_hour(net_kw, self.pv_kw * guidance.plan.problem.curtailable, self.slot)

    @property
    def _stored_kwh(self) -> float:
        return self.battery.stored_kwh if self.battery else 0.0

    @property
    def _slot_end(self) -> float:
        return float(self.guidance.plan.problem.grid.edges[self.slot + 1])

    @cached_property
    def _state(self) -> tuple[float, float]:
        history, policy = self.history.until(self._slot_end - self.history.slot_s), self.guidance.policy
        return (policy.state if policy else History.state_after)(history, self.pv_kw, self.load_kw)
