"""One simulated device on a bus: its firmware, answering Modbus requests."""

import contextlib
import struct
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Any

from pymodbus.pdu.utils import pack_bitstring, unpack_bitstring

from firmware_stubs import Firmware, Refusal
from firmware_stubs.firmware import ILLEGAL_FUNCTION, ILLEGAL_VALUE


@dataclass
class Unit:
    name: str
    firmware: Firmware
    # On a plant: these bring its terminals up to the present, and have the plant act on them.
    sense: Callable[[], None] = lambda: None
    drive: Callable[[], None] = lambda: None
    # Faults, for scenarios to set.
    is_silent: bool = False
    drop: float = 0.0  # the chance that a request gets no reply
    delay_s: float = 0.0
    corrupt: float = 0.0
    noise: float = 0.0
    split: bool = False
    ignores_writes: bool = False
    frozen: dict[bytes, bytes] | None = None  # while set, it repeats its first reply to each read
    busy_until: float = 0.0
    # What the first write to each register replaced, by function and address.
    found: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    # A real device to pass requests on to, in place of the firmware. It gives None for silence.
    forward: Callable[[bytes], Coroutine[Any, Any, bytes | None]] | None = None

    @property
    def is_impaired(self) -> bool:
        """Whether a poll may be lost or late, or give other values than the terminals hold."""
        is_lossy = self.is_silent or self.drop or self.corrupt or self.delay_s
        return bool(is_lossy or self.frozen is not None or self.firmware.sentinels or self.firmware.asleep)

    def answer(self, request: bytes) -> bytes:
        function = request[0]
        try:
            if function > 4:
                return self._write(function, request)
            if self.frozen is None:
                return self._read(function, request)
            return self.frozen.get(request) or self.frozen.setdefault(request, self._read(function, request))
        except Refusal as refusal:
            return bytes([function | 0x80, refusal.code])
        except struct.error:
            return bytes([function | 0x80, ILLEGAL_VALUE])

    def _read(self, function: int, request: bytes) -> bytes:
        address, count = struct.unpack(">HH", request[1:])
        if not 1 <= count <= (2000 if function <= 2 else 125):
            raise Refusal(ILLEGAL_VALUE)
        if function <= 2:
            data = pack_bitstring(self.firmware.read_bits(function, address, count))
        else:
            words = self.firmware.read_registers(function, address, count)
            data = struct.pack(f">{len(words)}H", *words)
        return bytes([function, len(data)]) + data

    def _write(self, function: int, request: bytes) -> bytes:
        if function not in (5, 6, 15, 16):
            raise Refusal(ILLEGAL_FUNCTION)
        address, value = struct.unpack(">HH", request[1:5])
        if self.ignores_writes:
            return request[:5]
        if function == 5:
            self.firmware.write_coil(address, value)
        elif function == 15:
            self.firmware.write_coils(address, list(unpack_bitstring(request[6:])[:value]))
        else:
            words = [value] if function == 6 else list(struct.unpack(f">{value}H", request[6:]))
            if (function, address) not in self.found:
                with contextlib.suppress(Refusal):  # a register that can only be written
                    self.found[function, address] = self.firmware.read_registers(3, address, len(words))
            self.firmware.write_registers(function, address, words)
        return request[:5]
