"""Takes the temperatures that a message on a topic has."""

from edge.interfaces.mqtt.values import CLOCKS_DIFFER_S, read_value
from edge.runtime.service import Service


def take_temperatures(service: Service, topic: str, payload: bytes, is_retained: bool) -> None:
    """One message may serve several sensors, each under its own key."""
    heard, clock = service.field.heard, service.clock
    for place, thermometer in service.site.thermometers().items():
        source = thermometer.on_mqtt
        if source is None or source.topic != topic or not payload:  # an empty message only clears a retained one
            continue
        try:
            value_c, at = read_value(payload, source, service.site.timezone, str(place[-1]))
            age_s = 0.0 if at is None else clock.now() - at
            if age_s < -CLOCKS_DIFFER_S:
                raise ValueError("its time is in the future")
        except ValueError as error:
            heard.lose(source, f"the message on {topic} cannot be used: {error}")
        else:
            heard.hear(source, value_c, None if is_retained and at is None else clock.steady_s() - max(age_s, 0))
