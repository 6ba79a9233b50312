"""When each appliance last switched, and so how long it must stay as it is."""

import math
from collections.abc import Mapping
from dataclasses import replace

from edge.config.site import Site
from edge.domain.estimate import Estimate
from edge.domain.problem import Dwell
from edge.planning.statement import dwell_of


class MinimumTimes:
    def __init__(self, site: Site, before: Mapping[str, tuple[bool, float]] = {}) -> None:
        """`before` is `switched` as an earlier run left it."""
        self._site = site
        self.switched = {name: state for name, state in before.items() if name in site.loads}  # to what, and when
        self._since: dict[str, float] = {}  # on the steady clock

    def note(self, states: Mapping[str, bool], at: float, steady_s: float) -> None:
        for name, is_on in states.items():
            was_on, then = self.switched.get(name, (is_on, -math.inf))
            if was_on != is_on:
                self.switched[name], self._since[name] = (is_on, at), steady_s
            elif name not in self._since:
                self.switched[name], self._since[name] = (was_on, then), steady_s - max(at - then, 0)

    def held_for_s(self, name: str, steady_s: float) -> float:
        if name not in self._since:
            return 0.0
        appliance = self._site.loads[name]
        minutes = appliance.min_on_minutes if self.switched[name][0] else appliance.min_off_minutes
        return max(self._since[name] + minutes * 60 - steady_s, 0.0)

    def dwell(self, estimate: Estimate) -> dict[str, Dwell]:
        dwell = {}
        for name, appliance in self._site.loads.items():
            held_until = estimate.read.at + self.held_for_s(name, estimate.read.steady_s)
            dwell[name] = replace(dwell_of(appliance), held_until=held_until)
            if (load := estimate.loads.get(name)) and load.is_read:
                min_kw = min(load.least_kw, load.most_kw) * bool(appliance.wallbox)
                dwell[name] = replace(dwell[name], is_on=load.is_on, min_kw=min_kw)
        return dwell
