"""A second process on a pty stands in for the real device, or for the controller on another box."""

import os
import tty
from concurrent.futures import ThreadPoolExecutor

import pytest

from hil_sim.examples import bundled
from tests.processes import call, call_json, demo_site, serving
from tests.sites import free_port

SCENARIO = """steps:
  - request: {appliance: pump, now: true}
  - expect: {on: [pump], grid_kw: {at_most: 0.1}, battery_kw: {at_most: -1.9}, within: 4s}
  - fault: {kind: reboot, at: board}
"""


@pytest.mark.parametrize("allow_writes", [True, False])
@pytest.mark.long
def test_a_real_relay_board_in_the_loop(tmp_path, allow_writes):
    (tmp_path / "s.yaml").write_text(SCENARIO)
    url = f"rtu://{tmp_path}/rs485?baud=9600"
    with serving(demo_site(tmp_path)) as real:
        done = call(
            "hil-sim", "test", tmp_path / "s.yaml", "--real", f"board={url}", *["--allow-writes"] * allow_writes
        )
        assert call_json("edge", "read", url, "--unit", 2, "--profile", "waveshare-relay-8") == {"relays": [False] * 8}
        real.terminate()
        switched = [line.split()[2] for line in real.stdout]
    assert done.returncode == 0, done.stdout + done.stderr
    assert switched == ["on;", "off;"] * allow_writes
    assert "cannot be given this fault" in " ".join(done.stdout.split())
    assert ("--allow-writes" in done.stdout) != allow_writes


def test_serving_on_a_given_serial_port_and_address(tmp_path):
    def copy(source, target):
        try:
            while data := os.read(source, 256):
                os.write(target, data)
        except OSError:  # the other end has closed
            return

    (one, port), (other, client) = os.openpty(), os.openpty()  # joined below, like a cable
    tty.setraw(port), tty.setraw(client)
    roof, store = (f"tcp://127.0.0.2:{free_port()}" for _ in range(2))
    places = ["--on", f"main=rtu://{os.ttyname(port)}", "--on", f"roof={roof}", "--on", f"store={store}"]
    with ThreadPoolExecutor() as cable:
        cable.submit(copy, one, other), cable.submit(copy, other, one)
        try:
            with serving(bundled("bench.yaml"), *places):
                meter = call_json("edge", "read", f"rtu://{os.ttyname(client)}", "--profile", "eastron-sdm630")["meter"]
                battery = call_json("edge", "read", store, "--profile", "sunspec")["battery"]
        finally:
            os.close(port), os.close(client)
    assert 220 < meter["phases"][0]["voltage_v"] < 240
    assert battery["soc_percent"] == pytest.approx(50, abs=1)
