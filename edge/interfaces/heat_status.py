"""A tank's or a building's part of the status."""

import math

import numpy as np

from edge.accounts.reports import Json, hold_json, number
from edge.config.heat import HeatConfig
from edge.domain.commands import ApplianceCommand, Reason
from edge.domain.estimate import Warmth
from edge.domain.slots import iso
from edge.forecast.heat_response import Fit, Response
from edge.interfaces.heat_words import basis_words, response_words
from edge.interfaces.reasons import Reasons
from edge.interfaces.settings import temperatures_json
from edge.interfaces.usage import total_kwh
from edge.runtime.service import Service


def heat_json(service: Service, name: str, reasons: Reasons) -> Json:
    site, engine, now = service.site, service.engine, service.snapshot.at
    config, warmth = site.heat[name], service.decision.estimate.heat.get(name) or Warmth(None, None)
    command = service.commands.appliances.get(name) or ApplianceCommand(0.0, Reason.NO_PLAN)
    own = engine.guidance.heat.get(name) if engine.guidance else None
    min_c, max_c = config.band_c(np.array([now]), site.timezone)[:, 0].tolist()
    hygiene = {
        key: iso(at, site.timezone) if at is not None and math.isfinite(at) else None
        for key, at in (("due", engine.heat_watch.hygiene_due(name)), ("planned", own.hygiene_at if own else None))
    }
    state, run = service.snapshot.heat.get(name), config.hygiene
    return {
        "kind": config.kind,
        "cooling": config.cooling,
        "runs_by_itself": config.runs_by_itself,
        "temperature_c": number(warmth.temperature_c, 1),
        "temperature_error": warmth.why_unknown or None,
        "min_c": min_c,
        "max_c": max_c,
        "temperatures": temperatures_json(service, name),
        "commanded_on": command.on,
        "commanded_w": number(command.power_kw * 1000, 1),
        "power_w": None if warmth.power_kw is None else number(warmth.power_kw * 1000, 1),
        "is_metered": state is not None and state.measured_kw is not None,
        "today_kwh": number(service.ledger.today_kwh(name, now), 3),
        "energy_kwh": total_kwh(service, service.ledger.loads_kwh[name]),
        "next_start": _next_start(service, name),
        "sg_ready": ("blocked" if command.blocks else "boost" if command.on else "normal") if config.sg_ready else None,
        "hold": hold_json(engine.overrides.appliances.get(name), site),
        "hygiene": hygiene | {"temperature_c": run.temperature_c, "minutes": run.minutes} if run else None,
        "model": _model(config, own.fit if own else Fit(Response.stated(config), 0.0)),
        **reasons.of_heat(name, command.reason),
    }


def _next_start(service: Service, name: str) -> str | None:
    """Of the plan's next run. Control goes by the temperature, so a draw can bring it forward."""
    guidance = service.engine.guidance
    if guidance is None or name not in guidance.plan.temperatures_c:
        return None
    starts, runs = guidance.plan.problem.grid.edges[:-1], guidance.plan.appliance_kw()[name] > 1e-3
    ahead = starts[runs & (starts > service.snapshot.at)]
    is_on = (command := service.commands.appliances.get(name)) is not None and command.on
    return iso(ahead[0], service.site.timezone) if len(ahead) and not is_on else None


def _model(config: HeatConfig, fit: Fit) -> Json:
    return {
        "is_learnt": fit.is_learnt,
        "days": number(fit.days, 1),
        "kwh_per_k": number(fit.response.kwh_per_k, 3),
        "loss_w_per_k": number(fit.response.loss_kw_per_k * 1000, 1),
        "lag_hours": fit.response.lag_h,
        "sun_gain": number(fit.response.sun_gain, 2),
        "error_k": number(fit.error_k, 2),
        "stated_error_k": number(fit.stated_error_k, 2),
        "text": response_words(config, fit.response),
        "basis": basis_words(fit),
    }
