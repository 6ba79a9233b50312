"""What a slot's record keeps of tanks and buildings."""

from edge.config.site import Site
from edge.domain.estimate import Estimate
from edge.domain.records import SlotRecord
from edge.forecast.history import OUTDOORS, end_key, power_key


def heat_of(site: Site, estimate: Estimate, record: SlotRecord) -> dict[str, float]:
    """So far in the slot. A heat pump that may run by itself, and has no meter, has no known power."""
    heat = {} if estimate.read.outdoor_c is None else {OUTDOORS: estimate.read.outdoor_c}
    for name, warmth in estimate.heat.items():
        state, load = estimate.read.heat.get(name), estimate.loads.get(name)
        is_told = state is not None and (state.measured_kw is not None or state.is_blocked or (load and load.is_on))
        if warmth.temperature_c is not None:
            heat[end_key(name)] = warmth.temperature_c
        if warmth.power_kw is not None and (is_told or not site.heat[name].runs_by_itself):
            heat[power_key(name)] = record.mean_kw(record.appliances_kwh.get(name, 0.0))
    return heat
