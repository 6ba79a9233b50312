"""Turns a request in percent into the energy that the charger must give."""

from typing import NamedTuple

from edge.errors import InputError
from edge.runtime.service import Service


class Charge(NamedTuple):
    from_percent: float
    to_percent: float
    energy_kwh: float


def charge_for(service: Service, name: str, from_percent: float | None, to_percent: float | None) -> Charge:
    """What is not given comes from the level topic and from `target_percent`. Raises InputError."""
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
