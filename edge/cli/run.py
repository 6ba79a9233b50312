import asyncio
from pathlib import Path

import click

from edge.cli.common import config_option
from edge.config.load import load_site
from edge.config.site import Site
from edge.errors import RunError
from edge.interfaces import daemon
from edge.log import log_changes


@click.command()
@config_option
@click.option("--dry-run", is_flag=True, help="Read and plan, but write to no device.")
def run(config: Path, dry_run: bool) -> None:
    """Run the controller, until SIGTERM or Ctrl-C."""
    site = load_site(config, to_run=True)
    log_changes(site.timezone)
    asyncio.run(daemon.run(site, config.absolute(), dry_run))


@click.command()
@config_option
def release(config: Path) -> None:
    """Put every output in its safe state, when no controller is running."""
    release_outputs(load_site(config, to_run=True))


def release_outputs(site: Site) -> None:
    """A controller that stops does this itself, but one that has crashed has not."""
    if failures := asyncio.run(daemon.release(site)):
        raise RunError("\n".join(failures))
    click.echo("Every output is in its safe state.")
