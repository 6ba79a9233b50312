"""The open job of each appliance: opens daily ones, counts energy, and ends them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from edge.config.site import Site
from edge.domain.absences import Absence, absence_at
from edge.domain.estimate import Estimate
from edge.domain.jobs import Job, JobMode, Kind, Origin
from edge.domain.records import Entry
from edge.domain.slots import DAY_S
from edge.domain.snapshot import Snapshot
from edge.events import Events
from edge.orders.energy_count import EnergyCount
from edge.orders.turns import in_turn
from edge.planning.statement import car_job, daily_jobs

_CLOCK_WENT_BACK_S = 60.0
_REMEMBERED_S = 43 * DAY_S


class JobBook:
    def __init__(
        self,
        site: Site,
        events: Events,
        entries: Iterable[Entry] = (),
        period: tuple[float, float] = (-math.inf, math.inf),
        sees_cars: bool = True,
        paused: Iterable[str] = (),
        absences: tuple[Absence, ...] = (),
    ) -> None:
        """A simulation gives its `period`, and has the daily jobs that open within it."""
        self._self_asking = {name for name, appliance in site.appliances.items() if appliance.wallbox and sees_cars}
        self._site, self._events, self.period, self.absences = site, events, period, absences
        self.entries = {entry.job.key: entry for entry in entries}
        self.open: dict[str, Job] = {}
        self.queued: dict[str, Job] = {}  # where a request and a daily job are both open, the one that goes second
        self.unsaved: set[tuple[str, float]] = set()
        self.missed_deadlines = 0
        self.energy = EnergyCount()
        self._modes: Mapping[str, JobMode] = {}  # that were set by hand
        self.paused: set[str] = set()  # appliances whose job may have run unrecorded
        self._brought_back: dict[tuple[str, float], tuple[Job, float]] = {}  # as it was given, and when it was moved
        self._daily: tuple[float, list[Job]] = (math.nan, [])
        self._replaced: set[tuple[str, float]] = set()  # windows whose job was had under an earlier schedule
        self._next: dict[str, tuple[float, float, Job | None]] = {}  # from when to when each answer holds
        self._now = -math.inf
        for entry in sorted(self.entries.values(), key=lambda entry: entry.job.earliest):
            if entry.state == "open" and (appliance := site.appliances.get(entry.job.appliance)):
                self.put(replace(entry.job, power_kw=appliance.power_kw))
        self.paused = self.open.keys() & set(paused)

    @property
    def all_open(self) -> list[Job]:
        return [*self.open.values(), *self.queued.values()]

    def jobs_of(self, name: str) -> list[Job]:
        return [job for job in (self.open.get(name), self.queued.get(name)) if job]

    def asked_for(self, name: str) -> Job | None:
        return next((job for job in self.jobs_of(name) if job.is_asked_for), None)

    @property
    def runnable(self) -> dict[str, Job]:
        """A request that goes before a daily job has the deadline that leaves that one its time."""
        jobs = {name: job for name, job in self.open.items() if name not in self.paused}
        for name, job in jobs.items():
            if job.is_asked_for and self._site.appliances[name].daily:
                coming = (one for one in self._daily[1] if one.appliance == name and one.earliest > self._now)
                turns = self._in_turn(name, [one for one in coming if self._is_due(one)], self._now)
                jobs[name] = next(one for one in turns if one.is_asked_for)
        return jobs

    def _in_turn(self, name: str, coming: list[Job], now: float) -> list[Job]:
        daily = [*(job for job in self.jobs_of(name) if not job.is_asked_for), *coming]
        gap_s = max(60 * self._site.appliances[name].min_off_minutes, self._site.planner.slot_s)
        return in_turn(request, daily, now, gap_s) if (request := self.asked_for(name)) else daily

    def doubt_progress(self, since: float, until: float, snapshot: Snapshot) -> None:
        """Nothing could be stored between these times. A job that may have finished then waits to be asked again."""
        self._open_daily(snapshot.at, 0.0)
        for name, job in self.open.items():
            had_time = until - max(since, job.earliest) >= job.remaining_s and since > 0
            if had_time and snapshot.appliance_kw.get(name) == 0 and name not in self.paused:
                self.paused.add(name)
                self._events.say(f"{name}: its job may have run while nothing could be stored, so it waits", True)

    def put(self, job: Job) -> None:
        """Opens or changes it. An appliance can have one request and one daily job."""
        name, job = job.appliance, self._in_its_mode(job)
        for other in self.jobs_of(name):
            if other.key != job.key and other.is_asked_for == job.is_asked_for:
                self.end(other, "cancelled")
        (self.open if self.open.get(name, job).key == job.key else self.queued)[name] = job
        before = self.entries.get(job.key)
        self._write(Entry(job, is_late=bool(before and before.is_late and before.job.deadline == job.deadline)))

    def set_modes(self, modes: Mapping[str, JobMode]) -> None:
        if modes != self._modes:
            self._modes = modes
            for job in self.all_open:
                self.put(job)

    def mode_of(self, name: str) -> JobMode:
        return self._site.appliances[name].mode_when(self._modes.get(name))

    def _in_its_mode(self, job: Job) -> Job:
        return job if job.mode is (mode := self.mode_of(job.appliance)) else replace(job, mode=mode)

    def end(self, job: Job, state: str) -> None:
        name, second = job.appliance, self.queued.pop(job.appliance, None)
        if self.open[name].key == job.key:
            del self.open[name]
            self.paused.discard(name)
            self.open |= {name: second} if second else {}
        self._write(replace(self.entries[job.key], job=job, state=state))

    def _count(self, estimate: Estimate, slack_s: float) -> None:
        for name, drawn_kwh in self.energy.since_last_cycle(estimate, slack_s).items():
            if job := self.open.get(name):
                delivered_kwh, most_kw = (
                    min(job.delivered_kwh + drawn_kwh, job.energy_kwh),
                    estimate.loads[name].most_kw,
                )
                if (delivered_kwh, most_kw) != (job.delivered_kwh, job.power_kw):
                    self.put(replace(job, delivered_kwh=delivered_kwh, power_kw=most_kw))

    def advance(self, estimate: Estimate, slack_s: float, clock_is_set: bool = True) -> None:
        snapshot = estimate.read
        self._count(estimate, slack_s)
        self._now = snapshot.at
        for job in self.all_open:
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
            entry = self.entries[job.key]
            if entry.state == "open" and entry.is_late and not _outlives_its_window(job):
                self.end(job, "missed")
        if clock_is_set:
            self._open_daily(snapshot.at, slack_s)
        for name in list(self.queued):
            if self._in_turn(name, [], snapshot.at)[0].key != self.open[name].key:
                self.open[name], self.queued[name] = self.queued[name], self.open[name]
            elif not self.queued[name].is_asked_for:
                self._drop_if_hopeless(self.queued[name], snapshot.at, slack_s)

    def to_plan(self, now: float, until: float) -> tuple[Job, ...]:
        """The open jobs, and the daily ones to come. Each appliance's are in the order in which it does them."""
        windows = self._windows(now - DAY_S * bool(self.absences), until)
        due = (self._after_the_return(job) for job in windows if self._is_due(job))
        coming = [self._in_its_mode(job) for job in due if job and now < job.earliest < until]
        jobs = [job for job in (*self.open.values(), *self.queued.values()) if job.appliance not in self.paused]
        jobs += coming
        for name in (job.appliance for job in self.all_open if job.is_asked_for and job.appliance not in self.paused):
            turns = iter(self._in_turn(name, [job for job in coming if job.appliance == name], now))
            jobs = [next(turns) if job.appliance == name else job for job in jobs]
        return tuple(jobs)

    def next_daily(self, name: str, now: float) -> Job | None:
        """The next window that will have a job."""
        since, until, job = self._next.get(name, (math.inf, math.inf, None))
        if self._site.appliances[name].daily and not since <= now < until:
            start = absence.until if (absence := absence_at(self.absences, now)) else now
            windows = self._windows(start - DAY_S, start + 15 * DAY_S, [name])
            due = (self._after_the_return(one) for one in windows if self._is_due(one))
            job = next((one for one in due if one and one.earliest > now), None)
            self._next[name] = now, job.earliest if job else now + DAY_S, job
        return job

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
        is_new = entry is None or entry.state == "void" or (entry.state == "missed" and entry.is_late)
        return is_new and job.key not in self._replaced and self._after_the_return(job) is not None

    def _after_the_return(self, job: Job) -> Job | None:
        """A window that opens during an absence has its job only if that fits into what the return leaves of it."""
        if (absence := absence_at(self.absences, job.earliest)) is None:
            return job
        return replace(job, earliest=absence.until) if absence.until + job.remaining_s <= job.deadline else None

    def _close_or_go_on(self, job: Job, now: float) -> None:
        """A job that takes only the sun misses no deadline. A car that is still there has the next day's sun too."""
        if job.is_asked_for and self._site.appliances[job.appliance].wallbox:
            self.put(replace(job, deadline=car_job(self._site, job.appliance, now).deadline))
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
            self._follow_the_schedule(now)
        for job in self._daily[1] if absence_at(self.absences, now) is None else ():
            is_open = job.earliest <= now < job.deadline
            if is_open and self._is_due(job) and all(one.is_asked_for for one in self.jobs_of(job.appliance)):
                before = self.entries.get(job.key)
                self._write(Entry(job))
                self.put(before.job if before and before.state == "missed" else job)
                if now > job.earliest + slack_s:
                    self._drop_if_hopeless(job, now, slack_s)

    def _drop_if_hopeless(self, job: Job, now: float, slack_s: float) -> None:
        if job.kind is Kind.UNINTERRUPTIBLE and now + job.remaining_s > job.deadline + slack_s + 1:
            self.end(job, "missed")
            self._events.say(f"{job.appliance}: too little is left of today's window to run a cycle", True)

    def _follow_the_schedule(self, now: float) -> None:
        """After a change, an open job moves to the window that is open now, or ends. And no day's job comes twice."""
        present = {job.appliance: job for job in self._daily[1] if job.earliest <= now < job.deadline}
        for job in self.all_open:
            if job.origin is Origin.DAILY and job.earliest <= now < job.deadline and not job.is_begun_cycle:
                if window := present.get(job.appliance):
                    self.put(
                        replace(job, deadline=window.deadline, energy_kwh=max(window.energy_kwh, job.delivered_kwh))
                    )
                else:
                    self.end(job, "void")
                    self._events.say(f"{job.appliance}: its daily job ends, as its schedule has no window now")
        keys, had = {job.key for job in self._daily[1]}, dict[str, list[Job]]()
        for key, entry in self.entries.items():
            if entry.job.origin is Origin.DAILY and entry.state != "void" and key not in keys and key[1] <= now:
                had.setdefault(key[0], []).append(entry.job)
        self._next = {}
        self._replaced = {
            job.key
            for job in self._daily[1]
            if any(one.earliest < job.deadline and job.earliest < one.deadline for one in had.get(job.appliance, ()))
        }

    def _windows(self, start: float, end: float, names: Iterable[str] | None = None) -> Iterator[Job]:
        first, last = self.period
        jobs = daily_jobs(self._site, max(start, first), min(end, last), names)
        return (job.cut_at(last) for job in jobs if job.appliance not in self._self_asking)

    def _write(self, entry: Entry) -> None:
        self.entries[entry.job.key] = entry
        self.unsaved.add(entry.job.key)


def _outlives_its_window(job: Job) -> bool:
    """A request is finished late. A daily window also says when the appliance may not run, but a cycle runs through."""
    return job.is_asked_for or job.is_begun_cycle
