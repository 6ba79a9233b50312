"""Whether to believe a tank's or a building's sensor."""

import math

from edge.config.heat import HeatConfig
from edge.domain.estimate import Lags, Warmth
from edge.domain.slots import HOUR_S
from edge.domain.snapshot import HeatState

_AFTER_A_RESET_C = 85.0  # what a DS18B20 reads until it has measured
_BRIDGED_S = 60.0  # the last good reading stands in for this long
_POSSIBLE_C = {"tank": (-35.0, 100.0), "building": (-35.0, 55.0)}
_JUMP_K = {"tank": 12.0, "building": 3.0}  # more than this must last before it is believed
# A reading is stuck if it stays the same to the digit for so long, or through heat that should have moved it so far.
_STILL_H, _STILL_K = {"tank": 8.0, "building": 36.0}, {"tank": 25.0, "building": 20.0}


class Thermometer:
    def __init__(self, config: HeatConfig, lags: Lags) -> None:
        self._config, self._is_exact = config, not lags.meter_s
        self._good_c, self._good_at = math.nan, -math.inf
        self._jumped_at = self._first_at = self._seen_at = math.inf
        self._changed_at = self._unmoved_kwh = 0.0

    def warmth(self, now: float, state: HeatState, power_kw: float | None) -> Warmth:
        self._first_at, read_c = min(self._first_at, now), state.temperature_c
        self._unmoved_kwh += (power_kw or 0.0) * min(max(now - self._seen_at, 0), _BRIDGED_S) / HOUR_S
        self._seen_at = now
        doubt = (state.why_unknown or "there is no reading") if read_c is None else self._doubt(now, read_c)
        if read_c is not None and not doubt:
            if read_c != self._good_c:
                self._changed_at, self._unmoved_kwh = now, 0.0
            self._good_c, self._good_at = read_c, now
        if now - self._good_at <= _BRIDGED_S:
            return Warmth(self._good_c, power_kw, not doubt)
        return Warmth(None, power_kw, False, doubt if now - self._first_at > _BRIDGED_S else "")

    def _doubt(self, now: float, read_c: float) -> str:
        kind, off_k = self._config.kind, abs(read_c - self._good_c)
        if self._is_exact:
            return ""
        if not _POSSIBLE_C[kind][0] <= read_c <= _POSSIBLE_C[kind][1]:
            return f"it reads {read_c:g} °C, which cannot be"
        if read_c == _AFTER_A_RESET_C and not off_k <= 1:
            return "it reads exactly 85 °C, as a sensor does that has lost its supply"
        self._jumped_at = min(self._jumped_at, now) if off_k > _JUMP_K[kind] else math.inf
        if now - self._jumped_at < _BRIDGED_S / 2 and self._jumped_at < math.inf:
            return f"it has jumped to {read_c:g} °C"
        still_h = (now - self._changed_at) / HOUR_S
        if off_k == 0 and (
            still_h > _STILL_H[kind] or self._unmoved_kwh > _STILL_K[kind] * self._config.capacity_kwh_per_k
        ):
            return f"it has read {read_c:g} °C for {still_h:.1f} hours, while {self._unmoved_kwh:.1f} kWh went in"
        return ""
