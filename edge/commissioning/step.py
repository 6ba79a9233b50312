"""Makes a load come and go, and measures that step on each meter."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from edge.commissioning.metering import Devices, Flow, Meter, Readings, read_all
from edge.commissioning.watch import Watch

PULSE_S = 3.0
PATIENCE_S = 7.0  # more, for a meter that lags or a load that starts slowly
TOLERANCE = 0.25
_SETTLE_S = 1.5  # a meter's first value after a step is a mean across it
_BATTERY_S = 3.0  # more, for a battery to make up for the step; until then its reading and the meter's disagree
_PAUSE_S = 0.5
_PATTERNS = {"1": (1, 0, 0), "2": (0, 1, 0), "3": (0, 0, 1), "all": (1 / 3, 1 / 3, 1 / 3)}


@dataclass(frozen=True)
class Step:
    rise_w: float
    fall_w: float
    phase_w: list[float]  # empty unless the meter shows three phases
    inverters_w: float  # by how much the inverters' power changed with it

    @property
    def power_w(self) -> float:
        return (self.rise_w + self.fall_w) / 2

    @property
    def phase(self) -> str | None:
        """1, 2, 3 or all. The loaded phase gets more tolerance, as its current includes the reactive part."""
        for name, pattern in _PATTERNS.items() if self.phase_w and self.power_w else ():
            misses = (abs(watts / self.power_w - ideal) for watts, ideal in zip(self.phase_w, pattern))
            if all(miss < TOLERANCE * (1 + 2 * (ideal == 1)) for miss, ideal in zip(misses, pattern)):
                return name
        return None

    @property
    def moved(self) -> str:
        return ", ".join(f"L{n} {round(watts / 1000, 2) + 0:+.2f} kW" for n, watts in enumerate(self.phase_w, 1))

    @property
    def backwards(self) -> list[int]:
        """The phases that fell, as the load rose."""
        size_w = sum(map(abs, self.phase_w))
        return [n for n, watts in enumerate(self.phase_w, 1) if watts < -0.2 * size_w]


def step_at(meter: Meter, before: Readings, during: Readings, after: Readings, ignoring: str = "") -> Step | None:
    """None if a device fell silent. The inverter that it is `ignoring` counts as part of the load."""
    was, now, then = (meter.flow(readings) for readings in (before, during, after))
    if not (was and now and then):
        return None

    def feed_w(flow: Flow, phase: int | None = None) -> float:
        feeds = (feed for name, feed in flow.feeds.items() if name != ignoring)
        return sum(feed.power_w * (feed.config.share_of(phase, 3) if phase else 1) for feed in feeds)

    def change(value: Callable[[Flow], float]) -> float:
        return value(now) - (value(was) + value(then)) / 2

    rise_w, fall_w = (now.power_w + feed_w(now) - flow.power_w - feed_w(flow) for flow in (was, then))
    has_phases = meter.site.grid.phases == 3 and all(len(flow.phase_w) == 3 for flow in (was, now, then))

    def phase_w(phase: int) -> float:
        return change(lambda flow: flow.phase_w[phase] + feed_w(flow, phase))

    return Step(rise_w, fall_w, [phase_w(n) for n in (1, 2, 3) if has_phases], change(feed_w))


def shortest_hold_s(meters: list[Meter], seen: Watch) -> float:
    """Long enough for the slowest of these meters to refresh, and for a battery to settle."""
    slowest_s = max((seen.refresh_s(meter) or 0.0 for meter in meters), default=0.0)
    has_battery = any(meter.site.batteries for meter in meters)
    return PULSE_S + slowest_s * (slowest_s > _SETTLE_S) + _BATTERY_S * has_battery


async def hold(
    devices: Devices,
    least_s: float,
    has_shown: Callable[[Readings], bool],
    meanwhile: Callable[[], Awaitable[None]] | None = None,
) -> tuple[Readings, float]:
    """Waits for a step to show and settle, or for patience to end. Gives the readings then, and the time taken."""
    loop = asyncio.get_running_loop()
    began = loop.time()
    ends = last_chance = began + least_s + PATIENCE_S
    while True:
        await asyncio.sleep(_PAUSE_S)
        if meanwhile:
            await meanwhile()
        readings = await read_all(devices)
        settled = max(began + least_s, loop.time() + _SETTLE_S)
        ends = min(ends, settled) if has_shown(readings) else last_chance
        if loop.time() >= ends:
            return readings, loop.time() - began
