"""The SunSpec models of a battery: 124 and 802."""

import math
from collections.abc import Container
from typing import ClassVar

from firmware_stubs.firmware import ILLEGAL_VALUE, Refusal
from firmware_stubs.sunspec_model import HUNDRED_PERCENT, SECONDS, ControlModel, Device, Model, Range
from firmware_stubs.terminals import BatteryTerminals
from firmware_stubs.words import to_int, u16

PACK_V = 400
EMPTY, DISCHARGING, CHARGING, FULL, HOLDING = range(2, 7)
MODE, OUT_RATE, IN_RATE, WINDOW, REVERT, RAMP, GRID_CHARGING = 5, 12, 13, 14, 15, 16, 17
CAP_CHARGE, CAP_DISCHARGE = 1, 2  # bits of the mode
AUTO = {MODE: 0, OUT_RATE: HUNDRED_PERCENT, IN_RATE: HUNDRED_PERCENT}
SIGNED_PERCENT = frozenset(rate & 0xFFFF for rate in range(-HUNDRED_PERCENT, HUNDRED_PERCENT + 1))


class Storage(ControlModel):
    """Model 124, as a Fronius GEN24 reads it. Window and ramp times are stored, but a cap takes effect at once."""

    allowed: ClassVar[dict[int, Container[int]]] = {
        MODE: range(4),
        OUT_RATE: SIGNED_PERCENT,
        IN_RATE: SIGNED_PERCENT,
        WINDOW: SECONDS,
        REVERT: SECONDS,
        RAMP: SECONDS,
        GRID_CHARGING: (0, 1),
    }
    power_on: ClassVar = AUTO | {WINDOW: 0, REVERT: 0, RAMP: 0, GRID_CHARGING: 0}
    revert_offset = REVERT

    def __init__(self, device: Device, battery: BatteryTerminals) -> None:
        super().__init__(124, 24, signed=range(18, 26))
        self.device = device
        self._battery = battery
        step_w = self.rate(18, {2: max(battery.max_charge_w, battery.max_discharge_w)})
        self._max_w = self.words[2] * step_w
        self.put(3, 100, 100)  # WChaGra, WDisChaGra: the full range within a second
        self.put(19, 0)
        self.put(22, -2)  # ChaState_SF
        self.put(25, -2)  # InOutWRte_SF

    def read(self) -> list[int]:
        if self.device.sentinels:
            return self.words
        words = self.words.copy()
        words[8] = u16(self._battery.soc_percent * 100)
        words[11] = _charge_state(self._battery)
        return words

    def drive(self, words: list[int]) -> None:
        low_w = 0.0 - self._watts(words[OUT_RATE]) if words[MODE] & CAP_DISCHARGE else -math.inf
        high_w = self._watts(words[IN_RATE]) if words[MODE] & CAP_CHARGE else math.inf
        if low_w > high_w:
            raise Refusal(ILLEGAL_VALUE)
        self._battery.low_w = low_w if words[GRID_CHARGING] else min(low_w, 0.0)
        self._battery.high_w = high_w

    def revert(self) -> None:
        for offset, value in AUTO.items():
            self.put(offset, value)
        self.drive(self.words)

    def _watts(self, rate: int) -> float:
        return self._max_w * to_int([rate], signed=True) / HUNDRED_PERCENT


class Battery(Model):
    """Model 802. Discharge is positive. The maxima are the inverter's: it knows no BMS limits."""

    def __init__(self, device: Device, battery: BatteryTerminals) -> None:
        super().__init__(802, 62, signed=[44, 47, 49, *range(52, 64)])
        self._device = device
        self._battery = battery
        peak_w = max(battery.max_charge_w, battery.max_discharge_w)
        self._amps = Range(self, 61, peak_w / PACK_V)
        self._watts = Range(self, 63, peak_w)
        self.rate(52, {2: battery.capacity_wh / PACK_V})
        self.rate(53, {3: battery.capacity_wh})
        self.rate(54, {4: battery.max_charge_w, 5: battery.max_discharge_w})
        self.rate(62, {45: battery.max_charge_w / PACK_V, 46: battery.max_discharge_w / PACK_V})
        self.put(17, 0)  # LocRemCtl: remote
        self.put(21, 4, 3)  # lithium-ion, connected
        self.put(26, *[0] * 8)  # no events
        self.put(56, -2)  # SoC_SF
        self.put(58, 0, -1)  # SoH_SF, V_SF

    def read(self) -> list[int]:
        if self._device.sentinels:
            return self.words
        battery = self._battery
        words = self.words.copy()
        words[11] = u16(battery.soc_percent * 100)
        words[13] = 100  # SoH
        words[16] = _charge_state(battery)
        words[34] = PACK_V * 10
        self._amps.fill(words, {44: -battery.power_w / PACK_V})
        self._watts.fill(words, {47: -battery.power_w}, self._device.shifting_scale)
        return words


def _charge_state(battery: BatteryTerminals) -> int:
    if battery.power_w:
        return CHARGING if battery.power_w > 0 else DISCHARGING
    if battery.soc_percent >= 100:
        return FULL
    return EMPTY if battery.soc_percent <= 0 else HOLDING
