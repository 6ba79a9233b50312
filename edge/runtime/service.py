"""The running controller: its parts, and the cycle that drives them."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from edge.accounts.ledger import Ledger
from edge.config.site import GENERATOR, Site
from edge.control.estimate.estimator import Estimator
from edge.control.verify import Verdict
from edge.domain.commands import NO_COMMANDS, Commands
from edge.domain.demands import NO_DEMANDS
from edge.domain.estimate import Estimate, Lags
from edge.domain.overrides import Overrides
from edge.domain.snapshot import Snapshot
from edge.events import Events
from edge.field.devices import Connect, Field, connect
from edge.field.sensing import take_snapshot
from edge.field.timing import POLL_WAIT
from edge.orders.cars import Cars
from edge.runtime.clock import Clock
from edge.runtime.decision_log import log_changes
from edge.runtime.engine import Decision, Engine
from edge.runtime.planning_loop import PlanningLoop
from edge.runtime.providers import Feeds
from edge.sources.tariff import Tariff
from edge.state.database import Batch, Database
from edge.state.saver import Keeper, history_of
from edge.state.store import Store

_JUMP_S = 30.0


class Service:
    def __init__(
        self,
        site: Site,
        tariff: Tariff,
        clock: Clock,
        events: Events,
        store: Store,
        saved: Batch,
        period: tuple[float, float],
        connect: Connect,
    ) -> None:
        self.site, self.clock, self.events, self.store = site, clock, events, store
        self.keeper = Keeper(site, clock, events, store, saved, period)
        history = history_of(saved.slots, site, clock.now())
        last = saved.slots[-1] if saved.slots else None
        self.ledger = Ledger(site, tariff, self.keeper.jobs, last, saved.facts.get("ledger", {}))
        self.engine = Engine(site, tariff, self.keeper.jobs, history, self.keeper.times, self.ledger.peaks, Lags())
        self.engine.overrides = Overrides.of_fact(saved.facts.get("overrides", {}))
        self.engine.is_signalled = saved.facts.get("is_signalled", False)
        self.keeper.more_facts = self._facts
        self.cars = Cars(site, events, self.keeper.jobs, saved.facts.get("plugged", ()))
        self.feeds = Feeds(site, tariff, events)
        self.field = Field(site, events, self.keeper.memories, self._note_switching, connect)
        self.planning = PlanningLoop(self.engine, events)
        self.snapshot = Snapshot(clock.now(), clock.steady_s(), None)
        self.decision = Decision(
            Estimator(site, Lags()).estimate(self.snapshot, NO_COMMANDS), [], NO_DEMANDS, NO_COMMANDS, Verdict()
        )
        self.cycles = 0
        self.late_s = self.busy_s = 0.0  # of the latest cycle: how late it woke, and how long it took to decide
        self.after_cycle: list[Callable[[], None]] = []
        self.extras: dict[str, Callable[[], object]] = {}  # what interfaces add to the status
        self.changing = asyncio.Lock()  # held while a request is being stored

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
        """With its stored state brought back. Leaving this writes to no device and saves nothing."""
        events = Events(clock.now)
        async with contextlib.AsyncExitStack() as stack:
            store = Store(site.state_dir, events, opener)
            stack.push_async_callback(store.close)
            service = cls(site, tariff, clock, events, store, await store.load(), period, connect)
            stack.push_async_callback(service.field.close)
            stack.callback(service.planning.close)
            yield service

    @property
    def dry_run(self) -> bool:
        return self.keeper.dry_run

    @property
    def commands(self) -> Commands:
        return self.decision.commands

    async def run(self) -> None:
        """Until cancelled. Follow it with `release`."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.keeper.run())
            await self.field.wait_for_meter()
            tasks.create_task(self.feeds.run(self.clock.now))
            due_s = self.clock.steady_s()
            while True:
                self._cycle()
                cycle_s = self.site.control.cycle_seconds
                due_s = max(due_s + cycle_s, self.clock.steady_s())
                await asyncio.sleep(due_s - self.clock.steady_s())
                self.late_s = max(self.clock.steady_s() - due_s, 0)
                await self.field.poll(min(POLL_WAIT * cycle_s, 5))

    async def release(self) -> list[str]:
        """Puts every output in its safe state, and saves. Returns what could not be done."""
        if self.cycles:
            self._account(self.engine.track(self._sense(), self.clock.is_set))
        failures = [] if self.dry_run else await self.field.release(self.engine.jobs.open)
        for failure in failures:
            self.events.say(failure, True)
        self._account(self.engine.track(self._sense(), self.clock.is_set))
        await self.keeper.save_if_able()
        return failures

    def _facts(self) -> dict[str, object]:
        ordered = (
            {} if self.dry_run else {"overrides": self.engine.overrides.as_fact(), "plugged": sorted(self.cars.plugged)}
        )
        return ordered | {"ledger": self.ledger.as_fact(), "is_signalled": self.engine.is_signalled}

    def _cycle(self) -> None:
        began = time.perf_counter()
        self.engine.pv_forecast = self.feeds.pv_forecast()
        decision = self.engine.decide(self._sense(), self.planning.consider, self.clock.is_set)
        if not self.dry_run:
            self.field.send(decision.commands)
            self.engine.sent = decision.commands
        log_changes(self.events, self.commands, decision.commands, self.engine, self.dry_run)
        self._account(decision.estimate)
        self.decision = decision
        self.cycles += 1
        self.busy_s = time.perf_counter() - began
        for callback in self.after_cycle:
            callback()

    def _sense(self) -> Snapshot:
        clock, before = self.clock, self.snapshot
        self.snapshot = snapshot = take_snapshot(self.site, self.field.links, clock.now(), clock.steady_s())
        if abs(jump_s := snapshot.at - before.at - (snapshot.steady_s - before.steady_s)) > _JUMP_S:
            self.events.say(f"the clock jumped by {jump_s:+.0f} s", True)
        text = "the clock is set" if clock.is_set else "the clock is not set: daily jobs and history wait until it is"
        self.events.on_change("clock", not clock.is_set or None, text, not clock.is_set)
        return snapshot

    def _account(self, estimate: Estimate) -> None:
        engine, snapshot = self.engine, estimate.read
        if self.clock.is_set:
            self.cars.follow(estimate, engine.sent)
        ended = self.ledger.add(estimate) if self.clock.is_set else None
        if ended and ended.is_whole:
            powers = ended.mean_kw(ended.load_kwh), ended.mean_kw(ended.pv_kwh)
            engine.history = engine.history.with_slot(ended.start, *powers, ended.is_curtailed)
        # A rising peak is saved in steps of 2 %, and in full when its slot ends.
        peak_kw = self.ledger.peaks.so_far_kw(snapshot.at, self.site.timezone) * bool(self.site.tariff.demand)
        vital = engine.is_signalled, sorted(self.cars.plugged), round(50 * math.log1p(peak_kw))
        self.keeper.note(estimate, [record for record in (ended, self.ledger.current) if record], vital)

    def _note_switching(self) -> None:
        """Minimum times count from the read-back: a relay may drop out again before the next snapshot."""
        links, relays = self.field.links, self.site.relays()
        states = {name: on for name, r in relays.items() if (on := links[r.device].relay(r.channel)) is not None}
        states.pop(GENERATOR, None)
        self.keeper.times.note(states, self.clock.now(), self.clock.steady_s())
