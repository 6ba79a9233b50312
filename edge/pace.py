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


class Paces:
    """One for each client address. Past `most` addresses, the one that was seen longest ago is forgotten."""

    def __init__(self, at_once: int, every_s: float, most: int) -> None:
        self._at_once, self._every_s, self._most = at_once, every_s, most
        self._by_address: dict[str, Pace] = {}

    def of(self, address: str) -> Pace:
        self._by_address[address] = pace = self._by_address.pop(address, None) or Pace(self._at_once, self._every_s)
        if len(self._by_address) > self._most:
            del self._by_address[next(iter(self._by_address))]
        return pace
