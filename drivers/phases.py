"""A wallbox's switch between one and three phases."""

import asyncio
import math

from drivers.clock import now_s
from drivers.errors import DeviceError
from drivers.memory import Memory
from drivers.notices import LOOK_EVERY_S
from drivers.points import Point, Value
from drivers.poller import Ask, read_value
from drivers.profile import Profile
from drivers.profile_parts import PhaseSwitchMap
from drivers.registers import Registers, Write
from drivers.saving import Saving
from drivers.signs import all_fit

_SHOWS_WITHIN_S = 15.0  # a box may pause the charge before it switches
_GAPS_BETWEEN_LOOKS = 20  # so that a box which takes few requests spends most of them on its power
_LONGEST_PAUSE_S = 3600.0  # old firmware may ignore these registers, and each try costs a timeout


def state_of(profile: Profile, switch: PhaseSwitchMap) -> Value:
    """The value that shows how a box is switched."""
    return profile.value(switch.is_one_phase) if switch.is_one_phase else Point(3, switch.address, sentinels=(0xFFFF,))


class PhaseSwitch:
    def __init__(self, profile: Profile, switch: PhaseSwitchMap, ask: Ask, registers: Registers, memory: Memory):
        self._profile, self._switch, self._ask = profile, switch, ask
        self._registers, self._memory, self._saving = registers, memory, Saving(memory)
        self._word: int | None = None  # the switch as last seen, as the word that would set it so
        self._found = switch.three  # `_word` just before a switch, kept apart as a failed poll clears that
        self._is_fitted = False
        self._fitted_due_at = self._due_at = self._shows_by = -math.inf
        self._pause_s = 0.25

    @property
    def is_changed(self) -> bool:
        """Whether we have switched it, in this run or an earlier one, and not yet seen it switched back."""
        return self._switch.address in self._memory.owners

    async def phases(self) -> int | None:
        """1, 3, or None if unknown. Call it with each poll; it asks the box only when that is due."""
        if (now := now_s()) >= self._due_at:
            try:
                await self._look()
                self._pause_s = 0.25
                # To believe in three phases for too long is safe, and to believe in one is not.
                is_watched = self._word == self._switch.one or not self._profile.gap_s
                every_s = _GAPS_BETWEEN_LOOKS * self._profile.gap_s if is_watched else LOOK_EVERY_S
                self._due_at = now + (LOOK_EVERY_S if self._word is None else every_s * (now >= self._shows_by))
            except DeviceError:
                self._pause_s = min(4 * self._pause_s, _LONGEST_PAUSE_S)
                self._word, self._due_at = None, now + self._pause_s
        return None if self._word is None else self._phases_of(self._word)

    def look_again(self) -> None:
        """Call it after an outage, as the box may have restarted."""
        self._due_at = -math.inf

    async def needs_writing(self, phases: int) -> bool:
        """Raises DeviceError if this box cannot switch."""
        self._found = await self._known_word()
        return self._phases_of(self._found) != phases

    async def switch(self, phases: int) -> None:
        """Call it after `needs_writing`, and only while no current flows."""
        switch, memory = self._switch, self._memory
        if not self.is_changed:
            memory.owners |= {switch.address: [self._found]}
            self._saving.begin([switch.address] if switch.stored else [])
        if switch.stored:
            await self._saving.wait(1.0)
            if not self._saving.is_saved(switch.address):
                raise DeviceError("its owner's choice of phases cannot be saved, so it is left alone")
        await self._write(switch.one if phases == 1 else switch.three, is_return=False)

    async def is_as_found(self) -> bool:
        """Whether the box shows the phases that we found. Once it does, the saved setting is forgotten."""
        address, memory = self._switch.address, self._memory
        if self.is_changed and [await self._known_word()] == memory.owners[address] and now_s() >= self._shows_by:
            memory.owners = {at: words for at, words in memory.owners.items() if at != address}
            self._saving.begin()
            await self._saving.wait(1.0)
        return not self.is_changed

    async def put_back(self) -> None:
        """Call it only while no current flows. Raises DeviceError unless the box then shows it."""
        (word,) = self._memory.owners[self._switch.address]
        await self._write(word, is_return=True)
        self._shows_by = -math.inf
        for wait_s in (0, 1, 2):
            await asyncio.sleep(wait_s)
            if await self.is_as_found():
                return
        raise DeviceError("it does not switch back to the phases that it had")

    async def _write(self, word: int, is_return: bool) -> None:
        write = Write(self._switch.address, (word,), self._switch.stored)
        if write.stored:
            if self._registers.is_resting(write):
                raise DeviceError("it does not show the phases that it was told")
            self._memory.check_budget(1, is_return)
        try:
            await self._registers.write(write)
        finally:  # a write without an answer may have arrived
            self._due_at, self._shows_by = -math.inf, now_s() + _SHOWS_WITHIN_S
            if write.stored:
                self._saving.begin()  # to save the count of flash writes

    def _phases_of(self, word: int) -> int:
        return 1 if word == self._switch.one else 3

    async def _known_word(self) -> int:
        await self._look()
        if self._word is None:
            raise DeviceError("it does not show its phases, or is not set up to switch them")
        return self._word

    async def _look(self) -> None:
        switch = self._switch
        if now_s() >= self._fitted_due_at:
            self._is_fitted = await all_fit(self._ask, self._profile, switch.when)
            self._fitted_due_at = now_s() + LOOK_EVERY_S * (15 if self._is_fitted else 1)
        shown = await read_value(self._ask, state_of(self._profile, switch)) if self._is_fitted else None
        if shown is None or not switch.is_one_phase:
            self._word = None if shown is None else round(shown)
        else:
            self._word = switch.one if shown else switch.three
