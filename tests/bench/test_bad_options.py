import pytest
from click.testing import CliRunner

from hil_sim.cli.main import main
from hil_sim.examples import bundled
from hil_sim.scenarios.script import load_scenario
from tests.sites import write_site


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("option", ["--days", "--cycle"])
def test_a_soak_needs_numbers(option, monkeypatch):
    monkeypatch.setattr("hil_sim.cli.soak.tasks_of", lambda *_: pytest.fail("it began to draw sites"))
    done = run("soak", option, "nan")
    assert (done.exit_code, "not a number" in done.output) == (2, True)


@pytest.mark.parametrize("option", ["--trace", "--report"])
@pytest.mark.parametrize("name", ["series.csv", "site.yaml"])
def test_a_backtest_never_overwrites_what_it_reads(tmp_path, option, name):
    config, series = write_site(tmp_path, {"appliances": None}), tmp_path / "series.csv"
    series.write_text("time,load_kw,pv_kw\n" + "".join(f"2026-06-01T{hour:02}:00,1,0\n" for hour in range(24)))
    before, days = (tmp_path / name).read_text(), ("--from", "2026-06-01", "--to", "2026-06-02")
    done = run("backtest", "--config", config, "--series", series, *days, option, tmp_path / name)
    assert (done.exit_code, (tmp_path / name).read_text()) == (2, before)


def test_a_junit_report_never_overwrites_a_scenario(tmp_path):
    (path := tmp_path / "s.yaml").write_text("steps: [{wait: 1s}]")
    assert (run("test", path, "--junit", path).exit_code, path.read_text()) == (2, "steps: [{wait: 1s}]")


def test_a_host_that_is_no_name_cannot_be_served_on(tmp_path):
    done = run("serve", "--config", write_site(tmp_path), "--on", "main=rtu+tcp://a..b:1502")
    assert (done.exit_code, "cannot listen on a..b:1502" in done.output) == (1, True)


def test_a_scenarios_own_profile_is_not_taken_for_the_bundled_one_of_that_name(tmp_path):
    (tmp_path / "my-meter.yaml").write_text(
        bundled("my-meter.yaml").read_text().replace("\nunit:", "\n#") + "unit: 77\n"
    )
    change = "change: {devices: {main: {profile: my-meter.yaml}}}"
    (tmp_path / "own.yaml").write_text(f"{change}\nsteps: [{{wait: 1s}}]\n")
    assert load_scenario(tmp_path / "own.yaml").site.devices["main"].profile.unit == 77
