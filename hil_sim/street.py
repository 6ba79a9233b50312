"""A feeder's homes as gateways, each with the controller's own planner, control and `Member`, through one day."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from edge.config.network import FeederConfig, MqttConfig
from edge.config.site import Site
from edge.domain.series import Floats, Series, Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.events import Events
from edge.feeder.coordinator import Coordinator
from edge.feeder.member import Member
from edge.feeder.model import Feeder, Ints
from edge.feeder.offers import Substation
from edge.runtime.hooks import Hooks
from edge.runtime.service import Service
from hil_sim.backtest.references import whole_period
from hil_sim.backtest.replay import Replay

_DAY_BEGINS = 20_567 * DAY_S
_BEGIN, _END = _DAY_BEGINS - HOUR_S, _DAY_BEGINS + DAY_S  # the gateways start an hour early
_BUSY_STEP_S, _IDLE_STEP_S = 4.0, 100.5  # while any gateway plans, and else: just long enough for each to report
_VOLTAGE_V = 1000  # any will do, as the feeder's losses are given per kVA²


class Draw(NamedTuple):
    """An appliance at work, in hours of the feeder's day."""

    home: int
    kva: complex
    start_h: float
    end_h: float


class Result(NamedTuple):
    cost: float  # of generation
    peak_kva: float
    job_kwh: float


def priced(feeder: Feeder, draws: list[Draw]) -> Result:
    """From first principles, sharing no sum with a planner."""
    cost = peak_kva = job_kwh = 0.0
    for start_h, end_h in pairwise(sorted({*range(25), *(hour for draw in draws for hour in draw[2:])})):
        hour, homes = int(start_h), [0j] * len(feeder.line_per_kva2)
        for draw in draws:
            homes[draw.home] += draw.kva * (draw.start_h <= start_h < draw.end_h)
        kva = sum(homes) + feeder.other_load_kw[hour]
        kw = kva.real + feeder.core_loss_kw + feeder.copper_per_kva2 * abs(kva) ** 2
        kw += sum(line * abs(home) ** 2 for line, home in zip(feeder.line_per_kva2, homes))
        cost += (end_h - start_h) * (feeder.price[hour] * kw + feeder.per_kw2_hour * kw**2)
        peak_kva, job_kwh = max(peak_kva, abs(kva)), job_kwh + (end_h - start_h) * sum(homes).real
    return Result(float(cost), float(peak_kva), job_kwh)


def draws_of(feeder: Feeder, starts: Ints) -> list[Draw]:
    """Of the central schedule."""
    jobs = feeder.jobs
    return list(map(Draw, jobs.site.tolist(), jobs.kva.tolist(), starts.tolist(), (starts + jobs.length).tolist()))


@dataclass
class Clock:
    at: float = _BEGIN

    def now(self) -> float:
        return self.at

    steady_s = now


class Gateway(Replay):
    """A back-test that moves in step with the others, and has what a `Member` asks of the running controller."""

    dry_run = False

    def __init__(self, site: Site, clock: Clock) -> None:
        starts = np.arange(_BEGIN, _END + 2 * DAY_S, HOUR_S)
        series = Series(none := Steps(starts, starts + HOUR_S, 0 * starts), none)
        super().__init__(site, series, whole_period(site, series, _BEGIN, _END, 0))
        self.site, self.clock, self.engine, self.events = site, clock, self._engine, Events(clock.now)
        self.after_cycle, self.extras = Hooks(), dict[str, object]()
        self.runs: list[tuple[str, float, float]] = []
        self.due_at, self.plans = _BEGIN, 0
        self._on_since: dict[str, float] = {}
        self._version = self.engine.tariff.version

    def cycle(self) -> None:
        """It decides only when there is news, or a relay or a slot is due."""
        now, engine, before = self.clock.at, self.engine, self.engine.guidance
        if now >= self.due_at or engine.tariff.version != self._version:
            self._now, self._version = now, engine.tariff.version
            commands = self._decide(0)  # all rows of the series are alike
            is_idle = not (engine.jobs.open or now < _DAY_BEGINS or engine.jobs.next_opening(now) < _END)
            moments = (moment for moment in self._moments(commands) if moment > now + 1e-3)
            self.due_at = _END if is_idle else min((now // HOUR_S + 1) * HOUR_S, *moments)
            self.plans += engine.guidance is not before
            for name, power_kw in self._appliance_kw.items():
                if power_kw and now < _END:
                    self._on_since.setdefault(name, now)
                elif name in self._on_since:
                    self.runs.append((name, self._on_since.pop(name), now))
        self.after_cycle.call()


class Street:
    """The feeder must have 24 hourly slots. A home's tariff is the price of generation, unless it is `flat`."""

    def __init__(self, feeder: Feeder, flat: bool = False) -> None:
        self._feeder, self.clock = feeder, Clock()
        homes = range(len(feeder.line_per_kva2))
        self.gateways = {f"home-{home}": Gateway(_site(feeder, home, flat), self.clock) for home in homes}
        self._flat = flat

        def hourly(values: Floats) -> Callable[[Floats], Floats]:
            return lambda edges: values[(edges[:-1] // HOUR_S % 24).astype(int)]

        self.substation = Substation(
            "street",
            feeder.rating_kva,
            1.0,
            hourly(feeder.other_load_kw),
            hourly(feeder.price),
            feeder.per_kw2_hour,
            feeder.copper_per_kva2,
        )

    def members(self, mqtt: MqttConfig, kind: type[Member] = Member) -> dict[str, Member]:
        return {
            name: kind(cast(Service, one), mqtt, FeederConfig(name="street", site=name, follow_generation=self._flat))
            for name, one in self.gateways.items()
        }

    def without_a_broker(self) -> Callable[[], Awaitable[None]]:
        """An `exchange` that hands each message over directly."""
        members, coordinator = self.members(MqttConfig(host="localhost")), Coordinator(self.substation, self.clock.now)

        async def exchange() -> None:
            for name, member in members.items():
                if load := member.load_to_share():
                    coordinator.hear(name, load.model_dump_json().encode())
            for name, offer in coordinator.offers():
                members[name].hear(offer.model_dump_json().encode())

        return exchange

    async def live(self, exchange: Callable[[], Awaitable[None]] | None = None) -> list[Draw]:
        """What the relays did. `exchange` delivers the messages of one round; without it the homes plan alone."""
        clock, gateways = self.clock, list(self.gateways.values())
        while True:
            for gateway in gateways:
                plans = gateway.plans
                gateway.cycle()
                if gateway.plans > plans:  # a broker's connections must be kept alive meanwhile
                    await asyncio.sleep(0)
            if clock.at >= _END:
                return list(self._draws())
            versions = [one.engine.tariff.version for one in gateways]
            if exchange:
                await exchange()
            is_busy = versions != [one.engine.tariff.version for one in gateways]
            step_s = math.inf if not exchange else _BUSY_STEP_S if is_busy else _IDLE_STEP_S
            clock.at = min(clock.at + step_s, *(one.due_at for one in gateways))

    def _draws(self) -> Iterable[Draw]:
        for home, gateway in enumerate(self.gateways.values()):
            for name, *times in gateway.runs:
                kva = complex(self._feeder.jobs.kva[int(name.removeprefix("job-"))])
                yield Draw(home, kva, *(round((at - _DAY_BEGINS) / HOUR_S, 6) for at in times))


def _site(feeder: Feeder, home: int, flat: bool) -> Site:
    """It knows its line and the transformer, so that planning alone is at its best."""
    jobs, appliances = feeder.jobs, {}
    for job in np.flatnonzero(jobs.site == home):
        kva, length = complex(jobs.kva[job]), int(jobs.length[job])
        appliances[f"job-{job}"] = {
            "kind": "uninterruptible",
            "power_kw": kva.real,
            "energy_kwh": kva.real * length,
            "power_factor": kva.real / abs(kva),
            "daily": {"from": f"{jobs.first_start[job]}:00", "by": f"{jobs.last_start[job] + length}:00"},
        }
    periods = [{"from": f"{hour}:00", "price": float(price)} for hour, price in enumerate(feeder.price)]
    losses = {
        "voltage_v": _VOLTAGE_V,
        "line_ohm": float(feeder.line_per_kva2[home]) * _VOLTAGE_V**2 / 1000,
        "transformer_ohm": feeder.copper_per_kva2 * _VOLTAGE_V**2 / 1000,
        "other_load_kw": float(feeder.other_load_kw.mean()),
    }
    return Site.model_validate(
        {
            "timezone": "UTC",
            "grid": {"import_limit_kw": 40, "losses": losses},
            "tariff": {"import": {"price": 0.3} if flat else {"periods": periods}},
            "appliances": appliances,
            "planner": {"slot_minutes": 60, "horizon_hours": 26},
        }
    )
