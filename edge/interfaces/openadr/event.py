"""One event, with its intervals placed in time and its values in our units."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from edge.config.site import Site
from edge.domain.slots import DAY_S
from edge.interfaces.openadr import messages
from edge.interfaces.openadr.messages import Descriptor, Payload, ReportRequest
from edge.interfaces.openadr.times import AT_ONCE

PRICE, EXPORT_PRICE, SIMPLE = "PRICE", "EXPORT_PRICE", "SIMPLE"
IMPORT_LIMIT, EXPORT_LIMIT = "IMPORT_CAPACITY_LIMIT", "EXPORT_CAPACITY_LIMIT"
PRICES = (PRICE, EXPORT_PRICE)
BEHIND_S, AHEAD_S = 7 * DAY_S, 9 * DAY_S  # of midnight in UTC, so a plan of a week is always covered
MOST_VALUES = 100_000

_PER_KWH = {"": 1, "KWH": 1, "MWH": 0.001}
_KW = {"": 1, "KW": 1, "KVA": 1, "W": 0.001, "MW": 1000}
_FACTORS = {PRICE: _PER_KWH, EXPORT_PRICE: _PER_KWH, IMPORT_LIMIT: _KW, EXPORT_LIMIT: _KW}
_ASK_NOTHING = ("GHG", "PRICE_ALTERNATE")
_READINGS = {"USAGE": ("", "DIRECT_READ", "SUMMED", "ESTIMATED"), "DEMAND": ("", "DIRECT_READ", "MEAN", "ESTIMATED")}
_LARGEST = 1e6  # as in the site file; a limit above it is a server's way to say "none"


class Interval(NamedTuple):
    id: int | None
    start: float
    end: float
    spread_s: float  # within which its limits are to be shifted at random
    values: Mapping[str, tuple[float, ...]]  # by type; several divide the interval equally
    alert: str


@dataclass(frozen=True)
class Event:
    id: str
    name: str
    priority: float
    intervals: tuple[Interval, ...]
    end: float
    repeats_s: float  # infinite unless the intervals repeat
    requests: tuple[ReportRequest, ...]
    notes: tuple[str, ...]  # on what Edge cannot follow

    @property
    def is_only_prices(self) -> bool:
        return all(set(one.values) <= set(PRICES) and not one.alert for one in self.intervals)

    @property
    def size(self) -> int:
        """The most values that it has in the days that are looked at."""
        once = sum(max(sum(map(len, one.values.values())), 1) for one in self.intervals)
        if self.repeats_s == math.inf:
            return once
        return once * math.ceil(min(BEHIND_S + AHEAD_S, self.end - self.intervals[0].start) / self.repeats_s)

    def interval(self, index: int) -> Interval | None:
        """Counted on through the repetitions. It is not cut at the event's end, and None if it begins later."""
        turn, place = divmod(index, len(self.intervals))
        one = self.intervals[place]
        if turn:
            one = one._replace(start=one.start + turn * self.repeats_s, end=one.end + turn * self.repeats_s)
        return one if one.start < self.end else None

    def between(self, since: float, until: float) -> Iterator[tuple[int, Interval]]:
        if not (count := len(self.intervals)):
            return
        first, last = (
            max(int((min(at, self.end) - self.intervals[0].start) / self.repeats_s), 0) for at in (since, until)
        )
        for index in range(first * count, (last + 1) * count):
            if (one := self.interval(index)) and min(one.end, self.end) > since and one.start < until:
                yield index, one


def read_event(key: str, data: object, defaults: list[Descriptor], seen_at: float, site: Site) -> Event:
    """`defaults` are the program's descriptors, and "now" in the event is `seen_at`. Raises ValueError."""
    sent = messages.Event.model_validate(data)
    reader = _Reader({one.payload_type: one for one in (*defaults, *sent.payload_descriptors)}, site)
    intervals = sorted(_placed(sent, seen_at, reader), key=lambda one: one.start)
    requests = tuple(one for one in sent.report_descriptors if reader.can_report(one, bool(intervals)))
    priority, notes = math.inf if sent.priority is None else sent.priority, tuple(reader.notes)
    event = Event(key, sent.event_name or key, priority, tuple(intervals), seen_at, math.inf, requests, notes)
    if not intervals:
        return event
    first, last = intervals[0].start, max(one.end for one in intervals)
    if sent.duration and not sent.duration.is_zero:  # zero is the schema's default
        end = sent.duration.after(first)
    else:
        end = last if sent.intervals else math.inf
    event = replace(event, end=end, repeats_s=last - first if end > last else math.inf)
    if event.size > MOST_VALUES:
        raise ValueError(f"it has more than the limit of {MOST_VALUES:,} values")
    return event


def _placed(sent: messages.Event, seen_at: float, reader: "_Reader") -> Iterator[Interval]:
    usual, listed = sent.interval_period, sent.intervals
    if usual.start == AT_ONCE and usual.duration and usual.duration.is_zero:  # the way to cancel without deleting
        return
    if not listed and sent.report_descriptors:  # it only asks for reports, and may leave their intervals to us
        period = {"start": "0001-01-01", "duration": None if usual.duration else "PT15M"}
        listed = [messages.Interval.model_validate({"intervalPeriod": period, "payloads": []})]
    start, spread = seen_at if usual.start == AT_ONCE else usual.start, usual.randomize_start
    for one, following in pairwise([*listed, None]):
        assert one
        own = one.interval_period
        if own.start is not None and own.start != AT_ONCE:
            start = own.start
        elif start is None and own.start == AT_ONCE:
            start = seen_at
        elif start is None:
            raise ValueError("neither it nor its first interval has a start")
        if length := own.duration or usual.duration:
            end = length.after(start)
        else:  # it holds until something else is said
            next_start = following.interval_period.start if following else None
            end = next_start if next_start is not None and next_start > start else math.inf
        spread = own.randomize_start or spread
        if spread and (spread.months or spread.seconds > DAY_S):
            raise ValueError("randomizeStart is more than the limit of a day")
        if start < end:
            values, alert = reader.read(one.payloads)
            most = max(map(len, values.values()), default=1)
            if end == math.inf and most > 1:
                raise ValueError("several values cannot divide an interval without an end")
            if (end - start) / most < 1:
                raise ValueError("a value lasts less than the limit of a second")
            yield Interval(one.id, start, end, spread.seconds if spread else 0.0, values, alert)
        start = end


class _Reader:
    """Reads payloads, and notes what it has to leave aside."""

    def __init__(self, descriptors: Mapping[str, Descriptor], site: Site) -> None:
        self._descriptors, self._currency = descriptors, site.tariff.currency.upper()
        self._levels_kw = site.openadr.levels_kw if site.openadr else []
        rates = {PRICE: site.tariff.buy, EXPORT_PRICE: site.tariff.sell}
        self._unwanted = [*_ASK_NOTHING, *(kind for kind, rate in rates.items() if not rate.is_from_openadr)]
        self.notes: dict[str, None] = {}

    def _note(self, text: str) -> None:
        if len(self.notes) < 5:
            self.notes[text] = None

    def read(self, payloads: list[Payload]) -> tuple[dict[str, tuple[float, ...]], str]:
        values, alerts = {}, []
        for payload in payloads:
            if (kind := payload.type) in self._unwanted:
                continue
            if kind.startswith("ALERT_"):
                words = [text[:200] for text in payload.values[:1] if isinstance(text, str)]
                alerts.append(": ".join([kind.removeprefix("ALERT_").replace("_", " ").lower(), *words]))
            elif kind not in (SIMPLE, *_FACTORS):
                self._note(f"Edge does not follow {kind}")
            elif found := self._in_our_units(kind, _numbers(payload)):
                values[kind] = found
        return values, "; ".join(alerts[:3])

    def _in_our_units(self, kind: str, numbers: list[float]) -> tuple[float, ...]:
        if kind == SIMPLE:
            return self._levels(numbers)
        descriptor = self._descriptors.get(kind)
        units, currency = (descriptor.units.upper(), descriptor.currency.upper()) if descriptor else ("", "")
        if (factor := _FACTORS[kind].get(units)) is None:
            self._note(f"Edge does not follow {kind} in {units}")
            return ()
        if kind not in PRICES:
            if min(numbers) < 0:
                raise ValueError(f"{kind} is below 0")
            return tuple(n * factor if n * factor <= _LARGEST else math.inf for n in numbers)
        if max(map(abs, numbers)) * factor > _LARGEST:
            raise ValueError(f"{kind} is far outside any real price")
        if currency and len(self._currency) == 3 and currency != self._currency:
            self._note(f"its prices are in {currency}, and Edge counts them as {self._currency}")
        return tuple(n * factor for n in numbers)

    def _levels(self, numbers: list[float]) -> tuple[float, ...]:
        if not set(numbers) <= {0, 1, 2, 3}:
            raise ValueError("SIMPLE is not 0, 1, 2 or 3")
        if self._levels_kw:
            return tuple([math.inf, *self._levels_kw][int(level)] for level in numbers)
        if any(numbers):
            self._note("Edge follows SIMPLE levels only if openadr.levels_kw says what they mean")
        return ()

    def can_report(self, request: ReportRequest, has_intervals: bool) -> bool:
        kind = request.payload_type
        if kind not in _READINGS:
            self._note(f"Edge sends no {kind} report")
        elif not request.historical or request.reading_type not in _READINGS[kind]:
            self._note(f"Edge sends no {request.reading_type if request.historical else 'FORECAST'} report of {kind}")
        else:
            return has_intervals
        return False


def _numbers(payload: Payload) -> list[float]:
    if not payload.values or not all(type(one) in (int, float) and abs(one) < 1e300 for one in payload.values):
        raise ValueError(f"{payload.type} is not a number")
    return [float(one) for one in payload.values]
