"""What is remembered of jobs and of past slots."""

from dataclasses import dataclass, field

from edge.domain.jobs import Job
from edge.domain.slots import HOUR_S


@dataclass(frozen=True)
class Entry:
    job: Job
    state: str = "open"  # or done, missed, cancelled, or void if a wrong clock opened it
    is_late: bool = False


@dataclass
class SlotRecord:
    start: float
    seconds: float
    measured_s: float = 0.0  # the part of it for which the meter was read
    load_kwh: float = 0.0  # that we do not control
    pv_kwh: float = 0.0
    jobs_kwh: float = 0.0
    battery_kwh: float = 0.0
    import_kwh: float = 0.0
    export_kwh: float = 0.0
    curtailed_s: float = 0.0
    soc_percent: float | None = None
    price: float | None = None
    cost: float | None = None
    uncontrolled_cost: float | None = None
    is_imported: bool = False  # from a file, which tells only of load and PV
    appliances_kwh: dict[str, float] = field(default_factory=dict)
    is_estimate: bool = False  # its prices were guessed, and it is priced again when the true ones come
    uncontrolled_kwh: float | None = None  # from the grid, had we done nothing
    heat: dict[str, float] = field(default_factory=dict)  # temperatures and mean powers, under the history's keys
    appliances_cost: dict[str, float] = field(default_factory=dict)  # priced as a session is, and never again

    @property
    def is_whole(self) -> bool:
        return self.measured_s >= self.seconds / 2

    def mean_kw(self, energy_kwh: float) -> float:
        return energy_kwh * HOUR_S / self.measured_s if self.measured_s else 0.0

    @property
    def is_curtailed(self) -> bool:
        return self.curtailed_s > self.measured_s / 4
