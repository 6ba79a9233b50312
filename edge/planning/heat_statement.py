"""States tanks and buildings in the planner's terms."""

import logging
from collections.abc import Iterator

import numpy as np

from edge.config.site import Site
from edge.domain.heat import Store
from edge.domain.series import Floats, Series
from edge.domain.slots import HOUR_S, iso
from edge.errors import InputError
from edge.forecast.heat_response import USUAL_OUTDOOR_C, Response, around_c, cop_at
from edge.forecast.history import OUTDOORS, draw_key

log = logging.getLogger(__name__)


def store_of(
    site: Site, name: str, response: Response, edges: Floats, start_c: float, outdoor_c: Floats, drawn_kw: Floats
) -> Store:
    config = site.heat[name]
    keeps = np.exp(-np.diff(edges) / HOUR_S * response.loss_kw_per_k / response.kwh_per_k)
    k_per_heat_kw, cop = (1 - keeps) / response.loss_kw_per_k, cop_at(config, outdoor_c)
    drift_k = (1 - keeps) * config.sign * around_c(config, outdoor_c) - k_per_heat_kw * drawn_kw
    floors, ceilings = np.sort(config.sign * config.band_c(edges, site.timezone), axis=0)
    floor = np.maximum(floors[:-1], floors[1:])  # a slot's end is the next one's start
    dynamics = keeps, drift_k, k_per_heat_kw * cop
    bounds = floor, np.maximum(ceilings[:-1], floor)
    kwh_per_k = response.kwh_per_k / float(cop.mean())
    return Store(name, config.sign, config.power_kw, config.sign * start_c, *dynamics, *bounds, kwh_per_k)


def certain_stores(site: Site, series: Series, edges: Floats) -> Iterator[Store]:
    """With the site file's figures and the series' rows. Each starts midway between its two temperatures."""
    for name, config in site.heat.items():
        if config.kind == "building" or config.cop == "air":
            if OUTDOORS not in series.extra:
                raise InputError(f"heat.{name} needs the outdoor temperature; give the series a column {OUTDOORS}")
            outdoor_c = _column(site, series, OUTDOORS, edges)
        else:
            outdoor_c = np.full(len(edges) - 1, USUAL_OUTDOOR_C)
        if config.kind == "tank" and draw_key(name) not in series.extra:
            log.warning("the series has no column %s_draw_kw, so no hot water is drawn from %s", name, name)
        drawn_kw = _column(site, series, draw_key(name), edges) if draw_key(name) in series.extra else 0 * outdoor_c
        start_c = (config.min_c + config.max_c) / 2
        yield store_of(site, name, Response.stated(config), edges, start_c, outdoor_c, drawn_kw)


def _column(site: Site, series: Series, key: str, edges: Floats) -> Floats:
    values = series.extra[key].mean_over(edges)
    if (gaps := np.isnan(values)).any():
        raise InputError(f"{key} has a gap at {iso(edges[gaps.argmax()], site.timezone)}; fill it, or use other days")
    return values
