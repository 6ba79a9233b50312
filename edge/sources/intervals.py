"""Gives each row of a table its interval in Unix seconds, across clock changes, changes of step and gaps."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from edge.domain.series import Floats
from edge.sources.stamps import DAY_S, read_stamps
from edge.sources.table import Table, quoted
from edge.sources.time_cells import time_cells

HOUR_S = 3600

_NEVER = 1e12


@dataclass(frozen=True, eq=False)
class Intervals:
    """Sorted by time. `rows` holds each interval's index in the table."""

    starts: Floats
    ends: Floats
    rows: NDArray[np.intp]


def read_intervals(table: Table, zone: ZoneInfo | None, is_blank: NDArray[np.bool_] | bool = False) -> Intervals:
    """A row that `is_blank` may stand for the hour that spring skips, and is then left out."""
    times, count = time_cells(table), len(table.rows)
    walls, offsets = read_stamps(table, times.texts, times.clocks)
    if times.end_is_clock:
        walls[count:] += DAY_S * (walls[count:] <= walls[:count] - HOUR_S)
    early, late = instants(table, walls, offsets, times.zone or zone)
    is_skipped = late[:count] < early[:count]
    for index in np.flatnonzero(is_skipped & np.logical_not(is_blank))[:1].tolist():
        raise table.error(
            "this time does not exist in the time zone, as the clocks went forward. If the file ignores summer time, "
            "put its offset in the header, as in 'time (UTC+1)'.",
            index,
        )
    starts = choose_starts(walls[:count], early[:count], late[:count])
    rows = np.argsort(starts, kind="stable")
    rows = rows[~is_skipped[rows]]
    for at in np.flatnonzero(np.diff(starts[rows]) == 0)[:1]:
        twin = table.place(rows[at]).rpartition(", ")[2]
        raise table.error(f"has the same time as {twin}. Remove one, or correct its time.", rows[at + 1])
    if not times.ends:
        return Intervals(starts[rows], _ends_from_steps(table, starts[rows]), rows)

    ends = first_ends(starts, walls[count:] - walls[:count], offsets[count:], early[count:], late[count:])[rows]
    ends += ends % 60 == 59  # an inclusive end, 00:59:59
    if not all(times.ends):  # open ends, as in Octopus's latest rate
        is_open = np.array([not text for text in times.ends])[rows]
        ends = np.where(is_open, _ends_from_steps(table, starts[rows]), ends)
    for at in np.flatnonzero(ends > np.append(starts[rows][1:], _NEVER - 1))[:1]:
        message = f"the end {quoted(times.ends[rows[at]])} is not between this row's start and the next. Correct it."
        raise table.error(message, rows[at])
    return Intervals(starts[rows], ends, rows)


def first_ends(starts: Floats, length: Floats, offsets: Floats, early: Floats, late: Floats) -> Floats:
    """Around a clock change, an end without an offset may be on the old clock or the new: take the first that fits."""
    unchanged = np.where(np.isnan(offsets) & (length <= HOUR_S), starts + length, _NEVER)
    choices = np.array([early, late, unchanged])
    return np.array(np.where(choices > starts, choices, _NEVER).min(axis=0))


def instants(table: Table, walls: Floats, offsets: Floats, zone: tzinfo | None) -> tuple[Floats, Floats]:
    """Each stamp by the offset before a clock change and by that after it. Nearly everywhere the two are equal."""
    local = np.flatnonzero(np.isnan(offsets))
    early, late = walls - offsets, walls - offsets
    if not len(local):
        return early, late
    if zone is None:
        message = "the time has no offset from UTC. Add one, as in 13:00+02:00, or give a time zone."
        raise table.error(message, local[0] % len(table.rows))
    # Asking the zone is slow, so it is asked for each day, and for each row only on days when the clocks change.
    days, day_of = np.unique(walls[local] // DAY_S * DAY_S, return_inverse=True)
    at_ends = np.array([[*_offsets_s(day, zone), *_offsets_s(day + DAY_S, zone)] for day in days.tolist()])
    early[local] = late[local] = walls[local] - at_ends[day_of, 0]
    for index in local[(np.ptp(at_ends, axis=1) > 0)[day_of]].tolist():
        early[index], late[index] = walls[index] - _offsets_s(walls[index], zone)
    return early, late


def _offsets_s(wall: float, zone: tzinfo) -> list[float]:
    moment = datetime.fromtimestamp(wall, UTC).replace(tzinfo=zone)
    return [wall - moment.timestamp(), wall - moment.replace(fold=1).timestamp()]


def choose_starts(walls: Floats, early: Floats, late: Floats) -> Floats:
    """In the hour that autumn repeats, the order of the rows tells summer time from winter time."""
    starts = early.copy()
    newest_first = np.sign(np.diff(walls)).sum() < 0
    latest: dict[float, float] = {}  # by day
    for index in np.flatnonzero(late > early)[:: -1 if newest_first else 1]:
        day = walls[index] // DAY_S
        if walls[index] <= latest.get(day, 0):
            starts[index] = late[index]
        latest[day] = max(latest.get(day, 0), walls[index])
    return starts


def _ends_from_steps(table: Table, starts: Floats) -> Floats:
    if len(starts) < 2:
        raise table.error("one row does not show how long a step is. Add a second row, or a column 'end'.", 0)
    return ends_from_steps(starts)


def ends_from_steps(starts: Floats) -> Floats:
    """A distance that repeats is the file's step from there on. One that is half as long again holds a gap."""
    distances = np.diff(starts)
    nominal = np.where(distances > 55, np.round(distances / 60) * 60, distances)  # loggers stamp a little late
    runs = np.diff(np.flatnonzero(np.diff(nominal, prepend=0, append=0)))
    needed = np.full(len(runs), 3)
    needed[[0, -1]] = 2
    repeats = np.repeat(runs >= needed, runs) & (nominal <= max(HOUR_S, np.quantile(nominal, 0.25, method="lower")))
    if repeats.all() and (distances < 1.5 * nominal).all():  # the quick way, for a file without a gap
        return np.append(starts[1:], starts[-1] + nominal[-1])
    step = nominal[repeats][0] if repeats.any() else nominal.min()
    lengths = []
    for distance, rounded, is_step in zip(distances.tolist(), nominal.tolist(), repeats.tolist()):
        step = rounded if is_step else min(step, rounded)
        lengths.append(distance if distance < 1.5 * step else step)
    return np.array(starts + np.append(lengths, step))
