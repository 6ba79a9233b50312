"""Prices from a file or a service's reply, in any form that is recognised by its content."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge.domain.series import Floats, Steps
from edge.errors import InputError
from edge.sources.cells import currency_of, price_scale, read_numbers
from edge.sources.formats.documents import NoData, parse_json
from edge.sources.formats.entsoe_xml import xml_table
from edge.sources.formats.price_csv import is_smard, plain_table, smard_area
from edge.sources.formats.price_json import json_table
from edge.sources.intervals import HOUR_S, read_intervals
from edge.sources.price_choice import Choice, choose
from edge.sources.rows import Content, read_content
from edge.sources.table import Table, find_table, key, quoted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PriceList:
    currency: str | None
    per_kwh: Steps


def read_prices(
    path: Path,
    zone: ZoneInfo | None,
    area: str | None = None,
    *,
    sequence: int | None = None,
    currency: str | None = None,
) -> PriceList:
    """The file's prices, with its gaps left as gaps. `zone` is for times without an offset.

    `area`, `sequence` and `currency` choose among several series in one file.
    """
    return parse_prices(read_content(path), path, zone, Choice(area, sequence, currency))


def parse_prices(content: Content, path: Path, zone: ZoneInfo | None, choice: Choice) -> PriceList:
    """Of text, or of a workbook's sheets. `path` is only for messages."""
    table = _table(content, path)
    if is_smard(table) and choice.area:
        choice = replace(choice, area=smard_area(choice.area))
    table, column = choose(table, choice)
    header, cells = table.headers[column], table.cells(column)
    if not re.search("[km]wh", key(header)):
        log.warning("%s: %s names neither kWh nor MWh, so it is read as per kWh.", table.place(), quoted(header))
    if set(cells) <= {"", "-"}:
        raise NoData(f"{table.place()}: {quoted(header)} has no values. They may not be published yet.")
    prices = read_numbers(table, column, price_scale(header))
    intervals = read_intervals(table, zone, is_blank=np.isnan(prices))
    prices = prices[intervals.rows]
    known = ~np.isnan(prices)
    starts, ends = intervals.starts[known], intervals.ends[known]
    if is_smard(table):
        ends = _held_for_the_hour(starts, ends)
    first = int(intervals.rows[known][0])
    stated = [table.cells(c)[first] for c, text in enumerate(table.headers) if key(text) == "currency"]
    return PriceList(currency_of(" ".join([header, *stated, cells[first]])), Steps(starts, ends, prices[known]))


def _table(content: Content, path: Path) -> Table:
    if isinstance(content, str):
        if re.match(r"\s*(<!doctype html|<html)", content, re.IGNORECASE):
            raise InputError(f"{path}: this is a web page, not prices. Download the data itself.")
        if re.match(r"\s*<[?!\w]", content):
            return xml_table(content, path)
        if re.match(r"\s*+((//|#).*+\s*+)*+(\{|\[\s*[\[\]{])", content):
            return json_table(parse_json(content, path), path)
    return plain_table(find_table(content, path))


def _held_for_the_hour(starts: Floats, ends: Floats) -> Floats:
    """Among quarter hours, SMARD gives an hourly price in the hour's first row only."""
    is_alone = (starts % HOUR_S == 0) & (np.append(starts[1:], np.inf) >= starts + HOUR_S)
    return np.where(is_alone, np.maximum(ends, starts + HOUR_S), ends)
