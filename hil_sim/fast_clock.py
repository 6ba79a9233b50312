"""An event loop whose clock jumps to the next timer whenever there is nothing else to do.

It is right only while both ends of every connection are on this loop and written bytes are readable at once, as on
loopback TCP, but not on a pty. While a thread is at work (the planner, the store), the clock waits for it.
"""

import asyncio
import selectors
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


class _Selector(selectors.DefaultSelector):
    now = 0.0
    threads_at_work = _skipped = 0
    _fd_to_key: dict[int, selectors.SelectorKey]
    speed: float | None = None  # times real time; None is as fast as possible

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is not None and not (self.threads_at_work or self.speed) and len(self._fd_to_key) == 1:
            # No socket is open but the loop's own, so only a signal can come in. Every 100th turn looks for one.
            self.now += timeout
            self._skipped = (self._skipped + 1) % 100
            return [] if self._skipped else super().select(0)
        if timeout == 0 or timeout is None or self.threads_at_work:
            return super().select(0 if timeout == 0 else None)
        began = time.monotonic()
        ready = super().select(timeout / self.speed if self.speed else 0)
        self.now += min((time.monotonic() - began) * (self.speed or 0), timeout) if ready else timeout
        return ready


class FastLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self.clock = _Selector()
        super().__init__(self.clock)
        self._clock_resolution = 1e-6  # after months, a float no longer resolves the usual nanosecond

    def time(self) -> float:
        return self.clock.now

    async def shutdown_default_executor(self, timeout: float | None = None) -> None:
        await super().shutdown_default_executor()  # on this clock, a timeout would pass at once

    def run_in_executor(self, executor: Any, func: Callable[..., Result], *args: Any) -> asyncio.Future[Result]:  # type: ignore[override]
        def done(_: object) -> None:
            self.clock.threads_at_work -= 1

        future = super().run_in_executor(executor, func, *args)
        self.clock.threads_at_work += 1
        future.add_done_callback(done)
        return future


def run_fast(main: Coroutine[Any, Any, Result]) -> Result:
    with asyncio.Runner(loop_factory=FastLoop) as runner:
        return runner.run(main)
