import asyncio
import contextlib
import socket
from collections.abc import Iterator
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

_CYCLE_S = 45.0  # long, since the cycles take half of the demo's time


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
                _print_demo(result, site, days)
            if keep:
                click.echo(f"The site runs on in real time at {web.url} until Ctrl-C.", err=True)
            else:
                click.echo("To keep the site and its web page running, use `hil-sim demo --keep`.", err=as_json)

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
    click.echo(f"While the demo runs, its web page is at {web.url}{why}", err=True)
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


def _print_demo(demo: Demo, site: Site, days: int) -> None:
    span = "one simulated day" if days == 1 else f"{days} simulated days"
    console.print(f"{site.name or 'The site'}: {span} under Edge", style="bold")
    console.print("Each row has its own scale, whose top is on the right.\n", style="dim")
    _print_chart(demo, site)
    _print_bills(demo, site)
    if demo.heat:
        _print_heat(demo)
    console.print()
    for note in _notes(demo, site):
        console.print(note, style="dim")
    console.print()
    for sentence in (*_about_the_saving(demo, site), *_about_the_jobs(demo)):
        console.print(sentence, style="bold")


def _print_chart(demo: Demo, site: Site) -> None:
    ours, problem, grid = demo.controlled, demo.controlled.problem, demo.controlled.problem.grid
    appliance_kw = {name: np.array([slot.appliances[name] for slot in demo.slots]) / grid.hours for name in site.loads}
    flows_kw = problem.pv_kw - ours.curtailed_kw, problem.load_kw, ours.import_kw - ours.export_kw
    rows = site_rows(grid.prices.buy, *flows_kw, ours.soc_percent, appliance_kw, demo.temperatures_c)
    print_chart(grid.edges, rows, site.timezone)


def _print_bills(demo: Demo, site: Site) -> None:
    problem = demo.controlled.problem
    headers = ["bill", "imported", "its mean price", "peak import", *["battery at end"] * bool(problem.batteries)]
    rows = table("", *headers, right=(1, 2, 3, 4, 5))
    for name, outcome in (("with Edge", demo.controlled), ("without Edge", demo.uncontrolled)):
        kwh = outcome.import_kw * problem.grid.hours
        cells = [
            amount(outcome.cost, site.tariff.currency),
            amount(kwh.sum(), "kWh", 1),
            amount(np.average(problem.grid.prices.buy, weights=kwh), "/kWh") if kwh.sum() > 0.05 else "",
            amount(outcome.import_kw.max(), "kW", 1),
            *([amount(outcome.soc_percent[-1], "%", 0)] if problem.batteries else []),
        ]
        rows.add_row(name, *cells, style="bold" if outcome is demo.controlled else "")
    console.print()
    console.print(rows)


def _print_heat(demo: Demo) -> None:
    rows = table("", "", "used", "starts", "coldest", "too cold", "too hot", right=(2, 3, 4, 5, 6))
    for name, ours in demo.heat.items():
        for label, who, one in ((name, "with Edge", ours), ("", "without Edge", demo.uncontrolled_heat[name])):
            figures = amount(one.electric_kwh, "kWh", 1), str(one.starts), amount(one.lowest_c, "°C", 1)
            outside = (amount(kh, "K·h", 1) if kh >= 0.05 else "no" for kh in (one.cold_kh, one.hot_kh))
            rows.add_row(label, who, *figures, *outside)
    console.print()
    console.print(rows)


def _notes(demo: Demo, site: Site) -> Iterator[str]:
    yield "Without Edge, each job starts at once and each device follows its own rule."
    if site.tariff.demand:
        yield f"Each bill has a whole {site.tariff.demand.period}'s demand charge on its peak import."
    for job in demo.controlled.problem.jobs:
        if job.origin is Origin.PLUG_IN:
            yield f"Both bills have {job.appliance} plugged in at the start, asking for {job.energy_kwh:g} kWh."
    yield f"Edge ran the site through {demo.modbus_transactions:,} Modbus transactions."


def _about_the_saving(demo: Demo, site: Site) -> Iterator[str]:
    def money(value: float) -> str:
        return amount(abs(value), site.tariff.currency)

    lower = demo.uncontrolled.cost - demo.controlled.cost
    verdict = f"Edge {'saves' if demo.saving >= 0 else 'loses'} {money(demo.saving)}."
    if not demo.heat:
        yield verdict
        return
    left = " and ".join(
        f"{abs(kwh):.1f} kWh {'less' if kwh < 0 else 'more'} {'cold' if site.heat[name].cooling else 'heat'} in {name}"
        for name, kwh in demo.more_heat_kwh.items()
    )
    but = "But it" if lower * demo.heat_left_value < 0 else "It also"
    yield f"Edge's bill is {money(lower)} {'lower' if lower >= 0 else 'higher'}."
    yield f"{but} leaves {left}, which is worth {money(demo.heat_left_value)}."
    yield f"In all, {verdict}"


def _about_the_jobs(demo: Demo) -> Iterator[str]:
    if jobs := sum(not job.may_end_short for job in demo.controlled.problem.jobs):
        yield f"It met {jobs - demo.controlled.missed_deadlines} of {jobs} deadlines."
