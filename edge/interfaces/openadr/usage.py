"""The energy drawn from the grid between any two moments."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

from edge.domain.records import SlotRecord
from edge.domain.slots import HOUR_S

_STEP_S = 5.0
_MOST_POINTS = 40_000  # about two days
_WHOLE = 0.98  # of an interval, for its energy to count as measured


class Used(NamedTuple):
    kwh: float | None
    quality: str  # in OpenADR's words


class Usage:
    """Running totals of energy and of the seconds for which the meter was read, with straight lines in between."""

    def __init__(self, is_coarse: bool = False) -> None:
        self._is_coarse = is_coarse
        self._at, self._kwh, self._measured_s = self._columns = array("d"), array("d"), array("d")

    @classmethod
    def of_slots(cls, slots: Iterable[SlotRecord], now: float) -> "Usage":
        """The accounts reach further back, and past a restart, but know only whole slots."""
        usage = cls(is_coarse=True)
        for slot in sorted(slots, key=lambda one: one.start):
            if not slot.is_imported and slot.start < now and (not usage._at or slot.start >= usage._at[-1]):
                usage._append(slot.start, 0, 0)
                usage._append(min(slot.start + slot.seconds, now), slot.import_kwh, slot.measured_s)
        return usage

    def add(self, at: float, seconds: float, grid_kw: float | None) -> None:
        """One cycle, which ends `at`. The power is None while the meter is silent."""
        if self._at and at <= self._at[-1]:  # the clock was set back, so those moments come again
            self._drop(slice(bisect_left(self._at, at), None))
        self._append(at, max(grid_kw or 0, 0) * seconds / HOUR_S, 0 if grid_kw is None else seconds)
        if len(self._at) > 2 and at - self._at[-3] <= _STEP_S:
            self._drop(slice(-2, -1))
        if len(self._at) > _MOST_POINTS:
            self._drop(slice(_MOST_POINTS // 10))

    def reaches_back_to(self, moment: float) -> bool:
        return bool(self._at) and self._at[0] <= moment

    def between(self, start: float, end: float) -> Used:
        kwh, measured_s = (self._total(one, end) - self._total(one, start) for one in self._columns[1:])
        if measured_s <= 0:
            return Used(None, "MISSING")
        share = measured_s / (end - start)
        if share >= _WHOLE:
            return Used(kwh, "OK" if self._knows(start) and self._knows(end) else "ESTIMATED")
        return Used(kwh / share, "ESTIMATED" if share >= 0.5 else "BAD")

    def _knows(self, moment: float) -> bool:
        index = bisect_left(self._at, moment)
        return not self._is_coarse or moment in self._at[index : index + 1]

    def _total(self, column: "array[float]", moment: float) -> float:
        at, index = self._at, bisect_left(self._at, moment)
        if index in (0, len(at)):
            return column[min(index, len(at) - 1)] if at else 0.0
        share = (moment - at[index - 1]) / (at[index] - at[index - 1])
        return column[index - 1] + share * (column[index] - column[index - 1])

    def _append(self, at: float, kwh: float, measured_s: float) -> None:
        self._at.append(at)
        for column, more in ((self._kwh, kwh), (self._measured_s, measured_s)):
            column.append(more + (column[-1] if column else 0))

    def _drop(self, points: slice) -> None:
        for column in self._columns:
            del column[points]
