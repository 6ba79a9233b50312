"""Batteries without a solver: each slot offers energy at a price, and a battery takes the cheapest that it needs.

Begin with a battery that discharges as hard as it can. Holding back, and then charging, are a slot's offers. When the
level would fall too low, the cheapest offer so far is taken; when they would overfill it, the dearest is dropped. For
one battery and a price that never falls with the power, no plan is cheaper.
"""

import math
from bisect import insort
from dataclasses import dataclass

import numpy as np

from edge.domain.commands import Mode
from edge.domain.problem import Battery, Problem
from edge.domain.series import Floats
from edge.planning.assess import power_bounds
from edge.planning.merit_order import MeritOrder
from edge.planning.slot_cost import SlotCost

_TINY_KWH = 1e-9
_END_LEVELS = 41


@dataclass(frozen=True, eq=False)
class Dispatch:
    battery_kw: Floats
    supply: MeritOrder  # the grid's offers, and the batteries': to charge less, and to discharge


def dispatch(problem: Problem, cost: SlotCost, grid: MeritOrder, job_kw: Floats) -> Dispatch:
    """Each battery in turn, on the load that the others leave."""
    net_kw = problem.load_kw - problem.pv_kw + job_kw.sum(axis=0)
    battery_kw, supply, hours = np.zeros((len(problem.batteries), problem.slots)), grid, problem.grid.hours
    others_kwh = sum(battery.stored_kwh for battery in problem.batteries)
    for row, battery in enumerate(problem.batteries):
        low_kw, high_kw = _range_kw(problem, battery, job_kw, net_kw)
        prices, offers_kwh = _offers(battery, cost, grid, net_kw, low_kw, high_kw)
        least_kwh = low_kw * hours / battery.discharge_efficiency
        others_kwh -= battery.stored_kwh
        store = _Store(battery)
        store.go_through(prices, offers_kwh, least_kwh)
        worth = store.worth(store.fill_for_the_end(problem, others_kwh, cost.low_battery))
        gain_kwh = least_kwh + store.taken_kwh
        others_kwh += battery.stored_kwh + gain_kwh.sum()
        efficiency = np.where(gain_kwh > 0, 1 / battery.charge_efficiency, battery.discharge_efficiency)
        battery_kw[row] = np.where(np.abs(gain_kwh) > _TINY_KWH, gain_kwh / hours * efficiency, 0)
        if not battery.min_kwh <= battery.stored_kwh <= battery.max_kwh:
            battery_kw[row] = _as_far_as_it_can(battery, battery_kw[row], hours)
        net_kw = net_kw + battery_kw[row]
        worths = [worth * battery.charge_efficiency, worth / battery.discharge_efficiency + battery.wear_per_kwh]
        supply = supply.with_offers(worths, [high_kw, -low_kw], high_kw)
    return Dispatch(battery_kw, supply)


def follow_the_load(problem: Problem, net_kw: Floats) -> Floats:
    """Each battery in turn takes what is left of the net load."""
    battery_kw = np.zeros((len(problem.batteries), problem.slots))
    for row, battery in enumerate(problem.batteries):
        battery_kw[row] = _as_far_as_it_can(battery, -net_kw - battery_kw.sum(axis=0), problem.grid.hours)
    return battery_kw


def _as_far_as_it_can(battery: Battery, wanted_kw: Floats, hours: Floats) -> list[float]:
    stored_kwh, powers_kw = battery.stored_kwh, []
    for slot_kw, slot_hours in zip(wanted_kw.tolist(), hours.tolist()):
        low_kw, high_kw = battery.power_range(stored_kwh, slot_hours)
        powers_kw.append(min(max(slot_kw, low_kw), high_kw))
        stored_kwh += battery.gain_kwh(powers_kw[-1], slot_hours)
    return powers_kw


def _range_kw(problem: Problem, battery: Battery, job_kw: Floats, net_kw: Floats) -> tuple[Floats, Floats]:
    low_kw, high_kw = power_bounds(problem, battery.name, job_kw)
    if Mode.DISCHARGE not in battery.modes:
        low_kw = np.maximum(low_kw, -net_kw)
    if Mode.CHARGE not in battery.modes:
        high_kw = np.minimum(high_kw, -net_kw)
    return low_kw.clip(-battery.discharge_kw, 0), high_kw.clip(0, battery.charge_kw)


def _offers(
    battery: Battery, cost: SlotCost, grid: MeritOrder, net_kw: Floats, low_kw: Floats, high_kw: Floats
) -> tuple[Floats, Floats]:
    """Their prices and amounts, by the kWh in the cells."""
    hours = cost.grid.hours
    # Among equal plans rest, use stored energy early, store the sun early, and buy late.
    lateness = np.linspace(0, 1, len(hours))
    holding = (grid.prices - battery.wear_per_kwh) * battery.discharge_efficiency - cost.tie_break * (1 + lateness)
    earliness = np.where(grid.edges_kw[1:] < 1e-6, lateness, 2 - lateness)
    charging = grid.prices / battery.charge_efficiency + cost.tie_break * earliness
    held_kwh = grid.between_kw(net_kw + low_kw, net_kw) * hours / battery.discharge_efficiency
    charged_kwh = grid.between_kw(net_kw, net_kw + high_kw) * hours * battery.charge_efficiency
    offers_kwh = np.vstack([held_kwh, charged_kwh])
    prices = np.where(offers_kwh > _TINY_KWH, np.vstack([holding, charging]), -np.inf)
    return np.maximum.accumulate(prices), offers_kwh


class _Store:
    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._level_kwh = min(battery.stored_kwh, battery.max_kwh)  # with the offers taken so far
        self._open: list[list[float]] = []  # each a price, an amount and its slot; the cheapest first
        self._dearest_taken: list[float] = []  # by slot
        self._cheapest_dropped: list[float] = []
        self.taken_kwh: list[float] = []

    def go_through(self, prices: Floats, offers_kwh: Floats, least_kwh: Floats) -> None:
        battery, offers = self._battery, self._open
        floor_kwh, ceiling_kwh = min(battery.min_kwh, battery.stored_kwh), battery.max_kwh
        slots, rows = np.nonzero(offers_kwh.T > _TINY_KWH)
        coming = np.stack([prices[rows, slots], offers_kwh[rows, slots], slots], axis=1).tolist()[::-1]
        most_kwh = self._level_kwh  # were every open offer taken
        for slot, gain_kwh in enumerate(least_kwh.tolist()):
            self.taken_kwh.append(0.0)
            self._level_kwh += gain_kwh
            most_kwh += gain_kwh
            while coming and coming[-1][2] == slot:
                most_kwh += coming[-1][1]
                insort(offers, coming.pop())
            taken, dropped = -math.inf, math.inf
            while offers and self._level_kwh < floor_kwh - _TINY_KWH:
                taken = self._take(floor_kwh)
            while offers and most_kwh > ceiling_kwh + _TINY_KWH:
                dropped, amount_kwh, _ = offers[-1]
                if amount_kwh <= most_kwh - ceiling_kwh:
                    most_kwh -= offers.pop()[1]
                else:
                    offers[-1][1], most_kwh = amount_kwh - (most_kwh - ceiling_kwh), ceiling_kwh
            self._dearest_taken.append(taken)
            self._cheapest_dropped.append(dropped)

    def fill_for_the_end(self, problem: Problem, others_kwh: float, shortfall_price: float) -> float:
        """Takes what is worth more at the end than it costs. Returns what the last kWh is worth there."""
        battery, lines = self._battery, np.array(problem.end_value)
        levels_kwh = np.linspace(0, battery.max_kwh, _END_LEVELS)
        middles_kwh = others_kwh + (levels_kwh[1:] + levels_kwh[:-1]) / 2
        worths = lines[(lines[:, :1] + lines[:, 1:] * middles_kwh).argmin(axis=0), 1]
        wishes = [
            (shortfall_price, max(battery.end_kwh, battery.min_kwh)),
            *zip(worths.tolist(), levels_kwh[1:].tolist()),
        ]
        price = -math.inf
        for worth, level_kwh in wishes:
            while self._level_kwh < level_kwh - _TINY_KWH:
                if not self._open or self._open[0][0] >= worth:
                    return max(worth, price)
                price = self._take(level_kwh)
        return max(worth, price)

    def worth(self, at_the_end: float) -> Floats:
        """Of a stored kWh, by slot. It changes only where the battery is empty or full."""
        worths, worth = [], at_the_end
        for taken, dropped in zip(self._dearest_taken[::-1], self._cheapest_dropped[::-1]):
            worth = taken if worth < taken else dropped if worth > dropped else worth
            worths.append(worth)
        return np.array(worths[::-1])

    def _take(self, up_to_kwh: float) -> float:
        price, amount_kwh, slot = cheapest = self._open[0]
        if amount_kwh <= up_to_kwh - self._level_kwh:
            del self._open[0]
        else:
            amount_kwh = up_to_kwh - self._level_kwh
            cheapest[1] -= amount_kwh
        self._level_kwh += amount_kwh
        self.taken_kwh[int(slot)] += amount_kwh
        return price
