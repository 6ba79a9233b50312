"""The actions that overrule the plan: `edge hold` and `edge limit`."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edge.accounts.limit_reports import limits_json
from edge.accounts.reports import Json, hold_json, limit_json
from edge.config.fields import AnyCase, Section
from edge.config.validation import did_you_mean
from edge.domain.commands import Mode
from edge.domain.limits import OperatorLimit
from edge.domain.overrides import Hold, Overrides
from edge.domain.slots import in_words
from edge.errors import InputError
from edge.interfaces.storage import store_first
from edge.runtime.service import Service
from edge.state.records import OverridesRecord

LONGEST_MINUTES = 7 * 1440
_ADDS_POWER = ("on", "charge", "discharge")  # the other holds make the site safer, and hold whether stored or not
_NEEDS = {"idle": {Mode.NO_CHARGE, Mode.NO_DISCHARGE}} | {mode.value: {mode} for mode in Mode}


class HoldOrder(Section):
    name: str = Field(max_length=200)
    state: Annotated[
        Literal["on", "off", "auto", "idle", "no-discharge", "no-charge", "charge", "discharge", "release"], AnyCase
    ]
    minutes: float = Field(60, gt=0, le=LONGEST_MINUTES)


class LimitOrder(Section):
    import_kw: float | None = Field(None, ge=0, le=1e6)
    export_kw: float | None = Field(None, ge=0, le=1e6)
    minutes: float | None = Field(None, gt=0, le=LONGEST_MINUTES)
    lift: bool = False

    @model_validator(mode="after")
    def _sets_or_lifts(self) -> Self:
        if self.lift == (self.import_kw is not None or self.export_kw is not None):
            raise ValueError("give import_kw or export_kw, or else lift")
        return self


async def hold(service: Service, order: HoldOrder) -> Json:
    site, name, state, now = service.site, order.name, order.state, service.clock.now()
    names = [*site.loads, *site.batteries]
    if name not in names:
        raise InputError(f"there is no appliance or battery {name!r}; {did_you_mean(name, names)}")
    if state != "release" and state not in (able := hold_states(service, name)):
        raise InputError(f"{name} cannot be held {state}; it can be held {', '.join(able) or 'in no state now'}")
    held = None if state == "release" else Hold(state, now, now + 60 * order.minutes)

    def ordered() -> Overrides:
        before = service.engine.ordered
        appliances, batteries = dict(before.appliances), dict(before.batteries)
        if held:
            (appliances if state in ("on", "off") else batteries)[name] = held
        else:
            appliances.pop(name, None)
            batteries.pop(name, None)
        return replace(before, batteries=batteries, appliances=appliances)

    def apply() -> None:
        service.engine.ordered = ordered()

    present = service.engine.overrides.appliances.get(name)
    if state in _ADDS_POWER or (state == "release" and present and present.state == "off"):
        warning = await store_first(service, lambda: ([], {"overrides": OverridesRecord.of(ordered())}), apply)
    else:
        apply()
        warning = await service.saver.save_what_holds()
    service.events.say(
        f"{name}: held {state} until {in_words(held.until, now, site.timezone)}" if held else f"{name}: released"
    )
    return {"name": name, "hold": hold_json(held, site), "warning": warning}


def hold_states(service: Service, name: str) -> list[str]:
    battery = service.snapshot.batteries.get(name)
    modes = [state for state, needs in _NEEDS.items() if battery and needs <= battery.modes]
    return ["on", "off"] * (name in service.site.loads) + modes


async def limit(service: Service, order: LimitOrder) -> Json:
    """It holds at once, even if it cannot be stored: the operator does not wait for our disk."""
    until = service.clock.now() + 60 * (order.minutes or math.inf)
    import_kw, export_kw = (math.inf if kw is None else kw for kw in (order.import_kw, order.export_kw))
    service.engine.ordered = replace(service.engine.ordered, limit=OperatorLimit(import_kw, export_kw, until))
    warning = await service.saver.save_what_holds()
    engine, site = service.engine, service.site
    listed = limits_json(engine.operator_limits, site, service.snapshot.at)
    return {"operator_limit": limit_json(engine.operator_limit, site), "operator_limits": listed, "warning": warning}
