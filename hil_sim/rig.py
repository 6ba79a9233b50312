"""A simulated site and the real controller together on one event loop, talking Modbus over loopback or directly."""

import asyncio
import contextlib
import math
import socket
import sqlite3
import tempfile
from collections.abc import AsyncIterator, Mapping
from pathlib import Path
from typing import Any

from edge.config.ocpp import OcppConfig
from edge.config.site import Site
from edge.domain.series import Series
from edge.field.devices import Connect, connect
from edge.interfaces.actions import perform
from edge.runtime.clock import Clock
from edge.runtime.service import Service
from edge.sources.tariff import Tariff
from edge.state.database import Batch, Database
from edge.state.imported_history import import_series
from firmware_stubs.station import Quirks
from hil_sim.bench import Bench
from hil_sim.frameless import without_frames
from hil_sim.heat_sources import Publishers, as_edge_sees
from hil_sim.plant import IDEAL, Plant, PlantSettings


class Rig:
    def __init__(
        self, site: Site, series: Series, start: float, soc_percent: float, seed: int, plant: PlantSettings
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._epoch = start - self._loop.time()
        self.site, self.series = site, series
        self.plant = Plant(site, series, self.now, soc_percent, plant, seed)
        self.bench = Bench(site, self.plant, seed)
        self._publishers = Publishers(self.plant)
        self.period = -math.inf, math.inf
        self.tariff = Tariff(site, series)
        self.clock_error_s = 0.0  # how far the gateway's clock is ahead
        self.disk_error = ""  # what the gateway's disk answers to a write
        self.service: Service | None = None
        self._connect: Connect = connect
        self._running: asyncio.Task[None] | None = None
        self._open = contextlib.AsyncExitStack()

    @classmethod
    @contextlib.asynccontextmanager
    async def built(
        cls,
        site: Site,
        series: Series,
        start: float,
        soc_percent: float = 50.0,
        seed: int = 0,
        plant: PlantSettings | None = None,
        frames: bool = True,
        stations: Mapping[str, Quirks | None] = {},
    ) -> AsyncIterator["Rig"]:
        """The controller is not yet started. Rows before `start` are its history.

        Without `plant` settings the equipment is ideal. Without `frames` the drivers reach the Modbus devices directly.
        `stations` has the quirks of the OCPP stations by name, or None for one that the caller plays.
        """
        rig = cls(site, series, start, soc_percent, seed, plant or IDEAL)
        with tempfile.TemporaryDirectory(prefix="edge-rig-") as folder, rig.bench:
            devices = site.devices
            if frames:
                urls = {place: await rig.bench.listen(wire) for place, wire in rig.bench.wires.items()}
                devices = {name: d.model_copy(update={"url": urls[d.url.place]}) for name, d in devices.items()}
            else:
                rig._connect = without_frames(rig.bench)
            rig.site = site.model_copy(update={"devices": devices, "state_dir": Path(folder) / "state"})
            rig.site = as_edge_sees(rig.site, rig.plant, Path(folder), series.end)
            if site.connectors():
                ocpp = (site.ocpp or OcppConfig()).model_copy(update={"listen": f"127.0.0.1:{_free_port()}"})
                rig.site = rig.site.model_copy(update={"ocpp": ocpp})
            if series.start < start:
                import_series(rig.site, series, until=start)
            async with rig.bench.dialling(rig.site, stations):
                try:
                    yield rig
                finally:
                    await rig.kill()

    def now(self) -> float:
        return self._epoch + self._loop.time()

    async def start(self) -> Service:
        clock = Clock(lambda: self.now() + self.clock_error_s)
        opening = Service.opened(
            self.site, self.tariff, clock, self.period, lambda path: _OnRigDisk(path, self), self._connect
        )
        self.service = await self._open.enter_async_context(opening)
        self._publishers.publish(self.service)
        self._running = asyncio.create_task(self.service.run())
        return self.service

    async def stop(self) -> None:
        """As on SIGTERM."""
        await self._halt()
        if self.service:
            await self.service.release()
        await self.kill()

    async def kill(self) -> None:
        """As on kill -9: nothing is released and nothing is saved."""
        await self._halt()
        self.service = None
        await self._open.aclose()

    async def _halt(self) -> None:
        if running := self._running:
            self._running = None
            running.cancel()
            await asyncio.wait([running])
            if not running.cancelled():
                running.result()

    async def advance(self, seconds: float, step_s: float = 1.0) -> None:
        """Lets time pass. Raises whatever ended the controller."""
        until = self._loop.time() + seconds
        self.plant.advance()
        self.plant.settle()  # what has just been set counts from now
        while (left_s := until - self._loop.time()) > 1e-6:
            await asyncio.sleep(min(step_s, left_s))
            self.bench.tick()
            if self.service:
                self._publishers.publish(self.service)
            if self._running and self._running.done():
                await self._halt()

    async def ask(self, action: str, **arguments: object) -> dict[str, Any]:
        """As the command line would."""
        if self.service is None:
            raise RuntimeError("the controller is not running")
        return await perform(self.service, action, arguments)


def _free_port() -> int:
    """It is chosen here, as the stations must find the same one after the controller's restart."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class _OnRigDisk(Database):
    def __init__(self, path: Path, rig: Rig) -> None:
        super().__init__(path)
        self._rig = rig

    def save(self, batch: Batch) -> None:
        if self._rig.disk_error:
            raise sqlite3.OperationalError(self._rig.disk_error)
        super().save(batch)
