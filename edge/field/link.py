"""One device as the controller knows it: its latest readings, their expiry, and back-off when it is silent."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any, Protocol

from drivers.device import Device
from drivers.errors import DeviceError
from drivers.memory import FlashBudgetSpent
from drivers.readings import BatteryReading, MeterReading, PvReading, Reading, WallboxReading
from edge.domain.troubles import Code, Trouble
from edge.events import Events
from edge.field.plausible import Bound, size_w

log = logging.getLogger(__name__)

_MISSES_TO_OFFLINE = 2
_LONGEST_BACK_OFF_S = 30.0
_LONGEST_METER_BACK_OFF_S = 5.0
FROZEN_AFTER_S = 60.0  # mains voltage never holds still this long
TEMPERATURE_HOLDS_S = 60.0  # at the least: it moves slowly, and a probe misses a reading now and then
_FROZEN = "its values are frozen"


class AnyLink(Protocol):
    """What a Modbus device and an OCPP station's connector both tell."""

    @property
    def title(self) -> str: ...
    @property
    def is_online(self) -> bool: ...
    @property
    def answered_at(self) -> float: ...
    @property
    def error(self) -> str: ...
    @property
    def write_error(self) -> str: ...
    @property
    def wallbox(self) -> WallboxReading | None: ...
    def troubles(self) -> Iterator[Trouble]: ...


class Link:
    def __init__(
        self, name: str, device: Device, expires_s: float, events: Events, bounds: Mapping[str, Bound] = {}
    ) -> None:
        self.bounds = bounds
        self._doubted_w: dict[str, float] = {}
        self.name, self.device, self.expires_s, self._events = name, device, expires_s, events
        self.error = "not read yet"
        self.write_error = ""
        self.answered_at = -math.inf
        self._parts: dict[str, tuple[Any, float]] = {}  # the last good value of each, and when it was asked for
        self._temperatures: dict[int, tuple[float, float]] = {}  # likewise, by channel
        self._made_at = self._whole_at = self._obeyed_at = _now()
        self._is_out_of_writes = False
        self._misses = 0
        self._retry_at = -math.inf
        self._life: object = None
        self._moved_at = -math.inf
        self._polling: asyncio.Task[None] | None = None
        self._writing: asyncio.Task[None] | None = None

    @property
    def title(self) -> str:
        return self.device.profile.title

    @property
    def is_online(self) -> bool:
        return self._misses < _MISSES_TO_OFFLINE and self.answered_at > -math.inf

    @property
    def meter(self) -> tuple[MeterReading, float] | None:
        return (meter, self._moved_at) if (meter := self._fresh("meter")) else None

    @property
    def pv(self) -> PvReading | None:
        return self._fresh("pv")  # type: ignore[no-any-return]

    @property
    def battery(self) -> BatteryReading | None:
        return self._fresh("battery")  # type: ignore[no-any-return]

    @property
    def wallbox(self) -> WallboxReading | None:
        return self._fresh("wallbox")  # type: ignore[no-any-return]

    @property
    def heater_w(self) -> float | None:
        return heater.power_w if (heater := self._fresh("heater")) else None

    @property
    def sg_state(self) -> int | None:
        return sg_ready.state if (sg_ready := self._fresh("sg_ready")) else None

    def temperature_c(self, channel: int) -> float | None:
        value_c, asked_at = self._temperatures.get(channel, (None, -math.inf))
        return value_c if _now() - asked_at <= max(self.expires_s, TEMPERATURE_HOLDS_S) else None

    def input(self, channel: int) -> bool | None:
        inputs = self._fresh("inputs")
        return inputs[channel - 1] if inputs else None

    def relay(self, channel: int) -> bool | None:
        relays = self._fresh("relays")
        return relays[channel - 1] if relays else None

    def troubles(self) -> Iterator[Trouble]:
        """A few lost frames are none."""
        now, name = _now(), self.name
        if now - max(self.answered_at, self._made_at) > self.expires_s:
            yield Trouble(Code.OFFLINE, name, f"{name} does not answer: {self.error}. Check its power and its cable.")
        elif self.error == _FROZEN:
            yield Trouble(Code.FROZEN, name, f"{name} answers, but no digit has moved for a minute. Restart it.")
        elif not self._misses and self.error and now - self._whole_at > self.expires_s:
            advice = f"Check its sensors, and whether {self.device.profile.name} is the right profile"
            yield Trouble(Code.IMPLAUSIBLE, name, f"{name}{self.error.removeprefix('it')}. {advice}.")
        elif self._is_out_of_writes and self.write_error:
            yield Trouble(Code.FLASH_SPENT, name, f"{name} is left alone for now, as {self.write_error}.")
        elif self.write_error and now - self._obeyed_at > self.expires_s:
            yield Trouble(Code.COMMAND_FAILED, name, f"{name} does not take a command: {self.write_error}.")

    def start_poll(self) -> asyncio.Task[None] | None:
        """The poll, if one was begun that is worth waiting for."""
        if _is_running(self._polling) or _now() < self._retry_at:
            return None
        self._polling = asyncio.create_task(self.poll())
        return self._polling if self._misses < _MISSES_TO_OFFLINE or self.meter else None

    def start_write(self, write: Callable[[], Awaitable[None]]) -> bool:
        """Commands are sent anew each cycle, so one that finds the device busy or silent is simply dropped."""
        if is_free := self.is_online and not _is_running(self._writing):
            self._writing = asyncio.create_task(self._write(write))
        return is_free

    async def stop(self) -> None:
        tasks = [task for task in (self._polling, self._writing) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def poll(self) -> None:
        asked_at = _now()
        try:
            reading = await self.device.read()
        except Exception as error:
            self._miss(self._in_words(error))
            return
        self._misses, self.answered_at = 0, _now()
        self.error = "it answers, but has no value" if reading.is_blank else ""
        self._keep(reading, asked_at)
        self._whole_at = self._whole_at if self.error else self.answered_at
        self._events.on_change(self, self.error, f"{self.name}: {self.error or 'online'}", bool(self.error))

    def _keep(self, reading: Reading, asked_at: float) -> None:
        parts: dict[str, object] = {"pv": reading.pv, "relays": reading.relays, "inputs": reading.inputs}
        if reading.wallbox and None not in (reading.wallbox.is_plugged, reading.wallbox.power_w):
            parts["wallbox"] = reading.wallbox
        if reading.heater and reading.heater.power_w is not None:
            parts["heater"] = reading.heater
        if reading.sg_ready and reading.sg_ready.state:
            parts["sg_ready"] = reading.sg_ready
        for channel, value_c in enumerate(reading.temperatures_c or (), 1):
            if value_c is not None:
                self._temperatures[channel] = value_c, asked_at
        if reading.battery and reading.battery.soc_percent is not None:
            parts["battery"] = reading.battery
        if reading.meter and reading.meter.power_w is not None and self._is_possible("meter", reading.meter):
            # A hybrid without voltages can hold its grid power still for hours, so its other values count as life.
            has_voltage = any(phase.voltage_v for phase in reading.meter.phases)
            if (life := reading.meter if has_voltage else reading) != self._life or reading.meter.is_dead:
                self._life, self._moved_at = life, asked_at
            if asked_at - self._moved_at < FROZEN_AFTER_S * (1 if has_voltage else 15):
                parts["meter"] = reading.meter
            else:
                self.error = _FROZEN
        for name, part in parts.items():
            if (
                part
                and (name == "meter" or self._is_possible(name, part))
                and asked_at >= self._parts.get(name, (None, -math.inf))[1]
            ):
                self._parts[name] = part, asked_at

    def _is_possible(self, name: str, part: object) -> bool:
        if (bound := self.bounds.get(name)) is None or (power_w := size_w(part)) <= bound.doubted_w:
            self._doubted_w.pop(name, None)
            return True
        if power_w > bound.most_w:
            self.error = f"it answers, but shows {power_w / 1000:,.0f} kW, which is impossible at this site"
        before_w, self._doubted_w[name] = self._doubted_w.get(name, 0.0), power_w
        return max(power_w, before_w) <= bound.most_w and 0.5 < before_w / power_w < 2

    def _fresh(self, name: str) -> Any:
        part, asked_at = self._parts.get(name, (None, -math.inf))
        return part if _now() - asked_at <= self.expires_s else None

    def _in_words(self, error: Exception) -> str:
        """A fault in one device's driver takes out that device alone."""
        if isinstance(error, DeviceError):
            return str(error)
        if (text := f"its driver failed with {error!r}") not in (self.error, self.write_error):
            log.exception("%s: %s", self.name, text)
        return text

    def _miss(self, error: str) -> None:
        self._misses += 1
        self.error = error
        if self._misses >= _MISSES_TO_OFFLINE and self.meter is None:  # a meter is asked on while its reading holds
            longest_s = _LONGEST_METER_BACK_OFF_S if self.device.unit.urgent else _LONGEST_BACK_OFF_S
            self._retry_at = _now() + min(2.0 ** min(self._misses - _MISSES_TO_OFFLINE, 10) / 2, longest_s)
            self._events.on_change(self, "offline", f"{self.name}: offline: {error}", True)

    async def _write(self, write: Callable[[], Awaitable[None]]) -> None:
        try:
            await write()
            self.write_error, self._obeyed_at = "", _now()
        except Exception as error:
            self.write_error, self._is_out_of_writes = self._in_words(error), isinstance(error, FlashBudgetSpent)
        text = f"a command failed: {self.write_error}" if self.write_error else "it takes commands again"
        self._events.on_change(
            (self, "write"), bool(self.write_error) or None, f"{self.name}: {text}", bool(self.write_error)
        )


def _now() -> float:
    return asyncio.get_running_loop().time()


def _is_running(task: asyncio.Task[None] | None) -> bool:
    if task and task.done() and not task.cancelled():
        task.result()  # a bug in a driver must not pass in silence
    return task is not None and not task.done()
