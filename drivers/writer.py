"""Turns the steps of a profile's sequence into the words to write."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from drivers.clock import now_s
from drivers.errors import DeviceError
from drivers.frames import Request
from drivers.memory import Memory
from drivers.poller import Ask, read_value
from drivers.profile import Profile
from drivers.profile_parts import Sequences, Sign, Source, Step
from drivers.registers import Registers, Write

STORED_STEPS = 8  # a power that is stored in flash moves in eighths of its rating
_SETPOINT_STEP_W = 50
_SAMPLED_FOR_S = 900.0  # a value that a stored setting follows is read this seldom, to spare the flash


@dataclass(frozen=True)
class Wanted:
    """The variables of a sequence. A percentage is given in watts, and an infinite value is no cap at all."""

    values: Mapping[str, float]
    ratings: Mapping[str, float] = field(default_factory=dict)  # the most that each of a battery's values may be
    full_w: float = 0.0  # 100 percent, where the device does not say
    sign: int = 1  # of `power_w`: 1 charges


def as_found(ask: Ask, memory: Memory) -> Ask:
    """Reads the device as it was before we changed its settings."""

    async def ask_as_found(request: Request) -> list[int]:
        words, owners = await ask(request), _owners_words(memory) if request.function == 3 else {}
        return [owners.get(address, word) for address, word in enumerate(words, request.address)]

    return ask_as_found


def _owners_words(memory: Memory) -> dict[int, int]:
    return {at: word for address, words in memory.owners.items() for at, word in enumerate(words, address)}


class Writer:
    """Each control of a device has its own, as it keeps what that control has read."""

    def __init__(self, profile: Profile, sequences: Sequences, ask: Ask, registers: Registers, memory: Memory) -> None:
        self.profile = profile
        self._ask, self._registers, self._memory = as_found(ask, memory), registers, memory
        self._temporary = {step.address for step in sequences.steps if step.temporary}
        self._owners: dict[int, tuple[int, ...]] = {}
        self._samples: dict[object, tuple[float | None, float]] = {}
        self._divisors: dict[int, float] = {}
        self._addends: dict[int, float] = {}

    def forget_owners(self) -> None:
        """The owner may have changed their settings meanwhile."""
        self._owners.clear()

    def forget_samples(self) -> None:
        self._samples.clear()
        self._addends.clear()

    async def writes(self, steps: Sequence[Step], wanted: Wanted) -> list[Write]:
        writes: list[Write] = []
        is_left_out = False
        for step in steps:
            is_left_out = is_left_out if step.joined else not await self._all_fit(step.when)
            if not is_left_out:
                write = Write(
                    step.address,
                    await self._words(step, wanted),
                    step.stored,
                    step.repeated,
                    None if step.readable else (),
                    is_command=step.command,
                    pause_s=step.pause_s,
                    better=None if step.then_try is None else self.profile.target(step).encode(step.then_try),
                )
                writes.append(_joined(writes.pop(), write) if step.joined else write)
        return writes

    def putting_back(self, writes: Sequence[Write]) -> list[Write]:
        """Writes that restore the temporary settings which these writes do not use. The last changed comes first."""
        unused = self._temporary - {write.address for write in writes}
        return [Write(at, tuple(words), True) for at, words in reversed(self._memory.owners.items()) if at in unused]

    async def sample(self, source: Source, for_s: float = _SAMPLED_FOR_S) -> float | None:
        """The source's value, which is read again once it is `for_s` old."""
        value, now = self.profile.value(source), now_s()
        if value not in self._samples or now - self._samples[value][1] >= for_s:
            self._samples[value] = await read_value(self._ask, value), now
        return self._samples[value][0]

    async def needed(self, source: Source, for_s: float = _SAMPLED_FOR_S) -> float:
        if (value := await self.sample(source, for_s)) is None:
            del self._samples[self.profile.value(source)]
            raise DeviceError("a value that its control needs is unknown")
        return value

    async def _all_fit(self, signs: Sequence[Sign]) -> bool:
        for sign in signs:
            if not sign.fits(await self.sample(sign)):
                return False
        return True

    async def _words(self, step: Step, wanted: Wanted) -> tuple[int, ...]:
        target = self.profile.target(step)
        if step.value == "owners" or (step.stored and wanted.values.get(str(step.value)) == math.inf):
            return await self._owners_words(step)
        value = await self._value(step, wanted)
        if step.plus:
            value = wanted.sign * value + await self._addend(step.plus, step, wanted)
            value = round(value / _SETPOINT_STEP_W) * _SETPOINT_STEP_W
        if step.per:
            # Read only once: a current that followed the voltage would be written again and again.
            if not self._divisors.get(step.address):
                self._divisors[step.address] = await self.needed(step.per, 0)
            value /= self._divisors[step.address] or math.inf
        if step.value in ("limit_w", "current_a") and step.type[0] != "f":
            value = round_down(value, abs(step.scale))
        if step.stored and step.value in ("charge_cap_w", "discharge_cap_w"):
            value = min(value, await self._owners_value(step, math.inf))
        lowest = await self._owners_value(step, -math.inf) if step.lowest == "owners" else step.lowest
        words = target.encode(max(value, lowest))
        return ((await self._owners_words(step))[0] & ~step.bits | words[0] & step.bits,) if step.bits else words

    async def _addend(self, source: Source, step: Step, wanted: Wanted) -> float:
        """The value of a step's `plus`. For a stored step it moves only in coarse steps, to spare the flash."""
        value, before = await self.needed(source, 0), self._addends.get(step.address, math.inf)
        if abs(value - before) >= step.stored * wanted.full_w / STORED_STEPS:
            self._addends[step.address] = value
        return self._addends[step.address]

    async def _value(self, step: Step, wanted: Wanted) -> float:
        if isinstance(step.value, Source):
            return await self.needed(step.value)
        if not isinstance(step.value, str):
            return step.value
        if step.value not in wanted.values:
            raise DeviceError(f"its profile writes {step.value} to {step.address}, which has no meaning there")
        value = wanted.values[step.value]
        if (rating := wanted.ratings.get(step.value)) is not None:
            value = min(value, rating)
            if step.stored and rating:
                value = round_down(value, rating / STORED_STEPS)
        if step.value.endswith("percent"):
            full_w = (await self.sample(step.of) if step.of else None) or wanted.full_w
            share = min(max(value / full_w, 0), 1) if full_w > 0 else 0
            value = round_down(100 * share, 0.01 if step.type[0] == "f" else abs(step.scale))
        return value

    async def _owners_value(self, step: Step, unknown: float) -> float:
        value = self.profile.target(step).decode(step.address, list(await self._owners_words(step)))
        return unknown if value is None else value

    async def _owners_words(self, step: Step) -> tuple[int, ...]:
        """What a stored setting was before we changed it."""
        span, saved = self.profile.target(step).span, _owners_words(self._memory)
        if all(at in saved for at in span):
            self._owners[step.address] = tuple(saved[at] for at in span)
        elif step.address not in self._owners:
            self._owners[step.address] = await self._registers.read(step.address, len(span))
        return self._owners[step.address]


def round_down(value: float, step: float) -> float:
    """Down, so that a limit is never passed."""
    return math.floor(value / step + 1e-6) * step


def _joined(first: Write, second: Write) -> Write:
    """The first step says how the whole is written, and whether it can be read at all."""
    size, checked = len(first.words), first.checked
    if checked != ():
        checked = (
            *(checked or range(size)),
            *(range(size, size + len(second.words)) if second.checked is None else ()),
        )
    return replace(first, words=first.words + second.words, stored=first.stored or second.stored, checked=checked)
