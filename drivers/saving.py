"""Puts a device's memory on the disk in the background, so that a slow disk holds up no write that can do without."""

import asyncio
from collections.abc import Collection

from drivers.memory import Memory


class Saving:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._unsaved: set[int] = set()  # addresses of the owner's stored settings
        self._is_due = False
        self._task: asyncio.Task[None] | None = None
        self.has_failed = False  # whether the last save did

    def begin(self, new_settings: Collection[int] = ()) -> None:
        """If the save fails, `new_settings` are dropped from the memory: the owner may yet change them."""
        self._unsaved.update(new_settings)
        self._is_due = True
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._save())

    def keep(self, settings: Collection[int]) -> None:
        """These stay in the memory whatever becomes of the save, as they are about to be overwritten."""
        self._unsaved.difference_update(settings)

    async def wait(self, most_s: float | None) -> None:
        if self._task and (await asyncio.wait([self._task], timeout=most_s))[0]:
            self._task.result()

    def is_saved(self, address: int) -> bool:
        return address in self._memory.owners and address not in self._unsaved

    async def _save(self) -> None:
        memory = self._memory
        while self._is_due:
            self._is_due, covered = False, set(self._unsaved)
            self.has_failed = not await memory.save()
            if self.has_failed:
                covered &= self._unsaved
                memory.owners = {address: words for address, words in memory.owners.items() if address not in covered}
            self._unsaved -= covered
