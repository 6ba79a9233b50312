"""Keeps a battery within a range of power, by choosing the sequence of its profile that gives that range."""

import math
from typing import NamedTuple

from drivers.clock import now_s
from drivers.controls import writes_any
from drivers.memory import Memory
from drivers.profile_parts import BatterySequences, Step
from drivers.settings import Settings
from drivers.writer import Wanted, Writer


class Rating(NamedTuple):
    charge_w: float
    discharge_w: float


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
        # A cap at the rating counts as no cap, so that in auto the device is just as its owner set it.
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
        ratings = {"power_w": full_w, "percent": full_w, "charge_cap_w": rated.charge_w}
        ratings["discharge_cap_w"] = rated.discharge_w
        wanted = Wanted(values, ratings, full_w, -1 if high_w < 0 else 1)
        if await self._is_quiet_after_end(bool(forced), wanted):
            return await settings.hold("battery", [], normal=is_normal)
        first, then = await writer.writes(sequences.always, wanted), await writer.writes(steps, wanted)
        back = writer.putting_back([*first, *then])
        # The old mode is undone before a new one is set, but a command is ended before its settings are put back.
        writes = [*first, *then, *back] if steps is sequences.auto else [*first, *back, *then]
        return await settings.hold("battery", writes, math.inf if is_normal else sequences.refresh_s, is_normal)

    def _capped(self, charge_cap_w: float, discharge_cap_w: float) -> list[Step]:
        """The sequence that keeps these caps. A cap above 0 that no step can write leaves the battery in auto."""
        sequences = self._sequences
        if sequences.idle and charge_cap_w == discharge_cap_w == 0:
            return sequences.idle
        caps = [
            (discharge_cap_w, sequences.no_discharge, ("discharge_cap_w", "low_w")),
            (charge_cap_w, sequences.no_charge, ("charge_cap_w", "high_w")),
        ]
        for cap_w, steps, variables in sorted(caps, key=lambda cap: cap[0]):
            takes_any = writes_any(steps, *variables) and not writes_any(
                [*sequences.always, *sequences.auto], variables[0]
            )
            if steps and (cap_w == 0 or (cap_w < math.inf and takes_any)):
                return steps
        return sequences.auto

    async def _is_quiet_after_end(self, is_forced: bool, wanted: Wanted) -> bool:
        """After a forced power, writes `end` until it reads back. Returns whether other writes must still wait."""
        sequences, settings, now = self._sequences, self._settings, now_s()
        if is_forced:
            self._must_end, self._quiet_until = True, -math.inf
            settings.drop("battery end")
        elif self._must_end and sequences.end:
            await settings.hold("battery end", await self._writer.writes(sequences.end, wanted), normal=True)
            self._must_end, self._quiet_until = not settings.confirmed("battery end"), now + sequences.quiet_s
        return now < self._quiet_until
