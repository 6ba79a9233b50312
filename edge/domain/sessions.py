"""A session: a car's stay at its wallbox, or the run of another appliance's job."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Session:
    appliance: str
    is_car: bool
    start: float
    end: float | None = None  # None while it runs
    solar_kwh: float = 0.0  # these three add up to its energy
    battery_kwh: float = 0.0
    grid_kwh: float = 0.0
    stored_solar_kwh: float = 0.0  # the part of the battery's that had come from the sun
    guessed_kwh: float = 0.0  # whose source or price was not known
    cost: float = 0.0
    starts: int = 0

    @property
    def key(self) -> tuple[str, float]:
        return self.appliance, self.start

    @property
    def energy_kwh(self) -> float:
        return self.solar_kwh + self.battery_kwh + self.grid_kwh
