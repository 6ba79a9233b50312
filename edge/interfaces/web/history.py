"""The measured slots as JSON and as CSV, read in pieces so that no span holds up the control cycle or a save."""

import asyncio
import csv
import io
from collections.abc import AsyncIterator, Iterable, Mapping

from aiohttp import web

from edge.accounts.reports import Json
from edge.domain.slots import DAY_S, HOUR_S
from edge.errors import InputError
from edge.interfaces.actions import perform
from edge.interfaces.arguments import parse_moment
from edge.interfaces.history import MOST_HOURS
from edge.interfaces.web.connections import note_progress
from edge.interfaces.web.replies import HEADERS, encoded
from edge.runtime.service import Service

ALL_HOURS = 10 * 366 * 24
_COLUMNS = (
    *("start", "end", "load_kw", "pv_kw", "jobs_kw", "battery_kw", "import_kw", "export_kw"),
    *("soc_percent", "import_price", "cost", "uncontrolled_cost"),
)
_SHORTEST_SLOT_S = 300


def span_of(service: Service, query: Mapping[str, str], usual_hours: float) -> tuple[float, float]:
    site, now = service.site, service.clock.now()
    if unknown := set(query) - {"hours", "hours_ago", "from", "to"}:
        raise InputError(f"{min(unknown)[:50]!r} is unknown; there are hours, hours_ago, from and to")
    if {"hours", "from"} <= set(query) or {"hours_ago", "to"} <= set(query):
        raise InputError("give hours or from, and hours_ago or to, but not both of a pair")
    end = parse_moment(query["to"], site) if "to" in query else now - _seconds(query.get("hours_ago", 0))
    start = parse_moment(query["from"], site) if "from" in query else end - _seconds(query.get("hours", usual_hours))
    if start >= end:
        raise InputError("the span must begin before it ends")
    return max(start, now - ALL_HOURS * HOUR_S), min(end, now)


def _seconds(hours: str | float) -> float:
    try:
        if 0 <= float(hours) <= 1e9:
            return float(hours) * HOUR_S
    except ValueError:
        pass
    raise InputError(f"{hours!r:.50} is not a number of hours")


async def _pieces(service: Service, start: float, end: float) -> AsyncIterator[list[Json]]:
    # The action counts from a moving now. With edges halfway between slot starts, none is lost or given twice.
    start, end = (-(-edge // _SHORTEST_SLOT_S) * _SHORTEST_SLOT_S - _SHORTEST_SLOT_S / 2 for edge in (start, end))
    piece_s = float(DAY_S)
    while start < (until := min(start + piece_s, end, now := service.clock.now())):
        span = {"hours": (until - start) / HOUR_S, "hours_ago": (now - until) / HOUR_S}
        slots = (await perform(service, "history", span))["slots"]
        yield slots
        if until == now:
            return
        start, piece_s = until, DAY_S if slots else min(2 * piece_s, 8 * DAY_S)  # empty years pass quickly
        await asyncio.sleep(0)


async def as_json(service: Service, start: float, end: float) -> bytes:
    if end - start > (MOST_HOURS + 1) * HOUR_S:  # a month may have a day of 25 hours
        raise InputError(f"ask for {MOST_HOURS} hours at most; /api/history.csv gives any span")
    pieces = [encoded(slots)[1:-1] async for slots in _pieces(service, start, end) if slots]
    return b'{"slots":[' + b",".join(pieces) + b"]}"


async def send_csv(service: Service, request: web.BaseRequest, start: float, end: float) -> web.StreamResponse:
    names, stores = list(service.site.appliances), list(service.site.heat)
    kind = {"Content-Type": "text/csv; charset=utf-8", "Content-Disposition": 'attachment; filename="history.csv"'}
    response = web.StreamResponse(headers=HEADERS | kind)
    # Names are the only text that is not ours. Behind a prefix, no spreadsheet takes one for a formula.
    of_heat = [f"heat_{name}_{unit}" for name in stores for unit in ("kw", "c")] + ["outdoor_c"] * bool(stores)
    unsent = _lines([[*_COLUMNS, *(f"appliance_{name}_kw" for name in names), "price_is_estimate", *of_heat]])
    async for slots in _pieces(service, start, end):
        await response.prepare(request)  # only now, so that a store that cannot be read is still a 503
        rows = (
            [
                *(slot[key] for key in _COLUMNS),
                *(slot["appliances"].get(n, 0) for n in names),
                int(slot["price_is_estimate"]),
                *(slot.get("heat", {}).get(n, {}).get(key) for n in stores for key in ("power_kw", "temperature_c")),
                *([slot.get("outdoor_c")] if stores else []),
            ]
            for slot in slots
        )
        await response.write(unsent + _lines(rows))
        unsent = b""
        note_progress(request)
    await response.prepare(request)
    await response.write_eof(unsent)
    return response


def _lines(rows: Iterable[list[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
