"""A car that is plugged in asks for its job, and a load that is gone or takes no more ends it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from edge.config.site import Site
from edge.domain.commands import ApplianceCommand, Commands
from edge.domain.estimate import Estimate, Load
from edge.domain.jobs import Job, JobMode, Origin
from edge.events import Events
from edge.orders.job_book import JobBook
from edge.orders.levels import Levels
from edge.planning.statement import car_job

_FULL_S = 540.0  # for which a car leaves the offered current unused, after the minute that it may take to start
_SURELY_ENOUGH_A = 10.0  # some cars take nothing below 9 A
_SATISFIED_S = 2700.0  # for which an appliance draws nothing. A dishwasher dries for half an hour
_LAG_PERCENT = 5.0  # by which a charging car's report may be behind, without moving its job


class Cars:
    def __init__(
        self, site: Site, events: Events, jobs: JobBook, plugged: Iterable[str], sized_at: Mapping[str, float]
    ) -> None:
        self._site, self._events, self._jobs = site, events, jobs
        self.plugged = set(plugged)  # outlives a restart, so that a car asks only once
        self.sized_at = dict(sized_at)  # the reported percent that its job answers; likewise, so that it does so once
        self.levels = Levels(site)
        self._idle_since: dict[str, float] = {}
        self._requests: dict[str, tuple[str, float]] = {}  # the key of each car's open job, if a person asked for it

    def resume_solar(self, name: str, now: float, now_s: float) -> None:
        """A car in `solar` mode that is there without a job takes the sun as if it had just been plugged in."""
        if name in self.plugged and name not in self._jobs.open and self._jobs.mode_of(name) is JobMode.SOLAR:
            self._open(name, now, self._missing_kwh(name, now_s))

    def follow(self, estimate: Estimate, sent: Commands) -> None:
        snapshot, now = estimate.read, estimate.read.steady_s
        idle = [
            name
            for name, load in estimate.loads.items()
            if load.is_idle and load.is_read and _has_had_its_chance(load, sent.appliances.get(name))
        ]
        self._idle_since = {name: self._idle_since.get(name, now) for name in idle}
        for name, since in self._idle_since.items():
            is_car = name in snapshot.plugged
            if (job := self._jobs.open.get(name)) and now - since > (_FULL_S if is_car else _SATISFIED_S):
                self._end(job, f"{'the car' if is_car else 'it'} takes no more")
        self.levels.count(estimate.appliance_kw, now)
        for name, is_plugged in snapshot.plugged.items():
            if is_plugged and name not in self.plugged:
                self._ask(name, snapshot.at, now)
            elif is_plugged:
                asked = self._jobs.entries.get(self._requests.pop(name, ("", 0.0)))
                if asked and asked.state == "done" and asked.job.remaining_kwh < 1e-6:
                    self.resume_solar(name, snapshot.at, now)
                self._follow_level(name, snapshot.at, now)
            elif name in self.plugged:
                self.levels.forget(name)  # it may be driven now
                self.sized_at.pop(name, None)
                if job := self._jobs.open.get(name):
                    self._end(job, "the car was unplugged")
            if (job := self._jobs.open.get(name)) and job.origin is Origin.REQUEST:
                self._requests[name] = job.key
            (self.plugged.add if is_plugged else self.plugged.discard)(name)

    def _end(self, job: Job, cause: str) -> None:
        self._jobs.end(job, "done")
        self._events.say(f"{job.appliance}: {cause}, with {job.delivered_kwh:.3g} kWh delivered")

    def _ask(self, name: str, now: float, now_s: float) -> None:
        """Unless someone has asked for it already."""
        appliance, jobs, note = self._site.appliances[name], self._jobs, ""
        if name not in jobs.open:
            missing_kwh = self._missing_kwh(name, now_s)
            self._open(name, now, missing_kwh)
            if missing_kwh is not None:
                note = f", as it is at {self.sized_at[name]:g} % and its target is {appliance.target_percent:g} %"
            elif appliance.target_percent and appliance.level:
                note = f", as its level is not known: {self.levels.why_unknown(name)}"
        gets = f"{job.remaining_kwh:.3g} kWh" if (job := jobs.open.get(name)) else "nothing"
        self._events.say(f"{name}: a car is plugged in, and gets {gets}{note}")

    def _open(self, name: str, now: float, missing_kwh: float | None) -> None:
        job = car_job(self._site, name, now)
        if energy_kwh := job.energy_kwh if missing_kwh is None else missing_kwh:
            self._jobs.put(replace(job, energy_kwh=energy_kwh, deadline=min(job.deadline, self._jobs.period[1])))

    def _missing_kwh(self, name: str, now_s: float) -> float | None:
        """To its target, and notes the report that this answers. None without a target or a level."""
        appliance = self._site.appliances[name]
        reported, percent = self.levels.reported_percent(name, now_s), self.levels.percent(name, now_s)
        if appliance.target_percent is None or reported is None or percent is None:
            return None
        self.sized_at[name] = reported
        return max(appliance.target_percent - percent, 0.0) * appliance.kwh_per_percent

    def _follow_level(self, name: str, now: float, now_s: float) -> None:
        """A car's cloud often tells the level only minutes after it has arrived, so a new one corrects its job."""
        appliance, job, before = self._site.appliances[name], self._jobs.open.get(name), self.sized_at.get(name)
        if job and job.origin is not Origin.PLUG_IN:  # what a person asked for stands
            self.sized_at.pop(name, None)
            return
        if appliance.target_percent is None or self.levels.reported_percent(name, now_s) in (None, before):
            return
        was_full = before is not None and before >= appliance.target_percent
        if not (job or was_full) or (missing_kwh := self._missing_kwh(name, now_s)) is None:
            return  # a job that was done or cancelled stays so
        news = f"the car is at {self.sized_at[name]:g} %"
        if job and not missing_kwh:
            self._end(job, news)
        elif missing_kwh and not (job and _is_near(job, missing_kwh, before, appliance.kwh_per_percent)):
            if job:
                self._jobs.put(replace(job, energy_kwh=job.delivered_kwh + missing_kwh))
            else:
                self._open(name, now, missing_kwh)
            self._events.say(f"{name}: {news}, and gets {missing_kwh:.3g} kWh")


def _is_near(job: Job, missing_kwh: float, sized_at: float | None, kwh_per_percent: float) -> bool:
    """Following each late report would make a new plan every minute, and push the end past the deadline."""
    is_charging = sized_at is not None and job.delivered_kwh > 0
    return is_charging and abs(missing_kwh - job.remaining_kwh) <= _LAG_PERCENT * kwh_per_percent


def _has_had_its_chance(load: Load, command: ApplianceCommand | None) -> bool:
    return command is not None and command.current_a >= min(_SURELY_ENOUGH_A, load.most_a) - 0.1
