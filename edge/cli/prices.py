from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import click
import numpy as np

from edge.cli.common import json_option, print_json, zone_option
from edge.domain.slots import iso
from edge.sources.price_file import PriceList, read_prices

_BAR = 30


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--area", metavar="NAME", help="The bidding zone or column, if the file has several.")
@zone_option
@click.option("--sequence", type=click.IntRange(1), help="ENTSO-E's auction, if the file has several. Default: 1.")
@click.option("--currency", metavar="CODE", help="If the file has several. Default: EUR.")
@json_option
def prices(
    file: Path, area: str | None, zone: ZoneInfo | None, sequence: int | None, currency: str | None, as_json: bool
) -> None:
    """Read a price file of any supported form."""
    found = read_prices(file, zone, area, sequence=sequence, currency=currency)
    steps, zone = found.per_kwh, zone or ZoneInfo("UTC")
    if as_json:
        intervals = [
            {"start": iso(start, zone), "end": iso(end, zone), "price_per_kwh": round(price, 12)}
            for start, end, price in zip(steps.starts.tolist(), steps.ends.tolist(), steps.values.tolist())
        ]
        print_json({"currency": found.currency, "intervals": intervals})
    else:
        _print_table(found, zone)


def _print_table(found: PriceList, zone: ZoneInfo) -> None:
    """As plain lines, because laying out a year of rows with rich takes many seconds."""
    steps, unit = found.per_kwh, f"{found.currency}/kWh" if found.currency else "per kWh"
    minutes, largest = (steps.ends - steps.starts) / 60, np.abs(steps.values).max() or 1
    gaps = np.append(steps.starts[1:] - steps.ends[:-1], 0) / 60
    lines = [f"{'Start':24}{'Minutes':>7}{unit:>12}"]
    for start, length, price, gap in zip(steps.starts.tolist(), minutes, steps.values, gaps):
        bar = ("-" if price < 0 else "#") * round(_BAR * abs(price) / largest)
        stamp = datetime.fromtimestamp(start, zone).isoformat(" ", "minutes")
        lines.append(f"{stamp:24}{length:7g}{price:12.5f}  {bar}".rstrip())
        if gap:
            lines.append(f"{'no price':24}{gap:7g}")
    mean, count = np.average(steps.values, weights=minutes), len(minutes)
    summary = f"mean {mean:.5f}, lowest {steps.values.min():.5f}, highest {steps.values.max():.5f} {unit}"
    click.echo("\n".join([*lines, "", f"{count} interval{'s' * (count > 1)}: {summary}."]))
