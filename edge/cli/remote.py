"""The commands that talk to the running controller."""

import contextlib
from pathlib import Path
from typing import Any

import click

from edge.cli.common import Percent, config_option, json_option, print_json
from edge.config.state_dir import state_dir_of
from edge.config.yaml_file import YamlFile
from edge.domain.jobs import JobMode, Kind
from edge.errors import InputError
from edge.interfaces import local

_MEANINGS = {
    JobMode.PLANNED: "it gets all its energy by the deadline, at the least cost",
    JobMode.SOLAR: "it takes only surplus, and may end short",
    JobMode.MIN_SOLAR: "it takes at least its lowest power, and surplus on top",
}


def ask(config: Path, action: str, **arguments: object) -> dict[str, Any]:
    with contextlib.suppress(local.NotRunning):
        return _warned(local.ask(state_dir_of(YamlFile.read(config)), action, **arguments))
    from edge.config.load import load_site
    from edge.interfaces.arguments import known_appliance

    site = load_site(config)  # a mistake in the file or in the name is the likelier cause
    if "appliance" in arguments:
        known_appliance(site, str(arguments["appliance"]))
    return _warned(local.ask(site.state_dir, action, **arguments))


def dated(stamp: str) -> str:
    return f"{stamp[11:16]} on {stamp[:10]}"


def _warned(reply: dict[str, Any]) -> dict[str, Any]:
    if warning := reply.get("warning"):
        click.echo(f"warning: {warning}", err=True)
    return reply


@click.command()
@config_option
@json_option
def status(config: Path, as_json: bool) -> None:
    """Show what the running controller measures, commands and plans, and why."""
    report = ask(config, "status")
    if as_json:
        return print_json(report)
    from edge.cli.status_view import print_status

    return print_status(report)


@click.command()
@config_option
@json_option
def explain(config: Path, as_json: bool) -> None:
    """Show the result of each step of the latest cycle: read, estimate, room, demands, allocate and verify."""
    steps = ask(config, "explain")
    if as_json:
        return print_json(steps)
    from edge.cli.explain_view import print_steps

    return print_steps(steps)


@click.command()
@click.argument("name")
@config_option
@click.option("--now", is_flag=True, help="Start at once, as far as the grid limits allow.")
@click.option("--by", metavar="TIME", help="Finish by the next such clock time, or by an ISO 8601 time.")
@click.option("--energy-kwh", type=float, help="In place of the appliance's usual energy.")
@click.option("--to-percent", type=Percent(), help="Charge a car to this level; by default its target_percent.")
@click.option("--from-percent", type=Percent(), help="The car's level now; by default that on its level topic.")
@click.option(
    "--kind", type=click.Choice([kind.value for kind in Kind]), help="In place of the appliance's usual kind."
)
@json_option
def request(name: str, config: Path, now: bool, by: str | None, as_json: bool, **more: float | str | None) -> None:
    """Give an appliance a job, or change the one that it has."""
    if now == (by is not None):
        raise InputError("give either --now or --by TIME")
    given = {key: value for key, value in more.items() if value is not None}
    reply = ask(config, "request", appliance=name, now=now, by=by, **given)
    if as_json:
        return print_json(reply)
    job = reply["job"]
    when = f"by {dated(job['deadline'])}" if job["deadline"] else "now"
    when = "as soon as it can" if "cannot finish" in (reply["warning"] or "") else when
    levels = f", from {percent['from']:g} to {percent['to']:g} %" if (percent := reply.get("percent")) else ""
    return click.echo(f"{name} will get {job['remaining_kwh']:.3g} kWh {when}{levels}.")


@click.command()
@click.argument("name")
@config_option
def cancel(name: str, config: Path) -> None:
    """End an appliance's request, or else its daily job. A daily one comes again with its next window."""
    job = ask(config, "cancel", appliance=name)["cancelled"]
    click.echo(f"Cancelled {name}'s job, with {job['remaining_kwh']:.3g} kWh to go." if job else f"{name} has no job.")


@click.command()
@click.argument("name")
@click.argument("chosen", metavar="MODE")
@config_option
def mode(name: str, chosen: str, config: Path) -> None:
    """Set an appliance's mode, until it is set again.

    MODE is planned, for all the energy by the deadline at the least cost; solar, for surplus only; or min-solar, for
    the lowest power and surplus on top. A request with --by or --now is met in every mode.
    """
    taken = JobMode(ask(config, "mode", appliance=name, mode=chosen)["mode"])
    click.echo(f"{name} is in mode {taken}: {_MEANINGS[taken]}.")


@click.command()
@click.argument("name")
@click.argument("state")
@config_option
@click.option(
    "--minutes", type=float, default=60, show_default=True, help="How long it lasts; then the plan takes over."
)
def hold(name: str, state: str, config: Path, minutes: float) -> None:
    """Hold an appliance, a heater or a battery in one state for a while.

    STATE is on or off for an appliance, a tank or a building; auto, idle, no-discharge, no-charge, charge or discharge
    for a battery; or release, which ends a hold. Protection still comes first, and a heater stops at its band's end.
    """
    held = ask(config, "hold", name=name, state=state, minutes=minutes)["hold"]
    click.echo(f"{name} is held {held['state']} until {dated(held['until'])}." if held else f"{name} follows the plan.")


@click.command()
@config_option
@click.option("--import-kw", type=float, help="The most that the site may draw.")
@click.option("--export-kw", type=float, help="The most that it may feed in.")
@click.option("--minutes", type=float, help="By default it lasts until it is lifted.")
@click.option("--lift", is_flag=True, help="End the limit.")
def limit(config: Path, import_kw: float | None, export_kw: float | None, minutes: float | None, lift: bool) -> None:
    """Lower the import or export limit at once, as a grid operator may ask."""
    if lift == (import_kw is not None or export_kw is not None):
        raise InputError("give --import-kw or --export-kw, or else --lift")
    reply = ask(config, "limit", import_kw=import_kw, export_kw=export_kw, minutes=minutes, lift=lift)
    in_force = [one["text"] for one in reply["operator_limits"] if one["in_force"]]
    click.echo("\n".join(in_force) or "The site's own limits hold.")


@click.command()
@config_option
def reload(config: Path) -> None:
    """Have the running controller take up its edited site file. A file with a mistake changes nothing."""
    click.echo("The new settings are in force." if ask(config, "reload")["changed"] else "The settings are unchanged.")
