"""The parts that SunSpec models are made of. Offsets count from a model's ID register."""

import math
from collections.abc import Container, Iterable
from typing import ClassVar, Protocol

from firmware_stubs.firmware import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refusal
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import i16, split

HUNDRED_PERCENT = 10_000  # at a scale factor of -2
SECONDS = range(0xFFFF)


class Device(Protocol):
    """What a model needs to know of the device that holds it."""

    terminals: Terminals
    now_s: float
    sentinels: bool
    asleep: bool
    shifting_scale: bool
    stale_limit_registers: bool


class Model:
    """Starts with every point "not implemented": 0x8000 if signed or a scale factor, 0 if a counter or text."""

    allowed: ClassVar[dict[int, Container[int]]] = {}  # raw values by offset; all other points are read-only
    stored: ClassVar[Container[int]] = ()  # the offsets that are kept in flash

    def __init__(self, model_id: int, length: int, signed: Iterable[int] = (), zero: Iterable[int] = ()) -> None:
        self.words = [model_id, length] + [0xFFFF] * length
        for offset in signed:
            self.words[offset] = 0x8000
        for offset in zero:
            self.words[offset] = 0

    def read(self) -> list[int]:
        return self.words

    def write(self, offset: int, values: list[int]) -> None:
        raise Refusal(ILLEGAL_ADDRESS)

    def tick(self) -> None:
        """Catch up with the device's clock."""

    def reboot(self) -> None:
        """Forget every volatile setting."""

    def put(self, offset: int, *values: int) -> None:
        self.words[offset : offset + len(values)] = [value & 0xFFFF for value in values]

    def rate(self, scale_offset: int, values: dict[int, float]) -> float:
        """Store unsigned ratings that share a scale factor. Returns the worth of one count."""
        scale = finest_scale(max(values.values()), 0xFFFE)
        self.put(scale_offset, scale)
        for offset, value in values.items():
            self.put(offset, round(value / 10.0**scale))
        return 10.0**scale


class ControlModel(Model):
    """A model with settings and a revert timer, which any accepted write restarts."""

    power_on: ClassVar[dict[int, int]]
    revert_offset: ClassVar[int]
    device: Device
    revert_at_s = math.inf

    def write(self, offset: int, values: list[int]) -> None:
        end = offset + len(values)
        if any(point not in self.allowed for point in range(offset, end)):
            raise Refusal(ILLEGAL_ADDRESS)
        if any(value not in self.allowed[point] for point, value in enumerate(values, offset)):
            raise Refusal(ILLEGAL_VALUE)
        words = self.words[:offset] + values + self.words[end:]
        self.drive(words)
        self.words = words
        self.restart(range(offset, end))

    def restart(self, written: range) -> None:
        self.revert_at_s = self.device.now_s + (self.words[self.revert_offset] or math.inf)

    def tick(self) -> None:
        if self.device.now_s >= self.revert_at_s:
            self.revert_at_s = math.inf
            self.revert()

    def reboot(self) -> None:
        for offset, value in self.power_on.items():
            if offset not in self.stored:
                self.put(offset, value)
        self.revert_at_s = math.inf
        self.drive(self.words)

    def drive(self, words: list[int]) -> None:
        """Drive the terminals from these settings, or refuse them and change nothing."""
        raise NotImplementedError

    def revert(self) -> None:
        raise NotImplementedError


class Range:
    """The scale factor of live values. It suits the rating, and steps up only for a value that would overflow."""

    def __init__(self, model: Model, offset: int, rating: float) -> None:
        self._offset = offset
        self._rated_scale = finest_scale(rating, 0x7FFE)
        self._last_scale = self._rated_scale
        model.put(offset, self._rated_scale)

    def fill(self, words: list[int], values: dict[int, float], shifting: bool = False) -> None:
        peak = max(map(abs, values.values()))
        scale = self._rated_scale
        if shifting or peak > 0x7FFE * 10.0**scale:
            scale = finest_scale(peak, 0x7FFE)
            if shifting and scale == self._last_scale:
                scale += 1
        self._last_scale = scale
        words[self._offset] = scale & 0xFFFF
        step = 10.0**scale
        for offset, value in values.items():
            words[offset] = i16(value / step)


def finest_scale(value: float, highest_raw: int) -> int:
    scale = -2
    while scale < 10 and value > highest_raw * 10.0**scale:
        scale += 1
    return scale


def acc32(energy_wh: float) -> list[int]:
    """Rolls over. As on real devices, a counter that is still at 0 looks "not implemented"."""
    return split(int(energy_wh), 2)
