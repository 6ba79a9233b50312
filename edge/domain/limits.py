"""Limits that others put on the site: the grid operator, the utility, a plant's SCADA."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from edge.domain.series import Floats


class Source(StrEnum):
    ORDER = "order"  # `edge limit`, or the same over HTTP or MQTT
    CONTACT = "contact"
    RIPPLE = "ripple"
    OPENADR = "openadr"
    SCADA = "scada"


@dataclass(frozen=True)
class OperatorLimit:
    import_kw: float = math.inf
    export_kw: float = math.inf
    until: float = math.inf
    since: float = -math.inf  # later than now, if it is only announced
    source: Source = Source.ORDER
    dimmed_kw: float = math.inf  # of the grid draw that the devices in `grid.operator.dims` cause

    @property
    def limits_something(self) -> bool:
        return min(self.import_kw, self.export_kw, self.dimmed_kw) < math.inf

    def holds_at(self, now: float) -> bool:
        return self.since <= now < self.until


NO_LIMIT = OperatorLimit()
WAYS = ("import_kw", "export_kw", "dimmed_kw")


def winners(limits: Iterable[OperatorLimit], now: float) -> dict[str, OperatorLimit]:
    """For each of the `WAYS` that is limited now, the lowest limit. Of equal ones, that which lasts longest."""
    found: dict[str, OperatorLimit] = {}
    for limit in sorted((one for one in limits if one.holds_at(now)), key=lambda one: -one.until):
        found |= {way: limit for way in WAYS if getattr(limit, way) < getattr(found.get(way, NO_LIMIT), way)}
    return found


def lowest(limits: Iterable[OperatorLimit], now: float) -> OperatorLimit:
    """All that hold now as one, which lasts until the first of its parts ends."""
    if not (found := winners(limits, now)):
        return NO_LIMIT
    powers_kw = {way: getattr(limit, way) for way, limit in found.items()}
    first = next(found[way] for way in WAYS if way in found)
    return OperatorLimit(until=min(one.until for one in found.values()), source=first.source, **powers_kw)


def by_slot_kw(limits: Iterable[OperatorLimit], way: str, edges: Floats, own_kw: float = math.inf) -> Floats:
    """A limit that holds in any part of a slot counts for all of it."""
    power_kw = np.full(len(edges) - 1, own_kw)
    for limit in limits:
        is_within = (edges[1:] > limit.since) & (edges[:-1] < limit.until)
        power_kw[is_within] = np.minimum(power_kw[is_within], getattr(limit, way))
    return power_kw
