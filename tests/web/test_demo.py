import json
import re
import signal
import subprocess
from urllib.request import urlopen

import pytest

from tests.processes import eventually, started
from tests.sites import appliance, write_site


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
