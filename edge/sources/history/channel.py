"""One column of one file, whatever the file's shape was."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from edge.domain.series import Floats
from edge.sources.history.meaning import Meaning
from edge.sources.table import quoted


@dataclass(frozen=True, eq=False)
class Readings:
    """Sorted by time, in the file's unit, with NaN where a row has no value."""

    stamps: Floats
    values: Floats
    edge: str  # what a stamp marks: the `start` or the `end` of an interval, or the `change` of a state
    ends: Floats | None = None  # where the file gives them beside the starts
    doubt: str = ""  # about the edge, to be said if it matters
    until: float = 0.0  # the table's last time, up to which a state holds


@dataclass(frozen=True, eq=False)
class Channel:
    path: Path
    name: str
    meaning: Meaning
    read: Callable[[], Readings]  # only when it is needed, so that a fault in another column stops nothing
    is_assigned: bool = False  # by a person
    is_negated: bool = False

    def __str__(self) -> str:
        return f"{quoted(self.name)} in {self.path}"
