"""Temperatures that other programs publish on MQTT, and how old they are."""

from edge.config.network import TopicValue


class Heard:
    """Times are on the steady clock."""

    def __init__(self) -> None:
        self._values: dict[TopicValue, tuple[float, float]] = {}
        self._causes: dict[TopicValue, str] = {}  # why there is none

    def hear(self, source: TopicValue, value_c: float, at_s: float | None) -> None:
        """`at_s` is None for a retained message without a time, which may be of any age."""
        if at_s is None and source in self._values:  # the broker keeps the latest, so it is no older than our last
            at_s = self._values[source][1]
        if at_s is None:
            self._causes[source] = f"the broker had kept {value_c:g} °C on {source.topic} from an unknown time"
        else:
            self._values[source] = value_c, at_s

    def lose(self, source: TopicValue, cause: str) -> None:
        """A sensor that has failed says so with `null` or `nan`, and its last value must not stand for an hour."""
        self._values.pop(source, None)
        self._causes[source] = cause

    def temperature(self, source: TopicValue, now_s: float) -> tuple[float | None, str]:
        """The value, or why it is unknown."""
        if source not in self._values:
            return None, self._causes.get(source, f"nothing has come on {source.topic}")
        value_c, at_s = self._values[source]
        if now_s - at_s > 60 * source.max_age_minutes:
            return None, f"the last one on {source.topic} is more than {source.max_age_minutes:g} minutes old"
        return value_c, ""
