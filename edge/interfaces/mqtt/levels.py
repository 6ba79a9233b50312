"""Takes a car's level from a message on its topic."""

from edge.interfaces.mqtt.values import CLOCKS_DIFFER_S, read_value
from edge.runtime.service import Service


def take_level(service: Service, name: str, payload: bytes, is_retained: bool) -> None:
    source, levels = service.site.appliances[name].level, service.parts.cars.levels
    if source is None or not payload:  # an empty message only clears a retained one
        return
    try:
        percent, at = read_value(payload, source, service.site.timezone)
        age_s = 0.0 if at is None else service.clock.now() - at
        if not 0 <= percent <= 100:
            raise ValueError(f"{percent:g} is not from 0 to 100")
        if age_s < -CLOCKS_DIFFER_S:
            raise ValueError("its time is in the future")
    except ValueError as error:
        levels.errors[name] = f"the message on {source.topic} cannot be used: {error}"
    else:
        levels.hear(name, percent, None if is_retained and at is None else service.clock.steady_s() - max(age_s, 0))
    failure = levels.errors.get(name)
    service.events.on_change(
        ("level", name), bool(failure) or None, f"{name}: {failure or 'its level can be read again'}", bool(failure)
    )
