"""The judge's own book of what has been asked for: energy, holds, modes and the operator's limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import product

from edge.config.site import Site
from hil_sim.judge.promises import ENERGY_TOLERANCE, FORGETS_S
from hil_sim.plant import Plant

_LOOK_AHEAD_S = 60.0  # for a daily window, which is looked for only now and then
_WEEK = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NOTICED_S = 10.0  # a car that was plugged in longer ago has asked for its energy
_SEEN_AWAY_S = 60.0  # a car that is back sooner may be taken for the one that never left


@dataclass
class CarJob:
    """What a car asked for by being plugged in."""

    opened: float
    deadline: float
    total_kwh: float  # the appliance's total since the run began, once this job is served
    was_hindered: bool = False


@dataclass
class Account:
    """An appliance's energy, in totals since the run began."""

    least_kwh: float = 0.0  # the total that it must reach
    most_kwh: float = 0.0  # the total that it may reach, with the jobs that need no request
    requested_kwh: float = 0.0  # below this total a request may still be open, and overrule the mode
    asked_kwh: float = 0.0  # the size of the open job
    unseen_kwh: float = 0.0  # what it got, or seemed to, while a fault kept the controller from counting
    unrated_kwh: float = 0.0  # how far its draw was off its rating
    is_unclear: bool = False  # whether the meter showed other changes meanwhile, which could hide that
    changes: int = 0  # of its draw, since the job began
    is_cycle: bool = False
    ordered_at: float = -math.inf
    plugged_at: float = math.inf  # while the car is there
    car_job: CarJob | None = None  # while nothing casts doubt on it


@dataclass
class Hold:
    state: str
    until: float
    is_sure: bool = True


class Orders:
    def __init__(self, site: Site, plant: Plant) -> None:
        self._site, self._plant = site, plant
        self.accounts = {name: Account(is_cycle=a.kind == "uninterruptible") for name, a in site.appliances.items()}
        self.holds: dict[str, Hold] = {}
        self.modes: dict[str, str | None] = {name: a.mode for name, a in site.appliances.items()}  # None is in doubt
        self._ordered_modes: set[str] = set()
        self._left_at = dict.fromkeys(plant.cars, -math.inf)
        self._limit = math.inf, math.inf, math.inf  # import, export, until
        self.may_be_limited = False  # a limit was set that the controller may have forgotten
        self._in_window: set[tuple[str, datetime, float]] = set()
        self._windows_due = -math.inf
        self._stored: tuple[dict[str, float], dict[str, Hold]] | None = None  # while the disk takes no write

    def request(self, name: str, energy_kwh: float, kind: str | None) -> None:
        account, delivered_kwh = self.accounts[name], self._plant.delivered_kwh[name]
        was_open = delivered_kwh < account.most_kwh + account.unseen_kwh
        is_cycle = (kind or self._site.appliances[name].kind) == "uninterruptible"
        total_kwh = delivered_kwh + energy_kwh
        self.accounts[name] = Account(
            least_kwh=total_kwh,
            most_kwh=total_kwh,
            requested_kwh=total_kwh,
            asked_kwh=energy_kwh,
            is_cycle=is_cycle or (was_open and not kind and account.is_cycle),
            ordered_at=self._plant.now(),
            plugged_at=account.plugged_at,
        )
        self._grant_the_sun(name)

    def cancel(self, name: str, is_seen: bool) -> None:
        """A car that the controller has not yet seen will still ask for its energy."""
        account, now = self.accounts[name], self._plant.now()
        account.least_kwh, account.ordered_at = 0.0, now
        account.requested_kwh, account.car_job = 0.0, None
        if account.plugged_at == math.inf or (is_seen and now - account.plugged_at > _NOTICED_S):
            account.most_kwh = account.asked_kwh = account.unseen_kwh = account.unrated_kwh = 0.0

    def hold(self, name: str, state: str, minutes: float) -> None:
        self.holds[name] = Hold(state, self._plant.now() + 60 * minutes * (state != "release"))
        if name in self.accounts:
            self.accounts[name].ordered_at = self._plant.now()

    def mode(self, name: str, mode: str) -> None:
        self.modes[name], self.accounts[name].ordered_at = mode, self._plant.now()
        self._ordered_modes.add(name)
        self._grant_the_sun(name)

    def _grant_the_sun(self, name: str) -> None:
        """A car in `solar` mode gets a job when the mode is set, and when a request is done."""
        if self._site.appliances[name].wallbox and self.modes[name] in ("solar", None):
            account, energy_kwh = self.accounts[name], self._site.appliances[name].energy_kwh
            account.most_kwh = (
                max(account.most_kwh, self._plant.delivered_kwh[name]) + (1 + ENERGY_TOLERANCE) * energy_kwh
            )

    def limit(self, import_kw: float | None, export_kw: float | None, minutes: float | None) -> None:
        import_kw, export_kw = (math.inf if kw is None else kw for kw in (import_kw, export_kw))
        self._limit, self.may_be_limited = (import_kw, export_kw, self._plant.now() + 60 * (minutes or math.inf)), False

    def limit_kw(self, now: float) -> tuple[float, float]:
        """The ordered limits on import and export."""
        return self._limit[:2] if now < self._limit[2] and not self.may_be_limited else (math.inf, math.inf)

    def held(self, name: str, now: float) -> Hold | None:
        hold = self.holds.get(name)
        return hold if hold and now < hold.until else None

    def cast_doubt(self) -> None:
        """The clock is wrong or the database lost, so a hold or a limit may end early or late, and a day come twice."""
        self.holds = {name: Hold(hold.state, math.inf, False) for name, hold in self.holds.items()}
        self.may_be_limited = self._limit[:2] != (math.inf, math.inf)
        for name, appliance in self._site.appliances.items():
            if appliance.daily or appliance.wallbox:
                self._grant(name)
            account = self.accounts[name]
            account.requested_kwh, account.car_job = account.most_kwh, None
            self.modes[name] = None if name in self._ordered_modes else appliance.mode

    def stop_storing(self) -> None:
        """The disk begins to refuse writes."""
        self._stored = self._stored or (self._left_kwh(), dict(self.holds))

    def store_again(self) -> None:
        self._stored = None

    def restart(self) -> None:
        """After a restart with a failed disk, jobs and holds may be back to what they were when it failed."""
        left_kwh, holds = self._stored or ({}, {})
        for name, kwh in left_kwh.items():
            account = self.accounts[name]
            account.least_kwh = 0.0
            account.most_kwh = max(account.most_kwh, self._plant.delivered_kwh[name] + kwh)
        if self._stored:
            self.holds = holds | self.holds
            self.cast_doubt()

    def _left_kwh(self) -> dict[str, float]:
        return {
            name: account.most_kwh - self._plant.delivered_kwh[name] + appliance.power_kw * FORGETS_S / 3600
            for name, appliance in self._site.appliances.items()
            if (account := self.accounts[name]).most_kwh
        }

    def follow(self, now: float) -> None:
        """Jobs that nobody has to ask for: a car's when it arrives, and the daily ones."""
        for name, car in self._plant.cars.items():
            account = self.accounts[name]
            if car.is_plugged and account.plugged_at == math.inf:
                account.plugged_at = account.ordered_at = now
                self._grant(name)
                account.car_job = self._car_job(name, now)
            elif not car.is_plugged and account.plugged_at < math.inf:
                account.plugged_at, account.least_kwh, self._left_at[name] = math.inf, 0.0, now
                account.car_job = None
            elif not car.is_plugged and now - self._left_at[name] > _SEEN_AWAY_S:
                account.requested_kwh *= account.ordered_at >= self._left_at[name]  # else it left with its car
        if now >= self._windows_due:
            self._windows_due = now + _LOOK_AHEAD_S / 2
            in_window = self._windows_open(now + _LOOK_AHEAD_S)
            for name, _, energy_kwh in in_window - self._in_window:
                self._grant(name, energy_kwh)
            self._in_window = in_window

    def _car_job(self, name: str, now: float) -> CarJob | None:
        """The job that an arriving car asks for, or None if the controller may keep an older job instead."""
        config, delivered_kwh = self._site.appliances[name], self._plant.delivered_kwh[name]
        is_requested = delivered_kwh < self.accounts[name].requested_kwh
        if config.wallbox is None or is_requested or now - self._left_at[name] < _SEEN_AWAY_S:
            return None
        local = datetime.fromtimestamp(now, self._site.timezone)
        usual = datetime.combine(local.date(), config.wallbox.by, local.tzinfo)
        ends = [
            (end, kwh)
            for _, end, kwh in self._windows(name, local)
            if local < end and (end.date() - local.date()).days < 2
        ]
        deadline, energy_kwh = min(ends, default=(usual + timedelta(days=usual <= local), config.energy_kwh))
        return CarJob(now, deadline.timestamp(), delivered_kwh + energy_kwh)

    def _windows(self, name: str, local: datetime) -> Iterator[tuple[datetime, datetime, float]]:
        """The daily windows that open from yesterday to tomorrow: when each opens and closes, and its energy."""
        config = self._site.appliances[name]
        for window, days in product(config.windows, (-1, 0, 1)):
            opens = datetime.combine(local.date() + timedelta(days), window.start, local.tzinfo)
            if _WEEK[opens.weekday()] in window.days:
                yield opens, opens + timedelta(hours=window.hours), window.energy_kwh or config.energy_kwh

    def _windows_open(self, at: float) -> set[tuple[str, datetime, float]]:
        local = datetime.fromtimestamp(at, self._site.timezone)
        return {
            (name, opens, energy_kwh)
            for name in self._site.appliances
            for opens, closes, energy_kwh in self._windows(name, local)
            if opens <= local < closes + timedelta(seconds=2 * _LOOK_AHEAD_S)
        }

    def _grant(self, name: str, energy_kwh: float | None = None) -> None:
        """Lets it take this much more energy; by default the largest job that it can get without a request."""
        account, config = self.accounts[name], self._site.appliances[name]
        energy_kwh = energy_kwh or max([config.energy_kwh, *(window.energy_kwh or 0 for window in config.windows)])
        account.most_kwh = max(account.most_kwh, self._plant.delivered_kwh[name]) + energy_kwh
        account.asked_kwh += energy_kwh
