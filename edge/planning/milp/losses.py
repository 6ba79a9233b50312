"""Line and transformer losses, which are convex in active and in reactive power."""

from collections.abc import Sequence

import numpy as np

from edge.domain.connection import CurrentPrices
from edge.planning.milp.grid import GridElement
from edge.planning.milp.jobs import JobElement, weighted_draw
from edge.planning.milp.model import Model


def price_losses(prices: CurrentPrices, model: Model, grid: GridElement, jobs: Sequence[JobElement]) -> None:
    reactive, fixed_kvar, most_kvar = weighted_draw(model, jobs, prices.kvar_per_kw)
    by_slot = prices.per_kw, prices.per_kw2, prices.per_kvar, prices.per_kvar2, prices.above_extra
    for slot, (per_kw, per_kw2, per_kvar, per_kvar2, extra) in enumerate((np.array(by_slot) * model.hours).T.tolist()):
        imports, exports = grid.imports[slot], grid.exports[slot]
        active = [*imports, *((variable, -1.0) for variable, _ in exports)]
        most_export_kw, most_import_kw = (
            sum(variable.upBound for variable, _ in terms) for terms in (exports, imports)
        )
        model.objective += [(variable, sign * per_kw) for variable, sign in active]
        model.price_square(active, 0, -most_export_kw, most_import_kw, per_kw2)
        kvar, room_kvar = float(fixed_kvar[slot]), float(prices.above_kvar[slot] - fixed_kvar[slot])
        model.objective += [(variable, factor * per_kvar) for variable, factor in reactive[slot] if per_kvar]
        model.price_square(reactive[slot], kvar, kvar, kvar + float(most_kvar[slot]), per_kvar2)
        if extra and reactive[slot] and room_kvar < most_kvar[slot]:
            model.at_most([*reactive[slot], (model.variable(cost=extra), -1.0)], room_kvar)
