"""What the running controller measures, commands and plans, and why. Commanded and measured are kept apart."""

import math

import numpy as np

from edge.accounts.limit_reports import limits_json
from edge.accounts.reports import Json, hold_json, job_json, limit_json, number, session_json, today_json
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.jobs import Job
from edge.domain.slots import iso
from edge.domain.snapshot import BatteryState
from edge.field.link import AnyLink
from edge.interfaces.heat_status import heat_json
from edge.interfaces.holds import hold_states
from edge.interfaces.reasons import Reasons
from edge.interfaces.settings import away_json, schedule_json
from edge.interfaces.status_warnings import warnings_of
from edge.interfaces.usage import total_kwh
from edge.runtime.problems import problems
from edge.runtime.service import Service


def status_json(service: Service) -> Json:
    site, engine, snapshot = service.site, service.engine, service.snapshot
    (rung, why), troubles, reasons = engine.rung, problems(service), Reasons(service)
    price = _price(service)
    return {
        "name": site.name or None,
        "time": iso(snapshot.at, site.timezone),
        "dry_run": service.dry_run,
        "planner": rung.value,
        "planner_reason": why or None,
        "meter": _meter(service),
        "load_w": _watts(service.decision.estimate.load_kw),
        "price": price,
        "pv": {name: _pv(service, name, reasons) for name in site.pv},
        "batteries": {name: _battery(service, name, reasons) for name in site.batteries},
        "appliances": {name: _appliance(service, name, reasons) for name in site.appliances},
        "heat": {name: heat_json(service, name, reasons) for name in site.heat},
        "outdoor_c": number(snapshot.outdoor_c, 1),
        "circuits": {name: _circuit(service, name) for name in site.circuits},
        "jobs": [_job(service, job) for job in engine.jobs.all_open],
        "away": away_json(service),
        "devices": {name: _device(service, service.field.all_links[name]) for name in site.device_names},
        "generator": _generator(service),
        "loss_w": _loss(service),
        "limits": {"import_kw": number(site.supply_kw), "export_kw": number(site.grid.export_limit_kw)},
        "operator_limit": limit_json(engine.operator_limit, site),
        "operator_limits": limits_json(engine.operator_limits, site, snapshot.at),
        **_peak(service),
        "trip": _trip(service),
        "energy_kwh": {name: total_kwh(service, kwh) for name, kwh in service.ledger.totals_kwh.items()},
        "today": today_json(service.ledger.today(snapshot.at)),
        "providers": [{"name": feed.name, "error": feed.trouble or None} for feed in service.parts.feeds.all],
        "cycle_seconds": site.control.cycle_seconds,
        **{name: report() for name, report in service.extras.items()},
        "history_days": number(engine.history.days, 1),
        "problems": [trouble._asdict() for trouble in troubles],
        "warnings": warnings_of(service, troubles, price),
        "events": [{"time": iso(e.at, site.timezone), "level": e.level, "text": e.text} for e in service.events.recent],
    }


def _peak(service: Service) -> Json:
    """There is a level only in the hours that a demand charge counts."""
    charge, zone, now = service.site.tariff.demand, service.site.timezone, service.snapshot.at
    peak_kw, level_kw = service.ledger.peaks.so_far_kw(now, zone, charge), None
    if charge and charge.counts_at(now, zone):
        level_kw = max(peak_kw, charge.free_kw, service.decision.demands.peak_kw)
    return {
        "peak_kw": number(peak_kw, 2),
        "peak_level_kw": number(level_kw, 1),
        "peak_period": charge and charge.period,
    }


def _trip(service: Service) -> Json | None:
    """There is a rate only while the plan has jobs."""
    site, engine = service.site, service.engine
    if site.grid.trip_rate is None:
        return None
    trip, learnt = engine.guidance.plan.trip if engine.guidance else None, engine.deviations
    starts = {name: len(load.errors) for name, load in engine.relay_appliances.items()}
    return {
        "target": site.grid.trip_rate,
        "rate": number(trip.rate) if trip else None,
        "beta": number(trip.beta) if trip else None,
        "appliances": {
            name: {
                "deviation_percent": number(100 * learnt.get(name, site.deviation_of(name)), 1),
                "measured_starts": starts.get(name, 0),
            }
            for name in site.appliances
        },
    }


def _watts(power_kw: float | None) -> float | None:
    return None if power_kw is None else number(power_kw * 1000, 1)


def _meter(service: Service) -> Json | None:
    if (meter := service.decision.estimate.meter) is None:
        return None
    phases = [
        {"voltage_v": number(p.voltage_v, 1), "current_a": number(abs(p.current_a), 2)} for p in meter.phases.values()
    ]
    return {"power_w": _watts(meter.power_kw), "phases": phases}


def _circuit(service: Service, name: str) -> Json:
    """The power of a circuit without a meter is the sum of what its devices draw."""
    config, rooms = service.site.circuits[name], service.decision.rooms
    estimate, tree = service.decision.estimate, service.engine.tree
    flow = estimate.flows.get((name, None))
    power_kw = flow.meter_kw if flow else sum(estimate.drawn_kw.get(key, 0.0) for key in tree.on(name))
    free_kw = [r.free_kw * (tree.phases if r.phase else 1) for r in rooms if r.node == name and not r.is_export]
    return {
        "power_w": None if config.meter and not flow else _watts(power_kw),
        "room_w": _watts(min(free_kw, default=math.inf)),
        "limit_kw": config.limit_kw,
        "breaker_a": config.breaker_a,
        "within": config.within,
    }


def _price(service: Service) -> Json | None:
    guidance, now = service.engine.guidance, service.snapshot.at
    if guidance is None or (slot := guidance.plan.problem.grid.slot_at(now)) is None:
        return None
    prices = guidance.plan.problem.grid.prices
    return {
        "import": number(prices.buy[slot]),
        "export": number(prices.sell[slot]),
        "currency": service.site.tariff.currency or None,
        "is_estimate": prices.estimated_from <= now,
    }


def _generator(service: Service) -> Json | None:
    command, meter = service.commands.generator, service.snapshot.meter
    if command is None:
        return None
    running = meter.is_live if meter else None
    return {"commanded_on": command.on, "running": running, "reason": command.reason.value, "why": command.reason.words}


def _loss(service: Service) -> float | None:
    guidance, snapshot = service.engine.guidance, service.snapshot
    if not (guidance and snapshot.meter and (losses := guidance.plan.problem.grid.losses)):
        return None
    kvar = sum(power_kw * losses.kvar_per_kw[name] for name, power_kw in snapshot.appliance_kw.items())
    return _watts(losses.loss_kw(np.array(snapshot.meter.power_kw), np.array(kvar))[0])


def _confirmed(service: Service, device: str | None, setting: str) -> bool | None:
    return service.field.links[device or ""].device.settings.confirmed(setting)


def _pv(service: Service, name: str, reasons: Reasons) -> Json:
    state, command = service.snapshot.pv.get(name), service.commands.pv.get(name)  # neither before the first cycle
    return {
        "power_w": _watts(state.power_kw) if state else None,
        "limit_w": _watts(command.limit_kw) if command else None,
        "confirmed": _confirmed(service, service.site.pv[name].device, "pv"),
    } | reasons.of_pv(name, command.reason if command else Reason.NOT_CONTROLLED)


def _battery(service: Service, name: str, reasons: Reasons) -> Json:
    known, command = service.decision.estimate.batteries.get(name), service.commands.batteries.get(name)
    state = known.state if known else BatteryState(None, None)
    return {
        "soc_percent": number(state.soc_percent, 1),
        "power_w": _watts(state.power_kw),
        "mode": command.mode.value if command else None,
        "lowest_w": _watts(command.low_kw) if command else None,
        "highest_w": _watts(command.high_kw) if command else None,
        "confirmed": _confirmed(service, service.site.batteries[name].device, "battery"),
        "hold": hold_json(service.engine.overrides.batteries.get(name), service.site),
        "can_hold": [state for state in hold_states(service, name) if state not in ("on", "off")],
    } | reasons.of_battery(name, command.reason if command else Reason.NOT_CONTROLLED)


def _appliance(service: Service, name: str, reasons: Reasons) -> Json:
    command = service.commands.appliances.get(name) or ApplianceCommand(0.0, Reason.NO_PLAN)  # before the first cycle
    power_kw = service.decision.estimate.appliance_kw.get(name)
    measured, sessions = None if power_kw is None else power_kw > 0, service.parts.sessions
    return {
        "commanded_on": command.on,
        "commanded_w": _watts(command.power_kw),
        "measured_on": measured,
        "power_w": _watts(power_kw),
        "energy_kwh": total_kwh(service, service.ledger.loads_kwh[name]),
        "usual_kwh": service.site.appliances[name].energy_kwh,
        "plugged": service.snapshot.plugged.get(name),
        "phases": service.snapshot.phases.get(name),
        "mode": service.engine.mode_of(name).value,
        "modes": [mode.value for mode in service.site.appliances[name].modes],
        "hold": hold_json(service.engine.overrides.appliances.get(name), service.site),
        **schedule_json(service, name),
        **_level(service, name),
        "session": session_json(running, service.site) if (running := sessions.running(name)) else None,
        "last_session": session_json(last, service.site) if (last := sessions.last.get(name)) else None,
    } | reasons.of_appliance(name, command.reason)


def _level(service: Service, name: str) -> Json:
    appliance, levels = service.site.appliances[name], service.parts.cars.levels
    percent = levels.percent(name, service.clock.steady_s())
    return {
        "capacity_kwh": appliance.capacity_kwh,
        "target_percent": appliance.target_percent,
        "level_percent": number(percent, 1),
        "level_error": levels.why_unknown(name) if appliance.level and percent is None else None,
    }


def _job(service: Service, job: Job) -> Json:
    is_queued = service.engine.jobs.open[job.appliance] is not job
    return job_json(job, service.site) | {"next_start": _next_start(service, job), "is_queued": is_queued}


def _next_start(service: Service, job: Job) -> str | None:
    if (guidance := service.engine.guidance) is None:
        return None
    plan, now = guidance.plan, service.snapshot.at
    edges = plan.problem.grid.edges
    for planned, power_kw in zip(plan.problem.jobs, plan.schedule.job_kw):
        if planned.key == job.key and len(slots := np.flatnonzero((power_kw > 1e-6) & (edges[1:] > now))):
            return iso(edges[slots[0]], service.site.timezone) if edges[slots[0]] > now else None
    return None


def _device(service: Service, link: AnyLink) -> Json:
    silent_s = service.snapshot.steady_s - link.answered_at
    return {
        "online": link.is_online,
        "title": link.title,
        "error": link.error or link.write_error or None,
        "silent_s": number(max(silent_s, 0), 1) if math.isfinite(silent_s) else None,
    }
