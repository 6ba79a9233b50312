"""Suspects a whole meter of being the wrong way round, where no clean step can prove it.

Say that a car takes 4 kW more, and the meter falls by 4 kW. The rest of the site then seems to use 8 kW less, and less
than nothing. Sun on an inverter that Edge does not know could look the same, so this is only reported.
"""

import math
from collections import deque

from edge.domain.estimate import Flow

_LOOKS_BACK_S, _EVERY_S = 180.0, 4.0
_NEGATIVE_KW, _LEAST_CHANGE_KW = -0.5, 1.5
_NEAR = 0.25  # of our own change
_SURE_AFTER_S, _OVER_AFTER_S = 15.0, 120.0


class Mirror:
    def __init__(self) -> None:
        self._past: deque[tuple[float, float, float]] = deque()  # when, our own draw, and the meter
        self._since = math.inf
        self._suspect_until = -math.inf

    def is_suspect(self, now: float, flow: Flow) -> bool:
        """Call it each cycle, with the meter's total."""
        if not self._past or now - self._past[-1][0] >= _EVERY_S:
            self._past.append((now, flow.own_kw, flow.meter_kw))
        while self._past[0][0] < now - _LOOKS_BACK_S:
            self._past.popleft()
        fits_turned = flow.meter_kw - flow.own_kw < _NEGATIVE_KW < -flow.meter_kw - flow.own_kw
        self._since = min(self._since, now) if fits_turned and self._has_mirrored(flow) else math.inf
        if now - self._since >= _SURE_AFTER_S or (fits_turned and now < self._suspect_until):
            self._suspect_until = now + _OVER_AFTER_S
        return now < self._suspect_until

    def _has_mirrored(self, flow: Flow) -> bool:
        changes = ((flow.own_kw - own_kw, flow.meter_kw - meter_kw) for _, own_kw, meter_kw in self._past)
        return any(
            ours_kw >= _LEAST_CHANGE_KW and abs(ours_kw + shown_kw) < _NEAR * ours_kw for ours_kw, shown_kw in changes
        )
