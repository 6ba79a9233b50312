"""A site's stations: who may dial in, and one conversation with each. It outlives a reload."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterator
from urllib.parse import urlsplit

from aiohttp import web

from edge.config.ocpp import OcppConfig
from edge.config.site import Site
from edge.config.stations import passwords
from edge.config.wallbox import STATION_NAME
from edge.config.web import is_loopback
from edge.domain.troubles import SITE, Code, Trouble
from edge.events import Events
from edge.field.ocpp.channel import Channel
from edge.field.ocpp.connector import steady_s
from edge.field.ocpp.dialect import Dialect
from edge.field.ocpp.limits import MOST_FRAME_BYTES
from edge.field.ocpp.link import ConnectorLink
from edge.field.ocpp.listener import Caller, Listener, refusal
from edge.field.ocpp.login import is_login_of
from edge.field.ocpp.station import Station
from edge.field.ocpp.steering import Steering
from edge.field.ocpp.v16 import V16
from edge.field.ocpp.v201 import V201
from edge.listening import cause_of

log = logging.getLogger(__name__)

_DIALECTS: dict[str, Callable[[Station], Dialect]] = {"ocpp1.6": V16, "ocpp2.0.1": V201}
_RETRY_S = 3.0
_LINES, _LINES_WITHIN_S = 8, 600.0  # of each kind, so that no caller can fill the log


class Stations:
    def __init__(self, events: Events, now: Callable[[], float]) -> None:
        self._events, self._now = events, now
        self._stations: dict[str, Station] = {}
        self._passwords: dict[str, str | None] = {}
        self._callers: dict[str, Caller] = {}
        self._config: OcppConfig | None = None
        self._serving: asyncio.Task[None] | None = None
        self._writes = False
        self._failure = ""
        self._logged_at: dict[object, deque[float]] = {}

    def links(self, site: Site) -> dict[str, ConnectorLink]:
        found = {}
        for car, box in site.connectors().items():
            name = box.station or ""
            station = self._stations.setdefault(name, Station(name, self._now))
            found[box.device] = ConnectorLink(site, car, station)
        return found

    async def serve(self, site: Site, writes: bool) -> None:
        """Opens the port, or takes up another site file. A station whose settings are the same stays connected."""
        before, self._passwords, self._writes = self._passwords, passwords(site), writes
        for name, caller in self._callers.items():
            if name not in self._passwords:
                caller.hang_up("the site file no longer names it")
            elif self._passwords[name] != before.get(name):
                caller.hang_up("its password was changed")
        named = {(box.station, box.connector) for box in site.connectors().values()}
        self._stations = {name: station for name, station in self._stations.items() if name in self._passwords}
        for station in self._stations.values():
            for connector in station.ours:
                if (station.name, connector.number) not in named:
                    connector.fallback_a = None
        if (config := site.ocpp if self._passwords else None) != self._config:
            await self.close()
            self._config, self._failure = config, ""
            self._serving = asyncio.create_task(self._keep_open(config)) if config else None

    async def close(self) -> None:
        if serving := self._serving:
            self._serving = self._config = None
            serving.cancel()
            await asyncio.wait([serving])

    def troubles(self) -> Iterator[Trouble]:
        if self._failure:
            yield Trouble(Code.INTERFACE_FAILED, SITE, f"{self._failure}. Edge tries again, and control goes on.")

    async def _keep_open(self, config: OcppConfig) -> None:
        def on_open() -> None:
            self._failure = ""
            self._events.on_change("ocpp", config, f"stations can dial {config.url}")

        while True:
            try:
                await Listener(config, self._answer).serve(on_open)
            except Exception as error:  # control never depends on this port
                cause = cause_of(error)
                self._failure = f"No station can dial {config.listen}: {cause}"
                self._events.on_change("ocpp", cause, self._failure, True)
            await asyncio.sleep(_RETRY_S)

    async def _answer(self, request: web.BaseRequest, caller: Caller) -> web.StreamResponse:
        folder, _, name = request.path.rstrip("/").rpartition("/")
        if folder.rstrip("/") != "/ocpp" or name not in self._passwords:
            shown = f" as {name}" if folder == "/ocpp" and STATION_NAME.fullmatch(name) else ""
            self._say("unknown", f"{caller.address} dialled{shown}, which is no station of this site", True)
            return refusal(404)
        station, password = self._stations[name], self._passwords[name]
        if password and not is_login_of(request.headers.get("Authorization", ""), name, password):
            return self._refuse(station, caller, 401, "with a wrong password or none")
        if not password and not is_loopback(urlsplit(request.headers.get("Origin", "//localhost")).hostname or ""):
            return self._refuse(station, caller, 403, "from a web page")  # any page can open a socket to loopback
        socket = web.WebSocketResponse(
            protocols=tuple(_DIALECTS), timeout=1, autoping=False, compress=False, max_msg_size=MOST_FRAME_BYTES
        )
        if (protocol := socket.can_prepare(request).protocol) is None:
            return self._refuse(station, caller, 400, "without the websocket protocol ocpp1.6 or ocpp2.0.1")
        if old := self._callers.get(name):  # a station that has lost its network cannot close its old connection
            old.hang_up("it dialled again")
        self._callers[name], caller.is_station, why = caller, True, "its connection was lost"
        try:
            await socket.prepare(request)
            why = await self._converse(station, socket, caller, _DIALECTS[protocol](station))
        except OSError:
            pass  # it left during the handshake
        except Exception as error:
            why = f"its driver failed with {error!r:.200}"
            if self._say((name, "bug"), f"{name}: {why}", True):
                log.exception("%s: %s", name, why)
        finally:
            if self._callers.get(name) is caller:
                del self._callers[name]
                station.absence = caller.hung_up_for or why
                if self._serving:
                    self._say((name, "presence"), f"{name}: offline: {station.absence}", True)
            caller.hang_up(why)
        return socket

    async def _converse(self, station: Station, socket: web.WebSocketResponse, caller: Caller, dialect: Dialect) -> str:
        """Returns why it ended."""
        station.connect(dialect.version)
        self._say((station.name, "presence"), f"{station.name}: online, over OCPP {dialect.version}")
        channel = Channel(socket, dialect.version, dialect.handlers(), station.note_frame)
        works = channel.listen(), Steering(channel, dialect, self._writes).run(), station.until_silent()
        talks: list[asyncio.Task[str]] = [asyncio.create_task(work) for work in works]
        ended = asyncio.create_task(caller.ended.wait())
        try:
            await asyncio.wait([*talks, ended], return_when=asyncio.FIRST_COMPLETED)
            return next((talk.result() for talk in talks if talk.done()), "its connection ended")
        finally:
            for task in (*talks, ended):
                task.cancel()

    def _refuse(self, station: Station, caller: Caller, status: int, how: str) -> web.Response:
        text = f"{caller.address} dialled in its name {how}"
        station.absence = station.absence and text
        self._say((station.name, "refused"), f"{station.name}: {text}", True)
        return refusal(status)

    def _say(self, kind: object, text: str, is_trouble: bool = False) -> bool:
        logged_at = self._logged_at.setdefault(kind, deque(maxlen=_LINES))
        if is_due := len(logged_at) < _LINES or steady_s() - logged_at[0] >= _LINES_WITHIN_S:
            logged_at.append(steady_s())
            self._events.say(text, is_trouble)
        return is_due
