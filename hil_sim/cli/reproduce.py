from dataclasses import asdict
from pathlib import Path

import click
from rich.text import Text

from edge.cli.common import json_option, print_json, write_file
from edge.cli.terminal import console, progress, table
from hil_sim.papers.figure import RULE, Reproduction
from hil_sim.papers.island import robust_island
from hil_sim.papers.load_uncertainty import load_uncertainty, supply_uncertainty
from hil_sim.papers.substation import substation_losses
from hil_sim.papers.trip_rate import trip_rate

PAPERS = {
    "load-uncertainty": load_uncertainty,
    "supply-uncertainty": supply_uncertainty,
    "trip-rate": trip_rate,
    "robust-island": robust_island,
    "substation-losses": substation_losses,
}


@click.command()
@click.argument("paper", required=False, type=click.Choice(list(PAPERS)))
@click.option(
    "--days",
    type=click.IntRange(2, 10_000),
    default=100,
    show_default=True,
    help="Seeded days, where a paper has days.",
)
@click.option(
    "--plots", type=click.Path(path_type=Path, exists=True, file_okay=False), help="Write SVG plots to this folder."
)
@json_option
def reproduce(paper: str | None, days: int, plots: Path | None, as_json: bool) -> None:
    """Run the papers' experiments through the product's own planner and control."""
    rows, context = [], []
    if not as_json:
        console.print(RULE, end="\n\n")
    for name in [paper] if paper else PAPERS:
        with progress(name) as update:
            result = PAPERS[name](days, update)
        rows += [{"paper": name} | asdict(figure) for figure in result.figures]
        context += [{"paper": name, "name": what, "ours": float(ours)} for what, ours in result.context.items()]
        for title, svg in result.plots.items() if plots else ():
            write_file((plots or Path()) / f"{name}-{title}.svg", svg)
        if not as_json:
            _print_figures(name, result)
    if as_json:
        print_json({"rule": RULE, "figures": rows, "context": context})


def _print_figures(paper: str, result: Reproduction) -> None:
    rows = table(paper, "published", "ours", "", "", right=(1, 2))
    for figure in result.figures:
        words = ("check fails", "check passes") if figure.is_check else ("does not hold", "holds")
        verdict = Text(words[figure.holds], "green" if figure.holds else "bold red")
        note = f": {figure.note}" if figure.note and (figure.published is None or not figure.holds) else ""
        published = "" if figure.published is None else f"{figure.published:g}"
        rows.add_row(figure.name, published, f"{figure.ours:.4g}", verdict, Text(figure.test + note, "dim"))
    for name, ours in result.context.items():
        rows.add_row(name, "", f"{ours:.4g}", Text("not judged", "dim"), "")
    console.print(rows)
    console.print()
