"""Keeps a plain series file to the rules of plain series: starts, kW unless it says otherwise, and prices."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

from edge.domain.series import Series, Steps
from edge.errors import InputError
from edge.sources.history.channel import Channel, Readings
from edge.sources.history.hints import Hints
from edge.sources.history.meaning import Meaning, meaning_of
from edge.sources.history.power import Power
from edge.sources.rows import Content
from edge.sources.series_file import find_columns, series_of
from edge.sources.table import Table, find_header, find_table


def read_plain(
    content: Content, path: Path, zone: ZoneInfo | None, hints: Hints
) -> tuple[Series, list[Power], bool] | None:
    """The series, its flows, and whether other columns name the grid's. None if the file is some other export."""
    if not (header := find_header(content, path)):
        return None
    is_ours = any(text.lower() == "load_kw" for text in header.headers)
    try:
        columns, unused = find_columns(header)
        is_ours |= bool(columns.keys() - {"load_kw", "pv_kw"}) and not any(
            meaning_of(text).flow == "export" for text in unused
        )
        if not (is_ours or (hints == Hints() and not unused and _is_like_ours(header, columns["load_kw"]))):
            return None
        series = series_of(find_table(content, path), zone, allow_gaps=True)
    except InputError:
        if is_ours:
            raise
        return None
    flows = {"load": series.load_kw} | ({"pv": series.pv_kw} if "pv_kw" in columns else {})
    powers = [_power(path, header.headers[columns[f"{flow}_kw"]], flow, kw) for flow, kw in flows.items()]
    return series, powers, any(meaning_of(text).flow in ("import", "export", "grid") for text in unused)


def _is_like_ours(header: Table, load_column: int) -> bool:
    """What a portal calls consumption may be the import, in any unit, and stamped at the end."""
    name = header.headers[load_column]
    if header.header_row > 1 and not meaning_of(name).unit:
        return False
    return "time" in header.headers or not re.search("consumption|verbrauch", name.lower())


def _power(path: Path, name: str, flow: str, kw: Steps) -> Power:
    channel = Channel(path, name, Meaning(flow, "kW"), lambda: Readings(kw.starts, kw.values, "start", kw.ends))
    return Power(channel, kw, "a plain series", False)
