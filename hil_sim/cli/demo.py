import asyncio
import contextlib
import socket
from dataclasses import asdict
from pathlib import Path

import click
import numpy as np

from edge.accounts.reports import Json, number
from edge.cli.chart import print_chart, site_rows
from edge.cli.common import json_option, print_json
from edge.cli.terminal import amount, console, progress, table
from edge.config.load import load_site
from edge.config.site import Site
from edge.config.web import WebConfig
from edge.domain.jobs import Origin
from edge.listening import cause_of, listen
from edge.sources.series_file import read_series
from hil_sim.demo import Demo, made_up_days, play, sized_for
from hil_sim.examples import bundled
from hil_sim.fast_clock import run_fast
from hil_sim.plant import HeatRecord

_CYCLE_S = 45.0  # half of the demo's time goes into its cycles


@click.command()
@click.option(
    "--series", "path", type=click.Path(path_type=Path), help="Measured load and PV; by default made-up ones."
)
@click.option(
    "--days", type=click.IntRange(1, 366), default=1, show_default=True, help="The series' last days to play."
)
@click.option("--config", type=click.Path(path_type=Path), help="Your site, in place of the demo's house.")
@click.option("--keep", is_flag=True, help="Then run on in real time, with the web page, until Ctrl-C.")
@json_option
def demo(path: Path | None, days: int, config: Path | None, keep: bool, as_json: bool) -> None:
    """Run a simulated site and the real controller together, over Modbus on a fast clock."""
    site = load_site(config or bundled("demo.yaml"), to_run=True)
    series = read_series(path, site.timezone) if path else made_up_days(site, days)
    site = site if config else sized_for(site, series)
    page, web = _open_page(site.web or WebConfig())
    site = site.model_copy(update={"web": web})
    with page, contextlib.ExitStack() as playing:
        update = playing.enter_context(progress(f"Playing {days} day{'s' * (days > 1)}"))

        def report(result: Demo) -> None:
            playing.close()
            if as_json:
                _print_json(result, site, days)
            else:
                _print_demo(result, site)
            if keep:
                click.echo(f"The site runs on in real time at {web.url} until Ctrl-C.", err=True)
            else:
                click.echo("To see and steer this site on its web page, run it again with --keep.", err=as_json)

        result = run_fast(play(site, series, days, update, _CYCLE_S, page=page, keep=report if keep else None))
        if not keep:
            report(result)


def _open_page(web: WebConfig) -> tuple[socket.socket, WebConfig]:
    """The site's own controller may have the port, or the address may be that of another machine."""
    try:
        page, why = asyncio.run(listen(web.address)), ""
    except (OSError, UnicodeError) as error:
        page, why = socket.create_server(("127.0.0.1", 0)), f" (not on {web.listen}: {cause_of(error)})"
        web = web.model_copy(update={"listen": "{}:{}".format(*page.getsockname())})
    click.echo(f"The web page is at {web.url}{why}", err=True)
    return page, web


def _print_json(result: Demo, site: Site, days: int) -> None:
    print_json(
        {
            "cost": number(result.controlled.cost),
            "uncontrolled_cost": number(result.uncontrolled.cost),
            "currency": site.tariff.currency or None,
            "days": days,
            "missed_deadlines": result.controlled.missed_deadlines,
            "jobs": len(result.controlled.problem.jobs),
            "modbus_transactions": result.modbus_transactions,
            "end_soc_percent": number(result.controlled.soc_percent[-1], 1),
            "uncontrolled_end_soc_percent": number(result.uncontrolled.soc_percent[-1], 1),
            "heat": _heat_json(result.heat),
            "uncontrolled_heat": _heat_json(result.uncontrolled_heat),
            "more_heat_kwh": {name: number(kwh, 2) for name, kwh in result.more_heat_kwh.items()},
            "heat_left_value": number(result.heat_left_value),
            "saving": number(result.saving),
        }
    )


def _heat_json(records: dict[str, HeatRecord]) -> Json:
    return {
        name: {key: value if key == "starts" else number(value, 2) for key, value in asdict(record).items()}
        for name, record in records.items()
    }


def _print_heat(demo: Demo, site: Site) -> None:
    rows = table("", "", "used", "starts", "coldest", "below band", "above band", right=(2, 3, 4, 5, 6))
    for name in demo.heat:
        for label, who, one in ((name, "with Edge", demo.heat[name]), ("", "thermostat", demo.uncontrolled_heat[name])):
            figures = amount(one.electric_kwh, "kWh", 1), str(one.starts), amount(one.lowest_c, "°C", 1)
            rows.add_row(label, who, *figures, amount(one.cold_kh, "K·h", 1), amount(one.hot_kh, "K·h", 1))
    left = " and ".join(
        f"{abs(kwh):.1f} kWh {'less' if kwh < 0 else 'more'} {'cold' if site.heat[name].cooling else 'heat'} in {name}"
        for name, kwh in demo.more_heat_kwh.items()
    )
    value, saving = (amount(money, site.tariff.currency) for money in (demo.heat_left_value, demo.saving))
    console.print()
    console.print(rows)
    console.print(f"\nEdge leaves {left} than a thermostat does.\nWith {value} counted for that, it saves {saving}.")


def _print_demo(demo: Demo, site: Site) -> None:
    ours, problem = demo.controlled, demo.controlled.problem
    grid, currency = problem.grid, site.tariff.currency
    appliance_kw = {name: np.array([slot.appliances[name] for slot in demo.slots]) / grid.hours for name in site.loads}
    pv_kw, grid_kw = problem.pv_kw - ours.curtailed_kw, ours.import_kw - ours.export_kw
    console.print(f"{site.name or 'The site'}, as its simulated meter saw it\n", style="bold")
    print_chart(
        grid.edges,
        site_rows(
            grid.prices.buy, pv_kw, problem.load_kw, grid_kw, ours.soc_percent, appliance_kw, demo.temperatures_c
        ),
        site.timezone,
    )
    rows = table("", "bill", "imported", "highest import", "battery at end", right=(1, 2, 3, 4))
    for name, outcome in (("with Edge", ours), ("uncontrolled", demo.uncontrolled)):
        imported = amount(float(outcome.import_kw @ grid.hours), "kWh", 1), amount(outcome.import_kw.max(), "kW", 1)
        level = amount(outcome.soc_percent[-1], "%", 0) if problem.batteries else ""
        rows.add_row(name, amount(outcome.cost, currency), *imported, level, style="bold" if outcome is ours else "")
    console.print()
    console.print(rows)
    if demo.heat:
        _print_heat(demo, site)
    if site.tariff.demand:
        console.print(f"\nEach bill has a whole {site.tariff.demand.period}'s demand charge on its highest import.")
    for job in problem.jobs:
        if job.origin is Origin.PLUG_IN:
            console.print(
                f"\nBoth bills have {job.appliance} plugged in at the start, asking for {job.energy_kwh:g} kWh."
            )
    missed = f"{ours.missed_deadlines} of {len(problem.jobs)} deadlines missed"
    console.print(f"\n{missed}; {demo.modbus_transactions:,} Modbus transactions.")
