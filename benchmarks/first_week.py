"""Each shared case's first week from no history, beside self-consumption, through `hil-sim backtest`.

What is left in a battery counts as the energy that it can still deliver, at the week's mean import price. What is left
in a heat store counts as the electricity that it took, at the same price.
"""

import argparse
import csv
import json
import logging
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from benchmarks.cases import SHARED, need_shared
from edge.config.load import load_site
from hil_sim.cli.backtest import backtest

# The first day of each case's own back-test.
FIRST_DAYS = {
    "solarhome": "2011-11-29", "fontana-01": "2016-11-09", "fontana-11": "2016-11-09", "konstanz": "2016-01-12",
    "swiss-business": "2019-02-05", "pool-pump": "2017-03-20", "car-at-home": "2011-11-29",
    "water-heater": "2019-04-08", "car-and-battery": "2016-06-13", "steel-plant": "2018-04-01",
    "hot-water": "2019-03-04",
}  # fmt: skip
BATTERY_ONLY = list(FIRST_DAYS)[:5]
WEEK = timedelta(7)


def rows_of(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines()))


def week_cost(name: str, first: date, policy: str, lists_pv: bool = False) -> float:
    """With `lists_pv`, the site file names an array as large as the case's highest reading, as a live site's would."""
    case, rows = SHARED / "cases" / name, rows_of(SHARED / "cases" / name / "series.csv")
    peak_kw = max(float(row["pv_kw"]) for row in rows) * lists_pv
    rows = [row for row in rows if str(first) <= row["time"][:10] < str(first + WEEK + timedelta(2))]
    with tempfile.TemporaryDirectory() as folder:
        config, series, trace = (Path(folder) / file for file in ("site.yaml", "series.csv", "trace.csv"))
        array = f"\npv: {{roof: {{peak_kw: {peak_kw}}}}}\n" * (peak_kw > 0)
        config.write_text((case / "site.yaml").read_text() + array)
        series.write_text("\n".join(",".join(cells) for cells in [rows[0], *(row.values() for row in rows)]))
        site = load_site(config)
        options = {"config": config, "series": series, "from": first, "to": first + WEEK, "trace": trace}
        arguments = ["--json", f"--policy={policy}", *(f"--{key}={value}" for key, value in options.items())]
        result = json.loads(CliRunner().invoke(backtest, arguments, catch_exceptions=False).stdout)
        slots = rows_of(trace)
    assert result["missed_deadlines"] == 0
    end = slots[-1]
    left_kwh = sum(
        float(end["soc_percent"]) / 100 * one.capacity_kwh * one.discharge_efficiency for one in site.batteries.values()
    )
    for store, heat in site.heat.items():
        left_kwh += (float(end[f"{store}_c"]) - (heat.min_c + heat.max_c) / 2) * heat.capacity_kwh_per_k / heat.cop
    prices = [float(row["import_price"]) for row in rows if row["time"][:10] < str(first + WEEK)]
    return result["cost"] - left_kwh * np.mean(prices)


def own_weeks(names: list[str]) -> None:
    print("| Case | Self-consumption | Edge | Edge, told the array's size | Gain in the series' first week |")
    for name in names:
        first = date.fromisoformat(FIRST_DAYS[name])
        costs = [week_cost(name, first, "self-consumption")]
        costs += [week_cost(name, first, "planner", lists_pv) for lists_pv in (False, True)]
        begins = rows_of(SHARED / "cases" / name / "series.csv")[0]["time"]
        first = date.fromisoformat(begins[:10]) + timedelta(begins[11:16] != "00:00")
        costs.append(week_cost(name, first, "self-consumption") - week_cost(name, first, "planner"))
        print(f"| `{name}` | {' | '.join(f'{cost:.3f}' for cost in costs)} |", flush=True)


def other_weeks(names: list[str]) -> None:
    """A week that begins on every sixth day of the series, so that each weekday has its turn."""
    print("\n| Case | Weeks | Dearer by over 0.001 | Worst gain | Mean gain |")
    for name in names:
        rows = rows_of(SHARED / "cases" / name / "series.csv")
        first, last = (date.fromisoformat(row["time"][:10]) for row in (rows[0], rows[-1]))
        days = [first + timedelta(n) for n in range(1, (last - first).days - 6, 6)]
        gains = np.array([week_cost(name, day, "self-consumption") - week_cost(name, day, "planner") for day in days])
        counts = f"{len(gains)} | {(gains < -0.001).sum()}"
        print(f"| `{name}` | {counts} | {gains.min():.3f} | {gains.mean():.3f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(FIRST_DAYS))
    names = parser.parse_args().cases
    need_shared()
    logging.disable(logging.WARNING)
    own_weeks(names)
    other_weeks([name for name in names if name in BATTERY_ONLY])


if __name__ == "__main__":
    main()
