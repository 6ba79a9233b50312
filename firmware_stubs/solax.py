"""SolaX X1 and X3 G4: FC4, low word first. A setting is written at one address and read at another."""

import math

from firmware_stubs.firmware import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Block, Refusal
from firmware_stubs.hybrid import FREE, IDLE, OWNERS_MIN_SOC, exactly
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import Setting, Values, sparse
from firmware_stubs.words import i16, i32, to_int, u16, u32

UNLOCK, USE, MANUAL, CHARGE_CAP, DISCHARGE_CAP, EXPORT_CAP, WAKE, REMOTE = 0, 0x1F, 0x20, 0x24, 0x25, 0x42, 0x56, 0x7C
READ_AT = {USE: 0x8B, MANUAL: 0x8C, CHARGE_CAP: 0x90, DISCHARGE_CAP: 0x91, EXPORT_CAP: 0xB6}
PASSWORD, BY_HAND, USUAL_DURATION_S = 2014, 3, 20
DEVICE_FAILURE = 4
PACK_V = 400


class SolaxG4(MappedHybrid):
    write_functions = (6,)  # but for the remote command
    functions = (4,)
    ranges = ((0, 0xD1), (0x124, 10))
    export_step_w = 10  # 1 on an X1

    def table(self) -> dict[int, Setting]:
        return {
            UNLOCK: Setting(0, stored=False),
            USE: Setting(0, range(4)),
            MANUAL: Setting(0, range(3)),
            CHARGE_CAP: Setting(u16(math.ceil(10 * self.battery.max_charge_w / PACK_V))),
            DISCHARGE_CAP: Setting(u16(math.ceil(10 * self.battery.max_discharge_w / PACK_V))),
            EXPORT_CAP: Setting(u16(1.1 * self.rated_w / self.export_step_w)),
            WAKE: Setting(0, (0, 1)),
        }

    def setting_blocks(self) -> list[Block]:
        return [sparse(0x8B, 44, lambda: {shown: self.setting_words(at) for at, shown in READ_AT.items()})]

    def writable_settings(self) -> dict[int, float | None]:
        """The password and the call to wake are not kept."""
        return {**{at: self.settings[at] for at in READ_AT}, REMOTE: float(self.now_s < self._remote_until_s)}

    def reboot(self) -> None:
        self._drawn_w, self._remote_until_s = 0, self.now_s
        super().reboot()

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if address == REMOTE:
            self._command(values)
        elif address in READ_AT and self.settings[UNLOCK] != PASSWORD:
            raise Refusal(DEVICE_FAILURE)
        else:
            super().write_registers(function, address, values)

    def _command(self, frame: list[int]) -> None:
        """It cannot be read back. Only the modes whose frames are confirmed are taken: 0 ends it, 1 holds a power."""
        if len(frame) != 13:
            raise Refusal(ILLEGAL_ADDRESS)
        if frame[0] and frame[:2] != [1, 1]:
            raise Refusal(ILLEGAL_VALUE)
        self._drawn_w = to_int(frame[2:4], signed=True, low_first=True)
        self._remote_until_s = self.now_s + frame[0] * (frame[6] or USUAL_DURATION_S)
        self.drive()

    def drive(self) -> None:
        settings = self.settings
        caps = self.caps(settings[CHARGE_CAP] * PACK_V / 10, settings[DISCHARGE_CAP] * PACK_V / 10, OWNERS_MIN_SOC)
        by_hand = (IDLE, exactly(math.inf), exactly(-math.inf))[int(settings[MANUAL])]
        self.run_battery(by_hand if settings[USE] == BY_HAND else FREE, caps)
        self.cap_export(settings[EXPORT_CAP] * self.export_step_w, self.battery.high_w)
        if self.now_s < self._remote_until_s:
            self.hold_output(-self._drawn_w, caps)

    def measurements(self) -> Values:
        meter = self.meter
        counters = {0x48: meter.export_wh / 10, 0x4A: meter.import_wh / 10, 0x94: self.pv.yield_wh / 100}
        values: Values = {at: u32(value, low_first=True) for at, value in counters.items()}
        values |= {at: u16(watts) for at, watts in zip((0x0A, 0x0B, 0x124), self.strings_w(0.5, 0.3, 0.2))}
        values |= {0x14: 10 * PACK_V, 0x46: i32(-self.grid_w, low_first=True)}
        values[0xCA] = [u16(10 * volts) for volts in meter.voltage_v]
        values[0xCE] = [i16(math.copysign(10 * amps, -watts)) for amps, watts in zip(meter.current_a, meter.power_w)]
        for (power, level), (watts, soc) in zip(((0x16, 0x1C), (0x129, 0x12D)), self.batteries()):
            values |= {power: i16(watts), level: u16(soc)}
        return values
