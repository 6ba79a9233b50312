"""A comparison as one HTML file that needs no script and loads nothing."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from html import escape

import numpy as np

from edge.cli.terminal import amount
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S, QUARTER_S, wall_seconds
from hil_sim.backtest.report import STYLE
from hil_sim.compare import answer
from hil_sim.compare.comparison import Comparison
from hil_sim.plots import bar_plot, line_plot

_STYLE = """
.answer { font-size: 17px; border-left: 4px solid #1769d1; padding-left: 1rem }
.notes { background: #fff6e0; padding: .6rem 1rem .6rem 2rem; border-radius: 6px }
.best { background: #e5f5ee; font-weight: 600 } .small { color: #566070; font-size: 13px }
.wide { overflow-x: auto } .wide svg { min-width: 640px } .bills td, code { white-space: nowrap }
.words th, .words td { text-align: left; font-size: 13px; vertical-align: top } .words td { overflow-wrap: anywhere }
.words td + td { min-width: 10rem }
"""
_TITLE = "Would a dynamic tariff or a battery pay?"


def html_page(comparison: Comparison, files: list[str], energy_kwh: dict[str, float | None]) -> str:
    days, best = comparison.days, answer.best(comparison)
    totals = ", ".join(f"{flow} {kwh:,.0f} kWh" for flow, kwh in energy_kwh.items() if kwh is not None)
    span = f"{len(days.counted)} of the days from {days.dates[0]:%d %b %Y} to {days.dates[-1]:%d %b %Y}"
    bills = [_row("th", answer.HEADERS)]
    bills += [_row("td", answer.cells(row), ' class="best"' * (row is best)) for row in comparison.rows]
    assumed = [_row("th", ["option", "value", "meaning"])]
    for option, value, meaning, is_given in answer.assumptions(comparison):
        shown = f"<b>{escape(value)}</b>" if is_given else escape(value)
        assumed.append(f"<tr><td><code>{option}</code><td>{shown}<td>{escape(meaning)}")
    return f"""<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{_TITLE}</title><style>{STYLE}{_STYLE}</style><h1>{_TITLE}</h1>
<p class="small">{escape(f"From {', '.join(files)}, with {totals} in all. Compared: {span}.")}</p>
<div class="answer">{"".join(f"<p>{escape(line)}</p>" for line in answer.sentences(comparison))}</div>
{f'<ul class="notes">{"".join(f"<li>{escape(note)}" for note in comparison.notes)}</ul>' * bool(comparison.notes)}
<div class="wide"><table class="bills">{"".join(bills)}</table></div>
<p class="small">{escape(answer.legend(comparison))}</p>
{"".join(f'<div class="wide">{plot}</div>' for plot in _plots(comparison))}
<h2>What is assumed</h2><p class="small">Each is an option of <code>hil-sim compare</code>. You gave those in bold.
Edge saw only earlier rows, the current one, and the next day's prices from 13:00. Appliances run when they did.</p>
<div class="wide"><table class="words">{"".join(assumed)}</table></div></html>
"""


def _row(tag: str, cells: Sequence[str], attributes: str = "") -> str:
    return f"<tr{attributes}>" + "".join(f"<{tag}>{escape(cell)}" for cell in cells)


def _plots(comparison: Comparison) -> Iterator[str]:
    days, rows, pick = comparison.days, comparison.rows, answer.best_battery(comparison)
    unit = f", {comparison.assumed.currency}" * bool(comparison.assumed.currency)
    gains = {row.name: row.gain for row in rows}
    yield bar_plot(f"Gain in a year, after paying for the battery{unit}", gains, lambda gain: amount(gain, "", 0))

    def day(moment: float) -> str:
        return f"{datetime.fromtimestamp(moment, days.zone):%d %b}"

    def time(moment: float) -> str:
        local = datetime.fromtimestamp(moment, days.zone)
        return f"{local:%H:%M}" if local.hour else f"{local:%a}"

    if len(days.counted) > 1:
        alike = [row for row in rows if row.choice.battery_kwh == pick.choice.battery_kwh]
        saved = {row.name: (rows[0].bills.edge - row.bills.edge).cumsum() for row in alike}
        yield line_plot(f"Saved so far{unit}", days.midnights[days.counted], saved, day)

    starts = days.load_kw.starts
    counts = np.isin(days.day_of(starts), days.counted)
    quarter = (wall_seconds(starts, days.zone) % DAY_S // QUARTER_S).astype(int)[counts]
    quarters = np.unique(quarter)

    def mean_day(title: str, lines: dict[str, Floats]) -> str:
        means = {
            name: np.bincount(quarter, y[counts])[quarters] / np.bincount(quarter)[quarters]
            for name, y in lines.items()
        }
        closed = {name: np.append(y, y[0]) for name, y in means.items()}
        return line_plot(title, np.append(quarters * QUARTER_S / HOUR_S, 24), closed, "{:02.0f}:00".format, 9)

    net_kw = days.load_kw.values - days.pv_kw.values
    flows = {"import": net_kw.clip(0)} | ({"export": (-net_kw).clip(0)} if net_kw.min() < 0 else {})
    yield mean_day("The mean day without a battery, kW", flows)
    prices = {row.choice.offer.name: row.choice.problem.grid.prices.buy for row in rows}
    yield mean_day(f"The mean day's price of a kWh{unit}", prices)
    if planned := [row for row in rows if row.choice.needs_the_planner]:
        pick = max(planned, key=lambda row: row.gain)
        shown = pick.bills.replays[len(pick.bills.replays) // 2]
        edges = shown.problem.grid.edges
        slots = int(np.searchsorted(edges, min(edges[0] + 4 * DAY_S, edges[-1])))
        powers = {"import": shown.import_kw, "export": shown.export_kw, "battery, + is charging": shown.battery_kw}
        lines = {name: np.repeat(kw[:slots], 2) for name, kw in powers.items()}
        title = f"What Edge does from {day(edges[0])} with {pick.name}, in kW"
        yield line_plot(title, np.repeat(edges[: slots + 1], 2)[1:-1], lines, time, 9)
