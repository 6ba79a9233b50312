"""What people have ordered by hand: holds on a battery or an appliance, modes, and the grid operator's limit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from edge.domain.jobs import JobMode
from edge.domain.limits import NO_LIMIT, OperatorLimit


@dataclass(frozen=True)
class Hold:
    state: str  # a battery's mode or "idle"; "on" or "off" for an appliance
    since: float
    until: float

    def range_kw(self, charge_kw: float, discharge_kw: float) -> tuple[float, float]:
        """Of a battery with these ratings."""
        low_kw = {"charge": charge_kw, "no-discharge": 0.0, "idle": 0.0}.get(self.state, -math.inf)
        return low_kw, {"discharge": -discharge_kw, "no-charge": 0.0, "idle": 0.0}.get(self.state, math.inf)


@dataclass(frozen=True)
class Overrides:
    batteries: Mapping[str, Hold] = field(default_factory=dict)
    appliances: Mapping[str, Hold] = field(default_factory=dict)
    limit: OperatorLimit = NO_LIMIT
    modes: Mapping[str, JobMode] = field(default_factory=dict)  # by appliance, in place of the site file's

    def at(self, now: float) -> "Overrides":
        """Those still in force. A clock that went back ends a hold, which would otherwise last for years."""
        if not (self.batteries or self.appliances) and now < self.limit.until:
            return self
        batteries, appliances = (
            {name: hold for name, hold in holds.items() if hold.since - 60 <= now < hold.until}
            for holds in (self.batteries, self.appliances)
        )
        limit = self.limit if now < self.limit.until else NO_LIMIT
        return replace(self, batteries=batteries, appliances=appliances, limit=limit)

    def with_newer(self, newer: "Overrides") -> "Overrides":
        limit = self.limit if newer.limit == NO_LIMIT else newer.limit
        holds = {**self.batteries, **newer.batteries}, {**self.appliances, **newer.appliances}
        return Overrides(*holds, limit, {**self.modes, **newer.modes})
