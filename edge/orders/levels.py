"""How full each car is: what it last reported, and what it has been given since."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from edge.config.site import Site
from edge.domain.slots import HOUR_S
from edge.domain.troubles import Code, Trouble

_LONGEST_CYCLE_S = 120.0


@dataclass
class _Report:
    percent: float
    at_s: float  # on the steady clock
    given_kwh: float = 0.0  # since this value first came: a car's cloud repeats an old one for many minutes


class Levels:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._reports: dict[str, _Report] = {}
        self._causes: dict[str, str] = {}  # why there is no report
        self.errors: dict[str, str] = {}  # what was wrong with the latest message
        self._counted_s = -math.inf

    def take_over(self, old: "Levels") -> None:
        """After a reload, for each car whose topic is as it was."""
        before = old._site.appliances
        same = [n for n, one in self._site.appliances.items() if n in before and one.level == before[n].level]
        self._reports = {name: old._reports[name] for name in same if name in old._reports}
        self._causes = {name: old._causes[name] for name in same if name in old._causes}
        self._counted_s = old._counted_s

    def hear(self, name: str, percent: float, at_s: float | None) -> None:
        """`at_s` is None for a retained message without a time, which may be of any age."""
        before = self._reports.get(name)
        self.errors.pop(name, None)
        if at_s is None and before:  # the broker keeps the latest message, so it is no older than one that we heard
            at_s = before.at_s
        if at_s is None:
            self._causes[name] = f"the broker had kept {percent:g} % from an unknown time"
        else:
            given_kwh = before.given_kwh if before and before.percent == percent else 0.0
            self._reports[name] = _Report(percent, at_s, given_kwh)

    def forget(self, name: str) -> None:
        if self._reports.pop(name, None):
            self._causes[name] = "none has come since the car was unplugged"

    def count(self, powers_kw: Mapping[str, float], now_s: float) -> None:
        hours, self._counted_s = min(now_s - self._counted_s, _LONGEST_CYCLE_S) / HOUR_S, now_s
        for name, report in self._reports.items():
            report.given_kwh += powers_kw.get(name, 0.0) * hours

    def reported_percent(self, name: str, now_s: float) -> float | None:
        """None once it is too old."""
        report, topic = self._reports.get(name), self._site.appliances[name].level
        return report.percent if report and topic and now_s - report.at_s <= 60 * topic.max_age_minutes else None

    def percent(self, name: str, now_s: float) -> float | None:
        if (reported := self.reported_percent(name, now_s)) is None:
            return None
        return min(reported + self._reports[name].given_kwh / self._site.appliances[name].kwh_per_percent, 100.0)

    def troubles(self) -> Iterator[Trouble]:
        for name, error in self.errors.items():
            yield Trouble(Code.LEVEL_UNUSABLE, name, f"For its level, {error}. Check what publishes there.")

    def why_unknown(self, name: str) -> str:
        """Without an age, so that the status does not change with every cycle."""
        if (topic := self._site.appliances[name].level) is None:
            return "it has no level topic in the site file"
        if report := self._reports.get(name):
            return f"the last one, {report.percent:g} %, is more than {topic.max_age_minutes:g} minutes old"
        return self.errors.get(name) or self._causes.get(name) or f"nothing has come on {topic.topic}"
