import json
from pathlib import Path
from typing import Any

import click

from edge.cli.common import json_option, print_json
from edge.cli.explain_view import print_steps
from edge.cli.terminal import console, table
from edge.config.site import Site
from edge.config.validation import load
from edge.config.yaml_file import YamlFile
from edge.domain.commands import Commands
from edge.domain.slots import iso
from edge.errors import InputError
from edge.interfaces.bug_report import FORMAT
from edge.interfaces.explain import decision_json
from edge.runtime.recording import Cycle, cycles_of, replayed
from edge.text import read_text

_MOST_BYTES = 50_000_000
_DECIDING = ("timezone", "grid", "meter", "circuits", "pv", "batteries", "appliances", "heat", "generator", "control")


@click.command()
@click.argument("report", type=click.Path(path_type=Path))
@click.option("--cycle", "number", type=int, help="Show each step of this cycle, counted from 1.")
@json_option
def decide(report: Path, number: int | None, as_json: bool) -> None:
    """Play the cycles of an `edge report` through the decision, and show where it differs from what was decided."""
    site, cycles = _read(report)
    try:
        played = list(replayed(site, cycles))
    except KeyError as error:
        raise InputError(f"{report}: its cycles name {error}, which its site file lacks") from None
    if number is not None:
        if not 1 <= number <= len(played):
            raise InputError(f"{report} has the cycles 1 to {len(played)}")
        return (print_json if as_json else print_steps)(decision_json(played[number - 1][1]))
    rows = [
        {
            "cycle": n,
            "time": iso(cycle.read.at, site.timezone),
            "then": _in_words(cycle.commands),
            "now": _in_words(new.commands),
        }
        for n, (cycle, new) in enumerate(played, 1)
    ]
    differing = [row["cycle"] for row in rows if row["then"] != row["now"]]
    if as_json:
        return print_json({"cycles": rows, "differing": differing})
    shown = table("cycle", "time", "decided then", "decided now")
    for before, row in zip([None, *rows], rows):
        if before is None or (before["then"], before["now"]) != (row["then"], row["now"]):
            shown.add_row(
                str(row["cycle"]),
                str(row["time"])[11:19],
                str(row["then"]),
                "the same" if row["then"] == row["now"] else str(row["now"]),
            )
    console.print(shown)
    return console.print(f"{len(differing)} of {len(rows)} cycles are decided differently now.")


def _read(path: Path) -> tuple[Site, list[Cycle]]:
    try:
        report = json.loads(read_text(path, _MOST_BYTES))
        if report["format"] != FORMAT:
            raise InputError(f"{path} is in format {report['format']!r}, and this program reads format {FORMAT}")
        cycles, settings = cycles_of(report["cycles"]), _deciding(report["site_file"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is not a file that `edge report` wrote") from None
    if not cycles:
        raise InputError(f"{path} has no cycles, as no controller was running")
    return load(YamlFile(path, settings), Site), cycles


def _deciding(site_file: dict[str, Any]) -> dict[str, Any]:
    """The settings that a decision reads. The others may name files and secrets that are not at hand."""

    def without(data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: without(value) for key, value in data.items() if key.lower() not in ("forecast", "losses")}

    settings = {key.strip().lower(): value for key, value in site_file.items()}
    demand = {key: value for key, value in (settings.get("tariff") or {}).items() if key.lower() == "demand"}
    return {key: without(value) for key, value in settings.items() if key in _DECIDING} | {"tariff": demand}


def _in_words(commands: Commands) -> str:
    parts = [f"{name} {one.power_kw:.1f} kW" for name, one in commands.appliances.items() if one.on]
    parts += [f"{name} blocked" for name, one in commands.appliances.items() if one.blocks]
    parts += [f"{name} {one.mode.value}" for name, one in commands.batteries.items()]
    parts += [
        f"{name} capped at {one.limit_kw:.1f} kW" for name, one in commands.pv.items() if one.limit_kw is not None
    ]
    return ", ".join(parts) or "all off"
