"""Adds the cycles up to one record for each car's stay, and for each job of another appliance."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, replace

from edge.accounts.attribution import Attribution, Mix
from edge.config.site import Site
from edge.domain.estimate import Estimate, Load
from edge.domain.jobs import Job
from edge.domain.records import Entry
from edge.domain.sessions import Session
from edge.domain.slots import HOUR_S
from edge.sources.tariff import Tariff
from edge.state.records import Facts, SessionRecord

_LONGEST_CYCLES = 5  # a reading stands for no more than this many


@dataclass
class _Running:
    session: Session
    is_on: bool = False
    job: float | None = None  # the `earliest` of the job that it follows
    job_kwh: float = 0.0  # of that job's energy, which it has counted


class Sessions:
    def __init__(
        self,
        site: Site,
        tariff: Tariff,
        entries: Mapping[tuple[str, float], Entry],
        facts: Facts,
        past: Iterable[Session],
    ) -> None:
        self._site, self._entries = site, entries
        self._attribution = Attribution(site, tariff, facts.stored_energy)
        self._running = {
            name: _Running(one.session(name), one.is_on, one.job, one.job_kwh) for name, one in facts.sessions.items()
        }
        self.last = {one.appliance: one for one in past}  # that has ended
        self._ended: list[Session] = []
        self._seen_s: float | None = None

    def take_over(self, old: "Sessions") -> None:
        self.last, self._seen_s = self.last | old.last, old._seen_s

    def facts(self) -> dict[str, object]:
        """They are saved together with the jobs, so that after a restart both go on from the same moment."""
        running = {
            n: SessionRecord.of(one.session, one.is_on, one.job, one.job_kwh) for n, one in self._running.items()
        }
        return {"sessions": running, "stored_energy": self._attribution.record()}

    def running(self, name: str) -> Session | None:
        return self._running[name].session if name in self._running else None

    @property
    def version(self) -> object:
        """Changes when a session begins or ends."""
        return tuple(self._running), tuple(one.start for one in self.last.values())

    def take_ended(self) -> list[Session]:
        ended, self._ended = self._ended, []
        return ended

    def follow(self, estimate: Estimate, jobs: Mapping[str, Job], plugged: Set[str]) -> float:
        """Returns what a kWh costs the appliances and heaters now."""
        site, now, now_s = self._site, estimate.read.at, estimate.read.steady_s
        if not (site.appliances or site.heat or self._running):
            return 0.0
        seconds, self._seen_s = 0.0 if self._seen_s is None else now_s - self._seen_s, now_s
        hours = min(seconds, _LONGEST_CYCLES * site.control.cycle_seconds) / HOUR_S
        mix, powers_kw = self._attribution.follow(estimate, hours), estimate.appliance_kw
        for name in (*plugged, *jobs):
            if name not in self._running and (appliance := site.appliances.get(name)):
                is_car = appliance.wallbox is not None
                if name in plugged if is_car else name in jobs and powers_kw.get(name):
                    self._running[name] = _Running(Session(name, is_car, now))
        for name, one in list(self._running.items()):
            job, metered_kwh = jobs.get(name), powers_kw.get(name, 0.0) * hours
            goes_on = self._goes_on(one, job, plugged)
            self._count(one, metered_kwh, mix, now)
            _count_start(one, estimate.loads.get(name))
            if not goes_on:
                self.last[name] = replace(self._running.pop(name).session, end=max(now, one.session.start))
                self._ended.append(self.last[name])
            else:
                one.job, one.job_kwh = (job.earliest, job.delivered_kwh) if job else (None, 0.0)
        return (mix or self._attribution.unseen(now)).price

    def _entry(self, one: _Running) -> Entry | None:
        return None if one.job is None else self._entries.get((one.session.appliance, one.job))

    def _goes_on(self, one: _Running, job: Job | None, plugged: Set[str]) -> bool:
        appliance = self._site.appliances.get(one.session.appliance)
        if appliance is None or one.session.is_car != (appliance.wallbox is not None):
            return False
        if one.session.is_car:
            return one.session.appliance in plugged
        was_moved = (entry := self._entry(one)) is not None and entry.state == "void"  # after a wrong clock
        return job is not None and (one.job in (None, job.earliest) or was_moved)

    def _count(self, one: _Running, metered_kwh: float, mix: Mix | None, now: float) -> None:
        """The job also knows what was delivered while we were away. A car can draw without a job, too."""
        energy_kwh = metered_kwh
        if entry := self._entry(one):
            energy_kwh = max(entry.job.delivered_kwh - one.job_kwh, metered_kwh * one.session.is_car)
        seen_kwh = min(metered_kwh, energy_kwh) if mix else 0.0
        if mix and seen_kwh:
            one.session = _with(one.session, seen_kwh, mix)
        if energy_kwh > seen_kwh + 1e-9:
            one.session = _with(one.session, energy_kwh - seen_kwh, self._attribution.unseen(now))


def _count_start(one: _Running, load: Load | None) -> None:
    """A relay's closing counts, and not its thermostat's. A car's beginning to draw counts, and not the offer."""
    if load and load.is_read:
        was_on, one.is_on = one.is_on, load.power_kw > 0 if one.session.is_car else load.is_on
        if one.is_on and not was_on:
            one.session = replace(one.session, starts=one.session.starts + 1)


def _with(session: Session, energy_kwh: float, mix: Mix) -> Session:
    return replace(
        session,
        solar_kwh=session.solar_kwh + energy_kwh * mix.solar,
        battery_kwh=session.battery_kwh + energy_kwh * mix.battery,
        grid_kwh=session.grid_kwh + energy_kwh * mix.grid,
        stored_solar_kwh=session.stored_solar_kwh + energy_kwh * mix.stored_solar,
        guessed_kwh=session.guessed_kwh + energy_kwh * mix.is_guess,
        cost=session.cost + energy_kwh * mix.price,
    )
