"""Whose turn it is on a bus.

A request to a silent unit holds the line for a whole timeout, and units often fall silent together, as when their fuse
blows. So once one has, the others are in doubt until they have answered again. After each timeout the line is kept
for the units that are not in doubt, for at least as long as the timeout took.
"""

import asyncio
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

from drivers.clock import now_s

_MISSES_FORGIVEN = 2  # in a row, for a meter, a relay board or a wallbox, as protection needs those
_IN_USE_S = 5.0  # the line is kept only for units that have asked this recently


@dataclass(frozen=True)
class Unit:
    """A device on a bus, and the patience that it needs."""

    number: int
    timeout_s: float = 1.0
    gap_s: float = 0.0  # between its own requests
    connect_wait_s: float = 0.0
    urgent: bool = False  # the grid meter's reads go before other reads
    switches: bool = False  # then come those of relay boards and wallboxes


@dataclass
class _Record:
    asked_at: float = -math.inf
    answered_at: float = -math.inf
    missed_at: float = -math.inf
    misses: int = 0  # in a row


@dataclass(frozen=True)
class _Waiting:
    unit: Unit
    is_read: bool
    ticket: int
    turn: asyncio.Future[None]


class Turns:
    def __init__(self) -> None:
        self._records: dict[int, _Record] = defaultdict(_Record)
        self._units: dict[int, Unit] = {}
        self._waiting: list[_Waiting] = []
        self._tickets = itertools.count()
        self._is_taken = False
        self._doubted_at = self._kept_until = -math.inf
        self._alarm: asyncio.TimerHandle | None = None

    async def take(self, unit: Unit, is_read: bool) -> None:
        """Waits for the line. Call `give_back` afterwards."""
        loop = asyncio.get_running_loop()
        self._units[unit.number], self._records[unit.number].asked_at = unit, loop.time()
        if not (self._is_taken or self._waiting) and self._is_trusted(unit):
            self._is_taken = True
            return
        turn = loop.create_future()
        self._waiting.append(_Waiting(unit, is_read, next(self._tickets), turn))
        self._pass_on()
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():  # cancelled just after being given the turn
                self.give_back()
            raise

    def give_back(self) -> None:
        self._is_taken = False
        self._pass_on()

    def answered(self, unit: Unit) -> None:
        record = self._records[unit.number]
        record.answered_at, record.misses = now_s(), 0

    def missed(self, unit: Unit, took_s: float) -> None:
        now, record = now_s(), self._records[unit.number]
        if not record.misses and record.answered_at > self._doubted_at:
            self._doubted_at = now
        record.missed_at, record.misses = now, record.misses + 1
        if not self._is_trusted(unit):
            self._kept_until = now + took_s * (1 if record.misses == 1 else 2)

    def _is_trusted(self, unit: Unit) -> bool:
        record = self._records[unit.number]
        if unit.urgent or unit.switches:
            return record.misses <= _MISSES_FORGIVEN
        return not record.misses and record.answered_at > self._doubted_at

    def _pass_on(self) -> None:
        self._waiting = [one for one in self._waiting if not one.turn.done()]
        if self._is_taken or not self._waiting:
            return
        ready = [one for one in self._waiting if self._is_trusted(one.unit)]
        doubted = [one for one in self._waiting if not self._is_trusted(one.unit)]
        if doubted and not self._is_kept():
            ready.append(min(doubted, key=self._order_of_probes))
        if self._alarm:
            self._alarm.cancel()
        if ready:
            self._is_taken = True
            min(ready, key=self._order).turn.set_result(None)
        else:
            self._alarm = asyncio.get_running_loop().call_at(self._kept_until, self._open_to_all)

    def _is_kept(self) -> bool:
        now = now_s()
        in_use = (unit for number, unit in self._units.items() if now - self._records[number].asked_at < _IN_USE_S)
        return now < self._kept_until and any(map(self._is_trusted, in_use))

    def _open_to_all(self) -> None:
        self._kept_until = -math.inf
        self._pass_on()

    def _order_of_probes(self, one: _Waiting) -> tuple[float, bool, int]:
        """Each doubted unit is probed once before any is probed again."""
        return self._records[one.unit.number].missed_at, one.is_read, one.ticket

    def _order(self, one: _Waiting) -> tuple[int, int]:
        """Writes first, then reads of the grid meter, then of relay boards and wallboxes, then all the rest."""
        if self._records[one.unit.number].misses or not self._is_trusted(one.unit):
            return 3, one.ticket
        return 0 if not one.is_read else 1 if one.unit.urgent else 2 if one.unit.switches else 3, one.ticket
