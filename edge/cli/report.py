import json
from pathlib import Path

import click

from edge.cli.common import config_option, write_file
from edge.interfaces.bug_report import bug_report


@click.command()
@click.argument("file", type=click.Path(path_type=Path, dir_okay=False), default="edge-report.json")
@config_option
def report(file: Path, config: Path) -> None:
    """Write one file for a bug report: versions, the site file without its secrets, events and the last cycles."""
    document = bug_report(config)
    write_file(file, json.dumps(document, indent=1) + "\n")
    without = " No controller is running, so it has no cycles." * (document["status"] is None)
    click.echo(f"Wrote {file}.{without} It names your devices and their addresses, so read it before you send it.")
