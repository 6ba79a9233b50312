"""Switches a wallbox to one phase while there is too little sun for three. Never while the car draws."""

import math

from edge.config.equipment import LOWEST_CAR_A, ApplianceConfig
from edge.domain.estimate import Lags, Load

REST_S = 330.0  # between switches, and after a start of ours: a wallbox needs five minutes, and its writes are slow
_STILL_S = 6.0  # without current, as readings are late
_ANSWERS_S = 120.0
_TRIED_AGAIN_S = 3600.0
_MORE_FOR_THREE = 1.15  # of the lowest power on three, or it would soon switch back


class Switch:
    def __init__(self, config: ApplianceConfig, lags: Lags, now: float) -> None:
        self._lags, self._three_kw = lags, LOWEST_CAR_A * config.kw_per_a
        self._rests_until, self._at, self._doubt_s = now + REST_S, now, 0.0
        self._still_since = self._asked_at = math.inf
        self.to: int | None = None  # while it is being switched
        self.has_failed = False

    def for_surplus(self, phases: int, surplus_kw: float) -> int:
        """The phases that suit. With too little even for one, it stays as it is."""
        if phases == 3:
            return 1 if self._three_kw / 3 <= surplus_kw < self._three_kw else 3
        return 3 if surplus_kw >= _MORE_FOR_THREE * self._three_kw else 1

    def update(self, now: float, phases: int, suits: int, is_sure: bool, load: Load, may_pause: bool) -> None:
        """A wish that rests on the sun is not `is_sure`, and must last."""
        step_s, self._at = now - self._at, now
        self._still_since = math.inf if load.is_on or load.power_kw > 0.1 else min(self._still_since, now)
        if self.to is None:
            self.has_failed &= phases != suits
            self._doubt_s = max(self._doubt_s + (step_s if suits != phases else -3 * step_s), 0.0)
            # Down before a cloud stops the car; up only once the sun has stayed, as that costs a start.
            lasts_s = self._lags.cloud_s * (0.8 if suits == 1 else 2) if load.is_on else self._lags.sunny_s / 2
            if suits != phases and (is_sure or self._doubt_s >= lasts_s) and may_pause and now >= self._rests_until:
                self.to, self._asked_at = suits, now
        elif phases == self.to or now - self._asked_at > _ANSWERS_S:
            self.has_failed = phases != self.to
            self.to, self._doubt_s = None, 0.0
            self._rests_until = now + (_TRIED_AGAIN_S if self.has_failed else REST_S)

    def command(self, now: float) -> int | None:
        return self.to if now - self._still_since >= _STILL_S else None
