"""A site with a car, and the command line against a controller on the same loop."""

import asyncio
import contextlib
import json

from click.testing import CliRunner

from edge.cli.main import main
from edge.interfaces import local_server
from edge.interfaces.local import claim
from tests.mqtt.helpers import in_background


def car(cycle_s=5, **changes):
    wallbox = {"device": "box", "by": "07:00"}
    one = {"kind": "variable", "power_kw": 11, "energy_kwh": 5, "wallbox": wallbox}
    return {
        "grid": {"import_limit_kw": 20},
        "devices": {"box": {"profile": "alfen-eve", "url": "tcp://127.0.0.1:4"}},
        "appliances": {"car": one | {"min_on_minutes": 0, "min_off_minutes": 0} | changes},
        "control": {"cycle_seconds": cycle_s},
        "planner": {"horizon_hours": 1},
    }


async def shown(rig, name="car"):
    return (await rig.ask("status"))["appliances"][name]


async def plug(rig, is_plugged, seconds=15):
    rig.plant.plugged["car"] = is_plugged
    await rig.advance(seconds, 5)


@contextlib.asynccontextmanager
async def command_line(rig, folder):
    config = folder / "pointer.yaml"
    config.write_text(json.dumps({"state_dir": str(rig.site.state_dir)}))

    async def edge(*words):
        arguments = [*map(str, words), "--config", str(config)]
        return await asyncio.to_thread(CliRunner().invoke, main, arguments, catch_exceptions=False)

    with claim(rig.site.state_dir) as listener:
        listener.listen()  # so that a command which comes before the server runs waits for it
        async with in_background(local_server.serve(rig.service, listener)):
            yield edge
