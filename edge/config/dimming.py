"""What §14a EnWG leaves to the devices that the operator dims: annex 1, clause 4.5, of the decision BK6-22-300."""

import math

from edge.config.site import Site
from edge.config.tree import battery_key

EACH_KW = 4.2
_AT_ONCE = (1.0, 0.8, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5, 0.45)  # by the number of devices
_LARGE_KW, _LARGE_KEEPS = 11.0, 0.4  # of heat pumps, or of cooling


def dimmed_names(site: Site) -> list[str]:
    return site.grid.operator.dims if site.grid.operator else []


def dimmed_keys(site: Site) -> list[str]:
    """Their keys in the tree. A name that a battery and a load share means both."""
    names = dimmed_names(site)
    return [*(name for name in site.loads if name in names), *(battery_key(n) for n in site.batteries if n in names)]


def dimmed_kw(site: Site) -> float:
    operator = site.grid.operator
    return operator.import_limit_kw if operator and operator.import_limit_kw < math.inf else table_kw(site)


def table_kw(site: Site) -> float:
    """All heat pumps count as one device, and so does all cooling."""
    keys = dimmed_keys(site)
    pumps = [site.heat[key] for key in keys if key in site.heat and site.heat[key].has_compressor]
    groups_kw = [sum(pump.power_kw for pump in pumps if pump.cooling is cools) for cools in (False, True)]
    devices = max(len(keys) - len(pumps) + sum(map(bool, groups_kw)), 1)
    first_kw = _LARGE_KEEPS * max(groups_kw) if max(groups_kw) > _LARGE_KW else EACH_KW
    return round(first_kw + (devices - 1) * _AT_ONCE[min(devices, len(_AT_ONCE)) - 1] * EACH_KW, 6)
