import time
from pathlib import Path

import click

from edge.cli.common import config_option
from edge.config.load import load_site
from edge.domain.slots import DAY_S
from edge.errors import InputError
from edge.forecast.history import DAYS
from edge.interfaces.local_server import claim
from edge.sources.series_file import read_series
from edge.state.imported_history import import_series


@click.command()
@config_option
@click.option("--series", "path", required=True, type=click.Path(path_type=Path), help="Past load and PV.")
def learn(config: Path, path: Path) -> None:
    """Give a site its past load and PV from a file, while the controller is stopped."""
    site, now = load_site(config), time.time()
    series = read_series(path, site.timezone, allow_gaps=True)
    if series.end < now - DAYS * DAY_S:
        raise InputError(f"{path} ends {(now - series.end) / DAY_S:.0f} days ago; forecasts use the last {DAYS} days")
    with claim(site.state_dir):
        records = import_series(site, series, until=now)
    days = sum(record.seconds for record in records if record.start >= now - DAYS * DAY_S) / DAY_S
    click.echo(f"Stored {len(records)} slots, with {days:.1f} of the last {DAYS} days, which forecasts use.")
