"""A SunSpec device of the 7xx series: 701, 702, 704 and 713, with 802 for a battery and 203 for a meter."""

from firmware_stubs.hybrid import rating_w
from firmware_stubs.sunspec import Common, SunSpec
from firmware_stubs.sunspec_der_controls import DerControls
from firmware_stubs.sunspec_inverter import ac_rating_w, operating_state, output_w
from firmware_stubs.sunspec_meter import Meter
from firmware_stubs.sunspec_model import Device, Model, Range
from firmware_stubs.sunspec_storage import Battery
from firmware_stubs.terminals import BatteryTerminals, GridTerminals, Terminals
from firmware_stubs.words import u16, u32, u64


class SunSpecDer(SunSpec):
    def _chain(self, terminals: Terminals) -> list[Model]:
        chain: list[Model] = [Common()]
        if terminals.pv or terminals.battery:
            capacity = Capacity(terminals)
            chain += [Measurements(self, terminals), capacity, DerControls(self, terminals, capacity.max_w)]
        if terminals.battery:
            chain += [StorageCapacity(self, terminals.battery), Battery(self, terminals.battery)]
        if terminals.grid:
            chain.append(Meter(self, terminals.grid))
        return chain


class Measurements(Model):
    """Model 701, which is too long for one read. Its power is the AC output: PV less what goes into the battery."""

    def __init__(self, device: Device, terminals: Terminals) -> None:
        signed = [*range(10, 15), *range(35, 46), *range(64, 69), *range(87, 92), *range(113, 123)]
        super().__init__(701, 153, signed=signed, zero=[6, 7, *range(123, 155)])
        self._device, self._terminals = device, terminals
        self._watts = Range(self, 116, 2 * rating_w(terminals))  # PV and battery at once
        self.put(2, 2)  # three phases
        self.put(114, -1, -3)  # V_SF, Hz_SF
        self.put(120, 0)  # TotWh_SF

    def read(self) -> list[int]:
        if self._device.sentinels:
            return self.words
        terminals = self._terminals
        words = self.words.copy()
        words[19:27] = u64(terminals.pv.yield_wh if terminals.pv else 0) + u64(0)
        if self._device.asleep:
            return words
        grid = terminals.grid or GridTerminals()
        words[3:6] = [1, operating_state(terminals) - 1, 1]  # on, the states of 103 counted from 0, connected
        self._watts.fill(words, {10: output_w(terminals)}, self._device.shifting_scale)
        words[16:19] = [u16(10 * sum(grid.voltage_v) / 3), *u32(1000 * grid.frequency_hz)]
        words[47], words[70], words[93] = (u16(10 * volts) for volts in grid.voltage_v)
        return words


class Capacity(Model):
    """Model 702."""

    def __init__(self, terminals: Terminals) -> None:
        super().__init__(702, 50, signed=range(45, 52))
        pv, battery = terminals.pv, terminals.battery
        ratings = dict.fromkeys((2, 26), ac_rating_w(pv) if pv else rating_w(terminals))
        if battery:
            ratings |= {10: battery.max_charge_w, 11: battery.max_discharge_w}
        step_w = self.rate(45, ratings)
        self.max_w = self.words[26] * step_w


class StorageCapacity(Model):
    """Model 713."""

    def __init__(self, device: Device, battery: BatteryTerminals) -> None:
        super().__init__(713, 7)
        self._device, self._battery = device, battery
        self.rate(7, {2: battery.capacity_wh})
        self.put(8, -1)  # Pct_SF

    def read(self) -> list[int]:
        if self._device.sentinels:
            return self.words
        soc = self._battery.soc_percent
        words = self.words.copy()
        words[3:7] = [u16(words[2] * soc / 100), u16(10 * soc), 1000, 0]
        return words
