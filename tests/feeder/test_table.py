"""Sites in a table beside the feeder file."""

import json

import pytest
from click.testing import CliRunner

from edge.cli.main import main

HEAD = """\
name: street
timezone: Europe/Berlin
transformer: {rating_kva: 20, voltage_v: 400, resistance_ohm: 0.16}
generation:
  periods: [{from: "02:00", to: "04:00", price: 0.1}, {price: 0.3}]
slots: {from: "12:00"}
"""
SITES = """\
sites:
  north:
    line_ohm: 0.32
    line_reactance_ohm: 0.1
    jobs:
      car: {power_kw: 7.125, run_minutes: 50, from: "20:00", by: "07:00"}
      pump: {power_kw: 1, power_factor: 0.6, run_minutes: 120}
  south: {line_ohm: 0.5, jobs: {car: {power_kw: 11, run_minutes: 60, by: "03:00"}}}
"""
TABLE = """\
site,line_ohm,line_reactance_ohm,job,power_kw,power_factor,run_minutes,from,by
north,0.32,0.1,car,7.125,,50,20:00,07:00
south,0.5,,car,11,,60,,03:00
north,,,pump,1,0.6,120
"""


def plan(folder, table, text=HEAD + "sites_file: jobs.csv\n"):
    (folder / "feeder.yaml").write_text(text)
    (folder / "jobs.csv").write_text(table)
    arguments = ["feeder", "plan", "--json", "--date", "2026-06-01", "--config", folder / "feeder.yaml"]
    return CliRunner().invoke(main, arguments)


def test_a_table_gives_the_plan_that_the_same_sites_give_in_the_file(tmp_path):
    german = "Jobs of Maple Street\n\n" + TABLE.replace(",", ";").replace(".", ",").replace("power_kw", "Power (kW)")
    results = plan(tmp_path, "", HEAD + SITES), plan(tmp_path, TABLE), plan(tmp_path, german)
    written, *listed = (json.loads(result.stdout) | {"seconds": 0} for result in results)
    for one in listed:
        assert (one["sites"], one["voltage_drops"]) == (written["sites"], written["voltage_drops"])
        assert one["cost"] == pytest.approx(written["cost"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("power_kw", "power_w", "row 1: unknown column 'power_w'. Did you mean 'power_kw'?"),
        (",job,", ",remark,", "row 1: it needs one column 'job'"),
        (",11,", ",,", "row 3: power_kw is empty"),
        (",11,", ",nan,", "row 3: power_kw is 'nan'"),
        (",0.6,", ",60,", "row 4: power_factor is '60': should be less than or equal to 1"),
        ("7.125", "7,125", "row 2: it has more cells than headers"),
        ("20:00", "8", "row 2: from is '8': '8' is not a clock time"),
        ("south", "so/uth", "row 3: site is 'so/uth': a name has"),
        ("pump", "car", "row 4: 'north' has 'car' twice"),
        ("north,,", "north,0.4,", "row 4: line_ohm: an earlier row gives 'north' 0.32"),
        (",50,", ",700,", "row 2: the job cannot fit its window"),
        (TABLE[TABLE.index("north") :], "", "there are no rows"),
        (TABLE, "site;job;power_kw;run_minutes\na;b;0,5;1.200", "row 2: run_minutes is 1.200, among decimal commas"),
        (TABLE, "time,load_kw\n", "It needs a header with site, job, power_kw, run_minutes"),
    ],
    ids=range(14),
)
def test_a_bad_table_is_refused_in_one_line(tmp_path, old, new, message):
    result = plan(tmp_path, TABLE.replace(old, new))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr.splitlines()[-1]


def test_the_table_counts_towards_the_limits_and_shares_the_names(tmp_path):
    text = HEAD + "sites_file: jobs.csv\n"
    assert "row 2: 'north' is in the feeder file too" in plan(tmp_path, TABLE, text + SITES).stderr
    many = "sites: {flat: {count: 19999, jobs: {a: {power_kw: 1, run_minutes: 5}}}}\n"
    result = plan(tmp_path, TABLE, text.replace("slots: {", "slots: {minutes: 5, ") + many)
    assert "row 3: there are 20,001 sites, and with slots of this length the limit is 20,000" in result.stderr
