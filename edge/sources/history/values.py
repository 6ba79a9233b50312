"""Reads one channel's numbers from its rows, in one unit, and gives them their times."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats
from edge.sources.cells import AmbiguousNumber, parse_numbers
from edge.sources.history import words
from edge.sources.history.channel import Readings
from edge.sources.history.hints import Context
from edge.sources.history.meaning import unit_of
from edge.sources.history.placing import place
from edge.sources.history.times import Times
from edge.sources.table import Table, quoted

UNIT_AFTER = re.compile(r"(?<=[\d\s])[km]?wh?$", re.IGNORECASE)  # as in `1.5 kWh`
_PREFIXES = {"W": 1.0, "k": 1e3, "M": 1e6}


def read_values(
    whole: Table,
    times: Callable[[], Times],
    rows: NDArray[np.intp],
    column: int,
    unit_column: int | None,
    statuses: list[int],
    unit: str | None,
    context: Context,
) -> Readings:
    table = whole if len(rows) == len(whole.rows) else replace(whole, rows=[whole.rows[i] for i in rows.tolist()])
    values = _numbers(table, column, unit_column, unit, context)
    for index in np.flatnonzero(np.isnan(values)).tolist() if statuses else ():
        cells = table.rows[index][1]
        if any(_says_zero(cells[c]) for c in statuses if c < len(cells)):
            values[index] = 0.0
    if np.isnan(values).all():
        return Readings(values[:0], values[:0], "start")
    readings = place(table, times().of(rows), values, context)
    later_s = float(np.nanmax(times().walls) - np.nanmax(times().walls[rows]))
    return replace(readings, until=readings.stamps[-1] + later_s)


@cache
def _says_zero(status: str) -> bool:
    return bool(words.NO_CONSUMPTION.search(words.plain(status)))


def _numbers(table: Table, column: int, unit_column: int | None, unit: str | None, context: Context) -> Floats:
    """In `unit`, though each cell or its neighbour may name its own."""
    cells = table.cells(column)
    units = [] if unit_column is None else table.cells(unit_column)
    if odd := {cell for cell in cells if not cell[-1:].isdigit()} - {""}:
        after = {cell: found[0] for cell in odd if (found := UNIT_AFTER.search(cell))}
        units = [after.get(cell, "") for cell in cells] if after else units
        bare = {cell: cell.removesuffix(after.get(cell, "")).strip() * bool(re.search(r"\d|∞", cell)) for cell in odd}
        cells = [bare.get(cell, cell) if cell != "#DIV/0!" else "" for cell in cells]
    try:
        values = parse_numbers(table, column, cells, context.hints.decimal or _mark_beside_thousands(cells))
    except AmbiguousNumber as doubt:
        message = f"{quoted(cells[doubt.index])} under {quoted(table.headers[column])} may have a decimal mark or a "
        raise table.error(
            f"{message}thousands separator. Give --decimal point or --decimal comma.", doubt.index
        ) from None
    named = {text: known for text in set(units) if (known := unit_of(text))}
    if unit and set(named.values()) - {unit}:
        if len({name.endswith("h") for name in (unit, *named.values())}) > 1:
            raise table.error(f"{quoted(table.headers[column])} has both power and energy. Export them apart.")
        values *= np.array([_PREFIXES[named.get(text, unit)[0]] for text in units]) / _PREFIXES[unit[0]]
    return values


def _mark_beside_thousands(cells: list[str]) -> str | None:
    """Where 987 stands beside 1.224, and never 0.5 or 1.22, the numbers are whole and the point parts thousands."""
    for separator, mark in (".,", ",."):
        whole = re.compile(rf"-?(0|[1-9]\d{{0,2}}(\{separator}\d{{3}})*)?")
        if all(map(whole.fullmatch, cells)) and sum(len(cell.lstrip("-")) == 3 for cell in cells) >= 5:
            return mark
    return None
