"""Learns how often a wallbox or an inverter has a new value."""

import math
from collections import deque

_SLOWEST_S = 31.0
_JITTER_S = 1.5


class Refresh:
    def __init__(self) -> None:
        self._value, self._changed_at, self._seen_at = math.nan, -math.inf, -math.inf
        self._gaps_s: deque[float] = deque(maxlen=3)
        self.late_s = 0.0  # how much older than a prompt device's its reading can be

    def note(self, now: float, value: float) -> None:
        """A steady power also repeats, so only a regular beat counts, and any quicker change disproves it."""
        if value != self._value:
            gap_s, was_repeated = now - self._changed_at, self._seen_at > self._changed_at
            self._gaps_s.append(gap_s if was_repeated else 0.0)
            self._value, self._changed_at = value, now
            least_s, most_s = min(self._gaps_s), max(self._gaps_s)
            if len(self._gaps_s) > 1 and most_s - least_s <= _JITTER_S and most_s <= _SLOWEST_S:
                self.late_s = max(2 * (most_s - 1), 0.0)  # it averages over one period, and holds for the next
            self.late_s = min(self.late_s, 2 * (self._gaps_s[-1] + _JITTER_S))
        self._seen_at = now
