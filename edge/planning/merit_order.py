"""Where each slot's next kW comes from, cheapest first: less export, less curtailment, the battery, more import."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edge.domain.problem import Problem
from edge.domain.series import Floats
from edge.planning.slot_cost import SlotCost

_CHORDS = 12  # for a cost that curves


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """A column for each slot. Offer k supplies the net load between edges k and k + 1, at a price per kWh."""

    edges_kw: Floats
    prices: Floats

    @classmethod
    def of_the_grid(cls, problem: Problem, cost: SlotCost, net_kw: Floats) -> "MeritOrder":
        """Where export pays more than import costs, the prices are true only on the side of zero that has `net_kw`."""
        grid, zeros = problem.grid, np.zeros(problem.slots)
        batteries_kw = sum(max(one.charge_kw, one.discharge_kw) for one in problem.batteries)
        loads_kw = sum(one.power_kw for one in problem.jobs) + sum(one.power_kw for one in problem.stores)
        reach_kw = np.abs(problem.load_kw) + np.abs(problem.pv_kw) + batteries_kw + loads_kw + 1
        bends_kw = [-reach_kw, -grid.most_export_kw, zeros, *cost.above_kw, reach_kw]
        if grid.current_prices or grid.generator:
            bends_kw += [*np.linspace(0, np.minimum(grid.most_import_kw, reach_kw), _CHORDS + 1)[1:-1]]
        edges_kw = np.sort(np.clip(bends_kw, -reach_kw, reach_kw), axis=0)
        widths_kw = np.diff(edges_kw, axis=0)
        is_real = widths_kw > 1e-9
        prices = np.diff(cost.per_hour(edges_kw), axis=0) / np.where(is_real, widths_kw, 1)
        here = np.where(is_real & (edges_kw[:-1] <= net_kw), np.arange(len(prices))[:, None], 0).max(axis=0)
        price_here = prices[here, np.arange(problem.slots)]
        prices = np.where(edges_kw[:-1] <= net_kw, np.minimum(prices, price_here), np.maximum(prices, price_here))
        curtailable_kw = problem.pv_kw * problem.curtailable
        return cls(edges_kw, prices * is_real).with_offers([zeros], [curtailable_kw], curtailable_kw)

    def with_offers(self, prices: list[Floats], widths_kw: list[Floats], below_kw: Floats) -> "MeritOrder":
        """`below_kw` of these offers is power that would be thrown away or stored if nobody took it."""
        all_prices, all_kw = np.vstack([self.prices, *prices]), np.vstack([np.diff(self.edges_kw, axis=0), *widths_kw])
        order, columns = all_prices.argsort(axis=0, kind="stable"), np.arange(all_prices.shape[1])
        edges_kw = np.vstack([self.edges_kw[0] - below_kw, all_kw[order, columns]]).cumsum(axis=0)
        return MeritOrder(edges_kw, all_prices[order, columns])

    def between_kw(self, low_kw: Floats, high_kw: Floats) -> Floats:
        """How much of each offer lies between two net loads."""
        return np.diff(np.minimum(np.maximum(self.edges_kw, low_kw), high_kw), axis=0)

    def most_kw(self, price: float) -> Floats:
        """The net load that can be supplied for less than this."""
        return np.asarray(self.edges_kw[(self.prices < price).sum(axis=0), np.arange(self.prices.shape[1])])

    def per_hour(self, slots: slice, net_kw: Floats, more_kw: Floats | float) -> Floats:
        """What more load costs in these slots. `more_kw` may have a row for each of several amounts."""
        more_kw = more_kw if isinstance(more_kw, float) else more_kw[..., None, :]
        above_kw = np.minimum(np.maximum(net_kw + more_kw - self.edges_kw[:-1, slots], 0), more_kw)
        return np.asarray((self._rises[:, slots] * above_kw).sum(axis=-2))

    @cached_property
    def _rises(self) -> Floats:
        return np.diff(self.prices, axis=0, prepend=0)
