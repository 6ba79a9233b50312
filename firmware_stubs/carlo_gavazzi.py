"""Carlo Gavazzi EM340 and EM24: meters with int32 values, low word first, under FC3 and FC4 alike."""

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Block, Refusal, wired
from firmware_stubs.settings import Configurable, Setting, Values, sparse
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import i16, i32

MODEL_CODE = 0x0B
PARTIAL_STEPS = 37  # the partial counter follows the total, and someone resets it every 3.7 kWh
OVERFLOW = [0xFFFF, 0x7FFF]


class GavazziEm340(Configurable):
    reply_seconds = 0.04
    max_read_registers = 20
    write_functions: tuple[int, ...] = (6,)
    has_export_counter = True  # some variants refuse it, as evcc's users report

    model_code = 341
    size, frequency, imported, partial, exported = 0x52, 0x33, 0x34, 0x3C, 0x4E
    table = {0x1103: Setting(1, (0, 1))}  # 0 is "easy connection", which hides the direction

    def __init__(self, terminals: Terminals) -> None:
        self._grid = wired(terminals.grid, "grid")
        super().__init__(terminals, self.table)

    def register_blocks(self) -> dict[int, list[Block]]:
        blocks = [sparse(0, self.size, self._measurements), *self.setting_blocks()]
        return {3: blocks, 4: blocks}

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        words = super().read_registers(function, address, count)
        if not self.has_export_counter and address - 2 < self.exported < address + count:
            raise Refusal(ILLEGAL_ADDRESS)
        # In a longer read, this address is half of a line voltage.
        return [self.model_code] if (address, count) == (MODEL_CODE, 1) else words

    def _measurements(self) -> Values:
        grid = self._grid
        is_signed = all(self.settings[address] == row.initial for address, row in self.table.items())
        power_w = grid.power_w if is_signed else [abs(watts) for watts in grid.power_w]
        raw = {0x28: 10 * sum(power_w), self.exported: grid.export_wh / 100}
        raw[self.imported] = grid.import_wh / 100
        raw[self.partial] = grid.import_wh / 100 % PARTIAL_STEPS
        for offset, volts, amps, watts in zip((0, 2, 4), grid.voltage_v, grid.current_a, power_w):
            raw |= {offset: 10 * volts, 0x06 + offset: 10 * 3**0.5 * volts}
            raw |= {0x0C + offset: 1000 * amps, 0x12 + offset: 10 * watts}
        return {
            self.frequency: 0x7FFF if self.sentinels else i16(10 * grid.frequency_hz),
            **{at: OVERFLOW if self.sentinels else i32(value, low_first=True) for at, value in raw.items()},
        }


class GavazziEm24E1(GavazziEm340):
    """Ethernet."""

    reply_seconds = 0.02
    max_read_registers = 125
    write_functions = (6, 16)
    model_code = 1648
    table = {0xA000: Setting(7, range(8))}  # of the applications, only H is taken to show the direction


class GavazziEm24(GavazziEm340):
    """RS-485. Some readers look for the import at 0x42, which is taken to be the partial counter."""

    max_read_registers = 11  # unconfirmed, and on the safe side
    model_code = 71
    size, frequency, imported, partial, exported = 0x68, 0x37, 0x3E, 0x42, 0x5C
    table = {}
