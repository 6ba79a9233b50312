import contextlib
import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, get_origin

import click
from pydantic import ValidationError

from edge.cli.common import json_option, print_json, write_file
from edge.cli.history_options import reading_options, show_totals, use_of
from edge.cli.terminal import console, progress, table
from edge.errors import InputError
from edge.sources.history.files import read_history
from edge.sources.history.hints import Hints
from hil_sim.cli.outputs import check_output
from hil_sim.compare import answer
from hil_sim.compare.assumptions import Assumptions, in_words, option_of
from hil_sim.compare.comparison import Comparison, compare_choices
from hil_sim.compare.page import html_page

_File = click.Path(path_type=Path, dir_okay=False)
_METAVARS = {"timezone": "TZ", "first": "DATE", "to": "DATE", "prices": "FILE", "battery": "KWH"}
_METAVARS |= dict.fromkeys(("night_from", "night_to"), "HH:MM") | dict.fromkeys(("currency", "tariff", "area"), "NAME")


def _assumption_options(command: Callable[..., None]) -> Callable[..., None]:
    """They arrive as text, so that the site file's rules read them, a decimal comma included."""
    for name, field in reversed(Assumptions.model_fields.items()):
        is_list, is_flag = get_origin(field.annotation) is list, field.annotation is bool
        has_default = not (is_list or is_flag or field.default is None or field.default_factory)
        more = " Repeat it for several." * is_list + f"  [default: {in_words(field.default)}]" * has_default
        kind: dict[str, Any] = {"is_flag": True} if is_flag else {"metavar": _METAVARS.get(name, "N")}
        command = click.option(option_of(name), multiple=is_list, help=f"{field.description}.{more}", **kind)(command)
    return command


@click.command()
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option("--series", multiple=True, type=click.Path(path_type=Path), hidden=True)  # as the back-test has it
@click.option("--report", type=_File, default="compare.html", show_default=True, help="Where to write the page.")
@_assumption_options
@reading_options
@json_option
def compare(
    files: tuple[Path, ...], series: tuple[Path, ...], report: Path, hints: Hints, as_json: bool, **options: Any
) -> None:
    """Say whether a dynamic tariff or a battery would pay, from your own history FILES."""
    if not (paths := (*files, *series)):
        raise click.UsageError("name a history file, as your meter's or inverter's portal exports it")
    with _mistakes("--"):
        asked = Assumptions.model_validate({key: one for key, one in options.items() if one not in (None, (), False)})
    check_output("--report", report, [*paths, *asked.tariff, asked.prices])
    try:
        measured = read_history(paths, asked.timezone, hints)
    except InputError as error:
        if "zone" in str(error) and "timezone" not in asked.model_fields_set:
            raise InputError(f"{error} This computer's zone, {asked.timezone}, was taken: give --timezone.") from None
        raise
    show_totals(measured, asked.timezone)
    logging.getLogger("edge").setLevel(logging.ERROR)  # what the controller would log is in the figures
    logging.getLogger("edge.sources").setLevel(logging.WARNING)
    with progress("comparing") as update, _mistakes("what follows from the options for "):
        comparison = compare_choices(measured, asked, update)
    with_warnings = replace(
        comparison, notes=[*measured.warnings, *comparison.notes, *filter(None, [use_of(measured)])]
    )
    write_file(report, html_page(with_warnings, [path.name for path in paths], measured.energy_kwh))
    if as_json:
        print_json(answer.as_json(with_warnings) | {"report": str(report)})
    else:
        _print(comparison, report)


@contextlib.contextmanager
def _mistakes(prefix: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as failure:
        lines = []
        for error in failure.errors():
            text = "write it as 2026-01-31" if error["type"].startswith("date") else error["msg"]
            lines.append(f"{prefix}{str(error['loc'][0]).replace('_', '-')}: {text.removeprefix('Value error, ')}")
        raise InputError("\n".join(dict.fromkeys(lines))) from None


def _print(comparison: Comparison, report: Path) -> None:
    headers = (header.replace(" ", "\n") for header in answer.HEADERS[1:])
    rows, best = table(answer.HEADERS[0], *headers, right=(1, 2, 3, 4, 5, 6)), answer.best(comparison)
    for row in comparison.rows:
        rows.add_row(*answer.cells(row), style="bold" if row is best else "")
    console.print(rows)
    console.print(f"\n{answer.legend(comparison)}", style="dim")
    assumed = "; ".join(f"{option[2:]} {value}" for option, value, *_ in answer.assumptions(comparison))
    console.print(f"\nAssumed, and each an option: {assumed}.\n", style="dim")
    for note in comparison.notes:
        console.print(f"- {note}", style="yellow")
    console.print("\n" + "\n".join(answer.sentences(comparison)), style="bold")
    console.print(f"\nThe page with plots is {report}")
