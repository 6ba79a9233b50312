"""The value of stored energy under a demand charge: the recursion has the peak so far as a second state.

A peak is paid once, and all below it is then free. So the recursion says both which level is worth holding, and how
much must be kept in store to hold it. What that leaves of the battery earns on prices.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.domain.connection import Connection, Quarter
from edge.domain.problem import Battery, Outlet
from edge.domain.series import Floats
from edge.domain.slots import HOUR_S, QUARTER_S
from edge.forecast.history import History
from edge.forecast.peak import Outlook, PeakSamples, for_peaks
from edge.planning.battery_policy import BatteryPolicy, final_per_kwh
from edge.planning.stored_value import UNREACHABLE, ValueTable, gain_kwh

_PEAKS = np.linspace(0, 1, 10) ** 1.7  # from the level to the heaviest sample, and closest where most decisions fall


class Period(NamedTuple):
    """A month or a year that the table reaches into."""

    level_kw: float  # that it has reached, is paid for anyway, or will very likely reach
    outlook: Outlook
    days_beyond: float  # that count, after the table's end


class PeakTable(ValueTable):
    """What lies ahead has a row for each peak."""

    LEVELS = 21

    def __init__(
        self,
        grid: Connection,
        battery: Battery,
        samples: PeakSamples,
        curtailable: float,
        outlets: Sequence[Outlet],
        periods: Mapping[float, Period],
    ) -> None:
        assert grid.demand
        self._demand, self._quarter = grid.demand, Quarter()
        self._counts = np.isfinite(grid.demand.free_kw)
        highest_kw = float((samples.load_kw - samples.pv_kw).max())
        self._peaks_kw, self._rises = {}, {}
        for key, (level_kw, outlook, days) in periods.items():
            self._peaks_kw[key] = peaks_kw = level_kw + _PEAKS * max(highest_kw - level_kw, 0.1 * level_kw, 0.1)
            self._rises[key] = grid.demand.per_kw * outlook.rise_kw(peaks_kw, days)[:, None]
        super().__init__(grid, battery, samples, curtailable, final_per_kwh(grid), outlets)

    def within(self, quarter: Quarter) -> "PeakTable":
        """For a decision in a quarter hour that has begun."""
        table = copy(self)
        table._quarter = quarter
        return table

    def peak_after_kw(self, slot: int, grid_kw: Floats) -> Floats:
        mean_kw = self._quarter.past_kw + self._quarter.share_left * grid_kw
        return np.asarray(np.maximum(mean_kw * self._counts[slot], self._peaks_kw[self._demand.period[slot]][0]))

    def ahead(self, slot: int, pv_state: Floats | float, load_state: Floats | float) -> Floats:
        return self._expected(slot, lambda: self.samples.weights(slot + 1, pv_state, load_state))

    def usual_ahead(self, slot: int) -> Floats:
        return self._expected(slot, lambda: self.samples.prior[slot + 1] / self.samples.prior[slot + 1].sum())

    def _expected(self, slot: int, weights: Callable[[], Floats]) -> Floats:
        rise = self._rises[period := self._demand.period[slot]]
        if slot + 1 >= len(self._values):
            return np.asarray(rise + self._final)
        values = (chances := weights()) @ self._values[slot + 1].reshape(chances.shape[-1], -1)
        values = values.reshape(*chances.shape[:-1], len(_PEAKS), self.LEVELS)
        if self._demand.period[slot + 1] != period:  # this peak is billed, and the next begins at its level
            return np.asarray(rise + self._discount * values[..., :1, :])
        return np.asarray(rise + self._discount * (values - rise))

    def _recurse(self) -> None:
        battery, hours, levels = self.battery, self._hours, self.LEVELS
        down, move_kw = self._moves()
        shape = self.samples.prior.shape[1], len(_PEAKS)
        self._values = np.empty((len(self.samples.prior), *shape, levels))
        # By level, sample and peak, so that a move is one slice.
        padded = np.full((levels + len(move_kw) + 2, *shape), UNREACHABLE)
        cells = np.arange(padded[: levels + 1].size).reshape(-1, *shape)
        for slot in reversed(range(len(self._values))):
            pv_kw = self.samples.pv_kw[slot][:, None]
            net_kw = self.samples.load_kw[slot][:, None] - pv_kw
            ahead = self.ahead(slot, self.samples.pv_after[slot], self.samples.load_after[slot])
            padded[down + 1 : down + 1 + levels] = np.broadcast_to(ahead, (*shape, levels)).transpose(2, 0, 1)
            # By move, sample and peak: moves to another level, the bends of the slot's cost, and holding the peak.
            holding_kw = self._peaks_kw[self._demand.period[slot]] - net_kw
            power_kw = np.concatenate([move_kw + 0 * net_kw, super()._bends(slot, net_kw, pv_kw), holding_kw], axis=1)
            power_kw = power_kw.clip(-battery.discharge_kw, battery.charge_kw)
            costs = self._slot_cost(slot, net_kw, pv_kw, power_kw, hours)
            power_kw, costs = (_by_move(one) for one in (power_kw, costs))
            if self._counts[slot]:  # to pass a peak and stay in its row costs the whole charge
                costs += self._demand.per_kw * min(hours * HOUR_S / QUARTER_S, 1) * (power_kw - holding_kw).clip(0)
            best = np.full((levels, *shape), UNREACHABLE)
            for move in range(len(move_kw)):
                np.minimum(best, padded[move + 1 : move + 1 + levels] + costs[move], out=best)
            steps = gain_kwh(battery, power_kw[len(move_kw) :], hours) / (self.levels[1] - self.levels[0])
            places = (steps + down + 1).clip(0, len(move_kw) + 1)
            for below, part, cost in zip(places.astype(int), places - np.floor(places), costs[len(move_kw) :]):
                around = padded.take(cells + below * padded[0].size)
                np.minimum(best, (1 - part) * around[:-1] + part * around[1:] + cost, out=best)
            for peak in reversed(range(len(_PEAKS) - 1)):  # a higher peak can always be accepted
                np.minimum(best[..., peak], best[..., peak + 1], out=best[..., peak])
            self._values[slot] = best.transpose(1, 2, 0)

    def _bends(self, slot: int, net_kw: Floats, pv_kw: Floats | float) -> Floats:
        bends_kw, (past_kw, share_left) = super()._bends(slot, net_kw, pv_kw), self._quarter
        if not share_left:
            return bends_kw
        return np.append(bends_kw, (self._peaks_kw[self._demand.period[slot]] - past_kw) / share_left - net_kw, axis=1)

    def _later(self, slot: int, ahead: Floats, stored_kwh: Floats, grid_kw: Floats) -> Floats:
        peaks_kw, peak_kw = self._peaks_kw[self._demand.period[slot]], self.peak_after_kw(slot, grid_kw.clip(0))
        (row, up), (column, right) = _place(peak_kw, peaks_kw), _place(stored_kwh, self.levels)
        lower, upper = ((1 - right) * ahead[one, column] + right * ahead[one, column + 1] for one in (row, row + 1))
        return np.asarray(lower + up * (upper - lower) + self._demand.per_kw * (peak_kw - peaks_kw[-1]).clip(0))


def _by_move(columns: Floats) -> Floats:
    """The last columns are one move, which differs from peak to peak."""
    for_all = columns.T[: -len(_PEAKS), :, None].repeat(len(_PEAKS), axis=2)
    return np.append(for_all, columns[None, :, -len(_PEAKS) :], axis=0)


def _place(values: Floats, marks: Floats) -> tuple[NDArray[np.int_], Floats]:
    """The mark below each, and how far it is on the way to the next."""
    place = np.interp(values, marks, np.arange(len(marks)))
    below = np.minimum(place.astype(int), len(marks) - 2)
    return below, place - below


@dataclass(frozen=True)
class PeakPolicy(BatteryPolicy):
    keep: PeakTable

    def state(self, history: History, pv_kw: float, load_kw: float) -> tuple[float, float]:
        return for_peaks(history).state_after(pv_kw, load_kw)

    def level_kw(
        self,
        moment: float,
        stored_kwh: float,
        net_kw: float,
        pv_kw: float,
        state: tuple[float, float],
        quarter: Quarter,
    ) -> float:
        """The mean to hold this quarter hour to: the period's level, unless that would cost a higher peak later."""
        if (slot := self.keep.grid.slot_at(moment)) is None:
            return 0.0
        table = self.keep.within(quarter)
        power_kw, _ = BatteryPolicy(table, table).power_kw(moment, stored_kwh, net_kw, pv_kw, state)
        return float(table.peak_after_kw(slot, np.array(max(net_kw + power_kw, 0))))

    def under(self, level_kw: float) -> BatteryPolicy:
        """What the battery would do if that level were sure to hold. The cycle holds it, whatever the load does."""
        table = self.keep.within(Quarter(level_kw, 0.0))
        return BatteryPolicy(table, table)
