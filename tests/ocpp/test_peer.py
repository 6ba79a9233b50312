"""`edge run` and `hil-sim serve` as real processes, with npm's ocpp-rpc as an independent station."""

import contextlib
import json
import os
import subprocess
import threading
from pathlib import Path

import pytest

from edge.config.load import load_site
from edge.interfaces import local
from edge.interfaces.bug_report import bug_report
from tests.ocpp.helpers import PASSWORD, car, station_site
from tests.processes import eventually, serving, started
from tests.sites import free_port

HERE = Path(__file__).parent


class Peer:
    def __init__(self, process):
        self._process, self.state = process, {"connections": 0, "limits": {}}
        threading.Thread(target=self._follow, daemon=True).start()

    def _follow(self):
        with contextlib.suppress(ValueError):  # its pipe was closed
            for line in self._process.stdout:
                self.state = json.loads(line)

    def do(self, order):
        print(order, file=self._process.stdin, flush=True)


@pytest.fixture
def node(program):
    if not (HERE / "node_modules/ocpp-rpc").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("ocpp-rpc is not installed; `make peer` installs it")
    return program("node")


def test_a_session_in_both_versions_through_a_kill_a_dropped_connection_and_a_reload(tmp_path, monkeypatch, node):
    monkeypatch.setenv("SECRET", PASSWORD)
    cars = {"car": "CP1", "van": "CP2", "bus": "CP3"}
    settings = [
        *(car(name, {"station": one, "password": "${SECRET}"}, power_kw=7.107) for name, one in cars.items()),
        {"grid": {"import_limit_kw": 60}, "control": {"cycle_seconds": 0.2}},
        {"ocpp": {"listen": f"127.0.0.1:{free_port()}"}},
        {"devices": {name: {"url": f"tcp://127.0.0.1:{free_port()}"} for name in ("main", "board")}},
    ]
    config = station_site(tmp_path, *settings)
    site = load_site(config)

    def shown(key):
        with contextlib.suppress(local.NotRunning):
            appliances = local.ask(site.state_dir, "status")["appliances"]
            return [appliances.get(name, {}).get(key) for name in ("car", "van")]

    def each(key):
        return [peer.state[key] for peer in peers]

    def are_offered_anew(before):
        return all(now > then for now, then in zip(each("offers"), before))

    with contextlib.ExitStack() as stack:
        log, peers = stack.enter_context((tmp_path / "log").open("w")), []
        for name, protocol in (("CP1", "ocpp1.6"), ("CP2", "ocpp2.0.1")):
            command = [node, HERE / "peer.js", site.ocpp.url.rstrip("/"), name, protocol, PASSWORD]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            stack.callback(stack.enter_context(process).kill)
            peers.append(Peer(process))
        first = stack.enter_context(started("edge", "run", "--config", config, stderr=log))
        stack.enter_context(serving(config, *(f"--station={one}" for one in ("CP1=none", "CP2=none", "CP3=2.0.1"))))
        eventually(lambda: shown("plugged") == [False, False])
        for peer, name in zip(peers, cars):
            local.ask(site.state_dir, "request", appliance=name, now=True)
            peer.do("plug")
        eventually(lambda: each("limits") == [{"TxDefaultProfile": 0, "TxProfile": 10.3}] * 2)
        sessions = each("session")

        first.kill()
        first.wait()
        offers = each("offers")
        second = stack.enter_context(started("edge", "run", "--config", config, stderr=log))
        eventually(lambda: are_offered_anew(offers) and shown("power_w") == [7107, 7107])
        offers = each("offers")
        for peer in peers:
            peer.do("drop")
        eventually(lambda: each("connections") == [3, 3] and are_offered_anew(offers))
        assert (each("session"), [limits["TxProfile"] for limits in each("limits")]) == (sessions, [10.3, 10.3])

        station_site(
            tmp_path,
            *settings,
            car("van", {"station": "CP2", "password": "${SECRET}"}, power_kw=7.107, safe_state="on"),
        )
        assert local.ask(site.state_dir, "reload")["changed"]
        eventually(lambda: peers[1].state["limits"]["TxDefaultProfile"] == 6)
        peers[0].do("unplug")
        eventually(lambda: shown("plugged") == [False, True])
        eventually(lambda: local.ask(site.state_dir, "status")["devices"]["CP3"]["online"])
        report = json.dumps(bug_report(config))
        second.terminate()
        assert second.wait(20) == 0
        eventually(lambda: peers[1].state["limits"]["TxProfile"] == 6)
        assert (each("errors"), each("connections")) == ([[], []], [3, 3])
    assert "over OCPP 2.0.1" in report
    assert PASSWORD not in report + (tmp_path / "log").read_text()
