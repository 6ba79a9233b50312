"""What the interfaces want done after each cycle."""

import asyncio
import logging
from collections.abc import Callable

log = logging.getLogger(__name__)


class Hooks:
    def __init__(self) -> None:
        self._hooks: list[tuple[asyncio.Task[object] | None, Callable[[], None]]] = []

    def append(self, hook: Callable[[], None]) -> None:
        """It is called for as long as the task lives that asks for it."""
        self._hooks.append((asyncio.current_task(), hook))

    def call(self) -> None:
        for entry in list(self._hooks):
            task, hook = entry
            try:
                if task and task.done():
                    self._hooks.remove(entry)
                else:
                    hook()
            except Exception:
                log.exception("an interface failed, and control goes on without it")
                self._hooks.remove(entry)
