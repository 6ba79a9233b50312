from pathlib import Path

import click
import numpy as np

from edge.accounts.reports import plan_json
from edge.api import plan_series
from edge.cli.chart import print_chart, site_rows
from edge.cli.common import Percent, config_option, json_option, print_json
from edge.cli.terminal import amount, console, progress
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.plan import Plan


@click.command()
@config_option
@click.option("--series", "path", required=True, type=click.Path(path_type=Path), help="Load and PV, taken as certain.")
@click.option("--soc", type=Percent(), default=50, show_default=True, help="The charge level at the start, in percent.")
@click.option("--end-soc", type=Percent(), help="The least level at the end. With it, final energy has no value.")
@click.option("--planner", type=click.Choice(["milp", "greedy"]), default="milp", show_default=True)
@json_option
def plan(config: Path, path: Path, soc: float, end_soc: float | None, planner: str, as_json: bool) -> None:
    """Make one plan over all the rows of a series file."""
    site = load_site(config)
    with progress("Planning", is_measured=False):
        result = plan_series(site, path, soc, end_soc, greedy=planner == "greedy")
    if as_json:
        print_json(plan_json(result, site))
    else:
        _print_plan(result, site)


def _print_plan(plan: Plan, site: Site) -> None:
    problem, schedule, grid = plan.problem, plan.schedule, plan.problem.grid
    soc_percent = 100 * schedule.stored_kwh.sum(axis=0) / (sum(b.capacity_kwh for b in problem.batteries) or np.nan)
    pv_kw = problem.pv_kw - schedule.curtailed_kw
    loads = plan.appliance_kw(), plan.temperatures_c
    rows = site_rows(grid.prices.buy, pv_kw, problem.load_kw, schedule.grid_kw, soc_percent, *loads)
    print_chart(grid.edges, rows, site.timezone)
    flows = {"imported": plan.import_kw, "exported": plan.export_kw, "curtailed": schedule.curtailed_kw}
    energies = ", ".join(f"{float(power_kw @ grid.hours):.1f} kWh {name}" for name, power_kw in flows.items())
    console.print(f"\nThe bill is {amount(plan.bill, site.tariff.currency)}", style="bold", end="")
    console.print(f": {energies}.\nPlanned by {plan.rung} in {plan.seconds:.2f} s{plan.why and '; '}{plan.why}.")
    for (name, end_c), power_kw in zip(plan.temperatures_c.items(), plan.heat_kw):
        span = f"between {end_c.min():.1f} and {end_c.max():.1f} °C, and ends at {end_c[-1]:.1f} °C"
        console.print(f"{name} takes {float(power_kw @ grid.hours):.1f} kWh, stays {span}.")
    if (loss_kw := plan.loss_kw) is not None:
        console.print(f"Apart from the bill, line and transformer lose {float(loss_kw @ grid.hours):.2f} kWh.")
    if plan.trip:
        console.print(
            f"The margin below the limit (beta {plan.trip.beta:.2f}) leaves a trip rate of {plan.trip.rate:.2%}."
        )
    for short in plan.shortfalls:
        verb = "is passed by" if short.of == "grid" else "falls short by"
        what = f"{verb} {short.missing_kwh:.2f} kWh"
        if short.of == "heat":
            store = next(one for one in problem.stores if one.name == short.name)
            what = f"leaves its band by up to {short.missing_kwh / store.kwh_per_k:.1f} K"
        console.print(f"! {short.name} {what}", style="yellow")
