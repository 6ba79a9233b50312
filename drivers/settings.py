"""Keeps control registers as wanted: writes them, reads them back, refreshes revert timers, and puts them back."""

import asyncio
import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from drivers.errors import DeviceError, NoAnswer, Refused
from drivers.memory import Memory
from drivers.registers import Registers, Write
from drivers.saving import Saving

__all__ = ["Settings", "Write"]

_READ_BACK_AFTER_S = 1.0  # SunSpec allows a device this long to show a write
_DISK_WAIT_S = 0.5  # for a save, before other commands get their turn
_CONTROLS = ("pv", "battery", "export")  # that have a normal state


@dataclass
class _Held:
    writes: Sequence[Write]
    written_at: float
    check_at: float
    confirmed: bool | None
    is_normal: bool
    is_lasting: bool


class Settings:
    def __init__(self, registers: Registers, memory: Memory, check_every_s: float = 5.0) -> None:
        self._registers, self._memory, self._check_every_s = registers, memory, check_every_s
        self.volatile: dict[int, tuple[int, ...] | None] = {}  # `restored` settings, and their words that read back
        self.left_to_others: set[int] = set()  # settings that `restore` must not just write back
        self._saving = Saving(memory)
        self._held: dict[str, _Held] = {}
        self._tried_better: set[int] = set()
        self._held_since_failure: set[str] | None = None  # names, while a restore is unfinished

    def confirmed(self, name: str) -> bool | None:
        """Whether the device showed the setting when last read back; None before that."""
        return self._held[name].confirmed if name in self._held else None

    def forget(self) -> None:
        """After an outage the device may have restarted, so everything is written again."""
        self._held.clear()
        self._registers.forget()
        self._held_since_failure = None

    def is_held(self, name: str) -> bool:
        return name in self._held

    def drop(self, name: str) -> None:
        self._held.pop(name, None)

    async def hold(
        self,
        name: str,
        writes: Sequence[Write],
        refresh_s: float = math.inf,
        normal: bool = False,
        lasting: bool = False,
        protects: bool = False,
    ) -> None:
        """Call every cycle. The `normal` state has a flash budget of its own, and is left alone once confirmed.

        What is `lasting` stays through `restore`, and is put back by the next run. What `protects` a limit is
        written even if the owner's words cannot be saved first.
        """
        now, before = asyncio.get_running_loop().time(), self._held.get(name)
        if self._held_since_failure is not None:
            self._held_since_failure.add(name)
        held = before if before and (before.writes, before.is_lasting) == (writes, lasting) else None
        if held and now - held.written_at < refresh_s:
            if now < held.check_at or (normal and held.confirmed):
                return
            held.check_at = now + self._check_every_s
            held.confirmed = await self._first_not_shown(writes) is None
            if held.confirmed:
                self._forget_restored(writes)
                return
        due, replacing = await self._due(name, writes, normal, lasting, refresh_s < math.inf)
        if protects and replacing:
            self._saving.keep(replacing)
            await self._saving.wait(_DISK_WAIT_S)
        unsaved = await self._unsaved(replacing, None if lasting else _DISK_WAIT_S)
        if unsaved and not normal:
            if self._saving.has_failed:
                raise DeviceError("its owner's settings cannot be saved, so they are left alone")
            return
        self.drop(name)  # a sequence that breaks off is begun again
        await self._send([write for write in due if write.address not in unsaved], before.writes if before else ())
        check_at = max(held.check_at if held else now, now + _READ_BACK_AFTER_S)
        self._held[name] = _Held(writes, now, check_at, held.confirmed if held else None, normal, lasting)

    async def _due(
        self, name: str, writes: Sequence[Write], normal: bool, lasting: bool, is_timed: bool
    ) -> tuple[list[Write], set[int]]:
        """Those to send, and the stored settings that they change. It notes the owner's words."""
        memory, found, replacing = self._memory, {}, set()
        due: list[Write] = []
        for write in writes:
            is_new = write.address not in memory.owners and not write.is_command
            if not write.stored or (write.is_command and write.checked == ()):
                due.append(write)
                if is_new and write.restored:
                    found[write.address] = list(await self._registers.read(write.address, len(write.words)))
                continue
            words = await self._registers.read(write.address, len(write.words))
            needed = self._needed(write, words, is_repeated=write.repeated and (is_timed or bool(due)))
            if not write.is_command and any(one.words != words for one in needed):
                replacing.add(write.address)
                found |= {write.address: list(words)} if is_new else {}
            due += needed
        if stored := sum(write.stored for write in due):
            memory.check_budget(stored, normal or lasting)  # under an export limit, the lasting cap is what is normal
        control = name.partition(" ")[0]
        is_first = not normal and control in _CONTROLS and control not in memory.steered
        memory.steered += [control] * is_first
        memory.owners |= found
        if found or is_first:
            self._saving.begin(found.keys() & replacing)
        return due, replacing

    def _needed(self, write: Write, found: tuple[int, ...], is_repeated: bool) -> list[Write]:
        """Of a stored setting, given what it shows."""
        is_shown = write.is_shown_by(found) if write.is_command else found in (write.words, write.better)
        needed = [write] if (is_repeated if is_shown else not self._registers.is_resting(write)) else []
        if write.better and write.better != found and write.address not in self._tried_better:
            needed.append(replace(write, words=write.better))
        return needed

    async def _unsaved(self, addresses: set[int], wait_s: float | None) -> set[int]:
        """No stored setting of the owner's is overwritten before it is safe on our disk. Other writes do not wait."""
        if not all(map(self._saving.is_saved, addresses)):
            await self._saving.wait(wait_s)
        return {address for address in addresses if not self._saving.is_saved(address)}

    async def _send(self, due: list[Write], before: Sequence[Write]) -> None:
        for write in due:
            if write.pause_s and all(write.address != one.address for one in before):
                await asyncio.sleep(write.pause_s)
            if write.words == write.better:
                with contextlib.suppress(Refused):
                    await self._registers.write(write)
                self._tried_better.add(write.address)
            else:
                await self._registers.write(write)
        if any(write.stored for write in due):
            self._saving.begin()  # the wear

    def _forget_restored(self, writes: Sequence[Write]) -> None:
        """A stored setting that is the owner's again is theirs to change."""
        owners = self._memory.owners
        back = [w.address for w in writes if w.stored and not w.better and owners.get(w.address) == list(w.words)]
        if back:
            self._memory.owners = {address: words for address, words in owners.items() if address not in back}
            self._saving.begin()

    async def restore(self) -> None:
        """Puts back the settings that we found, also those from before a crash.

        Raises DeviceError until the device shows them, and the normal or lasting states that it was last given. The
        owner's words are kept until then, so call it again.
        """
        memory, commanded = self._memory, self._held_since_failure or set()
        self._held_since_failure, before = set(), (dict(memory.owners), list(memory.steered))
        in_use = {  # a retry must not undo the commands that have been given meanwhile
            write.address
            for name, held in self._held.items()
            for write in held.writes
            if held.is_lasting or (name in commanded and memory.owners.get(write.address) != list(write.words))
        }
        in_use |= self.left_to_others
        last = [held for held in self._held.values() if (held.is_normal or held.is_lasting) and not held.confirmed]
        try:
            commands = [
                write for held in last for write in held.writes if held.is_lasting or write.address not in memory.owners
            ]
            wrong = await self._first_not_shown(commands, is_patient=True)
            refusals = [await self._put_back(at) for at in reversed(before[0]) if at not in in_use]
            if failure := _not_shown(wrong.address) if wrong else next(filter(None, refusals), None):
                raise failure
            normal = {name for name, held in self._held.items() if held.is_normal}
            memory.steered = [name for name in memory.steered if name in _CONTROLS and name not in normal]
            self._held_since_failure = None
            for name in normal if memory.owners != before[0] else ():
                self.drop(name)
        finally:
            if (memory.owners, memory.steered) != before:
                self._saving.begin()
        await self._saving.wait(2 * _DISK_WAIT_S)

    async def _put_back(self, address: int) -> DeviceError | None:
        """Gives the failure, as it must not keep the other settings from being put back; but raises NoAnswer."""
        memory, registers = self._memory, self._registers
        if address not in memory.owners:  # a failed save has dropped it, and it was never written
            return None
        is_stored = address not in self.volatile
        write = Write(address, tuple(memory.owners[address]), is_stored, checked=self.volatile.get(address))
        try:
            if (found := await registers.read(address, len(write.words))) != write.words:
                if registers.is_resting(write):
                    return _not_shown(address)
                if registers.tries_of(write):
                    memory.check_budget(1, is_return_to_normal=True)
                await registers.write(write)
                if write.checked == ():  # a timer, which may count down, must at least have changed
                    await asyncio.sleep(_READ_BACK_AFTER_S * (await registers.read(address, len(found)) == found))
                    if await registers.read(address, len(found)) == found:
                        return _not_shown(address)
                elif await self._first_not_shown([write], is_patient=True):
                    return _not_shown(address)
        except NoAnswer:
            raise
        except DeviceError as error:
            return error
        memory.owners = {at: words for at, words in memory.owners.items() if at != address}
        self._tried_better.discard(address)
        return None

    async def _first_not_shown(self, writes: Sequence[Write], is_patient: bool = False) -> Write | None:
        for n, write in enumerate(writes):
            if write.checked != () and not write.is_shown_by(
                await self._registers.read(write.address, len(write.words))
            ):
                if not is_patient:
                    return write
                await asyncio.sleep(_READ_BACK_AFTER_S)
                return await self._first_not_shown(writes[n:])
        return None


def _not_shown(address: int) -> DeviceError:
    return DeviceError(f"the setting at address {address} does not read back as it was written")
