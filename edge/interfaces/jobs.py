"""The actions that give an appliance a job, change it and cancel it."""

import math
from dataclasses import replace
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from edge.accounts.reports import Json, job_json, number
from edge.config.fields import AnyCase, Section
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.records import Entry
from edge.domain.slots import DAY_S, in_words
from edge.errors import InputError, RunError
from edge.interfaces.arguments import known_appliance, parse_deadline
from edge.interfaces.storage import store_first
from edge.runtime.service import Service

LONGEST_JOB_DAYS = 31


class Cancel(Section):
    appliance: str = Field(max_length=200)


class Request(Cancel):
    by: str | None = Field(None, max_length=100)
    now: bool = False
    energy_kwh: float | None = Field(None, gt=0, le=1e6)
    from_percent: float | None = Field(None, ge=0, le=100, strict=True)
    to_percent: float | None = Field(None, gt=0, le=100, strict=True)
    kind: Annotated[Kind, AnyCase] | None = None

    @property
    def is_in_percent(self) -> bool:
        return self.from_percent is not None or self.to_percent is not None

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if self.now == (self.by is not None):
            raise ValueError("give either now or by")
        if self.energy_kwh and self.is_in_percent:
            raise ValueError("give energy or percent, but not both")
        return self


class Charge(NamedTuple):
    from_percent: float
    to_percent: float
    energy_kwh: float


async def request(service: Service, order: Request) -> Json:
    site, name = service.site, known_appliance(service.site, order.appliance)
    appliance = site.appliances[name]
    async with service.changing:
        now = service.clock.now()
        deadline = math.inf if order.by is None else parse_deadline(order.by, now, site)
        power_kw = load.most_kw if (load := service.decision.estimate.loads.get(name)) else appliance.power_kw
        charge = _charge_for(service, name, order.from_percent, order.to_percent) if order.is_in_percent else None
        asked_kwh = charge.energy_kwh if charge else order.energy_kwh
        job = Job(name, order.kind or appliance.kind, power_kw, asked_kwh or appliance.energy_kwh, now)
        if job.remaining_s > LONGEST_JOB_DAYS * DAY_S:
            raise InputError(f"{job.energy_kwh:g} kWh would take {name} more than {LONGEST_JOB_DAYS} days")
        # Asking again changes the open job, so that nothing runs twice and a begun cycle stays one.
        if before := _to_change(service, name, asked_kwh, deadline):
            energy_kwh = before.delivered_kwh + asked_kwh if asked_kwh else before.energy_kwh
            job = replace(before, kind=order.kind or before.kind, energy_kwh=energy_kwh, origin=Origin.REQUEST)
        job = replace(job, deadline=deadline)
        unstored = await store_first(
            service,
            lambda: ([Entry(_with_progress(service, job))], {"paused": sorted(service.parts.jobs.paused - {name})}),
            lambda: _open(service, _with_progress(service, job)),
        )
    when = "now" if order.now else f"by {in_words(deadline, now, site.timezone)}"
    service.events.say(f"{name}: asked for {job.remaining_kwh:.3g} kWh {when}")
    warning = unstored
    if now + job.remaining_s > deadline + 1:
        ends = in_words(now + job.remaining_s, now, site.timezone)
        late = f"it cannot finish in time: it starts at once, and needs until {ends}"
        warning = f"{late}; {unstored}" if unstored else late
    percent = {"from": number(charge.from_percent, 1), "to": charge.to_percent} if charge else None
    return {"job": job_json(job, site), "percent": percent, "warning": warning}


def _to_change(service: Service, name: str, asked_kwh: float | None, deadline: float) -> Job | None:
    """The open job that this request changes, or None if it makes a new one.

    A request that names its energy leaves a daily job alone, unless it covers all of that job by that job's deadline.
    """
    job = service.parts.jobs.asked_for(name) or service.parts.jobs.open.get(name)
    if job is None or job.is_asked_for or job.is_begun_cycle or asked_kwh is None:
        return job
    return job if asked_kwh >= job.remaining_kwh and not job.deadline < deadline < math.inf else None


def _with_progress(service: Service, job: Job) -> Job:
    """With the energy delivered by now: the cycle goes on while a job is being saved, and may even finish it."""
    entry = service.parts.jobs.entries.get(job.key)
    return replace(job, delivered_kwh=entry.job.delivered_kwh) if entry else job


def _open(service: Service, job: Job) -> None:
    jobs = service.parts.jobs
    if job.remaining_kwh > 1e-6 or any(one.key == job.key for one in jobs.jobs_of(job.appliance)):
        jobs.put(job)
        jobs.paused.discard(job.appliance)
    jobs.unsaved.add(job.key)


async def cancel(service: Service, order: Cancel) -> Json:
    """It is obeyed at once, stored or not, since it makes the site safer."""
    name, warning = known_appliance(service.site, order.appliance), None
    if not service.loaded.is_set():
        raise RunError(f"the jobs have not been read yet; `edge hold {name} off` stops it meanwhile")
    if job := service.parts.jobs.asked_for(name) or service.parts.jobs.open.get(name):
        service.parts.jobs.end(job, "cancelled")
    async with service.changing:  # a request that was being stored meanwhile is cancelled too
        if later := service.parts.jobs.asked_for(name):
            service.parts.jobs.end(later, "cancelled")
    if job := later or job:
        service.events.say(f"{name}: its job was cancelled")
        warning = await service.saver.save_what_holds()
    return {"cancelled": job_json(job, service.site) if job else None, "warning": warning}


def _charge_for(service: Service, name: str, from_percent: float | None, to_percent: float | None) -> Charge:
    """Turns percent into the charger's energy. What is not given comes from the level topic and `target_percent`."""
    appliance, levels = service.site.appliances[name], service.parts.cars.levels
    if appliance.capacity_kwh is None:
        raise InputError(f"{name} has no capacity_kwh in the site file, so ask in kWh and not in percent")
    if to_percent is None and (to_percent := appliance.target_percent) is None:
        raise InputError(f"{name} has no target_percent in the site file, so say to what percent it is to charge")
    if from_percent is None and (from_percent := levels.percent(name, service.clock.steady_s())) is None:
        raise InputError(f"the level of {name} is not known: {levels.why_unknown(name)}. Say from what percent")
    if from_percent >= to_percent:
        raise InputError(f"{name} is at {from_percent:.3g} %, which is not below {to_percent:g} %; nothing was changed")
    return Charge(from_percent, to_percent, (to_percent - from_percent) * appliance.kwh_per_percent)
