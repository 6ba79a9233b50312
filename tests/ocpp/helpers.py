"""A site with stations, and a station that a test plays frame by frame."""

import base64
import contextlib

import aiohttp

from edge.config.load import load_site
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from tests.sites import at, steady_series, write_site

PASSWORD = "a-secret-of-some-length"
START = at("2026-06-01T12:00")


def car(name="car", wallbox=None, **changes):
    wallbox = {"station": "CP1", "password": PASSWORD} | (wallbox or {})
    settings = {"kind": "variable", "power_kw": 11.04, "energy_kwh": 40, "wallbox": wallbox}
    return {"appliances": {name: settings | changes}}


def station_site(folder, *changes):
    base = {"grid": {"import_limit_kw": 14}, "ocpp": {"listen": "127.0.0.1:8887"}, "planner": {"horizon_hours": 1}}
    return write_site(folder, base, car(), *changes)


@contextlib.asynccontextmanager
async def charging(folder, quirks, *changes, settle_s=40):
    """The cars are there, behave as real ones do, and are to charge at once. `quirks` are CP1's, or by name."""
    site = load_site(station_site(folder, {"control": {"cycle_seconds": 2}}, *changes), to_run=True)
    stations = quirks if isinstance(quirks, dict) else {"CP1": quirks}
    plant = PlantSettings.model_validate({"house": {"switching": False}, "step_s": 2})
    async with Rig.built(site, steady_series(START), START, plant=plant, frames=False, stations=stations) as rig:
        await rig.start()
        for name in rig.plant.cars:
            await rig.ask("request", appliance=name, now=True)
        await rig.advance(settle_s)
        yield rig


async def problems(rig):
    found = (await rig.ask("status"))["problems"]
    return {(one["code"], one["subject"]): one["text"] for one in found if one["code"] != "deadline-at-risk"}


async def device(rig, name="CP1"):
    return (await rig.ask("status"))["devices"][name]


async def dial(client, rig, name="CP1", key=PASSWORD, protocol="ocpp1.6", **keywords):
    """The websocket, or the HTTP status that refused it."""
    login = key if isinstance(key, bytes) else f"{name}:{key}".encode()
    headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if key else {}
    try:
        return await client.ws_connect(rig.site.ocpp.url + name, protocols=[protocol], headers=headers, **keywords)
    except aiohttp.WSServerHandshakeError as error:
        return error.status


async def ask(socket, action, payload):
    """Edge's answer. Its own calls are refused meanwhile."""
    await socket.send_json([2, "mine", action, payload])
    while (frame := await socket.receive_json(timeout=5))[0] == 2:
        await socket.send_json([4, frame[1], "NotImplemented", "", {}])
    return frame[2]
