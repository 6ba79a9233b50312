"""A site's devices, simulated on one plant and served on sockets and serial lines."""

import asyncio
import contextlib
import os
import socket
import termios
import tty
from collections import deque
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import serial

from drivers.profile import Profile
from drivers.url import BusUrl
from edge.config.site import Site
from edge.config.web import is_loopback
from edge.errors import InputError, RunError
from firmware_stubs import STUBS, Firmware, Terminals
from firmware_stubs.station import Quirks
from hil_sim.described import Described
from hil_sim.plant import Plant
from hil_sim.unit import Unit
from hil_sim.wire import Client, Frame, Wire

if TYPE_CHECKING:
    from hil_sim.station_line import StationLine


def firmware_for(profile: Profile, terminals: Terminals) -> Firmware:
    is_fronius_meter = profile.name == "fronius-gen24" and not (terminals.pv or terminals.battery)
    if profile.driver == "sunspec" and (is_fronius_meter or profile.name not in STUBS):
        return STUBS["sunspec"](terminals)
    return STUBS[profile.name](terminals) if profile.name in STUBS else Described(profile, terminals)


def station_url(site: Site) -> str:
    if site.ocpp is None:
        raise InputError('the stations need a port to dial; add ocpp: {listen: "127.0.0.1:8887"}')
    host, port = site.ocpp.address
    host = {"0.0.0.0": "127.0.0.1", "localhost": "127.0.0.1", "::": "::1"}.get(host, host)
    if not is_loopback(host):
        raise InputError(f"the bench's stations dial only loopback, and ocpp.listen is {site.ocpp.listen}")
    return site.ocpp.model_copy(update={"listen": f"[{host}]:{port}" if ":" in host else f"{host}:{port}"}).url


class Bench(contextlib.ExitStack):
    """Use it in a `with`, which closes whatever it serves on."""

    def __init__(self, site: Site, plant: Plant, seed: int = 0) -> None:
        super().__init__()
        self.plant = plant
        self.frames: deque[Frame] = deque(maxlen=2000)
        self.wires: dict[str, Wire] = {}  # by place
        self.wire_of: dict[str, Wire] = {}  # by device
        self.units: dict[str, Unit] = {}
        self.stations: dict[str, StationLine] = {}
        for name, device in site.devices.items():
            wire = self.wire_of[name] = self.wires.setdefault(
                device.url.place, Wire(device.url, plant, self.frames, seed)
            )
            firmware = firmware_for(device.profile, plant.terminals[name])
            unit = Unit(name, firmware, partial(plant.show, name), partial(plant.obey, name))
            wire.units[device.unit_number] = self.units[name] = unit

    @property
    def transactions(self) -> int:
        return sum(wire.transactions for wire in self.wires.values())

    def tick(self) -> None:
        """Brings the plant and the devices' own timers up to the present."""
        self.plant.advance()
        now = asyncio.get_running_loop().time()
        for unit in self.units.values():
            unit.sense()
            unit.firmware.tick(now)
        for station in self.stations.values():
            station.tick()
        self.plant.settle()

    @contextlib.asynccontextmanager
    async def dialling(self, site: Site, quirks: Mapping[str, Quirks | None] = {}) -> AsyncIterator[None]:
        """Runs the site's OCPP stations, which dial its port on loopback. One whose quirks are None is left out."""
        names = dict.fromkeys(box.station or "" for box in site.connectors().values())
        chosen = {name: one for name in names if (one := quirks.get(name, Quirks()))}
        if not chosen:
            yield
            return
        from hil_sim.station_line import StationLine  # aiohttp is slow to import

        url, certificate = station_url(site), site.ocpp.cert_file if site.ocpp else None
        self.stations = {name: StationLine(site, name, one, self.plant) for name, one in chosen.items()}
        tasks = [asyncio.create_task(line.dial(url, certificate)) for line in self.stations.values()]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            for task in tasks:
                if not task.cancelled():
                    task.result()

    async def listen(self, wire: Wire, host: str = "127.0.0.1", port: int = 0) -> BusUrl:
        """Returns where a client finds it. A serial bus is then RTU over TCP, with its baud rate's timing."""
        try:
            server = await asyncio.get_running_loop().create_server(lambda: Client(wire), host, port)
        except (socket.gaierror, UnicodeError):
            raise RunError(f"cannot listen on {host}:{port}: there is no such host") from None
        except OSError as error:
            raise RunError(f"cannot listen on {host}:{port}: {os.strerror(error.errno or 0).lower()}") from None
        self.callback(wire.unplug)
        self.callback(server.close)
        scheme = "rtu+tcp" if wire.url.is_rtu else "tcp"
        return replace(wire.url, scheme=scheme, host=host, port=server.sockets[0].getsockname()[1], path="")

    def open_pty(self, wire: Wire, link: Path) -> BusUrl:
        """Makes a pty, and a link to it for clients to open as their serial port."""
        is_ours = link.is_symlink() and os.readlink(link).startswith("/dev/pts/")
        if (os.path.lexists(link) and not is_ours) or link.parts[:2] == ("/", "dev"):
            raise InputError(f"{link} is not ours to replace: use a path such as /tmp/rs485, or serve on it with --on")
        ours, theirs = os.openpty()  # their end stays open here, so that clients can come and go
        self.callback(os.close, ours)
        self.callback(os.close, theirs)
        tty.setraw(theirs)
        try:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            raise RunError(f"cannot make {link}: {error.strerror}") from None
        self.callback(link.unlink, missing_ok=True)
        self._serve_descriptor(wire, ours)
        return replace(wire.url, path=str(link))

    def open_serial(self, wire: Wire, url: BusUrl) -> BusUrl:
        """Serves on a real port, whose line then sets the pace."""
        try:
            port = serial.Serial(
                url.path, url.baud, parity=url.parity, stopbits=url.stopbits, timeout=0, exclusive=True
            )
        except (OSError, termios.error) as error:
            raise RunError(f"cannot open {url.path}: {error}") from None
        self.callback(port.close)
        wire.url = replace(url, baud=10**9)
        self._serve_descriptor(wire, port.fileno())
        return url

    def _serve_descriptor(self, wire: Wire, descriptor: int) -> None:
        loop = asyncio.get_running_loop()

        def write(data: bytes) -> None:
            with contextlib.suppress(OSError):  # nobody is listening, as on a real line
                os.write(descriptor, data)

        def read() -> None:
            try:
                data = os.read(descriptor, 4096)
            except OSError:
                data = b""
            if data:
                client.data_received(data)
            else:
                loop.remove_reader(descriptor)

        os.set_blocking(descriptor, False)
        client = Client(wire, write)
        loop.add_reader(descriptor, read)
        self.callback(client.connection_lost, None)
        self.callback(loop.remove_reader, descriptor)
