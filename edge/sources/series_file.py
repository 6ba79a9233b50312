"""A site's load, PV and prices from a series file."""

import logging
import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge.domain.series import Floats, Series, Steps
from edge.errors import InputError
from edge.sources.cells import price_scale, read_numbers
from edge.sources.intervals import HOUR_S, Intervals, read_intervals
from edge.sources.rows import read_content
from edge.sources.size_limits import MAX_ROWS
from edge.sources.table import Table, find_table, key, quoted, resembles

log = logging.getLogger(__name__)

MAX_FILLED_S = HOUR_S
STANDBY_KW, STANDBY_SHARE_OF_PEAK = 0.5, 0.05

_WORDS = "(?:power|energy|leistung|total|site|house|household|base|average|avg|mean|in)*"
_POWER = rf"{_WORDS}(?P<unit>[km]?wh?)?(?P=unit)?"  # twice where a row of units repeats the header's
_HEADERS = {
    "load_kw": rf"{_WORDS}(?:load|consumption|demand|verbrauch|last){_POWER}",
    "pv_kw": rf"{_WORDS}(?:pv|solar|photovoltaics?|generation|production|erzeugung)+{_POWER}",
    "import_price": r"(?:(?:import|buy|purchase)price|priceimport).*",
    "export_price": r"(?:(?:export|sell|feedin)price|priceexport).*",
}
_EXTRA = re.compile("outdoor_c|.+_draw_kw", re.IGNORECASE)
_EXPORT = "If this is a portal's export, `edge series FILE --csv NEW` makes a plain series of it."
_KILO = {"w": 0.001, "kw": 1.0, "mw": 1000.0}


def read_series(path: Path, zone: ZoneInfo, *, allow_gaps: bool = False) -> Series:
    """The file's rows at their own step. Short gaps are filled; long ones are errors, or stay with `allow_gaps`."""
    content = read_content(path)
    try:
        table = find_table(content, path)
    except InputError as error:
        raise InputError(f"{error} {_EXPORT}" if "'time'" in str(error) else error) from None
    return series_of(table, zone, allow_gaps=allow_gaps)


def series_of(table: Table, zone: ZoneInfo | None, *, allow_gaps: bool) -> Series:
    columns, unused = find_columns(table)
    if unused:
        log.warning("%s: unknown columns are left out: %s.", table.place(), quoted(*unused))
    intervals = read_intervals(table, zone)
    grid, places = _with_missing_rows(table, intervals)
    values: dict[str, Floats] = {}
    for name, column in columns.items():
        values[name] = np.full(len(grid.rows), np.nan)
        values[name][places] = _read_column(table, column, name, intervals)
        _fill(table, grid, values[name], name, allow_gaps)
    values.setdefault("pv_kw", np.where(np.isnan(values["load_kw"]), np.nan, 0.0))

    standby_kw = np.fmax(-values["pv_kw"], 0)
    for at in np.flatnonzero(standby_kw > max(STANDBY_KW, STANDBY_SHARE_OF_PEAK * np.nanmax(values["pv_kw"])))[:1]:
        message = f"PV is {-standby_kw[at]:g} kW, more than standby explains. Write production as a positive number."
        raise table.error(message, grid.rows[at])
    for at in np.flatnonzero(values["load_kw"] < 0)[:1]:
        log.warning("%s: the load is negative. Check that it is consumption, before PV.", table.place(grid.rows[at]))
    values["load_kw"] += standby_kw
    values["pv_kw"] += standby_kw
    known = {name: ~np.isnan(column) for name, column in values.items()}
    steps = {name: Steps(grid.starts[has], grid.ends[has], values[name][has]) for name, has in known.items()}
    extra = {name: steps.pop(name) for name in list(steps) if name not in _HEADERS}
    return Series(**steps, extra=extra)


def find_columns(table: Table) -> tuple[dict[str, int], list[str]]:
    """Each known column by its plain name, and the headers of the others."""
    keys = [key(header) for header in table.headers]
    columns = {text.lower(): column for column, text in enumerate(table.headers) if _EXTRA.fullmatch(text)}
    for name, pattern in _HEADERS.items():
        found = [column for column, text in enumerate(keys) if re.fullmatch(pattern, text)]
        found = [column for column in found if keys[column] == key(name)] or found
        if len(found) > 1:
            raise table.error(f"{quoted(*(table.headers[c] for c in found))} could each be {name}. Keep only one.")
        if found:
            columns[name] = found[0]
    unused = [text for c, text in table.named_columns().items() if c not in columns.values()]
    for name in _HEADERS:
        if name not in columns and (near := [header for header in unused if _might_be(header, name)]):
            unit = re.search(r"(?<![a-z])[km]?wh?(?![a-z])", near[0].lower())
            meant = name.replace("_kw", f"_{unit[0]}") if unit else name
            advice = f"Did you mean '{meant}'? If you rename it, keep its unit."
            raise table.error(f"unknown column {quoted(near[0])}. {advice} {_EXPORT}")
    if "load_kw" not in columns:
        raise table.error(f"no column 'load_kw' among {quoted(*table.headers)}. {_EXPORT}")
    return columns, unused


def _might_be(header: str, name: str) -> bool:
    if name == "pv_kw":  # so short that a car's or a heat pump's column is one letter away
        hinted = re.search("pv|solar|photovolt", key(header))
        return bool(hinted) or (resembles(header, name) and not key(header).startswith(("ev", "hp", "wp")))
    return resembles(header, name) and key(header)[0] == name[0]  # a spot price is no export price


def _read_column(table: Table, column: int, name: str, intervals: Intervals) -> Floats:
    """In kW or per kWh, in the order of the intervals."""
    header = table.headers[column]
    if name.endswith("price"):
        return read_numbers(table, column, price_scale(header))[intervals.rows]
    if name not in _HEADERS:
        return read_numbers(table, column)[intervals.rows]
    match = re.fullmatch(_HEADERS[name], key(header))
    if not (unit := match and match["unit"]):
        log.warning("%s: %s names no unit, so it is read as kW.", table.place(), quoted(header))
        unit = "kw"
    scale = np.full(len(table.rows), _KILO[unit.removesuffix("h")])
    if unit.endswith("h"):
        scale[intervals.rows] *= HOUR_S / (intervals.ends - intervals.starts)
    values = read_numbers(table, column, scale)[intervals.rows]
    rises = np.diff(values[~np.isnan(values)])
    if unit.endswith("h") and (rises >= 0).all() and (rises > 0).sum() >= 24:
        raise table.error(f"{quoted(header)} only rises, like a meter's count. {_EXPORT}")
    return values


def _with_missing_rows(table: Table, intervals: Intervals) -> tuple[Intervals, list[int]]:
    """Intervals that leave no gap, and where the file's own lie among them. A long gap is a single interval."""
    lengths = intervals.ends - intervals.starts
    gaps = np.append(intervals.starts[1:] - intervals.ends[:-1], 0)
    added = np.where(gaps > MAX_FILLED_S * 1.01, 1, np.maximum(np.round(gaps / lengths), gaps > 0)).astype(int)
    if added.sum() > MAX_ROWS:
        raise table.error(f"more than {MAX_ROWS:,} rows are missing. Give the rows a regular step.")
    source = np.repeat(np.arange(len(added)), added + 1)
    places = np.searchsorted(source, np.arange(len(added)))
    nth = np.arange(len(source)) - places[source]
    within_gap = intervals.ends[source] + (nth - 1) * (gaps / np.maximum(added, 1))[source]
    starts = np.where(nth == 0, intervals.starts[source], within_gap)
    rows = intervals.rows[source + (nth > 0)]  # a missing row is reported at the row after it
    return Intervals(starts, np.append(starts[1:], intervals.ends[-1]), rows), places.tolist()


def _fill(table: Table, grid: Intervals, values: Floats, name: str, allow_gaps: bool) -> None:
    """Interpolates, in place, each run of NaN that lasts up to an hour or one step."""
    missing = np.isnan(values)
    between = np.interp(grid.starts, grid.starts[~missing], values[~missing])
    filled = []
    for first, after in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
        length_s = grid.ends[after - 1] - grid.starts[first]
        neighbour = first - 1 if first else after
        if length_s <= max(MAX_FILLED_S, grid.ends[neighbour] - grid.starts[neighbour]) * 1.01:  # stamps jitter
            values[first:after] = between[first:after]
            filled.append(grid.rows[first])
        elif not allow_gaps:
            raise table.error(
                f"{name} has a gap of {length_s / HOUR_S:.4g} hours here, and only up to one is interpolated. "
                "Fill it in, or cut the file at the gap.",
                grid.rows[first],
            )
    if filled:
        more = f", and {len(filled) - 1} more after it" if len(filled) > 1 else ""
        log.warning("%s: interpolated a short gap in %s%s.", table.place(filled[0]), name, more)
