"""Learns how late a meter is, from how long it takes to show the steps of our own devices."""

import math
from collections import deque

from edge.domain.estimate import Lags

_STEP_KW = 0.4  # the least that can be told from a house's own changes
NOISE_KW = 0.1
_POLL_S = 1.5  # a reading is up to a second old when it is asked for, and a command takes a moment too
_LONGEST_LIKELY_S = 12.0


class Lag:
    def __init__(self, lags: Lags) -> None:
        self._lags = lags
        self._seen_s: deque[float] = deque(maxlen=5)
        self._periods_s: deque[float] = deque(maxlen=3)
        self._read_at = self._changed_at = self._shown_at = -math.inf
        self._was_repeated = False
        self._meter_kw = math.nan
        self._before: deque[float] = deque(maxlen=4)  # the meter's last readings before our step
        self._own_before_kw = math.nan
        self._own: list[tuple[float, float]] = []  # since our step began

    @property
    def seen_s(self) -> float | None:
        """Chance makes a step look late far more often than early, so the least of the last three counts."""
        return min(*list(self._seen_s)[-3:], _LONGEST_LIKELY_S) if self._seen_s else None

    @property
    def likely_s(self) -> float:
        return self._lags.usual_meter_s if (seen_s := self.seen_s) is None else seen_s + _POLL_S

    def update(self, now: float, read_at: float, meter_kw: float, own_kw: float) -> tuple[float, float]:
        """The earliest moment that the reading is likely to show, and the earliest that it can show at all."""
        is_new = read_at > self._read_at
        self._watch(now, is_new, meter_kw, own_kw)
        if is_new:
            self._periods_s.append(read_at - self._read_at if self._was_repeated else 0.0)
        if meter_kw != self._meter_kw:
            self._changed_at = read_at
        self._read_at, self._meter_kw, self._was_repeated = read_at, meter_kw, not is_new
        lags = self._lags
        period_s = min(*self._periods_s, lags.meter_s)  # over which it may average
        likely_at = read_at - min(self.likely_s, lags.meter_s) - period_s
        # Some meters hold their power while their voltage moves, so only a new power proves a new reading.
        worst_at = self._changed_at - 1.5 * max(self._seen_s, default=math.inf) - 2 * _POLL_S
        likely_at = max(likely_at, self._shown_at)
        return likely_at, min(max(worst_at - period_s, read_at - lags.meter_s, self._shown_at), likely_at)

    def shift(self, by_kw: float) -> None:
        self._own_before_kw += by_kw
        self._own = [(at, kw + by_kw) for at, kw in self._own]

    def _watch(self, now: float, is_new: bool, meter_kw: float, own_kw: float) -> None:
        step_kw = own_kw - self._own_before_kw
        if not self._own and abs(step_kw) <= NOISE_KW:
            self._before.append(meter_kw)
            return
        self._own.append((now, own_kw))
        near_kw = max(NOISE_KW, 0.12 * abs(step_kw))
        # An inverter's reading can be later than the meter's, which then has moved some readings before.
        is_shown = is_new and any(abs(meter_kw - before_kw - step_kw) <= near_kw for before_kw in self._before)
        if is_shown and abs(step_kw) >= _STEP_KW:
            arrived_at = now
            for at, kw in reversed(self._own):
                if abs(kw - own_kw) > near_kw:
                    break
                arrived_at = at
            self._seen_s.append(max(self._read_at + 1 - arrived_at, 0.0) * (arrived_at < now))
            self._shown_at = arrived_at - 1e-3
        elif now - self._own[0][0] <= self._lags.meter_s and self._before:
            return
        self._own, self._own_before_kw = [], own_kw
        self._before.clear()
        self._before.append(meter_kw)
