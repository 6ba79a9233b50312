"""The one source of time."""

import asyncio
import math
import time
from collections.abc import Callable

_EARLIEST = 1_000_000_000.0  # 2001: a gateway without a battery boots in 1970 or 2000
_JUMP_S = 60.0
_TRUSTED_AFTER_S = 3600.0  # without a jump
_GIVES_IN_AFTER_S = 86400.0  # it was then the earlier time that was wrong, or nobody is going to set the clock


class Clock:
    def __init__(self, wall: Callable[[], float] = time.time) -> None:
        self._wall = wall
        self._last_good = _EARLIEST, 0.0
        self._floor, self._floor_until = _EARLIEST, math.inf
        self._not_before: float | None = None
        self._steady_since = math.inf

    def steady_s(self) -> float:
        return asyncio.get_running_loop().time()

    @property
    def is_set(self) -> bool:
        """A clock that shows an earlier time than the last run saw is known to be wrong."""
        return self._wall() >= (self._floor if self.steady_s() < self._floor_until else _EARLIEST)

    def now(self) -> float:
        """Unix time. While the system's is wrong, it runs on from the last time that was not."""
        steady_s = self.steady_s()
        run_on = self._last_good[0] + steady_s - self._last_good[1]
        if not self.is_set:
            return run_on
        if abs((wall := self._wall()) - run_on) > _JUMP_S or self._steady_since == math.inf:
            self._steady_since = steady_s
        self._last_good = wall, steady_s
        return wall

    def resume_from(self, seen_at: float, not_before: float | None) -> None:
        """`not_before` is what an earlier run stored of `trusted`."""
        self._last_good = max(seen_at, _EARLIEST), self.steady_s()
        if seen_at:
            self._not_before = seen_at if not_before is None else not_before
            self._floor = max(self._not_before - _JUMP_S, _EARLIEST)
            self._floor_until = self.steady_s() + _GIVES_IN_AFTER_S

    def trusted(self) -> float:
        """A time that has surely passed. A clock that has only just started or jumped may be ahead."""
        now = self.now()
        if self.is_set and (self._not_before is None or self.steady_s() - self._steady_since > _TRUSTED_AFTER_S):
            self._not_before = self._not_before and now
            return now
        return min(self._not_before or 0.0, now)
