"""A back-test's figures, and the page that shows them."""

from collections.abc import Mapping
from datetime import datetime
from html import escape

from edge.accounts.reports import Json, loss_json, number
from edge.config.site import Site
from hil_sim.backtest.outcome import Outcome
from hil_sim.plots import line_plot

_DIGITS = {"cost_per_day": 3, "cost": 2, "demand_cost": 2, "peak_kw": 1}
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 860px; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; width: 100% }
th, td { padding: .4rem .6rem; border-bottom: 1px solid #dde; text-align: right }
th:first-child, td:first-child { text-align: left } svg { width: 100%; height: auto; margin-top: 1rem }
"""


def figures(outcome: Outcome, days: int) -> Json:
    hours = outcome.problem.grid.hours
    return {
        "cost_per_day": number(outcome.cost / days),
        "cost": number(outcome.cost),
        "missed_deadlines": int(outcome.missed_deadlines),
        "peak_to_average": number(outcome.peak_to_average),
        "peak_kw": number(outcome.peak_kw),
        "demand_cost": number(outcome.problem.grid.demand_cost(outcome.import_kw)),
        "import_kwh": number(float(outcome.import_kw @ hours)),
        "export_kwh": number(float(outcome.export_kw @ hours)),
        "curtailed_kwh": number(float(outcome.curtailed_kw @ hours)),
        "end_soc_percent": number(outcome.soc_percent[-1], 1),
        **loss_json(outcome.problem.grid, outcome.loss_kw),
        "heat": {
            name: {"energy_kwh": number(float(kw @ hours)), "kelvin_hours_per_day": number(kelvin_hours / days, 4)}
            for (name, kelvin_hours), kw in zip(outcome.kelvin_hours.items(), outcome.heat_kw)
        },
    }


def share(outcomes: Mapping[str, Outcome]) -> float | None:
    """The part of the possible saving that the planner got; None where there is none to get."""
    if len(outcomes) < 3:
        return None
    rule, ours, best = (outcomes[name].cost for name in ("self-consumption", "planner", "hindsight"))
    return number((rule - ours) / (rule - best), 4) if rule - best > 1e-6 else None


def html_report(site: Site, outcomes: Mapping[str, Outcome], days: int) -> str:
    problem, currency = outcomes["planner"].problem, site.tariff.currency
    starts, rule = problem.grid.edges[:-1], outcomes["self-consumption"]
    columns = {"cost_per_day": "Bill a day", "cost": "In all", "import_kwh": "Import, kWh", "export_kwh": "Export, kWh"}
    columns |= {"peak_kw": "Peak, kW", "end_soc_percent": "Battery at end, %", "missed_deadlines": "Missed deadlines"}
    columns |= {"demand_cost": "Of which demand charge"} if site.tariff.demand else {}
    rows = [f"<tr><th>Policy{''.join(f'<th>{title}' for title in columns.values())}"]
    for name, outcome in outcomes.items():
        values = ((figures(outcome, days)[column], _DIGITS.get(column, 0)) for column in columns)
        rows.append(f"<tr><td>{name}" + "".join(f"<td>{'' if v is None else f'{v:,.{n}f}'}" for v, n in values))

    def day(moment: float) -> str:
        return f"{datetime.fromtimestamp(moment, site.timezone):%d %b{' %H:%M' * (days < 9)}}"

    saved = {name: rule.cost_so_far - outcomes[name].cost_so_far for name in ("planner", "hindsight")}
    plots = [line_plot(f"Saved against self-consumption so far, {currency}".rstrip(", "), starts, saved, day)]
    week = starts >= starts[-1] - 7 * 86400
    for title, lines in (
        ("Import price", {"price": problem.grid.prices.buy}),
        ("Load and PV, kW", {"load": problem.load_kw, "PV": problem.pv_kw}),
        ("Battery, %", {name: outcome.soc_percent for name, outcome in outcomes.items() if problem.batteries}),
        ("Import, kW", {name: outcome.import_kw for name, outcome in outcomes.items()}),
        *((f"{store}, °C", {n: one.temperatures_c[store] for n, one in outcomes.items()}) for store in site.heat),
    ):
        if lines:
            plots.append(
                line_plot(f"The last week: {title}", starts[week], {n: y[week] for n, y in lines.items()}, day)
            )
    got = share(outcomes)
    verdict = (
        "" if got is None else f" The planner got <b>{got:.0%}</b> of the saving that hindsight shows to be possible."
    )
    demand = f" plus each {site.tariff.demand.period}'s whole demand charge" if site.tariff.demand else ""
    title = escape(f"Back-test of {site.name or 'the site'}")
    return f"""<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title><style>{STYLE}</style><h1>{title}</h1>
<p>{days} days from {datetime.fromtimestamp(starts[0], site.timezone):%d %b %Y}.{verdict}</p>
<table>{"".join(rows)}</table>
<p><b>self-consumption</b> is the inverter's own rule, with every job started at once. <b>planner</b> is Edge, which
saw only earlier rows, the current one and published prices. <b>hindsight</b> knew everything, and no controller
can match it. Bills are import less export{demand}{escape(currency and f", in {currency}")}, without battery wear.</p>
{"".join(plots)}</html>
"""
