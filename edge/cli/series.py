import json
import logging
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import click
import numpy as np
from rich.table import Table

from edge.cli.chart import Row, print_chart
from edge.cli.common import json_option, write_file, zone_option
from edge.cli.history_options import reading_options, use_of
from edge.cli.terminal import amount, console, table
from edge.domain.series import Floats, Series
from edge.domain.slots import DAY_S, HOUR_S, QUARTER_S, at_clock_time, iso, local_date
from edge.errors import InputError
from edge.sources.history.curves import aligned, hours_of_day, shows_the_day, usual_step_s
from edge.sources.history.files import Measured, read_history
from edge.sources.history.flows import FLOWS
from edge.sources.history.hints import Hints
from edge.sources.table import quoted

_LOOKS = {"load": ("load", "white"), "pv": ("PV", "yellow"), "import": ("import", "red"), "export": ("export", "green")}
_GAPS_SHOWN = 3
_ROWS_AT_ONCE = 5000


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@zone_option
@reading_options
@click.option("--day", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="Draw this day, not the mean day.")
@click.option("--csv", "output", type=click.Path(path_type=Path), help="Write a plain series of load and PV.")
@json_option
def series(
    files: tuple[Path, ...],
    zone: ZoneInfo | None,
    hints: Hints,
    day: datetime | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """Show how history files are understood."""
    measured = read_history(files, zone, hints)
    zone = zone or ZoneInfo("UTC")
    if output:
        if any(output.resolve() == file.resolve() for file in files):
            raise InputError(f"{output} is one of the files to read; name another")
        write_file(output, _plain_series(measured.series, zone))
    if as_json:
        for piece in _json(measured, zone):
            click.echo(piece, nl=False)
    else:
        _print(measured, zone, day.date() if day else None, len(files) > 1)
    for warning in measured.warnings:
        logging.warning("%s", warning)


def _gaps(measured: Measured) -> list[tuple[float, float]]:
    """Where no flow has a value."""
    edges, rows = aligned([flow.kw for flow in measured.flows.values()])
    return [(edges[at], edges[at + 1]) for at in np.flatnonzero(np.isnan(rows).all(axis=0))]


def _json(measured: Measured, zone: ZoneInfo) -> Iterator[str]:
    """In pieces, with an interval a line: a million of them as one object would not fit the memory."""
    head = {
        "start": iso(measured.start, zone),
        "end": iso(measured.end, zone),
        "step_seconds": min(usual_step_s(flow.kw) for flow in measured.flows.values()),
        "energy_kwh": {name: kwh and round(kwh, 6) for name, kwh in measured.energy_kwh.items()},
        "columns": {name: [source.channel.name for source in flow.sources] for name, flow in measured.flows.items()},
        "gaps": [{"start": iso(start, zone), "end": iso(end, zone)} for start, end in _gaps(measured)],
        "warnings": measured.warnings,
    }
    yield json.dumps(head, indent=2).removesuffix("\n}") + ',\n  "intervals": [\n'
    edges, rows = aligned([flow.kw for flow in measured.flows.values()])
    known = np.flatnonzero(~np.isnan(rows).all(axis=0))
    for first in range(0, len(known), _ROWS_AT_ONCE):
        at = known[first : first + _ROWS_AT_ONCE]
        stamps = {edge: iso(edge, zone) for edge in np.union1d(edges[at], edges[at + 1]).tolist()}
        lines = []
        for start, end, powers in zip(edges[at].tolist(), edges[at + 1].tolist(), rows[:, at].round(9).T.tolist()):
            by_flow = {name: kw for name, kw in zip(measured.flows, powers) if kw == kw}
            fields = ", ".join(f'"{name}_kw": {by_flow.get(name, "null")}' for name in FLOWS)
            lines.append(f'    {{"start": "{stamps[start]}", "end": "{stamps[end]}", {fields}}}')
        yield ",\n" * bool(first) + ",\n".join(lines)
    yield "\n  ]\n}\n"


def _plain_series(played: Series, zone: ZoneInfo) -> str:
    prices = {"import_price": played.import_price, "export_price": played.export_price}
    columns = {"load_kw": played.load_kw, "pv_kw": played.pv_kw, **played.extra}
    columns |= {name: steps for name, steps in prices.items() if steps}
    edges, rows = aligned(list(columns.values()))
    lines = [",".join(["time", "end", *columns])]
    for at in np.flatnonzero(~np.isnan(rows[0])).tolist():
        cells = ("" if np.isnan(value) else f"{value:.6f}" for value in rows[:, at])
        lines.append(",".join([iso(edges[at], zone), iso(edges[at + 1], zone), *cells]))
    return "\n".join(lines) + "\n"


def _print(measured: Measured, zone: ZoneInfo, day: date | None, names_files: bool) -> None:
    gaps = _gaps(measured)
    steps = sorted({usual_step_s(flow.kw) for flow in measured.flows.values()})
    listed = [
        f"{_length(end - start)} from {_when(start, zone)}"
        for start, end in sorted(gaps, key=lambda gap: gap[0] - gap[1])
    ]
    more = f"; {len(gaps) - _GAPS_SHOWN:,} shorter ones" * (len(gaps) > _GAPS_SHOWN)
    facts = table("", "")
    span = f"{_when(measured.start, zone)} to {_when(measured.end, zone)}"
    facts.add_row("Span", f"{span}, {zone.key}: {_length(measured.end - measured.start)}")
    facts.add_row("Step", " and ".join(dict.fromkeys(map(_length, steps))))
    facts.add_row("Gaps", "; ".join(listed[:_GAPS_SHOWN]) + more or "none")
    if measured.left_out:
        facts.add_row("Not used", quoted(*measured.left_out[:6]) + ", and more" * (len(measured.left_out) > 6))
    console.print(facts, "", _totals(measured, names_files), sep="\n")
    curves = {name: flow.kw for name, flow in measured.flows.items() if shows_the_day(flow.kw)}
    if curves:
        console.print(f"\n{day or 'The mean day'}")
        edges, means = _one_day(measured, day, zone) if day else _mean_day(measured, zone)
        rows = [Row(_LOOKS[name][0], np.nan_to_num(means[name]), _LOOKS[name][1], "kW", 3) for name in curves]
        print_chart(edges, [row for row in rows if row.values.any()], zone if day else ZoneInfo("UTC"))
    if note := use_of(measured):
        console.print(f"\n{note}")


def _totals(measured: Measured, names_files: bool) -> Table:
    totals = table("", "in all", "a day", "highest", "from", right=(1, 2, 3))
    for name, flow in measured.flows.items():
        kwh, days = measured.energy_kwh[name] or 0.0, (flow.kw.ends - flow.kw.starts).sum() / DAY_S
        days = max(days, (flow.kw.ends[-1] - flow.kw.starts[0]) / DAY_S * (name in ("pv", "export")))
        columns = (str(one.channel) if names_files else quoted(one.channel.name) for one in flow.sources)
        hows = dict.fromkeys([*(source.how for source in flow.sources), flow.how])
        origin = ": ".join(filter(None, [", ".join(dict.fromkeys(columns)), "; ".join(filter(None, hows))]))
        figures = amount(kwh, "kWh", 1), amount(kwh / days, "kWh", 1), amount(flow.kw.values.max(), "kW")
        totals.add_row(_LOOKS[name][0], *figures, origin)
    return totals


def _one_day(measured: Measured, day: date, zone: ZoneInfo) -> tuple[Floats, dict[str, Floats]]:
    if not local_date(measured.start, zone) <= day <= local_date(measured.end - 1, zone):
        raise InputError(f"--day {day} is outside the files' span")
    start, end = (at_clock_time(one, time(), zone) for one in (day, day + timedelta(1)))
    edges = np.arange(start, end + 1, QUARTER_S)
    return edges, {name: flow.kw.mean_over(edges) for name, flow in measured.flows.items()}


def _mean_day(measured: Measured, zone: ZoneInfo) -> tuple[Floats, dict[str, Floats]]:
    """On a day in 1970, by the local clock."""
    edges = np.arange(measured.start - measured.start % QUARTER_S, measured.end + QUARTER_S, QUARTER_S)
    quarters = (4 * hours_of_day(edges[:-1], edges[1:], zone)).astype(int)
    means = {}
    for name, flow in measured.flows.items():
        kw = flow.kw.mean_over(edges)
        known = ~np.isnan(kw)
        means[name] = np.bincount(quarters[known], kw[known], 96) / np.bincount(quarters[known], minlength=96).clip(1)
    return np.arange(0, DAY_S + 1, QUARTER_S), means


def _when(moment: float, zone: ZoneInfo) -> str:
    return f"{datetime.fromtimestamp(moment, zone):%Y-%m-%d %H:%M}"


def _length(seconds: float) -> str:
    units = (("day", DAY_S), ("hour", HOUR_S), ("minute", 60), ("second", 1))
    name, size = next((unit for unit in units if seconds >= unit[1]), units[-1])
    count = round(float(seconds / size), 1)
    return f"{count:g} {name}{'s' * (count != 1)}"
