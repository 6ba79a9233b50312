"""What a kelvin in a tank or a building is worth: what it saves later, in power and in being cold.

Like a job's value it is a recursion over past days as samples of the future, here with the temperature as its state.
Draws come by chance, so the reserve for a shower follows from the recursion and is not a setting.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.domain.heat import Store
from edge.domain.series import Floats
from edge.domain.slots import DAY_S
from edge.forecast.samples import Samples
from edge.planning.slot_cost import SlotCost

_LEVELS = 61
_BELOW = 0.4  # of the band: how far the levels reach below the floor


class Heater(NamedTuple):
    least_kw: float  # while it is on
    start_h: float  # a start costs as much as running this long
    min_on_h: float
    cold_price: float  # an hour a kelvin too cold costs as much as this many kelvin do to heat, at the mean price
    middle: float  # the level at which its efficiency is as stated
    loses_per_k: float  # of that efficiency, as a heat pump must lift its heat further

    def efficiency(self, level: Floats | float) -> Floats:
        return np.asarray(np.exp(self.loses_per_k * (self.middle - level)))


class Chances(NamedTuple):
    """What may become of a store besides its own drift, by slot."""

    drawn_k: Floats  # a row of draws, with their `weights`
    weights: Floats
    k_per_pv_kw: Floats


@dataclass(frozen=True, eq=False)
class HeatValue:
    store: Store  # without draws and sun
    edges: Floats
    heater: Heater
    levels: Floats
    costs: Floats  # from a slot's end on, before its draws: by slot, whether the heater is on, sample and level
    usual_costs: Floats  # of every slot and level, on a usual day
    k_per_pv_kw: Floats
    start_cost: float
    samples: Samples
    kelvin_hours: float  # below the floor, as it expects them for the last day that it looks at

    def slot_at(self, at: float) -> int | None:
        """Only the first slots' costs are kept."""
        slot = int(np.searchsorted(self.edges, at, side="right")) - 1
        return slot if 0 <= slot < len(self.costs) else None

    def ahead(self, slot: int, state: tuple[float, float]) -> Floats:
        """A row for a heater that is off, and one for one that is on."""
        return np.asarray(self.samples.weights(slot + 1, *state) @ self.costs[slot])[[0, -1]]

    def reserve(self, per_k: float) -> Floats:
        """By slot, the level below which a kelvin is worth more than that."""
        is_dear = -np.diff(self.usual_costs, axis=1) / np.diff(self.levels) > per_k
        return np.asarray((self.levels[1:] * is_dear + self.levels[0] * ~is_dear).max(axis=1))


def heat_value(
    store: Store,
    heater: Heater,
    chances: Chances,
    cost: SlotCost,
    samples: Samples,
    others_kw: Floats,
    charge_kw: Floats,
    room_kw: Floats,
    curtailable: float,
    kept_slots: int,
) -> HeatValue:
    """`others_kw` is load beyond the samples', and `charge_kw` what batteries are to take of the sun."""
    hours, slots, days = cost.grid.hours, len(store.keeps), np.arange(samples.prior.shape[1])[:, None, None]
    price = max(float(np.abs(cost.buy).mean()), cost.price_scale / 4)
    low, high = float(store.floor.min()), float(store.ceiling.max())
    levels = np.linspace(low - _BELOW * (high - low), high, _LEVELS)
    step_k, start_cost = levels[1] - levels[0], price * store.power_kw * heater.start_h
    states, efficiency = 2 if start_cost else 1, heater.efficiency(levels)
    costs = np.tile(-max(float(cost.buy.mean()), 0) / 2 * store.kwh_per_k * levels, (states, len(days), 1))
    kept, usual, cold_kh = [], [], np.zeros(_LEVELS)
    for slot in reversed(range(slots)):
        short_kh = hours[slot] * (store.floor[slot] - levels).clip(0)
        falls = _falls(chances.drawn_k[slot] / step_k, chances.weights[slot])
        costs = (costs + heater.cold_price * price * store.kwh_per_k * short_kh) @ falls
        cold_kh = (cold_kh + short_kh * (cost.grid.edges[slot] >= cost.grid.edges[-1] - DAY_S)) @ falls
        later = min(slot + 1, slots - 1)
        usual.append(samples.prior[later] @ costs[-1] / samples.prior[later].sum())
        kept += [costs] * (slot < kept_slots)
        ahead = samples.weights(later, samples.pv_after[slot], samples.load_after[slot]) @ costs
        ahead = np.broadcast_to(ahead.reshape(states, -1, _LEVELS), costs.shape)

        pv_kw = samples.pv_kw[slot][:, None]
        net_kw = samples.load_kw[slot][:, None] + others_kw[slot] - pv_kw
        net_kw += np.minimum(charge_kw[slot], (-net_kw).clip(0))
        power_kw = _moves_kw(heater, min(store.power_kw, room_kw[slot]), net_kw)
        spent = hours[slot] * cost.least_per_hour(net_kw + power_kw, pv_kw * curtailable, slot)
        idle = store.keeps[slot] * levels + store.drift_k[slot] + chances.k_per_pv_kw[slot] * pv_kw[:, :, None]
        rise_k = np.maximum(store.k_per_kw[slot] * efficiency * power_kw[:, :, None], 1e-9)
        taken_k = np.minimum(rise_k, (store.ceiling[slot] - idle).clip(0))  # it stops at the ceiling
        place = ((idle + taken_k - levels[0]) / step_k).clip(None, _LEVELS - 1)
        below = place.astype(int).clip(0, _LEVELS - 2)
        state = (power_kw[:, :, None] > 0) * (states - 1)
        lower = ahead[state, days, below]
        total = lower + (place - below) * (ahead[state, days, below + 1] - lower)
        total += (spent - spent[:, :1])[:, :, None] * taken_k / rise_k
        total[:, 0, levels < store.floor[slot]] = math.inf  # control does not leave it below its floor
        reached = np.take_along_axis(idle + taken_k, total.argmin(axis=1)[:, None], axis=1)[:, 0]
        cold_kh = np.average(np.interp(reached, levels, cold_kh), axis=0, weights=samples.prior[slot])
        off, on = total[:, 0], total[:, 1:].min(axis=1)
        costs = np.minimum(off, on)[None]
        if start_cost:
            is_short = levels > start_below(store, heater, slot, hours[slot])
            costs = np.array([np.minimum(off, on + start_cost + np.where(is_short, math.inf, 0)), costs[0]])
    tables = np.array(kept[::-1]), np.array(usual[::-1])
    ahead_of_it = samples.first(kept_slots + 1), float(np.interp(store.start, levels, cold_kh))
    return HeatValue(store, cost.grid.edges, heater, levels, *tables, chances.k_per_pv_kw, start_cost, *ahead_of_it)


def start_below(store: Store, heater: Heater, slot: int, hours: float) -> float:
    """From a higher level, the shortest run would pass the ceiling."""
    floor, ceiling = float(store.floor[slot]), float(store.ceiling[slot])
    run_k = store.after(slot, ceiling, heater.least_kw, heater.min_on_h / hours) - ceiling
    return max(ceiling - max(run_k, 0), floor + (ceiling - floor) / 4)


def _moves_kw(heater: Heater, most_kw: float, net_kw: Floats) -> Floats:
    """For each sample: off, all, and where it can be turned down, half and exactly the surplus."""
    on_kw = [np.full_like(net_kw, most_kw)]
    if heater.least_kw < most_kw:
        on_kw += [kw.clip(heater.least_kw, most_kw) for kw in (on_kw[0] / 2, -net_kw)]
    return np.concatenate([0 * net_kw, *on_kw], axis=1)


def _falls(steps: Floats, weights: Floats) -> Floats:
    """The chance that each level (a column) falls to each other one (a row), by draws of so many steps."""
    place = steps.clip(1 - _LEVELS, _LEVELS - 2) + _LEVELS - 1
    whole, size = place.astype(int), 2 * _LEVELS - 1
    share = place - whole
    by_fall = np.bincount(whole, weights * (1 - share), size) + np.bincount(whole + 1, weights * share, size)
    falls, start = np.flatnonzero(by_fall), np.arange(_LEVELS)
    end = (start - (falls[:, None] - _LEVELS + 1)).clip(0, _LEVELS - 1)
    chances = np.bincount((end * _LEVELS + start).ravel(), by_fall[falls].repeat(_LEVELS), _LEVELS**2)
    return np.asarray(chances, float).reshape(_LEVELS, _LEVELS)
