"""Offers a car its current, and switches the wallbox's phases only while none flows."""

import asyncio
from collections.abc import Awaitable, Callable

from drivers.clock import now_s
from drivers.errors import DeviceError
from drivers.phases import PhaseSwitch
from drivers.profile_parts import OnOffSequences
from drivers.settings import Settings
from drivers.writer import Wanted, Writer

_LEAST_A = 6.0
_CAR_STOPS_S = 5.0  # the time that the standard gives a car
_SLOWEST_STOP_S = 18.0  # a slow car, behind a meter that shows it late
_IDLE_W = 100.0  # a car draws 1,380 W at the least, and less only as it starts or ends


class Wallbox:
    def __init__(
        self,
        sequences: OnOffSequences,
        writer: Writer,
        settings: Settings,
        read_power_w: Callable[[], Awaitable[float | None]],
        writable_at: Callable[[], float],
    ) -> None:
        """`writable_at` gives the time from which the box takes its next write."""
        self._sequences, self._writer, self._settings = sequences, writer, settings
        self._read_power_w, self._writable_at = read_power_w, writable_at
        self._offered_a = self._fallback_a = 0.0
        self._has_offered = False

    async def offer(self, current_a: float, fallback_a: float, waits: bool) -> None:
        sequences, is_urgent = self._sequences, current_a < self._offered_a
        self._offered_a, self._fallback_a, self._has_offered = current_a, fallback_a, True
        # The timer is armed before more current is offered, and less current waits for nothing.
        steps = sequences.on if current_a else sequences.off
        steps = [*steps, *sequences.always] if is_urgent or not current_a else [*sequences.always, *steps]
        refresh_s = {step.address: step.refresh_s or sequences.refresh_s for step in steps}
        for write in await self._writer.writes(steps, Wanted({"current_a": current_a, "fallback_a": fallback_a})):
            if waits or is_urgent or now_s() >= self._writable_at():
                is_stop = write.stored and not current_a  # which a spent flash budget must not bar
                await self._settings.hold(f"wallbox {write.address}", [write], refresh_s[write.address], is_stop)
            is_urgent = False

    async def switch_phases(self, switch: PhaseSwitch, phases: int) -> None:
        if await switch.needs_writing(phases):
            await asyncio.sleep(self._writable_at() - now_s())  # so that the power is fresh when the write goes out
            if await self._may_draw() or self._offered_a:
                raise DeviceError("its phases are not switched while the car draws current, or may begin to")
            await switch.switch(phases)

    async def restore_phases(self, switch: PhaseSwitch) -> None:
        """A charge is stopped for this, and goes on at 6 A: what one phase carried may be too much on three."""
        if await switch.is_as_found():
            return
        goes_on = self._offered_a > 0 or (not self._has_offered and await self._may_draw())
        await self.offer(0, self._fallback_a, waits=True)
        gives_up_at = now_s() + _SLOWEST_STOP_S
        await asyncio.sleep(max(_CAR_STOPS_S, self._writable_at() - now_s()))
        while await self._may_draw():
            if now_s() >= gives_up_at:
                raise DeviceError("the car does not stop, so its phases are not switched back")
            await asyncio.sleep(1)
        await switch.put_back()
        if goes_on:
            await self.offer(_LEAST_A, self._fallback_a, waits=True)

    async def _may_draw(self) -> bool:
        power_w = await self._read_power_w()
        return power_w is None or abs(power_w) > _IDLE_W
