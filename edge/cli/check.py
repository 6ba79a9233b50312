import asyncio
import contextlib
import signal
from pathlib import Path

import click
from rich.text import Text

from drivers.readings import Reading
from edge.cli.common import config_option
from edge.cli.read import describe
from edge.cli.terminal import console, progress, table
from edge.commissioning.findings import Finding, fault, note, warning
from edge.commissioning.gateway import Gateway
from edge.commissioning.live import review_live
from edge.commissioning.pulse import pulse_site
from edge.commissioning.review import review
from edge.commissioning.stations import as_the_controller_sees, read_stations
from edge.config.load import load_site
from edge.config.site import Site
from edge.errors import InputError, RunError
from edge.interfaces import local
from edge.interfaces.local import claim


@click.command()
@config_option
@click.option("--live", is_flag=True, help="Also read every device, and look for wiring mistakes.")
@click.option(
    "--pulse",
    is_flag=True,
    help="With --live: switch each appliance on and halve the PV, each for 3 to 6 s, and confirm it on the meters.",
)
@click.option(
    "--watch",
    type=click.IntRange(1, 600),
    metavar="SECONDS",
    help="With --live: watch the meters this long, to time a slow one. By default, 12 s at most.",
)
def check(config: Path, live: bool, pulse: bool, watch: int | None) -> None:
    """Check a site file, and say how the site will behave when things fail."""
    if pulse and not live:
        raise InputError("--pulse switches real loads, and needs --live as well")
    if watch and not live:
        raise InputError("--watch reads the meters, and needs --live as well")
    site = load_site(config, to_run=pulse)
    findings = review(site)
    if gateway := Gateway.running(config):
        findings += [warning(text) for text in gateway.misfits(site)]
    console.print(f"{config} is valid.", style="bold green")
    if live:
        with progress("Reading the devices", is_measured=False):
            readings, live_findings = asyncio.run(review_live(site, watch))
            of_stations, station_findings = _stations(site, watch)
        readings |= of_stations
        findings += live_findings + station_findings + _openadr(site)
        rows = table("", "", "")
        for name, reading in readings.items():
            for n, row in enumerate(describe(reading)):
                rows.add_row(Text(name * (n == 0), "bold"), *row)
        console.print()
        console.print(rows)
    if pulse:
        with claim(site.state_dir):  # a running controller would switch the relays back
            findings += asyncio.run(_pulse(site, watch))
    print_findings(findings)
    if faults := sum(finding.level == "fault" for finding in findings):
        raise RunError(f"{faults} fault{'s' * (faults > 1)} to put right")


def _stations(site: Site, watch_s: float | None) -> tuple[dict[str, Reading], list[Finding]]:
    if not site.connectors():
        return {}, []
    with contextlib.suppress(local.NotRunning):
        return {}, as_the_controller_sees(site, local.ask(site.state_dir, "status")["devices"])
    return asyncio.run(read_stations(site, watch_s))


def _openadr(site: Site) -> list[Finding]:
    if not site.openadr:
        return []
    from edge.interfaces.openadr.trial import try_server
    from edge.sources.providers.service import FetchError

    try:
        with progress("Asking the OpenADR server", is_measured=False):
            found, warnings = asyncio.run(try_server(site, site.openadr))
    except FetchError as error:
        return [fault(f"OpenADR: {error}.")]
    return [note(found), *(warning(f"OpenADR: {text}.") for text in warnings)]


async def _pulse(site: Site, watch_s: float | None) -> list[Finding]:
    task = asyncio.current_task()
    for number in (signal.SIGTERM, signal.SIGHUP) if task else ():  # so that the relay is opened again
        asyncio.get_running_loop().add_signal_handler(number, lambda: task and task.cancel())
    with progress("Pulsing") as update:
        try:
            return [finding async for finding in pulse_site(site, watch_s, update)]
        except asyncio.CancelledError:
            raise RunError("stopped before everything was pulsed") from None


def print_findings(findings: list[Finding]) -> None:
    styles = {"note": "dim", "warning": "yellow", "fault": "bold red"}
    rows = table("", "")
    for finding in sorted(findings, key=lambda finding: list(styles).index(finding.level)):
        rows.add_row(Text(finding.level, styles[finding.level]), finding.text)
    console.print()
    console.print(rows)
