"""When a load that runs on surplus starts and stops. A passing cloud does not stop it, nor does a glimpse start it."""

import math
from collections import deque

from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.estimate import Lags, Load

_MOST_STARTS = 4  # in an hour
# A thin cloud costs little, so it is ridden out for longer: below this share of the lowest power missing, and up to
_THIN, _LONGEST = 0.37, 4.0  # this many times as long
_FORGETS = 3.0  # seconds of cloud, with each second of sun
_STEP = 0.06  # of its power, which a running load tries on top under a cap: an ampere
_STEP_SHOWS_S, _NEXT_STEP_S = 15.0, 60.0
_TRIAL_S, _NEXT_TRIAL_S = 30.0, 900.0


class Follower:
    def __init__(self, lags: Lags, now: float, is_on_sun: bool) -> None:
        """After a restart of ours, a load may be found running on the sun."""
        self._lags = lags
        self._starts: deque[float] = deque(maxlen=_MOST_STARTS)
        self._was_on = self._is_on_sun = is_on_sun
        self.on_since = now if is_on_sun else math.inf
        self._at = math.nan
        self._doubt_s = 0.0  # for how long the sun has spoken against its present state
        self._is_trial = False  # it starts on sun that a cap may hide, and has not yet found it
        self._trial_at = self._step_at = self._covered_at = -math.inf

    def note(self, now: float, is_on: bool) -> None:
        if is_on != self._was_on:
            self._was_on, self._doubt_s, self.on_since = is_on, 0.0, now if is_on else math.inf
            self._starts.extend([now] * is_on)

    def may_start(self, now: float) -> bool:
        return len(self._starts) < _MOST_STARTS or now - self._starts[0] >= 3600 or not self._lags.cloud_s

    def rest(self) -> None:
        """It has no job, or runs for another reason."""
        self._is_on_sun, self._is_trial, self._doubt_s, self._at = False, False, 0.0, math.nan

    def probed_kw(self, now: float, seen_kw: float, hidden_kw: float, load: Load) -> float:
        """The surplus to go by. While an inverter is capped, only taking more shows what is there."""
        least_kw, step_kw = min(load.least_kw, load.most_kw) * load.likely, _STEP * load.most_kw * load.likely
        if not load.is_on:
            may_try = now >= self._trial_at and -step_kw < seen_kw < max(least_kw, step_kw) <= seen_kw + hidden_kw
            self._is_trial = may_try
            return max(least_kw, step_kw) if may_try else seen_kw
        if seen_kw >= load.power_kw - step_kw / 4:
            self._covered_at = now
            self._is_trial &= seen_kw < least_kw - step_kw
        elif now - self._covered_at > _STEP_SHOWS_S:
            self._step_at = now + _NEXT_STEP_S
        if hidden_kw <= 0 or now < self._step_at:
            return seen_kw
        return max(seen_kw, load.power_kw, least_kw) + step_kw * (self._covered_at == now and not self._is_trial)

    def follow(self, now: float, wanted_kw: float, least_kw: float, surplus_kw: float) -> ApplianceCommand:
        """`wanted_kw` is what it would take if a start cost nothing."""
        step_s, self._at = now - self._at if now > self._at else 0.0, now
        on = ApplianceCommand(wanted_kw, Reason.TRYING if self._is_trial else Reason.SUN)
        if not self._was_on:
            self._doubt_s = max(self._doubt_s + (step_s if wanted_kw else -step_s), 0.0)
            self._doubt_s = min(self._doubt_s, self._lags.sunny_s)
            self._is_on_sun = bool(wanted_kw) and self._doubt_s >= self._lags.sunny_s
            if self._is_on_sun and not self.may_start(now):
                return ApplianceCommand(0.0, Reason.MANY_STARTS)
            return on if self._is_on_sun else self._off(now)
        if wanted_kw:
            self._is_on_sun, self._doubt_s = True, max(self._doubt_s - _FORGETS * step_s, 0.0)
            return on
        missing = 1 - surplus_kw / least_kw if least_kw else 1.0
        self._doubt_s += step_s * min(max(missing / _THIN, 1 / _LONGEST), 1.0)
        if self._is_on_sun and least_kw and self._doubt_s < (_TRIAL_S if self._is_trial else self._lags.cloud_s):
            return ApplianceCommand(least_kw, Reason.TRYING if self._is_trial else Reason.CLOUD)
        if self._is_on_sun and self._is_trial:
            self._trial_at = now + _NEXT_TRIAL_S
        self._is_on_sun = False
        return self._off(now)

    def _off(self, now: float) -> ApplianceCommand:
        return ApplianceCommand(0.0, Reason.TRIED if now < self._trial_at else Reason.NO_SUN)
