import asyncio
import json
import logging
import math
import signal
import time
from collections import Counter
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import click
import numpy as np

from edge.cli.chart import Row, print_chart
from edge.cli.common import json_option
from edge.cli.terminal import amount, console, progress, table
from edge.config.network import MqttConfig
from edge.domain.slots import local_date
from edge.feeder.build import FeederDay, feeder_day, substation
from edge.feeder.coordinator import Coordinator
from edge.feeder.file import FeederFile, load_feeder
from edge.feeder.planner import FeederPlan, plan_feeder
from edge.feeder.report import plan_json
from edge.log import log_changes

log = logging.getLogger(__name__)

_MOST_ROWS, _MOST_STARTS = 20, 4
_MOST_DROP_PERCENT = 10  # as in EN 50160
_config_option = click.option("--config", required=True, type=click.Path(path_type=Path), help="The feeder file.")


@click.group()
def feeder() -> None:
    """Plan or coordinate many sites behind one substation."""


@feeder.command()
@_config_option
@click.option("--date", "day", type=click.DateTime(["%Y-%m-%d"]), help="The day to plan; by default today.")
@json_option
def plan(config: Path, day: datetime | None, as_json: bool) -> None:
    """Start every site's jobs for the least cost of generation, losses included."""
    if day and not 1970 < day.year < 3000:
        raise click.BadParameter("the year should be from 1971 to 2999", param_hint="--date")
    file = load_feeder(config)
    problem = feeder_day(file, day.date() if day else local_date(time.time(), file.timezone))
    with progress("Planning", is_measured=False):
        result = plan_feeder(problem.feeder)
    document = plan_json(file, problem, result)
    if as_json:
        _print_large_json(document)
    else:
        _print_load(file, problem, result)
        _print_starts(document)
        _print_totals(document, file.generation.currency)
        _print_voltage(document)


@feeder.command()
@_config_option
def run(config: Path) -> None:
    """Coordinate live gateways over MQTT, until SIGTERM or Ctrl-C."""
    file = load_feeder(config, to_run=True)
    assert file.mqtt
    coordinator = Coordinator(substation(file), time.time)
    log_changes(file.timezone)
    asyncio.run(_until_stopped(coordinator, file.mqtt))


async def _until_stopped(coordinator: Coordinator, mqtt: MqttConfig) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    log.info("started")
    async with asyncio.TaskGroup() as group:
        task = group.create_task(coordinator.run(mqtt))
        await stop.wait()
        log.info("stopping: the sites will plan alone")
        task.cancel()


def _print_load(file: FeederFile, day: FeederDay, plan: FeederPlan) -> None:
    flows = plan.flows
    rows = [
        Row("price", day.feeder.price, "magenta", "/kWh"),
        Row("other load", day.feeder.other_load_kw, "white", "kW"),
        Row("transformer", np.abs(flows.kva), "red", "kVA", 4),
        Row("losses", flows.line_loss_kw + flows.transformer_loss_kw, "yellow", "kW"),
    ]
    print_chart(day.edges, [row for row in rows if row.values.any()], file.timezone)


def _print_large_json(document: dict[str, Any]) -> None:
    """In pieces: as one text, a million jobs would take a gigabyte."""
    pieces = json.JSONEncoder(indent=2, allow_nan=False).iterencode(document)
    while text := "".join(islice(pieces, 100_000)):
        click.echo(text, nl=False)
    click.echo()


def _print_starts(document: dict[str, Any]) -> None:
    """Copies of a site share a row, which has the largest of their voltage drops."""
    starts: dict[tuple[str, str], Counter[str]] = {}
    drops: dict[str, float] = {}
    unlisted = 0
    for copy, jobs in document["sites"].items():
        site, _, number = copy.partition("#")
        drops[site] = max(drops.get(site, 0.0), _drop_percent(document, copy))
        for name, job in jobs.items():
            if (site, name) in starts or len(starts) < _MOST_ROWS:
                starts.setdefault((site, name), Counter())[job["start"]] += 1
            else:
                unlisted += number in ("", "1")
    rows = table("site", "voltage drop", "job", "starts", right=(1,))
    for (site, name), counts in starts.items():
        commonest = sorted(counts.most_common(_MOST_STARTS))
        texts = [start[11:16] + f" ({count})" * (counts.total() > 1) for start, count in commonest]
        others = counts.total() - sum(count for _, count in commonest)
        drop = drops.pop(site, None)  # on the site's first row
        text = "" if drop is None else "collapse" if drop == math.inf else f"{drop:.1f} %"
        rows.add_row(site, text, name, ", ".join(texts) + f", other times ({others})" * (others > 0))
    console.print()
    console.print(rows)
    if unlisted:
        console.print(f"and {unlisted:,} more; --json lists them all", style="dim")


def _drop_percent(document: dict[str, Any], site: str) -> float:
    percent: float | None = document["voltage_drops"][site]["percent"]
    return math.inf if percent is None else percent


def _print_voltage(document: dict[str, Any]) -> None:
    drops = {site: _drop_percent(document, site) for site in document["sites"]}
    worst = max(drops, key=drops.__getitem__)
    where = f"at {worst} at {document['voltage_drops'][worst]['at'][11:16]}"
    if drops[worst] == math.inf:
        console.print(f"! no voltage can carry the load {where}; check the resistances' unit", style="yellow")
    else:
        console.print(f"The voltage drops most {where}, by {drops[worst]:.1f} %.")
    if low := sum(drop > _MOST_DROP_PERCENT for drop in drops.values()):
        text = f"! it drops by more than {_MOST_DROP_PERCENT} % at {low:,} of {len(drops):,} sites"
        console.print(text, style="yellow")


def _print_totals(document: dict[str, Any], currency: str) -> None:
    cost, overload, bound = (amount(document[key], currency) for key in ("cost", "overload_cost", "lower_bound"))
    console.print(f"\nGeneration costs {cost}" + f", and overload {overload}" * bool(document["overload_kvah"]), end="")
    console.print(f". No plan costs less than {bound}: the gap is {document['gap_percent']:.2f} %.")
    losses = "Of {generated_kwh:,.1f} kWh, the lines lose {line_loss_kwh:,.1f} and the transformer"
    losses += " {transformer_loss_kwh:,.1f}.\nThe peak is {peak_kva:,.1f} of {rating_kva:,g} kVA."
    console.print(losses.format_map(document), f"Planned in {document['seconds']:.2f} s.")
    if document["overload_kvah"]:
        console.print(f"! the transformer's rating is passed by {document['overload_kvah']:,.2f} kVAh", style="yellow")
