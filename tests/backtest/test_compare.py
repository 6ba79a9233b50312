import json
import logging
import re

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S, iso, wall_seconds
from edge.errors import InputError
from hil_sim.cli.compare import compare as command
from hil_sim.compare.days import days_of
from hil_sim.compare.market import laid_over, made_up
from hil_sim.weather import made_up_series
from tests.sites import BERLIN, at

START = at("2026-01-05")
LOSSLESS = ("--round-trip-percent", "100", "--reserve-percent", "0", "--wear", "0")


@pytest.fixture(autouse=True)
def _restore_log_levels(caplog):
    for name in ("edge", "edge.sources"):
        caplog.set_level(logging.NOTSET, name)


def history(folder, days, load=lambda hour: 1, pv=lambda hour: 0, step_h=1, missing=(), name="history.csv"):
    hours = (hour for hour in range(0, 24 * days, step_h) if hour not in missing)
    rows = (f"{iso(START + 3600 * hour, BERLIN)},{load(hour % 24)},{pv(hour % 24)}" for hour in hours)
    (folder / name).write_text("\n".join(["time,load_kw,pv_kw", *rows]))
    return folder / name


def call(file, *options):
    words = file, "--timezone", "Europe/Berlin", "--report", file.parent / "page.html", *options
    return CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)


def compare(file, *options):
    result = call(file, *options, "--json")
    assert result.exit_code == 0, result.stderr
    found = json.loads(result.stdout)
    return found, {(row["tariff"], row["battery_kwh"]): row for row in found["choices"]}


def noon_sun(hour):
    return 3 * (10 <= hour < 14)


def test_a_battery_saves_what_can_be_worked_out_by_hand_even_from_one_day(tmp_path):
    """Each day 20 kWh are bought and 8 sold. The large battery stores those 8, and uses the last next morning."""
    options = "--tariff", "fixed", "--battery", "5", "--battery", "50", "--price", "0,40", "--export-price", "0.1"
    found, rows = compare(history(tmp_path, 1, lambda hour: 1, lambda hour: 3 * (14 <= hour < 18)), *options, *LOSSLESS)
    assert rows["fixed", 0]["bill"] == approx(365 * (20 * 0.4 - 8 * 0.1))
    assert (rows["fixed", 5]["saving"], rows["fixed", 50]["saving"]) == approx((365 * 5 * 0.3, 365 * 8 * 0.3))
    assert rows["fixed", 5]["payback_years"] == approx(3000 / 547.5, abs=0.01)
    assert found["best"] == rows["fixed", 5]
    assert found["best"]["gain"] == approx(547.5 - 3000 / 15)
    assert "A battery pays" in found["answer"][-1]
    assert "scaled up to a year" in found["notes"][0]


def test_edge_fills_the_battery_at_night_and_a_sample_stands_for_all_days(tmp_path):
    options = "--tariff", "night", "--night-price", "0.1", "--day-price", "0.4", "--battery", "4", "--days", "2"
    found, rows = compare(history(tmp_path, 20), *options, *LOSSLESS, "--battery-cost", "2000")
    assert rows["night", 4]["self_consumption_bill"] == approx(365 * (8 * 0.1 + 16 * 0.4))
    assert rows["night", 4]["saving"] == approx(365 * 4 * 0.3, rel=0.02)
    assert "No battery pays" in found["answer"][-1]
    assert any("estimated from 2" in note for note in found["notes"])


def test_a_short_gap_is_bridged_and_a_broken_day_is_left_out(tmp_path):
    file = history(tmp_path, 4, missing={5, 6, *range(30, 60)})
    found, rows = compare(file, "--tariff", "fixed")
    assert (found["days"], rows["fixed", 0]["bill"]) == (2, approx(365 * 24 * 0.3))
    assert any("left out" in note for note in found["notes"])


@pytest.mark.long
def test_a_few_days_bear_only_their_share_of_a_demand_charge(tmp_path):
    (tmp_path / "site.yaml").write_text("name: x\ntariff: {import: {price: 0.2}, demand: {per_kw: 31}}")
    file = history(tmp_path, 1, lambda hour: 5 if hour == 12 else 1)
    _, rows = compare(file, "--tariff", tmp_path / "site.yaml", "--battery", "1")
    assert rows["site", 0]["bill"] == approx(365 * (28 * 0.2 + 5))


@pytest.mark.long
def test_day_ahead_prices_get_their_surcharge_tax_and_fee(tmp_path):
    rows = (f"{iso(at('2024-01-08') + 3600 * hour, BERLIN)},{0.2 if hour == 18 else 0.05}" for hour in range(24))
    (tmp_path / "spot.csv").write_text("\n".join(["time,price_per_kwh", *rows]))
    options = "--prices", tmp_path / "spot.csv", "--surcharge", "0.1", "--vat-percent", "20", "--dynamic-fee", "5"
    found, rows = compare(history(tmp_path, 1, lambda hour: 2 * (hour == 18)), *options, "--battery", "1")
    assert rows["dynamic", 0]["bill"] == approx(365 * 2 * 0.3 * 1.2 + 60)
    assert not any("made up" in note for note in found["notes"])


def test_recorded_prices_are_todays_tariff_and_set_the_level_of_the_others(tmp_path):
    rows = (f"{iso(START + 3600 * hour, BERLIN)},{int(hour < 12)},0,{0.6 if hour < 12 else 0.2}" for hour in range(24))
    (tmp_path / "own.csv").write_text("\n".join(["time,load_kw,pv_kw,import_price", *rows]))
    _, rows = compare(tmp_path / "own.csv", "--tariff", "recorded", "--tariff", "fixed", "--battery", "1")
    assert rows["fixed", 0]["saving"] == approx(365 * 12 * (0.6 - 0.4))


def test_import_and_export_within_one_row_stay_on_the_bill(tmp_path):
    rows = (f"{iso(START + 3600 * hour, BERLIN)},1,{0.5 * (9 <= hour < 15)}" for hour in range(24))
    (tmp_path / "meter.csv").write_text("\n".join(["Start,Import (kWh),Export (kWh)", *rows]))
    found, rows = compare(tmp_path / "meter.csv", "--tariff", "fixed", "--battery", "5")
    assert rows["fixed", 0]["bill"] == rows["fixed", 5]["bill"] == approx(365 * (24 * 0.3 - 3 * 0.08))
    assert any("100 % of the export" in note for note in found["notes"])


@pytest.mark.long
def test_a_portals_export_gives_the_bill_of_its_known_totals(shared, tmp_path):
    expected = json.loads((shared / "data/exports/expected.json").read_text())["nem12.csv"]
    options = "--timezone", expected["timezone"], "--report", tmp_path / "page.html", "--days", "4"
    _, rows = compare(shared / "data/exports/nem12.csv", *options)
    kwh = expected["energy_kwh"]
    assert rows["fixed", 0]["bill"] == approx((0.3 * kwh["import"] - 0.08 * kwh["export"]) * 365 / 31, rel=0.01)


def test_prices_of_another_year_keep_the_clock_time_the_weekday_and_the_season():
    starts = at("2024-01-01") + 3600.0 * np.arange(366 * 24)
    clock = Steps(starts, starts + 3600, wall_seconds(starts, BERLIN))  # each price tells when it was
    days = days_of(made_up_series(at("2026-03-20"), 230, BERLIN, 4, 1), BERLIN, None, None)
    laid, notes = laid_over(clock, days, "spot.csv")
    apart_s = wall_seconds(laid.starts, BERLIN) // 3600 * 3600 - laid.values
    assert (np.abs(apart_s - 104 * 7 * DAY_S) > 1).sum() <= 4  # the hour that the clocks skip
    assert "lacks prices" in notes[0]


def test_made_up_prices_are_as_their_description_says():
    days = days_of(made_up_series(at("2024-01-01"), 365, BERLIN, 4, 1), BERLIN, None, None)
    prices = made_up(days, 0.3).values.reshape(-1, 96)
    assert (prices.mean(), np.ptp(prices, axis=1).mean()) == approx((0.08, 0.11), abs=0.007)


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_has_only_counted_days_and_spreads_over_seasons_and_weekdays(seed):
    rng = np.random.default_rng(seed)
    whole = made_up_series(START, int(rng.integers(70, 200)), BERLIN, 4, 1).load_kw
    kept = ~np.isin((whole.starts - START) // DAY_S, rng.integers(0, 200, 6))
    load = Steps(whole.starts[kept], whole.ends[kept], whole.values[kept])
    days = days_of(Series(load, load), BERLIN, None, None)
    runs = days.sample(28, by_month=False)
    picked = np.concatenate(runs)
    assert len(set(picked)) == 28
    assert set(picked) <= set(days.counted[7:])
    assert all((np.diff(run) == 1).all() for run in runs)
    assert np.bincount([days.dates[day].weekday() for day in picked], minlength=7).min() >= 2
    assert np.diff([7, *picked, len(days.dates)]).max() < len(days.dates) / 4


def test_the_page_loads_nothing_keeps_names_as_text_and_shows_every_assumption(tmp_path):
    file = history(tmp_path, 2, pv=noon_sun, name="<img src=x>.csv")
    (tmp_path / "<b>.yaml").write_text("tariff: {currency: <i>, import: {price: 0.2}}")
    tariffs = (f"--tariff={name}" for name in (tmp_path / "<b>.yaml", "night", "dynamic"))
    found, _ = compare(file, *tariffs, "--battery", "5")
    page = (tmp_path / "page.html").read_text()
    assert not re.search(r"<img|<i>|<b>,|<script|<link|\bnan\b", page)
    assert page.count("<svg") == 5
    usage = call(file, "--help").stdout
    for name in found["assumptions"]:
        assert f"<code>--{name.replace('_', '-')}</code>" in page
        assert f"--{name.replace('_', '-')} " in usage


@pytest.mark.parametrize(
    ("shape", "options", "cause"),
    [
        ({"step_h": 24}, (), "hour"),
        ({"missing": range(12, 72)}, (), "at least one whole day"),
        ({}, ("--from", "2027-01-01"), "no day between"),
        ({}, ("--from", "31.01.2026"), "--from: write it as"),
        ({}, ("--battery", "1e6", "--battery-hours", "0.25"), "check its unit"),
        ({}, ("--price", "32"), "write 0.32"),
        ({}, ("--battery", "nan"), "--battery"),
        ({}, ("--tariff", "dinamic"), "not fixed, night, dynamic"),
        ({}, ("--night-from", "06:00"), "must differ"),
        ({}, ("--timezone", "Berlin"), "Europe/Berlin"),
    ],
)
def test_what_cannot_be_compared_is_refused_with_its_cause(tmp_path, shape, options, cause):
    with pytest.raises(InputError, match=cause):
        call(history(tmp_path, 3, **shape), *options)


def test_the_page_never_overwrites_the_history(tmp_path):
    file = history(tmp_path, 1)
    with pytest.raises(InputError, match="overwrite"):
        call(file, "--report", file)
    assert file.read_text().startswith("time")
