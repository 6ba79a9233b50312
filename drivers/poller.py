"""Reads a set of points in as few requests as the device allows."""

import math
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from drivers.clock import now_s
from drivers.errors import NoAnswer, Refused
from drivers.frames import Request
from drivers.points import Point, Value

Ask = Callable[[Request], Awaitable[list[int]]]

_MERGE_AGAIN_S = 600.0  # after a block was halved for its silence, which may have been a noisy line's
_SOONEST_RETRY_S, _LATEST_RETRY_S = 1.0, 120.0


@dataclass(eq=False)
class _Block:
    points: list[Point]
    request: Request
    failures: int = 0
    skipped_until: float = 0.0

    def skip(self, now: float) -> None:
        self.skipped_until = now + min(_SOONEST_RETRY_S * 2 ** min(self.failures - 1, 10), _LATEST_RETRY_S)

    @classmethod
    def of(cls, points: list[Point]) -> "_Block":
        start, stop = min(point.span.start for point in points), max(point.span.stop for point in points)
        return cls(points, Request(points[0].function, start, stop - start))


class Poller:
    def __init__(self, points: Iterable[Point], max_registers: int, max_hole: int) -> None:
        """Up to `max_hole` unwanted registers are read to save a request. If it is negative, no points are merged."""
        self._merged: list[_Block] = []
        for point in sorted(
            set(points), key=lambda point: (point.function, point.span.start, point.span.stop, repr(point))
        ):
            last = self._merged[-1].request if self._merged else None
            if (
                last
                and last.function == point.function
                and point.span.start - (last.address + last.count) <= max_hole
                and point.span.stop - last.address <= max_registers
            ):
                self._merged[-1] = _Block.of([*self._merged[-1].points, point])
            else:
                self._merged.append(_Block.of([point]))
        self._merge()

    def _merge(self) -> None:
        self._blocks = [_Block(block.points, block.request) for block in self._merged]
        self._merge_at = math.inf

    @property
    def requests(self) -> list[Request]:
        return [block.request for block in self._blocks]

    async def poll(self, ask: Ask, is_alive: bool = False) -> dict[Point, float | None]:
        """A block that fails is halved until the bad point is found, so that it costs only that point's value.

        Raises if nothing can be read, unless another poll has just shown that the device `is_alive`.
        """
        now = now_s()
        values: dict[Point, float | None] = {}
        refusal = None
        if now >= self._merge_at and not any(block.failures for block in self._blocks):
            self._merge()
        waiting = [block for block in self._blocks if now >= block.skipped_until]
        waiting = waiting if waiting or is_alive else list(self._blocks)
        while waiting:
            block = waiting.pop(0)
            try:
                registers = await ask(block.request)
            except Refused as error:
                refusal = error
                if error.code in (2, 3) and len(block.points) > 1:
                    waiting[:0] = self._halve(block)
                elif error.code in (1, 2, 3):
                    block.failures += 1
                    block.skip(now)
            except NoAnswer:
                # Asked last from now on: if the others then answer, it is this block that is dead, not the device.
                block.failures += 1
                self._blocks.sort(key=lambda other: other is block)
                if not (values or is_alive) or block.failures < 2:
                    raise
                if len(block.points) == 1:
                    block.skip(now)
                else:
                    self._merge_at = now + _MERGE_AGAIN_S
                    for half in self._halve(block):
                        half.failures = 1
            else:
                if not values and block.failures:  # the device is back, and its other blocks deserve a new chance
                    for other in self._blocks:
                        other.failures = min(other.failures, 1)
                block.failures = 0
                values.update((point, point.decode(block.request.address, registers)) for point in block.points)
        if refusal and not (values or is_alive):
            self._merge()  # a device that is starting up refuses what it later answers
            raise refusal
        return values

    def _halve(self, block: _Block) -> list[_Block]:
        half, at = len(block.points) // 2, self._blocks.index(block)
        self._blocks[at : at + 1] = halves = [_Block.of(block.points[:half]), _Block.of(block.points[half:])]
        return halves


async def read_points(ask: Ask, *points: Point, max_registers: int = 125, max_hole: int = 60) -> list[float | None]:
    """Reads them once. A point that is refused is None, since a SunSpec model may be listed and yet be empty."""
    try:
        values = await Poller(points, max_registers, max_hole).poll(ask)
    except Refused as error:
        if error.code not in (1, 2, 3):
            raise
        values = {}
    return [values.get(point) for point in points]


async def read_value(ask: Ask, value: Value) -> float | None:
    points = list(value.points())
    return value.evaluate(dict(zip(points, await read_points(ask, *points, max_registers=20, max_hole=0))))
