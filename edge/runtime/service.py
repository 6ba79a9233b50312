"""The running controller: the cycle, and how it starts, takes up a new site file, and stops."""

import asyncio
import contextlib
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from pathlib import Path

from drivers.memory import Memory
from edge.accounts.history import history_of
from edge.accounts.ledger import Ledger
from edge.accounts.limit_periods import LimitPeriods
from edge.config.site import GENERATOR, Site
from edge.domain.commands import NO_COMMANDS, Commands
from edge.domain.estimate import Estimate
from edge.domain.slots import DAY_S
from edge.domain.snapshot import Snapshot
from edge.domain.troubles import Trouble
from edge.events import Events
from edge.field.devices import Connect, Field, connect
from edge.field.sensing import take_snapshot
from edge.field.timing import POLL_WAIT
from edge.forecast.history import DAYS, History
from edge.orders.settings import as_set, still_valid
from edge.runtime.clock import Clock
from edge.runtime.decision_log import log_changes, log_clock, log_limits, log_troubles
from edge.runtime.engine import Decision, Engine
from edge.runtime.heat_log import log_heat, log_hygiene
from edge.runtime.hooks import Hooks
from edge.runtime.parts import Parts
from edge.runtime.recording import Cycle, cycles_kept
from edge.sources.tariff import Tariff
from edge.state.database import Database
from edge.state.records import Facts, SettingsRecord
from edge.state.saver import Saver
from edge.state.store import Saved, Store, StoreError

_STATE_WAIT_S = 2.0  # after which protection starts without it
_KEEPS_AS_FOUND_S = 120.0  # while the state is still being read, running loads may belong to jobs that it holds
_REPRICED_DAYS = 62
_DOUBTED_CYCLES = 3
_STALLED_CYCLES, _STALLED_S = 3, 15.0


class Service:
    def __init__(
        self,
        site: Site,
        tariff: Tariff,
        clock: Clock,
        store: Store,
        events: Events,
        period: tuple[float, float],
        connect: Connect,
    ) -> None:
        self.site, self.clock, self.store, self.events, self._period = site, clock, store, events, period
        self.file_site, self.settings = site, SettingsRecord()  # `site` is the one with the other laid over it
        self.saver = Saver(store, events, lambda: (self.parts.jobs, self._facts()))
        self.memories: dict[str, Memory] = {}
        # The facts that interfaces keep.
        self.noted: dict[str, object] = {"mqtt_topics": [], "mqtt_commands": {}, "scada_points": {}}
        self.field = Field(site, events, self._memory, self._note_switching, connect, clock.now)
        self.parts = Parts(site, tariff, clock, events, Facts(), (), (), history_of([], site, clock.now()), period)
        self.limit_periods = LimitPeriods()
        self.snapshot = Snapshot(clock.now(), clock.steady_s(), None)
        self.decision = Decision.before_any(site, self.snapshot)
        self.last_cycles: deque[Cycle] = deque(maxlen=cycles_kept(site))
        self.cycles = 0
        self.late_s = self.busy_s = 0.0  # of the latest cycle: how late it woke, and how long it took to decide
        self.after_cycle = Hooks()
        self.extras: dict[str, Callable[[], object]] = {}  # what interfaces add to the status
        self.troubles: dict[str, Trouble] = {}  # and to the problems
        self.changing = asyncio.Lock()  # held while an order is being stored
        self.started_s = clock.steady_s()
        self.loaded = asyncio.Event()
        self._feeding: asyncio.Task[None] | None = None
        self._tasks: asyncio.TaskGroup | None = None
        self._priced_with: object = None
        self._unrecorded = 0.0, 0.0  # from the last save of an earlier run until this one began

    @classmethod
    @contextlib.asynccontextmanager
    async def opened(
        cls,
        site: Site,
        tariff: Tariff,
        clock: Clock,
        period: tuple[float, float] = (-math.inf, math.inf),
        opener: Callable[[Path], Database] = Database,
        connect: Connect = connect,
    ) -> AsyncIterator["Service"]:
        """With its stored state, unless the disk is slow. Leaving this writes to no device and saves nothing."""
        events = Events(clock.now)
        async with contextlib.AsyncExitStack() as stack:
            store = Store(site.state_dir, events, opener)
            stack.push_async_callback(store.close)
            service = cls(site, tariff, clock, store, events, period, connect)
            stack.push_async_callback(lambda: service.field.close())
            stack.callback(lambda: service.parts.planning.close())
            loading = asyncio.create_task(service._load())
            stack.callback(loading.cancel)
            await asyncio.wait([loading], timeout=_STATE_WAIT_S)
            if loading.done():
                loading.result()
            yield service

    @property
    def engine(self) -> Engine:
        return self.parts.engine

    @property
    def ledger(self) -> Ledger:
        return self.parts.ledger

    @property
    def dry_run(self) -> bool:
        return self.saver.dry_run

    @property
    def commands(self) -> Commands:
        return self.decision.commands

    @property
    def is_stalled(self) -> bool:
        age_s = self.clock.steady_s() - self.snapshot.steady_s
        return age_s > _STALLED_CYCLES * self.site.control.cycle_seconds + _STALLED_S

    async def run(self) -> None:
        """Until cancelled. Follow it with `release`."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.saver.run())
            probe = tasks.create_task(self.saver.save_if_able())  # so that a disk that takes no write is known
            await self.field.listen(writes=not self.dry_run)
            await self.field.wait_for_meter()
            await asyncio.wait([probe], timeout=0.5)
            self._tasks = tasks
            self._feed()
            due_s = self.clock.steady_s()
            while True:
                self._cycle()
                cycle_s = self.site.control.cycle_seconds
                due_s = max(due_s + cycle_s, self.clock.steady_s())
                await asyncio.sleep(due_s - self.clock.steady_s())
                self.late_s = max(self.clock.steady_s() - due_s, 0)
                await self.field.poll(min(POLL_WAIT * cycle_s, 5))

    def _cycle(self) -> None:
        """Sense, track and decide, act, account."""
        began, parts, sent = time.perf_counter(), self.parts, self.engine.sent
        self._sense()
        self._take_news()
        hygiene_at = dict(parts.engine.heat_watch.hygiene_at)
        decision = parts.engine.decide(self.snapshot, parts.planning.consider, self._may_open_jobs)
        if not self.dry_run:
            parts.engine.sent = self.field.send(decision.commands)
        self.saver.note_limits(self.limit_periods.follow(self.site, parts.engine.operator_limits, decision.estimate))
        self._account(decision.estimate)
        log_limits(self.events, parts.engine, self.snapshot.at)
        log_changes(self.events, self.site, self.commands, decision.commands, self.dry_run)
        log_heat(self.events, parts.engine, decision, self.dry_run)
        log_hygiene(self.events, parts.engine, hygiene_at)
        log_troubles(self.events, self.decision, decision)
        self.last_cycles.append(
            Cycle(decision.estimate.read, decision.limits, decision.demands, sent, decision.commands)
        )
        self.decision, self.cycles, self.busy_s = decision, self.cycles + 1, time.perf_counter() - began
        self.after_cycle.call()

    def _sense(self) -> Snapshot:
        clock, before = self.clock, self.snapshot
        self.snapshot = take_snapshot(self.site, self.field, clock.now(), clock.steady_s())
        log_clock(self.events, before, self.snapshot, clock.is_set)
        return self.snapshot

    def _take_news(self) -> None:
        engine, is_waiting = self.engine, not self.loaded.is_set()
        engine.pv_forecast = self.parts.feeds.pv_forecast()
        engine.outdoor_forecast = self.parts.feeds.outdoor_forecast()
        engine.keeps_as_found = is_waiting and self.clock.steady_s() < self.started_s + _KEEPS_AS_FOUND_S
        if self.cycles < _DOUBTED_CYCLES and self.store.refuses_writes and not (self.saver.has_saved or is_waiting):
            self.parts.jobs.doubt_progress(*self._unrecorded, self.snapshot)
        if self._tasks and self._priced_with != engine.tariff.version and not is_waiting:
            self._priced_with = engine.tariff.version
            self._tasks.create_task(self._price_again())

    @property
    def _may_open_jobs(self) -> bool:
        return self.clock.is_set and not self.engine.keeps_as_found

    def _account(self, estimate: Estimate) -> None:
        slots = [] if self.engine.keeps_as_found else self.parts.account(estimate)
        is_running = any(load.power_kw for load in estimate.loads.values())
        self.saver.note_ended(self.parts.sessions.take_ended())
        vital = self.parts.vital(estimate), self.limit_periods.version
        self.saver.note(estimate.read.steady_s, is_running, vital, slots)

    async def _price_again(self) -> None:
        """Slots that were booked at guessed prices, once the true ones are there."""
        now = self.clock.now()
        with contextlib.suppress(StoreError):
            guessed = await self.store.read(lambda db: db.slots(now - _REPRICED_DAYS * DAY_S, now, only_estimates=True))
            guessed += [record for record in self.saver.slots.values() if record.is_estimate]
            if priced := self.ledger.priced_again(guessed):
                self.saver.slots |= {record.start: record for record in priced}
                await self.saver.save_if_able()

    async def _load(self) -> None:
        """What was ordered and switched while the disk was silent is newer than what it holds."""
        saved, meanwhile = await self.store.load(), self.parts
        facts = saved.facts
        self.clock.resume_from(facts.seen_at, facts.not_before)
        self._unrecorded = facts.seen_at, self.clock.now()
        self.snapshot = replace(self.snapshot, at=self.clock.now(), steady_s=self.clock.steady_s())
        self.events.recent.extendleft(reversed(saved.events[len(self.events.recent) :]))
        self.noted = facts.model_dump(include=set(self.noted))
        for name, record in facts.devices.items():
            memory = self._memory(name)
            memory.owners |= record.owners
            memory.flash_writes = [*record.flash_writes, *memory.flash_writes]
            memory.steered = sorted({*record.steered, *memory.steered})
        entries = {**meanwhile.jobs.entries, **{entry.job.key: entry for entry in saved.jobs}}
        history = history_of(saved.slots, self.site, self.clock.now())
        self._install(self.engine.tariff, replace(saved, jobs=list(entries.values())), history)
        self.parts.times.switched |= {name: one for name, one in meanwhile.times.switched.items() if one[1] > 0}
        self.engine.ordered = self.engine.ordered.with_newer(meanwhile.engine.ordered)
        self.engine.limit_list.told |= meanwhile.engine.limit_list.told
        self.field.restore_again()
        self.loaded.set()

    async def reload(self, site: Site, tariff: Tariff) -> list[str]:
        """Takes up a new site file. Returns the outputs that it drops and that could not be put in their safe state."""
        async with self.changing:
            field = await self.field.changed_to(site)
            history, now = self.engine.history, self.clock.now()
            if (site.planner.slot_s, site.timezone) != (self.site.planner.slot_s, self.site.timezone):
                slots = []
                with contextlib.suppress(StoreError):
                    slots = await self.store.read(lambda database: database.slots(now - (DAYS + 1) * DAY_S, now))
                history = history_of(slots, site, now)
            old_field, jobs = self.field, dict(self.parts.jobs.open)
            state = self._state()
            self.file_site, self.field, self.last_cycles = site, field, deque(maxlen=cycles_kept(site))
            self._install(tariff, state, history)
            if self.cycles:
                self._cycle()
            failures = await old_field.retire(field, {} if self.dry_run else jobs, writes=not self.dry_run)
            await field.listen(writes=not self.dry_run)
            await self.saver.save_what_holds()
        return failures

    def set(self, settings: SettingsRecord) -> None:
        """Takes up what was changed at run time, as it would an edited file."""
        self.settings = settings
        self._install(self.engine.tariff, self._state(), self.engine.history)

    async def learn(self) -> None:
        """Takes up the slots that `edge learn` has stored, and plans again. Raises StoreError."""
        async with self.changing:
            now = self.clock.now()
            stored = await self.store.read(lambda database: database.slots(now - (DAYS + 1) * DAY_S, now))
            slots = {record.start: record for record in (*stored, *self.saver.slots.values())}
            self.engine.history = history_of([slots[start] for start in sorted(slots)], self.site, self.clock.now())
            self.engine.histories += 1

    def _state(self) -> Saved:
        return Saved(self._facts(), list(self.parts.jobs.entries.values()), self.ledger.recent())

    def _install(self, tariff: Tariff, state: Saved, history: History) -> None:
        old = self.parts
        old.planning.close()
        self.settings, notes = still_valid(self.file_site, state.facts.settings)
        self.site = as_set(self.file_site, self.settings)
        for note in notes:
            self.events.say(note)
        stored = state.facts, state.jobs, state.slots, history
        self.parts = Parts(self.site, tariff, self.clock, self.events, *stored, self._period, state.sessions)
        self.parts.take_over(old)
        self._feed()

    def _feed(self) -> None:
        if self._feeding:
            self._feeding.cancel()
        if self._tasks:
            self._feeding = self._tasks.create_task(self.parts.feeds.run(self.clock.now))

    async def release(self) -> list[str]:
        """Puts every output in its safe state, and saves. Returns what could not be done."""
        self._tasks, is_known = None, self.loaded.is_set()
        if self.cycles:
            self._account(self.engine.track(self._sense(), self._may_open_jobs))
        failures = [] if self.dry_run else await self.field.release(self.parts.jobs.open)
        failures += [] if is_known else [f"{self.store.trouble}, so the owner's settings could not be put back"]
        for failure in failures:
            self.events.say(failure, True)
        self.engine.sent = NO_COMMANDS
        self._account(self.engine.track(self._sense(), self._may_open_jobs))
        await self.saver.save_if_able()
        return failures

    def _facts(self) -> Facts:
        return self.parts.facts(self.memories, self.noted | {"settings": self.settings})

    def _memory(self, device: str) -> Memory:
        return self.memories.setdefault(device, Memory(now=self.clock.now, save=self.saver.save_if_able))

    def _note_switching(self) -> None:
        """Minimum times count from the read-back: a relay may drop out again before the next snapshot."""
        links, relays = self.field.links, self.site.relays()
        states = {name: on for name, r in relays.items() if (on := links[r.device].relay(r.channel)) is not None}
        states.pop(GENERATOR, None)
        self.parts.times.note(states, self.clock.now(), self.clock.steady_s())
