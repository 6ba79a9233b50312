"""A battery: charge, discharge and the energy stored in each slot."""

from collections.abc import Sequence

import numpy as np

from edge.domain.commands import Mode
from edge.domain.problem import Battery
from edge.domain.series import Floats
from edge.planning.milp.model import Model, Terms, values


class BatteryElement:
    def __init__(self, model: Model, battery: Battery, one_way: Sequence[bool]) -> None:
        """In the slots marked `one_way` it could pay to burn energy by charging and discharging at once."""
        self._model, self._battery, self.name = model, battery, battery.name
        usable_kwh = max(battery.max_kwh, battery.stored_kwh) - min(battery.min_kwh, battery.stored_kwh)
        hours = model.problem.grid.hours
        most_in = np.minimum(battery.charge_kw, usable_kwh / battery.charge_efficiency / hours)
        most_out = np.minimum(battery.discharge_kw, usable_kwh * battery.discharge_efficiency / hours)
        surplus_kw = model.problem.pv_kw - model.problem.load_kw
        if Mode.CHARGE not in battery.modes:
            most_in = np.minimum(most_in, surplus_kw.clip(0))
        if Mode.DISCHARGE not in battery.modes:
            most_out = np.minimum(most_out, (model.settled_kw + model.most_kw).clip(0))
        # Among equal plans rest, and charge late: the sun may yet come.
        earliness = model.tie_break * np.linspace(2, 1, len(hours)) * hours
        wear = (battery.wear_per_kwh + model.tie_break) * hours
        self.charge = [model.variable(0, most, cost) for most, cost in zip(most_in.tolist(), earliness.tolist())]
        self.discharge = [model.variable(0, most, cost) for most, cost in zip(most_out.tolist(), wear.tolist())]
        bounds = min(battery.min_kwh, battery.stored_kwh), max(battery.max_kwh, battery.stored_kwh)
        self.stored = [model.variable(*bounds) for _ in hours]
        directions = []
        for slot, (charge, discharge) in enumerate(zip(self.charge, self.discharge)):
            if Mode.DISCHARGE not in battery.modes:  # it serves loads, and never the grid
                loads = [(variable, -factor) for variable, factor in model.draw[slot] if factor > 0]
                model.at_most([(discharge, 1), *loads], max(float(model.settled_kw[slot]), 0))
            model.draw[slot] += [(charge, 1), (discharge, -1)]
            if one_way[slot] and battery.charge_efficiency * battery.discharge_efficiency < 1:
                directions.append(model.either([(charge, 1)], most_in[slot], [(discharge, 1)], most_out[slot]))
        model.count(directions)
        model.most_kw += most_in
        model.least_kw -= most_out
        self._conserve_energy()
        self._return_to_range()
        self._end_high_enough()

    def power_kw(self) -> Floats:
        return values(self.charge) - values(self.discharge)

    def burns_energy(self) -> bool:
        is_lossy = self._battery.charge_efficiency * self._battery.discharge_efficiency < 1
        return is_lossy and bool((np.minimum(values(self.charge), values(self.discharge)) > 1e-5).any())

    def _conserve_energy(self) -> None:
        battery = self._battery
        for slot, hours in enumerate(self._model.hours):
            terms: Terms = [
                (self.stored[slot], 1),
                (self.charge[slot], -hours * battery.charge_efficiency),
                (self.discharge[slot], hours / battery.discharge_efficiency),
            ]
            if slot:
                terms.append((self.stored[slot - 1], -1))
            self._model.equal(terms, 0 if slot else battery.stored_kwh)

    def _return_to_range(self) -> None:
        """Any level is a legal start, but from outside its range a battery moves only towards it."""
        battery, model = self._battery, self._model
        if battery.min_kwh <= battery.stored_kwh <= battery.max_kwh:
            return
        is_low = battery.stored_kwh < battery.min_kwh
        sign, bound_kwh = (1, battery.min_kwh) if is_low else (-1, battery.max_kwh)
        for away, stored in zip(self.discharge if is_low else self.charge, self.stored):
            in_range = model.binary()
            model.at_most([(away, 1), (in_range, -away.upBound)], 0)
            model.at_least(
                [(stored, sign), (in_range, -abs(bound_kwh - battery.stored_kwh))], sign * battery.stored_kwh
            )

    def _end_high_enough(self) -> None:
        missing = self._model.variable(cost=self._model.cost.low_battery)
        self._model.at_least([(self.stored[-1], 1), (missing, 1)], max(self._battery.end_kwh, self._battery.min_kwh))


def value_what_is_left(model: Model, batteries: Sequence[BatteryElement]) -> None:
    if batteries:
        worth = model.variable(-np.inf, np.inf, cost=-1)
        for empty, per_kwh in model.problem.end_value:
            model.at_most([(worth, 1), *((battery.stored[-1], -per_kwh) for battery in batteries)], empty)
