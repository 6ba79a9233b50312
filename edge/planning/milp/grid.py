"""The grid connection and PV curtailment, which together balance every slot. Added after all that draws power."""

import numpy as np

from edge.domain.series import Floats
from edge.planning.milp.model import Model, Terms, Variable


class GridElement:
    def __init__(self, model: Model, spills: list[Terms]) -> None:
        self._model = model
        problem, grid, cost = model.problem, model.problem.grid, model.cost
        curtailable_kw = problem.pv_kw * problem.curtailable
        # A limit is passed only as far as what is settled passes it; no job or price buys more.
        spilt_kw = np.array([sum(variable.upBound for variable, _ in terms) for terms in spills])
        most_import = np.maximum(grid.most_import_kw, model.settled_kw + spilt_kw)
        most_import = np.minimum(most_import, model.settled_kw + model.most_kw + curtailable_kw).clip(0)
        most_export = np.maximum(grid.most_export_kw, -model.settled_kw - curtailable_kw)
        most_export = np.minimum(most_export, -model.settled_kw - model.least_kw).clip(0)
        may_curtail = (np.minimum(cost.buy, cost.sell) < 0) | (model.settled_kw + model.least_kw < -grid.most_export_kw)
        may_curtail |= grid.generator is not None  # to keep its load from falling too fast
        self._tiers = np.stack([cost.above_kw.T, cost.extra.T], axis=2).tolist()
        self.imports: list[Terms] = []
        self.exports: list[Terms] = []
        self._curtailed: list[Terms] = []
        directions: list[Variable] = []
        for slot, hours in enumerate(model.hours):
            imports = self._import_in_tiers(slot, float(most_import[slot]))
            exports = self._export(slot, float(most_export[slot]))
            curtailed: Terms = []
            if curtailable_kw[slot] > 0 and may_curtail[slot]:
                curtailed = [(model.variable(0, float(curtailable_kw[slot]), 4 * model.tie_break * hours), 1)]
            if curtailed and spills[slot]:
                model.at_most([*curtailed, *spills[slot]], max(float(curtailable_kw[slot]), spilt_kw[slot]))
            curtailed += spills[slot]
            if imports and exports and cost.sell[slot] > cost.buy[slot]:
                directions.append(model.either(imports, most_import[slot], exports, most_export[slot]))
                self._export_only_what_is_there(slot, exports, directions[-1])
            supply = [(variable, -1.0) for variable, _ in imports]
            model.equal([*model.draw[slot], *curtailed, *exports, *supply], -float(model.settled_kw[slot]))
            self.imports.append(imports)
            self.exports.append(exports)
            self._curtailed.append(curtailed)
        model.count(directions)

    def power_kw(self) -> Floats:
        return _totals(self.imports) - _totals(self.exports)

    def curtailed_kw(self) -> Floats:
        return _totals(self._curtailed)

    def _export_only_what_is_there(self, slot: int, exports: Terms, is_importing: Variable) -> None:
        """True of every plan anyway, but without it the relaxation sells what it buys, and proofs take seconds."""
        settled_kw = float(self._model.settled_kw[slot])
        discharges = [(variable, factor) for variable, factor in self._model.draw[slot] if factor < 0]
        self._model.at_most([*exports, *discharges, (is_importing, -settled_kw)], -settled_kw)

    def _import_in_tiers(self, slot: int, most_kw: float) -> Terms:
        """Each tier is dearer than the one below, so they fill in order without a binary."""
        model = self._model
        terms: Terms = []
        price, from_kw = float(model.cost.buy[slot]), 0.0
        for to_kw, extra in [*self._tiers[slot], (most_kw, 0)]:
            if min(to_kw, most_kw) > from_kw:
                terms.append((model.variable(0, min(to_kw, most_kw) - from_kw, price * model.hours[slot]), 1))
                from_kw = to_kw
            price += extra
        return terms

    def _export(self, slot: int, most_kw: float) -> Terms:
        model, limit_kw = self._model, float(self._model.problem.grid.most_export_kw[slot])
        price = -float(model.cost.sell[slot])
        parts = (min(most_kw, limit_kw), price), (most_kw - limit_kw, price + model.cost.past_limit)
        return [
            (model.variable(0, width_kw, price * model.hours[slot]), 1) for width_kw, price in parts if width_kw > 0
        ]


def _totals(slots: list[Terms]) -> Floats:
    return np.array([sum(variable.varValue or 0.0 for variable, _ in terms) for terms in slots], dtype=float)
