"""The outdoor temperature to come, in °C: from a file, or from Open-Meteo."""

import asyncio
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from edge.config.heat import Outdoors
from edge.config.providers import PvProvider
from edge.domain.series import Floats, Steps
from edge.domain.slots import HOUR_S
from edge.errors import InputError
from edge.sources.cells import read_numbers
from edge.sources.formats.documents import laid_out_as, parse_json, table_of
from edge.sources.intervals import read_intervals
from edge.sources.providers.feed import Feed
from edge.sources.providers.service import Ask, Every, FetchError, Request, Service
from edge.sources.table import Table, key, quoted, read_table
from edge.text import change_mark, decode

_LOOK_EVERY_S = 60.0
_COLDEST_C, _HOTTEST_C = -70.0, 60.0


def read_outdoors(path: Path, zone: ZoneInfo) -> Steps:
    """The column `outdoor_c` of a series file, which needs no other. Raises InputError."""
    table = read_table(path)
    column = next((n for n, header in enumerate(table.headers) if key(header) == key("outdoor_c")), None)
    if column is None:
        raise table.error(f"no column 'outdoor_c' among {quoted(*table.headers)}. Give the temperature's that name.")
    intervals = read_intervals(table, zone)
    return _known(table, intervals.starts, intervals.ends, _celsius(table, column)[intervals.rows])


class OutdoorFile:
    """Used like a Feed. A file that has gone bad leaves the last good values in force."""

    def __init__(self, path: Path, zone: ZoneInfo) -> None:
        self.name, self._path, self._zone = "outdoor.file", path, zone
        self.steps: Steps | None = None
        self.trouble = self._error = ""
        self._mark: object = "unread"

    async def run(self, now: Callable[[], float], report: Callable[[str], None]) -> None:
        while True:
            if (mark := change_mark(self._path)) != self._mark:
                self._mark = mark
                try:
                    self.steps, self._error = await asyncio.to_thread(read_outdoors, self._path, self._zone), ""
                except InputError as error:
                    self._error = str(error).rstrip(".")
            trouble = self._error or Every(_LOOK_EVERY_S).lack(self.steps, now())
            if trouble != self.trouble:
                self.trouble = trouble
                report(trouble)
            await asyncio.sleep(_LOOK_EVERY_S)


def outdoor_feed(config: Outdoors, zone: ZoneInfo, cache_dir: Path) -> Feed | OutdoorFile | None:
    if config.file:
        return OutdoorFile(config.file, zone)
    if config.latitude is None:
        return None
    query = {"latitude": f"{config.latitude:.4f}", "longitude": f"{config.longitude:.4f}", "hourly": "temperature_2m"}
    query |= {"past_days": "7", "forecast_days": "8", "timezone": "GMT", "timeformat": "unixtime"}
    request = Request(f"{config.url or 'https://api.open-meteo.com'}/v1/forecast", query)
    place = config.model_dump(include={"latitude", "longitude", "url"})
    provider = PvProvider.model_construct(name="open-meteo", **place)
    source = Path(provider.name)

    async def fetch(ask: Ask, known: Steps | None, now: float) -> AsyncIterator[Steps]:
        if not (body := await ask(request)).strip():
            raise FetchError("the answer is empty")
        yield await asyncio.to_thread(lambda: _open_meteo(parse_json(decode(body, source), source), source))

    return Feed(provider, Service(fetch, Every(HOUR_S), 60), cache_dir, "temperature")


def _open_meteo(reply: Any, path: Path) -> Steps:
    """Its values are of instants, so an hour gets the mean of its two ends."""
    with laid_out_as("a reply of Open-Meteo", path):
        hourly = reply["hourly"]
        table = table_of(path, ["time UTC", "°C"], zip(hourly["time"], hourly["temperature_2m"], strict=True))
    intervals = read_intervals(table, None)
    values_c = _celsius(table, 1)[intervals.rows]
    return _known(table, intervals.starts[:-1], intervals.starts[1:], (values_c[:-1] + values_c[1:]) / 2)


def _celsius(table: Table, column: int) -> Floats:
    if not any(table.cells(column)):
        raise table.error("it has no temperatures.")
    values_c = read_numbers(table, column)
    for row in np.flatnonzero((values_c < _COLDEST_C) | (values_c > _HOTTEST_C))[:1]:
        raise table.error(f"{values_c[row]:g} is no outdoor temperature in °C.", int(row))
    return values_c


def _known(table: Table, starts: Floats, ends: Floats, values_c: Floats) -> Steps:
    if not (known := ~np.isnan(values_c)).any():
        raise table.error("it has no temperatures.")
    return Steps(starts[known], ends[known], values_c[known])
