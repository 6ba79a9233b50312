import pytest
from pytest import approx

from tests.processes import call, call_json
from tests.sites import free_port

SITE = """timezone: Europe/Berlin
grid: {import_limit_kw: 11, export_limit_kw: 0}
batteries: {home: {capacity_kwh: 10, charge_kw: 5, discharge_kw: 5}}
appliances: {pump: {kind: interruptible, power_kw: 2, energy_kwh: 2, daily: {from: "01:00", by: "05:00"}}}
planner: {slot_minutes: 60}
"""


@pytest.fixture
def files(tmp_path):
    rows = [f"2026-06-01T{hour:02}:00+02:00,1,0,{0.1 if hour == 3 else 0.3}" for hour in range(24)]
    (tmp_path / "series.csv").write_text("\n".join(["time,load_kw,pv_kw,import_price", *rows]))
    (tmp_path / "site.yaml").write_text(SITE)
    return "--config", tmp_path / "site.yaml", "--series", tmp_path / "series.csv"


def test_plan(files):
    plan = call_json("edge", "plan", *files, "--soc", 10, "--end-soc", 10)
    assert (plan["planner"], plan["shortfalls"], len(plan["slots"])) == ("milp", [], 24)
    assert plan["cost"] == approx(23 * 0.3 + 8 * 0.1 - 5 * 0.95**2 * 0.3)
    cheap = plan["slots"][3]
    assert (cheap["start"], cheap["import_kw"], cheap["battery_kw"]) == ("2026-06-01T03:00:00+02:00", 8, 5)
    assert (cheap["soc_percent"], cheap["appliances"]) == (57.5, {"pump": 2})
    shown = call("edge", "plan", *files, "--soc", 10, "--planner", "greedy").stdout
    assert "█" in shown
    assert f"The bill is {plan['cost']:.2f}" in shown


def test_the_demo_beats_no_control_and_misses_no_deadline(tmp_path):
    demo = call_json("hil-sim", "demo")
    assert demo["cost"] < demo["uncontrolled_cost"]
    assert (demo["missed_deadlines"], demo["jobs"]) == (0, 4)
    assert demo["modbus_transactions"] > 10_000
    assert 0 < demo["saving"] == approx(demo["uncontrolled_cost"] - demo["cost"] + demo["heat_left_value"], abs=1e-5)
    assert demo["heat"]["tank"]["electric_kwh"] > 1
    assert demo["heat"]["tank"]["lacking_kwh"] == 0


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["edge", "check", "--config", "absent.yaml"], 2, "absent.yaml"),
        (["edge", "read", "somewhere", "--profile", "sunspec"], 2, "not a bus address"),
        (["edge", "read", "tcp://127.0.0.1", "--profile", "sunspek"], 2, "did you mean 'sunspec'"),
        (["edge", "read", "tcp://127.0.0.1:{port}", "--profile", "sunspec"], 1, "connection refused"),
        (["hil-sim", "demo", "--days", "0"], 2, "--days"),
    ],
)
def test_failures_have_a_cause_a_status_and_no_traceback(arguments, status, cause):
    done = call(*(argument.format(port=free_port()) for argument in arguments))
    assert (done.returncode, done.stdout) == (status, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
