"""Drivers that reach the simulated devices without Modbus frames, for runs of many days.

Commands still pass from the real driver to the real firmware, register by register, so revert timers, flash wear and
each profile's abilities are as on a wire. Polls are the bulk of the work: while a device is sound, most of them take
the quick values straight from its terminals, and take as long as the last real poll did.
"""

import asyncio
import math

from drivers.bus import Bus
from drivers.device import Device
from drivers.errors import NoAnswer
from drivers.frames import Request
from drivers.memory import Memory
from drivers.readings import (
    BatteryReading,
    HeaterReading,
    MeterReading,
    PhaseReading,
    PvReading,
    Reading,
    WallboxReading,
)
from drivers.turns import Unit as DriversUnit
from edge.config.site import Site
from edge.field.devices import Connect, connect
from firmware_stubs import Terminals
from hil_sim.bench import Bench
from hil_sim.unit import Unit
from hil_sim.wire import Wire

_REAL_POLL_EVERY_S = 20.0  # sooner than any timer that a poll restarts
_LEVEL_STEP_PERCENT = 0.1
_BRIEF_S = 0.1  # a poll's time is rounded to this, since each timer costs processor time


def without_frames(bench: Bench) -> Connect:
    def connect_directly(site: Site, name: str, _: Bus, memory: Memory | None) -> Device:
        bus = _DirectBus(bench.wire_of[name], bench.units[name])
        device = connect(site, name, bus, memory)
        device.read = _QuickPolls(device, bus).read  # type: ignore[method-assign]
        return device

    return connect_directly


class _DirectBus(Bus):
    """One device's use of a wire. Requests take their turn and their time on it, and can be lost."""

    def __init__(self, wire: Wire, unit: Unit) -> None:
        super().__init__(wire.url)
        self.wire, self.simulated = wire, unit
        self.on_line_s = self.gap_s = self.ready_at = 0.0
        self.reads = 0
        self.has_failed = False

    async def ask(self, unit: DriversUnit, request: Request) -> list[int]:
        loop, wire, simulated = asyncio.get_running_loop(), self.wire, self.simulated
        while (wait_s := self.ready_at - loop.time()) > 1e-6:
            await asyncio.sleep(wait_s)
        self.gap_s = unit.gap_s
        if wire.is_unplugged or wire.is_taken:
            self.has_failed = True
            raise NoAnswer(f"the connection to {wire.url.place} was lost")
        bytes_s = (len(request.pdu) + request.reply_bytes + 6) * wire.url.byte_s
        reply_s = simulated.firmware.reply_seconds + simulated.delay_s
        is_heard = not (simulated.is_silent or wire.happens(simulated.drop))
        reply = wire.answer(simulated, request.pdu) if is_heard else b""
        is_lost = not reply or reply_s > unit.timeout_s or wire.happens(simulated.corrupt)
        busy_s = bytes_s + wire.url.gap_s + (unit.timeout_s if is_lost else reply_s)
        self.on_line_s += busy_s * request.is_read
        self.reads += request.is_read
        ends_at = self.occupy(loop.time(), busy_s)
        self.ready_at = ends_at + unit.gap_s
        await asyncio.sleep(ends_at - loop.time())
        if is_lost:
            self.has_failed = True
            raise NoAnswer(f"no answer from unit {unit.number}")
        return request.decode(reply)

    def occupy(self, at: float, seconds: float) -> float:
        """Books the wire from `at`, or from when it is next free. Returns the time at which the booking ends."""
        self.wire.free_at = max(self.wire.free_at, at) + seconds
        return self.wire.free_at


class _QuickPolls:
    def __init__(self, device: Device, bus: _DirectBus) -> None:
        self._read_registers, self._bus = device.read, bus
        self._last: Reading | None = None  # the last real poll, which shows which values the profile reads
        self._slow: object = None
        self._due_at = self._ready_at = -math.inf
        self._on_line_s = self._gaps_s = 0.0
        self._sound_polls = 0

    async def read(self) -> Reading:
        loop, bus = asyncio.get_running_loop(), self._bus
        now, terminals = loop.time(), bus.simulated.firmware.terminals
        bus.wire.refresh(bus.simulated)
        slow = _slow_values(terminals)
        if self._last is None or now >= self._due_at or slow != self._slow or not self._is_sound():
            self._slow, self._due_at = slow, now + _REAL_POLL_EVERY_S
            return await self._poll(terminals)
        reading, begins = _updated(self._last, terminals), max(now, self._ready_at)
        ends_at = max(bus.occupy(now, self._on_line_s), begins + self._on_line_s + self._gaps_s)
        self._ready_at = ends_at + bus.gap_s
        if ends_at - now >= _BRIEF_S:
            await asyncio.sleep(round((ends_at - now) / _BRIEF_S) * _BRIEF_S)
        return reading

    async def _poll(self, terminals: Terminals) -> Reading:
        bus = self._bus
        self._last, bus.has_failed, bus.on_line_s, bus.reads = None, False, 0.0, 0
        was_sound = self._is_sound()
        reading = await self._read_registers()
        self._sound_polls = self._sound_polls + 1 if was_sound and self._is_sound() and not reading.is_blank else 0
        if self._sound_polls < 2:  # the first poll includes discovery, so its time is not typical
            return reading
        self._last, self._on_line_s, self._gaps_s = reading, bus.on_line_s, bus.gap_s * max(bus.reads - 1, 0)
        return _updated(reading, terminals)  # or a counter would step back to its register's resolution

    def _is_sound(self) -> bool:
        bus = self._bus
        return not (bus.has_failed or bus.wire.is_unplugged or bus.wire.is_taken or bus.simulated.is_impaired)


def _slow_values(terminals: Terminals) -> object:
    """The values that only a real poll brings. A change in any of them causes one."""
    battery, car, heater = terminals.battery, terminals.car, terminals.heater
    return (
        battery and (battery.soc_percent // _LEVEL_STEP_PERCENT, battery.charge_limit_w, battery.discharge_limit_w),
        car and (car.is_plugged, car.is_full, car.offered_a > 0, car.offered_phases, car.power_w > 0),
        heater and (heater.sg_state, heater.power_w > 0),
        terminals.temperatures_c and [(n, value_c // 1) for n, value_c in terminals.temperatures_c.items()],
    )


def _updated(reading: Reading, terminals: Terminals) -> Reading:
    """An earlier reading, with the powers, counters and contacts of now. What it lacked, it still lacks."""
    meter, pv, battery, wallbox = reading.meter, reading.pv, reading.battery, reading.wallbox
    if meter and (grid := terminals.grid):
        powers_w, currents_a = grid.power_w, grid.current_a
        if len(meter.phases) == 1:  # a single-phase meter carries the whole site
            powers_w, currents_a = [sum(powers_w)], [abs(sum(powers_w)) / (grid.voltage_v[0] or math.inf)]
        phases = tuple(
            PhaseReading(_if_known(old.voltage_v, volts), _if_known(old.current_a, amps), _if_known(old.power_w, watts))
            for old, volts, amps, watts in zip(meter.phases, grid.voltage_v, currents_a, powers_w)
        )
        counters = _if_known(meter.import_wh, grid.import_wh), _if_known(meter.export_wh, grid.export_wh)
        meter = MeterReading(sum(grid.power_w), *counters, phases)
    if pv and (array := terminals.pv):
        pv = PvReading(_if_known(pv.power_w, array.power_w), _if_known(pv.yield_wh, array.yield_wh))
    if battery and (cells := terminals.battery):
        limits = battery.charge_limit_w, battery.discharge_limit_w
        battery = BatteryReading(battery.soc_percent, _if_known(battery.power_w, cells.power_w), *limits)
    if wallbox and (car := terminals.car):
        wallbox = WallboxReading(
            wallbox.is_plugged, car.power_w, _if_known(wallbox.energy_wh, car.energy_wh), wallbox.phases
        )
    relays, inputs = _contacts(reading.relays, terminals.coils), _contacts(reading.inputs, terminals.inputs)
    heater = reading.heater
    if heater and terminals.heater and terminals.heater.power_w:
        heater = HeaterReading(terminals.heater.power_w)
    return Reading(meter, pv, battery, relays, inputs, wallbox, reading.temperatures_c, heater, reading.sg_ready)


def _if_known(was: float | None, now: float) -> float | None:
    return None if was is None else now


def _contacts(were: tuple[bool | None, ...] | None, now: dict[int, bool]) -> tuple[bool | None, ...] | None:
    return were and tuple(None if was is None else now.get(channel, False) for channel, was in enumerate(were, 1))
