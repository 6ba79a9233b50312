"""A car that is plugged in asks for its job, and a load that is gone or takes no more ends it."""

from collections.abc import Iterable

from edge.config.site import Site
from edge.domain.commands import ApplianceCommand, Commands
from edge.domain.estimate import Estimate, Load
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.slots import next_clock_time
from edge.events import Events
from edge.orders.job_book import JobBook

_FULL_S = 540.0  # for which a car leaves the offered current unused, after the minute that it may take to start
_SURELY_ENOUGH_A = 10.0  # some cars take nothing below 9 A
_SATISFIED_S = 2700.0  # for which an appliance draws nothing. A dishwasher dries for half an hour


class Cars:
    def __init__(self, site: Site, events: Events, jobs: JobBook, plugged: Iterable[str]) -> None:
        self._site, self._events, self._jobs = site, events, jobs
        self.plugged = set(plugged)  # outlives a restart, so that a car asks only once
        self._idle_since: dict[str, float] = {}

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
        for name, is_plugged in snapshot.plugged.items():
            if is_plugged and name not in self.plugged:
                self._ask(name, snapshot.at)
            elif (job := self._jobs.open.get(name)) and name in self.plugged and not is_plugged:
                self._end(job, "the car was unplugged")
            (self.plugged.add if is_plugged else self.plugged.discard)(name)

    def _end(self, job: Job, cause: str) -> None:
        self._jobs.end(job, "done")
        self._events.say(f"{job.appliance}: {cause}, with {job.delivered_kwh:.3g} kWh delivered")

    def _ask(self, name: str, now: float) -> None:
        """Unless someone has asked for it already."""
        appliance, jobs = self._site.appliances[name], self._jobs
        if name not in jobs.open and (window := appliance.daily or appliance.wallbox):
            deadline = min(next_clock_time(now, window.by, self._site.timezone), jobs.period[1])
            jobs.put(Job(name, Kind.VARIABLE, appliance.power_kw, appliance.energy_kwh, now, deadline, Origin.PLUG_IN))
        self._events.say(f"{name}: a car is plugged in, and gets {jobs.open[name].remaining_kwh:.3g} kWh")


def _has_had_its_chance(load: Load, command: ApplianceCommand | None) -> bool:
    return command is not None and command.current_a >= min(_SURELY_ENOUGH_A, load.most_a) - 0.1
