"""Holds each reading against what the site's equipment can do. One that cannot be true is treated as lost."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from drivers.readings import MeterReading
from edge.config.equipment import NOMINAL_V
from edge.config.site import Site

_UNDERSTATED = 3  # times the size in the site file, which people get wrong
_HIGHEST_V = 1000.0


class Bound(NamedTuple):
    doubted_w: float  # above this, a reading is believed only if the next one agrees
    most_w: float


def bounds(site: Site, device: str) -> dict[str, Bound]:
    """For each thing that the device is."""
    inverters_kw = site.pv_peak_kw + sum(max(one.charge_kw, one.discharge_kw) for one in site.batteries.values())
    site_kw = max(site.supply_kw, site.grid.phases * site.grid.breaker_kw if site.grid.breaker_a else 0) + inverters_kw
    found = {"meter": Bound(1000 * (5 + 2 * site_kw), 1000 * (100 + 20 * site_kw))}
    for part, size_kw in _sizes_kw(site, device):
        found[part] = Bound(1000 * (0.5 + 1.3 * size_kw), 1000 * (2 + _UNDERSTATED * size_kw))
    return found


def _sizes_kw(site: Site, device: str) -> Iterator[tuple[str, float]]:
    yield from (("pv", pv.peak_kw) for pv in site.pv.values() if pv.device == device)
    for battery in site.batteries.values():
        if device in (battery.device, battery.bms):
            yield "battery", max(battery.charge_kw, battery.discharge_kw)
    for appliance in site.appliances.values():
        if appliance.wallbox and appliance.wallbox.device == device:
            yield "wallbox", max(appliance.power_kw, 22.0)  # one that ignores us can give all that it has
    yield from (("heater", max(one.power_kw, 9.0)) for one in site.heat.values() if one.device == device)  # with a rod


def size_w(reading: Any) -> float:
    """The largest power that a reading claims, in total or on a phase."""
    sizes_w = [abs(getattr(reading, "power_w", None) or 0.0)]
    for phase in reading.phases if isinstance(reading, MeterReading) else ():
        sizes_w += [abs(phase.power_w or 0.0), (phase.current_a or 0.0) * NOMINAL_V]
        if not 0 <= (phase.voltage_v or 0.0) < _HIGHEST_V:
            return math.inf
    return max(sizes_w) if math.isfinite(sum(sizes_w)) else math.inf
