"""Puts one column's values in the order of time, across clock changes and repeated rows."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats
from edge.domain.slots import wall_seconds
from edge.sources.history.channel import Readings
from edge.sources.history.hints import Context
from edge.sources.history.times import Times, need_zone
from edge.sources.intervals import HOUR_S, choose_starts, first_ends, instants
from edge.sources.stamps import DAY_S
from edge.sources.table import Table


def place(table: Table, times: Times, values: Floats, context: Context) -> Readings:
    """The table, the times and the values have the same rows."""
    for index in np.flatnonzero(np.isnan(times.walls) & (np.nan_to_num(values) != 0))[:1].tolist():
        raise table.error("has more intervals than its day has. Check the time zone.", index)
    if len(kept := np.flatnonzero(~np.isnan(times.walls))) < len(values):
        table, times, values = replace(table, rows=[table.rows[i] for i in kept]), times.of(kept), values[kept]
    walls, edge, doubt = times.walls, times.edge, ""
    distances = np.diff(np.unique(walls))
    step_s = float(np.median(distances)) if len(distances) else 0.0
    if not times.ends and edge != "change" and step_s < DAY_S:
        walls = _with_midnights_moved(walls)
        if step_s >= 300 and len(short_s := np.unique(-walls % 300)) == 1 and short_s[0] in (1, 60):
            walls, edge = walls + short_s[0], "end"  # 00:14:59
        if not (edge := edge or context.hints.stamps):
            edge, doubt = _edge_by_days(walls, times.offsets, step_s, context)
    stamps, rows, clash = _sorted(table, replace(times, walls=walls), values)
    if clash is not None and edge == "end":  # an end may be on the clock that its interval began on
        earlier = _sorted(table, replace(times, walls=walls - step_s), values)
        stamps, rows, clash = (earlier[0] + step_s, *earlier[1:]) if earlier[2] is None else (stamps, rows, clash)
    if clash is not None:
        raise clash
    if not times.ends:
        return Readings(stamps[rows], values[rows], edge or "start", None, doubt)
    ends = _ends(table, times, times.ends, stamps)[rows]
    for at in np.flatnonzero(ends > np.append(stamps[rows][1:], stamps.max() + 400 * DAY_S))[:1]:
        raise table.error("its end is not between its start and the next row's. Correct it.", rows[at])
    return Readings(stamps[rows], values[rows], "start", ends)


def _with_midnights_moved(walls: Floats) -> Floats:
    """Some write the end of a day as 00:00 of the same date."""
    order = slice(None, None, -1 if np.sign(np.diff(walls)).sum() < 0 else 1)
    moved = walls[order].copy()
    behind_s = moved[:-1] - moved[1:]
    moved[1:] += DAY_S * ((moved[1:] % DAY_S == 0) & (behind_s >= DAY_S - HOUR_S) & (behind_s < DAY_S))
    return moved[order]


def _edge_by_days(walls: Floats, offsets: Floats, step_s: float, context: Context) -> tuple[str, str]:
    """An export has whole days, so starts run from 00:00 to 23:45, and ends from 00:15 to 00:00."""
    outer = [int(walls.argmin()), int(walls.argmax())]
    clocks = [walls[outer] % DAY_S]
    if context.zone and not np.isnan(offsets[outer]).any():
        clocks.insert(0, wall_seconds(walls[outer] - offsets[outer], context.zone) % DAY_S)
    for first, last in clocks:
        if first == 0:
            return "start", ""
        if first == step_s and last == 0:
            return "end", ""
    is_end = any(first == step_s or last == 0 for first, last in clocks)
    edge, other = ("end", "start") if is_end else ("start", "end")
    doubt = f"nothing says whether a time starts or ends its interval. It is read as the {edge}"
    return edge, f"{doubt}; if that is wrong, give --stamps {other}." * (step_s >= 600 or is_end)


def _sorted(table: Table, times: Times, values: Floats) -> tuple[Floats, NDArray[np.intp], Exception | None]:
    """Each row's Unix time; the rows in order, without those that say nothing new; and what is wrong, if two clash."""
    early, late = instants(table, times.walls, times.offsets, need_zone(table, times))
    stamps, is_skipped, is_blank = choose_starts(times.walls, early, late), late < early, np.isnan(values)
    rows = np.lexsort((is_skipped, is_blank, stamps))
    is_repeat = np.diff(stamps[rows], prepend=-1) == 0
    twins, repeats = rows[np.flatnonzero(is_repeat) - 1], rows[is_repeat]
    is_filler = is_blank[repeats] | (is_skipped[repeats] & (values[repeats] == 0))
    is_copy = (values[repeats] == values[twins]) & (is_skipped[repeats] == is_skipped[twins])
    for at in np.flatnonzero(~is_filler & ~is_copy)[: times.edge != "change"]:
        if is_skipped[repeats[at]]:
            message = (
                "this time does not exist in the time zone, as the clocks went forward. If the file ignores summer "
                "time, give its clock, as in --clock UTC+1."
            )
        else:
            twin = table.place(twins[at]).rpartition(", ")[2]
            message = f"has the same time as {twin}, and another value. Check the time zone, or remove one."
        return stamps, rows, table.error(message, repeats[at])
    return stamps, rows[~is_repeat], None


def _ends(table: Table, times: Times, ends: Times, starts: Floats) -> Floats:
    length_s = ends.walls - times.walls
    walls = ends.walls + np.select([length_s % 60 == 59, length_s % 300 == 240], [1, 60])  # 00:14:59, or 00:59
    if not (times.walls % DAY_S).any() and not np.isin(walls, times.walls[length_s > 0]).any():
        is_last_day = (length_s == 0) | np.isin(walls + DAY_S, times.walls).any()  # from the 1st to the 31st
        walls = walls + DAY_S * (is_last_day & (length_s % DAY_S == 0))
    early, late = instants(table, walls, ends.offsets, need_zone(table, ends))
    return first_ends(starts, walls - times.walls, ends.offsets, early, late)
