"""A token bucket: so many at once, and from then on one every so often."""

import math


class Pace:
    def __init__(self, at_once: int, every_s: float) -> None:
        self._burst_s, self._every_s = (at_once - 1) * every_s, every_s
        self._full_at_s = -math.inf

    def wait_s(self, now_s: float) -> float:
        return max(self._full_at_s - self._burst_s - now_s, 0.0)

    def take(self, now_s: float) -> bool:
        if self.wait_s(now_s) > 1e-6:
            return False
        self._full_at_s = max(self._full_at_s, now_s) + self._every_s
        return True
