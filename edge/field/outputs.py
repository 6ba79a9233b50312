"""From commands to frames, and back to the safe state when control ends."""

import asyncio
import copy
import math
from collections.abc import Callable, Container, Mapping
from functools import partial

from drivers.errors import DeviceError
from drivers.memory import FlashBudgetSpent
from drivers.steering import Rating
from edge.config.equipment import LOWEST_CAR_A
from edge.config.site import GENERATOR, Site
from edge.control.room import fallback_kw
from edge.domain.commands import LIMITS, BatteryCommand, Commands, Reason
from edge.domain.jobs import Job, Kind
from edge.field.fallback import fallback_a
from edge.field.heaters import Heaters, Step
from edge.field.link import Link

_TRIES = 3
_LOOK_AFTER_S = 1.5


class Outputs:
    """Those of one device."""

    def __init__(
        self, site: Site, link: Link, on_switched: Callable[[], None], before: "Outputs | None" = None
    ) -> None:
        self.name = link.name
        self._site, self._link, self._device, self._on_switched = site, link, link.device, on_switched
        self._relays = {n: one for n, one in site.relays().items() if one.device == link.name and n not in site.heat}
        self._heaters = Heaters(site, link, on_switched)
        self._pv = next((name for name, pv in site.pv.items() if pv.device == link.name), "")
        self._battery = next((name for name, battery in site.batteries.items() if battery.device == link.name), "")
        self.car = next((n for n, a in site.appliances.items() if a.wallbox and a.wallbox.device == link.name), "")
        self._fallback_a = fallback_a(site, self.car) if self.car else 0.0
        self._device.pv_fallback_w = None
        self._fallback_kw: float | None = None  # its part of the PV that keeps the export limit with no load at all
        if self._pv and (share := fallback_kw(site, site.grid.export_limit_kw, site.pv_peak_kw) / site.pv_peak_kw) < 1:
            self._fallback_kw = share * site.pv[self._pv].peak_kw
            self._device.pv_fallback_w = 1000 * self._fallback_kw
        self.has_restored: bool = before is not None and before.has_restored
        self.has_sent: bool = before is not None and before.has_sent
        self._steered: tuple[object, float] = None, -math.inf
        self._armed_at: dict[str, float] = {}

    def places(self) -> dict[tuple[str, str], object]:
        """Where each of its outputs is, whatever the site file calls it."""
        config = self._site.devices[self.name]
        parts: dict[tuple[str, str], object] = {("relay", name): relay.channel for name, relay in self._relays.items()}
        parts |= {
            (kind, name): kind
            for kind, name in (("pv", self._pv), ("battery", self._battery), ("car", self.car))
            if name
        }
        parts |= self._heaters.places()
        return {output: (config.url.place, config.unit_number, part) for output, part in parts.items()}

    def without(self, places: Container[object]) -> "Outputs | None":
        """Its outputs that are at none of these places, if there are any."""
        left, rest = {output for output, place in self.places().items() if place not in places}, copy.copy(self)
        rest._relays = {name: relay for name, relay in self._relays.items() if ("relay", name) in left}
        rest._pv, rest._battery = (
            self._pv * (("pv", self._pv) in left),
            self._battery * (("battery", self._battery) in left),
        )
        rest.car = self.car * (("car", self.car) in left)
        rest._heaters = self._heaters.only(left)
        return rest if left else None

    def send(self, commands: Commands) -> None:
        """A battery's or an inverter's command that has not changed is looked after every other second."""
        now, export_kw = asyncio.get_running_loop().time(), commands.export_kw if self._keeps_export else None
        steered = commands.pv.get(self._pv), commands.batteries.get(self._battery), export_kw
        is_due = steered != (None, None, None) and (
            steered != self._steered[0] or now >= self._steered[1] + _LOOK_AFTER_S
        )
        is_due = is_due or bool(self.car) or not self.has_restored or bool(self._switchings(commands))
        is_due = is_due or (bool(self._heaters) and any(self._heaters.steps(commands)))
        if is_due and self._link.start_write(partial(self._send, commands)):
            self._steered, self.has_sent = (steered, now), True

    @property
    def _keeps_export(self) -> bool:
        """Whether it can hold an export limit at its own meter, which is the site's."""
        site, name = self._site, self._link.name
        is_the_meter = site.meter is not None and site.meter.device == name and bool(self._pv) and not site.is_island
        return is_the_meter and site.devices[name].allows(self._device.export_control)

    async def _limit_export(self, limit_kw: float, lasting: bool = False) -> None:
        limit_w = None if limit_kw == math.inf else limit_kw * 1000
        await self._device.limit_export(limit_w, self._site.pv[self._pv].peak_kw * 1000, lasting)

    async def _send(self, commands: Commands) -> None:
        steps: list[Step] = [partial(self._switch, self._switchings(commands))]
        if self._battery in commands.batteries:
            steps.append(partial(self._steer, commands.batteries[self._battery]))
        if self._pv in commands.pv:
            limit_kw = commands.pv[self._pv].limit_kw
            if limit_kw is not None and self._battery and (battery := self._link.battery):
                limit_kw -= (battery.power_w or 0) / 1000  # a hybrid caps its output, which is PV less charging
            steps.append(
                partial(self._limit, limit_kw, protects=commands.pv[self._pv].reason is not Reason.NEGATIVE_PRICE)
            )
        if self._keeps_export:
            steps.append(partial(self._limit_export, commands.export_kw))
        if self.car:
            steps.append(partial(self._offer, (command := commands.appliances[self.car]).current_a))
            if command.phases:
                steps.append(partial(self._device.switch_phases, command.phases))
        if not self.has_restored:
            steps.insert(1, self._restore)
        opening, heating = self._heaters.steps(commands)
        await _each([*opening, *steps, *heating])

    async def _restore(self) -> None:
        """Whatever a run that crashed left changed, even if its control has since been turned off."""
        device, config = self._device, self._site.devices[self._link.name]
        if self._battery and "battery" in device.memory.steered and not config.allows(device.battery_control):
            await self._steer(BatteryCommand(Reason.NOT_CONTROLLED))
        if self._pv and "pv" in device.memory.steered and not config.allows(device.pv_control):
            await self._limit(None)
        await self._device.settings.restore()
        self.has_restored = True

    async def _limit(self, limit_kw: float | None, lasting: bool = False, protects: bool = True) -> None:
        limit_w = None if limit_kw is None else limit_kw * 1000
        await self._device.limit_pv(limit_w, self._site.pv[self._pv].peak_kw * 1000, lasting, protects)

    async def _offer(self, current_a: float, waits: bool = False) -> None:
        await self._device.offer_current(offered_a(current_a), self._fallback_a, waits)

    def _switchings(self, commands: Commands) -> dict[str, bool]:
        """The relays that are not as they should be, or whose dead-man time is due."""
        due = {}
        for name, relay in self._relays.items():
            if (command := commands.generator if name == GENERATOR else commands.appliances[name]) is None:
                continue
            if (is_on := self._link.relay(relay.channel)) is None:
                is_due = not command.on and command.reason in LIMITS  # for all we know, it is closed
            elif relay.dead_man_seconds and is_on and command.on:
                armed_s = asyncio.get_running_loop().time() - self._armed_at.get(name, -math.inf)
                is_due = armed_s >= relay.dead_man_seconds / 3
            else:
                is_due = is_on != command.on
            if is_due:
                due[name] = command.on
        return due

    async def _switch(self, wanted: dict[str, bool]) -> None:
        now, link = asyncio.get_running_loop().time(), self._link
        steps: list[Step] = []
        for name, on in sorted(wanted.items(), key=lambda item: item[1]):  # off before on
            relay, self._armed_at[name] = self._relays[name], now
            steps.append(partial(self._device.switch, relay.channel, on, relay.dead_man_seconds))
        if steps:
            try:
                await _each([*steps, link.poll])
            finally:
                self._on_switched()

    async def _steer(self, command: BatteryCommand) -> None:
        config = self._site.batteries[self._battery]
        rated = Rating(config.charge_kw * 1000, config.discharge_kw * 1000)
        try:
            await self._device.steer_battery(command.low_kw * 1000, command.high_kw * 1000, rated)
        except FlashBudgetSpent:
            await self._device.steer_battery(-math.inf, math.inf, rated)
            raise

    async def release(self, jobs: Mapping[str, Job]) -> list[str]:
        """Puts every output in its safe state and reads it back. Returns what could not be done."""
        if not (self._relays or self._pv or self._battery or self.car or self._heaters):
            return []
        failure = ""
        for _ in range(_TRIES):
            try:
                await self._release(jobs)
            except Exception as error:  # a fault in one driver must not keep the other devices from being released
                failure = str(error) if isinstance(error, DeviceError) else repr(error)
            else:
                return []
        return [f"{self._link.name}: not put in its safe state: {failure}"]

    async def _release(self, jobs: Mapping[str, Job]) -> None:
        site, device = self._site, self._device
        states = {relay.channel: _ends_on(site, name, jobs.get(name)) for name, relay in self._relays.items()}
        wanted = {channel: on for channel, on in states.items() if on is not None}
        found = (await device.read()).relays or ()
        for relay in self._relays.values():
            if relay.dead_man_seconds and states[relay.channel] is None and found[relay.channel - 1]:
                wanted[relay.channel] = True  # a plain write, to cancel the timer
        steps: list[Step] = [
            partial(device.switch, channel, on) for channel, on in sorted(wanted.items(), key=lambda item: item[1])
        ]
        device.settings.forget()
        steps += self._heaters.releases()
        wanted |= self._heaters.at_rest()
        config = site.devices[self._link.name]
        if self._battery and config.allows(device.battery_control):
            steps.append(partial(self._steer, BatteryCommand(Reason.NO_PLAN)))
        if self._pv and config.allows(device.pv_control):
            steps.append(partial(self._limit, self._fallback_kw, True))
        if self._keeps_export:
            steps.append(partial(self._limit_export, site.grid.export_limit_kw, True))
        if self.car and _ends_on(site, self.car, None) is not None:
            steps.append(partial(self._offer, self._fallback_a, True))
        await _each([*steps, *[device.restore_phases] * bool(self.car), self._restore])
        if wanted:
            await self._link.poll()
            if wrong := [channel for channel, on in wanted.items() if self._link.relay(channel) != on]:
                raise DeviceError(f"relay {wrong[0]} does not read back as switched")


def offered_a(current_a: float) -> float:
    """In tenths, rounded down. Nothing lies between 0 and 6 A."""
    return max(math.floor(current_a * 10 + 1e-3) / 10, LOWEST_CAR_A) if current_a else 0.0


def _ends_on(site: Site, name: str, job: Job | None) -> bool | None:
    """A relay's state when control ends; None leaves it as it is."""
    state = site.generator.safe_state if site.generator and name == GENERATOR else site.loads[name].safe_state
    state = state or ("keep" if job and job.kind is Kind.UNINTERRUPTIBLE else "off")
    return None if state == "keep" else state == "on"


async def _each(steps: list[Step]) -> None:
    """One refused command must not keep the others from being sent."""
    failure = None
    for step in steps:
        try:
            await step()
        except DeviceError as error:
            failure = failure or error
    if failure:
        raise failure
