"""What a person may say about a file that does not say it itself."""

from dataclasses import dataclass, field
from datetime import tzinfo
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class Assignment:
    name: str  # of a column, a part of that, a file, or `FILE:COLUMN`
    flow: str  # as in `Meaning`
    unit: str | None = None
    is_negated: bool = False


@dataclass(frozen=True)
class Hints:
    unit: str | None = None  # of the columns that name none
    stamps: str | None = None  # start or end, where the header does not say
    dates: str | None = None  # dmy, mdy or ymd
    decimal: str | None = None  # the mark
    clock: tzinfo | None = None  # of times without an offset, if it is not the site's
    counters: bool | None = None  # whether columns of energy are a meter's count
    columns: tuple[Assignment, ...] = ()


@dataclass(frozen=True)
class Context:
    """What every step of the reading is told, and where it says what it had to assume."""

    zone: ZoneInfo | None
    hints: Hints
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
