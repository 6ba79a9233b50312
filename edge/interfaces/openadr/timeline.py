"""What all events together say of each moment: one import limit, one export limit and one price each way."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edge.domain.limits import OperatorLimit, Source
from edge.domain.series import Steps
from edge.domain.slots import DAY_S
from edge.interfaces.openadr.book import Book
from edge.interfaces.openadr.event import AHEAD_S, BEHIND_S, EXPORT_LIMIT, IMPORT_LIMIT, PRICES, SIMPLE
from edge.sources.providers.merge import KEPT_S


class Span(NamedTuple):
    start: float
    end: float
    value: float


Claim = tuple[tuple[float, ...], Span]  # of those that overlap, the lowest rank wins


def limits_of(book: Book, now: float) -> list[OperatorLimit]:
    """In the order of their starts."""
    limits = [
        OperatorLimit(**{way: value}, since=max(start, 0), until=end, source=Source.OPENADR)
        for kind, way in ((IMPORT_LIMIT, "import_kw"), (SIMPLE, "import_kw"), (EXPORT_LIMIT, "export_kw"))
        for start, end, value in _winners(_claims(book, kind, now))
        if value < math.inf
    ]
    return sorted(limits, key=lambda limit: limit.since)


def prices_of(book: Book, kind: str, now: float, known: Steps | None) -> Steps | None:
    """When an event is deleted, its future prices go, and its past ones are kept from `known`."""
    rows = zip(known.starts.tolist(), known.ends.tolist(), known.values.tolist()) if known else ()
    paid = [((math.inf,) * 2, Span(start, min(end, now), price)) for start, end, price in rows if end > now - KEPT_S]
    if not (spans := _winners([*_claims(book, kind, now), *paid])):
        return None
    starts, ends, prices = np.array(spans).T
    return Steps(starts, np.minimum(ends, _window(now)[1]), prices)


def alerts_of(book: Book, now: float) -> list[tuple[float, float, str]]:
    """Each with its start and its end, the earliest first."""
    return sorted(
        (one.start, min(one.end, event.end), one.alert)
        for event in book.events.values()
        for _, one in event.between(now, _window(now)[1])
        if one.alert
    )


def _window(now: float) -> tuple[float, float]:
    """It moves once a day, so that what is stored and planned for does not change in between."""
    midnight = now // DAY_S * DAY_S
    return midnight - BEHIND_S, midnight + AHEAD_S


def _claims(book: Book, kind: str, now: float) -> Iterator[Claim]:
    """At equal priority the tighter limit wins, and the newer price. A price is billed, so it is never shifted."""
    since, until = _window(now)
    for key, event in book.events.items():
        kept = book.kept[key]
        for index, interval in event.between(since, until):
            values, start = interval.values.get(kind, ()), interval.start
            edges = [start, *(start + n * (interval.end - start) / len(values) for n in range(1, len(values) + 1))]
            shift_s = 0 if kind in PRICES else round(kept.draw * interval.spread_s)
            for value, (start, end) in zip(values, pairwise(edges)):
                ties = (-kept.modified_at, -kept.seen_at, -index) if kind in PRICES else (value,)
                if start < until:
                    yield (event.priority, *ties), Span(start + shift_s, min(end, event.end) + shift_s, value)


def _winners(claims: Iterable[Claim]) -> list[Span]:
    """Sorted and apart, with equal neighbours joined."""
    waiting = sorted((one for one in claims if one[1].start < one[1].end), key=lambda one: -one[1].start)
    begun: list[Claim] = []
    spans: list[Span] = []
    for start, end in pairwise(sorted({edge for _, span in waiting for edge in span[:2]})):
        while waiting and waiting[-1][1].start <= start:
            heapq.heappush(begun, waiting.pop())
        while begun and begun[0][1].end <= start:
            heapq.heappop(begun)
        if begun:
            value = begun[0][1].value
            is_joined = spans and spans[-1][1:] == (start, value)
            spans.append(Span(spans.pop().start if is_joined else start, end, value))
    return spans
