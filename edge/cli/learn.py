import contextlib
import time
from pathlib import Path

import click

from edge.cli.common import config_option
from edge.cli.history_options import reading_options, series_option, show_totals
from edge.config.load import load_site
from edge.domain.slots import DAY_S, local_date
from edge.errors import InputError, RunError
from edge.forecast.history import DAYS
from edge.forecast.seasons import by_the_hour, stand_in
from edge.interfaces.local import ask, claim
from edge.sources.history.files import read_history
from edge.sources.history.hints import Hints
from edge.state.imported_history import import_series


@click.command()
@config_option
@series_option
@reading_options
def learn(config: Path, paths: tuple[Path, ...], hints: Hints) -> None:
    """Give a site its past load and PV from history files. The controller may be running."""
    site, now = load_site(config), time.time()
    zone, names = site.timezone, " with ".join(map(str, paths))
    measured = read_history(paths, zone, hints, site)
    show_totals(measured, zone)
    if not (series := by_the_hour(measured.series)):
        raise InputError(f"{names}: forecasts need the day's curve. Export steps of an hour or less.")
    if series.start >= now:
        raise InputError(f"{names} begins in the future. Check its dates, and this computer's clock.")
    older = stand_in(series, now, zone)
    if not older and series.end < now - DAYS * DAY_S:
        raise InputError(
            f"{names} ends {(now - series.end) / DAY_S:.0f} days ago, and its PV is of another season. Forecasts use "
            f"the last {DAYS} days, or the same weeks of an earlier year."
        )
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(claim(site.state_dir))
            is_running = False
        except RunError:
            is_running = True
        records = import_series(site, series, until=now)
        borrowed = import_series(site, older.series, until=now, beside=records) if older else []
    days = sum(record.seconds for record in records + borrowed if record.start >= now - DAYS * DAY_S) / DAY_S
    click.echo(f"Stored {len(records + borrowed)} slots, with {days:.1f} of the last {DAYS} days, which forecasts use.")
    if older and borrowed:
        first, last = (local_date(record.start - older.shift_s, zone) for record in (borrowed[0], borrowed[-1]))
        click.echo(f"The days from {first} to {last} stand in for those that are missing.")
    if is_running:
        try:
            ask(site.state_dir, "learn")
        except (InputError, RunError) as error:
            raise RunError(f"it is stored, but the controller takes it up only at its next start: {error}") from None
        click.echo("The running controller has taken them up.")
