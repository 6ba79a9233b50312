"""The record of limits as CSV. Standard library only, since the command line uses it too."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

_COLUMNS = (
    *("source", "direction", "limit_kw", "start", "end", "ending", "changes", "met", "met_after_s"),
    *("before_kw", "mean_kw", "highest_kw", "energy_kwh", "over_s", "unmeasured_s"),
)


def limits_csv(periods: Iterable[Mapping[str, Any]], with_header: bool) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    if with_header:
        writer.writerow([*_COLUMNS, "minutes_kw"])
    for one in periods:
        minutes = " ".join("?" if kw is None else str(kw) for kw in one["minutes_kw"])
        writer.writerow([*(one[key] for key in _COLUMNS), minutes])
    return text.getvalue().encode()
