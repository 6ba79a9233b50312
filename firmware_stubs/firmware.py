"""What every simulated device has in common."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from firmware_stubs.terminals import Terminals

ILLEGAL_FUNCTION = 1
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3

T = TypeVar("T")


class Refusal(Exception):
    """A request that the device answers with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class Block(NamedTuple):
    """Consecutive registers, built only when a read touches them."""

    start: int
    size: int
    build: Callable[[], list[int]]


class Firmware:
    """A device that refuses every function. A plain register map only has to override `register_blocks`.

    The constructor calls `register_blocks` and `reboot`, so a subclass sets up what they need before it calls up.
    """

    reply_seconds: float = 0.02
    max_read_registers: int = 125
    least_gap_s: float = 0.0  # the silence that its maker asks for between requests
    sentinels: bool = False  # live measurements read as "not available"
    asleep: bool = False  # an inverter at night: its own values are gone, but for the counters

    def __init__(self, terminals: Terminals) -> None:
        self.terminals = terminals
        self.flash_writes = 0  # requests that wrote to flash
        self.flash_writes_at: Counter[int] = Counter()  # by the address of each stored setting
        self.now_s = 0.0
        self._blocks = {
            function: sorted(blocks, key=lambda block: block.start)
            for function, blocks in self.register_blocks().items()
        }
        self.reboot()

    def register_blocks(self) -> dict[int, list[Block]]:
        """The readable registers, by function code. A read may span blocks that adjoin."""
        return {}

    def writable_settings(self) -> dict[int, float | None]:
        """What every writable setting truly holds, whatever a read shows, by the address that writes it.

        None is a setting that nobody has made yet.
        """
        return {}

    def wear(self, *addresses: int) -> None:
        """Count one request, which wrote these stored settings."""
        self.flash_writes += bool(addresses)
        self.flash_writes_at.update(addresses)

    def tick(self, now: float) -> None:
        """Advance to `now`, in monotonic seconds. Call it before each request: timers start from the last tick."""
        self.now_s = now

    def reboot(self) -> None:
        """Forget every volatile setting, and drive the terminals to the power-on state."""

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        if function not in self._blocks:
            raise Refusal(ILLEGAL_FUNCTION)
        if not 1 <= count <= self.max_read_registers:
            raise Refusal(ILLEGAL_VALUE)
        end = address + count
        words: list[int] = []
        for start, size, build in self._blocks[function]:
            if start <= address < start + size:
                words += build()[address - start : end - start]
                address = start + size
                if address >= end:
                    return words
        raise Refusal(ILLEGAL_ADDRESS)

    def read_bits(self, function: int, address: int, count: int) -> list[bool]:
        raise Refusal(ILLEGAL_FUNCTION)

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        raise Refusal(ILLEGAL_FUNCTION)

    def write_coil(self, address: int, value: int) -> None:
        """`value` is the raw 16-bit field, because some boards give it meanings of their own."""
        raise Refusal(ILLEGAL_FUNCTION)

    def write_coils(self, address: int, bits: list[bool]) -> None:
        raise Refusal(ILLEGAL_FUNCTION)


def span(address: int, count: int, start: int, size: int) -> range:
    """The offsets that a request covers in a table of `size` entries at `start`."""
    if not 1 <= count <= 2000:  # the protocol's limit for bits
        raise Refusal(ILLEGAL_VALUE)
    if address < start or address + count > start + size:
        raise Refusal(ILLEGAL_ADDRESS)
    return range(address - start, address - start + count)


def wired(terminals: T | None, name: str) -> T:
    if terminals is None:
        raise ValueError(f"this device needs {name} terminals")
    return terminals
