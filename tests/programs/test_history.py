"""`edge series`, `edge learn` and the back-test on a portal's export."""

import json
import time
from datetime import date, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

from edge.accounts.history import history_of
from edge.cli.main import main as edge
from edge.config.load import load_site
from edge.domain.slots import wall_seconds
from edge.interfaces.local import ask
from edge.sources.series_file import read_series
from edge.state.database import Database
from edge.state.store import FILE_NAME
from hil_sim.cli.main import main as hil_sim
from tests.processes import call, demo_site, eventually, serving, started
from tests.sites import BATTERY, BERLIN, write_site
from tests.sources.history.house import House, comma


def export(folder, house, flows=("import", "export"), gap=range(0)):
    names = {"import": "Bezug", "export": "Einspeisung", "load": "Hausverbrauch", "pv": "Erzeugung"}
    lines = [";".join(["bis", *(f"{names[flow]} (kWh)" for flow in flows)])]
    for number, r in enumerate(house.rows):
        lines += [";".join([f"{r.end:%d.%m.%Y %H:%M}", *(comma(r.kwh[flow]) for flow in flows)])] * (number not in gap)
    (folder / "export.csv").write_text("\n".join(lines))
    return folder / "export.csv"


def run(program, *arguments, status=0):
    done = CliRunner().invoke(program, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def days_ago(days):
    return str(date.fromtimestamp(time.time()) - timedelta(days))  # noqa: DTZ012


def test_series_shows_what_was_understood(tmp_path):
    house = House(first="2025-06-13", days=2, minutes=60)
    path = export(tmp_path, house, gap=range(3, 6))
    shown = json.loads(run(edge, "series", path, "--timezone", "Europe/Berlin", "--json").stdout)
    assert (shown["start"], shown["end"]) == ("2025-06-13T00:00:00+02:00", "2025-06-15T00:00:00+02:00")
    import_kwh = house.kw["import"].sum() - house.kw["import"][3:6].sum()
    assert shown["energy_kwh"] == approx(
        {"load": None, "pv": None, "import": import_kwh, "export": house.kw["export"].sum()}
    )
    first = {"start": shown["start"], "end": "2025-06-13T01:00:00+02:00", "load_kw": None, "pv_kw": None}
    assert shown["intervals"][0] == first | {"import_kw": house.rows[0].kw["import"], "export_kw": 0}
    assert len(shown["intervals"]) == 45
    text = run(edge, "series", path, "--timezone", "Europe/Berlin", "--csv", tmp_path / "plain.csv").stdout
    for part in ("2 days", "1 hour", "3 hours from 2025-06-13 03:00", f"{import_kwh:.1f} kWh", "The mean day", "12:00"):
        assert part in text
    plain = read_series(tmp_path / "plain.csv", BERLIN, allow_gaps=True)
    assert plain.load_kw.values.sum() == approx(import_kwh)


@pytest.mark.parametrize(
    "option", [("--column", "x"), ("--column", "x=pv"), ("--clock", "Mars"), ("--day", "2020-01-01")]
)
def test_a_bad_option_is_bad_input(tmp_path, option):
    path = export(tmp_path, House(days=1, minutes=60))
    assert option[0] in run(edge, "series", path, "--timezone", "Europe/Berlin", *option, status=2).stderr


def test_import_and_export_are_enough_for_a_back_test(tmp_path):
    house, config, bills = House(first="2025-06-13", days=2, minutes=60), write_site(tmp_path, BATTERY), []
    for flows in (("load", "pv"), ("import", "export")):
        arguments = "--from", "2025-06-13", "--to", "2025-06-15", "--policy", "self-consumption", "--json"
        done = run(hil_sim, "backtest", "--config", config, "--series", export(tmp_path, house, flows), *arguments)
        assert f"{flows[0]} {house.kw[flows[0]].sum():.1f} kWh" in done.stderr
        bills.append(json.loads(done.stdout)["cost_per_day"])
    assert bills[0] == approx(bills[1])


def learnt(config):
    site = load_site(config)
    database = Database(site.state_dir / FILE_NAME)
    history = history_of(database.load().slots, site, time.time())
    database.close()
    return history


def test_last_years_weeks_stand_in_with_their_weekdays_and_clock_times(tmp_path):
    house, config = House(first=days_ago(430), days=100, minutes=60), write_site(tmp_path)
    done = run(edge, "learn", "--config", config, "--series", export(tmp_path, house, ("load", "pv")))
    assert f"load {house.kw['load'].sum():,.1f} kWh" in done.stderr
    assert "stand in" in done.stdout
    history = learnt(config)
    assert history.days > 42
    then = dict(zip(wall_seconds(house.edges, BERLIN) + 364 * 86400, house.kw["load"]))
    hours = wall_seconds(history.start + history.slot_s * np.arange(len(history.load_kw)), BERLIN) // 3600 * 3600
    assert np.isclose(history.load_kw, [then.get(hour, np.nan) for hour in hours]).mean() > 0.99


@pytest.mark.long
def test_another_seasons_sun_and_daily_totals_are_not_learnt(tmp_path):
    house, config = House(first=days_ago(200), days=14, minutes=60), write_site(tmp_path)
    refused = run(edge, "learn", "--config", config, "--series", export(tmp_path, house, ("load", "pv")), status=2)
    assert "another season" in refused.stderr
    run(edge, "learn", "--config", config, "--series", export(tmp_path, house, ("load",)))
    assert learnt(config).days == approx(14, abs=0.1)
    (tmp_path / "days.csv").write_text(
        "Date,Home (kWh)\n" + "\n".join(f"{days_ago(n)},{9 + n % 2}" for n in range(1, 9))
    )
    assert (
        "the day's curve" in run(edge, "learn", "--config", config, "--series", tmp_path / "days.csv", status=2).stderr
    )


@pytest.mark.long
def test_a_running_controller_plans_with_what_it_is_given(tmp_path):
    config, house = demo_site(tmp_path), House(first=days_ago(400), days=400, minutes=60)
    for r in house.rows:
        r.kwh["load"] += 3

    def status():
        return json.loads(call("edge", "status", "--config", config, "--json").stdout or "{}")

    def planned_load_kw():
        return np.median([slot["load_kw"] for slot in ask(tmp_path / "state", "plan")["slots"]] or [0])

    with serving(config), started("edge", "run", "--config", config):
        eventually(lambda: status() and planned_load_kw())
        assert planned_load_kw() < 3
        done = call("edge", "learn", "--config", config, "--series", export(tmp_path, house, ("load", "pv")))
        assert "has taken them up" in done.stdout, done.stderr
        eventually(lambda: planned_load_kw() > 3)
        assert not any("cannot use" in event["text"] for event in status()["events"])
