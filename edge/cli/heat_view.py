"""Tanks and buildings in `edge status`."""

import math

from rich.table import Table
from rich.text import Text

from edge.cli.common import Json
from edge.cli.terminal import amount, kilowatts, table, when

_OUT_K = 0.2  # a store that is run to an end of its band passes it by a little


def heat_row(store: Json) -> tuple[str, str, Text]:
    """Measured, commanded and why. A ~ marks a power that no meter of its own has measured."""
    is_unseen = store["runs_by_itself"] and not (store["is_metered"] or store["commanded_on"])
    power_w = None if is_unseen and store["sg_ready"] != "blocked" else store["power_w"]
    commanded = store["sg_ready"] or (kilowatts(store["commanded_w"]) if store["commanded_on"] else "off")
    return "~" * bool(power_w and not store["is_metered"]) + kilowatts(power_w), commanded, Text(store["why"], "dim")


def heat_tables(status: Json) -> tuple[Table, Table]:
    now, stores = status["time"], status.get("heat", {})
    hygiene = ["hygiene due"] * any(store["hygiene"] for store in stores.values())
    rows, models = table("heat", "now", "band", "today", "next start", *hygiene, right=(1, 2, 3)), table("", "")
    for name, store in stores.items():
        read_c, min_c, max_c = store["temperature_c"], store["min_c"], store["max_c"]
        top_c = math.inf if status.get("away") and not store["cooling"] else max_c  # it is left to cool
        style = "red" if read_c is None else "" if min_c - _OUT_K <= read_c <= top_c + _OUT_K else "yellow"
        rows.add_row(
            name,
            Text(amount(read_c, "°C", 1), style),
            f"{min_c:g} to {max_c:g} °C",
            amount(store["today_kwh"], "kWh", 1),
            when(store["next_start"], now),
            *([when(store["hygiene"]["due"], now)] if store["hygiene"] else []),
        )
        models.add_row(name, f"{store['model']['text']} {store['model']['basis']}", style="dim")
    return rows, models
