"""The plant's own count of energy, in kWh."""

import math
from collections import defaultdict
from dataclasses import dataclass, field


@dataclass
class Totals:
    """Of one slot."""

    imported: float = 0.0
    exported: float = 0.0
    load: float = 0.0
    pv: float = 0.0
    battery: float = 0.0
    soc_percent: float = math.nan
    appliances: dict[str, float] = field(default_factory=lambda: defaultdict(float))


@dataclass
class Energy:
    """Since the start."""

    imported: float = 0.0
    exported: float = 0.0
    pv: float = 0.0
    available_sun: float = 0.0

    @property
    def wasted(self) -> float:
        return self.available_sun - self.pv
