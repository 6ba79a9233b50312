"""Each month's highest quarter-hour import, and the power that keeps this quarter hour under a level."""

from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from edge.config.demand import DemandCharge
from edge.domain.connection import Quarter
from edge.domain.slots import QUARTER_S, month_of

_SHORTEST_REST_S = 30.0  # so that the last seconds of a quarter hour ask for nothing wild


@dataclass
class Peaks:
    by_month_kw: dict[str, float] = field(default_factory=dict)
    quarter: float = 0.0  # its start
    measured_s: float = 0.0
    imported_kws: float = 0.0

    def add(self, start: float, end: float, grid_kw: float, zone: ZoneInfo, charge: DemandCharge | None = None) -> None:
        while start < end:
            if (quarter := start // QUARTER_S * QUARTER_S) != self.quarter:
                self.quarter, self.measured_s, self.imported_kws = quarter, 0.0, 0.0
            seconds = min(end, quarter + QUARTER_S) - start
            self.measured_s += seconds
            self.imported_kws += seconds * max(grid_kw, 0)
            mean_kw = self.imported_kws / max(self.measured_s, QUARTER_S)  # a clock set back lengthens one
            if charge is None or charge.counts_at(quarter, zone):
                month = month_of(quarter, zone)
                self.by_month_kw[month] = max(self.by_month_kw.get(month, 0.0), mean_kw)
            start += seconds

    def so_far_kw(self, now: float, zone: ZoneInfo, charge: DemandCharge | None = None) -> float:
        """Of this month, or under a yearly charge of the year up to this month's end."""
        month = month_of(now, zone)
        if charge and charge.period == "year":
            return max((kw for one, kw in self.by_month_kw.items() if month[:4] <= one <= month), default=0.0)
        return self.by_month_kw.get(month, 0.0)

    def charged(self, month_start: float, zone: ZoneInfo, charge: DemandCharge) -> float:
        """In the month that begins then. Of a yearly charge, a month bears what its peak added."""
        is_first = charge.period_start(month_start, zone) == month_start
        paid_kw = max(0.0 if is_first else self.so_far_kw(month_start - 1, zone, charge), charge.free_kw)
        return charge.per_kw * max(self.so_far_kw(month_start, zone, charge) - paid_kw, 0)

    def quarter_at(self, now: float) -> Quarter:
        if now // QUARTER_S * QUARTER_S != self.quarter:
            return Quarter()
        rest_s = max(self.quarter + QUARTER_S - now, _SHORTEST_REST_S)
        return Quarter(self.imported_kws / (self.measured_s + rest_s), rest_s / (self.measured_s + rest_s))

    def allowed_kw(self, now: float, level_kw: float) -> float:
        """For the rest of this quarter hour. Time that was not measured is taken to have been at the level."""
        past_kw, share_left = self.quarter_at(now)
        return max((level_kw - past_kw) / share_left, 0.0)
