"""The outputs of heat stores on one device. Without Edge, each leaves the heater to its own thermostat."""

import asyncio
import copy
import math
from collections.abc import Awaitable, Callable, Container, Iterator
from functools import partial
from typing import Literal, NamedTuple

from drivers.errors import DeviceError
from drivers.memory import FlashBudgetSpent
from edge.config.heat import HeatConfig
from edge.config.site import Site
from edge.domain.commands import LIMITS, ApplianceCommand, Commands
from edge.field.link import Link

Step = Callable[[], Awaitable[None]]

DEAD_MAN_S = 300.0
BLOCKED, NORMAL, BOOSTED = 1, 2, 3


class Contact(NamedTuple):
    store: str
    kind: Literal["relay", "block", "boost"]
    channel: int
    dead_man_s: float
    other: int | None = None  # SG Ready's other contact, which must be open while this one is closed

    @property
    def rests_closed(self) -> bool:
        return self.kind == "relay"

    def closes_for(self, command: ApplianceCommand) -> bool:
        return command.on if self.kind == "relay" else _state(command) == (BLOCKED if self.kind == "block" else BOOSTED)


def contacts_of(name: str, store: HeatConfig) -> Iterator[Contact]:
    if relay := store.relay:
        yield Contact(name, "relay", relay.channel, relay.dead_man_seconds or DEAD_MAN_S)
    if (wired := store.sg_ready) and wired.boost:
        yield Contact(name, "boost", wired.boost, wired.dead_man_seconds or DEAD_MAN_S, wired.block)
    if wired and wired.block:
        yield Contact(name, "block", wired.block, wired.dead_man_seconds or DEAD_MAN_S, wired.boost)


def has_timer(site: Site, device: str, contact: Contact) -> bool:
    """Whether the board returns it to rest by itself."""
    relays = site.devices[device].profile.relays
    return relays is not None and (relays.timed_off_coil if contact.rests_closed else relays.timed_on_coil) is not None


class Heaters:
    def __init__(self, site: Site, link: Link, on_switched: Callable[[], None]) -> None:
        self._site, self._link, self._device, self._on_switched = site, link, link.device, on_switched
        stores = {name: store for name, store in site.heat.items() if store.output_device == link.name}
        self._contacts = [contact for name, store in stores.items() for contact in contacts_of(name, store)]
        switched = {contact.store for contact in self._contacts}
        self._over_modbus = {name: store for name, store in stores.items() if name not in switched}
        self._armed_at: dict[Contact, float] = {}

    def __bool__(self) -> bool:
        return bool(self._contacts or self._over_modbus)

    def places(self) -> dict[tuple[str, str], object]:
        found: dict[tuple[str, str], object] = {(one.kind, one.store): one.channel for one in self._contacts}
        return found | {("heater", name): "heater" for name in self._over_modbus}

    def only(self, outputs: Container[tuple[str, str]]) -> "Heaters":
        rest = copy.copy(self)
        rest._contacts = [one for one in self._contacts if (one.kind, one.store) in outputs]
        rest._over_modbus = {name: one for name, one in self._over_modbus.items() if ("heater", name) in outputs}
        return rest

    def steps(self, commands: Commands) -> tuple[list[Step], list[Step]]:
        """Those that are due: what opens a contact, and the rest."""
        opening: list[Step] = []
        rest: list[Step] = []
        for contact in self._contacts:
            if (command := commands.appliances.get(contact.store)) and (step := self._step(contact, command)):
                (rest if contact.closes_for(command) else opening).append(step)
        for name, store in self._over_modbus.items():
            if command := commands.appliances.get(name):
                rest.append(partial(self._command, store, command.power_kw, _state(command)))
        return opening, rest

    def _step(self, contact: Contact, command: ApplianceCommand) -> Step | None:
        closes, is_closed = contact.closes_for(command), self._link.relay(contact.channel)
        is_shed = not closes and command.reason in LIMITS  # for all we know, one that is not read is closed
        if is_shed if is_closed is None else is_closed != closes:
            return partial(self._switch, contact, closes)
        is_due = _now() - self._armed_at.get(contact, -math.inf) >= contact.dead_man_s / 3
        return (
            partial(self._arm, contact)
            if is_closed is not None and is_due and self._is_timed(contact, closes)
            else None
        )

    def _is_timed(self, contact: Contact, closes: bool) -> bool:
        return closes != contact.rests_closed and has_timer(self._site, self._link.name, contact)

    async def _switch(self, contact: Contact, closes: bool) -> None:
        """A plain write comes first, so that a board which lacks the timer still switches."""
        try:
            if closes and contact.other:
                await self._make_sure_is_open(contact.other)
            await self._device.switch(contact.channel, closes)
            self._armed_at.pop(contact, None)
            await self._link.poll()
            if self._is_timed(contact, closes):
                await self._arm(contact)
        finally:
            self._on_switched()

    async def _make_sure_is_open(self, channel: int) -> None:
        """By a reading of its own: the last poll may be older than a write whose answer was lost."""
        await self._device.switch(channel, False)
        if not (relays := (await self._device.read()).relays) or relays[channel - 1] is not False:
            raise DeviceError(f"relay {channel} does not open, so SG Ready's other contact is left open")

    async def _arm(self, contact: Contact) -> None:
        self._armed_at[contact] = _now()
        if contact.rests_closed:
            await self._device.open_for(contact.channel, contact.dead_man_s)
        elif not (contact.other and self._link.relay(contact.other) is not False):
            await self._device.switch(contact.channel, True, contact.dead_man_s)

    async def _command(self, store: HeatConfig, power_kw: float, state: int) -> None:
        if store.device:
            return await self._device.heat(math.floor(1000 * min(power_kw, store.power_kw) + 1e-6))
        try:
            return await self._device.set_sg_ready(state)
        except FlashBudgetSpent:
            await self._device.set_sg_ready(NORMAL)
            raise

    def releases(self) -> list[Step]:
        """Plain writes, which also cancel the timers."""
        steps: list[Step] = [partial(self._device.switch, one.channel, one.rests_closed) for one in self._contacts]
        return steps + [partial(self._command, store, 0.0, NORMAL) for store in self._over_modbus.values()]

    def at_rest(self) -> dict[int, bool]:
        """By channel, whether it is closed after a release."""
        return {contact.channel: contact.rests_closed for contact in self._contacts}


def _state(command: ApplianceCommand) -> int:
    return BLOCKED if command.blocks else BOOSTED if command.on else NORMAL


def _now() -> float:
    return asyncio.get_running_loop().time()
