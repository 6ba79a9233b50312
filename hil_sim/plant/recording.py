"""A measured file of values at even steps: a house's load, the sun, or one run of an appliance."""

import csv
import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from edge.config.validation import did_you_mean
from edge.domain.slots import DAY_S
from edge.errors import InputError
from hil_sim.plant.settings import Played


@dataclass(frozen=True)
class Recording:
    begins: datetime
    step_s: float
    values: list[float]

    @property
    def seconds(self) -> float:
        return self.step_s * len(self.values)

    def at(self, position_s: float) -> tuple[float, float]:
        """The value, and for how much longer it holds. The file repeats."""
        row = math.floor(position_s / self.step_s + 1e-4)
        return self.values[row % len(self.values)], (row + 1) * self.step_s - position_s


class Player:
    """Plays a file against the clock."""

    def __init__(self, path: Path, settings: Played, start: float, zone: ZoneInfo) -> None:
        self.recording, self._scale = read_recording(path, settings.column), settings.scale
        same_time_s = (_day_s(datetime.fromtimestamp(start, zone)) - _day_s(self.recording.begins)) % DAY_S
        self._origin = start - (same_time_s if settings.from_s is None else settings.from_s)

    def at(self, moment: float) -> tuple[float, float]:
        """The value, and until when it holds."""
        value, left_s = self.recording.at(moment - self._origin)
        return value * self._scale, moment + left_s


def read_recording(path: Path, column: str | None = None) -> Recording:
    """In a gap the value before it holds."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = [row for row in csv.reader(file) if row]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (UnicodeError, csv.Error):
        raise InputError(f"{path} is not a CSV file") from None
    if len(rows) < 3 or len(rows[0]) < 2:
        raise InputError(f"{path} needs a header, such as time,power_kw, and at least two rows")
    names = rows[0][1:]
    if column is not None and column not in names:
        raise InputError(f"{path} has no column {column!r}; {did_you_mean(column, names)}")
    index, values = names.index(column) + 1 if column else 1, [0.0]
    stamps: list[datetime] = []
    for line, row in enumerate(rows[1:], 2):
        try:
            stamps.append(datetime.fromisoformat(row[0]))
            values.append(float(row[index]) if row[index].strip() else values[-1])
            is_even = len(stamps) < 2 or stamps[0] < stamps[1] == stamps[0] + (stamps[-1] - stamps[-2])
        except (ValueError, IndexError, TypeError):
            raise InputError(f"{path}, row {line}: expected an ISO 8601 time like the others, and a number") from None
        if not (is_even and math.isfinite(values[-1])):
            raise InputError(f"{path}, row {line}: times must rise in even steps, and values must be finite")
    return Recording(stamps[0], (stamps[1] - stamps[0]).total_seconds(), values[1:])


def _day_s(moment: datetime) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second
