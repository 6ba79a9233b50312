import json
import re
import signal
import socket
import subprocess
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

from edge.config.load import load_site
from hil_sim.demo import play
from tests.processes import eventually, started
from tests.sites import appliance, at, free_port, steady_series, write_site


@pytest.mark.long
def test_a_kept_demo_serves_its_page_and_goes_on_with_daily_jobs(tmp_path):
    heater = appliance("interruptible", 2, 1, 2, daily={"from": "00:00", "by": "00:30"})
    config = write_site(tmp_path, {"appliances": {"heater": heater}, "planner": {"slot_minutes": 60}})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started("hil-sim", "demo", "--config", config, "--keep", "--json", **pipes) as demo:
        url = re.search(r"http://127\.0\.0\.1:\d+/", demo.stderr.readline())[0]

        def read(path):
            with urlopen(url + path, timeout=60) as reply:
                return reply.read()

        assert b"<title>" in read("")
        assert any("real time" in line for line in demo.stderr)
        eventually(lambda: json.loads(read("api/status"))["appliances"].get("heater", {}).get("measured_on"))
        assert json.loads(read("api/status"))["time"].startswith("2026-03-04T00:0")
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
        assert json.load(demo.stdout)["jobs"] == 1
        assert "Traceback" not in demo.stderr.read()


def bare_site(folder, *changes):
    """A meter, and no appliance but those of the changes."""
    return write_site(folder, {"appliances": None, "planner": {"slot_minutes": 60, "horizon_hours": 8}}, *changes)


@pytest.mark.long
@pytest.mark.parametrize("is_taken", [False, True])
def test_the_demos_page_is_where_the_site_file_says_and_wants_its_token(tmp_path, is_taken):
    port, pipes = free_port(), {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    config = bare_site(tmp_path, {"web": {"listen": f"127.0.0.1:{port}", "token": "open-sesame"}})
    with (
        socket.create_server(("127.0.0.1", port if is_taken else 0)),
        started("hil-sim", "demo", "--config", config, "--keep", **pipes) as demo,
    ):
        said = demo.stderr.readline()
        assert (f"http://127.0.0.1:{port}/" in said, "already in use" in said) == (not is_taken, is_taken)
        url = re.search(r"http://127\.0\.0\.1:\d+/", said)[0] + "api/status"
        with pytest.raises(HTTPError, match="401"):
            urlopen(url, timeout=60)
        with urlopen(Request(url, headers={"Authorization": "Bearer open-sesame"}), timeout=60) as reply:
            assert "devices" in json.load(reply)


@pytest.mark.long
@pytest.mark.fast_clock
@pytest.mark.parametrize(
    ("more", "jobs", "car_kwh"),
    [
        ({}, 1, 10),
        ({"daily": {"from": "18:00", "by": "07:00"}}, 2, 20),
        ({"mode": "solar"}, 1, 0),  # and there is no sun
    ],
)
async def test_a_car_that_is_there_at_the_start_is_on_both_bills(tmp_path, caplog, more, jobs, car_kwh):
    car = {"kind": "variable", "power_kw": 11.04, "energy_kwh": 10, "wallbox": {"device": "box"}} | more
    box = {"profile": "alfen-eve", "url": "tcp://127.0.0.1:1"}
    changes = {"devices": {"box": box}, "appliances": {"car": car}, "grid": {"import_limit_kw": 15}}
    site = load_site(bare_site(tmp_path, changes), to_run=True)
    demo = await play(site, steady_series(at("2026-06-01T00:00"), days=1), 1, cycle_s=60, frames=False)
    assert (len(demo.controlled.problem.jobs), demo.controlled.missed_deadlines) == (jobs, 0)
    assert [demo.controlled.cost, demo.uncontrolled.cost] == pytest.approx([0.3 * (12 + car_kwh)] * 2, rel=0.03)
    assert "Check the wallbox" not in caplog.text  # which obeys, however slow the cycle


@pytest.mark.long
@pytest.mark.fast_clock
async def test_a_car_that_charges_all_the_time_but_too_slowly_misses_its_deadline(tmp_path):
    car = {"kind": "variable", "power_kw": 11.04, "energy_kwh": 8, "wallbox": {"device": "box"}}
    car["daily"] = {"from": "00:00", "by": "01:00"}
    box = {"profile": "alfen-eve", "url": "tcp://127.0.0.1:1"}
    changes = {"devices": {"box": box}, "appliances": {"car": car}, "grid": {"import_limit_kw": 6}}
    site = load_site(bare_site(tmp_path, changes), to_run=True)
    demo = await play(site, steady_series(at("2026-06-01T00:00"), days=1), 1, cycle_s=60, frames=False)
    assert 3 < sum(slot.appliances["car"] for slot in demo.slots) < 7
    assert demo.controlled.missed_deadlines == 1
