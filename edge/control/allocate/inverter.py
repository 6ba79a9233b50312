"""Fits a battery's range to what its inverter can do, and spares one that keeps its settings in flash."""

import math

from edge.domain.commands import BatteryCommand, Mode
from edge.domain.estimate import Estimate
from edge.domain.snapshot import BatteryState

_FOLLOW_S = 300.0  # so that each passing cloud does not change the mode
_YIELD_S = 1800.0


class Inverter:
    def __init__(self) -> None:
        self._following_until = -math.inf
        self._yielded, self._yielded_until = (math.inf, -math.inf), -math.inf

    def fitted(
        self, command: BatteryCommand, wish: BatteryCommand, state: BatteryState, estimate: Estimate
    ) -> tuple[float, float]:
        """The `command` is the `wish` once it has made way for the limits."""
        low_kw, high_kw, now = command.low_kw, command.high_kw, estimate.read.steady_s
        if state.wears_flash:
            # It makes way generously, and stays so for a while: following a limit step by step would use up the day.
            most_kw, least_kw = before = self._yielded if now < self._yielded_until else (math.inf, -math.inf)
            if low_kw < wish.low_kw:
                most_kw = min(most_kw, low_kw if low_kw >= 0 else -math.inf)
            if high_kw > wish.high_kw:
                least_kw = max(least_kw, high_kw)
            if (most_kw, least_kw) != before:
                self._yielded, self._yielded_until = (most_kw, least_kw), now + _YIELD_S
            low_kw, high_kw = min(low_kw, most_kw), max(high_kw, least_kw)
        if state.is_exact and estimate.meter:  # a fixed power must not keep it from following a larger load or surplus
            auto_kw = (state.power_kw or 0.0) - estimate.meter.power_kw
            if 0 < low_kw < auto_kw or auto_kw < high_kw < 0:
                self._following_until = now + (_YIELD_S if state.wears_flash else _FOLLOW_S)
        is_following = now < self._following_until
        if Mode.CHARGE not in state.modes or is_following:
            low_kw = min(low_kw, 0.0 if Mode.NO_DISCHARGE in state.modes else -math.inf)
        if Mode.DISCHARGE not in state.modes or is_following:
            high_kw = max(high_kw, 0.0 if Mode.NO_CHARGE in state.modes else math.inf)
        return low_kw, high_kw
