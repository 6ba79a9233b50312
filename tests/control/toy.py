"""A small site that moves by the second, wired straight to the engine. Its devices can be late, wrong and deaf."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from edge.config.site import Site
from edge.control.minimum_times import MinimumTimes
from edge.control.peak import Peaks
from edge.domain.commands import BatteryCommand, Reason
from edge.domain.connection import Connection, Demand, Prices
from edge.domain.estimate import Lags
from edge.domain.jobs import Job, Origin
from edge.domain.overrides import Hold
from edge.domain.plan import Plan, Rung, Schedule
from edge.domain.problem import Problem
from edge.domain.snapshot import BatteryState, MeterState, Phase, PvState, Snapshot
from edge.events import Events
from edge.forecast.history import History
from edge.orders.job_book import JobBook
from edge.planning.guidance import Guidance
from edge.planning.slot_cost import SlotCost
from edge.runtime.engine import Engine

START = 1_780_315_200.0  # noon on 1 June 2026, UTC
UPTIME_S = 5000.0
L1, L2, L3, ALL = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1 / 3, 1 / 3, 1 / 3)


class Device:
    """`stated` is what the site file says of it. All else is how it really is, and a test may change that."""

    kw = 0.0  # drawn

    def __init__(self, stated, truth):
        self.stated, self.past_kw, self._orders = stated, [0.0], []
        self.set(**truth)

    def set(self, **truth):
        for name, value in truth.items():
            getattr(self, name)
            setattr(self, name, value)

    def heard(self, order, dead_s, before):
        self._orders.append(order)
        return self._orders[-1 - dead_s] if len(self._orders) > dead_s else before

    def shown_kw(self, every_s):
        return self.past_kw[(len(self.past_kw) - 1) // every_s * every_s]

    def approach(self, goal_kw, kw_per_s):
        self.kw = min(max(goal_kw, self.kw - kw_per_s), self.kw + kw_per_s)


class Heater(Device):
    on, takes_kw = ALL, 0.0
    is_closed, obeys, is_welded, is_read = False, True, False, True

    def __init__(self, kw, stated=None, **truth):
        settings = {"kind": "interruptible", "power_kw": kw, "relay": {"device": "board", "channel": 1}}
        super().__init__(settings | (stated or {}), {"takes_kw": kw, "on": L1 if kw <= 3.7 else ALL} | truth)

    def step(self, command):
        self.is_closed = command.on if command and self.obeys else self.is_closed
        self.kw = self.takes_kw * (self.is_closed or self.is_welded)

    def reading(self):
        return self.stated["power_kw"] * self.is_closed


class Car(Device):
    on, own_a, least_a, under_a, volts = ALL, 32.0, 0.0, 0.0, 230.0
    dead_s, a_per_s, every_s, frozen_kw = 2, 32.0, 1, None
    is_plugged, obeys, is_read, offer_a = True, True, True, 0.0
    phases, switches, only_says_so = 3, True, False  # of its wallbox

    def __init__(self, kw=11.04, stated=None, **truth):
        super().__init__({"kind": "variable", "power_kw": kw, "wallbox": {"device": "box"}} | (stated or {}), truth)

    def step(self, command):
        if command and command.phases and self.switches:
            assert not self.kw, "it was switched while the car drew current"
            self.phases, self.on = command.phases, self.on if self.only_says_so else L1 if command.phases == 1 else ALL
        self.offer_a = command.current_a if command and self.obeys else self.offer_a
        offer_a, kw_per_a = self.heard(self.offer_a, self.dead_s, 0.0), self.volts / 1000 / max(self.on)
        amperes = min(max(offer_a - self.under_a, self.least_a), self.own_a) if offer_a else 0.0
        self.approach(amperes * kw_per_a, self.a_per_s * kw_per_a if amperes * kw_per_a > self.kw else math.inf)
        self.kw *= self.is_plugged

    def reading(self):
        return self.shown_kw(self.every_s) if self.frozen_kw is None else self.frozen_kw


class Store(Device):
    """It follows the site's load within the range that it is given."""

    on, soc, dead_s, kw_per_s, sensor_kw = ALL, 50.0, 0, 100.0, 0.0
    gives_kw = takes_kw = math.inf  # whatever it claims
    obeys, state = True, None

    def __init__(self, kw=5.0, stated=None, **truth):
        settings = {"device": "store", "capacity_kwh": 10, "charge_kw": kw, "discharge_kw": kw}
        super().__init__(settings | (stated or {}), {"state": {}} | truth)

    def step(self, command, rest_kw):
        command = command if command and self.obeys else BatteryCommand(Reason.NO_PLAN)
        goal_kw = self.heard(command.power_kw(rest_kw + self.sensor_kw), self.dead_s, 0.0)
        low_kw = -min(self.stated["discharge_kw"], self.gives_kw)
        self.approach(min(max(goal_kw, low_kw), self.stated["charge_kw"], self.takes_kw), self.kw_per_s)

    def reading(self):
        return BatteryState(**{"soc_percent": self.soc, "power_kw": self.kw} | self.state)


class Roof(Device):
    on, sun_kw, dead_s, kw_per_s, gain, every_s, frozen_kw = ALL, 0.0, 1, 100.0, 1.0, 1, None
    obeys, can_limit = True, True

    def __init__(self, kw=8.0, stated=None, **truth):
        super().__init__({"device": "roof", "peak_kw": kw} | (stated or {}), {"sun_kw": kw} | truth)

    def step(self, command):
        is_capped = command and command.limit_kw is not None and self.obeys
        cap_kw = self.heard(command.limit_kw * self.gain if is_capped else math.inf, self.dead_s, math.inf)
        self.approach(-min(cap_kw, self.sun_kw), self.kw_per_s)
        self.kw = max(self.kw, -self.sun_kw)

    def reading(self):
        return PvState(-self.shown_kw(self.every_s) if self.frozen_kw is None else self.frozen_kw, self.can_limit)


@dataclass
class Meter:
    late_s: int = 0
    every_s: int = 1
    signs: tuple = (1, 1, 1)
    volts: float = 230.0
    by_phase: bool = True
    is_silent: bool = False
    is_live: bool = True
    past: list = field(default_factory=list)

    def reading(self, phases_kw):
        self.past.append(phases_kw)
        taken = (len(self.past) - 1) // self.every_s * self.every_s
        flicker_kw = 1e-4 * (taken // self.every_s % 2)  # no two readings of a real meter are alike
        kws = [sign * kw + flicker_kw for sign, kw in zip(self.signs, self.past[max(taken - self.late_s, 0)])]
        phases = {n: Phase(self.volts, 1000 * kw / self.volts, kw) for n, kw in enumerate(kws, 1) if self.by_phase}
        return None if self.is_silent else MeterState(sum(kws), UPTIME_S + taken + 1, phases, self.is_live)


class Toy:
    """Each device is an attribute. `house` is in kW, in total or by phase; `behind` is the same for a circuit."""

    def __init__(self, limit_kw=20.0, house=0.0, meter=None, grid=None, site=None, lags=None, **devices):
        self.__dict__ |= devices
        self.devices, self.house, self.meter = devices, house, meter or Meter()
        usual = {"energy_kwh": 50, "min_on_minutes": 0, "min_off_minutes": 0}
        self.site = Site.model_validate(
            {
                "timezone": "UTC",
                "grid": {"import_limit_kw": limit_kw} | (grid or {}),
                "meter": {"device": "main"},
                "appliances": {name: usual | one.stated for name, one in self._all(Heater, Car)},
                "batteries": {name: one.stated for name, one in self._all(Store)},
                "pv": {name: one.stated for name, one in self._all(Roof)},
            }
            | (site or {})
        )
        self.submeters = {name: Meter() for name, circuit in self.site.circuits.items() if circuit.meter}
        self.behind = dict.fromkeys(self.site.circuits, 0.0)
        self.seconds, self.start_relay, self.ever_reported = 0, None, set()
        jobs, history = JobBook(self.site, Events(lambda: self.at)), History.of(None, START, 900)
        self.engine = Engine(self.site, None, jobs, history, MinimumTimes(self.site), Peaks(), lags or Lags())

    def _all(self, *kinds):
        return [(name, one) for name, one in self.devices.items() if isinstance(one, kinds)]

    @property
    def at(self):
        return START + self.seconds

    @property
    def grid_kw(self):
        return sum(self.phases_kw())

    @property
    def amperes(self):
        return [1000 * kw / self.meter.volts for kw in self.phases_kw()]

    @property
    def reported(self):
        return {(one.code.value, one.subject) for one in self.troubles}

    def phases_kw(self, circuit=None):
        def is_within(name):
            return circuit is None or circuit in self.site.circuits_above(name)

        others = [kw for name, kw in [(None, self.house), *self.behind.items()] if is_within(name)]
        parts = [kw if isinstance(kw, tuple) else (kw / 3,) * 3 for kw in others]
        ours = [one for one in self.devices.values() if is_within(one.stated.get("circuit"))]
        return [sum(kws) for kws in zip(*parts, *([one.kw * share for share in one.on] for one in ours))]

    def told(self, name):
        commands = self.engine.sent
        return {**commands.appliances, **commands.batteries, **commands.pv}[name]

    def ask(self, name, kwh=50.0, within_s=math.inf, origin=Origin.REQUEST):
        """Without a deadline it is to run at once."""
        config = self.site.appliances[name]
        self.engine.jobs.put(Job(name, config.kind, config.power_kw, kwh, self.at, self.at + within_s, origin))

    def cancel(self, name):
        self.engine.jobs.end(self.engine.jobs.open[name], "cancelled")

    def hold(self, name, state):
        kind, overrides = "batteries" if name in self.site.batteries else "appliances", self.engine.ordered
        holds = getattr(overrides, kind) | {name: Hold(state, self.at, math.inf)}
        self.engine.ordered = replace(overrides, **{kind: holds})

    def plan(self, buy=(0.3, 0.3), sell=0.1, load=0.0, pv=0.0, battery=0.0, paid_kw=None, policy=None, **jobs_kw):
        """For some quarter hours from the start, with a power for each of the named appliances' jobs."""

        def spread(kw):
            return np.broadcast_to(np.array(kw, dtype=float), len(buy)).copy()

        demand = None if paid_kw is None else Demand(10.0, spread(0), spread(paid_kw))
        prices, limits = Prices.plain(spread(buy), spread(sell)), (self.site.supply_kw, self.site.grid.export_limit_kw)
        grid = Connection(START + 900.0 * np.arange(len(buy) + 1), prices, *limits, demand=demand)
        jobs = tuple(self.engine.jobs.open[name] for name in jobs_kw)
        job_kw = np.array([spread(kw) for kw in jobs_kw.values()]).reshape(len(jobs), len(buy))
        grid_kw = spread(load) - spread(pv) + spread(battery) + job_kw.sum(axis=0)
        schedule = Schedule(job_kw, spread(battery)[None], spread(0)[None], spread(0), grid_kw)
        plan = Plan(Problem(grid, spread(load), spread(pv), jobs=jobs), schedule, (), 0.0, Rung.MILP)
        self.engine.guidance = Guidance(plan, SlotCost(grid), policy)

    def skip(self, seconds):
        """Time in which nothing changes, and that no cycle sees."""
        self.seconds += seconds
        for meter in (self.meter, *self.submeters.values()):
            meter.past += meter.past[-1:] * seconds

    def replan(self, estimate):
        """Tests give their own plans."""

    def tick(self):
        sent, self.seconds = self.engine.sent, self.seconds + 1
        for name, one in self._all(Heater, Car, Roof):
            one.step(sent.appliances.get(name) or sent.pv.get(name))
        for name, one in self._all(Store):
            one.step(sent.batteries.get(name), self.grid_kw - one.kw)
        for one in self.devices.values():
            one.past_kw.append(one.kw)
        if self.start_relay is not None and sent.generator:
            self.start_relay = sent.generator.on
        snapshot = Snapshot(
            self.at,
            UPTIME_S + self.seconds,
            self.meter.reading(self.phases_kw()),
            {name: one.reading() for name, one in self._all(Roof)},
            {name: one.reading() for name, one in self._all(Store)},
            {name: one.reading() for name, one in self._all(Heater, Car) if one.is_read},
            self.start_relay,
            {name: one.is_plugged for name, one in self._all(Car) if one.is_read},
            circuits={name: meter.reading(self.phases_kw(name)) for name, meter in self.submeters.items()},
            phases={name: one.phases for name, one in self._all(Car)},
        )
        if (charge := self.site.tariff.demand) and snapshot.meter:
            self.engine.peaks.add(self.at - 1, self.at, snapshot.meter.power_kw, self.site.timezone, charge)
        if (self.seconds - 1) % self.site.control.cycle_seconds == 0:
            decision = self.engine.decide(snapshot, self.replan)
            self.estimate, self.demands, self.engine.sent = decision.estimate, decision.demands, decision.commands
            self.rooms = {room.name: room for room in decision.rooms if not room.is_export or "export" in room.name}
            self.troubles = (*self.estimate.doubts, *decision.verdict.troubles, *decision.demands.troubles)
            self.ever_reported |= self.reported

    def run(self, seconds, watch=None):
        """What is watched in each of those seconds; by default the grid's power."""
        seen = []
        for _ in range(seconds):
            self.tick()
            seen.append(watch() if watch else self.grid_kw)
        return seen

    def until(self, happens, most_s=120):
        """The seconds that it takes."""
        for second in range(1, most_s + 1):
            self.tick()
            if happens():
                return second
        raise AssertionError(f"it did not happen within {most_s} s")

    def start(self, *names, seconds=8):
        """Asks for each in turn, with calm before and after."""
        self.run(4)
        for name in names:
            self.ask(name)
            self.run(seconds)
        return self
