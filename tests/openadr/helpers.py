"""The simulated site with its OpenADR client, against the bench's server on loopback."""

import asyncio
import contextlib
import math

from edge.interfaces.openadr.ven import Ven
from hil_sim.vtn.events import event
from hil_sim.vtn.server import Vtn
from tests.sites import at, running

NOON = at("2026-06-01T12:00")
SECRET = "Zq8-very+hidden&42"
IMPORT, EXPORT = "IMPORT_CAPACITY_LIMIT", "EXPORT_CAPACITY_LIMIT"
SLOW = {"control": {"cycle_seconds": 30}, "planner": {"horizon_hours": 1, "slot_minutes": 60}}
PRICED = {"tariff": {"import": {"price": None, "provider": {"name": "openadr"}}}}


def limit(kw, minutes=0, each="PT1H", **more):
    return event(NOON + 60 * minutes, each, {IMPORT: kw if isinstance(kw, list) else [kw]}, **more)


def section(url, **more):
    return {"openadr": {"url": url, "client_id": "edge", "client_secret": SECRET, "program": "peaks"} | more}


class Utility:
    """The rig, the server and the client's task."""

    def __init__(self, rig, vtn):
        self.rig, self.vtn, self._task = rig, vtn, None

    def start(self):
        self._task = asyncio.create_task(Ven(self.rig.service, self.rig.site.openadr).run())

    async def stop(self):
        self._task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self._task

    async def restart(self, off_s=0):
        await self.stop()
        await self.rig.kill()
        await self.rig.advance(off_s, 60)
        await self.rig.start()
        self.start()

    async def after(self, seconds=100):
        """The status, by default after one more poll and a cycle."""
        await self.rig.advance(seconds, 10)
        assert not self._task.done(), self._task.exception()
        return await self.rig.ask("status")

    @property
    def limits(self):
        """Each import limit, from and until so many minutes after noon."""
        return [
            (one.import_kw, (one.since - NOON) / 60, (one.until - NOON) / 60)
            for one in self.rig.service.engine.operator_limits
            if one.import_kw < math.inf
        ]


@contextlib.asynccontextmanager
async def utility(folder, *changes, version="3.1", events=(), settings=None, tls=None, **keywords):
    loop = asyncio.get_running_loop()
    epoch = NOON - loop.time()
    async with Vtn("peaks", ("edge", SECRET), version, lambda: epoch + loop.time()).serving(tls=tls) as vtn:
        for one in events:
            vtn.add(one)
        site = section(vtn.url, **settings or {})
        async with running(folder, SLOW, site, *changes, settle_s=0, **{"frames": False} | keywords) as rig:
            both = Utility(rig, vtn)
            both.start()
            try:
                yield both
            finally:
                await both.stop()


def problems(status):
    return {one["code"]: one["text"] for one in status["problems"] if one["code"].startswith("openadr")}


def answering(path, reply):
    """A fault: `reply` makes the answer to each request whose path ends so."""

    async def fault(request):
        return reply(request) if request.path.endswith(path) else None

    return fault
