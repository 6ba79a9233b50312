"""What each of a site's meters shows, and what the inverters behind it feed in."""

import asyncio
import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.device import Device
from drivers.errors import DeviceError
from drivers.readings import MeterReading, PhaseReading, Reading
from edge.config.equipment import NOMINAL_V, InverterConfig, MeterConfig
from edge.config.site import Site

Readings = Mapping[str, Reading]  # by device; one that did not answer is left out
Devices = Mapping[str, Device]
LIVE_V = 80.0
CLEAR_W = 150.0  # beyond what meters and inverters disagree by


async def read_all(devices: Devices) -> Readings:
    readings = {}

    async def read(name: str) -> None:
        with contextlib.suppress(DeviceError):
            readings[name] = await devices[name].read()

    await asyncio.gather(*map(read, devices))
    return readings


@dataclass(frozen=True)
class Feed:
    """What one inverter gives, its PV and its battery together."""

    power_w: float
    config: InverterConfig


@dataclass(frozen=True)
class Flow:
    """One moment at one meter. Import is positive."""

    power_w: float
    phase_w: Mapping[int, float]
    phases: Mapping[int, PhaseReading]  # those that it has a value for
    feeds: Mapping[str, Feed]  # by device, of the inverters behind it

    @property
    def feed_w(self) -> float:
        return sum(feed.power_w for feed in self.feeds.values())

    @property
    def load_w(self) -> float:
        """With the inverters' powers, as a battery that follows the load hides it from the meter."""
        return self.power_w + self.feed_w

    def most_feed_w(self, phase: int) -> float:
        """An inverter whose phase is not stated may have only one."""
        return sum(max(one.power_w, 0) for one in self.feeds.values() if one.config.share_of(phase, 3))

    def stated_feed_w(self, phase: int, phases: int) -> float:
        return sum(one.power_w * one.config.share_of(phase, phases) for one in self.feeds.values())


@dataclass(frozen=True)
class Meter:
    site: Site
    device: str
    is_reversed: bool
    circuit: str | None  # None at the grid connection

    @property
    def section(self) -> str:
        return "meter" if self.circuit is None else f"circuits.{self.circuit}.meter"

    @property
    def covers(self) -> str:
        return "the site" if self.circuit is None else f"the circuit {self.circuit}"

    def measures(self, circuit: str | None) -> bool:
        return self.circuit is None or self.circuit in self.site.circuits_above(circuit)

    def reading(self, readings: Readings) -> MeterReading | None:
        return readings[self.device].meter if self.device in readings else None

    def flow(self, readings: Readings) -> Flow | None:
        """None unless the meter and every inverter behind it have answered."""
        reading, feeds = self.reading(readings), self._feeds(readings)
        if reading is None or reading.power_w is None or feeds is None:
            return None
        sign, phases, phase_w = -1 if self.is_reversed else 1, measured_phases(reading), {}
        for number, phase in phases.items():
            if phase.power_w is not None:
                phase_w[number] = sign * phase.power_w
            elif phase.current_a is not None:  # which has no direction of its own
                direction = -sign if reading.power_w < 0 else sign
                phase_w[number] = direction * phase.current_a * (phase.voltage_v or NOMINAL_V)
        return Flow(sign * reading.power_w, phase_w, phases, feeds)

    def _feeds(self, readings: Readings) -> dict[str, Feed] | None:
        feeds: dict[str, Feed] = {}
        inverters: list[tuple[str | None, InverterConfig, bool]] = []
        inverters += [(one.device, one, False) for one in self.site.batteries.values()]
        inverters += [(one.device, one, True) for one in self.site.pv.values()]
        for device, config, is_pv in inverters:
            if not self.measures(config.circuit):
                continue
            if device is None or device not in readings:
                return None
            part = readings[device].pv if is_pv else readings[device].battery
            power_w = ((part and part.power_w) or 0.0) * (1 if is_pv else -1)  # an inverter asleep has no value
            feeds[device] = Feed(power_w + (feeds[device].power_w if device in feeds else 0.0), config)
        return feeds


def meters_of(site: Site) -> list[Meter]:
    """That of the grid connection comes first."""
    configs: dict[str | None, MeterConfig | None] = {
        None: site.meter,
        **{name: circuit.meter for name, circuit in site.circuits.items()},
    }
    return [Meter(site, config.device, config.reversed, name) for name, config in configs.items() if config]


def measured_phases(reading: MeterReading) -> dict[int, PhaseReading]:
    return {n: one for n, one in enumerate(reading.phases, 1) if (one.current_a, one.power_w) != (None, None)}


def lines(phases: list[int]) -> str:
    return " and ".join(f"L{number}" for number in phases)
