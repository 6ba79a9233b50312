"""All of a site's devices: polled together, commanded together, released together."""

import asyncio
import importlib
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from drivers.bus import Bus
from drivers.connect import attach
from drivers.device import Device
from drivers.memory import Memory
from edge.config.site import Site
from edge.domain.commands import Commands
from edge.domain.jobs import Job
from edge.domain.troubles import Trouble
from edge.events import Events
from edge.field.heard import Heard
from edge.field.link import AnyLink, Link
from edge.field.outputs import Outputs
from edge.field.plausible import bounds
from edge.field.timing import expiry_s

if TYPE_CHECKING:
    from edge.field.ocpp.stations import Stations

_RELEASE_S = 8.0  # unless the profiles ask for longer
_NEW_DEVICE_S = 5.0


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
        memory: Callable[[str], Memory | None] = lambda _: None,
        on_switched: Callable[[], None] = lambda: None,
        connect: Connect = connect,
        now: Callable[[], float] = time.time,
        before: "Field | None" = None,
    ) -> None:
        """It goes on with the buses and links of the field `before` whose settings are the same."""
        self._site, self._made_with = site, (events, memory, on_switched, connect, now)
        self.heard: Heard = before.heard if before else Heard()
        self.buses: dict[str, Bus] = {}
        self.links: dict[str, Link] = {}
        self._outputs: dict[str, Outputs] = {}
        for name, config in sorted(site.devices.items(), key=lambda item: -item[1].url.gap_ms):
            old_bus = before.buses.get(config.url.place) if before else None
            bus = old_bus if old_bus and old_bus.url == config.url else Bus(config.url)
            bus = self.buses.setdefault(config.url.place, bus)
            is_same = before is not None and bus is old_bus and before._site.devices.get(name) == config
            if before and is_same and before._site.roles_of(name) == site.roles_of(name):
                link = self.links[name] = before.links[name]
                link.expires_s, link.bounds = expiry_s(site, name), bounds(site, name)
            else:
                device = connect(site, name, bus, memory(name))
                link = self.links[name] = Link(name, device, expiry_s(site, name), events, bounds(site, name))
            self._outputs[name] = Outputs(
                site, link, on_switched, before._outputs[name] if before and is_same else None
            )
        self._meter_first = sorted(self.links.values(), key=lambda link: not link.device.unit.urgent)
        self._stations: Stations | None = before._stations if before else None
        if self._stations is None and site.connectors():
            from edge.field.ocpp import stations  # a site without one does not pay for its libraries

            self._stations = stations.Stations(events, now)
        self.connectors = self._stations.links(site) if self._stations else {}
        self.all_links: dict[str, AnyLink] = {**self.links, **self.connectors}

    async def listen(self, writes: bool) -> None:
        """Lets the site's stations dial in, until the field is closed."""
        if self._stations:
            await self._stations.serve(self._site, writes)

    def troubles(self) -> Iterator[Trouble]:
        for link in self.all_links.values():
            yield from link.troubles()
        if self._stations:
            yield from self._stations.troubles()

    async def changed_to(self, site: Site) -> "Field":
        """The field of a new site file, once its new devices have had a chance to answer."""
        if site.connectors():  # which takes longer than a cycle may wait
            await asyncio.to_thread(importlib.import_module, "edge.field.ocpp.stations")
        field = Field(site, *self._made_with, before=self)
        if polls := [
            poll for link in field.links.values() if link not in self.links.values() and (poll := link.start_poll())
        ]:
            await asyncio.wait(polls, timeout=_NEW_DEVICE_S)
        return field

    async def retire(self, new: "Field", jobs: Mapping[str, Job], writes: bool) -> list[str]:
        """Releases the outputs that the new field lacks, and closes what it does not use. Returns what failed."""
        gone = [link for link in self.links.values() if link not in new.links.values()]
        await asyncio.gather(*(link.stop() for link in gone))
        kept = {place for outputs in new._outputs.values() for place in outputs.places().values()}
        outputs = [one for o in self._outputs.values() if writes and (one := o.without(kept))]
        connectors = [name for name in self.connectors if writes and name not in new.connectors]
        failures = await self._release(outputs, connectors, jobs)
        for bus in self.buses.values():
            if bus not in new.buses.values():
                bus.close()
        return failures

    def restore_again(self) -> None:
        """Once it is known what an earlier run left changed."""
        for outputs in self._outputs.values():
            outputs.has_restored = False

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
        polled_at = loop.time()
        while link.meter is None and loop.time() < give_up_at:
            link.start_poll()
            await asyncio.sleep(0.1)
        if loop.time() > polled_at + 2:  # the others' readings have grown old meanwhile
            await self.poll(0.6)

    def send(self, commands: Commands) -> Commands:
        """Returns those that the equipment is under: a station that is away goes on with its last one.

        A wallbox that has not yet answered is under none of ours.
        """
        for outputs in self._outputs.values():
            outputs.send(commands)
        held = {link.car: link.send(commands.appliances[link.car]) for link in self.connectors.values()}
        held |= {one.car: None for one in self._outputs.values() if one.car and not one.has_sent}
        if not held:
            return commands
        return replace(commands, appliances={name: one for name, one in {**commands.appliances, **held}.items() if one})

    async def release(self, jobs: Mapping[str, Job]) -> list[str]:
        """Returns what could not be put in its safe state."""
        await self._stop()
        return await self._release(list(self._outputs.values()), list(self.connectors), jobs)

    async def _release(self, outputs: list[Outputs], connectors: list[str], jobs: Mapping[str, Job]) -> list[str]:
        async def release(one: Outputs) -> list[str]:
            profile = self._site.devices[one.name].profile
            patience_s = max(_RELEASE_S, 3 * profile.timeout_s, 20 * profile.gap_s) + 5 * profile.write_gap_s
            patience_s += 20 * bool(profile.phase_switch)  # the car must stop before its phases are switched back
            try:
                async with asyncio.timeout(patience_s):
                    return await one.release(jobs)
            except TimeoutError:
                return [f"{one.name}: not put in its safe state: no answer in time"]

        releases = [*map(release, outputs), *(self.connectors[name].release() for name in connectors)]
        return [failure for failures in await asyncio.gather(*releases) for failure in failures]

    async def close(self) -> None:
        await self._stop()
        if self._stations:
            await self._stations.close()
        for bus in self.buses.values():
            bus.close()

    async def _stop(self) -> None:
        await asyncio.gather(*(link.stop() for link in self.links.values()))
