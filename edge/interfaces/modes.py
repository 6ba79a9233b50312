"""The action that sets an appliance's mode."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from edge.accounts.reports import Json
from edge.config.fields import AnyCase, Section
from edge.domain.jobs import JobMode
from edge.domain.overrides import Overrides
from edge.errors import InputError
from edge.interfaces.arguments import known_appliance
from edge.interfaces.storage import store_first
from edge.runtime.service import Service
from edge.state.records import OverridesRecord


class ModeOrder(Section):
    appliance: str = Field(max_length=200)
    mode: Annotated[JobMode, AnyCase]


async def set_mode(service: Service, order: ModeOrder) -> Json:
    name, mode = known_appliance(service.site, order.appliance), order.mode
    appliance = service.site.appliances[name]
    if mode not in appliance.modes:
        can_stop = JobMode.SOLAR in appliance.modes
        cause = "it cannot be turned down" if can_stop else f"it is {appliance.kind}, so it cannot stop for a cloud"
        raise InputError(f"mode {mode} does not suit {name}: {cause}. It can be {' or '.join(appliance.modes)}")

    def ordered() -> Overrides:
        before = service.engine.ordered
        return replace(before, modes={**before.modes, name: mode})

    def apply() -> None:
        service.engine.ordered = ordered()
        service.engine.jobs.set_modes(service.engine.ordered.modes)
        service.parts.cars.resume_solar(name, service.clock.now(), service.clock.steady_s())

    if mode is JobMode.SOLAR:  # it takes nothing from the grid, so it holds whether stored or not
        apply()
        warning = await service.saver.save_what_holds()
    else:
        warning = await store_first(service, lambda: ([], {"overrides": OverridesRecord.of(ordered())}), apply)
    job = service.engine.jobs.open.get(name)
    if mode is JobMode.SOLAR and job and not job.may_end_short:
        warning = warning or "its open request is still met, from the grid if need be"
    service.events.say(f"{name}: its mode is {mode}")
    return {"appliance": name, "mode": mode.value, "warning": warning}
