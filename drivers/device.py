"""A device on a bus, read and switched as its profile says."""

import asyncio
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

from drivers.bus import Bus
from drivers.clock import now_s
from drivers.controls import Control, control_of
from drivers.errors import DeviceError, NoAnswer, Refused
from drivers.frames import Request
from drivers.limits import Limit
from drivers.memory import Memory
from drivers.notices import LOOK_EVERY_S, Notices
from drivers.phases import PhaseSwitch
from drivers.points import Point, Value
from drivers.poller import Ask, Poller, read_value
from drivers.profile import Profile, Role
from drivers.profile_parts import BatterySequences, LimitSequences, OnOffSequences
from drivers.readings import Reading
from drivers.registers import Registers, Write
from drivers.settings import Settings
from drivers.signs import all_fit
from drivers.steering import Rating, Steering
from drivers.turns import Unit
from drivers.wallbox import Wallbox
from drivers.writer import Wanted, Writer, as_found

_MOST_TRIES = 6
_CHECK_EVERY_S = 5.0  # between read-backs; longer where a device takes few requests


class Device:
    def __init__(
        self, bus: Bus, unit: int, profile: Profile, roles: Collection[Role] = (), memory: Memory | None = None
    ) -> None:
        """It reads only the values that `roles` need, or without roles all that the device has."""
        self.bus = bus
        self.profile = profile
        self.roles = roles
        switches = bool({"relays", "inputs", "wallbox", "heater"}.intersection(roles or profile.roles))
        self.unit = Unit(unit, profile.timeout_s, profile.gap_s, profile.connect_wait_s, "meter" in roles, switches)
        self.memory = memory = memory or Memory()
        self.pv_fallback_w: float | None = None  # the cap that an inverter is to keep if we fall silent
        self.setpoint_w = 0.0  # the last that a heater was given, since no heater shows it
        self._registers = registers = _registers_of(profile, self.ask, memory)
        check_every_s = max(_CHECK_EVERY_S, 4 * profile.write_gap_s, 20 * profile.gap_s)
        self.settings = Settings(registers, memory, check_every_s)
        self._notices = Notices()
        self._controls: dict[str, Control | None] = {}
        self._writers: dict[str, Writer] = {}
        self._limits: dict[str, Limit] = {}
        self._steering: Steering | None = None
        self._wallbox: Wallbox | None = None
        for name, sequences in profile.sequences().items():
            self._controls[name] = control_of(sequences)
            self._writers[name] = writer = Writer(profile, sequences, self.ask, registers, memory)
            if isinstance(sequences, LimitSequences):
                self._limits[name] = Limit(name, sequences, writer, self.settings, memory)
            elif isinstance(sequences, BatterySequences):
                self._steering = Steering(sequences, writer, self.settings, memory)
            elif name == "wallbox" and isinstance(sequences, OnOffSequences):
                self._wallbox = Wallbox(sequences, writer, self.settings, self._car_w, lambda: self._writable_at)
        self._parts = {"battery" if role == "bms" else role for role in roles or set(profile.roles) - {"inputs"}}
        self._phase_switch: PhaseSwitch | None = None
        if (switch := profile.phase_switch) and "wallbox" in self._parts:
            # It bypasses `ask`: old firmware ignores these registers, and that must not count as an outage.
            self._phase_switch = PhaseSwitch(profile, switch, partial(bus.ask, self.unit), registers, memory)
        self.settings.left_to_others = {switch.address} if switch else set()
        self._is_answering = False
        self._answers = 0
        self._writable_at = 0.0
        self._word_order_due_at = -math.inf
        self._use({})

    @property
    def notices(self) -> dict[str, str]:
        """Sentences for the installer, under stable keys such as `pv-not-enabled`. A key begins with its part."""
        return {key: notice.text for key, notice in self._notices.standing.items() if notice.text}

    @property
    def pv_control(self) -> Control | None:
        """None for a hybrid that is the site's meter and stores its PV limit in flash: its export limit does better."""
        if "meter" in self.roles and "export" in self._limits and "pv" in self._limits and self._limits["pv"].is_stored:
            return None
        return self._notices.narrowed(self._controls.get("pv"), "pv")

    @property
    def battery_control(self) -> Control | None:
        return self._notices.narrowed(self._controls.get("battery"), "battery")

    @property
    def export_control(self) -> Control | None:
        return self._notices.narrowed(self._controls.get("export"), "export")

    def _use(self, discovered: Mapping[str, Value]) -> None:
        """Chooses the values to poll. A part that the profile describes takes the place of a discovered one."""
        self._discovered, parts = discovered, self._parts
        values = {name: v for name, v in discovered.items() if not getattr(self.profile, name.partition(".")[0])}
        values |= self.profile.values()
        self.values = {name: value for name, value in values.items() if name.partition(".")[0] in parts}
        usual = {point for value in self.values.values() for point in value.points({})}
        self.poller = Poller(usual, self.profile.max_registers, self.profile.max_hole)
        self._stand_ins: dict[frozenset[Point], Poller] = {}
        self._usual = usual

    async def ask(self, request: Request) -> list[int]:
        """An unanswered read is tried once more, but only if the device answered the request before it."""
        if not request.is_read and self.profile.write_gap_s:
            await asyncio.sleep(self._writable_at - now_s())
            self._writable_at = now_s() + self.profile.write_gap_s + self.profile.gap_s
        may_retry, self._is_answering = self._is_answering and request.is_read, False
        try:
            answer = await self.bus.ask(self.unit, request)
        except NoAnswer:
            if may_retry:
                return await self.ask(request)
            self.settings.forget()
            if self._phase_switch:
                self._phase_switch.look_again()
            raise
        self._is_answering = True
        self._answers += 1
        return answer

    async def read(self) -> Reading:
        """Raises DeviceError."""
        await self._learn_word_order()
        points = await self._poll()
        values = {name: value.evaluate(points) for name, value in self.values.items()}
        if not self.roles:  # as for `edge read`: a part whose registers are all refused is taken to be absent
            served = {name for name, value in self.values.items() if any(point in points for point in value.points())}
            parts = {name.partition(".")[0] for name in served} - {"relays"}
            values = {name: v for name, v in values.items() if name in served or name.partition(".")[0] in parts}
        await self._look_for_notices(self._parts)
        reading = Reading.of(values)
        if reading.wallbox and self._phase_switch:
            return replace(reading, wallbox=replace(reading.wallbox, phases=await self._phase_switch.phases()))
        return reading

    async def _poll(self) -> dict[Point, float | None]:
        """Reads the usual points, and then the stand-ins that a `first` formula names for those without a value."""
        try:
            points, refusal = await self.poller.poll(self.ask), None
        except Refused as error:
            points, refusal = {}, error
        nothing: dict[Point, float | None] = dict.fromkeys(self._usual)
        wanted = frozenset(point for value in self.values.values() for point in value.points(points or nothing))
        if wanted := wanted - self._usual:
            if wanted not in self._stand_ins:
                self._stand_ins[wanted] = Poller(wanted, self.profile.max_registers, self.profile.max_hole)
            points |= await self._stand_ins[wanted].poll(self.ask, is_alive=True)
        if refusal and not points:
            raise refusal
        return points

    async def _learn_word_order(self) -> None:
        if self.profile.high_first_if and now_s() >= self._word_order_due_at:
            order = "high-first" if await all_fit(self.ask, self.profile, [self.profile.high_first_if]) else "low-first"
            self._word_order_due_at = now_s() + LOOK_EVERY_S
            if order != self.profile.word_order:
                self.profile = self.profile.model_copy(update={"word_order": order})
                for writer in self._writers.values():
                    writer.profile = self.profile
                self._use(self._discovered)

    async def _look_for_notices(self, parts: Collection[str]) -> None:
        if self.profile.notices:  # bypassing `ask`, since a register that the device ignores is no outage
            await self._notices.look(as_found(partial(self.bus.ask, self.unit), self.memory), self.profile, parts)

    async def read_patiently(self) -> Reading:
        """For a one-off reading: tries a silent device two or three times, and one that answers in part more often."""
        silent_tries = 2 if len(self.poller.requests) < 4 else 3  # each try begins with another block
        for attempt in range(_MOST_TRIES - 1):
            before = self._answers
            try:
                return await self.read()
            except DeviceError:
                if attempt + 1 >= silent_tries and self._answers == before:
                    raise
        return await self.read()

    async def switch(self, channel: int, on: bool, for_s: float | None = None) -> None:
        """Switches a relay, numbered from 1. With `for_s` the board switches it off again by itself."""
        relays = self.profile.relays
        if relays is None or not 1 <= channel <= relays.channels:
            raise DeviceError(f"{self.profile.title} has no relay {channel}")
        if on and for_s is not None and relays.timed_on_coil is not None:
            address, value = relays.timed_on_coil, _tenths(for_s)
        else:
            address, value = relays.first_coil, 0xFF00 if on else 0
        await self.ask(Request(5, address + channel - 1, values=(value,)))

    async def open_for(self, channel: int, seconds: float) -> None:
        """Switches a relay off, and has the board switch it on again by itself."""
        relays = self.profile.relays
        if relays is None or relays.timed_off_coil is None or not 1 <= channel <= relays.channels:
            raise DeviceError(f"{self.profile.title} has no timer for relay {channel}")
        await self.ask(Request(5, relays.timed_off_coil + channel - 1, values=(_tenths(seconds),)))

    async def heat(self, power_w: float) -> None:
        """Gives a heater its setpoint, or a heat pump the surplus that it may use. Call it every cycle."""
        if self.profile.heater is None:
            raise DeviceError(f"{self.profile.title} takes no power setpoint")
        sequences = self.profile.heater.control
        steps = [*sequences.always, *(sequences.on if power_w else sequences.off)]
        writes = await self._writers["heater"].writes(steps, Wanted({"power_w": power_w}))
        await self.settings.hold("heater", writes, sequences.refresh_s, normal=not power_w)
        self.setpoint_w = power_w

    async def set_sg_ready(self, state: int) -> None:
        """Sets the state: 1 is blocked, 2 normal and 3 boosted. Call it every cycle."""
        if self.profile.sg_ready is None or state not in (1, 2, 3):
            raise DeviceError(f"{self.profile.title} cannot be put in SG Ready's state {state}")
        sequences = self.profile.sg_ready.control
        steps = [*sequences.always, *(sequences.blocked, sequences.normal, sequences.boosted)[state - 1]]
        writes = await self._writers["sg_ready"].writes(steps, Wanted({}))
        await self.settings.hold("sg_ready", writes, sequences.refresh_s, normal=state == 2)

    async def limit_pv(
        self, limit_w: float | None, rated_w: float, lasting: bool = False, protects: bool = False
    ) -> None:
        """Caps the inverter's output, or lifts the cap. Call it every cycle.

        A `lasting` cap is meant to outlive us: it has no revert timer, and `settings.restore` leaves it.
        One that `protects` a limit does not depend on the disk.
        """
        limit = await self._limit("pv", limit_w, "PV power")
        await limit.hold(limit_w, rated_w, lasting, protects, self.pv_fallback_w)

    async def limit_export(self, limit_w: float | None, rated_w: float, lasting: bool = False) -> None:
        """As `limit_pv`, for a limit that the device keeps at its own meter. It is never set above the installer's."""
        await (await self._limit("export", limit_w, "export")).hold(limit_w, rated_w, lasting, protects=True)

    async def _limit(self, name: str, limit_w: float | None, what: str) -> Limit:
        await self._look_for_notices([name])
        is_lost = limit_w is not None and not self._notices.narrowed(self._controls.get(name), name)
        if name not in self._limits or is_lost:
            raise DeviceError(f"{self.profile.title} cannot limit {what}")
        return self._limits[name]

    async def steer_battery(self, low_w: float, high_w: float, rated: Rating) -> None:
        """Has the battery follow the site's load between two powers, charge being positive. Call it every cycle."""
        if self._steering is None:
            raise DeviceError(f"{self.profile.title} cannot steer a battery")
        await self._learn_word_order()
        await self._steering.steer(low_w, high_w, rated)

    async def offer_current(self, current_a: float, fallback_a: float, waits: bool = False) -> None:
        """Call it every cycle. Unless it `waits`, a write that the wallbox is not ready for is left to a later call."""
        if self._wallbox is None:
            raise DeviceError(f"{self.profile.title} is no wallbox")
        await self._wallbox.offer(current_a, fallback_a, waits)

    async def switch_phases(self, phases: int) -> None:
        """Switches to 1 or 3 phases. Raises DeviceError unless the offer is 0 and the car has stopped.

        It writes nothing if the box shows these phases already. The caller keeps `profile.phase_switch.rest_s`.
        """
        if self._wallbox is None or self._phase_switch is None or phases not in (1, 3):
            raise DeviceError(f"{self.profile.title} cannot switch to {phases} phases")
        await self._wallbox.switch_phases(self._phase_switch, phases)

    async def restore_phases(self) -> None:
        """Switches back to the phases that we found, even if that was in a run that crashed. Raises DeviceError."""
        if self._wallbox and self._phase_switch:
            await self._wallbox.restore_phases(self._phase_switch)

    async def _car_w(self) -> float | None:
        return await read_value(self.ask, self.values["wallbox.power_w"])


def _registers_of(profile: Profile, ask: Ask, memory: Memory) -> Registers:
    registers = Registers(ask, memory, profile.single_write)
    for step in (step for sequences in profile.sequences().values() for step in sequences.steps):
        if step.read_at is not None:
            registers.read_at[step.address] = step.read_at, step.read_width
    if (unlock := profile.unlock) and isinstance(unlock.value, float):
        registers.unlock = Write(unlock.address, profile.target(unlock).encode(unlock.value))
    return registers


def _tenths(seconds: float) -> int:
    return min(math.ceil(seconds * 10), 0x7FFF)
