"""Fronius GEN24 with integer models: the inverter's unit. Its meter is a SunSpec device of its own."""

from collections.abc import Container
from typing import ClassVar

from firmware_stubs.hybrid import OWNERS_MIN_SOC, rating_w
from firmware_stubs.sunspec import Common, SunSpec
from firmware_stubs.sunspec_inverter import STRING_V, Controls, Inverter, Nameplate, Settings
from firmware_stubs.sunspec_model import HUNDRED_PERCENT, Device, Model, acc32, finest_scale
from firmware_stubs.sunspec_storage import PACK_V, Storage
from firmware_stubs.terminals import BatteryTerminals, PvTerminals, Terminals
from firmware_stubs.words import text, u16

RESERVE = 7
NAMES = ("MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4")
SHARES = (0.6, 0.4)


class FroniusGen24(SunSpec):
    reply_seconds = 0.1

    def _chain(self, terminals: Terminals) -> list[Model]:
        pv, battery = terminals.pv or PvTerminals(rating_w(terminals)), terminals.battery
        settings = Settings(pv)
        status = Model(122, 44, signed=[29, 30, 32, 45], zero=[*range(5, 29), *range(37, 41)])
        status.put(2, 7 if terminals.pv else 0, 7 if battery else 0)  # connected, available and operating
        return [
            Common("Fronius", "Symo GEN24 10.0", 65),
            Inverter(self, terminals),
            Nameplate(terminals),
            settings,
            status,
            Controls(self, pv, settings.max_w),
            Channels(self, pv, battery),
            Gen24Storage(self, battery) if battery else Model(124, 24, signed=[12, 13, *range(18, 26)], zero=[2]),
        ]


class Gen24Storage(Storage):
    """Model 124. The revert time can be written and read back, and does nothing. The owner's reserve is stored."""

    allowed: ClassVar[dict[int, Container[int]]] = Storage.allowed | {RESERVE: range(HUNDRED_PERCENT + 1)}
    stored = (RESERVE,)

    def __init__(self, device: Device, battery: BatteryTerminals) -> None:
        super().__init__(device, battery)
        self.put(RESERVE, 100 * OWNERS_MIN_SOC)
        self.put(21, -2)  # MinRsvPct_SF

    def tick(self) -> None:
        self.drive(self.words)

    def drive(self, words: list[int]) -> None:
        super().drive(words)
        battery = self._battery
        if 100 * battery.soc_percent <= words[RESERVE]:
            battery.low_w, battery.high_w = max(battery.low_w, 0.0), max(battery.high_w, 0.0)


class Channels(Model):
    """Model 160. The battery shows as two more modules, so the sum of all modules is not the PV power."""

    def __init__(self, device: Device, pv: PvTerminals, battery: BatteryTerminals | None) -> None:
        self._device, self._pv, self._battery = device, pv, battery
        self._starts = range(10, 90 if battery else 50, 20)
        counters = [start + offset for start in self._starts for offset in (12, 13)]
        super().__init__(160, 8 + 20 * len(self._starts), signed=[s + 16 for s in self._starts], zero=counters)
        self.put(2, -2, -2, -2, 0)  # at this DCV_SF, a string's voltage needs all 16 bits
        self.put(8, len(self._starts))
        for number, (start, name) in enumerate(zip(self._starts, NAMES), 1):
            self.put(start, number, *text(name, 8))

    def read(self) -> list[int]:
        if self._device.sentinels:
            return self.words
        words = self.words.copy()
        for start, share in zip(self._starts, SHARES):
            words[start + 12 : start + 14] = acc32(share * self._pv.yield_wh)
        if self._device.asleep:
            return words
        battery_w = self._battery.power_w if self._battery else 0.0
        watts = [share * self._pv.power_w for share in SHARES] + [battery_w, -battery_w]
        volts = [STRING_V, STRING_V, PACK_V, PACK_V]
        # The scale factors follow the values, as the capture's suggest.
        amps_scale, watts_scale = finest_scale(max(watts) / PACK_V, 0xFFFE), finest_scale(max(watts), 0xFFFE)
        words[2], words[4] = amps_scale & 0xFFFF, watts_scale & 0xFFFF
        for start, power_w, voltage_v in zip(self._starts, watts, volts):
            words[start + 9] = u16(power_w / voltage_v / 10.0**amps_scale)
            words[start + 10] = u16(100 * voltage_v)
            words[start + 11] = u16(power_w / 10.0**watts_scale)
        return words
