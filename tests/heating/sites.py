"""Sites with a tank or a building, and their devices commanded without the controller."""

import contextlib

from edge.config.load import load_site
from edge.domain.commands import ApplianceCommand, Commands, Reason
from edge.events import Events
from edge.field.devices import Field
from edge.field.sensing import take_snapshot
from hil_sim.plant import PlantSettings
from hil_sim.rig import Rig
from tests.sites import RS485, at, steady_series, write_site

START = at("2026-01-12T12:00")
TANK = {"kind": "tank", "litres": 200, "power_kw": 2, "min_c": 45, "max_c": 65}
HOUSE = {
    "kind": "building",
    "kwh_per_k": 5,
    "loss_w_per_k": 170,
    "power_kw": 2.5,
    "cop": "air",
    "min_c": 20,
    "max_c": 23,
}
PROBE = {"temperature": {"device": "probes", "channel": 2}}
RELAY = {"relay": {"device": "board", "channel": 3}}
WIRED = {"sg_ready": {"device": "board", "block": 3, "boost": 4}, "cop": "air"}
ON, OFF = ApplianceCommand(2, Reason.PLANNED), ApplianceCommand(0, Reason.WAITING)
BLOCK = ApplianceCommand(0, Reason.WAITING, blocks=True)


def heated(*parts, profile=None, **more):
    """The store is named `store`, and the heater with this profile `it`."""
    devices = {"probes": {"profile": "r4dcb08", "url": RS485, "unit": 3}}
    devices |= {"it": {"profile": profile, "url": "tcp://127.0.0.1:9"}} if profile else {}
    store = {key: value for part in parts for key, value in part.items()}
    return {"heat": {"store": store}, "appliances": None} | more | {"devices": devices | more.get("devices", {})}


class ByHand:
    def __init__(self, rig):
        self.rig, self.field = rig, Field(rig.site, Events(rig.now))
        self.heater = rig.plant.heat["store"]

    async def send(self, command, seconds=3, cycle_s=1):
        for _ in range(round(seconds / cycle_s)):
            await self.field.poll(0.6)
            self.field.send(Commands({"store": command}, {}, {}))
            await self.rig.advance(cycle_s)
        await self.field.poll(0.6)
        return take_snapshot(self.rig.site, self.field, self.rig.now(), self.rig.now())

    def set(self, **settings):
        self.rig.plant.change(PlantSettings(heat={"store": settings}))


@contextlib.asynccontextmanager
async def by_hand(folder, site, **settings):
    site = load_site(write_site(folder, site), to_run=True)
    plant = PlantSettings(ideal=True, heat={"store": {"tap_kw": 0} | settings})
    async with Rig.built(site, steady_series(START), START, plant=plant) as rig:
        hand = ByHand(rig)
        try:
            yield hand
        finally:
            await hand.field.close()
