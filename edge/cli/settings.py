"""The commands that change a running site's schedules and temperatures, and say that nobody is there."""

from pathlib import Path

import click

from edge.cli.common import config_option, json_option, print_json
from edge.cli.remote import ask, dated
from edge.errors import InputError

_CHANGED = "This was set at run time; --reset goes back to the site file."
_reset_option = click.option("--reset", is_flag=True, help="Go back to what the site file says.")


@click.command()
@config_option
@click.option("--until", metavar="TIME", help="The return: the next such clock time, a date, or an ISO 8601 time.")
@click.option("--end", is_flag=True, help="You are back.")
@json_option
def away(config: Path, until: str | None, end: bool, as_json: bool) -> None:
    """Say that nobody is there: no daily job opens, and heating only prevents frost until shortly before the return."""
    if end == (until is not None):
        raise InputError("give either --until TIME or --end")
    reply = ask(config, "away", until=until, end=end)
    if as_json:
        return print_json(reply)
    if reply["away"]:
        said = f"Away until {dated(reply['away']['until'])}."
    elif reply["was_away"]:
        said = "The site is no longer away: daily jobs and the usual temperatures are back."
    else:
        said = "The site was not set to away, so nothing was changed."
    return click.echo("\n".join([said, *(f"Note: {note}." for note in reply["notes"])]))


@click.command()
@click.argument("name")
@click.argument("windows", nargs=-1, metavar="[WINDOW]...")
@config_option
@_reset_option
@json_option
def schedule(name: str, windows: tuple[str, ...], config: Path, reset: bool, as_json: bool) -> None:
    """Show or change the windows of an appliance's daily jobs.

    A WINDOW is FROM-BY, such as 06:00-19:00. Add the days on which it opens as 06:00-19:00@mon-fri or @sat,sun, and
    an energy of its own as 06:00-19:00@sat=2.5. The windows given replace all the present ones, and
    `none` leaves no daily job.
    """
    reply = ask(config, "schedule", appliance=name, daily=" ".join(windows) if windows else None, reset=reset)
    if as_json:
        return print_json(reply)
    lines = [
        f"{name}: {one['from']} to {one['by']}, {_days(one['days'])}"
        + (f", {one['energy_kwh']:g} kWh" if one["energy_kwh"] else "")
        for one in reply["daily"]
    ]
    if coming := reply["next_daily"]:
        lines.append(f"The next window opens at {dated(coming['from'])}.")
    return click.echo("\n".join((lines or [f"{name} has no daily job."]) + [_CHANGED] * reply["daily_is_changed"]))


@click.command()
@click.argument("name")
@config_option
@click.option("--min-c", type=float, help="The coldest that will do.")
@click.option("--max-c", type=float, help="The warmest that will do.")
@_reset_option
@json_option
def temperature(name: str, config: Path, min_c: float | None, max_c: float | None, reset: bool, as_json: bool) -> None:
    """Show or change the temperatures of a tank or a building."""
    reply = ask(config, "temperature", name=name, min_c=min_c, max_c=max_c, reset=reset)
    if as_json:
        return print_json(reply)
    usual = reply["temperatures"]
    lines = [f"{name}: {usual['min_c']:g} to {usual['max_c']:g} °C"]
    for band in usual["bands"]:
        low_c, high_c = (usual[key] if band[key] is None else band[key] for key in ("min_c", "max_c"))
        lines.append(f"{name}: {low_c:g} to {high_c:g} °C from {band['from']} to {band['to']}, {_days(band['days'])}")
    return click.echo("\n".join(lines + [_CHANGED] * usual["is_changed"]))


def _days(days: list[str]) -> str:
    return "every day" if len(days) == 7 else f"on {', '.join(days)}"
