"""The controller without its I/O: `edge run`, the bench and the back-test all drive this."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from edge.config.site import Site
from edge.config.tree import Tree, unchanged
from edge.control.allocate.allocator import Allocator
from edge.control.allocate.blocks import Blocks
from edge.control.demands.collector import Collector
from edge.control.demands.generator import Starter
from edge.control.estimate.estimator import Estimator
from edge.control.estimate.loads import RelayLoad
from edge.control.heat_watch import HeatWatch
from edge.control.minimum_times import MinimumTimes
from edge.control.peak import Peaks
from edge.control.room import GridLimits, Room, Rooms
from edge.control.verify import Verdict, Verifier
from edge.domain.commands import NO_COMMANDS, ApplianceCommand, Commands
from edge.domain.demands import NO_DEMANDS, Demands
from edge.domain.estimate import Estimate, Lags
from edge.domain.jobs import JobMode
from edge.domain.limits import NO_LIMIT, OperatorLimit, lowest
from edge.domain.overrides import Hold, Overrides
from edge.domain.plan import Rung
from edge.domain.series import Steps
from edge.domain.snapshot import Snapshot
from edge.forecast.history import History
from edge.orders.job_book import JobBook
from edge.orders.limits import LimitList
from edge.planning.guidance import Guidance
from edge.planning.heat_planner import HeatNow
from edge.sources.tariff import Tariff


class Decision(NamedTuple):
    """The result of each step of one cycle."""

    estimate: Estimate
    rooms: list[Room]
    demands: Demands
    commands: Commands
    verdict: Verdict
    limits: GridLimits

    @classmethod
    def before_any(cls, site: Site, snapshot: Snapshot) -> "Decision":
        estimate = Estimator(site, Lags()).estimate(snapshot, NO_COMMANDS)
        return cls(estimate, [], NO_DEMANDS, NO_COMMANDS, Verdict(), GridLimits.of(site, NO_LIMIT, True))


class Engine:
    def __init__(
        self, site: Site, tariff: Tariff, jobs: JobBook, history: History, times: MinimumTimes, peaks: Peaks, lags: Lags
    ) -> None:
        self.site, self.tariff, self.jobs = site, tariff, jobs
        self.history, self.times, self.peaks = history, times, peaks
        # Jobs are started this much before they must, for the time that a command and its reading take.
        self.slack_s = 10 + 2 * site.control.cycle_seconds if lags.relay_s else 0.0
        self.histories = 1  # how many it has been given, as each makes a plan due
        self.guidance: Guidance | None = None
        self.failure = ""  # of the latest attempt to plan
        self.ordered = Overrides()  # with those that seem to have ended, in case it is the clock that is wrong
        self.limit_list = LimitList(site)
        self.keeps_as_found = False  # the jobs are not known yet, so running loads are left on
        self.pv_forecast: Steps | None = None
        self.outdoor_forecast: Steps | None = None  # in °C; it may reach into the past
        self.heat_watch = HeatWatch(site)
        self.sent = NO_COMMANDS  # whoever carries out the commands says so here
        self._at, self._verdict = 0.0, Verdict()
        self._estimator, self._rooms = Estimator(site, lags), Rooms(site, peaks, lags)
        self._collector = Collector(site, times, peaks, lags, self.slack_s)
        self._allocator, self._verifier = Allocator(site, lags), Verifier(site, lags)
        self._starter = Starter(site, site.generator) if site.generator and site.generator.relay else None

    def decide(self, snapshot: Snapshot, replan: Callable[[Estimate], object], clock_is_set: bool = True) -> Decision:
        """One cycle. `replan` may set a new `guidance`, at once or in its own time."""
        # 1. Estimate: what flows now, and how sure are we?
        estimate = self.track(snapshot, clock_is_set)
        replan(estimate)
        generator, limits = self._supply(estimate)
        # 2. Room: how much may still be added, and where?
        rooms = self._rooms.left(estimate, self.tree, limits)
        # 3. Demands: what does each device want?
        wanted = self.guidance, self.jobs.runnable, self._orders(estimate), self.history
        demands = self._collector.demands(estimate, *wanted, self.sent, generator, limits.import_kw > 0)
        # 4. Allocate: who gets it?
        commands = self._allocator.allocate(estimate, limits, rooms, demands, self.sent, self._verdict.deaf)
        # 5. Verify: did the last commands work?
        self._verdict = self._verifier.verify(estimate, rooms, self.sent, self.heat_watch)
        return Decision(estimate, rooms, demands, commands, self._verdict, limits)

    def _supply(self, estimate: Estimate) -> tuple[ApplianceCommand | None, GridLimits]:
        starter, plan = self._starter, self.guidance.plan if self.guidance else None
        command = starter.command(estimate, plan) if starter else None
        return command, GridLimits.of(self.site, self.operator_limit, not starter or starter.is_on_load)

    def _orders(self, estimate: Estimate) -> Overrides:
        overrides = self.overrides
        if not self.keeps_as_found:
            return overrides
        found = {name: Hold("on", self._at, math.inf) for name, load in estimate.loads.items() if load.is_on}
        return replace(overrides, appliances={**found, **overrides.appliances})

    def take_over(self, old: "Engine") -> None:
        """After a reload: the plan, the last commands and what was learnt, for all whose settings are as they were."""
        site, was, sent = self.site, old.site, old.sent
        same = unchanged(site, was)
        self.guidance = old.guidance  # until the new plan is there
        self.sent = Commands(
            {name: one for name, one in sent.appliances.items() if name in site.loads},
            {name: one for name, one in sent.batteries.items() if name in site.batteries},
            {name: one for name, one in sent.pv.items() if name in site.pv},
        )
        self._at, self._verdict = old._at, old._verdict
        self._estimator.take_over(old._estimator, same)
        self._allocator.take_over(old._allocator, same)
        self._verifier.take_over(old._verifier, same)
        self._collector.take_over(old._collector, same)
        self.heat_watch.take_over(old.heat_watch)
        if self._starter and old._starter and site.generator == was.generator:
            self._starter = old._starter

    def track(self, snapshot: Snapshot, clock_is_set: bool = True) -> Estimate:
        """Estimates what flows, and brings the jobs, the orders and the minimum times up to the present."""
        slot = self.guidance.plan.problem.grid.slot_at(snapshot.at) if self.guidance else None
        if slot is None:
            self.guidance = None
        sun_kw = float(self.guidance.plan.problem.pv_kw[slot]) if self.guidance else 0.0
        estimate = self._estimator.estimate(snapshot, self.sent, sun_kw)
        self.times.note(
            {n: load.is_on for n, load in estimate.loads.items() if load.is_read}, snapshot.at, snapshot.steady_s
        )
        self._at = snapshot.at
        self.limit_list.note(snapshot)
        self.heat_watch.note(estimate, clock_is_set)
        self.jobs.set_modes(self.ordered.modes)
        self.jobs.advance(estimate, self.slack_s, clock_is_set)
        return estimate

    @property
    def overrides(self) -> Overrides:
        """Those in force."""
        return self.ordered.at(self._at)

    def mode_of(self, name: str) -> JobMode:
        """An appliance's mode: as it was last set, unless the site file has since made that impossible."""
        return self.site.appliances[name].mode_when(self.ordered.modes.get(name))

    def heat_now(self, estimate: Estimate) -> dict[str, HeatNow]:
        """The stores whose temperature is known."""
        known = {name: one.temperature_c for name, one in estimate.heat.items() if one.temperature_c is not None}
        leads_k = {name: one.lead_k for name, one in self._collector.heat.items()}
        return {name: HeatNow(c + leads_k[name], self.heat_watch.hygiene_due(name)) for name, c in known.items()}

    @property
    def deviations(self) -> dict[str, float]:
        """Of each appliance behind a relay: how far its power strays from run to run."""
        return {name: load.deviation(self.site.deviation_of(name)) for name, load in self.relay_appliances.items()}

    @property
    def relay_appliances(self) -> dict[str, RelayLoad]:
        return {name: load for name, load in self._estimator.relay_loads.items() if name in self.site.appliances}

    def stray_kw(self, estimate: Estimate) -> float:
        """The standard deviation of what those appliances draw together whose power nothing has measured."""
        site, learnt, relays = self.site, self.deviations, self.relay_appliances
        strays_kw = (
            learnt.get(name, site.deviation_of(name)) * estimate.drawn_kw.get(name, 0.0)
            for name, one in site.appliances.items()
            if not (one.wallbox or (name in relays and relays[name].is_shown))
        )
        return math.hypot(*strays_kw)

    @property
    def blocks(self) -> Blocks:
        return self._allocator.blocks

    @property
    def tree(self) -> Tree:
        """With each load on the phases that the meter has shown."""
        return self._estimator.tree

    @property
    def operator_limits(self) -> tuple[OperatorLimit, ...]:
        """Those in force, and those that are announced."""
        return self.limit_list.listed(self.ordered.limit, self._at)

    @property
    def operator_limit(self) -> OperatorLimit:
        """The lowest of those in force."""
        return lowest(limits, self._at) if (limits := self.operator_limits) else NO_LIMIT

    @property
    def rung(self) -> tuple[Rung, str]:
        """The ladder's rung, and why it is not the top one."""
        if self.guidance is None:
            return Rung.SELF_CONSUMPTION, self.failure or "the first plan is being made"
        return (Rung.LAST_PLAN, self.failure) if self.failure else (self.guidance.plan.rung, self.guidance.plan.why)
