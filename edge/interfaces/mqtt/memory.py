"""What the bridge remembers across a restart."""

import contextlib
from typing import Any

from edge.state.saver import Keeper
from edge.state.store import StoreError


class Fact:
    def __init__(self, keeper: Keeper, name: str, default: object) -> None:
        self._keeper, self._name = keeper, name
        # Taken out of the keeper's facts, which are written to flash every few seconds while a job runs.
        self.value: Any = keeper.facts.pop(name, default)

    async def save(self) -> None:
        with contextlib.suppress(StoreError):  # the store has said so, and the value holds until a restart
            await self._keeper.save_fact(self._name, self.value.copy())
