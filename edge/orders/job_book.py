"""The open job of each appliance: opens daily ones, counts energy, and ends them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from edge.config.site import Site
from edge.domain.estimate import Estimate
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.slots import DAY_S, HOUR_S
from edge.events import Events
from edge.planning.statement import daily_jobs

_LONGEST_CREDIT_S = HOUR_S  # for a relay found closed before and after an outage
_CLOCK_WENT_BACK_S = 60.0
_REMEMBERED_S = 43 * DAY_S


@dataclass(frozen=True)
class Entry:
    job: Job
    state: str = "open"  # or done, missed, cancelled, or void if a wrong clock opened it
    is_late: bool = False


class JobBook:
    def __init__(
        self,
        site: Site,
        events: Events,
        entries: Iterable[Entry] = (),
        period: tuple[float, float] = (-math.inf, math.inf),
        sees_cars: bool = True,
    ) -> None:
        """A simulation gives its `period`, and has the daily jobs that open within it."""
        self._self_asking = {name for name, appliance in site.appliances.items() if appliance.wallbox and sees_cars}
        self._site, self._events, self.period = site, events, period
        self.entries = {entry.job.key: entry for entry in entries}
        self.open: dict[str, Job] = {}
        self.unsaved: set[tuple[str, float]] = set()
        self.missed_deadlines = 0
        self._seen: dict[str, tuple[float, float]] = {}  # when, on the steady clock, and at what power
        self._daily: tuple[float, list[Job]] = (math.nan, [])
        for entry in sorted(self.entries.values(), key=lambda entry: entry.job.earliest):
            if entry.state == "open" and (appliance := site.appliances.get(entry.job.appliance)):
                self.put(replace(entry.job, power_kw=appliance.power_kw))

    def put(self, job: Job) -> None:
        """Makes it its appliance's open job."""
        if (other := self.open.get(job.appliance)) and other.key != job.key:
            self.end(other, "cancelled")
        self.open[job.appliance] = job
        before = self.entries.get(job.key)
        self._write(Entry(job, is_late=bool(before and before.is_late and before.job.deadline == job.deadline)))

    def end(self, job: Job, state: str) -> None:
        del self.open[job.appliance]
        self._write(replace(self.entries[job.key], job=job, state=state))

    def resume(self, name: str, power_kw: float, steady_s: float) -> None:
        """Takes up the count of an appliance's energy where an earlier run left it."""
        self._seen[name] = steady_s, power_kw

    def advance(self, estimate: Estimate, slack_s: float, clock_is_set: bool = True) -> None:
        snapshot = estimate.read
        for name, power_kw in estimate.appliance_kw.items():
            if (job := self.open.get(name)) and job.power_kw != estimate.loads[name].most_kw:
                self.put(replace(job, power_kw=estimate.loads[name].most_kw))
            since_s, before_kw = self._seen.get(name, (snapshot.steady_s, 0.0))
            self._seen[name] = snapshot.steady_s, power_kw
            # Relays switch just after a snapshot, so the state now held since the last one, unless that is long ago.
            seconds = snapshot.steady_s - since_s
            if power_kw and (job := self.open.get(name)) and (before_kw or not slack_s or seconds <= slack_s):
                delivered_kwh = job.delivered_kwh + power_kw * min(seconds, _LONGEST_CREDIT_S) / HOUR_S
                self.put(replace(job, delivered_kwh=min(delivered_kwh, job.energy_kwh)))
        for job in list(self.open.values()):
            if job.earliest > snapshot.at + _CLOCK_WENT_BACK_S and clock_is_set:
                self._bring_back(job, snapshot.at)
            elif job.remaining_kwh < 1e-6:
                self.end(job, "done")
                self._events.say(f"{job.appliance}: done, {job.energy_kwh:g} kWh delivered")
            elif snapshot.at >= job.deadline + slack_s and not self.entries[job.key].is_late:
                self._miss(job)
            if self.open.get(job.appliance) is job and self.entries[job.key].is_late and not _outlives_its_window(job):
                self.end(job, "missed")
        if clock_is_set:
            self._open_daily(snapshot.at, slack_s)

    def to_plan(self, now: float, until: float) -> tuple[Job, ...]:
        """The open jobs, and the daily ones to come."""
        coming = (job for job in self._windows(now, until) if job.earliest > now and self._is_due(job))
        return *self.open.values(), *coming

    def requests(self) -> tuple[Job, ...]:
        entries = (entry for entry in self.entries.values() if entry.state not in ("cancelled", "void"))
        return tuple(
            e.job for e in entries if e.job.origin is Origin.REQUEST and e.job.appliance in self._site.appliances
        )

    def next_opening(self, now: float) -> float:
        return min((job.earliest for job in self._daily[1] if job.earliest > now), default=math.inf)

    def _bring_back(self, job: Job, now: float) -> None:
        """It was opened by a clock that ran ahead. A request keeps the time that it was given."""
        self.end(job, "void")
        if _outlives_its_window(job):
            self.put(replace(job, earliest=now, deadline=job.deadline - job.earliest + now))

    def _is_due(self, job: Job) -> bool:
        """Whether a daily job is yet to be run. One that a clock missed by running ahead is, once the clock is back."""
        entry = self.entries.get(job.key)
        return entry is None or entry.state == "void" or (entry.state == "missed" and entry.is_late)

    def _miss(self, job: Job) -> None:
        self.missed_deadlines += 1
        self._write(Entry(job, is_late=True))
        self._events.say(f"{job.appliance}: missed its deadline, with {job.remaining_kwh:.2f} kWh to go", True)

    def _open_daily(self, now: float, slack_s: float) -> None:
        if (day := now // DAY_S * DAY_S) != self._daily[0]:
            self._daily = day, list(self._windows(day - 2 * DAY_S, day + 2 * DAY_S))
            old = [key for key, entry in self.entries.items() if entry.state != "open" and key[1] < now - _REMEMBERED_S]
            for key in set(old) - self.unsaved:
                del self.entries[key]
        for job in self._daily[1]:
            if job.earliest <= now < job.deadline and self._is_due(job) and job.appliance not in self.open:
                before = self.entries.get(job.key)
                self._write(Entry(job))
                self.put(before.job if before and before.state == "missed" else job)
                is_hopeless = now + job.remaining_s > job.deadline + slack_s + 1 and now > job.earliest + slack_s
                if job.kind is Kind.UNINTERRUPTIBLE and is_hopeless:
                    self.end(job, "missed")
                    self._events.say(f"{job.appliance}: too little is left of today's window to run a cycle", True)

    def _windows(self, start: float, end: float) -> Iterable[Job]:
        first, last = self.period
        jobs = daily_jobs(self._site, max(start, first), min(end, last))
        return (job.cut_at(last) for job in jobs if job.appliance not in self._self_asking)

    def _write(self, entry: Entry) -> None:
        self.entries[entry.job.key] = entry
        self.unsaved.add(entry.job.key)


def _outlives_its_window(job: Job) -> bool:
    """A request is finished late. A daily window also says when the appliance may not run, but a cycle runs through."""
    return job.origin is Origin.REQUEST or job.is_begun_cycle
