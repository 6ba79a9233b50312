"""Puts back the zeros that exports leave out."""

from collections.abc import Sequence

import numpy as np

from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.sources.history.choice import Flow
from edge.sources.history.curves import (
    follows_the_sun,
    on_coarsest,
    shows_the_day,
    usual_step_s,
)
from edge.sources.history.hints import Context


def filled(flows: dict[str, Flow], names: Sequence[str], context: Context) -> tuple[Floats, dict[str, Floats]]:
    """The flows on common edges. A gap is zero for PV in the dark, and for import while there is export, and so on."""
    edges, rows = on_coarsest([flows[name].kw for name in names])
    if "pv" in names and follows_the_sun(flows["pv"].kw, context.zone) and len(names) > 1:
        step_s = np.median(np.diff(edges))
        other = next(flows[name].kw for name in names if name != "pv")
        if usual_step_s(other) < step_s:  # so the edges are PV's, which may have no rows at night
            first, last = edges[0] - step_s * ((edges[0] - other.starts[0]) // step_s), other.ends[-1]
            edges = np.arange(first, last + 1, step_s) if (last - first) / step_s < 2e6 else edges
            rows = np.array([flows[name].kw.mean_over(edges) for name in names])
    kw = dict(zip(names, rows))
    if "pv" in kw and np.isnan(kw["pv"]).any() and shows_the_day(pv := flows["pv"].kw):
        kw["pv"][np.isnan(kw["pv"]) & _is_asleep(pv, edges)] = 0
    for pair in (("import", "export"), ("charge", "discharge")):
        for one, opposite in (pair, pair[::-1]) if set(pair) <= kw.keys() else ():
            own = flows[one].kw
            is_near = (edges[1:] > own.starts[0] - DAY_S) & (edges[:-1] < own.ends[-1] + DAY_S)
            if (own.values > 0).mean() > 0.95:
                kw[one][np.isnan(kw[one]) & ~np.isnan(kw[opposite]) & is_near] = 0
    return edges, kw


def _is_asleep(pv: Steps, edges: Floats) -> Floats:
    """In a gap no longer than a night, with little sun at both its ends."""
    after = np.searchsorted(pv.starts, edges[:-1])
    is_dim = np.concatenate([[True], pv.values < (0.15 + usual_step_s(pv) / 4 / HOUR_S) * pv.values.max(), [True]])
    since = np.append(pv.starts[0] - 12 * HOUR_S, pv.ends)[after]
    until = np.append(pv.starts, pv.ends[-1] + 12 * HOUR_S)[after]
    is_within = (edges[:-1] >= since - HOUR_S) & (edges[1:] <= until + HOUR_S)
    return np.asarray(is_dim[after] & is_dim[after + 1] & (until - since < 20 * HOUR_S) & is_within)
