"""The house's own load and the sun, by the second: from a file, or drawn from a seed about the series' means."""

import math
import random
from collections import deque

import numpy as np

from edge.config.site import Site
from edge.domain.series import Series
from hil_sim.plant.branch import next_step, spread
from hil_sim.plant.recording import Player
from hil_sim.plant.settings import HouseSettings, SunSettings

_PIECE_S = 900.0  # each piece is drawn so that it keeps the series' mean
_SHORTEST_PIECE_S = 120.0  # a series with shorter rows has its own detail
_SWITCHED_SHARE = 0.5  # of the house's energy
# A fridge, a small machine, a hob's pulse and a kettle. Each is a share of the largest load, with its shortest and
# longest run in seconds.
_HOUSEHOLD = ((0.05, 300, 900), (0.35, 30, 300), (0.65, 10, 60), (1.0, 60, 180))
_SINGLE_PHASE_KW = (0.3, 3.7)  # a measured step of this size is taken for a load on one phase
_CLOUD_EDGE_PER_S = 0.043  # of the peak: 429 W/m² in 10 s was measured under broken cloud
_CLOUD_S = 80.0  # the mean time in sun or shade
_SPELL_S = 3 * 3600.0  # of broken cloud, or of an even sky


class _Means:
    """The series, which repeats when it runs out."""

    def __init__(self, series: Series) -> None:
        self._series = series

    def at(self, moment: float) -> tuple[float, float, float]:
        """The load, the sun, and the end of the row or of a piece of it."""
        series = self._series
        within = series.start + (moment - series.start) % (series.end - series.start)
        row = int(np.searchsorted(series.load_kw.starts, within, side="right")) - 1
        left_s = max(float(series.load_kw.ends[row]) - within, 1e-3)
        left_s -= _PIECE_S * max(math.ceil(left_s / _PIECE_S - 1e-6) - 1, 0)
        return float(series.load_kw.values[row]), float(series.pv_kw.values[row]), moment + left_s


class House:
    settings: HouseSettings | None = None

    def __init__(self, site: Site, series: Series, seed: int) -> None:
        self._site, self._means, self._random = site, _Means(series), random.Random(f"house {seed}")
        self._even = spread(1, site.grid.phases, site.grid.phases)
        self.phase_kw = [0.0, 0.0, 0.0]

    def configure(self, settings: HouseSettings, at: float) -> None:
        if settings != self.settings:
            self._player = Player(settings.file, settings, at, self._site.timezone) if settings.file else None
            self.settings, self._switches, self._largest_kw = settings, settings.switching, settings.largest_kw
            self._single_kw, self._even_kw = [0.0, 0.0, 0.0], 0.0
            self._steps: deque[tuple[float, int, float]] = deque()
            self.next_at = self._piece_ends = -math.inf

    def update(self, at: float) -> None:
        if at < self.next_at:
            return
        if self._player:
            kw, self.next_at = self._player.at(at)
            self._share_out(kw)
        else:
            if at >= self._piece_ends:
                self._draw_piece(at)
            while self._steps and self._steps[0][0] <= at:
                _, phase, step_kw = self._steps.popleft()
                self._single_kw[phase] += step_kw
            self.next_at = min(self._steps[0][0] if self._steps else math.inf, self._piece_ends)
        self.phase_kw = [kw + self._even_kw * share for kw, share in zip(self._single_kw, self._even)]

    def _draw_piece(self, at: float) -> None:
        mean_kw, _, self._piece_ends = self._means.at(at)
        length_s, rng, steps = self._piece_ends - at, self._random, []
        switches = self._switches and length_s >= _SHORTEST_PIECE_S and mean_kw > 0
        switched_kw = min(_SWITCHED_SHARE * mean_kw, self._largest_kw / 2) if switches else 0.0
        left_kws = switched_kw * length_s
        while left_kws > 1e-6:
            share, shortest_s, longest_s = rng.choice(_HOUSEHOLD)
            kw, phase = share * self._largest_kw * rng.uniform(0.8, 1), rng.randrange(self._site.grid.phases)
            run_s = min(rng.uniform(shortest_s, longest_s), length_s, left_kws / kw)
            begins = at + rng.uniform(0, length_s - run_s)
            steps += [(begins, phase, kw), (begins + run_s, phase, -kw)]
            left_kws -= kw * run_s
        self._steps, self._single_kw, self._even_kw = deque(sorted(steps)), [0.0, 0.0, 0.0], mean_kw - switched_kw

    def _share_out(self, kw: float) -> None:
        """A file has only the total, so each step up goes on some phase, and each step down off the likeliest."""
        single, (least_kw, most_kw) = self._single_kw, _SINGLE_PHASE_KW
        step_kw = kw - self._even_kw - sum(single)
        if self._switches and least_kw <= step_kw <= most_kw:
            single[self._random.randrange(self._site.grid.phases)] += step_kw
        elif step_kw <= -least_kw:
            phase = min(range(3), key=lambda n: abs(single[n] + step_kw) if single[n] else math.inf)
            single[phase] = max(single[phase] + step_kw, 0)
        if (total_kw := sum(single)) > max(kw, 0):
            self._single_kw = [one * max(kw, 0) / total_kw for one in single]
        self._even_kw = kw - sum(self._single_kw)


class Sun:
    settings: SunSettings | None = None

    def __init__(self, site: Site, series: Series, seed: int) -> None:
        self._site, self._means, self._seed = site, _Means(series), seed
        self._random, self._peak_kw = random.Random(f"sun {seed}"), site.pv_peak_kw
        self.kw, self._is_moving = 0.0, False

    def configure(self, settings: SunSettings, at: float, step_s: float) -> None:
        self._step_s = max(step_s, 1.0)
        if settings != self.settings:
            self._player = Player(settings.file, settings, at, self._site.timezone) if settings.file else None
            self.settings, self._has_clouds = settings, settings.clouds
            self._has_edges = settings.clouds and not (self._player and self._player.recording.step_s <= 1)
            self._levels: deque[tuple[float, float]] = deque()  # until when, and how much
            self.next_at = self._at = -math.inf

    def update(self, at: float) -> None:
        if at < self.next_at:
            return
        level_kw, self.next_at = self._level(at)
        if self._has_edges and self._at > -math.inf:
            most_kw = _CLOUD_EDGE_PER_S * self._peak_kw * min(at - self._at, self._step_s) * self._is_moving
            self._is_moving = most_kw < abs(level_kw - self.kw) and self._peak_kw > 0
            if self._is_moving:
                level_kw = self.kw + math.copysign(most_kw, level_kw - self.kw)
                self.next_at = min(self.next_at, next_step(at, self._step_s))
        self.kw, self._at = level_kw, at

    def _level(self, at: float) -> tuple[float, float]:
        if self._player:
            w_per_m2, until = self._player.at(at)
            return max(w_per_m2, 0) / 1000 * self._peak_kw, until
        while self._levels and self._levels[0][0] <= at:
            self._levels.popleft()
        if not self._levels:
            self._levels = deque(self._draw_piece(at))
        until, kw = self._levels[0]
        return kw, until

    def _draw_piece(self, at: float) -> list[tuple[float, float]]:
        _, mean_kw, ends = self._means.at(at)
        is_broken = self._has_clouds and random.Random(f"sky {self._seed} {at // _SPELL_S}").random() < 0.6
        if not (is_broken and 0.05 * self._peak_kw < mean_kw < self._peak_kw and ends - at >= _SHORTEST_PIECE_S):
            return [(ends, mean_kw)]
        spells, begins, is_sunny, mean = [], at, self._random.random() < 0.5, 0.0
        while begins < ends:
            until = min(begins + 10 + self._random.expovariate(1 / _CLOUD_S), ends)
            brightness = self._random.uniform(0.9, 1) if is_sunny else self._random.uniform(0.05, 0.35)
            spells.append((until, brightness))
            mean += brightness * (until - begins) / (ends - at)
            begins, is_sunny = until, not is_sunny
        # The swing is limited so that sun stays below the peak, and shade above a quarter of the mean.
        depth_kw = min((self._peak_kw - mean_kw) / (1 - mean), 0.75 * mean_kw / mean, 1.5 * mean_kw)
        return [(until, mean_kw + depth_kw * (brightness - mean)) for until, brightness in spells]
