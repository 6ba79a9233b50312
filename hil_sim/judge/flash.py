"""No device takes more writes to its flash in a day than the manual allows."""

from collections import deque
from collections.abc import Iterator, Mapping

from firmware_stubs import Firmware
from hil_sim.judge import promises

_DAY_S = 86400.0


class Flash:
    def __init__(self, firmwares: Mapping[str, Firmware]) -> None:
        self._firmwares = firmwares
        self._counted = dict.fromkeys(firmwares, 0)
        self._written_at: dict[str, deque[float]] = {name: deque() for name in firmwares}
        self.last_day: dict[str, int] = {}  # stored writes, by device

    def broken(self, now: float) -> Iterator[str]:
        for name, firmware in self._firmwares.items():
            if firmware.flash_writes:
                times = self._written_at[name]
                times += [now] * (firmware.flash_writes - self._counted[name])
                while times and times[0] <= now - _DAY_S:
                    times.popleft()
                self._counted[name], self.last_day[name] = firmware.flash_writes, len(times)
                if len(times) > promises.STORED_WRITES_A_DAY:
                    yield f"flash wear: {name} took {len(times)} stored writes within a day"
