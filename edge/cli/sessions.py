from pathlib import Path
from typing import Any

import click

from edge.cli.common import config_option, json_option, print_json
from edge.cli.remote import ask
from edge.errors import InputError
from edge.interfaces.session_csv import sessions_csv

_ON_A_SCREEN = 20


@click.command()
@click.argument("name", required=False)
@config_option
@click.option("--from", "start", metavar="TIME", help="Those that began at or after this date or ISO 8601 time.")
@click.option("--to", "end", metavar="TIME", help="Those that began before this one.")
@click.option("--limit", type=int, help=f"Only so many of the newest. A table without a span has {_ON_A_SCREEN}.")
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def sessions(
    name: str | None, config: Path, start: str | None, end: str | None, limit: int | None, as_json: bool, as_csv: bool
) -> None:
    """List each car's stays and each other appliance's jobs, with their energy, solar share and cost."""
    if as_json and as_csv:
        raise InputError("give --json or --csv, but not both")
    if limit is None and not (as_json or as_csv or start or end):
        limit = _ON_A_SCREEN
    choice = {"appliance": name, "from": start, "to": end, "limit": limit}
    reply = ask(config, "sessions", **{key: value for key, value in choice.items() if value is not None})
    if as_json:
        print_json(reply)
    elif as_csv:
        click.echo(sessions_csv(reply["sessions"]).encode(), nl=False)
    else:
        _print(reply["sessions"], reply["currency"], limit)


def _print(found: list[dict[str, Any]], currency: str | None, limit: int | None) -> None:
    from edge.cli.status_view import session_table
    from edge.cli.terminal import amount, console

    if not found:
        console.print("There are no sessions.")
        return
    console.print(session_table(found, currency))
    energy, cost = (sum(one[key] for one in found) for key in ("energy_kwh", "cost"))
    which = f"The newest {limit}" if len(found) == limit else "These"
    console.print(f"{which} come to {amount(energy, 'kWh')} and cost {amount(cost, currency or '')}.", style="dim")
