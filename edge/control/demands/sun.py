"""When a load that runs on surplus starts and stops. A passing cloud does not stop it, nor does a glimpse start it."""

import math
from collections import deque

from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.estimate import Lags

MOST_STARTS = 4  # in an hour
# A thin cloud costs little, so it is ridden out for longer: below this share of the lowest power missing, and up to
_THIN, _LONGEST = 0.37, 3.0  # this many times as long
_FORGETS = 3.0  # seconds of cloud, with each second of sun
_PROBE_HOLDS_S = 900.0
_NEXT_PROBE_S = 7200.0  # after one that found no sun at all; sooner if it found some


class Follower:
    def __init__(self, lags: Lags) -> None:
        self._lags = lags
        self._starts: deque[float] = deque(maxlen=MOST_STARTS)
        self._was_on = self._is_on_sun = False
        self._at = math.nan
        self._doubt_s = 0.0  # for how long the sun has spoken against its present state
        self.probe_at = -math.inf  # from then on it may start for sun that a cap on the inverter hides

    def note(self, now: float, is_on: bool) -> None:
        if is_on != self._was_on:
            self._was_on, self._doubt_s = is_on, 0.0
            self._starts.extend([now] * is_on)

    def may_start(self, now: float) -> bool:
        return len(self._starts) < MOST_STARTS or now - self._starts[0] >= 3600 or not self._lags.cloud_s

    def rest(self) -> None:
        """It has no job, or runs for another reason."""
        self._is_on_sun, self._doubt_s, self._at = False, 0.0, math.nan

    def follow(self, now: float, wanted_kw: float, least_kw: float, surplus_kw: float) -> ApplianceCommand:
        """`wanted_kw` is what it would take if a start cost nothing."""
        step_s, self._at = now - self._at if now > self._at else 0.0, now
        if not self._was_on:
            self._doubt_s = max(self._doubt_s + (step_s if wanted_kw else -step_s), 0.0)
            self._is_on_sun = bool(wanted_kw) and self._doubt_s >= self._lags.sunny_s
            if self._is_on_sun and not self.may_start(now):
                return ApplianceCommand(0.0, Reason.MANY_STARTS)
            return ApplianceCommand(wanted_kw, Reason.SUN) if self._is_on_sun else ApplianceCommand(0.0, Reason.NO_SUN)
        if wanted_kw:
            self._is_on_sun, self._doubt_s = True, max(self._doubt_s - _FORGETS * step_s, 0.0)
            return ApplianceCommand(wanted_kw, Reason.SUN)
        missing = min(max(1 - surplus_kw / least_kw, 0.0), 1.0) if least_kw else 1.0
        self._doubt_s += step_s * min(max(missing / _THIN, 1 / _LONGEST), 1.0)
        if self._is_on_sun and least_kw and self._doubt_s < self._lags.cloud_s:
            return ApplianceCommand(least_kw, Reason.CLOUD)
        if self._is_on_sun and least_kw and self._starts and now - self._starts[-1] < _PROBE_HOLDS_S:
            self.probe_at = now + _NEXT_PROBE_S * missing
        self._is_on_sun = False
        return ApplianceCommand(0.0, Reason.NO_SUN)
