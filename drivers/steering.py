"""What a device lets us command, and the sequence of its profile that gives a battery's range."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from drivers.memory import Memory
from drivers.profile import Profile
from drivers.profile_parts import BatterySequences, Sequences, Step
from drivers.settings import Settings
from drivers.writer import Wanted, Writer, steps_of

ALL_MODES = frozenset({"auto", "no-discharge", "no-charge", "charge", "discharge"})


@dataclass(frozen=True)
class Control:
    """One thing that a device lets us command."""

    revert_s: float | None  # after which it returns to normal if we fall silent; None if it never does
    modes: frozenset[str] = frozenset()  # of a battery
    wears_flash: bool = False
    is_exact: bool = False  # charging or discharging, it holds that power whatever the load does
    is_unconfirmed: bool = False  # it rests on one source

    @property
    def is_harmless(self) -> bool:
        return self.revert_s is not None and not (self.wears_flash or self.is_unconfirmed)


class Rating(NamedTuple):
    charge_w: float
    discharge_w: float


def control_of(sequences: Sequences | None) -> Control | None:
    if sequences is None:
        return None
    wears_flash = any(step.stored for step in steps_of(sequences))
    if not isinstance(sequences, BatterySequences):
        return Control(sequences.revert_s, wears_flash=wears_flash, is_unconfirmed=sequences.unconfirmed)
    usual = [*sequences.always, *sequences.auto]
    has = {
        "auto": True,
        "no-charge": sequences.no_charge or _uses(usual, "charge_cap_w"),
        "no-discharge": sequences.no_discharge or _uses(usual, "discharge_cap_w"),
        "charge": sequences.charge,
        "discharge": sequences.discharge,
    }
    modes = frozenset(mode for mode, is_there in has.items() if is_there)
    return Control(sequences.revert_s, modes, wears_flash, not _uses(sequences.charge, "low_w"), sequences.unconfirmed)


def battery_control(profile: Profile) -> Control | None:
    return control_of(profile.sequences().get("battery"))


def controls(profile: Profile) -> dict[str, Control | None]:
    """For each of its roles that could be commanded."""
    sequences = profile.sequences()
    return {role: control_of(sequences.get(role)) for role in ("pv", "battery", "wallbox") if role in profile.roles}


def _uses(steps: Sequence[Step], *variables: str) -> bool:
    return any(step.value in variables for step in steps)


class Steering:
    def __init__(self, sequences: BatterySequences, writer: Writer, settings: Settings, memory: Memory) -> None:
        self._sequences, self._writer, self._settings, self._memory = sequences, writer, settings, memory
        self._steps: list[Step] | None = None
        self._caps: tuple[float, float] | None = None
        self._must_end = False
        self._quiet_until = -math.inf

    async def steer(self, low_w: float, high_w: float, rated: Rating) -> None:
        sequences, writer, settings = self._sequences, self._writer, self._settings
        forced = sequences.charge if low_w > 0 else sequences.discharge if high_w < 0 else []
        # A cap at the rating is none, so that in auto the device stands just as its owner set it.
        charge_cap_w = math.inf if forced or high_w >= rated.charge_w else max(high_w, 0)
        discharge_cap_w = math.inf if forced or -low_w >= rated.discharge_w else max(-low_w, 0)
        steps, caps = forced or self._capped(charge_cap_w, discharge_cap_w), (charge_cap_w, discharge_cap_w)
        is_normal = not forced and min(caps) == math.inf
        if self._steps is None:  # a run that crashed may have been charging
            self._must_end = "battery" in self._memory.steered
        if steps is not self._steps:
            writer.forget_samples()
        if steps is not self._steps or caps != self._caps or settings.confirmed("battery") is None:
            writer.forget_owners()
        self._steps, self._caps = steps, caps

        power_w, full_w = max(low_w, -high_w, 0), rated.charge_w if low_w > 0 else rated.discharge_w
        values = {"power_w": power_w, "percent": power_w, "charge_cap_w": caps[0], "discharge_cap_w": caps[1]}
        for name, end_w in (("low_w", low_w), ("high_w", high_w)):
            values[name] = min(max(end_w, -rated.discharge_w), rated.charge_w)
        ratings = {"power_w": full_w, "percent": full_w, "charge_cap_w": rated[0], "discharge_cap_w": rated[1]}
        wanted = Wanted(values, ratings, full_w, -1 if high_w < 0 else 1)
        if await self._is_quiet_after_end(bool(forced), wanted):
            return await settings.hold("battery", [], normal=is_normal)
        first, then = await writer.writes(sequences.always, wanted), await writer.writes(steps, wanted)
        back = writer.putting_back([*first, *then])
        # The old mode is undone before a new one is set, but a command is ended before its settings are put back.
        writes = [*first, *then, *back] if steps is sequences.auto else [*first, *back, *then]
        return await settings.hold("battery", writes, math.inf if is_normal else sequences.refresh_s, is_normal)

    def _capped(self, charge_cap_w: float, discharge_cap_w: float) -> list[Step]:
        """A cap above 0 needs a step that writes it. Without one the battery is left free, within its own limits."""
        sequences = self._sequences
        if sequences.idle and charge_cap_w == discharge_cap_w == 0:
            return sequences.idle
        caps = [
            (discharge_cap_w, sequences.no_discharge, ("discharge_cap_w", "low_w")),
            (charge_cap_w, sequences.no_charge, ("charge_cap_w", "high_w")),
        ]
        for cap_w, steps, variables in sorted(caps, key=lambda cap: cap[0]):
            takes_any = _uses(steps, *variables) and not _uses([*sequences.always, *sequences.auto], variables[0])
            if steps and (cap_w == 0 or (cap_w < math.inf and takes_any)):
                return steps
        return sequences.auto

    async def _is_quiet_after_end(self, is_forced: bool, wanted: Wanted) -> bool:
        """Writes `end` once a forced power is over, until it reads back."""
        sequences, settings, now = self._sequences, self._settings, asyncio.get_running_loop().time()
        if is_forced:
            self._must_end, self._quiet_until = True, -math.inf
            settings.drop("battery end")
        elif self._must_end and sequences.end:
            await settings.hold("battery end", await self._writer.writes(sequences.end, wanted), normal=True)
            self._must_end, self._quiet_until = not settings.confirmed("battery end"), now + sequences.quiet_s
        return now < self._quiet_until
