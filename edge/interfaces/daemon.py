"""`edge run`: the service with its interfaces, until a signal ends it."""

import asyncio
import os
import signal
import socket
from collections.abc import Coroutine, Iterator

from edge.config.site import Site
from edge.config.tariff import TariffConfig
from edge.interfaces import local_server
from edge.runtime.clock import Clock
from edge.runtime.service import Service
from edge.sources.tariff import Tariff


async def run(site: Site, dry_run: bool = False) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN or number is not signal.SIGHUP:  # nohup
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    tariff = Tariff(site)
    with local_server.claim(site.state_dir) as listener:
        async with Service.opened(site, tariff, Clock()) as service:
            service.keeper.dry_run = dry_run
            service.events.say(f"started{', writing to no device' * dry_run}")
            service.after_cycle.append(lambda: _notify_systemd(b"WATCHDOG=1" if service.cycles > 1 else b"READY=1"))
            try:
                async with asyncio.TaskGroup() as group:
                    tasks = [
                        group.create_task(work)
                        for work in (service.run(), local_server.serve(service, listener), *interfaces(service))
                    ]
                    await stop.wait()
                    for task in tasks:
                        task.cancel()
            finally:
                _notify_systemd(b"STOPPING=1")
                service.events.say("stopping" if dry_run else "stopping: every output goes to its safe state")
                await service.release()


def interfaces(service: Service) -> Iterator[Coroutine[None, None, None]]:
    """Those that site.yaml asks for. Their libraries are loaded only then."""
    site = service.site
    if site.web:
        from edge.interfaces.web.server import serve

        yield serve(service, site.web)
    if site.mqtt:
        from edge.interfaces.mqtt.bridge import Bridge

        yield Bridge(service, site.mqtt).run()
    if site.mqtt and site.feeder:
        from edge.feeder.member import Member

        yield Member(service, site.mqtt, site.feeder).run()
    if site.notify:
        from edge.interfaces.notify.notifier import Notifier

        yield Notifier(service, site.notify).run()


async def release(site: Site) -> list[str]:
    """Returns what could not be put in its safe state."""
    unpriced = site.model_copy(update={"tariff": TariffConfig.model_validate({"import": {"price": 0}})})
    with local_server.claim(site.state_dir):  # a missing price file may be why the controller cannot start
        async with Service.opened(site, Tariff(unpriced), Clock()) as service:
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
