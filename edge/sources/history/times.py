"""Finds when each row of an export was, however that is spread over its columns."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats
from edge.sources.history import words
from edge.sources.history.hints import Context
from edge.sources.history.layout import SLOT_HEADER, Block
from edge.sources.history.meaning import meaning_of
from edge.sources.history.shapes import Kind, kind_of
from edge.sources.intervals import HOUR_S, instants
from edge.sources.stamps import DAY_S, AmbiguousDates, read_stamps
from edge.sources.table import Table, quoted

_SPAN = re.compile(r"\s(?:[-–~]|to|bis|à|tot|till|do)\s|(?<=[\dZ])/(?=\d{4}-)")
_TIGHT_SPAN = re.compile(r"(?<=[:h]\d\d)\s?[-–~]\s?(?=\d\d?[:h]\d\d(?::\d\d)?$)")  # or an offset, if it hardly varies
_HAS_CLOCK = re.compile(r"\d[:h]\d\d|[ T]\d\d?\.\d\d\b(?!\.\d{4})|[ap]m$|^\d{10}|^\d{5}[.,]|\dT\d", re.IGNORECASE)
_CLOCK_FIRST = re.compile(r"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.{6,})", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?$")
_OFFSET = re.compile(r"(?:utc|gmt|z|[cew]es?t|mes?z|bst)?(?:[-+]\d\d?(?::?\d\d)?)?", re.IGNORECASE)
_NAMED_ZONES = {"ces?t|mes?z": "Europe/Berlin", "ees?t": "Europe/Helsinki", "wet": "Europe/Lisbon"}
_STANDARD_HOURS = {"aest": 10, "nem time": 10, "jst": 9}
_ORDERS = {"dmy": r"\b(dd|tt|jj|gg)\W?mm", "mdy": r"\bmm\W?dd\W?yy", "ymd": r"\byy\W?mm\W?dd"}
_ORDER_OPTIONS = "Give --dates day-first or --dates month-first."


@dataclass(frozen=True, eq=False)
class Times:
    """For each row, the wall clock in seconds since it showed 1970, and its offset from UTC or NaN."""

    walls: Floats
    offsets: Floats
    zone: tzinfo | None
    edge: str | None  # as in `Readings`, if the file says
    ends: "Times | None" = None

    def of(self, rows: NDArray[np.intp]) -> "Times":
        return replace(self, walls=self.walls[rows], offsets=self.offsets[rows], ends=self.ends and self.ends.of(rows))


@dataclass(frozen=True)
class _Moment:
    """One way in which the table gives a time for each row."""

    name: str
    texts: list[str]
    clocks: list[str] | None = None
    edge: str | None = None

    @property
    def variety(self) -> int:
        every = max(len(self.texts) // 500, 1)
        return len(set(zip(self.texts[::every], (self.clocks or self.texts)[::every])))


def time_columns(table: Table, kinds: dict[int, Kind]) -> dict[int, str]:
    """Those that help to tell the time, each as date, clock, year, month, day, slot, minute or offset."""
    roles = {c: kind.name.lower() for c, kind in kinds.items() if kind in (Kind.DATE, Kind.CLOCK)}
    parts = {"year": words.YEAR, "month": words.MONTH, "day": words.DAY, "minute": words.MINUTE}
    for column, kind in kinds.items():
        name, first = words.plain(table.headers[column]), "".join(table.rows[0][1][column : column + 1])
        if kind is Kind.TEXT and first and _OFFSET.fullmatch(first):
            roles[column] = "offset"
        elif kind is Kind.NUMBER and not (meaning := meaning_of(name)).unit and meaning.flow in (None, "ignore"):
            if part := next((part for part, pattern in parts.items() if pattern.search(name) and len(first) < 5), None):
                roles[column] = part
            elif words.TIME.search(name) and re.fullmatch(r"\d{5,14}([.,]\d+)?", first):
                roles[column] = "date"
            elif words.HOUR.search(name) and re.fullmatch(r"\d{1,3}", first):
                roles[column] = "slot"
            elif re.fullmatch(r"\d\d?\.\d\d", first) and (words.TIME.search(name) or words.END.search(name)):
                roles[column] = "clock"
    return roles


def read_times(block: Block, roles: dict[int, str], context: Context) -> Times:
    table = block.table
    named = {role: column for column, role in reversed(roles.items())}
    moments = _moments(table, roles)
    most = max(moment.variety for moment in moments)
    moments = [moment for moment in moments if 2 * moment.variety > most]
    moments = [moment for moment in moments if not words.NOT_THE_TIME.search(moment.name)] or moments
    moments.sort(key=lambda moment: not _is_absolute(moment))
    starts, ends = ([moment for moment in moments if (moment.edge == "end") == is_end] for is_end in (False, True))
    first = (starts or ends)[0]
    if "offset" in named and not _is_absolute(first):
        clocks = [
            f"{clock} {offset}" for clock, offset in zip(first.clocks or first.texts, table.cells(named["offset"]))
        ]
        if len(set(table.cells(named["offset"]))) > 1 or not table.cells(named["offset"])[0].upper().endswith("ET"):
            first = replace(first, clocks=clocks) if first.clocks else replace(first, texts=clocks)
    times = _read(block, first, context)
    if "slot" in named and not first.clocks and _is_date_only(first.texts):
        return _with_slots(table, times, named["slot"], named.get("minute"))
    if starts and ends:
        return replace(times, edge="start", ends=_read_ends(block, ends[0], times, context))
    if len(starts) == 2 and _is_absolute(first) == _is_absolute(starts[1]):  # from and to, in words that we lack
        later = _read_ends(block, starts[1], times, context)
        steps = np.diff(np.unique(times.walls))
        if len(steps) and abs(np.median(later.walls - times.walls) - np.median(steps)) <= 60:
            return replace(times, edge="start", ends=later)
    if not times.edge and any(words.SAYS_END.search(text) and not re.search(r"\d{4}", text) for text in _about(block)):
        return replace(times, edge="end")
    return times


def _moments(table: Table, roles: dict[int, str]) -> list[_Moment]:
    names = {column: words.plain(table.headers[column]) for column in roles}
    dates = {column: table.cells(column) for column, role in roles.items() if role == "date"}
    if not dates:
        parts = {role: column for column, role in roles.items()}
        if not {"year", "month", "day"} <= parts.keys():
            raise table.error("no column has a full date. Export the readings by the day, the hour or finer.")
        fields = (table.cells(parts[part]) for part in ("year", "month", "day"))
        dates[parts["day"]] = list(map("-".join, zip(*fields)))
    days = [column for column, cells in dates.items() if _is_date_only(cells)] or list(dates)
    moments = []
    for column, role in roles.items():
        if role == "clock":
            fitting = [c for c in days if _edge(names[c]) == _edge(names[column])] or days
            day = max((c for c in fitting if c < column), default=fitting[0])
            for clocks, edge in _halves(table.cells(column), _edge(names[column]) or _edge(names[day])):
                moments.append(_Moment(f"{names[day]} {names[column]}", dates[day], clocks, edge))
    for column, cells in dates.items():
        if not (_is_date_only(cells) and moments):
            (first, edge), *second = _halves(cells, _edge(names[column]))
            moments.append(_Moment(names[column], first, None, edge))
            for texts, _ in second:
                is_clock = kind_of(texts[0]) is Kind.CLOCK
                moments.append(_Moment(names[column], first if is_clock else texts, texts if is_clock else None, "end"))
    return moments


def _is_date_only(cells: list[str]) -> bool:
    return not any(_HAS_CLOCK.search(_MIDNIGHT.sub("", cell)) for cell in cells[:200])


def _edge(name: str) -> str | None:
    if words.CHANGED.search(name):
        return "change"
    return "start" if words.START.search(name) else "end" if words.END.search(name) else None


def _halves(cells: list[str], edge: str | None) -> list[tuple[list[str], str | None]]:
    """The starts and the ends, where one cell has both."""
    for mark in (_SPAN, _TIGHT_SPAN):
        halves = [mark.split(cell, 1) for cell in cells[:200]]
        if len(halves[0]) < 2 or not (_HAS_CLOCK.search(halves[0][0]) or kind_of(halves[0][1]) is Kind.DATE):
            continue
        if mark is _SPAN or len({half[-1] for half in halves}) > 2 or kind_of(cells[0]) is Kind.CLOCK:
            spans = [(*mark.split(cell, 1), "") for cell in cells]
            return [([span[0] for span in spans], "start"), ([span[1] for span in spans], "end")]
    return [(cells, edge)]


def _is_absolute(moment: _Moment) -> bool:
    text = (moment.clocks or moment.texts)[0]
    return bool(re.search(r"utc|gmt", moment.name) or re.search(r":\d\d.*(Z|[-+]\d\d:?\d\d)$|^1\d{9}", text))


def _about(block: Block) -> list[str]:
    return [words.plain(" ".join(cells)) for _, cells in block.above]


def _read(block: Block, moment: _Moment, context: Context) -> Times:
    stated = next((order for order, pattern in _ORDERS.items() if re.search(pattern, moment.name)), None)
    texts, order = moment.texts, context.hints.dates or stated
    if any(text.endswith(" DST") for text in texts[:: max(len(texts) // 100, 1)]):  # which the zone knows too
        texts = [text.removesuffix(" DST") for text in texts]
    if _CLOCK_FIRST.match(texts[0]):
        texts = [_CLOCK_FIRST.sub(r"\2 \1", text) for text in texts]
    if " - " in texts[0]:  # between the date and the time
        texts = [text.replace(" - ", " ") for text in texts]
    try:
        walls, offsets = read_stamps(block.table, texts, moment.clocks, order, may_be_months=True)
    except AmbiguousDates as doubt:
        if not (order := _order_above(block)):
            message = f"{quoted(texts[doubt.index])} may have the day or the month first. {_ORDER_OPTIONS}"
            raise block.table.error(message, doubt.index) from None
        walls, offsets = read_stamps(block.table, texts, moment.clocks, order)
    zone = context.hints.clock or zone_in(moment.name) or _zone_above(block) or context.zone
    is_24 = not moment.edge and any("24:00" in text[-8:].split(" ")[-1][:5] for text in (moment.clocks or texts)[:300])
    return Times(walls, offsets, zone, "end" if is_24 else moment.edge)


def _read_ends(block: Block, moment: _Moment, starts: Times, context: Context) -> Times:
    ends = _read(block, moment, context)
    if moment.clocks:  # on the start's date, the day's last end is its first midnight
        ends.walls[ends.walls < starts.walls - 2 * HOUR_S] += DAY_S
    return ends if zone_in(moment.name) else replace(ends, zone=starts.zone)


def _order_above(block: Block) -> str | None:
    """By a date above the table that can be read in only one way, or by a pattern."""
    about = " ".join(_about(block))
    pairs = [(int(a), int(b)) for a, b in re.findall(r"(?<![\d/])(\d\d?)/(\d\d?)/\d{4}", about)]
    orders = {"dmy" if a > 12 else "mdy" for a, b in pairs if max(a, b) > 12}
    orders |= {order for order, pattern in _ORDERS.items() if re.search(pattern, about)}
    return orders.pop() if len(orders) == 1 else None


def zone_in(text: str) -> tzinfo | None:
    """The zone that a text names. The text must have been through `words.plain`."""
    if "/" in text and (zone := next((z for z in _places() if words.plain(z) in text), None)):
        return ZoneInfo(zone)
    if named := re.search(r"\b(?:utc|gmt) ?(?:([-+]) ?(1[0-4]|0?\d):?([0-5]\d)?)?(\) \w)?", text):
        if named[4]:  # as Windows names a zone with summer time: (UTC+01:00) Amsterdam, Berlin
            return None
        return timezone(int(f"{named[1] or ''}1") * timedelta(hours=int(named[2] or 0), minutes=int(named[3] or 0)))
    if hours := next((hours for name, hours in _STANDARD_HOURS.items() if re.search(rf"\b{name}\b", text)), None):
        return None if "aedt" in text else timezone(timedelta(hours=hours))
    return next((ZoneInfo(zone) for names, zone in _NAMED_ZONES.items() if re.search(rf"\b({names})\b", text)), None)


def _places() -> list[str]:
    return sorted((zone for zone in available_timezones() if "/" in zone), key=len, reverse=True)


def _zone_above(block: Block) -> tzinfo | None:
    return next(filter(None, (zone_in(text) for text in _about(block) if words.ZONE.search(text))), None)


def _with_slots(table: Table, days: Times, column: int, minute_column: int | None) -> Times:
    """From each interval's number in its day. When the clocks change, some files count on and some follow them."""
    numbers = _whole_numbers(table, column)
    if minute_column is not None:
        return replace(days, walls=days.walls + HOUR_S * numbers + 60 * _whole_numbers(table, minute_column))
    numbers -= numbers.min() > 0
    per_day = next((count for count in (24, 48, 96, 144, 288) if numbers.max() < count * 25 / 24), 0)
    if not per_day or (numbers.max() < 22 and len(np.unique(days.walls)) > 1):
        raise table.error(f"{quoted(table.headers[column])} does not number the hours or quarter hours of whole days.")
    step_s = DAY_S / per_day
    midnights, day_of = np.unique(days.walls, return_inverse=True)
    local = np.full(len(midnights), np.nan)
    begin, end = (instants(table, walls, local, need_zone(table, days))[0] for walls in (midnights, midnights + DAY_S))
    is_turned = table.headers[column] == SLOT_HEADER
    has_value = np.array([bool(cells[-1].strip("-")) or not is_turned for _, cells in table.rows])
    last = np.zeros(len(midnights))
    np.maximum.at(last, day_of[has_value], numbers[has_value] + 1)
    counts_on = (last * step_s == end - begin)[day_of]
    walls = days.walls + step_s * numbers
    walls[numbers >= np.where(counts_on, last[day_of], per_day)] = np.nan  # columns that only autumn's day fills
    offsets = np.where(counts_on, (midnights - begin)[day_of], np.nan)
    return Times(walls, offsets, days.zone, "start", Times(walls + step_s, offsets, days.zone, "end"))


def _whole_numbers(table: Table, column: int) -> Floats:
    cells = table.cells(column)
    for index, cell in enumerate(cells):
        if not (cell.isascii() and cell.isdigit() and len(cell) < 4):
            raise table.error(f"{quoted(cell)} under {quoted(table.headers[column])} is not a whole number.", index)
    return np.array(cells, dtype=float)


def need_zone(table: Table, times: Times) -> tzinfo | None:
    if times.zone is None and np.isnan(times.offsets).any():
        raise table.error("the times have no offset from UTC. Give the site's zone, as in --timezone Europe/Berlin.", 0)
    return times.zone
