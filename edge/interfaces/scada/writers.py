"""Tells who set what. A client may write every second, and must not push all else out of the log."""

import math

from edge.accounts.reports import Json
from edge.domain.slots import iso
from edge.pace import Pace
from edge.runtime.service import Service

_LINES_AT_ONCE, _LINE_EVERY_S = 10, 900.0
_REPEAT_AFTER_S = 3600.0
_ENABLES_WITHIN_S = 10.0  # a client may write the percent first, and enable it in its next request


class WriterLog:
    def __init__(self, service: Service) -> None:
        self._service = service
        # Apart, so that a client that is refused cannot keep the real changes out.
        self._changes, self._complaints = (Pace(_LINES_AT_ONCE, _LINE_EVERY_S) for _ in range(2))
        self._latest, self._untold = "", 0
        self._complained_s: dict[str, float] = {}
        self._not_enabled: tuple[str, float] | None = None  # who wrote a percent, and when
        self.last_write: Json | None = None

    def did(self, writer: str, what: str) -> None:
        service, self._not_enabled = self._service, None
        self.last_write = {"address": writer, "time": iso(service.clock.now(), service.site.timezone), "text": what}
        self._change(f"{writer} {what}")

    def lapsed(self) -> None:
        self._change("the limit has lapsed, as nobody renewed it")

    def did_nothing(self, writer: str) -> None:
        self._not_enabled = self._not_enabled or (writer, self._service.clock.steady_s())

    def refused(self, writer: str, why: str) -> None:
        self._complain(f"a write from {writer} was refused: {why}", True)

    def catch_up(self) -> None:
        """Call it after each cycle, so that the latest change is told in the end."""
        now_s = self._service.clock.steady_s()
        if self._not_enabled and now_s - self._not_enabled[1] > _ENABLES_WITHIN_S:
            writer, self._not_enabled = self._not_enabled[0], None
            self._complain(f"{writer} wrote WMaxLimPct, which limits nothing until WMaxLim_Ena is 1", False)
        if self._untold and self._changes.take(now_s):
            others = f" (the last of {self._untold} changes)" * (self._untold > 1)
            self._service.events.say(f"Modbus server: {self._latest}{others}")
            self._untold = 0

    def _change(self, text: str) -> None:
        if text != self._latest:
            self._latest, self._untold = text, self._untold + 1
            self.catch_up()

    def _complain(self, text: str, is_trouble: bool) -> None:
        now_s, told = self._service.clock.steady_s(), self._complained_s
        if now_s - told.get(text, -math.inf) >= _REPEAT_AFTER_S and self._complaints.take(now_s):
            self._complained_s = {one: at_s for one, at_s in told.items() if now_s - at_s < _REPEAT_AFTER_S}
            self._complained_s[text] = now_s
            self._service.events.say(f"Modbus server: {text}", is_trouble)
