import logging
from datetime import datetime, time
from pathlib import Path

import click

from edge.accounts.reports import Json, number
from edge.cli.common import Percent, config_option, json_option, print_json, write_file
from edge.cli.history_options import reading_options, series_option, show_totals
from edge.cli.terminal import amount, console, progress, table
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.slots import DAY_S, at_clock_time, iso
from edge.errors import InputError
from edge.forecast.first_days import ENOUGH_DAYS
from edge.sources.history.files import read_history
from edge.sources.history.hints import Hints
from hil_sim.backtest.outcome import Outcome
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay
from hil_sim.backtest.report import figures, html_report, share
from hil_sim.cli.outputs import check_output

POLICIES = ("self-consumption", "planner", "hindsight")
_Date = click.DateTime(["%Y-%m-%d"])
_File = click.Path(path_type=Path, dir_okay=False)


@click.command()
@config_option
@series_option
@click.option("--from", "first", required=True, type=_Date, metavar="DATE", help="The first day, as 2026-01-31.")
@click.option("--to", "stop", required=True, type=_Date, metavar="DATE", help="The day after the last.")
@click.option("--soc", type=Percent(), default=50, show_default=True, help="The charge level at the start, in percent.")
@click.option(
    "--policy", type=click.Choice(POLICIES), help="Only this one; by default the planner beside the other two."
)
@click.option("--trace", type=_File, help="Write each slot to this CSV file.")
@click.option("--report", type=_File, help="Write a page with plots to this HTML file.")
@reading_options
@json_option
def backtest(
    config: Path,
    paths: tuple[Path, ...],
    first: datetime,
    stop: datetime,
    soc: float,
    policy: str | None,
    trace: Path | None,
    report: Path | None,
    hints: Hints,
    as_json: bool,
) -> None:
    """Replay measured data through the controller's own planning and control code."""
    site, days = load_site(config), (stop - first).days
    zone = site.timezone
    measured = read_history(paths, zone, hints, site)
    show_totals(measured, zone)
    series, path = measured.series, " with ".join(map(str, paths))
    if days <= 0:
        raise InputError("--to must be later than --from; it is the day after the last")
    check_output("--trace", trace, [config, *paths])
    check_output("--report", report, [config, *paths])
    start, end = (at_clock_time(day.date(), time(), zone) for day in (first, stop))
    if start < series.start or end > series.end:
        raise InputError(
            f"{path} runs from {iso(series.start, zone)} to {iso(series.end, zone)}, and must cover the days"
        )
    problem = whole_period(site, series, start, end, soc)
    if (start - series.start) / DAY_S < ENOUGH_DAYS and policy in (None, "planner"):
        logging.warning("little history before --from: the planner is cautious until it has %d days", ENOUGH_DAYS)
    logging.getLogger("edge").setLevel(logging.ERROR)  # what the controller would log is in the figures
    outcomes = {}
    for name in [policy] if policy and not report else POLICIES:
        with progress(f"{name}, {days} days", is_measured=name == "planner") as update:
            reference = {"self-consumption": self_consumption, "hindsight": hindsight}.get(name)
            outcomes[name] = reference(problem) if reference else Replay(site, series, problem).run(update)
    chosen = outcomes[policy or "planner"]
    if trace:
        write_file(trace, _trace(chosen, site))
    if report:
        write_file(report, html_report(site, outcomes, days))
    policies = {name: figures(outcome, days) for name, outcome in outcomes.items()}
    if as_json:
        head = {"policy": policy or "planner", "days": days, "currency": site.tariff.currency or None}
        print_json(head | policies[policy or "planner"] | {"share": share(outcomes), "policies": policies})
    else:
        _print_policies(site, policies, share(outcomes), days)


def _trace(outcome: Outcome, site: Site) -> str:
    columns = outcome.import_kw, outcome.export_kw, outcome.battery_kw, outcome.soc_percent, outcome.curtailed_kw
    heat = [row for pair in zip(outcome.heat_kw, outcome.temperatures_c.values()) for row in pair]
    titles = "".join(f",{name}_kw,{name}_c" for name in outcome.temperatures_c)
    rows = [f"time,import_kw,export_kw,battery_kw,soc_percent,curtailed_kw{titles}"]
    for start, *values in zip(outcome.problem.grid.edges, *columns, *heat):
        cells = ("" if number(value) is None else str(number(value)) for value in values)
        rows.append(",".join([iso(start, site.timezone), *cells]))
    return "\n".join(rows) + "\n"


def _print_policies(site: Site, policies: dict[str, Json], got: float | None, days: int) -> None:
    currency = site.tariff.currency
    rows = table("", "bill a day", "in all", "peak import", "peak / mean", "missed", right=(1, 2, 3, 4, 5))
    for name, row in policies.items():
        money = amount(row["cost_per_day"], currency, 4), amount(row["cost"], currency)
        peaks = amount(row["peak_kw"], "kW", 1), amount(row["peak_to_average"], "")
        rows.add_row(name, *money, *peaks, str(row["missed_deadlines"]), style="bold" if name == "planner" else "")
    console.print(rows)
    for store in site.heat:
        out = ", ".join(f"{name} {row['heat'][store]['kelvin_hours_per_day']:.2f}" for name, row in policies.items())
        console.print(f"\nKelvin-hours a day that {store} was short of its band: {out}.")
    if site.grid.losses:
        lost = ", ".join(f"{name} {amount(row['loss_kwh'], 'kWh', 1)}" for name, row in policies.items())
        console.print(f"\nLost in line and transformer, apart from the bill: {lost}.")
    if got is not None:
        saved = policies["self-consumption"]["cost"] - policies["planner"]["cost"]
        verdict = f"saves {amount(saved, currency)}" if saved >= 0 else f"loses {amount(-saved, currency)}"
        console.print(f"\nOver {days} days the planner {verdict}: {got:.0%} of what knowing the future would save.")
