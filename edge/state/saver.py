"""The one way out for the controller's state: it decides when to save, and what a caller is told."""

import asyncio
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Protocol

from edge.domain.limit_periods import LimitPeriod
from edge.domain.records import Entry, SlotRecord
from edge.domain.sessions import Session
from edge.events import Events
from edge.state.database import Batch
from edge.state.records import Facts
from edge.state.store import Store, StoreError

_SAVE_EVERY_S = 110.0  # while a load runs: a power cut forgets no more of its energy than this
_SAVE_IDLE_EVERY_S = 300.0  # the gateway's flash wears too
_RETRY_S = 10.0
_CALLER_WAITS_S = 8.0
_MOST_UNSAVED_SLOTS = 5000
_MOST_UNSAVED_SESSIONS = 1000
_MOST_UNSAVED_LIMITS = 1000
# Its orders are make-believe, and must not hold for real later.
_NOT_IN_A_DRY_RUN = ("overrides", "settings", "limits", "plugged", "car_levels", "paused", "sessions", "scada_points")


class Jobs(Protocol):
    entries: dict[tuple[str, float], Entry]
    unsaved: set[tuple[str, float]]


Change = tuple[list[Entry], Mapping[str, object]]  # jobs and facts that are to be stored before they take effect


class Saver:
    def __init__(self, store: Store, events: Events, state: Callable[[], tuple[Jobs, Facts]]) -> None:
        self._store, self._events, self._state = store, events, state
        self.slots: dict[float, SlotRecord] = {}  # not yet saved
        self.sessions: dict[tuple[str, float], Session] = {}  # likewise
        self.limits: dict[object, LimitPeriod] = {}  # likewise
        self.dry_run = False
        self.has_saved = False  # in this run
        self._lock, self._wake = asyncio.Lock(), asyncio.Event()
        self._saving: set[asyncio.Task[StoreError | None]] = set()
        self._noted_at = -math.inf
        self._vital: tuple[object, float] = None, 0.0
        self._spare_is_due = True

    def note(self, now: float, is_running: bool, vital: object, slots: Iterable[SlotRecord]) -> None:
        """Call it each cycle. Whenever `vital` changes or a slot ends, a save follows at once."""
        self.slots |= {record.start: record for record in slots}
        if len(self.slots) > _MOST_UNSAVED_SLOTS:
            del self.slots[min(self.slots)]
        newest = max(self.slots, default=self._vital[1])
        every_s = _RETRY_S if self._store.trouble else _SAVE_EVERY_S if is_running else _SAVE_IDLE_EVERY_S
        has_changed, self._vital = (vital, newest) != self._vital, (vital, newest)
        if has_changed or now - self._noted_at >= every_s:
            self._spare_is_due |= has_changed
            self._noted_at = now
            self._wake.set()

    def note_ended(self, sessions: Iterable[Session]) -> None:
        """Each is written in the transaction that drops it from the running ones, so it is stored exactly once."""
        for session in sessions:
            self.sessions[session.key] = session
            self._spare_is_due = True
            self._wake.set()
            if len(self.sessions) > _MOST_UNSAVED_SESSIONS:
                del self.sessions[next(iter(self.sessions))]

    def note_limits(self, periods: Iterable[LimitPeriod]) -> None:
        """Running ones too, so that a power cut leaves what was known of them."""
        for period in periods:
            self.limits[period.key] = period
            if len(self.limits) > _MOST_UNSAVED_LIMITS:
                del self.limits[next(iter(self.limits))]

    async def run(self) -> None:
        try:
            while True:
                await self._wake.wait()
                self._wake.clear()
                await self._save()
        finally:
            for task in self._saving:
                task.cancel()

    async def save_if_able(self) -> bool:
        self._spare_is_due = True
        return await self._save() is None

    async def save_what_holds(self) -> str | None:
        """For an order that is obeyed whether or not it can be stored. Returns a warning if it is not."""
        error = await self._patiently(lambda: ([], {}))
        return f"it holds, but is not stored yet, so a restart may undo it: {error}" if error else None

    async def save_first(self, change: Callable[[], Change], apply: Callable[[], object]) -> str | None:
        """For an order that must not hold unless it is stored. Raises StoreError, and then it never holds.

        A write that the disk has not answered may yet land, so that order is taken, and a warning returned.
        """
        is_taken = False

        def take() -> None:
            nonlocal is_taken
            if not is_taken:
                is_taken = True
                apply()

        error = await self._patiently(lambda: ([], {}) if is_taken else change(), take)
        if error and not error.may_land:
            raise error
        take()
        return f"it is taken, but not stored yet, so a restart may undo it: {error}" if error else None

    async def _patiently(self, change: Callable[[], Change], then: Callable[[], object] = dict) -> StoreError | None:
        self._spare_is_due = True
        task = asyncio.create_task(self._save(change, then))
        self._saving.add(task)
        task.add_done_callback(self._saving.discard)
        await asyncio.wait([task], timeout=_CALLER_WAITS_S)
        return task.result() if task.done() else StoreError("the disk is slow to answer", may_land=True)

    async def _save(
        self, change: Callable[[], Change] = lambda: ([], {}), then: Callable[[], object] = dict
    ) -> StoreError | None:
        """Everything in one transaction, so that the jobs and the moment up to which they are counted agree."""
        async with self._lock:
            (book, facts), (new_jobs, new_facts) = self._state(), change()
            if self._store.is_fresh:
                self._store.is_fresh, self._spare_is_due = False, True
                book.unsaved |= book.entries.keys()
            jobs = [book.entries[key] for key in book.unsaved]
            slots, events = [replace(record) for record in self.slots.values()], list(self._events.unsaved)
            texts = facts.model_copy(update=new_facts).texts()
            for name in _NOT_IN_A_DRY_RUN if self.dry_run else ():
                del texts[name]
            with_spare, self._spare_is_due = self._spare_is_due or bool(new_jobs or new_facts), False
            sessions = {} if self.dry_run else dict(self.sessions)
            batch = Batch([] if self.dry_run else jobs + new_jobs, slots, events, texts, sessions=[*sessions.values()])
            limits = {} if self.dry_run else dict(self.limits)
            batch.limits = [*limits.values()]
            try:
                await self._store.save(batch, with_spare)
            except StoreError as error:  # the store has said so, and what is unsaved stays so
                self._spare_is_due = True
                return error
            then()
            self.has_saved = True
            book.unsaved -= {entry.job.key for entry in jobs if book.entries.get(entry.job.key) is entry}
            self.slots = {start: record for start, record in self.slots.items() if record not in slots}
            self.sessions = {key: one for key, one in self.sessions.items() if key not in sessions}
            self.limits = {key: one for key, one in self.limits.items() if limits.get(key) is not one}
            while self._events.unsaved and self._events.unsaved[0] in events:
                self._events.unsaved.popleft()
            if self._store.is_fresh:
                self._wake.set()
            return None
