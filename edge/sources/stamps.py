"""Reads time stamps in their many spellings, as a wall clock and its offset from UTC."""

import re
import sys
import time
from array import array
from datetime import date
from functools import lru_cache
from operator import itemgetter

import numpy as np

from edge.domain.series import Floats
from edge.errors import InputError
from edge.sources.table import Table, quoted

DAY_S = 86400
FIRST_YEAR, LAST_YEAR = 1980, 2099

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_EPOCH_SERIAL = 25569  # 1970-01-01, as spreadsheets count days
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"wet": 0, "west": 1}
# How each month's name begins, in several languages.
MONTHS = [
    "jan|ene|gen|sty", "feb|f[eé]v|lut", "mar|mär|mrz|mrt|maa", "apr|avr|abr|kwi", "ma[yijg]|mei", "jun|juin|giu|cze",
    "jul|juil|lug|lip", "aug|ao[uû]|ago|sie", "sep|set|wrz", "o[ck]t|ott|out|paź", "nov|lis", "d[eé][czs]|dic|gru",
]  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|[ t_])(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?|(?= ?[ap]))(?: ?([ap])\.?m\.?| uhr)?"
    rf" ?\(?({'|'.join(_ZONE_HOURS)})?(?:([-+])(\d\d?):?([0-5]\d)?)?\)?(?:\[[\w/]+\])?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?(z|[-+][\d:]+)?)?")
_USUAL_DAY = re.compile(r"(?:\d{4}-\d\d-\d\d|\d\d[./]\d\d[./]\d{4})[ T]\d\d?:")
_UNIX = re.compile("1[0-8][0-9]{8}(000)?")  # the usual ones, which cannot be dates without punctuation
_COUNT = re.compile(r"\d+([.,]\d+)?")

# The date as written, the seconds after its midnight, and the offset from UTC in seconds (NaN if none is given).
Stamp = tuple[str, float, float]


class AmbiguousDates(InputError):
    index: int  # of a row that shows it


def is_clock(text: str) -> bool:
    """Whether a cell holds a time of day and no date. 01.03.24 is a date."""
    return bool(_CLOCK.match(text.lower())) and text.count(".") != 2


def read_stamps(
    table: Table,
    texts: list[str],
    clocks: list[str] | None = None,
    order: str | None = None,
    may_be_months: bool = False,
) -> tuple[Floats, Floats]:
    """Each stamp's wall clock, in seconds since 1970 on that clock, and its offset or NaN.

    `clocks` holds the times of day where they have a column of their own. `texts` may be several columns, joined.
    `order` is dmy, mdy or ymd, if it is known.
    """
    usual = None if clocks and any(clocks) else _usual_stamps(texts)
    days, seconds, offsets = usual or _any_stamps(table, texts, clocks)
    order = order or ("dmy" if table.is_day_first else None)
    return _wall_clock(table, texts, days, seconds, order, may_be_months), offsets


def _usual_stamps(texts: list[str]) -> tuple[list[str], Floats, Floats] | None:
    """The quick way: the same few clock times come every day."""
    if not all(map(_USUAL_DAY.match, texts)):
        return None
    clocks = list(map(itemgetter(slice(11, None)), texts))
    places = {clock: place for place, clock in enumerate(set(clocks))}
    try:
        known = np.array(list(map(read_clock, places)), dtype=float)
    except ValueError:
        return None
    seconds, offsets = known[np.fromiter(map(places.get, clocks), int)].T
    return list(map(sys.intern, map(itemgetter(slice(10)), texts))), seconds, offsets


def _any_stamps(table: Table, texts: list[str], clocks: list[str] | None) -> tuple[list[str], Floats, Floats]:
    days: list[str] = []
    seconds, offsets = array("d"), array("d")
    for index, text in enumerate(texts):
        try:
            day, time_s, offset_s = _split(text)
            if clocks and clocks[index]:
                time_s, offset_s = read_clock(clocks[index])
        except ValueError:
            shown = f"{text} {clocks[index]}".strip() if clocks else text
            raise table.error(_unreadable(shown), index % len(table.rows)) from None
        days.append(sys.intern(day))
        seconds.append(time_s)
        offsets.append(offset_s)
    return days, np.array(seconds), np.array(offsets)


def _unreadable(text: str) -> str:
    return f"{quoted(text)} is not a time from {FIRST_YEAR} to {LAST_YEAR}. Write it like 2026-06-01T13:00+02:00."


def _split(text: str) -> Stamp:
    if _USUAL_DAY.match(text):
        return text[:10], *read_clock(text[11:])
    if _UNIX.fullmatch(text):
        return _of_count(int(text[:10]), 0.0)
    text = _tidy(text)
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + (compact[7] or "")
    elif _COUNT.fullmatch(text):
        count = float(text.replace(",", "."))
        if count < 1e5:
            return _of_count(round((count - _EPOCH_SERIAL) * DAY_S), np.nan)
        return _of_count(round(min(count / 1000 if count > 1e11 else count, 1e10)), 0.0)
    clock = _CLOCK.search(text)
    if not (clock and clock.start()):  # spreadsheets leave midnight out
        return text, 0.0, np.nan
    return text[: clock.start()], *read_clock(clock[0])


def _of_count(seconds: int, offset_s: float) -> Stamp:
    return date.fromordinal(_EPOCH_DAY + seconds // DAY_S).isoformat(), seconds % DAY_S, offset_s


def _tidy(text: str) -> str:
    if len(text) > 80:
        raise ValueError(text)
    return " ".join(text.lower().replace("−", "-").split())


@lru_cache(maxsize=4096)
def read_clock(text: str) -> tuple[float, float]:
    """The seconds after midnight, and the offset."""
    if not (clock := _CLOCK.search(_tidy(text))):
        raise ValueError(text)
    hour, minute, second, half, zone, sign, offset_hour, offset_minute = clock.groups("")
    hours, minutes, seconds = int(hour), int(minute or 0), float(second.replace(",", ".") or 0)
    time_s = (hours % 12 + 12 * (half == "p") if half else hours) * 3600 + minutes * 60 + round(seconds)
    if (half and hours > 12) or minutes > 59 or seconds >= 60 or time_s > DAY_S or int(offset_hour or 0) > 14:
        raise ValueError(text)
    if sign:
        return time_s, int(sign + "1") * (int(offset_hour) * 3600 + int(offset_minute or 0) * 60)
    return time_s, _ZONE_HOURS.get(zone, np.nan) * 3600


def _wall_clock(
    table: Table, texts: list[str], days: list[str], seconds: Floats, known: str | None, may_be_months: bool
) -> Floats:
    """Of day first, month first and year first, takes the one order that fits every row and skips no day."""
    walls: list[Floats] = []
    misfits = []
    for order in (known,) if known else ("dmy", "mdy", "ymd"):
        midnights: dict[str, float] = {}
        try:
            for day in dict.fromkeys(days):
                midnights[day] = _midnight(day, order, bool(known))
        except ValueError:
            misfits.append(days.index(day))
            continue
        wall = np.fromiter(map(midnights.get, days), float) + seconds
        if not any(np.array_equal(wall, other) for other in walls):
            walls.append(wall)
    if not walls:
        raise table.error(_unreadable(texts[max(misfits)]), max(misfits) % len(table.rows))
    regular = [wall for wall in walls if np.diff(np.sort(wall)).max(initial=0) <= DAY_S]
    if may_be_months and len(set(days)) <= 12 and not seconds.any():  # 01/01, 01/02 and 01/03
        regular += [wall for wall in walls if all(time.gmtime(one).tm_mday == 1 for one in np.unique(wall))]
    if len(walls) > 1 and len(regular) != 1:
        index = int(np.argmax(walls[0] != walls[1]))
        message = f"{quoted(texts[index])} may have the day or the month first. Write the dates like 2026-06-01."
        doubt = AmbiguousDates(table.error(message, index % len(table.rows)))
        doubt.index = index
        raise doubt
    return (regular or walls)[0]


def _midnight(text: str, order: str, is_known: bool) -> float:
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]{3,}", text)
    months = [number for word in words for number, names in enumerate(MONTHS, 1) if re.match(names, word)]
    if len(numbers) == 2 and months:  # the last, as Tuesday is `mar.` in several languages
        order, numbers = "ydm" if len(numbers[0]) == 4 else "dym", [*numbers, str(months[-1])]
    elif len(numbers) != 3 or ":" in text:
        raise ValueError(text)
    elif len(numbers[0]) == 4:
        order = "ymd"
    elif not is_known and ("." in text or (order == "ymd" and ("/" in text or len(numbers[2]) == 4))):
        order = "dmy"  # nobody writes 12.31.2026, or the year first in 26/12/31
    year, month, day = (int(numbers[order.index(part)]) for part in "ymd")
    if year < 100:
        year = FIRST_YEAR + (year - FIRST_YEAR) % 100
    if not FIRST_YEAR <= year <= LAST_YEAR or max(month, day) > 31:
        raise ValueError(text)
    return (date(year, month, day).toordinal() - _EPOCH_DAY) * DAY_S
