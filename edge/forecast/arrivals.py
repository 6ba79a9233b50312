"""Appliances that have not asked yet: when they may wake, learnt from their past requests.

After Samadi, Mohsenian-Rad, Wong and Schober, "Tackling the Load Uncertainty Challenges for Energy Consumption
Scheduling in Smart Grid", equations 22 to 25, and its sequel on load and supply uncertainty.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge.domain.absences import Absence, absence_at
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.series import Floats
from edge.domain.slots import DAY_S

_LEAST_REQUESTS = 3  # fewer are no habit
_MEMORY_DAYS = 42


@dataclass(frozen=True)
class Arrival:
    """A job that may come. An appliance's chances add up to the number of jobs to expect of it."""

    job: Job
    chance: float


def arrivals(
    requests: Iterable[Job], busy_until: Mapping[str, float], now: float, until: float, absences: Sequence[Absence] = ()
) -> list[Arrival]:
    """Each past request, moved by whole days into the time ahead. None comes while nobody is there."""
    by_appliance: dict[str, list[Job]] = defaultdict(list)
    for job in requests:
        if job.is_asked_for and 0 <= now - job.earliest < _MEMORY_DAYS * DAY_S:
            by_appliance[job.appliance].append(job)
    found = []
    for name, past in by_appliance.items():
        if len(past) >= _LEAST_REQUESTS:
            found += [
                one for one in _habit(past, now, until, absences) if one.job.earliest >= busy_until.get(name, now)
            ]
    return [one for one in found if not absence_at(absences, one.job.earliest)]


def _habit(past: list[Job], now: float, until: float, absences: Sequence[Absence]) -> list[Arrival]:
    times = np.array([job.earliest for job in past])
    # An appliance's own day begins in the middle of the hours in which it never wakes.
    clock_s = np.sort(times % DAY_S)
    gaps_s = np.diff(clock_s, append=clock_s[0] + DAY_S)
    dawn_s = clock_s[gaps_s.argmax()] + gaps_s.max() / 2
    day, today = (times - dawn_s) // DAY_S, (now - dawn_s) // DAY_S
    into_day_s = (times - dawn_s) % DAY_S
    is_past = day < today
    away_s = sum(max(min(one.until, now) - max(one.since, times.min()), 0) for one in absences)
    days = max(today - day.min() - away_s // DAY_S, len(set(day[is_past].tolist())))
    # Today is like the past days on which it had woken as often by now; if it has not woken, its chances rise.
    woken_by_now = Counter(day[is_past & (into_day_s <= (now - dawn_s) % DAY_S)].tolist())
    woken_today = int((~is_past).sum())
    days_alike = sum(n == woken_today for n in woken_by_now.values()) if woken_today else days - len(woken_by_now)
    found = []
    for job, its_day in zip(past, day.tolist()):
        for ahead in range(math.ceil((until - now) / DAY_S) + 1) if its_day < today else ():
            shift_s = (today + ahead - its_day) * DAY_S
            if now < job.earliest + shift_s < until and (ahead or woken_by_now[its_day] == woken_today):
                moved = Job(
                    job.appliance,
                    job.kind,
                    job.power_kw,
                    job.energy_kwh,
                    job.earliest + shift_s,
                    job.deadline + shift_s,
                )
                found.append(Arrival(replace(moved, origin=Origin.EXPECTED), 1 / max(days if ahead else days_alike, 1)))
    return found


def expected_load_kw(coming: Iterable[Arrival], edges: Floats) -> Floats:
    """The mean load if each were to run as soon as it wakes."""
    energy = np.zeros(len(edges) - 1)
    for one in coming:
        energy += (
            one.chance
            * one.job.power_kw
            * np.diff(edges.clip(one.job.earliest, one.job.earliest + one.job.remaining_s))
        )
    return energy / np.diff(edges)


def scenario_jobs(coming: Iterable[Arrival], count: int, end: float) -> list[Job]:
    """`count` scenarios as jobs of a share of the power each, so that the plan schedules them and pays for their mean.

    The sample is systematic: it spreads evenly over the wake times, and the same input gives the same one.
    """
    by_appliance: dict[str, list[Arrival]] = defaultdict(list)
    for one in sorted(coming, key=lambda one: one.job.earliest):
        by_appliance[one.job.appliance].append(one)
    jobs = []
    for own in by_appliance.values():
        draws = np.diff(np.floor(np.cumsum([0, *(one.chance for one in own)]) * count + 0.5))
        for one, share in zip(own, (draws / count).tolist()):
            if share:
                job = replace(
                    one.job,
                    kind=Kind.VARIABLE,
                    power_kw=share * one.job.power_kw,
                    energy_kwh=share * one.job.energy_kwh,
                )
                jobs.append(job.cut_at(end))
    return jobs


def keep_room(coming: list[Arrival], method: str, scenarios: int, edges: Floats) -> tuple[Floats, list[Job]]:
    """The load to add to the forecast, and the jobs to add to the problem."""
    is_scheduled = [method == "scenarios" and not one.job.runs_at_once for one in coming]
    fixed = (one for one, scheduled in zip(coming, is_scheduled) if not scheduled and method != "off")
    free = (one for one, scheduled in zip(coming, is_scheduled) if scheduled)
    return expected_load_kw(fixed, edges), scenario_jobs(free, scenarios, float(edges[-1]))
