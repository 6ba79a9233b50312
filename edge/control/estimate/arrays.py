"""Where a PV inverter stands between its last reading and its cap, and how exactly it keeps a cap."""

import math
from collections import deque

from edge.domain.estimate import Array, Lags
from edge.domain.snapshot import PvState

_NEAR = 0.02  # of the peak
_HIGHEST_GAIN = 1.6  # beyond that it does not obey at all
_SETTLED_S = 10.0
PATIENCE = 4  # times the usual dead time, before an inverter counts as deaf. Some take 18 s to begin


class Inverter:
    def __init__(self, peak_kw: float, lags: Lags) -> None:
        self._near_kw, self._peak_kw, self._lags = _NEAR * peak_kw, peak_kw, lags
        self._gain = 1.0
        self._cap_kw = math.inf
        self._capped_at = self._cut_at = -math.inf
        self._caps: deque[tuple[float, float]] = deque()
        self._read_kw, self._read_since, self._stale_from = math.nan, -math.inf, math.inf
        self._steady: tuple[float, float, float] = (-math.inf, 0.0, 0.0)  # since when, the output and the cap

    def array(
        self, now: float, state: PvState, cap_kw: float | None, grid_kw: float, late_s: float
    ) -> tuple[Array, float, float]:
        """With the least and the most that it can be giving by now."""
        power_kw, lag_s = max(state.power_kw or 0.0, 0.0), self._lags.inverter_s + late_s
        if cap_kw is None:
            cap_kw = math.inf
        else:
            self._learn(now, power_kw, cap_kw, late_s)
        if cap_kw < min(self._cap_kw, power_kw):
            self._cut_at = now
        allowed_kw = cap_kw * self._gain
        is_stale = self._is_stale(now, power_kw, cap_kw, grid_kw, lag_s)
        self._cap_kw = cap_kw
        self._caps.append((now, min(allowed_kw, self._peak_kw)))
        while self._caps[0][0] < now - lag_s:
            self._caps.popleft()
        if is_stale:
            caps_kw = [kw for _, kw in self._caps]
            return Array(caps_kw[-1], state.can_limit, True, self._gain), min(caps_kw), max(caps_kw)
        if is_capped := power_kw >= allowed_kw - self._near_kw:
            self._capped_at = now
        least_kw = min(power_kw, allowed_kw) if now - self._cut_at < lag_s else power_kw
        was_capped = now - self._capped_at < lag_s
        most_kw = max(power_kw, min(allowed_kw, self._peak_kw)) if was_capped else power_kw
        return Array(power_kw, state.can_limit, is_capped or was_capped, self._gain), least_kw, most_kw

    def _is_stale(self, now: float, power_kw: float, cap_kw: float, grid_kw: float, lag_s: float) -> bool:
        """Whether its reading stands still against the evidence. It is then taken to give its cap."""
        if power_kw != self._read_kw:
            self._read_kw, self._read_since, self._stale_from = power_kw, now, math.inf
        # Had it given as little as it shows, the site could hardly have exported and made us cut the cap.
        was_cut = cap_kw + 3 * self._near_kw < self._cap_kw < math.inf and power_kw + self._near_kw < self._cap_kw
        if cap_kw == math.inf:
            self._stale_from = math.inf
        elif was_cut and grid_kw < self._near_kw and now - self._read_since > lag_s:
            self._stale_from = min(self._stale_from, now)
        elif power_kw > cap_kw * self._gain + self._near_kw:
            self._stale_from = min(self._stale_from, now + PATIENCE * self._lags.inverter_s)
        return now >= self._stale_from

    def _learn(self, now: float, power_kw: float, cap_kw: float, late_s: float) -> None:
        """Some take the cap as a share of another rating than ours, and so give more."""
        since, steady_kw, steady_cap_kw = self._steady
        if max(abs(power_kw - steady_kw), abs(cap_kw - steady_cap_kw)) > self._near_kw:
            self._steady = now, power_kw, cap_kw
        elif now - since >= _SETTLED_S + late_s and cap_kw > self._near_kw and power_kw >= cap_kw - self._near_kw / 2:
            is_exact = power_kw <= cap_kw + self._near_kw / 2
            has_answered = self._read_since > self._cut_at
            if is_exact or (power_kw > cap_kw * self._gain and has_answered):
                self._gain = 1.0 if is_exact else min(power_kw / cap_kw, _HIGHEST_GAIN)
