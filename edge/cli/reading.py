"""What the commands that take history files share: the options for reading them, and the totals that they show."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from edge.domain.slots import iso
from edge.sources.history.files import Measured
from edge.sources.history.hints import Hints

series_option = click.option(
    "--series",
    "paths",
    required=True,
    multiple=True,
    type=click.Path(path_type=Path),
    help="A history file. Repeat it for several, such as import in one and PV in another.",
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command one argument, `hints`."""

    @functools.wraps(command)
    def with_hints(**arguments: Any) -> None:
        command(hints=Hints(), **arguments)

    return with_hints


def show_totals(measured: Measured, zone: ZoneInfo) -> None:
    """On standard error, with the warnings."""
    totals = ", ".join(f"{flow} {kwh:,.1f} kWh" for flow, kwh in measured.energy_kwh.items() if kwh is not None)
    click.echo(f"From {iso(measured.series.start, zone)} to {iso(measured.series.end, zone)}: {totals}.", err=True)
    for warning in measured.warnings:
        logging.warning("%s", warning)
