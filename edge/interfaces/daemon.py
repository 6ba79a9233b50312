"""`edge run`: the service with its interfaces, until a signal ends it."""

import asyncio
import contextlib
import logging
import os
import signal
import socket
from pathlib import Path

from edge.accounts.reports import Json
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.troubles import SITE, Code, Trouble
from edge.errors import InputError, RunError
from edge.interfaces import local_server
from edge.interfaces.local import claim
from edge.runtime.clock import Clock
from edge.runtime.recording import cycles_json
from edge.runtime.service import Service
from edge.sources.tariff import Tariff
from edge.state.store import StoreError

log = logging.getLogger(__name__)

_INTERFACES = ("web", "mqtt", "feeder", "notify", "openadr", "modbus_server")  # each has a section of this name
_AFTER_A_BUG_S = 30.0
_RELEASE_WAITS_S = 20.0  # for the stored state, which has the owner's settings


async def run(site: Site, path: Path, dry_run: bool = False) -> None:
    loop, stop, hung_up = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    for number, event in ((signal.SIGTERM, stop), (signal.SIGINT, stop), (signal.SIGHUP, hung_up)):
        loop.add_signal_handler(number, event.set)
    tariff = Tariff(site, must_read=False)
    with claim(site.state_dir) as listener:
        async with Service.opened(site, tariff, Clock()) as service:
            service.saver.dry_run = dry_run
            service.events.say(f"started{', writing to no device' * dry_run}")
            service.after_cycle.append(lambda: _notify_systemd(b"WATCHDOG=1" if service.cycles > 1 else b"READY=1"))
            try:
                async with asyncio.TaskGroup() as group:
                    daemon = _Daemon(service, path, group)
                    serving = local_server.serve(service, listener, daemon.actions)
                    tasks = [group.create_task(work) for work in (service.run(), serving, daemon.reload_on(hung_up))]
                    await stop.wait()
                    for task in (*tasks, *daemon.interfaces.values()):
                        task.cancel()
            finally:
                _notify_systemd(b"STOPPING=1")
                service.events.say("stopping" if dry_run else "stopping: every output goes to its safe state")
                await service.release()


class _Daemon:
    def __init__(self, service: Service, path: Path, group: asyncio.TaskGroup) -> None:
        self._service, self._path, self._group = service, path, group
        self._reloading = asyncio.Lock()
        self.interfaces: dict[str, asyncio.Task[None]] = {}
        self.actions = {"reload": self.reload, "learn": self.learn, "cycles": self.cycles}
        self._start_interfaces()

    def _start_interfaces(self) -> None:
        for name in _INTERFACES:
            if getattr(self._service.site, name) and name not in self.interfaces:
                self.interfaces[name] = self._group.create_task(_keep_up(self._service, name))

    async def reload_on(self, hung_up: asyncio.Event) -> None:
        while True:
            await hung_up.wait()
            hung_up.clear()
            with contextlib.suppress(InputError):  # the status and the log have it
                await self.reload()

    async def reload(self) -> Json:
        """Raises InputError, and then nothing has changed."""
        service = self._service
        async with self._reloading:
            before = service.file_site
            try:
                site, tariff = await asyncio.to_thread(_read, self._path, before, service.engine.tariff)
            except InputError as error:
                text = f"The site file was not taken up, and the old settings stay in force: {error}"
                service.troubles["site file"] = Trouble(Code.SITE_FILE_INVALID, SITE, text)
                service.events.say(text, True)
                raise
            service.troubles.pop("site file", None)
            if site == before:
                return {"changed": False, "warning": None}
            # An interface restarts if its section changed. MQTT and the feeder announce the equipment, so they
            # restart on any change; OpenADR fetches prices, so it also restarts with the tariff.
            anew = ("mqtt", "feeder", *["openadr"] * (site.tariff != before.tariff))
            for name in [n for n in self.interfaces if n in anew or getattr(site, n) != getattr(before, n)]:
                (task := self.interfaces.pop(name)).cancel()
                await asyncio.wait([task])
                service.extras.pop(name, None)
                service.troubles.pop(name, None)
            failures = await service.reload(site, tariff)
            self._start_interfaces()
            for text in ("the site file was read again", *failures):
                service.events.say(text, text in failures)
            return {"changed": True, "warning": "; ".join(failures) or None}

    async def learn(self) -> Json:
        try:
            await self._service.learn()
        except StoreError as error:
            raise RunError(str(error)) from None
        days = self._service.engine.history.days
        self._service.events.say(f"took up a history file, and now knows {days:.1f} days")
        return {"days": days}

    async def cycles(self) -> Json:
        return {"cycles": await asyncio.to_thread(cycles_json, list(self._service.last_cycles))}


def _read(path: Path, before: Site, tariff: Tariff) -> tuple[Site, Tariff]:
    site = load_site(path, to_run=True)
    if site.state_dir != before.state_dir:
        raise InputError(f"{path}: state_dir cannot change while the controller runs; restart it")
    prices, were = (
        (one.tariff, one.timezone, one.generator, one.grid.losses, one.openadr and one.openadr.source)
        for one in (site, before)
    )
    return site, tariff if prices == were else Tariff(site)


async def _keep_up(service: Service, name: str) -> None:
    """An interface that fails is started again, and never ends control."""
    while True:
        try:
            await _interface(service, name)
        except Exception as error:
            log.exception("%s: failed, and starts again", name)
            service.troubles[name] = Trouble(
                Code.INTERFACE_FAILED, SITE, f"{name} failed with {error!r}. Control goes on."
            )
        await asyncio.sleep(_AFTER_A_BUG_S)
        service.troubles.pop(name, None)


async def _interface(service: Service, name: str) -> None:
    """Imports each interface only now, so that a site without it does not pay for its libraries."""
    site = service.site
    if name == "web" and site.web:
        from edge.interfaces.web.server import serve

        await serve(service, site.web)
    elif name == "mqtt" and site.mqtt:
        from edge.interfaces.mqtt.bridge import Bridge

        await Bridge(service, site.mqtt).run()
    elif name == "feeder" and site.mqtt and site.feeder:
        from edge.feeder.member import Member

        await Member(service, site.mqtt, site.feeder).run()
    elif name == "notify" and site.notify:
        from edge.interfaces.notify.notifier import Notifier

        await Notifier(service, site.notify).run()
    elif name == "openadr" and site.openadr:
        from edge.interfaces.openadr.ven import Ven

        await Ven(service, site.openadr).run()
    elif name == "modbus_server" and site.modbus_server:
        from edge.interfaces.scada import server

        await server.serve(service, site.modbus_server)


async def release(site: Site) -> list[str]:
    """Returns what could not be put in its safe state."""
    with claim(site.state_dir):
        async with Service.opened(site, Tariff(site, must_read=False), Clock()) as service:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(service.loaded.wait(), 0 if service.store.refuses_writes else _RELEASE_WAITS_S)
            return await service.release()


def _notify_systemd(message: bytes) -> None:
    """The sd_notify protocol. The cycle itself feeds the watchdog, so a stalled cycle gets us restarted."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as channel:
            if channel.connect_ex("\0" + path[1:] if path.startswith("@") else path) == 0:
                try:
                    channel.send(message)
                except OSError:  # its queue is full; the next cycle says it again
                    return
