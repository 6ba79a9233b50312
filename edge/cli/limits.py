from collections.abc import Iterator
from pathlib import Path

import click

from edge.cli.common import Json, config_option, json_option, print_json
from edge.cli.remote import ask
from edge.errors import InputError
from edge.interfaces.limit_csv import limits_csv

_ON_A_SCREEN = 20
_SOURCES = ("contact", "ripple", "order", "scada", "openadr")


@click.command()
@config_option
@click.option("--source", type=click.Choice(_SOURCES, case_sensitive=False), help="Only the limits from this source.")
@click.option("--from", "start", metavar="TIME", help="Those that held at or after this date or ISO 8601 time.")
@click.option("--to", "end", metavar="TIME", help="Those that began before this one.")
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def limits(config: Path, source: str | None, start: str | None, end: str | None, as_json: bool, as_csv: bool) -> None:
    """List the limits from outside: when each held, when it was met, and what was drawn."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, but not both")
    choice = {"source": source, "from": start, "to": end}
    if as_csv:
        for n, periods in enumerate(_pages(config, choice)):
            click.echo(limits_csv(periods, with_header=n == 0), nl=False)
    elif as_json or start or end:
        found = [one for periods in _pages(config, choice) for one in periods]
        print_json({"limits": found}) if as_json else _print(found, has_more=False)
    else:
        reply = ask(config, "limits", limit=_ON_A_SCREEN, **choice)
        _print(reply["limits"], has_more=reply["next_page"] is not None)


def _pages(config: Path, choice: Json) -> Iterator[list[Json]]:
    page = None
    while True:
        reply = ask(config, "limits", page=page, **choice)
        yield reply["limits"]
        if (page := reply["next_page"]) is None:
            return


def _print(found: list[Json], has_more: bool) -> None:
    from rich.text import Text

    from edge.cli.terminal import amount, console, start_and_end, table

    if not found:
        console.print("There are no limits on record.")
        return
    rows = table("source", "limit", "start", "end", "met", "mean", "over", right=(4, 5, 6))
    for one in found:
        start, end = start_and_end(one["start"], one["end"])
        rows.add_row(
            one["source"],
            f"{one['direction']} {one['limit_kw']:g} kW{'~' * bool(one['changes'])}",
            start,
            end + "*" * (one["ending"] == "interrupted"),
            f"in {one['met_after_s']:.0f} s" if one["met"] else Text("no" if one["end"] else "not yet", "red"),
            amount(one["mean_kw"], "kW", 1),
            Text(amount(one["over_s"], "s", 0), "yellow") if one["over_s"] else "",
        )
    console.print(rows)
    notes = {
        "~ The lowest of a limit that changed often.": any(one["changes"] for one in found),
        "* Edge stopped, or its clock jumped.": any(one["ending"] == "interrupted" for one in found),
        "These are the newest. --from, --json and --csv give more.": has_more,
    }
    for note in filter(notes.get, notes):
        console.print(note, style="dim")
