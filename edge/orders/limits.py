"""The one list of limits from outside, each with its source and its end."""

import math
from collections.abc import Iterable, Mapping

from edge.config.dimming import dimmed_kw
from edge.config.site import Site
from edge.domain.limits import OperatorLimit, Source
from edge.domain.snapshot import Snapshot

_OPEN_FOR_S = 5.0  # a ripple receiver opens one contact before it closes the next


class LimitList:
    def __init__(
        self,
        site: Site,
        is_signalled: bool = False,
        closed_steps: Iterable[float] = (),
        told: Mapping[Source, tuple[OperatorLimit, ...]] = {},
    ) -> None:
        """While a contact cannot be read, it counts as it last was, also after a restart."""
        self._site, self._operator = site, site.grid.operator
        self.is_signalled = is_signalled and bool(self._operator and self._operator.input)
        percents = {step.percent for step in self._operator.export_steps} if self._operator else set()
        self.closed_steps = {percent: math.inf for percent in closed_steps if percent in percents}  # and since when not
        sections = {Source.OPENADR: "openadr", Source.SCADA: "modbus_server"}
        self.told = {source: limits for source, limits in told.items() if getattr(site, sections[source], None)}

    def tell(self, source: Source, limits: Iterable[OperatorLimit]) -> None:
        """All of a source's limits, present and announced, in place of what it said before."""
        self.told[source] = tuple(limits)

    def note(self, snapshot: Snapshot) -> None:
        if snapshot.operator_signal is not None:
            self.is_signalled = snapshot.operator_signal
        for percent, is_closed in snapshot.export_steps.items():
            if is_closed:
                self.closed_steps[percent] = math.inf
            elif percent in self.closed_steps:
                self.closed_steps[percent] = opened_at = min(self.closed_steps[percent], snapshot.steady_s)
                if snapshot.steady_s - opened_at >= _OPEN_FOR_S:
                    del self.closed_steps[percent]

    def listed(self, ordered: OperatorLimit, now: float) -> tuple[OperatorLimit, ...]:
        """Those in force, and those to come."""
        limits = [ordered, *(limit for limits in self.told.values() for limit in limits)]
        if (operator := self._operator) and self.is_signalled:
            import_kw, dims_kw = operator.import_limit_kw, math.inf
            if operator.dims:
                import_kw, dims_kw = math.inf, dimmed_kw(self._site)
            limits.append(OperatorLimit(import_kw, operator.export_limit_kw, source=Source.CONTACT, dimmed_kw=dims_kw))
        if self.closed_steps:
            export_kw = min(self.closed_steps) / 100 * self._site.pv_peak_kw
            limits.append(OperatorLimit(export_kw=export_kw, source=Source.RIPPLE))
        return tuple(limit for limit in limits if now < limit.until and limit.limits_something)
