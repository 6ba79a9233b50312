"""Measured data through the controller's own forecast, planning and control code, without Modbus."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import time, timedelta
from typing import NamedTuple

import numpy as np

from edge.config.equipment import PvConfig
from edge.config.site import Site
from edge.control.demands.adaptation import REVIEW_S
from edge.control.demands.jobs import planned_for
from edge.control.minimum_times import MinimumTimes
from edge.control.peak import Peaks
from edge.domain.commands import LIMITS, BatteryCommand, Commands, Reason
from edge.domain.estimate import NO_LAGS, Estimate
from edge.domain.jobs import Job
from edge.domain.problem import Problem
from edge.domain.records import Entry
from edge.domain.series import Series
from edge.domain.slots import HOUR_S, at_clock_time, local_date
from edge.domain.snapshot import BatteryState, MeterState, PvState, Snapshot
from edge.events import Events
from edge.forecast.history import History
from edge.orders.job_book import JobBook
from edge.planning.assess import power_bounds
from edge.planning.guidance import Guidance
from edge.planning.planner import Planner
from edge.planning.slot_cost import SlotCost
from edge.runtime.engine import Engine
from edge.runtime.news import News
from edge.sources.tariff import Tariff
from hil_sim.backtest.heat import HeatReplay
from hil_sim.backtest.outcome import Outcome

PRICES_COME_AT = time(13)
_RETURN_STEP_S = 30.0
_MOST_CYCLES = 6


class Step(NamedTuple):
    """A time in which no command changed."""

    slot: int
    hours: float
    grid_kw: float
    appliance_kw: Mapping[str, float]  # as commanded


class Replay:
    """The engine sees earlier rows, the current row as a meter would, and the prices that are published."""

    def __init__(
        self,
        site: Site,
        series: Series,
        problem: Problem,
        requests: Sequence[Job] = (),
        draw_shares: Mapping[str, float] = {},
        guidance: Guidance | None = None,
    ) -> None:
        """Each of the `requests` is made at its earliest start, and those before the first slot are history.

        `draw_shares` has what appliances really draw, as multiples of their commands; only the meter shows that.
        With a `guidance`, control keeps to it, and no plan is made.
        """
        from edge.planning.milp.solve import solve

        self._site, self._problem, self._cost = site, problem, SlotCost(problem.grid)
        self._now, end = problem.grid.edges[[0, -1]].tolist()
        tariff = Tariff(site, series)
        past = [Entry(job, "done") for job in requests if job.earliest < self._now]
        self._requests = sorted((job for job in requests if job.earliest >= self._now), key=lambda job: job.earliest)
        jobs = JobBook(site, Events(lambda: self._now), past, period=(self._now, end), sees_cars=False)
        history = History.of(series, self._now, site.planner.slot_s)
        self._wired = _as_wired(site)
        self._engine = Engine(self._wired, tariff, jobs, history, MinimumTimes(site), Peaks(), NO_LAGS)
        self._engine.guidance, self._plans, self._draw_shares = guidance, guidance is None, draw_shares
        self.steps: list[Step] = []
        self.highest_kw = -math.inf  # on the meter, even if the next cycle put it right
        self._news = News(self._engine, for_show=False)
        self._planner = Planner(site, tariff, solve, for_show=False)
        self._stored_kwh = {battery.name: battery.stored_kwh for battery in problem.batteries}
        no_jobs_kw = np.zeros((len(problem.jobs), problem.slots))
        self._lowest_kw = {name: power_bounds(problem, name, no_jobs_kw)[0].tolist() for name in site.batteries}
        self._appliance_kw = dict.fromkeys(site.loads, 0.0)
        self._heat = HeatReplay(problem, series)
        self._batteries = dict.fromkeys(site.batteries, BatteryCommand(Reason.NO_PLAN))

    def first_plan(self) -> Guidance:
        """Before a run, or in place of one."""
        self._engine.tariff.published_until = self._published_until()
        self._decide(0)
        assert self._engine.guidance
        return self._engine.guidance

    def run(self, progress: Callable[[float], object] = lambda _: None) -> Outcome:
        problem, engine = self._problem, self._engine
        edges = problem.grid.edges.tolist()
        energy_kwh = np.zeros((5, problem.slots))
        stored_kwh = np.zeros(problem.slots)
        for slot in range(problem.slots):
            engine.tariff.published_until = self._published_until()
            while self._now < edges[slot + 1]:
                while self._requests and self._requests[0].earliest <= self._now:
                    engine.track(self._snapshot(slot))  # so that what was drawn until now is not the new job's
                    engine.jobs.put(self._requests.pop(0))
                commands = self._decide(slot)
                until = min(
                    moment
                    for moment in (
                        edges[slot + 1],
                        *self._moments(commands),
                        *self._heat.moments(slot, self._now, self._appliance_kw),
                    )
                    if moment > self._now + 1e-4
                )
                until = edges[slot + 1] if until > edges[slot + 1] - 1e-3 else until
                hours = (until - self._now) / HOUR_S
                energy_kwh[:, slot] += (flows_kwh := self._flow(slot, hours))
                self._heat.flow(slot, hours, self._appliance_kw)
                self.steps.append(Step(slot, hours, (flows_kwh[0] - flows_kwh[1]) / hours, self._appliance_kw))
                self.highest_kw = max(self.highest_kw, self.steps[-1].grid_kw)
                if charge := self._site.tariff.demand:
                    engine.peaks.add(self._now, until, flows_kwh[0] / hours, self._site.timezone, charge)
                self._now = until
            stored_kwh[slot] = sum(self._stored_kwh.values())
            row = edges[slot], problem.load_kw[slot], problem.pv_kw[slot]
            engine.history = engine.history.with_slot(*row, heat=self._heat.end_slot(slot))
            progress((slot + 1) / problem.slots)
        engine.track(self._snapshot(problem.slots - 1))
        import_kw, export_kw, battery_kw, curtailed_kw, kvar = energy_kwh / problem.grid.hours
        flows = import_kw, export_kw, battery_kw, stored_kwh, curtailed_kw
        return Outcome(problem, *flows, engine.jobs.missed_deadlines, kvar, list(self._heat.power_kw))

    def _published_until(self) -> float:
        zone = self._site.timezone
        today = local_date(self._now, zone)
        return at_clock_time(
            today + timedelta(1 + (self._now >= at_clock_time(today, PRICES_COME_AT, zone))), time(), zone
        )

    def _decide(self, slot: int) -> Commands:
        """Cycles until the relays are at rest, as the live controller does within seconds."""
        for _ in range(_MOST_CYCLES):
            before = self._appliance_kw, self._batteries
            commands = self._engine.decide(self._snapshot(slot), self._replan).commands
            self._engine.sent = replace(commands, pv={})  # PV is turned down in `_flow`
            self._batteries = dict(commands.batteries)
            self._appliance_kw = {name: float(one.power_kw) for name, one in commands.appliances.items()}
            is_waiting = any(command.reason in LIMITS for command in commands.appliances.values())
            if self._appliance_kw == before[0] and not (is_waiting and self._batteries != before[1]):
                break
        return commands

    def _replan(self, estimate: Estimate) -> None:
        if self._plans and (situation := self._news.situation(estimate)):
            self._engine.guidance = self._planner.plan(situation)

    def _moments(self, commands: Commands) -> Iterator[float]:
        """When, within the slot, the controller would next switch something."""
        engine, now = self._engine, self._now
        yield engine.jobs.next_opening(now)
        yield from (job.earliest for job in self._requests[:1])
        if self._draw_shares and self.steps[-1:] and self.steps[-1].appliance_kw != self._appliance_kw:
            yield now + REVIEW_S  # the battery's mode was chosen before the meter showed what they draw
        for name, command in commands.appliances.items():
            if command.reason in (Reason.MIN_ON, Reason.MIN_OFF):
                yield now + engine.times.held_for_s(name, now)
            elif command.reason is Reason.RETURNING:
                yield now + _RETURN_STEP_S
            if job := engine.jobs.open.get(name):
                yield job.deadline
                yield (
                    now + job.remaining_kwh / command.power_kw * HOUR_S
                    if command.on
                    else job.deadline - job.remaining_s
                )
                if command.on and engine.guidance and (planned := planned_for(job, engine.guidance.plan, now)):
                    yield now + planned[1] / command.power_kw * HOUR_S if planned[0] < command.power_kw else math.inf

    def _battery_kw(self, slot: int, hours: float) -> tuple[dict[str, float], float]:
        """Each battery's power under its command, and the site's net load with them."""
        problem = self._problem
        drawn_kw = sum([kw * self._draw_shares.get(name, 1.0) for name, kw in self._appliance_kw.items()])
        net_kw = float(problem.load_kw[slot] - problem.pv_kw[slot]) + drawn_kw
        power_kw = {}
        for battery in problem.batteries:
            low_kw, high_kw = battery.power_range(self._stored_kwh[battery.name], hours)
            power_kw[battery.name] = min(
                max(self._batteries[battery.name].power_kw(net_kw), low_kw, self._lowest_kw[battery.name][slot]),
                high_kw,
            )
            net_kw += power_kw[battery.name]
        return power_kw, net_kw

    def _snapshot(self, slot: int) -> Snapshot:
        power_kw, net_kw = self._battery_kw(slot, float(self._problem.grid.hours[slot]))
        self.highest_kw = max(self.highest_kw, net_kw)
        batteries = {
            b.name: BatteryState(100 * self._stored_kwh[b.name] / b.capacity_kwh, power_kw[b.name])
            for b in self._problem.batteries
        }
        sun = float(self._problem.pv_kw[slot]) / self._wired.pv_peak_kw
        pv = {name: PvState(sun * array.peak_kw) for name, array in self._wired.pv.items()}
        snapshot = Snapshot(self._now, self._now, MeterState(net_kw, self._now), pv, batteries, self._appliance_kw)
        return self._heat.shown_in(snapshot, slot)

    def _flow(self, slot: int, hours: float) -> list[float]:
        """Import, export, battery, curtailed and reactive energy. PV is turned down by the controller's rule."""
        power_kw, net_kw = self._battery_kw(slot, hours)
        for battery in self._problem.batteries:
            self._stored_kwh[battery.name] += battery.gain_kwh(power_kw[battery.name], hours)
        pv_kw = float(self._problem.pv_kw[slot])
        outlets = ((one, sum(power_kw[name] for name in one.batteries)) for one in self._problem.outlets)
        spilt_kw = min(sum(max(one.pv_share * pv_kw - kw - one.limit_kw, 0) for one, kw in outlets), pv_kw)
        grid_kw = float(self._cost.curtail(np.array([net_kw + spilt_kw]), pv_kw - spilt_kw, slot)[0])
        if (guidance := self._engine.guidance) and (demand := guidance.cost.grid.demand):  # but not into a new peak
            grid_kw = min(grid_kw, max(net_kw + spilt_kw, demand.free_kw[guidance.cost.grid.slot_at(self._now) or 0]))
        losses = self._problem.grid.losses
        kvar = sum(kw * losses.kvar_per_kw[name] for name, kw in self._appliance_kw.items()) if losses else 0.0
        return [
            kw * hours for kw in (max(grid_kw, 0), max(-grid_kw, 0), sum(power_kw.values()), grid_kw - net_kw, kvar)
        ]


def _as_wired(site: Site) -> Site:
    """The series' PV needs no section in the file, and a generator needs no starting."""
    generator = site.generator and site.generator.model_copy(update={"relay": None})
    return site.model_copy(update={"pv": site.pv or {"pv": PvConfig(peak_kw=1)}, "generator": generator})
