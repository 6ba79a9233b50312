"""A tank or a building: its mean power in each slot, and how far above or below its floor that leaves it."""

from collections.abc import Iterator

import numpy as np

from edge.domain.heat import Store
from edge.domain.series import Floats
from edge.planning.milp.model import Model, Terms, Variable, values


class HeatElement:
    def __init__(self, model: Model, store: Store) -> None:
        self.name, slots = store.name, model.problem.slots
        self.fixed_kw, self.most_kw = np.zeros(slots), np.full(slots, store.power_kw)
        # Among equal plans heat late, and no more than is of use.
        preference = model.tie_break * (2 - np.arange(slots) / slots) * model.problem.grid.hours
        self._power = [model.variable(0, store.power_kw, cost) for cost in preference.tolist()]
        for terms, power in zip(model.draw, self._power):
            terms.append((power, 1.0))
        model.most_kw += store.power_kw
        self._follow_the_temperature(model, store)

    def power_kw(self) -> Floats:
        return values(self._power)

    def draw(self) -> Iterator[tuple[int, Variable, float]]:
        return ((slot, power, 1.0) for slot, power in enumerate(self._power))

    def _follow_the_temperature(self, model: Model, store: Store) -> None:
        # Where no limit can keep the heater off, the floor is kept as far as it can be, which is a smaller model.
        is_free, floor = _has_room(model, store), store.floor
        if is_free:
            floor = np.minimum(floor, store.levels(store.holding_kw(store.highest)) - 1e-7)
        rest_k = floor - store.keeps * np.append(store.start, floor[:-1]) - store.drift_k
        short_costs = model.cost.cold_per_hour(store) * model.problem.grid.hours
        rows = store.keeps, store.k_per_kw, store.highest - floor, short_costs, rest_k
        above: Terms = []
        for power, (keeps, k_per_kw, band_k, short_cost, needed_k) in zip(self._power, np.array(rows).T.tolist()):
            before = [(variable, keeps * sign) for variable, sign in above]
            above = [(model.variable(0, band_k), 1.0)]
            if not is_free:
                above.append((model.variable(cost=short_cost), -1.0))
            model.equal([(power, k_per_kw), *before, *((variable, -sign) for variable, sign in above)], needed_k)
        model.objective += [(variable, -sign * store.end_value_per_k) for variable, sign in above]


def _has_room(model: Model, store: Store) -> bool:
    problem = model.problem
    all_heat_kw = sum(one.power_kw for one in problem.stores)
    is_behind_a_limit = any(store.name in circuit.shares for circuit in problem.circuits)
    return not is_behind_a_limit and bool((model.settled_kw + all_heat_kw <= problem.grid.most_import_kw).all())
