"""The sessions as CSV. Standard library only, since the command line uses it too."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

_COLUMNS = (
    *("kind", "start", "end", "energy_kwh", "solar_kwh", "battery_kwh", "grid_kwh"),
    *("solar_percent", "cost", "starts"),
)


def sessions_csv(sessions: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["appliance", *_COLUMNS, "is_estimate"])
    for one in sessions:
        writer.writerow([_as_text(one["appliance"]), *(one[key] for key in _COLUMNS), int(one["is_estimate"])])
    return text.getvalue()


def _as_text(name: str) -> str:
    """Behind an apostrophe, no spreadsheet takes a name such as 1-2 for a date, a number or a formula."""
    return name if name[:1].isalpha() else f"'{name}"
