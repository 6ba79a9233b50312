"""The database, on a thread of its own. It can fail, fill up or be damaged, and the controller goes on."""

import asyncio
import contextlib
import sqlite3
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from edge.background import Background
from edge.state.database import Batch, Database
from edge.events import Events
from edge.orders.job_book import Entry

Result = TypeVar("Result")

FILE_NAME = "edge.sqlite"
SPARE_NAME = "spare.sqlite"  # jobs and facts once more, so that a damaged file loses no request
_PATIENCE_S = 10.0
_PRUNE_EVERY = 1000  # saves
_KEPT_DAMAGED = 3


class StoreError(Exception):
    pass


class Store:
    def __init__(self, folder: Path, events: Events, opener: Callable[[Path], Database] = Database) -> None:
        self._events = events
        self._thread = Background("store")
        self._main, self._spare = _File(folder / FILE_NAME, opener), _File(folder / SPARE_NAME, opener)
        self._not_in_spare: dict[object, Entry] = {}
        self._facts: dict[str, object] = {}  # the latest, which go with those jobs
        self._saves = 0
        self._reading = asyncio.Lock()
        self._is_hung = False
        self.is_fresh = False  # a damaged file was set aside, so everything known should be saved again
        self.trouble = ""

    async def load(self) -> Batch:
        """From the spare if the file is damaged or unreadable; empty if that is too."""
        with contextlib.suppress(StoreError):
            saved = await self._call(self._main, Database.load)
            if saved.facts or saved.jobs or not self._spare.path.exists():
                return saved
            self.is_fresh = True
            return replace(await self._call(self._spare, Database.load), slots=saved.slots)
        with contextlib.suppress(StoreError):
            return await self._call(self._spare, Database.load)
        return Batch()

    async def save(self, batch: Batch, with_spare: bool = True) -> None:
        """Returns once it is on the disk. Raises StoreError."""
        await self._call(self._main, lambda database: database.save(batch))
        self._not_in_spare |= {entry.job.key: entry for entry in batch.jobs}
        self._facts |= batch.facts
        self._saves += 1
        with contextlib.suppress(StoreError):  # which has been reported
            if with_spare:
                spare = Batch(list(self._not_in_spare.values()), facts=dict(self._facts))
                await self._call(self._spare, lambda database: database.save(spare))
                self._not_in_spare.clear()
            for file in (self._main, self._spare) if self._saves % _PRUNE_EVERY == 1 else ():
                await self._call(file, Database.prune)

    async def read(self, query: Callable[[Database], Result]) -> Result:
        """One at a time, so that many readers do not queue up before a save. Raises StoreError."""
        async with self._reading:
            return await self._call(self._main, query, is_save=False)

    async def close(self) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(
                asyncio.gather(*(self._thread.run(file.close) for file in (self._main, self._spare))), 2
            )
        self._thread.shutdown()

    async def _call(self, file: "_File", work: Callable[[Database], Result], is_save: bool = True) -> Result:
        try:
            if self._is_hung:
                raise TimeoutError
            try:
                # Not wait_for, which in Python 3.11 can swallow a cancellation, and with it a SIGTERM.
                async with asyncio.timeout(_PATIENCE_S):
                    result: Result = await self._thread.run(file.do, work)
            except TimeoutError:
                # Nothing more is queued until the thread comes back, so that a hung disk does not fill the memory.
                self._is_hung = True
                self._thread.submit(setattr, self, "_is_hung", False)
                raise
        except (sqlite3.Error, OSError) as error:
            self.trouble = f"cannot use {file.path}: {str(error) or 'the disk does not answer'}"
            self._events.on_change(file, self.trouble, self.trouble, True)
            raise StoreError(self.trouble) from None
        finally:
            if file.damage:
                self._events.say(file.damage, True)
                file.damage, self.is_fresh = "", True
        if is_save:  # a full disk can still be read
            self.trouble = ""
            self._events.on_change(file, None, f"{file.path} works again")
        return result


class _File:
    """Used on the store's thread only."""

    def __init__(self, path: Path, opener: Callable[[Path], Database]) -> None:
        self.path, self._opener = path, opener
        self._database: Database | None = None
        self.damage = ""

    def do(self, work: Callable[[Database], Result], may_set_aside: bool = True) -> Result:
        try:
            if self._database and not self.path.exists():
                self.close()
                self.damage = f"{self.path} has vanished; a new one is begun"
            if self._database is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._database = self._opener(self.path)
            return work(self._database)
        except sqlite3.Error as error:
            self.close()
            if not (may_set_aside and (type(error) is sqlite3.DatabaseError or "no such table" in str(error))):
                raise
            self.damage = f"{self.path} is damaged ({error}); it is kept as {self._set_aside()}, and a new one is begun"
            return self.do(work, may_set_aside=False)

    def close(self) -> None:
        if database := self._database:
            self._database = None
            with contextlib.suppress(sqlite3.Error):
                database.close()

    def _set_aside(self) -> str:
        names = [self.path.with_name(f"damaged-{n}-{self.path.name}") for n in range(1, _KEPT_DAMAGED + 1)]
        aside = min(names, key=lambda path: path.stat().st_mtime if path.exists() else 0)
        for suffix in ("-wal", "-shm", ""):
            Path(f"{aside}{suffix}").unlink(missing_ok=True)
            with contextlib.suppress(FileNotFoundError):
                Path(f"{self.path}{suffix}").rename(f"{aside}{suffix}")
        return aside.name
