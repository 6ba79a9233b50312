"""Two cheap thermometers for RS-485."""

from firmware_stubs.firmware import Block, Firmware
from firmware_stubs.words import i16

NO_PROBE = 0x8000
UNIT, BAUD_9600 = 1, 3


class R4dcb08(Firmware):
    """Eight DS18B20 probes."""

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: [Block(0, 8, self._probes), Block(0xFE, 2, lambda: [UNIT, BAUD_9600])]}

    def _probes(self) -> list[int]:
        probes = {} if self.sentinels else self.terminals.temperatures_c
        return [i16(10 * probes[n]) if n in probes else NO_PROBE for n in range(1, 9)]


class XyMd02(Firmware):
    """One SHT20 on its own board. It has no word for a missing value, and holds its last."""

    _tenths_c = 0

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: [Block(0x0101, 1, lambda: [UNIT])], 4: [Block(1, 2, self._air)]}

    def _air(self) -> list[int]:
        if 1 in self.terminals.temperatures_c:
            self._tenths_c = i16(10 * self.terminals.temperatures_c[1])
        return [self._tenths_c, 546]  # and the humidity, in tenths of a percent
