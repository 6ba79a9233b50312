import csv
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.cases import PUBLISHED, load_case
from benchmarks.demand import business, policies
from edge.config.load import load_site
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S
from hil_sim.backtest.references import hindsight, self_consumption, whole_period
from hil_sim.backtest.replay import Replay
from hil_sim.demo import play
from hil_sim.examples import bundled
from hil_sim.papers.household import Setting, one_day
from hil_sim.weather import made_up_series
from tests.processes import call, call_json
from tests.sites import BERLIN, at

START = at("2026-03-28")  # the clocks change on the second day


def house(slot_minutes=60):
    site = load_site(bundled("demo.yaml")).model_copy(update={"heat": {}})
    return site.model_copy(update={"planner": site.planner.model_copy(update={"slot_minutes": slot_minutes})})


def weather(seed, history_days=20, days=3):
    series = made_up_series(START - history_days * DAY_S, history_days + days, BERLIN, 4, 0.8, seed)
    price = np.random.default_rng(seed).uniform(0.1, 0.5, len(series.load_kw.values) // 4).repeat(4)
    return replace(series, import_price=replace(series.load_kw, values=price))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n == "solarhome" else pytest.mark.long) for n in PUBLISHED]
)
def test_the_references_agree_with_the_independent_costs_and_the_planner_lies_between(shared, name):
    case = load_case(name)
    problem = whole_period(case.site, case.series, case.start, case.end, 50)
    rule, best = (policy(problem).cost / case.days for policy in (self_consumption, hindsight))
    assert (rule, best) == approx(PUBLISHED[name][2:], abs=0.001)
    ours = Replay(case.site, case.series, problem).run().cost / case.days
    assert 0.25 < (rule - ours) / (rule - best) < 1
    assert name != "solarhome" or ours < 0.5086


@pytest.mark.parametrize(("hours", "published_hours"), [(12, 24), (14, 47), (30, 47)])
def test_no_decision_depends_on_a_later_row_or_an_unpublished_price(hours, published_hours):
    def spliced(one, other, hours):
        return Steps(one.starts, one.ends, np.where(one.starts < START + hours * 3600, one.values, other.values))

    real, other = weather(1), weather(2)
    altered = Series(
        spliced(real.load_kw, other.load_kw, hours),
        spliced(real.pv_kw, other.pv_kw, hours),
        spliced(real.import_price, other.import_price, published_hours),
    )
    one, two = (
        Replay(house(), s, whole_period(house(), s, START, START + 60 * 3600, 50)).run() for s in (real, altered)
    )
    for column in ("battery_kw", "import_kw", "export_kw", "curtailed_kw"):
        assert np.array_equal(getattr(one, column)[:hours], getattr(two, column)[:hours])
    assert not np.array_equal(one.battery_kw[hours:], two.battery_kw[hours:])


def test_with_no_history_the_battery_leaves_auto_only_for_a_negative_price():
    site, series = house().model_copy(update={"appliances": {}}), weather(3, history_days=0)
    series.import_price.values[4 * 27 : 4 * 28] = -0.2
    problem = whole_period(site, series, START, START + 2 * DAY_S, 50)
    ours, rule = Replay(site, series, problem).run(), self_consumption(problem)
    assert ours.battery_kw[:27] == approx(rule.battery_kw[:27], abs=0.1)
    assert ours.battery_kw[27] == approx(5)


@pytest.mark.fast_clock
@pytest.mark.long
async def test_the_simulator_and_the_back_test_give_the_same_bill():
    series = weather(4, days=1)
    demo = await play(house(), series, days=1, ideal=True)  # as the back-test's equipment is
    replayed = Replay(house(), series, demo.controlled.problem).run()
    assert demo.controlled.cost == approx(replayed.cost, rel=0.04)  # one day; benchmarks/ has a week
    assert demo.controlled.missed_deadlines == replayed.missed_deadlines == 0


def test_the_command_writes_its_trace_and_a_page_that_loads_nothing(tmp_path):
    rows = [
        f"2026-01-{1 + hour // 24:02}T{hour % 24:02}:00+01:00,1,0,{0.1 if hour % 24 < 6 else 0.4}"
        for hour in range(240)
    ]
    (tmp_path / "series.csv").write_text("\n".join(["time,load_kw,pv_kw,import_price", *rows]))
    (tmp_path / "site.yaml").write_text(
        "name: <b>x</b>\ntimezone: Europe/Berlin\ngrid: {import_limit_kw: 11}\n"
        "batteries: {home: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}}"
    )
    command = ["hil-sim", "backtest", "--config", tmp_path / "site.yaml", "--series", tmp_path / "series.csv"]
    result = call_json(
        *command,
        "--from",
        "2026-01-09",
        "--to",
        "2026-01-11",
        "--trace",
        tmp_path / "t.csv",
        "--report",
        tmp_path / "r.html",
    )
    trace = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert list(trace[0]) == ["time", "import_kw", "export_kw", "battery_kw", "soc_percent", "curtailed_kw"]
    bill = sum(float(row["import_kw"]) / 4 * (0.1 if row["time"][11:13] < "06" else 0.4) for row in trace)
    assert result["cost_per_day"] == approx(bill / 2, abs=1e-4)
    assert result["share"] > 0.9
    page = (tmp_path / "r.html").read_text()
    assert (page.count("<svg"), "<b>x" in page, "src=" in page) == (5, False, False)
    late = call(*command, "--from", "2026-01-09", "--to", "2026-01-12")
    assert (late.returncode, "must cover" in late.stderr) == (2, True)


@pytest.mark.parametrize("setting", [Setting(False, "expected"), Setting(True, "scenarios")])
def test_on_the_papers_household_the_planner_gets_most_of_the_saving(setting):
    (uncontrolled, *_), (ours, _, missed), (best, *_) = np.mean([one_day((setting, seed)) for seed in range(4)], axis=0)
    assert 0.7 < (uncontrolled - ours) / (uncontrolled - best) <= 1.01
    assert missed == 0


@pytest.mark.long
def test_under_a_demand_charge_the_peak_and_the_bill_lie_between_the_references(shared):
    rule, ours, best = policies(replace(case := business(), end=case.start + 9 * 86400)).values()
    assert best.peak_kw - 0.01 <= ours.peak_kw < rule.peak_kw - 5
    assert best.cost - 1 <= ours.cost < rule.cost - 50
    assert rule.cost == approx(rule.bills.sum() + 12 * rule.import_kw.max())
