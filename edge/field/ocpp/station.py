"""What is known of one station."""

import asyncio
import math
from collections.abc import Callable, Iterable

from edge.field.ocpp.channel import Json
from edge.field.ocpp.connector import Connector, steady_s
from edge.field.ocpp.limits import DROPPED_AFTER_S, OFFLINE_AFTER_S
from edge.field.ocpp.samples import StationClock, sample_of, time_of

_MOST_CONNECTORS = 32


class Station:
    def __init__(self, name: str, now: Callable[[], float]) -> None:
        self.name, self.now = name, now
        self.clock = StationClock()
        self.model = self.version = ""
        self.absence = "it has not dialled in"  # empty while it is connected
        self.named_at, self.heard_at, self.connected_at = steady_s(), -math.inf, -math.inf
        self.boots = 0
        self.is_slow_to_sample = False  # and that setting is read-only
        self.samples_on_request = True
        self.news = asyncio.Event()  # there may be something to tell it
        self.connectors: dict[int, Connector] = {}
        self._started: tuple[object, int] = None, 0

    @property
    def is_online(self) -> bool:
        return not self.absence and self.heard_at >= max(self.connected_at, steady_s() - OFFLINE_AFTER_S)

    @property
    def ours(self) -> list[Connector]:
        """The connectors that the site file names."""
        return [connector for connector in self.connectors.values() if connector.fallback_a is not None]

    def connector(self, number: object) -> Connector:
        """Number 0 is the station as a whole."""
        if not isinstance(number, int) or not 0 <= number <= _MOST_CONNECTORS:
            raise ValueError("no such connector")
        return self.connectors.setdefault(number, Connector(number))

    def in_transaction(self, transaction: object) -> Connector | None:
        return next((one for one in self.connectors.values() if one.transaction == transaction), None)

    def connect(self, version: str) -> None:
        if self.version not in ("", version):  # a session's id has another type in each
            for connector in self.connectors.values():
                connector.transaction = None
        self.version, self.absence, self.connected_at = version, "", steady_s()

    async def until_silent(self) -> str:
        while (left_s := max(self.heard_at, self.connected_at) + DROPPED_AFTER_S - steady_s()) > 1e-3:
            await asyncio.sleep(left_s)
        return f"it was silent for {DROPPED_AFTER_S:g} s"

    def age_s(self, stamp: object) -> float:
        """Of a call that may have waited in its queue."""
        now = self.now() + self.clock.ahead_s
        return max(now - (time_of(stamp) or now), 0.0)

    def note_frame(self) -> None:
        self.heard_at = steady_s()
        self.news.set()

    def note_values(self, connector: Connector, meter_values: Iterable[Json]) -> None:
        for sample in map(sample_of, meter_values):
            if self.clock.is_recent(sample.at, self.now()):
                connector.note(sample)

    def transaction_for(self, start: object) -> int:
        """The time is unique across restarts with nothing stored. A start that is repeated gets the same number."""
        if start != self._started[0]:
            self._started = start, max(int(self.now()) % 2**30, self._started[1]) + 1
        return self._started[1]
