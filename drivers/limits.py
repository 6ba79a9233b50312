"""A limit on an inverter's output or on the site's export, set by the sequences of a profile."""

import math

from drivers.errors import DeviceError
from drivers.memory import Memory
from drivers.profile_parts import LimitSequences
from drivers.settings import Settings
from drivers.writer import STORED_STEPS, Wanted, Writer, round_down

_FOLLOW_S = 5.0
_OWNERS_LIMIT_S = 60.0


class Limit:
    def __init__(self, name: str, sequences: LimitSequences, writer: Writer, settings: Settings, memory: Memory):
        """`name` is pv or export."""
        self._name, self._sequences, self._writer = name, sequences, writer
        self._settings, self._memory = settings, memory
        self.is_stored = any(step.stored and step.value in ("limit_w", "percent") for step in sequences.on)
        self._has_fallback = any(step.value == "fallback_percent" for step in (*sequences.setup, *sequences.on))
        self._stored_w = math.inf

    async def hold(
        self, limit_w: float | None, rated_w: float, lasting: bool, protects: bool, fallback_w: float | None = None
    ) -> None:
        """`fallback_w` is the limit that the device is to keep if we fall silent. None leaves its owner's fallback."""
        name, sequences, writer, settings = self._name, self._sequences, self._writer, self._settings
        cap_w = await self._cap_w(math.inf if limit_w is None else max(limit_w, 0), rated_w, lasting)
        is_on = cap_w < math.inf
        fallback_w = limit_w if lasting else fallback_w if self._has_fallback else None
        if not is_on and fallback_w is None and name not in self._memory.steered:
            return await settings.hold(name, [], normal=True)  # a limit that we did not set is not ours to lift
        if settings.confirmed(name) is None:
            writer.forget_owners()
        values = {
            "limit_w": cap_w if is_on else rated_w,
            "percent": cap_w,
            "fallback_percent": math.inf if fallback_w is None else fallback_w,
        }
        wanted, is_armed = Wanted(values, full_w=rated_w), is_on or fallback_w is not None
        writes = await writer.writes([*sequences.always, *(sequences.on if is_on else sequences.off)], wanted)
        writes += writer.putting_back(writes)
        # A device with a fallback would take it when we fall silent, so even a lifted limit is repeated.
        refresh_s = sequences.refresh_s if is_on or self._has_fallback else math.inf
        failure = None
        if sequences.setup and is_armed:
            try:
                setup = await writer.writes(sequences.setup, wanted)
                await settings.hold(f"{name} setup", setup, lasting=lasting and is_on, protects=protects and is_on)
            except DeviceError as error:  # the limit may work without it
                failure = error
        await settings.hold(name, writes, refresh_s, not is_on, lasting and is_on, protects and is_on)
        if failure:
            raise failure
        return None

    async def _cap_w(self, cap_w: float, rated_w: float, lasting: bool) -> float:
        """The limit to write. It is infinite where the owner's own limit is as low already."""
        sequences = self._sequences
        if sequences.plus and cap_w < math.inf and not lasting:
            cap_w = max(cap_w + await self._writer.needed(sequences.plus, _FOLLOW_S), 0)
        if self.is_stored and not lasting:
            cap_w = self._spare_the_flash(cap_w, rated_w)
        for source in sequences.owners_limits_w if cap_w < math.inf else ():
            owners_w = await self._writer.sample(source, _OWNERS_LIMIT_S)
            if owners_w is not None and owners_w <= cap_w:
                return math.inf
        return cap_w

    def _spare_the_flash(self, cap_w: float, rated_w: float) -> float:
        """A limit in flash falls at once, in coarse steps, and rises only while there are writes to spare."""
        may_ease = self._memory.has_flash_to_spare
        if not self._settings.is_held(self._name):  # as at a release, which must not wait
            self._stored_w = math.inf
        if cap_w < self._stored_w or may_ease:
            # An export limit seldom changes, so it can be exact.
            is_exact = cap_w == math.inf or rated_w <= 0 or (self._name == "export" and may_ease)
            self._stored_w = cap_w if is_exact else round_down(cap_w, rated_w / STORED_STEPS)
        return self._stored_w
