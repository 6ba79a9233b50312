"""A request's kWh, given apart from its time, because a control in Home Assistant sends only its own value."""

import math

from pydantic import Field, ValidationError

from edge.accounts.reports import Json
from edge.config.fields import Section
from edge.config.validation import causes_of
from edge.domain.slots import iso
from edge.errors import InputError
from edge.interfaces.arguments import known_appliance
from edge.runtime.service import Service

MOST_KWH = 1e6


class _Order(Section):
    appliance: str = Field(max_length=200)
    energy_kwh: float = Field(ge=0, le=MOST_KWH)


class WantedEnergy:
    def __init__(self, service: Service) -> None:
        self._service = service
        self.next_kwh: dict[str, float] = {}  # by appliance, for its next request

    def set(self, arguments: Json) -> Json | None:
        """Returns the request that changes the open job, or else keeps the energy for the next one."""
        try:
            order = _Order.model_validate(arguments)
        except ValidationError as failure:
            raise InputError(causes_of(failure)) from None
        service, name = self._service, known_appliance(self._service.site, order.appliance)
        job = service.parts.jobs.asked_for(name)
        if not order.energy_kwh:
            self.next_kwh.pop(name, None)
        elif job is None or job.may_end_short:  # a request would make a solar job buy from the grid
            self.next_kwh[name] = order.energy_kwh
        elif service.clock.now() + 1 < job.deadline < math.inf:
            return order.model_dump() | {"by": iso(job.deadline, service.site.timezone)}
        else:
            return order.model_dump() | {"now": True}
        return None

    def filled_in(self, request: Json) -> Json:
        """A request that names an amount itself keeps that."""
        name = request.get("appliance")
        has_amount = any(request.get(key) is not None for key in ("energy_kwh", "from_percent", "to_percent"))
        if has_amount or not isinstance(name, str) or name not in self.next_kwh:
            return request
        return request | {"energy_kwh": self.next_kwh[name]}
