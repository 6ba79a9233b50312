"""What people and programs can ask of the running controller. Every interface goes through `perform`."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from edge.accounts.reports import Json, job_json, number, plan_json
from edge.config.fields import AnyCase, Section
from edge.config.validation import causes_of, did_you_mean
from edge.domain.jobs import Job, Kind, Origin
from edge.domain.records import Entry
from edge.domain.slots import DAY_S, in_words
from edge.errors import InputError, RunError
from edge.interfaces import bills, holds, limit_record, modes, sessions, settings, usage
from edge.interfaces.arguments import known_appliance, parse_deadline
from edge.interfaces.explain import decision_json
from edge.interfaces.percent import charge_for
from edge.interfaces.status import status_json
from edge.runtime.service import Service
from edge.state.store import StoreError

LONGEST_JOB_DAYS = 31


class Nothing(Section):
    pass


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


async def perform(service: Service, action: str, arguments: object) -> Json:
    """Raises InputError if the asking is wrong, and RunError if it cannot be done now."""
    if action not in _ACTIONS:
        raise InputError(f"there is no action {action[:50]!r}; {did_you_mean(action[:50], _ACTIONS)}")
    model, function = _ACTIONS[action]
    try:
        checked = model.model_validate(arguments)
    except ValidationError as failure:
        raise InputError(causes_of(failure)) from None
    return await function(service, checked)


async def _status(service: Service, _: Nothing) -> Json:
    return status_json(service)


async def _explain(service: Service, _: Nothing) -> Json:
    return decision_json(service.decision)


async def _plan(service: Service, _: Nothing) -> Json:
    rung, why = service.engine.rung
    guidance = service.engine.guidance
    plan = plan_json(guidance.plan, service.site) if guidance else {}
    if guidance and guidance.pv_range_kw is not None:
        for slot, low_kw, high_kw in zip(plan["slots"], *guidance.pv_range_kw):
            slot |= {"pv_low_kw": number(min(low_kw, slot["pv_kw"])), "pv_high_kw": number(max(high_kw, slot["pv_kw"]))}
    return {"cost": None, "shortfalls": [], "slots": []} | plan | {"planner": rung.value, "planner_reason": why or None}


async def _request(service: Service, request: Request) -> Json:
    site, name = service.site, known_appliance(service.site, request.appliance)
    appliance = site.appliances[name]
    async with service.changing:
        now = service.clock.now()
        deadline = math.inf if request.by is None else parse_deadline(request.by, now, site)
        power_kw = load.most_kw if (load := service.decision.estimate.loads.get(name)) else appliance.power_kw
        charge = charge_for(service, name, request.from_percent, request.to_percent) if request.is_in_percent else None
        asked_kwh = charge.energy_kwh if charge else request.energy_kwh
        job = Job(name, request.kind or appliance.kind, power_kw, asked_kwh or appliance.energy_kwh, now)
        if job.remaining_s > LONGEST_JOB_DAYS * DAY_S:
            raise InputError(f"{job.energy_kwh:g} kWh would take {name} more than {LONGEST_JOB_DAYS} days")
        # Asking again changes the open job, so that nothing runs twice and a begun cycle stays one.
        if before := _to_change(service, name, asked_kwh, deadline):
            energy_kwh = before.delivered_kwh + asked_kwh if asked_kwh else before.energy_kwh
            job = replace(before, kind=request.kind or before.kind, energy_kwh=energy_kwh, origin=Origin.REQUEST)
        job = replace(job, deadline=deadline)
        try:
            unstored = await service.saver.save_first(
                lambda: ([Entry(_as_now(service, job))], {"paused": sorted(service.parts.jobs.paused - {name})}),
                lambda: _open(service, _as_now(service, job)),
            )
        except StoreError as error:
            raise RunError(f"nothing was changed, as it could not be stored: {error}") from None
    when = "now" if request.now else f"by {in_words(deadline, now, site.timezone)}"
    service.events.say(f"{name}: asked for {job.remaining_kwh:.3g} kWh {when}")
    warning = unstored
    if now + job.remaining_s > deadline + 1:
        ends = in_words(now + job.remaining_s, now, site.timezone)
        late = f"it cannot finish in time: it starts at once, and needs until {ends}"
        warning = f"{late}; {unstored}" if unstored else late
    percent = {"from": number(charge.from_percent, 1), "to": charge.to_percent} if charge else None
    return {"job": job_json(job, site), "percent": percent, "warning": warning}


def _to_change(service: Service, name: str, asked_kwh: float | None, deadline: float) -> Job | None:
    """A request with an energy of its own stands beside a daily job, unless it would do all of that job in time."""
    job = service.parts.jobs.asked_for(name) or service.parts.jobs.open.get(name)
    if job is None or job.is_asked_for or job.is_begun_cycle or asked_kwh is None:
        return job
    return job if asked_kwh >= job.remaining_kwh and not job.deadline < deadline < math.inf else None


def _as_now(service: Service, job: Job) -> Job:
    """The cycle goes on while a job is being saved, and may even finish it."""
    entry = service.parts.jobs.entries.get(job.key)
    return replace(job, delivered_kwh=entry.job.delivered_kwh) if entry else job


def _open(service: Service, job: Job) -> None:
    jobs = service.parts.jobs
    if job.remaining_kwh > 1e-6 or any(one.key == job.key for one in jobs.jobs_of(job.appliance)):
        jobs.put(job)
        jobs.paused.discard(job.appliance)
    jobs.unsaved.add(job.key)


async def _cancel(service: Service, cancel: Cancel) -> Json:
    """It is obeyed at once, stored or not, since it makes the site safer."""
    name, warning = known_appliance(service.site, cancel.appliance), None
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


_ACTIONS: dict[str, tuple[type[Section], Callable[[Service, Any], Awaitable[Json]]]] = {
    "status": (Nothing, _status),
    "explain": (Nothing, _explain),
    "plan": (Nothing, _plan),
    "request": (Request, _request),
    "cancel": (Cancel, _cancel),
    "hold": (holds.HoldOrder, holds.hold),
    "mode": (modes.ModeOrder, modes.set_mode),
    "schedule": (settings.ScheduleOrder, settings.schedule),
    "temperature": (settings.TemperatureOrder, settings.temperature),
    "away": (settings.AwayOrder, settings.away),
    "limit": (holds.LimitOrder, holds.limit),
    "limits": (limit_record.Choice, limit_record.limits),
    "history": (bills.Span, bills.history),
    "bills": (Nothing, bills.bills),
    "usage": (usage.Period, usage.usage),
    "sessions": (sessions.Choice, sessions.sessions),
}
