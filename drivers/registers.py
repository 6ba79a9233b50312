"""Writes one setting and reads it back, in the way that its device wants, and counts the wear."""

import contextlib
from collections.abc import Container
from dataclasses import dataclass

from drivers.clock import now_s
from drivers.errors import Refused
from drivers.frames import Request
from drivers.memory import Memory
from drivers.poller import Ask

_PAUSES_S = (0.0, 0.0, 10.0, 20.0, 40.0, 80.0, 160.0, 300.0)  # after each try of a stored write that did not take


@dataclass(frozen=True)
class Write:
    address: int
    words: tuple[int, ...]
    stored: bool = False  # a setting of the owner's, in flash: written on change only, and put back at the end
    repeated: bool = False  # stored, yet written with each refresh, as that restarts a timer
    checked: tuple[int, ...] | None = None  # which words read back as written, where not all do
    restored: bool = False  # not in flash, but put back at the end all the same
    is_command: bool = False  # in flash, but no setting of the owner's, so not put back
    pause_s: float = 0.0  # a wait before this write, when its sequence begins
    better: tuple[int, ...] | None = None  # words to try once after these, which only some models take

    def is_shown_by(self, found: tuple[int, ...]) -> bool:
        wrong = {n for n, (word, ours) in enumerate(zip(found, self.words)) if word != ours}
        return found == self.better or not (wrong if self.checked is None else wrong.intersection(self.checked))


class Registers:
    def __init__(self, ask: Ask, memory: Memory, single_function: int = 16) -> None:
        self._ask, self._memory = ask, memory
        self.single_function = single_function  # 6 or 16: the function that writes one register
        self.read_at: dict[int, tuple[int, int]] = {}  # the address and width that show a setting written elsewhere
        self.unlock: Write | None = None
        self.separable: Container[int] = ()  # where function 6 may stand in for a refused 16, a register at a time
        self._refuses_16 = self._is_unlocked = False
        self._tries: dict[int, tuple[Write, int, float]] = {}  # the write, how often, and the next time

    def forget(self) -> None:
        self._is_unlocked = False
        self._tries.clear()

    async def read(self, address: int, count: int) -> tuple[int, ...]:
        place, width = self.read_at.get(address, (address, count))
        words = tuple(await self._ask(Request(3, place, max(width, count))))[-count:]
        if address in self._tries and self._tries[address][0].is_shown_by(words):
            del self._tries[address]
        return words

    def tries_of(self, write: Write) -> int:
        """How often a stored write has been sent without being seen to take."""
        last, tries, _ = self._tries.get(write.address, (write, 0, 0.0))
        return tries if last.words == write.words and write.checked != () else 0

    def is_resting(self, write: Write) -> bool:
        """Whether to wait before trying again, so that a write which never takes cannot use up the flash budget."""
        return self.tries_of(write) > 0 and now_s() < self._tries[write.address][2]

    async def write(self, write: Write) -> None:
        if not write.stored:
            return await self._send(write)
        if self.unlock and not self._is_unlocked:
            with contextlib.suppress(Refused):  # by a model that has no lock
                await self._send(self.unlock)
            self._is_unlocked = True
        memory, tries = self._memory, self.tries_of(write)
        memory.flash_writes = [*memory.flash_writes, memory.now()]
        try:
            await self._send(write)
        except Refused:  # a refused write wore nothing, whereas an unanswered one may have
            memory.flash_writes, self._is_unlocked = memory.flash_writes[:-1], False
            raise
        pause_s = _PAUSES_S[min(tries, len(_PAUSES_S) - 1)]
        self._tries[write.address] = write, tries + 1, now_s() + pause_s
        self._is_unlocked &= not tries  # it may have locked itself again
        return None

    async def _send(self, write: Write) -> None:
        function = self.single_function if len(write.words) == 1 else 16
        is_separable = function == 16 and write.address in self.separable
        if not (is_separable and self._refuses_16):
            try:
                await self._ask(Request(function, write.address, len(write.words), write.words))
            except Refused as error:
                if not is_separable or error.code not in (1, 2):
                    raise
            else:
                return
        self._refuses_16 = False  # until function 6 has proved itself, as some devices do not answer it
        for address, word in enumerate(write.words, write.address):
            await self._ask(Request(6, address, 1, (word,)))
        self._refuses_16 = True
