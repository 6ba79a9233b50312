"""The SunSpec models of an inverter and its PV side: 103, 120, 121, 123 and 160."""

import math
from collections.abc import Container
from typing import ClassVar

from firmware_stubs.sunspec_model import HUNDRED_PERCENT, SECONDS, ControlModel, Device, Model, Range, acc32
from firmware_stubs.terminals import BatteryTerminals, GridTerminals, PvTerminals, Terminals
from firmware_stubs.words import text, u16

NOMINAL_V = 230
STRING_V = 600
SLEEPING, TRACKING, THROTTLED, STANDBY = 2, 4, 5, 8
CONN, LIMIT_PERCENT, WINDOW, REVERT, RAMP, LIMIT_ENABLED = range(4, 10)


def ac_rating_w(pv: PvTerminals) -> float:
    return pv.inverter_w or pv.rated_w


def battery_rating_w(battery: BatteryTerminals | None) -> float:
    return max(battery.max_charge_w, battery.max_discharge_w) if battery else 0.0


def pv_under_cap_w(cap_w: float, terminals: Terminals) -> float:
    """A power limit is on the AC output, so a hybrid's PV may also give what its battery takes."""
    return max(cap_w + (terminals.battery.power_w if terminals.battery else 0.0), 0.0)


def output_w(terminals: Terminals) -> float:
    pv, battery = terminals.pv, terminals.battery
    return (pv.power_w if pv else 0.0) - (battery.power_w if battery else 0.0)


def operating_state(terminals: Terminals) -> int:
    pv = terminals.pv
    if pv and pv.limit_w < pv.rated_w and pv.power_w >= pv.limit_w - 1:
        return THROTTLED
    if output_w(terminals) or (pv and pv.power_w):
        return TRACKING
    return STANDBY if terminals.battery else SLEEPING


class Inverter(Model):
    """Model 103. It has no losses, so its DC power is its AC output: PV less what goes into the battery."""

    def __init__(self, device: Device, terminals: Terminals) -> None:
        super().__init__(103, 50, signed=[14, *range(18, 24), 28, *range(30, 37)], zero=[24, 25])
        self._device = device
        self._terminals, self._pv = terminals, terminals.pv
        self._grid = terminals.grid or GridTerminals()
        peak_w = (self._pv.rated_w if self._pv else 0.0) + battery_rating_w(terminals.battery)
        self._amps = Range(self, 6, peak_w / NOMINAL_V)
        self._ac_watts = Range(self, 15, peak_w)
        self._dc_watts = Range(self, 32, peak_w)
        self.put(13, -1)  # V_SF
        self.put(17, -2)  # Hz_SF
        self.put(26, 0)  # WH_SF
        self.put(37, -1)  # Tmp_SF
        self.put(40, 0, 0, 0, 0)  # no events

    def read(self) -> list[int]:
        device, pv = self._device, self._pv
        if device.sentinels:
            return self.words
        words = self.words.copy()
        if pv:
            words[24:26] = acc32(pv.yield_wh)
        if device.asleep:
            return words
        power_w = output_w(self._terminals)
        phase_a = abs(power_w) / (sum(self._grid.voltage_v) or math.inf)
        self._amps.fill(words, {2: 3 * phase_a, 3: phase_a, 4: phase_a, 5: phase_a})
        words[10:13] = [u16(volts * 10) for volts in self._grid.voltage_v]
        self._ac_watts.fill(words, {14: power_w}, device.shifting_scale)
        words[16] = u16(self._grid.frequency_hz * 100)
        self._dc_watts.fill(words, {31: power_w}, device.shifting_scale)
        words[33] = 350  # TmpCab
        words[38] = operating_state(self._terminals)
        return words


class Nameplate(Model):
    """Model 120."""

    def __init__(self, terminals: Terminals) -> None:
        super().__init__(120, 26, signed=[*range(7, 12), *range(13, 19), 20, 22, 24, 26, 27])
        pv, battery = terminals.pv, terminals.battery
        rated_w = ac_rating_w(pv) if pv else battery_rating_w(battery)
        self.put(2, 82 if battery else 4)  # DERTyp: PV with storage, or PV
        self.rate(4, {3: rated_w})
        self.rate(6, {5: rated_w})
        self.rate(13, {12: rated_w / (3 * NOMINAL_V)})
        if battery:
            self.rate(20, {19: battery.capacity_wh})
            self.rate(24, {23: battery.max_charge_w})
            self.rate(26, {25: battery.max_discharge_w})


class Settings(Model):
    """Model 121. The installer's settings, which Modbus cannot change."""

    def __init__(self, pv: PvTerminals) -> None:
        super().__init__(121, 30, signed=[*range(8, 12), *range(13, 17), *range(22, 32)])
        step_w = self.rate(22, {2: ac_rating_w(pv)})
        self.max_w = self.words[2] * step_w
        self.put(3, NOMINAL_V, 0)  # VRef, VRefOfs
        self.put(23, 0, 0)


class Controls(ControlModel):
    """Model 123. Window and ramp times are stored, but a limit takes effect at once."""

    allowed: ClassVar[dict[int, Container[int]]] = {
        CONN: (0, 1),
        LIMIT_PERCENT: range(HUNDRED_PERCENT + 1),
        WINDOW: SECONDS,
        REVERT: SECONDS,
        RAMP: SECONDS,
        LIMIT_ENABLED: (0, 1),
    }
    power_on: ClassVar = {CONN: 1, LIMIT_PERCENT: HUNDRED_PERCENT, WINDOW: 0, REVERT: 0, RAMP: 0, LIMIT_ENABLED: 0}
    revert_offset = REVERT

    def __init__(self, device: Device, pv: PvTerminals, max_w: float) -> None:
        super().__init__(123, 24, signed=[10, 15, 16, 17, 24, 25])
        self.device = device
        self._pv = pv
        self._max_w = max_w
        self._cap_w = math.inf
        self.put(23, -2)  # WMaxLimPct_SF

    def drive(self, words: list[int]) -> None:
        self._cap_w = self._max_w * words[LIMIT_PERCENT] / HUNDRED_PERCENT if words[LIMIT_ENABLED] else math.inf
        self._cap_w = self._cap_w if words[CONN] else 0.0
        self._pv.limit_w = pv_under_cap_w(self._cap_w, self.device.terminals)

    def tick(self) -> None:
        super().tick()
        self._pv.limit_w = pv_under_cap_w(self._cap_w, self.device.terminals)

    def revert(self) -> None:
        words = self.words.copy()
        words[LIMIT_PERCENT], words[LIMIT_ENABLED] = HUNDRED_PERCENT, 0
        self.drive(words)
        if not self.device.stale_limit_registers:
            self.words = words


class Trackers(Model):
    """Model 160. Unequal strings, so that a reader has to add them up. Every module is PV, even on a hybrid."""

    def __init__(self, device: Device, pv: PvTerminals, shares: tuple[float, ...] = (0.6, 0.4)) -> None:
        self.shares = {10 + 20 * module: share for module, share in enumerate(shares)}  # by the module's offset
        counters = [start + offset for start in self.shares for offset in (12, 13)]
        super().__init__(160, 8 + 20 * len(shares), signed=[start + 16 for start in self.shares], zero=counters)
        self._device = device
        self._pv = pv
        self._amps = Range(self, 2, pv.rated_w / STRING_V)
        self._watts = Range(self, 4, pv.rated_w)
        self.put(3, -1)  # DCV_SF
        self.put(5, 0, 0, 0, len(self.shares))  # DCWH_SF, no events, N
        for number, start in enumerate(self.shares, 1):
            self.put(start, number, *text(f"MPPT {number}", 8))

    def read(self) -> list[int]:
        device = self._device
        if device.sentinels:
            return self.words
        words = self.words.copy()
        for start, share in self.shares.items():
            words[start + 12 : start + 14] = acc32(share * self._pv.yield_wh)
        if device.asleep:
            return words
        amps, watts = {}, {}
        for start, share in self.shares.items():
            power_w = share * max(self._pv.power_w, 0.0)
            amps[start + 9] = power_w / STRING_V
            words[start + 10] = STRING_V * 10 if power_w else 0
            watts[start + 11] = power_w
        self._amps.fill(words, amps)
        self._watts.fill(words, watts, device.shifting_scale)
        return words
