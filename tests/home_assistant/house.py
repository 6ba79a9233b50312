"""Home Assistant, mosquitto, `edge run` and the simulator as real processes on loopback."""

import contextlib
import json
import signal
import subprocess
import time
from pathlib import Path

from tests.processes import call, call_json, serving, started
from tests.sites import appliance, free_port, merged, write_site

AT_ONCE = {"min_on_minutes": 0, "min_off_minutes": 0}


class Refused(Exception):
    pass


def waited(look, is_right=bool, seconds=60):
    """What `look` gives once that is right. A failure shows what it gave last."""
    deadline = time.monotonic() + seconds
    while not is_right(seen := look()):
        assert time.monotonic() < deadline, f"still {seen!r}"
        time.sleep(0.25)
    return seen


class HomeAssistant:
    def __init__(self, python, folder, broker_port):
        self._command = [python, "-I", Path(__file__).with_name("launcher.py"), folder, str(broker_port)]
        self._log = folder / "warnings.log"
        self._process = None
        (folder / "configuration.yaml").touch()

    def start(self):
        self._process = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.ask("entities")
        assert self.new_warnings() == []

    def stop(self):
        with self._process as process:
            try:
                process.communicate(timeout=60)
            finally:
                process.kill()

    def ask(self, *words):
        print(json.dumps(words), file=self._process.stdin, flush=True)
        reply = json.loads(self._process.stdout.readline() or json.dumps({"error": self._log.read_text()}))
        if "error" in reply:
            raise Refused(reply["error"])
        return reply["result"]

    def new_warnings(self):
        text = self._log.read_text()
        self._log.write_text("")
        return text.splitlines()


class Site:
    """A running controller, and its device in Home Assistant. Entities go by the names that a person sees."""

    def __init__(self, home_assistant, folder, settings, stack):
        self.ha, self.folder, self.settings, self._stack = home_assistant, folder, settings, stack
        self.config = write_site(folder, settings)
        self._controller = None

    def start(self):
        log = self._stack.enter_context((self.folder / "edge.log").open("a"))
        self._controller = self._stack.enter_context(started("edge", "run", "--config", self.config, stderr=log))
        self.shows({"Grid power": is_number})

    def stop(self, how=signal.SIGTERM):
        self._controller.send_signal(how)
        self._controller.wait(60)

    def reload(self, settings):
        write_site(self.folder, settings)
        done = call("edge", "reload", "--config", self.config)
        assert done.returncode == 0, done.stderr

    def status(self):
        return call_json("edge", "status", "--config", self.config)

    def relays(self):
        """As the simulated board has them."""
        url = self.settings["devices"]["board"]["url"]
        return call_json("edge", "read", url, "--unit", 2, "--profile", "waveshare-relay-8")["relays"]

    def entities(self):
        return {one["name"]: one for one in self.ha.ask("entities") if one["device"] == self.settings["name"]}

    def states(self):
        return {name: one["state"] for name, one in self.entities().items()}

    def shows(self, wanted, seconds=60):
        """Waits until each entity has this text, this number, or a state that passes this test."""

        def wrong():
            states = self.states()
            return {name: states.get(name) for name, one in wanted.items() if not _matches(states.get(name), one)}

        waited(wrong, lambda found: not found, seconds)

    def use(self, name, value=None):
        """As the dashboard does when someone presses, picks or types."""
        entity_id = self.entities()[name]["id"]
        platform = entity_id.partition(".")[0]
        actions = {"button": ("press", {}), "select": ("select_option", {"option": value})}
        action, data = actions.get(platform, ("set_value", {"value": value}))
        self.ha.ask("call", platform, action, {"entity_id": entity_id} | data)

    def publish(self, topic, payload, retain=False):
        """As an automation does."""
        self.ha.ask("call", "mqtt", "publish", {"topic": topic, "payload": json.dumps(payload), "retain": retain})


def is_number(state):
    return state not in (None, "unknown", "unavailable")


def _matches(state, wanted):
    if callable(wanted):
        return state is not None and wanted(state)
    return state == wanted if isinstance(wanted, str) else is_number(state) and float(state) == wanted


def _device(profile, unit=1):
    return {"profile": profile, "url": f"tcp://127.0.0.1:{free_port()}", "unit": unit}


def plain(name, broker_port, *changes):
    """A meter, a dishwasher and a heater."""
    settings = {
        "name": name,
        "devices": {"main": _device("eastron-sdm630"), "board": _device("waveshare-relay-8", 2)},
        "appliances": {"heater": AT_ONCE, "dishwasher": AT_ONCE},
        "planner": {"horizon_hours": 6},
        "mqtt": {"host": "127.0.0.1", "port": broker_port, "state_seconds": 1},
    }
    return merged(settings, *changes)


def with_everything(broker_port):
    """All that brings an entity. Its slots are short, so that a bill comes within the check."""
    car = {"kind": "variable", "power_kw": 11.04, "energy_kwh": 20, "capacity_kwh": 60, "level": {"topic": "car/soc"}}
    tank = {"kind": "tank", "litres": 200, "power_kw": 3, "min_c": 45, "max_c": 65, "hygiene": {}}
    house = {"kind": "building", "kwh_per_k": 5, "loss_w_per_k": 170, "power_kw": 2.5, "min_c": 20, "max_c": 23}
    profiles = {"roof": "sunspec", "store": "sunspec", "box": "alfen-eve", "probes": "r4dcb08"}
    more = {
        "grid": {"import_limit_kw": 40, "operator": {"input": {"device": "board", "channel": 1}, "dims": ["car"]}},
        "tariff": {"currency": "EUR", "demand": {"per_kw": 0.01, "free_kw": 35}},
        "planner": {"slot_minutes": 5, "horizon_hours": 2},
        "devices": {name: _device(profile) for name, profile in profiles.items()},
        "pv": {"roof": {"device": "roof", "peak_kw": 8}},
        "batteries": {"home": {"device": "store", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}},
        "appliances": {
            "car": car | AT_ONCE | {"wallbox": {"device": "box", "switch_phases": True}},
            "pump": appliance("interruptible", 1, 2, 3, **AT_ONCE),
        },
        "heat": {
            "tank": tank | AT_ONCE | {"relay": {"device": "board", "channel": 4}, "temperature": {"device": "probes"}},
            "house": house
            | AT_ONCE
            | {"sg_ready": {"device": "board", "block": 5, "boost": 6}, "temperature": {"topic": "house/air"}},
        },
        "outdoor": {"topic": "garden/air"},
        "openadr": {"url": f"http://127.0.0.1:{free_port()}/openadr3", "program": "peaks", "poll_seconds": 5},
    }
    return plain("maple-street", broker_port, more)


@contextlib.contextmanager
def running(home_assistant, folder, settings):
    """With a steady 1.5 kW of load, and 3.2 kW of sun where there are panels."""
    (folder / "series.csv").write_text("time,load_kw,pv_kw\n2026-01-01T00:00Z,1.5,3.2\n2026-01-01T01:00Z,1.5,3.2\n")
    (folder / "plant.yaml").write_text("ideal: true")
    with contextlib.ExitStack() as stack:
        site = Site(home_assistant, folder, settings, stack)
        stack.enter_context(serving(site.config, "--series", folder / "series.csv", "--plant", folder / "plant.yaml"))
        if "openadr" in settings:
            stack.enter_context(started("hil-sim", "vtn", "--config", site.config, stdout=subprocess.DEVNULL))
        site.start()
        yield site
