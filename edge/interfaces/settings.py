"""The actions that change settings at run time: a schedule, a store's temperatures, and being away."""

from typing import Any, Self

from pydantic import Field, model_validator

from edge.accounts.reports import Json
from edge.config.fields import Section
from edge.config.validation import did_you_mean
from edge.domain.absences import Absence, absence_at
from edge.domain.jobs import Origin
from edge.domain.slots import DAY_S, in_words, iso
from edge.errors import InputError, RunError
from edge.forecast.history import DAYS
from edge.interfaces.arguments import known_appliance, parse_deadline
from edge.interfaces.storage import store_first
from edge.interfaces.window_text import text_of, windows_of
from edge.orders.settings import Written, schedule_of, temperatures_of, with_schedule, with_temperatures
from edge.runtime.service import Service
from edge.state.records import ChangeRecord, SettingsRecord

_MOST_ABSENCES = 100


class ScheduleOrder(Section):
    """With neither `daily` nor `reset`, it only asks."""

    appliance: str = Field(max_length=200)
    daily: Any = None
    reset: bool = False

    @model_validator(mode="after")
    def _sets_or_resets(self) -> Self:
        if self.reset and self.daily is not None:
            raise ValueError("give daily or reset, but not both")
        return self


class TemperatureOrder(Section):
    """What it leaves out stays as it is."""

    name: str = Field(max_length=200)
    min_c: float | None = Field(None, strict=True)
    max_c: float | None = Field(None, strict=True)
    bands: list[Any] | None = None
    reset: bool = False

    @property
    def changes(self) -> Written:
        return self.model_dump(include={"min_c", "max_c", "bands"}, exclude_none=True)

    @model_validator(mode="after")
    def _sets_or_resets(self) -> Self:
        if self.reset and self.changes:
            raise ValueError("give temperatures or reset, but not both")
        return self


class AwayOrder(Section):
    until: str | None = Field(None, max_length=100)
    end: bool = False

    @model_validator(mode="after")
    def _begins_or_ends(self) -> Self:
        if self.end == (self.until is not None):
            raise ValueError("give either until or end")
        return self


async def schedule(service: Service, order: ScheduleOrder) -> Json:
    warning = None
    async with service.changing:
        name = known_appliance(service.site, order.appliance)
        if order.reset or order.daily is not None:
            stated = service.file_site.appliances[name]
            try:
                daily = windows_of(order.daily) if isinstance(order.daily, str) else order.daily
                wanted = stated if order.reset else with_schedule(stated, {"daily": daily})
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
            warning = await _change(service, "schedules", name, schedule_of(wanted), schedule_of(stated))
    return {"appliance": name, **schedule_json(service, name), "warning": warning}


async def temperature(service: Service, order: TemperatureOrder) -> Json:
    name, warning = order.name, None
    async with service.changing:
        if name not in service.site.heat:
            raise InputError(f"there is no tank or building {name!r}; {did_you_mean(name, service.site.heat)}")
        if order.reset or order.changes:
            stated, present = service.file_site.heat[name], temperatures_of(service.site.heat[name])
            try:
                wanted = stated if order.reset else with_temperatures(stated, present | order.changes)
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
            warning = await _change(service, "temperatures", name, temperatures_of(wanted), temperatures_of(stated))
    return {"name": name, "temperatures": temperatures_json(service, name), "warning": warning}


async def _change(service: Service, kind: str, name: str, value: Written, in_file: Written) -> str | None:
    before = service.settings
    changes = {other: one for other, one in getattr(before, kind).items() if other != name}
    if value != in_file:
        changes[name] = ChangeRecord(value=value, in_file=in_file)
    what = "its schedule was" if kind == "schedules" else "its temperatures were"
    news = f"{name}: {what} {'changed' if name in changes else 'set back to the site file'}"
    return await _store(service, before.model_copy(update={kind: changes}), news)


async def _store(service: Service, settings: SettingsRecord, news: str) -> str | None:
    if not service.loaded.is_set():
        raise RunError("nothing was changed, as the stored state has not been read yet")
    if settings == service.settings:
        return None
    warning = await store_first(service, lambda: ([], {"settings": settings}), lambda: service.set(settings))
    service.events.say(news)
    return warning


async def away(service: Service, order: AwayOrder) -> Json:
    async with service.changing:
        site, now, absences = service.site, service.clock.now(), service.parts.jobs.absences
        present = absence_at(absences, now)
        if order.end and not present:
            return {"away": None, "was_away": False, "notes": [], "warning": None}
        until = now if order.until is None else parse_deadline(order.until, now, site)
        # Past ones are kept for as long as the forecasts look back.
        kept = [one for one in absences if now - (DAYS + 1) * DAY_S < one.until <= now]
        kept.append(Absence(present.since if present else now, until))
        settings = service.settings.model_copy(update={"absences": list(map(tuple, kept[-_MOST_ABSENCES:]))})
        news = "no longer away" if order.end else f"away until {in_words(until, now, site.timezone)}"
        warning = await _store(service, settings, news)
    notes = [] if order.end else _notes(service)
    return {"away": away_json(service), "was_away": present is not None, "notes": notes, "warning": warning}


def _notes(service: Service) -> list[str]:
    """What keeps running although nobody is there."""
    jobs = service.parts.jobs.all_open
    notes = [
        f"{job.appliance} finishes the job that it has, unless you cancel it"
        for job in jobs
        if job.origin is Origin.DAILY
    ]
    for name, store in service.site.heat.items():
        if store.kept_away_c is None:
            notes.append(f"{name} keeps its band, since a cold store may hold goods")
        elif store.runs_by_itself:
            notes.append(f"{name} also runs by its own controller, so turn that down too")
    return notes


def away_json(service: Service) -> Json | None:
    absence = absence_at(service.parts.jobs.absences, service.clock.now())
    return {key: iso(at, service.site.timezone) for key, at in absence._asdict().items()} if absence else None


def schedule_json(service: Service, name: str) -> Json:
    site, job = service.site, service.parts.jobs.next_daily(name, service.clock.now())
    return schedule_of(site.appliances[name]) | {
        "daily_text": text_of(site.appliances[name].windows),
        "daily_is_changed": name in service.settings.schedules,
        "next_daily": job and {"from": iso(job.earliest, site.timezone), "by": iso(job.deadline, site.timezone)},
    }


def temperatures_json(service: Service, name: str) -> Json:
    stated = service.file_site.heat[name]
    return temperatures_of(service.site.heat[name]) | {
        "is_changed": name in service.settings.temperatures,
        "range_c": list(stated.range_c),
        "away_c": service.site.heat[name].kept_away_c,
    }
