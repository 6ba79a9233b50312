"""`edge feeder plan` and `edge feeder run`, with good files and bad."""

import asyncio
import json
import signal
import subprocess
import time

import aiomqtt
import pytest
from click.testing import CliRunner

from edge.cli.main import main
from edge.feeder.messages import Offer, PlannedLoad, topic
from hil_sim.examples import bundled
from tests.broker import mosquitto
from tests.processes import started
from tests.sites import free_port

FILE = """\
name: street
timezone: Europe/Berlin
transformer: {rating_kva: 10, voltage_v: 400, resistance_ohm: 0.16, other_load_kw: 2}
generation:
  periods: [{from: "02:00", to: "04:00", price: 0.1}, {price: 0.3}]
slots: {minutes: 60, from: "12:00"}
sites:
  home:
    count: 2
    line_ohm: 0.32
    jobs:
      car: {power_kw: 5, run_minutes: 50, from: "20:00", by: "07:00"}
"""


@pytest.fixture
def feeder(tmp_path):
    def invoke(*arguments, text=FILE):
        (tmp_path / "feeder.yaml").write_text(text)
        return CliRunner().invoke(main, ["feeder", *arguments, "--config", tmp_path / "feeder.yaml"])

    return invoke


def plan(feeder, text=FILE, day="2026-06-01"):
    result = feeder("plan", "--json", "--date", day, text=text)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_two_cars_take_turns_in_the_cheap_hours(feeder):
    result = plan(feeder)
    starts = sorted(result["sites"][name]["car"]["start"] for name in ("home#1", "home#2"))
    assert starts == ["2026-06-02T02:00:00+02:00", "2026-06-02T03:00:00+02:00"]
    charging_kw, idle_kw = 7 + 0.002 * 5**2 + 0.001 * 7**2, 2 + 0.001 * 2**2
    assert result["cost"] == pytest.approx(2 * 0.1 * charging_kw + 22 * 0.3 * idle_kw)
    assert 0.99 * result["cost"] < result["lower_bound"] <= result["cost"] + 1e-9
    assert (result["peak_kva"], result["overload_kvah"], result["line_loss_kwh"]) == (7, 0, 0.1)


def test_an_overload_that_cannot_be_avoided_is_reported(feeder):
    text = FILE.replace("rating_kva: 10", "rating_kva: 6")
    assert plan(feeder, text)["overload_kvah"] == 2
    assert "! the transformer's rating is passed by 2.00 kVAh" in feeder("plan", text=text).stdout


def test_each_home_has_its_voltage_drop(feeder):
    result = plan(feeder)
    for name, drop in result["voltage_drops"].items():
        assert drop["percent"] == pytest.approx(100 * (7e3 * 0.16 + 5e3 * 0.32) / 400**2, rel=0.03)
        assert drop["at"] == result["sites"][name]["car"]["start"]
    assert result["voltage_drop_percent"] == max(slot["voltage_drop_percent"] for slot in result["slots"]) == 1.728
    assert "by 1.7 %" in feeder("plan").stdout
    assert "more than 10 % at 2 of 2 sites" in feeder("plan", text=FILE.replace("0.32", "3.2")).stdout


def test_a_line_that_cannot_carry_its_load_has_no_voltage(feeder):
    text = FILE.replace("0.32", "320")
    assert plan(feeder, text)["voltage_drops"]["home#1"]["percent"] is None
    assert "! no voltage can carry the load at home#1" in feeder("plan", text=text).stdout


def test_the_other_load_may_be_a_series(feeder, tmp_path):
    rows = "".join(f"2026-06-01T{hour:02}:00+02:00,{6 if hour == 2 else 1}\n" for hour in range(24))
    (tmp_path / "rest.csv").write_text("time,load_kw\n" + rows)
    result = plan(feeder, FILE.replace("other_load_kw: 2", "other_load_kw: rest.csv").replace("count: 2", "count: 1"))
    assert result["sites"]["home"]["car"]["start"] == "2026-06-02T03:00:00+02:00"


def test_the_day_follows_the_clock_and_the_last_window(feeder):
    assert [len(plan(feeder, day=day)["slots"]) for day in ("2026-03-28", "2026-10-24")] == [23, 25]
    assert len(plan(feeder, FILE.replace('from: "12:00"', 'from: "00:00"'))["slots"]) == 31
    result = feeder("plan", "--date", "2026-03-28", text=FILE.replace("run_minutes: 50", "run_minutes: 660"))
    assert (result.exit_code, "clocks go forward" in result.stderr) == (2, True)


def test_the_example_keeps_its_rating(feeder):
    result = feeder("plan", text=bundled("feeder.yaml").read_text())
    assert result.exit_code == 0
    assert "No plan costs less than" in result.stdout
    assert "!" not in result.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rating_kva", "rating_kw", ":3: transformer.rating_kw: unknown key; did you mean 'rating_kva'?"),
        ("other_load_kw: 2", "other_load_kw: -2", ":3: transformer.other_load_kw: should be greater than"),
        ("other_load_kw: 2", "other_load_kw: absent.csv", "absent.csv"),
        ("price: 0.1", "price: -0.1", "a negative one would reward losses"),
        ("  periods:", "  currency: EUR #", ":4: generation: give a price"),
        ("minutes: 60", "minutes: 7", ":6: slots.minutes: should be 5, 10"),
        ("count: 2", "count: 1000000000", ":9: sites.home.count: should be less than or equal to 100000"),
        ("  home:", "  many: {count: 100000, jobs: {a: {power_kw: 1, run_minutes: 1}}}\n  home:", "100,002 sites"),
        ("power_kw: 5", "power_kw: nan", ":12: sites.home.jobs.car.power_kw:"),
        ("power_kw: 5", "power_kw: 5, power_factor: 0", ":12: sites.home.jobs.car.power_factor:"),
        ("run_minutes: 50", "run_minutes: 661", ":12: sites.home.jobs.car: the job cannot fit its window"),
        (FILE[FILE.index("sites:") :], "", "`edge feeder plan` needs at least one site"),
        (FILE, "[", "this is not valid YAML"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_in_one_line(feeder, old, new, message):
    result = feeder("plan", text=FILE.replace(old, new))
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    assert message in line


def test_running_needs_a_broker(feeder):
    result = feeder("run")
    assert (result.exit_code, "mqtt: `edge feeder run` needs the broker" in result.stderr) == (2, True)


async def test_the_coordinator_answers_a_load_with_prices_and_ends_on_sigterm(tmp_path, program):
    port, config = free_port(), tmp_path / "feeder.yaml"
    live = f"generation: {{price: 0.2}}\ncongestion_price: 3\nmqtt: {{host: 127.0.0.1, port: {port}}}\n"
    config.write_text(FILE[: FILE.index("generation:")] + live + FILE[FILE.index("sites:") :].replace("count: 2", ""))
    with (
        mosquitto(program, tmp_path, port),
        started("edge", "feeder", "run", "--config", config, stderr=subprocess.PIPE) as process,
    ):
        async with asyncio.timeout(60), aiomqtt.Client("127.0.0.1", port) as client:
            await client.subscribe(topic("street", "prices", "home"))
            load = PlannedLoad(sent_at=time.time(), start=time.time() - 3600, slot_s=3600, grid_kw=[9] * 6)
            await client.publish(topic("street", "load", "home"), load.model_dump_json(), retain=True)
            offer = Offer.model_validate_json((await anext(client.messages)).payload)
        process.send_signal(signal.SIGTERM)
        log = process.communicate(timeout=60)[1]
    assert process.returncode == 0, log
    assert "connected" in log
    assert "Traceback" not in log
    assert offer.congestion_price[0] == 3
    assert offer.above_kw[0] < 10 - 2
    assert offer.loss_price[0] == pytest.approx(2 * 0.001 * 2 * 0.2)  # with the other load's 2 kW
    assert offer.current.line_per_kva2 == pytest.approx(0.002)
