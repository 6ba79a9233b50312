"""Australia's NEM12: record 200 opens a channel, and each record 300 is one of its days."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.sources.history.channel import Channel, Readings
from edge.sources.history.meaning import UNITS, Meaning
from edge.sources.rows import Content, Row, readings
from edge.sources.size_limits import check_columns, check_size
from edge.sources.stamps import DAY_S

_CLOCK = timezone(timedelta(hours=10))  # all year, in every state
_BEGINNING = re.compile(r'^"?200"? *([,;\t]).*\n\s*"?300"? *\1 *"?\d{8}\b', re.MULTILINE)
_FLOWS = {"E": "import", "B": "export"}


def nem12_rows(content: Content, path: Path) -> Iterator[Row] | None:
    """None if the file is no NEM12."""
    if not isinstance(content, str):
        firsts = [cells[0] for _, cells in content[0][1][:3]] if content else []
        return iter(content[0][1]) if "200" in firsts and "300" in firsts else None
    if not (found := _BEGINNING.search(content[:5000])):
        return None
    return next(rows for separator, rows in readings(content, path) if separator == found[1])


def nem12_channels(rows: Iterator[Row], path: Path) -> list[Channel]:
    days: dict[tuple[str, str, str], dict[float, list[float]]] = {}  # by meter, channel and unit
    current: dict[float, list[float]] = {}
    count = total = 0
    for number, cells in rows:
        try:
            if cells[0] == "200":
                current = days.setdefault((cells[1], cells[4].upper(), cells[7].lower()), {})
                count = {"1": 1440, "5": 288, "10": 144, "15": 96, "30": 48, "60": 24}[cells[8]]
                check_columns(path, len(days))
            elif cells[0] == "300":
                check_size(path, total := total + count, 0)
                quality = cells[2 + count][:1] if len(cells) != 2 + count else "A"
                values = [float(cell.replace(",", ".") or "nan") for cell in cells[2 : 2 + count]]
                if quality.isdigit() or quality == "." or not count:
                    raise ValueError(quality)
                midnight = datetime.strptime(cells[1], "%Y%m%d").replace(tzinfo=_CLOCK).timestamp()
                current[midnight] = [np.nan] * count if quality == "N" else values  # a later record corrects an earlier
        except (ValueError, LookupError):
            raise InputError(
                f"{path}, row {number}: this NEM12 record {cells[0]} does not have the fields that it should, or not "
                "one value for each interval. Download it again."
            ) from None
    channels = []
    for (meter, suffix, unit), by_day in days.items():
        meaning = Meaning(_FLOWS.get(suffix[:1], "ignore"), UNITS.get(unit), part=("tariff", suffix))
        meaning = meaning if unit in UNITS or not unit else replace(meaning, flow="ignore")
        channels += [Channel(path, f"{meter} {suffix}", meaning, partial(_readings, by_day))] * bool(by_day)
    return channels


def _readings(by_day: dict[float, list[float]]) -> Readings:
    edges = [np.linspace(day, day + DAY_S, len(by_day[day]) + 1) for day in sorted(by_day)]
    starts, ends = np.concatenate([one[:-1] for one in edges]), np.concatenate([one[1:] for one in edges])
    return Readings(starts, np.concatenate([by_day[day] for day in sorted(by_day)]), "start", ends)
