"""Verifies heat by its result: is each store within its band, and has each hygiene run taken place?"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from edge.config.site import Site
from edge.domain.commands import LIMITS, Commands, Reason
from edge.domain.estimate import Estimate
from edge.domain.slots import DAY_S, HOUR_S, iso
from edge.domain.troubles import Code, Trouble

# It is told as out of its band once it is so far out, and has not come nearer by as much for so long.
_OUT_K, _PATIENCE_H = {"tank": 2.0, "building": 0.5}, {"tank": 1.0, "building": 4.0}
_OVERHEATED_K = 5.0
_LOOKS_EVERY_S = 10.0
_AFTER_A_RETURN_S = 1.5 * DAY_S  # an overdue run takes the cheapest hours of a day


class HeatWatch:
    def __init__(self, site: Site, hygiene_at: Mapping[str, float] = {}) -> None:
        self._site = site
        # Of the last run that was measured, or else of when Edge began to look.
        self.hygiene_at = {name: at for name, at in hygiene_at.items() if name in site.heat}
        self._hot_since: dict[str, float] = {}
        self._short: dict[str, tuple[float, float]] = {}  # since when without progress, and by how much
        self._looked_at = self._at = -math.inf
        self._troubles: tuple[Trouble, ...] = ()

    def take_over(self, old: "HeatWatch") -> None:
        self._hot_since, self._short = old._hot_since, old._short

    def hygiene_due(self, name: str) -> float:
        return self._hygiene_times(name)[0]

    def _hygiene_times(self, name: str) -> tuple[float, float]:
        """When the run is due, and when it counts as missed. An absence puts it off to the return."""
        config = self._site.heat[name]
        due = self.hygiene_at.get(name, math.inf) + config.hygiene.every_days * DAY_S if config.hygiene else math.inf
        back = config.return_after(max(due, self._at)) or config.return_after(due)
        return (back, back + _AFTER_A_RETURN_S) if back else (due, due)

    def note(self, estimate: Estimate, clock_is_set: bool) -> None:
        at, now = estimate.read.at, estimate.read.steady_s
        self._at = at
        for name, config in self._site.heat.items() if clock_is_set else ():
            if (run := config.hygiene) is None:
                continue
            self.hygiene_at[name], warmth = min(self.hygiene_at.get(name, at), at), estimate.heat[name]
            if warmth.temperature_c is None or warmth.temperature_c < run.temperature_c:
                self._hot_since.pop(name, None)
            elif warmth.is_fresh and now - self._hot_since.setdefault(name, now) >= 60 * run.minutes:
                # In steps of an hour, since each change is stored and planned for.
                self.hygiene_at[name] = at if at - self.hygiene_at[name] > HOUR_S else self.hygiene_at[name]

    def troubles(self, estimate: Estimate, sent: Commands) -> tuple[Trouble, ...]:
        if self._site.heat and estimate.read.steady_s - self._looked_at >= _LOOKS_EVERY_S:
            self._looked_at = estimate.read.steady_s
            self._troubles = tuple(one for name in self._site.heat for one in self._of(name, estimate, sent))
        return self._troubles

    def _of(self, name: str, estimate: Estimate, sent: Commands) -> Iterator[Trouble]:
        config, warmth, zone = self._site.heat[name], estimate.heat[name], self._site.timezone
        if (run := config.hygiene) and estimate.read.at > self._hygiene_times(name)[1]:
            since = iso(self.hygiene_at[name], zone)[:10]
            text = f"{name} has not been at {run.temperature_c:g} °C for {run.minutes:g} minutes since {since}."
            yield Trouble(Code.HYGIENE_MISSED, name, f"{text} Edge tries daily. Check that its thermostat allows that.")
        if (read_c := warmth.temperature_c) is None:
            self._short.pop(name, None)
            if warmth.why_unknown:
                text = f"The temperature of {name} is not known: {warmth.why_unknown}."
                yield Trouble(Code.TEMPERATURE_UNUSABLE, name, f"{text} Its own thermostat runs it. Check the sensor.")
            return
        low_c, high_c = config.band_c(np.array([estimate.read.at]), zone)[:, 0].tolist()
        bound_c, out_k = high_c if config.cooling else low_c, _OUT_K[config.kind]
        if (short_k := config.sign * (bound_c - read_c)) < out_k:
            self._short.pop(name, None)
        else:
            since_s, was_k = self._short.get(name, (estimate.read.steady_s, short_k))
            is_nearer = short_k < was_k - out_k
            self._short[name] = (estimate.read.steady_s, short_k) if is_nearer else (since_s, max(was_k, short_k))
            if estimate.read.steady_s - self._short[name][0] > _PATIENCE_H[config.kind] * HOUR_S:
                reason = sent.appliances[name].reason if name in sent.appliances else Reason.NO_READING
                is_kept_off = reason in (*LIMITS, Reason.HELD, Reason.NO_METER, Reason.NO_READING)
                advice = f"It is off as {reason.words}." if is_kept_off else "Check its heater, fuse and thermostat."
                text = f"{name} is at {read_c:.1f} °C where {bound_c:g} °C are wanted, and is getting no nearer."
                yield Trouble(Code.OUT_OF_BAND, name, f"{text} {advice}")
        top_c = max(config.top_c, run.temperature_c + 3 if run else 0)
        if config.kind == "tank" and not config.cooling and read_c > top_c + _OVERHEATED_K:
            text = f"{name} is at {read_c:.1f} °C, although Edge stops heating it at {top_c:g} °C."
            yield Trouble(Code.OVERHEATED, name, f"{text} Check its relay, and set its own thermostat lower.")
