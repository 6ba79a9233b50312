"""Which reports are owed, and what each says."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from edge.accounts.reports import Json
from edge.domain.slots import HOUR_S
from edge.interfaces.openadr.event import BEHIND_S, Event
from edge.interfaces.openadr.messages import ReportRequest
from edge.interfaces.openadr.times import written_period
from edge.interfaces.openadr.usage import Used

MOST_IN_A_REPORT = 3000


class Report(NamedTuple):
    key: str  # of the request, under which its progress is remembered
    event: Event
    request: ReportRequest
    intervals: list[tuple[int, float, float]]  # each one's id, start and end

    @property
    def due(self) -> float:
        return self.intervals[-1][2]


def key_of(event: Event, number: int) -> str:
    return f"{number} {event.requests[number].payload_type} {event.id}"


def owed(event: Event, number: int, reported: Mapping[str, float], now: float) -> Iterator[Report]:
    """For one of the event's requests, the oldest first. `reported` has when the last that was sent fell due."""
    key, request = key_of(event, number), event.requests[number]
    first, every, count = _rhythm(request, len(event.intervals))
    most = math.inf if request.repeat == -1 else max(request.repeat, 1)
    for index, interval in event.between(max(reported.get(key, 0), now - BEHIND_S), now):
        turn = max(math.ceil((index - first) / every), 0)
        planned = first + turn * every
        if turn >= most:
            return
        # The last report may be short, as the event can end before it is full.
        if min(interval.end, event.end) <= now and (index == planned or not event.interval(index + 1)):
            places = range(max(planned - count + 1, index - MOST_IN_A_REPORT + 1, 0), index + 1)
            intervals = [
                (place % 2**31 if one.id is None else one.id, max(one.start, 0), min(one.end, event.end, now))
                for place in places
                if (one := event.interval(place))
            ]
            if intervals:
                yield Report(key, event, request, intervals)


def _rhythm(request: ReportRequest, listed: int) -> tuple[int, int, int]:
    """The interval after which the first report is due, the intervals from one to the next, and those in each."""
    start, count, every = request.start_interval, request.num_intervals, request.frequency
    is_a_series = request.repeat != 1 and max(count, every) > 0
    if count <= 0:
        count = every if is_a_series else start + 1 if start >= 0 else listed
    if start < 0:
        start = count - 1 if is_a_series else max(listed, count) - 1
    elif start < count - 1:  # too few precede it, and the User Guide's example then counts forwards
        start += count - 1
    return start, every if every > 0 else count, count


def report_json(report: Report, used: list[Used], client_name: str) -> Json:
    kind = report.request.payload_type
    reading, units = ("DIRECT_READ", "KWH") if kind == "USAGE" else ("MEAN", "KW")
    intervals = []
    for (number, start, end), (kwh, quality) in zip(report.intervals, used):
        payloads: list[Json] = []
        if kwh is not None:
            value = kwh if kind == "USAGE" else kwh * HOUR_S / (end - start)
            payloads.append({"type": kind, "values": [round(value, 6)]})
        if quality != "OK":
            payloads.append({"type": "DATA_QUALITY", "values": [quality]})
        intervals.append({"id": number, "intervalPeriod": written_period(start, end), "payloads": payloads})
    descriptor = {"objectType": "REPORT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "readingType": reading}
    resource = "AGGREGATED_REPORT" if report.request.aggregate else client_name
    return {
        "eventID": report.event.id,
        "clientName": client_name,
        # Some servers want each name only once, among all their clients.
        "reportName": f"{client_name[:40]}-{report.key[:70].replace(' ', '-')}-{report.due:.0f}",
        "payloadDescriptors": [descriptor | {"units": units}],
        "resources": [{"resourceName": resource, "intervals": intervals}],
    }
