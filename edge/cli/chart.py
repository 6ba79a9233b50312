"""A day, or several, as a chart in the terminal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from rich.text import Text

from edge.cli.terminal import console
from edge.domain.series import Floats, Steps

_BARS = " ▁▂▃▄▅▆▇█"
_PLAIN_BARS = " ..::||##"
_LABEL, _SCALE = 14, 13


@dataclass(frozen=True)
class Row:
    label: str
    values: Floats
    colour: str
    unit: str
    height: int = 2
    top: float | None = None
    bottom: float | None = None


def site_rows(
    price: Floats,
    pv_kw: Floats,
    load_kw: Floats,
    grid_kw: Floats,
    soc_percent: Floats,
    appliance_kw: Mapping[str, Floats],
    temperatures_c: Mapping[str, Floats] = {},
) -> list[Row]:
    rows = [
        Row("price", price, "magenta", "/kWh"),
        Row("PV", pv_kw, "yellow", "kW", 3),
        Row("other load", load_kw, "white", "kW"),
        Row("import", grid_kw.clip(0), "red", "kW", 3),
        Row("export", (-grid_kw).clip(0), "green", "kW", 1),
        Row("battery", np.nan_to_num(soc_percent), "cyan", "%", 3, 100),
    ]
    for name, power_kw in appliance_kw.items():
        rows.append(Row(name, power_kw, "blue", "kW", 1))
        if (end_c := temperatures_c.get(name)) is not None:
            ends_c = math.ceil(round(end_c.max(), 3)), math.ceil(round(end_c.min(), 3)) - 1
            rows.append(Row(f"{name[: _LABEL - 4]} °C", end_c, "bright_red", "°C", 2, *ends_c))
    return [row for row in rows if row.bottom is not None or np.abs(row.values).max() > 0.005]


def print_chart(edges: Floats, rows: Sequence[Row], zone: ZoneInfo) -> None:
    room = max(console.width - _LABEL - _SCALE, 24)
    slots = len(edges) - 1
    width = slots * min(room // slots, 4) if slots <= room else round(slots / -(-slots // room))
    columns = np.linspace(edges[0], edges[-1], width + 1)
    bars = _BARS if console.encoding.startswith("utf") else _PLAIN_BARS
    for row in rows:
        values = Steps(edges[:-1], edges[1:], row.values).mean_over(columns)
        top = row.values.max() if row.top is None else row.top
        bottom = min(row.values.min(), 0) if row.bottom is None else row.bottom
        eighths = np.ceil((values - bottom) / ((top - bottom) or 1) * 8 * row.height - 0.2).astype(int)
        for line in reversed(range(row.height)):
            is_first = line == row.height - 1
            text = Text(f"{row.label[: _LABEL - 1] * is_first:<{_LABEL}}")
            text.append("".join(bars[level] for level in (eighths - 8 * line).clip(0, 8)), row.colour)
            scale = f" {top:.3g} {row.unit}" if is_first else f" {bottom:.3g}" if line == 0 and bottom else ""
            console.print(text.append(scale, "dim"), no_wrap=True)
    console.print(" " * _LABEL + _axis(columns, zone), style="dim", no_wrap=True)


def _axis(columns: Floats, zone: ZoneInfo) -> str:
    hours_each = (columns[1] - columns[0]) / 3600
    every = next((hours for hours in (1, 2, 3, 6, 12) if hours / hours_each >= 6), 24)
    axis = ""
    for column, moment in enumerate(columns[:-1]):
        local = datetime.fromtimestamp(moment, zone)
        if (local.hour + local.minute / 60) % every < hours_each - 1e-9 and column >= len(axis):
            is_day = local.hour < every and columns[-1] - columns[0] > 30 * 3600
            axis = axis.ljust(column) + (f"{local:%a} " if is_day else f"{local.hour // every * every:02}:00 ")
    return axis
