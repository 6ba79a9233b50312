"""What people and programs can ask of the running controller. Every interface goes through `perform`."""

from collections.abc import Awaitable, Callable
from typing import Any

from pydantic import ValidationError

from edge.accounts.reports import Json, number, plan_json
from edge.config.fields import Section
from edge.config.validation import causes_of, did_you_mean
from edge.errors import InputError
from edge.interfaces import bills, history, holds, jobs, limit_record, modes, sessions, settings, usage
from edge.interfaces.explain import decision_json
from edge.interfaces.status import status_json
from edge.runtime.service import Service


class Nothing(Section):
    pass


async def perform(service: Service, action: str, arguments: object) -> Json:
    """Raises InputError if the action or its arguments are wrong, and RunError if it cannot be done now."""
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


_ACTIONS: dict[str, tuple[type[Section], Callable[[Service, Any], Awaitable[Json]]]] = {
    "status": (Nothing, _status),
    "explain": (Nothing, _explain),
    "plan": (Nothing, _plan),
    "request": (jobs.Request, jobs.request),
    "cancel": (jobs.Cancel, jobs.cancel),
    "hold": (holds.HoldOrder, holds.hold),
    "mode": (modes.ModeOrder, modes.set_mode),
    "schedule": (settings.ScheduleOrder, settings.schedule),
    "temperature": (settings.TemperatureOrder, settings.temperature),
    "away": (settings.AwayOrder, settings.away),
    "limit": (holds.LimitOrder, holds.limit),
    "limits": (limit_record.Choice, limit_record.limits),
    "history": (history.Span, history.history),
    "bills": (Nothing, bills.bills),
    "usage": (usage.Period, usage.usage),
    "sessions": (sessions.Choice, sessions.sessions),
}
