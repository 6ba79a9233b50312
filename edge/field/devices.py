"""All of a site's devices: polled together, commanded together, released together."""

import asyncio
from collections.abc import Callable, Mapping

from drivers.bus import Bus
from drivers.connect import attach
from drivers.device import Device
from drivers.memory import Memory
from edge.config.site import Site
from edge.domain.commands import Commands
from edge.domain.jobs import Job
from edge.events import Events
from edge.field.link import Link
from edge.field.outputs import Outputs
from edge.field.plausible import bounds
from edge.field.timing import expiry_s

_RELEASE_S = 8.0  # unless the profiles ask for longer


Connect = Callable[[Site, str, Bus, Memory | None], Device]


def connect(site: Site, name: str, bus: Bus, memory: Memory | None) -> Device:
    """The driver of one of the site's devices."""
    config = site.devices[name]
    return attach(bus, config.unit_number, config.profile_as_set, site.roles_of(name), memory)


class Field:
    def __init__(
        self,
        site: Site,
        events: Events,
        memories: Mapping[str, Memory] = {},
        on_switched: Callable[[], None] = lambda: None,
        connect: Connect = connect,
    ) -> None:
        self._site = site
        self.buses: dict[str, Bus] = {}
        self.links: dict[str, Link] = {}
        for name, config in sorted(site.devices.items(), key=lambda item: -item[1].url.gap_ms):
            bus = self.buses.setdefault(config.url.place, Bus(config.url))
            device = connect(site, name, bus, memories.get(name))
            self.links[name] = Link(name, device, expiry_s(site, name), events, bounds(site, name))
        self._meter_first = sorted(self.links.values(), key=lambda link: not link.device.unit.urgent)
        self._outputs = {name: Outputs(site, link, on_switched) for name, link in self.links.items()}

    async def poll(self, wait_s: float) -> None:
        """A poll that takes longer goes on, and serves a later cycle."""
        if polls := [poll for link in self._meter_first if (poll := link.start_poll())]:
            await asyncio.wait(polls, timeout=wait_s)

    async def wait_for_meter(self) -> None:
        """At the start, so that running loads are not shed for want of a first reading."""
        assert self._site.meter
        loop, link = asyncio.get_running_loop(), self.links[self._site.meter.device]
        give_up_at = loop.time() + expiry_s(self._site, link.name)
        await self.poll(0.6)
        while link.meter is None and loop.time() < give_up_at:
            link.start_poll()
            await asyncio.sleep(0.1)

    def send(self, commands: Commands) -> None:
        for outputs in self._outputs.values():
            outputs.send(commands)

    async def release(self, jobs: Mapping[str, Job]) -> list[str]:
        """Returns what could not be put in its safe state."""
        await self._stop()

        async def release(name: str) -> list[str]:
            profile = self._site.devices[name].profile
            try:
                async with asyncio.timeout(
                    max(_RELEASE_S, 3 * (profile.timeout_s + profile.gap_s)) + 5 * profile.write_gap_s
                ):
                    return await self._outputs[name].release(jobs)
            except TimeoutError:
                return [f"{name}: not put in its safe state: no answer in time"]

        return [failure for failures in await asyncio.gather(*map(release, self._outputs)) for failure in failures]

    async def close(self) -> None:
        await self._stop()
        for bus in self.buses.values():
            bus.close()

    async def _stop(self) -> None:
        await asyncio.gather(*(link.stop() for link in self.links.values()))
