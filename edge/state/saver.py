"""Keeps the controller's state in the store, and brings it back at the start."""

import asyncio
import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.memory import Memory
from edge.config.site import Site
from edge.control.minimum_times import MinimumTimes
from edge.domain.estimate import Estimate
from edge.domain.jobs import Job
from edge.domain.series import Series, Steps
from edge.domain.slots import slot_start
from edge.forecast.history import History
from edge.runtime.clock import Clock
from edge.state.database import Batch
from edge.events import Events
from edge.orders.job_book import Entry, JobBook
from edge.accounts.ledger import SlotRecord
from edge.state.store import Store, StoreError

_SAVE_EVERY_S = 10.0  # while a job runs: a power cut forgets no more of its energy than this
_SAVE_IDLE_EVERY_S = 300.0  # the gateway's flash wears too
_MOST_UNSAVED_SLOTS = 5000


class Keeper:
    def __init__(
        self, site: Site, clock: Clock, events: Events, store: Store, saved: Batch, period: tuple[float, float]
    ) -> None:
        self._clock, self._events, self._store = clock, events, store
        self.facts: dict[str, Any] = saved.facts
        clock.resume_from(self.facts.get("seen_at", 0))
        events.recent.extendleft(reversed(saved.events[len(events.recent) :]))
        self.jobs = JobBook(site, events, saved.jobs, period)
        self.times = MinimumTimes(
            site, {name: (on, at or -math.inf) for name, (on, at) in self.facts.get("relays", {}).items()}
        )
        down_s = max(clock.now() - self.facts.get("seen_at", math.inf), 0)
        for name, power_kw in self.facts.get("running", {}).items():
            self.jobs.resume(name, power_kw, clock.steady_s() - down_s)
        self.more_facts: Callable[[], dict[str, Any]] = dict  # asked for at each save
        self.memories = {name: self._memory(name) for name in site.devices}
        self.slots: dict[float, SlotRecord] = {}  # not yet saved
        self._lock = asyncio.Lock()
        self._wake = asyncio.Event()
        self._saved_at = -math.inf
        self._saved_state: object = None
        self._spare_is_due = True
        self.dry_run = False  # its jobs are make-believe, and must not run for real later

    def _memory(self, device: str) -> Memory:
        saved = self.facts.get("devices", {}).get(device, {})
        owners = {int(address): words for address, words in saved.get("owners", {}).items()}
        return Memory(
            owners, saved.get("flash_writes", []), saved.get("steered", []), self._clock.now, self.save_if_able
        )

    def note(self, estimate: Estimate, records: list[SlotRecord], vital: object) -> None:
        """Call each cycle, after the jobs have been advanced: energy is counted up to this snapshot.

        Whenever `vital` changes, a save follows at once.
        """
        running = {name: kw for name, kw in estimate.appliance_kw.items() if kw}
        self.facts |= {"seen_at": estimate.read.at, "running": running}
        self.slots |= {record.start: record for record in records}
        if len(self.slots) > _MOST_UNSAVED_SLOTS:
            del self.slots[min(self.slots)]
        state = list(running), [job.key for job in self.jobs.open.values()], len(self.slots) > 1, vital
        every_s = _SAVE_EVERY_S if running or self._store.trouble else _SAVE_IDLE_EVERY_S
        if state != self._saved_state or estimate.read.steady_s - self._saved_at >= every_s:
            self._spare_is_due |= state != self._saved_state
            self._saved_state, self._saved_at = state, estimate.read.steady_s
            self._wake.set()

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            await self.save_if_able()

    async def save_if_able(self) -> bool:
        with contextlib.suppress(StoreError):  # the store has said so, and what is unsaved stays so
            async with self._lock:
                await self._save()
            return True
        return False

    async def change_job(self, job: Job, state: str) -> None:
        """Takes effect only once it is on the disk, so that what is refused never runs. Raises StoreError."""
        async with self._lock:
            # With the moment up to which all jobs are counted, or a crash would have some energy counted twice.
            others = [self.jobs.entries[key] for key in self.jobs.unsaved if key != job.key]
            counted: dict[str, Any] = {name: self.facts[name] for name in ("seen_at", "running") if name in self.facts}
            await self._store.save(
                Batch([] if self.dry_run else [*others, Entry(self._fresh(job), state)], facts=counted)
            )
            job = self._fresh(job)  # the cycle went on meanwhile
            self.jobs.put(job)
            if state != "open":
                self.jobs.end(job, state)
        self._wake.set()

    def _fresh(self, job: Job) -> Job:
        present = self.jobs.open.get(job.appliance)
        return replace(job, delivered_kwh=present.delivered_kwh) if present and present.key == job.key else job

    async def save_fact(self, name: str, fact: object) -> None:
        """Raises StoreError."""
        async with self._lock:
            await self._store.save(Batch(facts={} if self.dry_run else {name: fact}))

    async def _save(self) -> None:
        if self._store.is_fresh:
            self._store.is_fresh, self._spare_is_due = False, True
            self.jobs.unsaved |= self.jobs.entries.keys()
        jobs = [self.jobs.entries[key] for key in self.jobs.unsaved]
        slots, events = [replace(record) for record in self.slots.values()], list(self._events.unsaved)
        facts = (
            self.facts
            | self.more_facts()
            | {
                "relays": {
                    name: (on, at if math.isfinite(at) else None) for name, (on, at) in self.times.switched.items()
                },
                "devices": {
                    n: {"owners": m.owners.copy(), "flash_writes": m.flash_writes, "steered": m.steered.copy()}
                    for n, m in self.memories.items()
                },
            }
        )
        with_spare, self._spare_is_due = self._spare_is_due, False
        await self._store.save(
            Batch([] if self.dry_run else jobs, slots, events, facts), with_spare or bool(self._store.trouble)
        )
        self.jobs.unsaved -= {entry.job.key for entry in jobs if self.jobs.entries.get(entry.job.key) is entry}
        self.slots = {start: record for start, record in self.slots.items() if record not in slots}
        while self._events.unsaved and self._events.unsaved[0] in events:
            self._events.unsaved.popleft()
        if self._store.is_fresh:
            self._wake.set()


def history_of(records: list[SlotRecord], site: Site, now: float) -> History:
    """Rebuilt from stored slots, whatever their length was."""
    slot_s = site.planner.slot_s
    end = slot_start(now, slot_s, site.timezone)
    whole = [record for record in records if record.is_whole and record.start + record.seconds <= end]
    if not whole:
        return History.of(None, end, slot_s)
    starts = np.array([record.start for record in whole])
    ends = np.minimum(starts + [record.seconds for record in whole], np.append(starts[1:], np.inf))
    load_kw, pv_kw, curtailed = (
        Steps(starts, ends, np.array(values, dtype=float))
        for values in zip(*((r.mean_kw(r.load_kwh), r.mean_kw(r.pv_kwh), r.is_curtailed) for r in whole))
    )
    history = History.of(Series(load_kw, pv_kw), end, slot_s)
    return history.uncurtailed(curtailed.mean_over(history.start + slot_s * np.arange(len(history.pv_kw) + 1)) > 0.5)
