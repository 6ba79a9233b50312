"""What a stored kWh is worth, by a backward recursion over past days as samples of the future.

A battery that follows one forecast buys energy that the sun then delivers free. The recursion weighs every sample, and
knows that it may decide again in each slot.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.domain.commands import Mode
from edge.domain.connection import Connection
from edge.domain.problem import Battery, Outlet
from edge.domain.series import Floats
from edge.forecast.samples import Samples
from edge.planning.slot_cost import SlotCost

_LEVELS = 41
_DISCOUNT_PER_HOUR = 0.005
_BELOW_AUTO_FEE = 0.035  # of the import price: giving up stored energy must win clearly
UNREACHABLE = 1e18


class ValueTable:
    """The expected cost from each slot on, by sample and charge level."""

    LEVELS = _LEVELS

    def __init__(
        self,
        grid: Connection,
        battery: Battery,
        samples: Samples,
        curtailable: float,
        final_per_kwh: float,
        outlets: Sequence[Outlet] = (),
    ) -> None:
        self._outlets = [(one.limit_kw, one.pv_share, one.batteries.get(battery.name, 0.0)) for one in outlets]
        self.grid, self.battery, self.samples, self.curtailable = grid, battery, samples, curtailable
        self.cost = SlotCost(grid)
        self.levels = np.linspace(battery.min_kwh, battery.max_kwh, self.LEVELS)
        self._hours = float(grid.hours[0])
        self._discount = (1 - _DISCOUNT_PER_HOUR) ** self._hours
        self._final = -final_per_kwh * self.levels
        self._recurse()

    def ahead(self, slot: int, pv_state: Floats | float, load_state: Floats | float) -> Floats:
        """The cost of all that follows a slot, by charge level, from the state after it."""
        if slot + 1 >= len(self._values):
            return self._final
        return np.asarray(
            self._discount * self.samples.weights(slot + 1, pv_state, load_state) @ self._values[slot + 1]
        )

    def usual_ahead(self, slot: int) -> Floats:
        """The same, whatever the state."""
        if slot + 1 >= len(self._values):
            return self._final
        prior = self.samples.prior[slot + 1]
        return np.asarray(self._discount * prior @ self._values[slot + 1] / prior.sum())

    def _moves(self) -> tuple[int, Floats]:
        """How many levels it can fall in a slot, and the power that takes it to each level within reach."""
        battery, hours, step_kwh = self.battery, self._hours, self.levels[1] - self.levels[0]
        down = min(int(-battery.gain_kwh(-battery.discharge_kw, hours) / step_kwh + 1e-9), self.LEVELS - 1)
        up = min(int(battery.gain_kwh(battery.charge_kw, hours) / step_kwh + 1e-9), self.LEVELS - 1)
        return down, _power_kw(battery, step_kwh * np.arange(-down, up + 1), hours)

    def _recurse(self) -> None:
        battery, hours = self.battery, self._hours
        step_kwh = self.levels[1] - self.levels[0]
        down, move_kw = self._moves()
        self._values = np.empty((*self.samples.prior.shape, _LEVELS))
        rows = np.arange(self.samples.prior.shape[1])[:, None, None]
        padded = np.full((len(rows), _LEVELS + len(move_kw) - 1), UNREACHABLE)
        for slot in reversed(range(len(self._values))):
            pv_kw = self.samples.pv_kw[slot][:, None]
            net_kw = self.samples.load_kw[slot][:, None] - pv_kw
            padded[:, down : down + _LEVELS] = self.ahead(
                slot, self.samples.pv_after[slot], self.samples.load_after[slot]
            )
            ahead = padded[:, down : down + _LEVELS]
            # Moves to another level, and then the powers at which the slot's cost bends, which fall between levels.
            to_level = self._slot_cost(slot, net_kw, pv_kw, move_kw, hours)
            best = (sliding_window_view(padded, _LEVELS, axis=1) + to_level[:, :, None]).min(axis=1)
            bend_kw = self._bends(slot, net_kw, pv_kw).clip(-battery.discharge_kw, battery.charge_kw)
            place = (gain_kwh(battery, bend_kw, hours) / step_kwh)[:, :, None] + np.arange(_LEVELS)
            below = place.astype(int).clip(0, _LEVELS - 2)
            lower = ahead[rows, below]
            between = lower + (place - below) * (ahead[rows, below + 1] - lower)
            between += self._slot_cost(slot, net_kw, pv_kw, bend_kw, hours)[:, :, None]
            between[(place < 0) | (place > _LEVELS - 1)] = UNREACHABLE
            self._values[slot] = np.minimum(best, between.min(axis=1))

    def _bends(self, slot: int, net_kw: Floats, pv_kw: Floats | float) -> Floats:
        grid_kw = [0.0, math.inf, -math.inf, -self.grid.most_export_kw[slot], *self.cost.above_kw[:, slot]]
        reach_kw = net_kw.min() - self.battery.discharge_kw, net_kw.max() + self.battery.charge_kw
        full_kw = [(share * pv_kw - kw) / part + 0 * net_kw for kw, share, part in self._outlets if part]
        return np.concatenate([np.unique(np.clip(grid_kw, *reach_kw)) - net_kw, *full_kw], axis=-1)

    def _slot_cost(self, slot: int, net_kw: Floats, pv_kw: Floats | float, power_kw: Floats, hours: float) -> Floats:
        if self._outlets:
            # A discharge that its outlet cannot pass is lost like the sun, so it is never chosen.
            spilt_kw = sum(np.maximum(share * pv_kw - part * power_kw - kw, 0) for kw, share, part in self._outlets)
            curtailable_kw = np.maximum(pv_kw * self.curtailable - spilt_kw, 0)
            per_hour = self.cost.least_per_hour(net_kw + power_kw + spilt_kw, curtailable_kw, slot)
        else:
            per_hour = self.cost.least_per_hour(net_kw + power_kw, pv_kw * self.curtailable, slot)
        if Mode.CHARGE not in self.battery.modes:
            per_hour = np.where(power_kw > np.maximum(-net_kw, 0) + 1e-9, UNREACHABLE, per_hour)
        if Mode.DISCHARGE not in self.battery.modes:
            per_hour = np.where(power_kw < np.minimum(-net_kw, 0) - 1e-9, UNREACHABLE, per_hour)
        return hours * (per_hour + self.battery.wear_per_kwh * np.maximum(-power_kw, 0))

    def options(
        self,
        slot: int,
        hours: float,
        stored_kwh: float,
        net_kw: Floats,
        pv_kw: float,
        ahead: Floats,
        also_kw: float = 0.0,
    ) -> tuple[Floats, Floats]:
        """For a column of net loads: the powers worth trying, following the load first, and the cost of each."""
        low, high = self.battery.power_range(stored_kwh, hours)
        low = max([low, *(min((share * pv_kw - kw) / part, high) for kw, share, part in self._outlets if part)])
        fixed_kw = np.append([0.0, also_kw], _power_kw(self.battery, self.levels - stored_kwh, hours)) + 0 * net_kw
        power_kw = np.concatenate([-net_kw, fixed_kw[:, :2], self._bends(slot, net_kw, pv_kw), fixed_kw[:, 2:]], axis=1)
        steerable_kw = np.array([self.battery.steerable_range(-kw) for kw in net_kw[:, 0].tolist()])
        power_kw = power_kw.clip(steerable_kw[:, :1], steerable_kw[:, 1:]).clip(low, high)
        total = self._slot_cost(slot, net_kw, pv_kw, power_kw, hours)
        left_kwh = stored_kwh + gain_kwh(self.battery, power_kw, hours)
        return power_kw, total + self._later(slot, ahead, left_kwh, net_kw + power_kw)

    def _later(self, slot: int, ahead: Floats, stored_kwh: Floats, grid_kw: Floats) -> Floats:
        """The cost of all that follows a slot which had this grid power and leaves this energy."""
        return np.interp(stored_kwh, self.levels, ahead)

    def best_power_kw(
        self, slot: int, hours: float, stored_kwh: float, net_kw: float, pv_kw: float, ahead: Floats
    ) -> tuple[float, float]:
        """The best battery power for the rest of a slot, and that of following the load, which wins a tie."""
        (power_kw,), (total,) = self.options(slot, hours, stored_kwh, np.array([[net_kw]]), pv_kw, ahead)
        total += _BELOW_AUTO_FEE * abs(self.cost.buy[slot]) * hours * np.maximum(power_kw[0] - power_kw, 0)
        is_best = total <= total.min() + 1e-9 * self.cost.price_scale
        return float(power_kw[np.where(is_best, np.abs(power_kw - power_kw[0]), np.inf).argmin()]), float(power_kw[0])


def gain_kwh(battery: Battery, power_kw: Floats, hours: float) -> Floats:
    return hours * power_kw * np.where(power_kw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency)


def _power_kw(battery: Battery, gain_kwh: Floats, hours: float) -> Floats:
    return gain_kwh / hours * np.where(gain_kwh > 0, 1 / battery.charge_efficiency, battery.discharge_efficiency)
