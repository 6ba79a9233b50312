"""Reads a site again and again for a few seconds, and times how often each meter's values change."""

import asyncio
import statistics
from dataclasses import dataclass, field
from itertools import pairwise

from edge.commissioning.findings import Finding, note, warning
from edge.commissioning.metering import Devices, Flow, Meter, Readings, read_all

LONGEST_S = 12.0  # unless the installer asks for more
PROMPT_S = 2.5  # the refresh time up to which a meter counts as prompt
_PAUSE_S = 0.25
_ENOUGH_CHANGES = 4


@dataclass
class Watch:
    samples: list[tuple[float, Readings]] = field(default_factory=list)  # each with its time

    @property
    def seconds(self) -> float:
        return self.samples[-1][0] - self.samples[0][0]

    def flows(self, meter: Meter) -> list[Flow]:
        return [flow for _, readings in self.samples if (flow := meter.flow(readings))]

    def changes(self, meter: Meter) -> list[float]:
        """When its liveliest value changed. One value at a time, as a refresh may fall between two requests."""
        series: dict[int, list[tuple[float, float]]] = {}
        for at, readings in self.samples:
            if reading := meter.reading(readings):
                phases = [value for one in reading.phases for value in (one.voltage_v, one.current_a, one.power_w)]
                for index, value in enumerate([reading.power_w, *phases]):
                    if value is not None:
                        series.setdefault(index, []).append((at, value))
        changes = ([at for (_, old), (at, new) in pairwise(values) if new != old] for values in series.values())
        return max(changes, key=len, default=[])

    def refresh_s(self, meter: Meter) -> float | None:
        """None if fewer than two changes were seen."""
        gaps_s = [later - earlier for earlier, later in pairwise(self.changes(meter))]
        return statistics.median(gaps_s) if gaps_s else None


async def watch(devices: Devices, meters: list[Meter], seconds: float | None = None) -> Watch:
    """Without `seconds`, only until the refresh time of each meter is known."""
    loop, seen = asyncio.get_running_loop(), Watch()
    while True:
        readings = await read_all(devices)
        seen.samples.append((loop.time(), readings))
        is_known = not seconds and all(len(seen.changes(meter)) >= _ENOUGH_CHANGES for meter in meters)
        if is_known or seen.seconds >= (seconds or LONGEST_S):
            return seen
        await asyncio.sleep(_PAUSE_S)


def review_refresh(meter: Meter, seen: Watch) -> Finding:
    name, refresh_s, round_s = meter.device, seen.refresh_s(meter), seen.seconds / max(len(seen.samples) - 1, 1)
    late = "An overload can last that much longer before Edge sees it."
    if refresh_s is None:
        changed = f"{name}: its values {'changed only once' if seen.changes(meter) else 'did not change'}"
        longer = f"`--watch {max(90, 3 * seen.seconds):.0f}`"
        # Mains voltage never holds still, but a power may.
        if any(phase.voltage_v for flow in seen.flows(meter) for phase in flow.phases.values()):
            return warning(f"{changed} in {seen.seconds:.0f} s, so it is slow or frozen. {longer} times it.")
        cure = f"Switch a load on and off during {longer}."
        return note(f"{changed} in {seen.seconds:.0f} s, so its refresh time is unknown. {cure}")
    if refresh_s < 1.5 * round_s:
        return note(f"{name}: its values are new at each reading, so at least every {refresh_s:.1f} s.")
    if refresh_s <= max(PROMPT_S, meter.site.control.cycle_seconds):
        return note(f"{name}: its values change every {refresh_s:.1f} s.")
    cure = "Shorten its update interval, or that of a gateway that caches it."
    return warning(f"{name}: its values change only every {refresh_s:.0f} s. {late} {cure}")
