"""FoxESS H3 and H3 Smart: FC3, high word first. Export and discharge are positive."""

import math

from firmware_stubs.firmware import ILLEGAL_FUNCTION, Refusal
from firmware_stubs.hybrid import FREE, OWNERS_MIN_SOC
from firmware_stubs.mapped_hybrid import MappedHybrid
from firmware_stubs.settings import I32, U32, Setting, Values
from firmware_stubs.words import i16, i32, i32s, u16, u32

PACK_V = 400
WORK_MODES = (FREE, (-math.inf, 0.0), (0.0, math.inf))  # self use, feed in, backup


class FoxessH3(MappedHybrid):
    """The remote power is that of the AC side. Only a write of it feeds the timer, and its expiry does not show."""

    max_read_registers = 20
    ranges: tuple[tuple[int, int], ...] = ((31000, 39), (32000, 24))
    remote, work_mode, self_use, current_caps = 44000, 41000, 0, 41007

    def table(self) -> dict[int, Setting]:
        return {
            self.remote: Setting(0, (0, 1)),
            self.remote + 1: Setting(60),  # the timeout, in seconds
            self.remote + 2: Setting(0, kind=I32),
            self.work_mode: Setting(self.self_use, range(self.self_use, self.self_use + 3)),
            self.current_caps: Setting(u16(math.ceil(10 * self.battery.max_charge_w / PACK_V))),
            self.current_caps + 1: Setting(u16(math.ceil(10 * self.battery.max_discharge_w / PACK_V))),
        }

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if function == 16 and address in (self.remote, self.remote + 1):
            raise Refusal(ILLEGAL_FUNCTION)
        super().write_registers(function, address, values)

    def reboot(self) -> None:
        self._remote_until_s = self.now_s
        super().reboot()

    def written(self, address: int) -> None:
        if not self.settings[self.remote]:
            self._remote_until_s = self.now_s
        elif address == self.remote + 2:
            self._remote_until_s = self.now_s + self.settings[self.remote + 1]

    def drive(self) -> None:
        settings = self.settings
        charge_w, discharge_w = (settings[self.current_caps + offset] * PACK_V / 10 for offset in (0, 1))
        caps = self.caps(charge_w, discharge_w, OWNERS_MIN_SOC)
        self.run_battery(WORK_MODES[int(settings[self.work_mode]) - self.self_use], caps)
        self.cap_export(self.export_cap_w(), self.battery.high_w)
        if self.now_s < self._remote_until_s:
            self.hold_output(settings[self.remote + 2], caps)

    def export_cap_w(self) -> float:
        return math.inf

    def measurements(self) -> Values:
        meter, battery = self.meter, self.battery
        counters_wh = {32000: self.pv.yield_wh, 32009: meter.export_wh, 32012: meter.import_wh}
        return {
            **{at: i16(watts) for at, watts in zip((31002, 31005), self.strings_w(0.6, 0.4))},
            31026: [i16(-watts) for watts in meter.power_w],
            31036: [i16(-battery.power_w), 250, u16(battery.soc_percent)],  # the temperature lies between
            **{at: u32(wh / 100) for at, wh in counters_wh.items()},
        }


class FoxessH3Smart(FoxessH3):
    ranges = ((37612, 1), (38816, 6), (39237, 2), (39279, 12), (39601, 18))
    remote, work_mode, self_use, current_caps = 46001, 49203, 1, 46607
    counter_step_wh = 10  # 100 on an H3 Pro before firmware 1.22

    def table(self) -> dict[int, Setting]:
        return super().table() | {46616: Setting(round(1.1 * self.rated_w), kind=U32)}

    def export_cap_w(self) -> float:
        return self.settings[46616]

    def measurements(self) -> Values:
        meter, battery = self.meter, self.battery
        counters_wh = {39601: self.pv.yield_wh, 39613: meter.export_wh, 39617: meter.import_wh}
        return {
            37612: u16(battery.soc_percent),
            38816: i32s(meter.power_w, step=-0.1),
            39237: i32(-battery.power_w),
            39279: i32s(self.strings_w(0.3, 0.2, 0.15, 0.15, 0.1, 0.1)),
            **{at: u32(wh / self.counter_step_wh) for at, wh in counters_wh.items()},
        }
