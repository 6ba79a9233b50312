"""The one list of what is wrong now. The status, the page, MQTT and the metrics all show it."""

from collections.abc import Iterator

from edge.domain.commands import Reason
from edge.domain.plan import Rung
from edge.domain.slots import iso
from edge.domain.troubles import SITE, Code, Trouble
from edge.field.sensing import temperature
from edge.runtime.service import Service

_DAMAGE_TOLD_S = 86400.0
_FIRST_READING_S = 60.0


def problems(service: Service) -> list[Trouble]:
    decision = service.decision
    seen = (*decision.verdict.troubles, *decision.estimate.doubts, *decision.demands.troubles)
    devices = service.field.troubles()
    return [*seen, *devices, *_notices(service), *_outdoors(service), *_plan(service), *_gateway(service)]


def _notices(service: Service) -> Iterator[Trouble]:
    """Those about a control count only where the site is meant to use it."""
    site = service.site
    needs_a_cap = min(site.grid.export_limit_kw, service.engine.operator_limit.export_kw) < site.pv_peak_kw
    for name, link in service.field.links.items():
        control = site.devices[name].control
        for key, text in link.device.notices.items():
            about = key.partition("-")[0]
            if (
                control
                or about in ("meter", "wallbox", "heater")
                or (control is None and about == "pv" and needs_a_cap)
            ):
                yield Trouble(Code.DEVICE_SETTING, name, text)


def _outdoors(service: Service) -> Iterator[Trouble]:
    sensor, snapshot = service.site.outdoor, service.snapshot
    if sensor and (sensor.device or sensor.topic) and snapshot.outdoor_c is None:
        patience_s = 60 * sensor.max_age_minutes if sensor.topic else _FIRST_READING_S
        if snapshot.steady_s > service.started_s + patience_s:
            why = temperature(service.field, sensor, snapshot.steady_s)[1]
            yield Trouble(Code.OUTDOOR_UNKNOWN, SITE, f"The outdoor temperature is unknown: {why}. Check its sensor.")


def _plan(service: Service) -> Iterator[Trouble]:
    engine, site, now = service.engine, service.site, service.snapshot.at
    if (generator := service.commands.generator) and generator.reason is Reason.FAILED_START:
        yield Trouble(Code.GENERATOR_FAILED, SITE, "The generator did not start. Check its fuel and its battery.")
    rung, why = engine.rung
    if engine.failure or (rung is Rung.GREEDY and not why.startswith("it is the best found")):
        yield Trouble(Code.PLANNER_FAILED, SITE, f"Edge runs on a simpler plan ({rung.value}), as {why}.")
    plan = engine.guidance.plan if engine.guidance else None
    missing_kwh = (
        {short.name: short.missing_kwh for short in plan.shortfalls if short.of == "appliance"} if plan else {}
    )
    for name, job in engine.jobs.open.items():
        if job.may_end_short:
            continue
        left_s = max(job.deadline - now, 0) + engine.slack_s
        if (kwh := max(missing_kwh.get(name, 0), job.remaining_kwh - job.power_kw * left_s / 3600)) > 0.01:
            when = iso(job.deadline, site.timezone)[:16].replace("T", " ") if left_s < 1e9 else "the plan's end"
            text = f"{name} will lack {kwh:.2f} kWh at {when}. Give it longer, or take other load off."
            yield Trouble(Code.DEADLINE_AT_RISK, name, text)
    if plan and plan.trip and (target := site.grid.trip_rate) and plan.trip.rate > target:
        rates = f"{100 * plan.trip.rate:.3g} %, where grid.trip_rate allows {100 * target:.3g} %"
        text = f"The plan's chance of passing the import limit is {rates}. Give the jobs longer, or take load off."
        yield Trouble(Code.TRIP_RATE_HIGH, SITE, text)
    if plan and plan.problem.grid.prices.estimated_from <= now:
        text = "There is no price for now, so Edge plans on past days' prices. Check the price file or provider."
        yield Trouble(Code.PRICES_ESTIMATED, SITE, text)


def _gateway(service: Service) -> Iterator[Trouble]:
    for feed in service.parts.feeds.all:
        if feed.trouble:
            yield Trouble(Code.PROVIDER_FAILED, SITE, f"{feed.name}: {feed.trouble}.")
    if service.store.trouble:
        yield Trouble(Code.STORE_FAILED, SITE, f"Edge {service.store.trouble}. It goes on from memory. Check the disk.")
    if service.store.damage and service.clock.steady_s() < service.store.damaged_s + _DAMAGE_TOLD_S:
        yield Trouble(Code.STATE_DAMAGED, SITE, f"{'; '.join(service.store.damage)}. Check the jobs, holds and limits.")
    for name in sorted(service.parts.jobs.paused):
        text = f"The job of {name} may have run while nothing could be stored. Ask for it again, or cancel it."
        yield Trouble(Code.JOB_PAUSED, name, text)
    for trouble in service.engine.tariff.troubles:
        yield Trouble(Code.FILE_UNREADABLE, SITE, f"{trouble}. Edge goes on with the last good values or a guess.")
    yield from service.parts.cars.levels.troubles()
    yield from service.troubles.values()
    if not service.clock.is_set:
        yield Trouble(
            Code.CLOCK_WRONG,
            SITE,
            "The clock is earlier than it has been before. Daily jobs and history wait until it is set.",
        )
