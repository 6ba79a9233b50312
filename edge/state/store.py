"""The database and its spare, on a thread of their own. They can fail, hang or be damaged, and control goes on."""

import asyncio
import contextlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from edge.background import Background
from edge.domain.records import Entry, SlotRecord
from edge.domain.sessions import Session
from edge.events import Event, Events
from edge.state.database import Batch, Database
from edge.state.files import DatabaseFile
from edge.state.records import WHAT_IT_IS, Facts

Result = TypeVar("Result")

FILE_NAME = "edge.sqlite"
SPARE_NAME = "spare.sqlite"  # jobs and facts once more, so that a damaged file loses no order
_PATIENCE_S = 10.0
_READ_AGAIN_S = 10.0
_PRUNE_EVERY = 1000  # saves


class StoreError(Exception):
    def __init__(self, text: str, may_land: bool = False) -> None:
        super().__init__(text)
        self.may_land = may_land  # the disk has not answered, and the write may yet succeed


@dataclass(frozen=True)
class Saved:
    """All that an earlier run left, checked."""

    facts: Facts = field(default_factory=Facts)
    jobs: list[Entry] = field(default_factory=list)
    slots: list[SlotRecord] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    sessions: list[Session] = field(default_factory=list)  # each appliance's last


@dataclass(eq=False)
class _Copy:
    file: DatabaseFile
    facts: dict[str, str] = field(default_factory=dict)  # as it has them
    missing_jobs: dict[object, Entry] = field(default_factory=dict)
    trouble: str = ""


class Store:
    def __init__(self, folder: Path, events: Events, opener: Callable[[Path], Database] = Database) -> None:
        self._events = events
        self._thread = Background("store")
        self._main, self._spare = (_Copy(DatabaseFile(folder / name, opener)) for name in (FILE_NAME, SPARE_NAME))
        self._saves = self._revision = 0
        self._reading = asyncio.Lock()
        self._is_hung = self._is_closed = False
        self.is_loaded = False  # until then nothing is written, so that nothing unread is overwritten
        self.is_fresh = False  # a file was begun anew, so every job that is known should be saved again
        self.damage: list[str] = []  # found in this run
        self.damaged_s = 0.0  # when, on the steady clock

    @property
    def trouble(self) -> str:
        waiting = "" if self.is_loaded else f"cannot use {self._main.file.path}: it has not been read yet"
        return self._main.trouble or self._spare.trouble or waiting

    @property
    def refuses_writes(self) -> bool:
        return bool(self._main.trouble) and not self._is_hung

    async def load(self) -> Saved:
        """Takes as long as the disk does. A file that cannot be read is never taken for an empty one."""
        while True:
            main, spare = await self._load(self._main), await self._load(self._spare)
            if main is not None or (spare is not None and spare.facts):
                self.is_loaded = True
                return self._merged(main or Batch(), spare or Batch())
            await asyncio.sleep(_READ_AGAIN_S)

    async def _load(self, copy: _Copy) -> Batch | None:
        try:
            return await self._call(copy, Database.load, patience_s=None)
        except StoreError:
            return None if await self._thread.run(_may_exist, copy.file.path) else Batch()

    def _merged(self, main: Batch, spare: Batch) -> Saved:
        """Each record from the file that has it sound and newest."""
        newer = {key for key, revision in spare.revisions.items() if revision > main.revisions.get(key, -1)}
        facts = main.facts | {name: text for name, text in spare.facts.items() if name in newer}
        jobs = {entry.job.key: entry for entry in (*main.jobs, *(one for one in spare.jobs if one.job.key in newer))}
        for copy, batch in ((self._main, main), (self._spare, spare)):
            has = set(batch.jobs)
            copy.facts, copy.missing_jobs = batch.facts, {key: one for key, one in jobs.items() if one not in has}
            for table, rows in batch.damaged.items():
                self._note_damage(f"{copy.file.path} had damage in {rows} of its {table}")
        self._revision = max((*main.revisions.values(), *spare.revisions.values()), default=0)
        lacks_a_job = any(one.state == "open" for one in self._main.missing_jobs.values())
        if not self._main.trouble and (facts != main.facts or lacks_a_job):
            lost = "its latest changes" if main.facts else "everything, and with it the history"
            self._note_damage(f"{self._main.file.path} had lost {lost}; the jobs and orders come from its spare")
        if self.damage and (lost_facts := [what for name, what in WHAT_IT_IS.items() if name not in facts]):
            self._note_damage(f"lost are {', '.join(['the open jobs'] * (not jobs) + lost_facts)}")
        if main.facts and (main.damaged["facts"] or main.damaged["jobs"]):
            facts.pop("running", None)  # it may be of another moment than the jobs, and count their energy twice
        typed = Facts.model_validate({name: json.loads(text) for name, text in facts.items()})
        return Saved(typed, list(jobs.values()), main.slots, main.events, main.sessions)

    async def save(self, batch: Batch, with_spare: bool = True) -> None:
        """Returns once it is on the disk. Of the facts, only those that differ are written. Raises StoreError."""
        if not self.is_loaded:
            raise StoreError(self.trouble)
        self._revision += 1
        batch = replace(batch, revision=self._revision)
        await self._write(self._main, batch)
        self._spare.missing_jobs |= {entry.job.key: entry for entry in batch.jobs}
        self._saves += 1
        with contextlib.suppress(StoreError):  # which has been reported
            if with_spare or self._spare.trouble:
                await self._write(self._spare, Batch(facts=batch.facts, revision=batch.revision))
            for copy in (self._main, self._spare) if self._saves % _PRUNE_EVERY == 2 else ():
                await self._call(copy, Database.prune)

    async def _write(self, copy: _Copy, batch: Batch) -> None:
        jobs = list((copy.missing_jobs | {entry.job.key: entry for entry in batch.jobs}).values())
        changed = {
            name: text for name, text in batch.facts.items() if name == "seen_at" or copy.facts.get(name) != text
        }
        # Until it is known to have landed, either the old or the new may be there.
        copy.facts = {name: text for name, text in copy.facts.items() if name not in changed}
        await self._call(copy, lambda database: database.save(replace(batch, jobs=jobs, facts=changed)))
        copy.facts, copy.missing_jobs, copy.trouble = copy.facts | changed, {}, ""
        self._events.on_change(copy, None, f"{copy.file.path} works again")

    async def read(self, query: Callable[[Database], Result]) -> Result:
        """One at a time, so that many readers do not queue up before a save. Raises StoreError."""
        async with self._reading:
            return await self._call(self._main, query)

    async def close(self) -> None:
        self._is_closed = True  # or a save that is under way would open a file again
        closing = (self._thread.run(copy.file.close) for copy in (self._main, self._spare))
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*closing), 2)
        self._thread.shutdown()

    async def _call(
        self, copy: _Copy, work: Callable[[Database], Result], patience_s: float | None = _PATIENCE_S
    ) -> Result:
        if self._is_closed:
            raise StoreError("the controller is stopping")
        was_hung = self._is_hung
        try:
            if was_hung:
                raise TimeoutError
            # Not wait_for, which in Python 3.11 can swallow a cancellation, and with it a SIGTERM.
            async with asyncio.timeout(patience_s):
                return await self._thread.run(copy.file.do, work)
        except OSError as error:
            if is_late := isinstance(error, TimeoutError) and not was_hung:
                # Nothing more is queued until the thread comes back, so that a hung disk does not fill the memory.
                self._is_hung = True
                self._thread.submit(setattr, self, "_is_hung", False)
            copy.trouble = f"cannot use {copy.file.path}: {str(error) or 'the disk does not answer'}"
            self._events.on_change(copy, copy.trouble, copy.trouble, True)
            raise StoreError(copy.trouble, is_late) from None
        finally:
            if copy.file.damage:
                self._note_damage(copy.file.damage + ", and its history is lost" * (copy is self._main))
                copy.file.damage, copy.facts, self.is_fresh = "", {}, True

    def _note_damage(self, text: str) -> None:
        self._events.say(text, True)
        self.damage = [*self.damage[-4:], text]
        self.damaged_s = asyncio.get_running_loop().time()


def _may_exist(path: Path) -> bool:
    try:
        os.lstat(path)
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return True
