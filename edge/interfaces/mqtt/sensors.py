"""Takes what other programs publish: temperatures, and cars' levels. One message may hold several values."""

from edge.config.network import TopicValue
from edge.config.site import Site
from edge.interfaces.mqtt.values import read_value
from edge.runtime.service import Service

_CLOCKS_DIFFER_S = 300.0


def sensor_topics(site: Site) -> set[str]:
    levels = {appliance.level.topic for appliance in site.appliances.values() if appliance.level}
    return levels | {thermometer.topic for thermometer in site.thermometers().values() if thermometer.topic}


def take_message(service: Service, topic: str, payload: bytes, is_retained: bool) -> None:
    if not payload:  # an empty message only clears a retained one
        return
    for place, thermometer in service.site.thermometers().items():
        if (source := thermometer.on_mqtt) and source.topic == topic:
            try:
                service.field.heard.hear(source, *_read(service, source, str(place[-1]), payload, is_retained))
            except ValueError as error:
                service.field.heard.lose(source, _unusable(source, error))
    for name, appliance in service.site.appliances.items():
        if appliance.level and appliance.level.topic == topic:
            _take_level(service, name, appliance.level, payload, is_retained)


def _take_level(service: Service, name: str, source: TopicValue, payload: bytes, is_retained: bool) -> None:
    levels = service.parts.cars.levels
    try:
        percent, measured_s = _read(service, source, "level", payload, is_retained)
        if not 0 <= percent <= 100:
            raise ValueError(f"{percent:g} is not from 0 to 100")
        levels.hear(name, percent, measured_s)
    except ValueError as error:
        levels.errors[name] = _unusable(source, error)
    failure = levels.errors.get(name)
    text = f"{name}: {failure or 'its level can be read again'}"
    service.events.on_change(("level", name), bool(failure) or None, text, bool(failure))


def _read(
    service: Service, source: TopicValue, section: str, payload: bytes, is_retained: bool
) -> tuple[float, float | None]:
    """The value, and when it was measured on the steady clock. A retained message without a time may be of any age."""
    value, at = read_value(payload, source, service.site.timezone, section)
    if at is None:
        return value, None if is_retained else service.clock.steady_s()
    if (age_s := service.clock.now() - at) < -_CLOCKS_DIFFER_S:
        raise ValueError("its time is in the future")
    return value, service.clock.steady_s() - max(age_s, 0)


def _unusable(source: TopicValue, error: ValueError) -> str:
    return f"the message on {source.topic} cannot be used: {error}"
