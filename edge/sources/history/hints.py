"""What a person may say about a file that does not say it itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    unit: str | None = None  # of the columns that name none
