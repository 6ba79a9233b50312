"""The open job of each appliance: opens daily ones, counts energy, and ends them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from edge.config.site import Site
from edge.domain.estimate import Estimate
from edge.domain.jobs import Job, JobMode, Kind
from edge.domain.records import Entry
from edge.domain.slots import DAY_S, HOUR_S, next_clock_time
from edge.domain.snapshot import Snapshot
from edge.events import Events
from edge.planning.statement import daily_jobs

_BELIEVED_S = 180.0  # of a load found on before and after a gap. Beyond that, the meter's counters must show it
_MOSTLY = 0.7  # of its energy; the rest can be the other load's doing
_CLOCK_WENT_BACK_S = 60.0
_REMEMBERED_S = 43 * DAY_S


class Seen(NamedTuple):
    """A load's last reading."""

    steady_s: float
    power_kw: float
    counters_kwh: Mapping[str, float] = {}
    other_kw: float = 0.0


class JobBook:
    def __init__(
        self,
        site: Site,
        events: Events,
        entries: Iterable[Entry] = (),
        period: tuple[float, float] = (-math.inf, math.inf),
        sees_cars: bool = True,
        paused: Iterable[str] = (),
    ) -> None:
        """A simulation gives its `period`, and has the daily jobs that open within it."""
        self._self_asking = {name for name, appliance in site.appliances.items() if appliance.wallbox and sees_cars}
        self._site, self._events, self.period = site, events, period
        self.entries = {entry.job.key: entry for entry in entries}
        self.open: dict[str, Job] = {}
        self.unsaved: set[tuple[str, float]] = set()
        self.missed_deadlines = 0
        self._seen: dict[str, Seen] = {}
        self._modes: Mapping[str, JobMode] = {}  # that were set by hand
        self.paused: set[str] = set()  # appliances whose job may have run unrecorded
        self._brought_back: dict[tuple[str, float], tuple[Job, float]] = {}  # as it was given, and when it was moved
        self._daily: tuple[float, list[Job]] = (math.nan, [])
        for entry in sorted(self.entries.values(), key=lambda entry: entry.job.earliest):
            if entry.state == "open" and (appliance := site.appliances.get(entry.job.appliance)):
                self.put(replace(entry.job, power_kw=appliance.power_kw))
        self.paused = self.open.keys() & set(paused)

    @property
    def runnable(self) -> dict[str, Job]:
        return {name: job for name, job in self.open.items() if name not in self.paused} if self.paused else self.open

    def doubt_progress(self, since: float, until: float, snapshot: Snapshot) -> None:
        """Nothing could be stored between these times. A job that may have finished then waits to be asked again."""
        self._open_daily(snapshot.at, 0.0)
        for name, job in self.open.items():
            had_time = until - max(since, job.earliest) >= job.remaining_s and since > 0
            if had_time and snapshot.appliance_kw.get(name) == 0 and name not in self.paused:
                self.paused.add(name)
                self._events.say(f"{name}: its job may have run while nothing could be stored, so it waits", True)

    def put(self, job: Job) -> None:
        """Makes it its appliance's open job."""
        if (other := self.open.get(job.appliance)) and other.key != job.key:
            self.end(other, "cancelled")
        job = self._in_its_mode(job)
        self.open[job.appliance] = job
        before = self.entries.get(job.key)
        self._write(Entry(job, is_late=bool(before and before.is_late and before.job.deadline == job.deadline)))

    def set_modes(self, modes: Mapping[str, JobMode]) -> None:
        if modes != self._modes:
            self._modes = modes
            for job in list(self.open.values()):
                self.put(job)

    def mode_of(self, name: str) -> JobMode:
        return self._site.appliances[name].mode_when(self._modes.get(name))

    def _in_its_mode(self, job: Job) -> Job:
        return job if job.mode is (mode := self.mode_of(job.appliance)) else replace(job, mode=mode)

    def end(self, job: Job, state: str) -> None:
        del self.open[job.appliance]
        self.paused.discard(job.appliance)
        self._write(replace(self.entries[job.key], job=job, state=state))

    def resume(self, name: str, seen: Seen) -> None:
        """Takes up the count of an appliance's energy where an earlier run left it."""
        self._seen[name] = seen

    def _count(self, estimate: Estimate, slack_s: float) -> None:
        now, counters_kwh, draws_kw = estimate.read.steady_s, estimate.read.counters_kwh, estimate.appliance_kw
        for name, power_kw in draws_kw.items():
            before = self._seen.get(name) or Seen(now, 0.0)
            self._seen[name] = Seen(now, power_kw, counters_kwh, estimate.mean_load_kw or 0.0)
            if (job := self.open.get(name)) is None:
                continue
            # Relays switch just after a snapshot, so the state now held since the last one, unless that is long ago.
            seconds = now - before.steady_s
            if slack_s and seconds > slack_s:
                seconds = _seconds_on(before, seconds, counters_kwh, sum(draws_kw.values()))
            delivered_kwh = min(job.delivered_kwh + power_kw * seconds / HOUR_S, job.energy_kwh)
            if (delivered_kwh, most_kw := estimate.loads[name].most_kw) != (job.delivered_kwh, job.power_kw):
                self.put(replace(job, delivered_kwh=delivered_kwh, power_kw=most_kw))

    def advance(self, estimate: Estimate, slack_s: float, clock_is_set: bool = True) -> None:
        snapshot = estimate.read
        self._count(estimate, slack_s)
        for job in list(self.open.values()):
            if job.earliest > snapshot.at + _CLOCK_WENT_BACK_S and clock_is_set:
                self._bring_back(job, snapshot)
            elif self._brought_back and self._has_clock_returned(job, snapshot):
                given = self._brought_back.pop(job.key)[0]
                self.end(job, "void")
                self.put(replace(job, earliest=given.earliest, deadline=given.deadline))
            elif job.remaining_kwh < 1e-6:
                self.end(job, "done")
                self._events.say(f"{job.appliance}: done, {job.energy_kwh:.4g} kWh delivered")
            elif snapshot.at >= job.deadline and job.may_end_short:
                self._close_or_go_on(job, snapshot.at)
            elif snapshot.at >= job.deadline + slack_s and not self.entries[job.key].is_late:
                self._miss(job)
            if self.open.get(job.appliance) is job and self.entries[job.key].is_late and not _outlives_its_window(job):
                self.end(job, "missed")
        if clock_is_set:
            self._open_daily(snapshot.at, slack_s)

    def to_plan(self, now: float, until: float) -> tuple[Job, ...]:
        """The open jobs, and the daily ones to come."""
        coming = (job for job in self._windows(now, until) if job.earliest > now and self._is_due(job))
        return *self.runnable.values(), *map(self._in_its_mode, coming)

    def requests(self) -> tuple[Job, ...]:
        entries = (entry for entry in self.entries.values() if entry.state not in ("cancelled", "void"))
        asked = (e.job for e in entries if e.job.is_asked_for and e.job.appliance in self._site.appliances)
        return tuple(map(self._in_its_mode, asked))

    def next_opening(self, now: float) -> float:
        return min((job.earliest for job in self._daily[1] if job.earliest > now), default=math.inf)

    def _bring_back(self, job: Job, snapshot: Snapshot) -> None:
        """It seems to have been opened by a clock that ran ahead. A request keeps the time that it was given."""
        self.end(job, "void")
        if _outlives_its_window(job):
            self.put(moved := replace(job, earliest=snapshot.at, deadline=job.deadline - job.earliest + snapshot.at))
            self._brought_back[moved.key] = job, snapshot.steady_s

    def _has_clock_returned(self, job: Job, snapshot: Snapshot) -> bool:
        """Whether it has jumped forward again, so that it was the step back that was wrong."""
        given, moved_s = self._brought_back.get(job.key, (job, math.inf))
        has_jumped = snapshot.at - job.earliest - (snapshot.steady_s - moved_s) > _CLOCK_WENT_BACK_S
        return moved_s < math.inf and has_jumped and snapshot.at >= given.earliest

    def _is_due(self, job: Job) -> bool:
        """Whether a daily job is yet to be run. One that a clock missed by running ahead is, once the clock is back."""
        entry = self.entries.get(job.key)
        return entry is None or entry.state == "void" or (entry.state == "missed" and entry.is_late)

    def _close_or_go_on(self, job: Job, now: float) -> None:
        """A job that takes only the sun misses no deadline. A car that is still there has the next day's sun too."""
        appliance = self._site.appliances[job.appliance]
        if job.is_asked_for and (window := appliance.daily or appliance.wallbox):
            self.put(replace(job, deadline=next_clock_time(now, window.by, self._site.timezone)))
        else:
            self.end(job, "done")
            self._events.say(f"{job.appliance}: the sun gave {job.delivered_kwh:.3g} of {job.energy_kwh:g} kWh")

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
    return job.is_asked_for or job.is_begun_cycle


def _seconds_on(before: Seen, gap_s: float, counters_kwh: Mapping[str, float], running_kw: float) -> float:
    """For how much of a gap a load ran that is on again. A relay can read closed after a blackout."""
    if not before.power_kw or gap_s <= _BELIEVED_S:
        return gap_s * bool(before.power_kw)
    shared = counters_kwh.keys() & before.counters_kwh.keys()
    if "grid" not in shared or not running_kw:
        return _BELIEVED_S
    used_kwh = sum(counters_kwh[key] - before.counters_kwh[key] for key in shared) - before.other_kw * gap_s / HOUR_S
    seconds = max(used_kwh, 0) / running_kw * HOUR_S
    return gap_s if seconds >= _MOSTLY * gap_s else seconds
