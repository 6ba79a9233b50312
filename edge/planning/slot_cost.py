"""What one slot costs as a function of grid power. The MILP, greedy and the value of stored energy all use it."""

import math
from collections.abc import Sequence

import numpy as np

from edge.domain.connection import Connection, Tier
from edge.domain.heat import Store
from edge.domain.problem import Problem
from edge.domain.series import Floats

# Shortfalls per kWh, in multiples of the dearest price, so that their order holds in any currency.
_PAST_LIMIT, _LATE_JOB, _LOW_BATTERY = 400, 100, 50
# For planners that see one slot at a time. Each kWh above a peak pays a kW's charge, as if the rise lasted an hour, and
# as much again at each of these rises, so that what must pass the peak is spread.
_RISES = (0.0, 0.1, 0.2, 0.4, 0.8)
# Preferences among plans that cost about the same, as shares of the dearest price.
KEEP_ON = 0.005  # a relay does not open for less
_TIE_BREAK = 1e-5
_BLOCK_STEPS = (1.0, 1.25, 1.5)  # of the block's threshold


def block_ties(problem: Problem) -> list[Tier]:
    """Among equal plans keep out of the block, and spread what must go in. This outweighs starting early."""
    threshold_kw = problem.grid.prices.block_threshold_kw
    if threshold_kw == math.inf:
        return []
    extra = np.full(problem.slots, 10 * _TIE_BREAK)
    if any(one.is_on for one in problem.dwell.values()):  # and it is reason enough to open a relay
        extra[0] += KEEP_ON
    return [Tier(np.full(problem.slots, threshold_kw * rise), extra) for rise in _BLOCK_STEPS]


class SlotCost:
    def __init__(self, grid: Connection, with_peak: bool = False, ties: Sequence[Tier] = ()) -> None:
        """`with_peak` stands in for a demand charge, for planners that look at one slot at a time.

        `ties` are priced in shares of the dearest price.
        """
        prices, ones = grid.prices, np.ones(len(grid.hours))
        self.grid = grid
        self.buy, self.sell = prices.buy, prices.sell
        tiers = [Tier(prices.block_threshold_kw * ones, prices.block_extra), *grid.signals]
        tiers = [tier for tier in tiers if tier.above_kw.min() < math.inf and tier.extra.any()]
        dearest = np.abs(self.buy) + sum(tier.extra for tier in tiers)
        if generator := grid.generator:
            dearest += (
                2 * generator.per_kw2_hour * grid.import_limit_kw + 10 * generator.per_hour / grid.import_limit_kw
            )
        self.price_scale = float(max(dearest.max(), np.abs(self.sell).max(), 0.01))
        if demand := grid.demand:
            if with_peak:
                step_kw = np.nan_to_num(demand.free_kw, posinf=0).clip(0.1 * grid.import_limit_kw)
                tiers += [Tier(demand.free_kw + rise * step_kw, demand.per_kw * ones) for rise in _RISES]
            self.price_scale = max(self.price_scale, demand.per_kw / 10)  # a deadline still outweighs a new peak
        self.tie_break = _TIE_BREAK * self.price_scale  # per kWh: decides among equal plans and nothing else
        self.past_limit = _PAST_LIMIT * self.price_scale
        self.late_job = _LATE_JOB * self.price_scale
        self.low_battery = _LOW_BATTERY * self.price_scale
        tiers += [Tier(tie.above_kw, tie.extra * self.price_scale) for tie in ties]
        tiers.append(Tier(grid.most_import_kw, self.past_limit * ones))
        # A row for each tier, from the lowest threshold up in every slot.
        above_kw, extra = np.array([tier.above_kw for tier in tiers]), np.array([tier.extra for tier in tiers])
        order = above_kw.argsort(axis=0, kind="stable")
        self.above_kw, self.extra = np.take_along_axis(above_kw, order, 0), np.take_along_axis(extra, order, 0)
        # The best grid power on each side of zero, were PV free to turn down to it.
        self.best_export_kw = np.where(self.sell < 0, 0.0, -grid.most_export_kw)
        pays_below = self.buy + self.extra.cumsum(axis=0) - self.extra < 0
        self.best_import_kw = np.where(pays_below, self.above_kw, 0).max(axis=0)

    def per_hour(self, grid_kw: Floats, slot: int | None = None) -> Floats:
        """Of one slot, or of all along the last axis."""
        at = slice(None) if slot is None else slot
        cost = grid_kw * np.where(grid_kw > 0, self.buy[at], self.sell[at])
        for above_kw, extra in zip(self.above_kw, self.extra):
            cost += extra[at] * np.maximum(grid_kw - above_kw[at], 0)
        cost += self.past_limit * np.maximum(-grid_kw - self.grid.most_export_kw[at], 0)
        if current := self.grid.current_prices:
            cost += grid_kw * (current.per_kw2[at] * grid_kw + current.per_kw[at])
        if generator := self.grid.generator:
            cost += generator.extra_per_hour(grid_kw, at)
        return cost

    def cold_per_hour(self, store: Store) -> float:
        """Of each kelvin below its floor."""
        return self.low_battery * store.kwh_per_k

    def curtail(self, net_kw: Floats, curtailable_kw: Floats | float, slot: int | None = None) -> Floats:
        """Grid power once PV is turned down as far as pays."""
        at = slice(None) if slot is None else slot
        exporting = np.minimum(np.maximum(net_kw, self.best_export_kw[at]), net_kw + curtailable_kw)
        if not self.best_import_kw[at].any():
            return exporting
        importing = np.minimum(np.maximum(net_kw, self.best_import_kw[at]), net_kw + curtailable_kw)
        return np.where(self.per_hour(importing, slot) < self.per_hour(exporting, slot), importing, exporting)

    def least_per_hour(self, net_kw: Floats, curtailable_kw: Floats | float, slot: int | None = None) -> Floats:
        return self.per_hour(self.curtail(net_kw, curtailable_kw, slot), slot)
