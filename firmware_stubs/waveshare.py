"""Waveshare Modbus RTU Relay with 8 channels. Channels count from 0 on the wire, and from 1 on the terminals."""

from firmware_stubs.firmware import ILLEGAL_VALUE, Block, Firmware, Refusal, span
from firmware_stubs.terminals import Terminals

CHANNELS = 8
ALL, TIMED_ON, TIMED_OFF, MODES = 0x00FF, 0x0200, 0x0400, 0x1000
ON, OFF, TOGGLE = 0xFF00, 0x0000, 0x5500
NORMAL, FOLLOW_INPUT = 0, 1


class WaveshareRelay8(Firmware):
    reply_seconds = 0.01

    def __init__(self, terminals: Terminals) -> None:
        self._modes = [NORMAL] * CHANNELS  # stored in flash
        self._timers: dict[int, tuple[float, bool]] = {}  # by wire channel: when it ends, and the state after
        super().__init__(terminals)

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: [Block(MODES, CHANNELS, lambda: self._modes)]}

    def writable_settings(self) -> dict[int, float | None]:
        return dict(enumerate(self._modes, MODES))

    def tick(self, now: float) -> None:
        self.now_s = now
        if FOLLOW_INPUT in self._modes:
            for index in range(CHANNELS):
                self._follow_input(index)
        if self._timers:
            for index, (end_s, closed) in list(self._timers.items()):
                if now >= end_s:
                    self._switch(index, closed)

    def reboot(self) -> None:
        # The state after a power cut is unverified on hardware; open is assumed.
        for index in range(CHANNELS):
            self._switch(index, False)

    def set_input(self, channel: int, level: bool) -> None:
        """Drive the digital input of a channel, counted from 1."""
        if not 1 <= channel <= CHANNELS:
            raise ValueError(f"the board has channels 1 to {CHANNELS}, not {channel}")
        self.terminals.inputs[channel] = level
        self._follow_input(channel - 1)

    def read_bits(self, function: int, address: int, count: int) -> list[bool]:
        indexes = span(address, count, 0, CHANNELS)
        if function == 2:
            return [self._input(index) for index in indexes]
        return [self.terminals.coils[index + 1] for index in indexes]

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        indexes = span(address, len(values), MODES, CHANNELS)
        if not set(values) <= {NORMAL, FOLLOW_INPUT}:
            raise Refusal(ILLEGAL_VALUE)
        for index, mode in zip(indexes, values):
            self._modes[index] = mode
            self._follow_input(index)
        self.wear(*range(address, address + len(values)))

    def write_coil(self, address: int, value: int) -> None:
        if TIMED_ON <= address < TIMED_ON + CHANNELS:
            self._pulse(address - TIMED_ON, True, value)
        elif TIMED_OFF <= address < TIMED_OFF + CHANNELS:
            self._pulse(address - TIMED_OFF, False, value)
        else:
            indexes = range(CHANNELS) if address == ALL else span(address, 1, 0, CHANNELS)
            if value not in (ON, OFF, TOGGLE):
                raise Refusal(ILLEGAL_VALUE)
            for index in indexes:
                self._switch(index, not self.terminals.coils[index + 1] if value == TOGGLE else value == ON)

    def write_coils(self, address: int, bits: list[bool]) -> None:
        for index, closed in zip(span(address, len(bits), 0, CHANNELS), bits):
            self._switch(index, closed)

    def _pulse(self, index: int, closed: bool, tenths_s: int) -> None:
        if not 1 <= tenths_s <= 0x7FFF:
            raise Refusal(ILLEGAL_VALUE)
        # A repeat restarts the timer without a drop, and a plain write cancels it. Both are unverified on hardware.
        self._switch(index, closed)
        if self._modes[index] == NORMAL:
            self._timers[index] = (self.now_s + tenths_s / 10, not closed)

    def _input(self, index: int) -> bool:
        return self.terminals.inputs.get(index + 1, False)

    def _follow_input(self, index: int) -> None:
        if self._modes[index] == FOLLOW_INPUT:
            self._switch(index, self._input(index))

    def _switch(self, index: int, closed: bool) -> None:
        """A channel that follows its input takes the command without complaint, and ignores it."""
        self._timers.pop(index, None)
        self.terminals.coils[index + 1] = closed if self._modes[index] == NORMAL else self._input(index)
