"""A site's past from one or more history files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from edge.domain.series import Series
from edge.domain.slots import HOUR_S
from edge.errors import InputError
from edge.sources.history.hints import Hints
from edge.sources.series_file import read_series


@dataclass(frozen=True)
class Measured:
    series: Series  # the load and PV that plans and back-tests take
    energy_kwh: dict[str, float | None]  # of load, pv, import and export; None for what the files do not have
    warnings: list[str]  # for a person


def read_history(paths: Sequence[Path], zone: ZoneInfo, hints: Hints) -> Measured:
    if len(paths) != 1:
        raise InputError("give one history file")
    series = read_series(paths[0], zone, allow_gaps=True)
    load, pv = (float(flow.values @ (flow.ends - flow.starts)) / HOUR_S for flow in (series.load_kw, series.pv_kw))
    return Measured(series, {"load": load, "pv": pv, "import": None, "export": None}, [])
