"""A simulated station's network: it dials the controller, carries calls both ways, and dials again."""

import asyncio
import base64
import contextlib
import itertools
import json
import ssl
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import aiohttp

from edge.config.site import Site
from edge.config.stations import passwords
from firmware_stubs import CarTerminals
from firmware_stubs.station import STATIONS, Quirks, UnknownAction
from hil_sim.plant import Plant

_ANSWER_WITHIN_S = 30.0


class StationLine:
    def __init__(self, site: Site, name: str, quirks: Quirks, plant: Plant) -> None:
        self.name, self.password, self._plant = name, passwords(site)[name], plant
        self._devices: list[str] = []
        cars: dict[int, tuple[CarTerminals, float]] = {}
        for car, box in site.connectors().items():
            if box.station == name and (terminals := plant.terminals[box.device].car):
                appliance = site.appliances[car]
                cars[box.connector] = terminals, round(appliance.power_kw / appliance.kw_per_a, 1)
                self._devices.append(box.device)
        self.firmware = STATIONS[quirks.version](cars, quirks, plant.now)
        self.calls: deque[tuple[str, Any]] = deque(maxlen=2000)  # the calls that it received
        self.connections = 0
        self.on_change: Callable[[str], object] = lambda _: None
        # Faults, for tests to set.
        self.is_unplugged = False  # its connection ends, and it cannot dial
        self.is_hung = False  # it stays connected and answers pings, but nothing else
        self._has_news = asyncio.Event()
        self._talk: asyncio.Task[None] | None = None

    def tick(self) -> None:
        self._plant.advance()
        for device in self._devices:
            self._plant.show(device)
        if self.firmware.wants_reboot:
            self.reboot()
        self.firmware.tick()
        for device in self._devices:
            self._plant.obey(device)
        if self.is_unplugged:
            self.drop()
        self._has_news.set()

    def drop(self) -> None:
        """Ends its connection. It dials again after a while."""
        if self._talk:
            self._talk.cancel()

    def reboot(self) -> None:
        self.drop()
        self.firmware.disconnect()
        self.firmware.reboot()

    async def dial(self, url: str, certificate: Path | None) -> None:
        """Until cancelled. Its name is added to the `url`, and it trusts nothing but the `certificate`."""
        async with aiohttp.ClientSession() as client, asyncio.TaskGroup() as tasks:
            while True:
                if not self.is_unplugged:
                    self._talk = tasks.create_task(self._connect(client, url + self.name, certificate))
                    await asyncio.wait([self._talk])
                await asyncio.sleep(self.firmware.quirks.redial_s)

    async def _connect(self, client: aiohttp.ClientSession, url: str, certificate: Path | None) -> None:
        firmware, headers = self.firmware, {}
        if self.password:
            key = bytes.fromhex(self.password) if firmware.quirks.decodes_key else self.password.encode()
            headers["Authorization"] = f"Basic {base64.b64encode(self.name.encode() + b':' + key).decode()}"
        try:
            protocols, tls = [f"ocpp{firmware.quirks.version}"], _trusting(certificate) if certificate else True
            socket = await client.ws_connect(url, protocols=protocols, headers=headers, ssl=tls)
        except (aiohttp.ClientError, OSError):
            return
        self.connections += 1
        self.on_change("connected")
        firmware.connect()
        answers: asyncio.Queue[list[Any]] = asyncio.Queue()
        talks = [asyncio.create_task(work) for work in (self._hear(socket, answers), self._speak(socket, answers))]
        try:
            done, _ = await asyncio.wait(talks, return_when=asyncio.FIRST_COMPLETED)
            with contextlib.suppress(OSError):
                await asyncio.gather(*done)
        finally:
            for talk in talks:
                talk.cancel()
            firmware.disconnect()
            self.on_change("disconnected")
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(0):  # as when a network fails, it waits for no farewell
                    await socket.close()

    async def _hear(self, socket: aiohttp.ClientWebSocketResponse, answers: asyncio.Queue[list[Any]]) -> None:
        async for message in socket:
            if message.type is not aiohttp.WSMsgType.TEXT or self.is_hung:
                continue
            if (frame := json.loads(message.data))[0] != 2:
                answers.put_nowait(frame)
                continue
            _, call_id, action, payload = frame
            self.calls.append((action, payload))
            self.tick()
            try:
                await socket.send_json([3, call_id, self.firmware.answer(action, payload)])
            except UnknownAction:
                await socket.send_json([4, call_id, "NotImplemented", "", {}])
            self.tick()

    async def _speak(self, socket: aiohttp.ClientWebSocketResponse, answers: asyncio.Queue[list[Any]]) -> None:
        """A message leaves the queue once it is answered, so a lost connection has it sent again."""
        firmware = self.firmware
        for call_id in map(str, itertools.count()):
            while self.is_hung or not firmware.outbox:
                self._has_news.clear()
                await self._has_news.wait()
            message = firmware.outbox[0]
            await socket.send_json([2, call_id, message.action, firmware.payload_of(message)])
            async with asyncio.timeout(_ANSWER_WITHIN_S):
                while (answer := await answers.get())[1] != call_id:
                    pass
            if firmware.outbox and firmware.outbox[0] is message:
                firmware.outbox.popleft()
            if answer[0] == 3:
                firmware.answered(message, answer[2])
                self.tick()


def _trusting(certificate: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=certificate)
    context.check_hostname = False  # the bench dials loopback, whatever name the certificate has
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
