"""Splits a meter's reading into our own devices and the rest, although the meter shows an earlier moment than they do.

Say that a 3 kW heater was switched on a second ago, and the meter reads 4 kW. The rest is 1 kW if the meter shows the
heater, and 4 kW if it does not yet. Control cuts only by what is likely, and raises only by what is sure.
"""

import math
from collections import deque
from collections.abc import Mapping

from edge.control.estimate.lag import NOISE_KW
from edge.domain.estimate import Flow


class Splitter:
    """For one meter's total, or for one of its phases."""

    def __init__(self) -> None:
        self._past: deque[tuple[float, float, float, float]] = deque()  # when, our least and most draw, and our loads
        self._other_kw = self._meter_kw = math.nan

    def shift(self, by_kw: float) -> None:
        """A load has turned out to draw this much more than we believed. That is no step for the meter to show."""
        self._past = deque((at, low + by_kw, high + by_kw, loads + by_kw) for at, low, high, loads in self._past)
        self._other_kw -= by_kw

    def split(
        self,
        now: float,
        meter_kw: float,
        voltage_v: float,
        shares: Mapping[str, float],
        draws: Mapping[str, tuple[float, float, float, float]],
        likely_at: float,
        worst_at: float,
    ) -> Flow:
        """`draws` has each device's draw, the least and most that it can be by now, and the part that is a load."""
        own_kw = low_kw = high_kw = loads_kw = 0.0
        for key, share in shares.items():
            if draw := draws.get(key):
                own_kw += share * draw[0]
                low_kw += share * draw[1]
                high_kw += share * draw[2]
                loads_kw += share * draw[3]
        if meter_kw != self._meter_kw and abs(meter_kw - own_kw - self._other_kw) <= NOISE_KW:
            worst_at = likely_at  # the meter has caught up
        past, entry = self._past, (now, low_kw, high_kw, loads_kw)
        while past and past[0][0] <= worst_at:
            past.popleft()
        if past and past[-1][1:] == entry[1:]:
            past.pop()
        likely, most_loads_kw = None, loads_kw
        for at, was_low_kw, was_high_kw, was_loads_kw in reversed(past):
            if at <= likely_at:
                likely = likely or (low_kw, high_kw)
            elif was_loads_kw > most_loads_kw:
                most_loads_kw = was_loads_kw
            if was_low_kw < low_kw:
                low_kw = was_low_kw
            if was_high_kw > high_kw:
                high_kw = was_high_kw
        past.append(entry)
        likely = likely or (low_kw, high_kw)
        # The rest of the site is taken to have stayed as it was, as far as the reading allows.
        before_kw = meter_kw - own_kw if math.isnan(self._other_kw) else self._other_kw
        self._other_kw, self._meter_kw = min(max(before_kw, meter_kw - high_kw), meter_kw - low_kw), meter_kw
        other_kw = min(max(self._other_kw, meter_kw - likely[1]), meter_kw - likely[0])
        leaving_kw = most_loads_kw - loads_kw
        return Flow(meter_kw, own_kw, other_kw, meter_kw - high_kw, meter_kw - low_kw, leaving_kw, voltage_v)
