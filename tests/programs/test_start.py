"""What `edge run` loads, and what it shows before its first cycle."""

import json
import subprocess
import sys

import pytest

from edge.config.load import load_site
from edge.interfaces.actions import perform
from edge.runtime.clock import Clock
from edge.runtime.service import Service
from edge.sources.tariff import Tariff
from tests.processes import demo_site

UNTIL_THE_FIRST_CYCLE = """
import json, os, signal, sys
from edge.cli.main import main
from edge.interfaces import daemon

def report(message):
    from edge.config.fields import Section

    def below(model):
        return [model, *(found for child in model.__subclasses__() for found in below(child))]

    if message == b"READY=1":
        built = [model.__name__ for model in below(Section) if model.__pydantic_complete__]
        print(json.dumps({"modules": list(sys.modules), "built": built}))
        os.kill(os.getpid(), signal.SIGTERM)

daemon._notify_systemd = report
main(["run", "--dry-run", "--config", sys.argv[1]])
"""
NOT_NEEDED = (
    *("edge.commissioning", "edge.feeder", "edge.broker", "edge.field.ocpp", "edge.interfaces.mqtt"),
    *("edge.interfaces.notify", "edge.interfaces.openadr", "edge.interfaces.scada"),
    *("rich", "scipy", "pulp", "highspy", "aiomqtt", "ocpp", "python_calamine", "xml"),
)


@pytest.mark.long
def test_the_demos_site_loads_no_reader_provider_or_interface_that_it_does_not_use(tmp_path):
    command = [sys.executable, "-c", UNTIL_THE_FIRST_CYCLE, demo_site(tmp_path, daily=True)]
    loaded = json.loads(subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout)
    modules = set(loaded["modules"])
    assert not modules & set(NOT_NEEDED)
    assert {name for name in modules if name.startswith("edge.sources.")} == {
        "edge.sources.tariff",
        "edge.sources.tariff_side",
    }
    assert {name for name in modules if name.startswith("edge.cli.")} == {
        f"edge.cli.{name}" for name in ("main", "common", "run")
    }
    # `Site` holds the validators of its sections. Those of the actions are built when they are first asked for.
    assert not set(loaded["built"]) & {"Request", "HoldOrder", "OpenAdrConfig", "ModbusServerConfig", "PriceProvider"}


async def test_the_status_lists_all_equipment_before_the_first_cycle(tmp_path):
    site = load_site(demo_site(tmp_path), to_run=True)
    async with Service.opened(site, Tariff(site), Clock()) as service:
        status = await perform(service, "status", {})
    for section in ("appliances", "pv", "batteries", "heat"):
        assert list(status[section]) == list(getattr(site, section))
        assert all(one["power_w"] is None for one in status[section].values())
