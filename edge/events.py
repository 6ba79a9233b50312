"""One line for each change, to the log and to the store."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

log = logging.getLogger("edge")


@dataclass(frozen=True)
class Event:
    at: float
    level: str
    text: str


class Events:
    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._states: dict[object, object] = {}
        self.recent: deque[Event] = deque(maxlen=50)
        self.unsaved: deque[Event] = deque(maxlen=1000)

    def say(self, text: str, is_trouble: bool = False) -> None:
        log.log(logging.WARNING if is_trouble else logging.INFO, "%s", text)
        event = Event(self._now(), "warning" if is_trouble else "info", text)
        self.recent.append(event)
        self.unsaved.append(event)

    def on_change(self, topic: object, state: object, text: str, is_trouble: bool = False) -> None:
        """Says it if the topic's state is new. Every topic begins in the state None."""
        if self._states.get(topic) != state:
            self._states[topic] = state
            self.say(text, is_trouble)
