"""What the commands that take history files share: the options for reading them, and the totals that they show."""

import functools
import logging
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from edge.domain.slots import iso
from edge.sources.history.curves import shows_the_day
from edge.sources.history.files import Measured
from edge.sources.history.hints import Assignment, Hints
from edge.sources.history.meaning import UNITS
from edge.sources.history.times import zone_in
from edge.sources.history.words import plain

_ASSIGNABLE = ("load", "pv", "import", "export", "grid", "battery", "charge", "discharge", "ignore")
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_MARKS = {"point": ".", "comma": ","}

series_option = click.option(
    "--series",
    "paths",
    required=True,
    multiple=True,
    type=click.Path(path_type=Path),
    help="A history file. Repeat it for several, such as import in one and PV in another.",
)


def _assignments(__: click.Context, ___: click.Parameter, texts: tuple[str, ...]) -> tuple[Assignment, ...]:
    found = []
    for text in texts:
        name, _, said = (part.strip() for part in text.rpartition("="))
        flow, _, unit = said.lower().partition(":")
        if not name or flow.removeprefix("-") not in _ASSIGNABLE or (unit and unit not in UNITS):
            raise click.BadParameter(f"write NAME=FLOW or NAME=FLOW:UNIT, with one of {', '.join(_ASSIGNABLE)}")
        found.append(Assignment(name, flow.removeprefix("-"), UNITS.get(unit), flow.startswith("-")))
    return tuple(found)


def _clock(_: click.Context, __: click.Parameter, text: str | None) -> tzinfo | None:
    if text is None:
        return None
    if zone := zone_in(plain(text)):
        return zone
    raise click.BadParameter("write UTC, UTC+1 or a zone such as Europe/Berlin")


_OPTIONS = (
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=FLOW[:UNIT]",
        callback=_assignments,
        help=f"What a column or a file is: {', '.join(_ASSIGNABLE)}. -grid turns the sign.",
    ),
    click.option(
        "--unit",
        type=click.Choice(list(UNITS), case_sensitive=False),
        metavar="W|kW|Wh|kWh",
        help="The unit of the columns that name none.",
    ),
    click.option("--stamps", type=click.Choice(["start", "end"]), help="Whether a time starts or ends its row."),
    click.option("--dates", type=click.Choice(list(_ORDERS)), help="How to read 01/02/2026."),
    click.option("--decimal", type=click.Choice(list(_MARKS)), help="How to read 1.234."),
    click.option("--clock", metavar="TZ", callback=_clock, help="The file's zone, if not the site's, as UTC+1."),
    click.option("--counters/--no-counters", default=None, help="Whether columns of energy are a meter's count."),
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command one argument, `hints`."""

    @functools.wraps(command)
    def with_hints(*, unit: str, dates: str, decimal: str, **arguments: Any) -> None:
        as_given = {name: arguments.pop(name) for name in ("stamps", "clock", "counters", "columns")}
        hints = Hints(unit=UNITS.get(unit), dates=_ORDERS.get(dates), decimal=_MARKS.get(decimal), **as_given)
        command(hints=hints, **arguments)

    for option in reversed(_OPTIONS):
        option(with_hints)
    return with_hints


def show_totals(measured: Measured, zone: ZoneInfo) -> None:
    """On standard error, with the warnings."""
    totals = ", ".join(f"{flow} {kwh:,.1f} kWh" for flow, kwh in measured.energy_kwh.items() if kwh is not None)
    click.echo(f"From {iso(measured.start, zone)} to {iso(measured.end, zone)}: {totals}.", err=True)
    if note := use_of(measured):
        click.echo(note, err=True)
    for warning in measured.warnings:
        logging.warning("%s", warning)


def use_of(measured: Measured) -> str:
    """How a back-test or a forecast uses files that lack the load, the PV or the day's curve."""
    notes = []
    if measured.played == ("import",):
        notes.append("The import stands for the load, which is right for a site without PV or a battery.")
    if measured.played == ("import", "export"):
        notes.append("Import stands for the load and export for the PV, which is all that a battery sees of them.")
    if not all(shows_the_day(measured.flows[name].kw) for name in measured.played):
        notes.append("The steps are too long to show a day's curve, so they say nothing of what a battery would do.")
    return " ".join(notes)
