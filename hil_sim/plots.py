"""Line and bar plots as SVG text, for pages that need no script and load nothing."""

import math
from collections.abc import Callable, Mapping
from html import escape
from itertools import cycle

import numpy as np

from edge.domain.series import Floats

_COLOURS = {"self-consumption": "#8a94a3", "uncontrolled": "#8a94a3", "planner": "#1769d1", "hindsight": "#1a9c6b"}
_OTHER_COLOURS = ("#1769d1", "#e08a00", "#1a9c6b", "#b0479f", "#8a94a3")
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 820, 250, 56, 24, 52, 28
_MOST_POINTS = 1500


def line_plot(
    title: str,
    x: Floats,
    lines: Mapping[str, Floats],
    x_label: Callable[[float], str] = "{:g}".format,
    tick_count: int = 8,
) -> str:
    every = math.ceil(len(x) / _MOST_POINTS)
    marks = _round_marks(min(y.min() for y in lines.values()), max(y.max() for y in lines.values()))

    def across(value: Floats) -> Floats:
        return np.interp(value, [x[0], x[-1]], [_LEFT, _WIDTH - _RIGHT])

    def up(value: Floats) -> Floats:
        return np.interp(value, marks[[0, -1]], [_HEIGHT - _BOTTOM, _TOP])

    parts = []
    for mark, y in zip(marks, up(marks)):
        parts.append(f'<path d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}" stroke="#e3e6ec"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{mark + 0:g}</text>')
    ticks = x if len(x) <= 12 else np.linspace(x[0], x[-1], tick_count)
    for tick, at in zip(ticks, across(ticks)):
        parts.append(f'<text x="{at:.1f}" y="{_HEIGHT - 8}" text-anchor="middle">{escape(x_label(tick))}</text>')
    legend_at = _LEFT
    taken = [_COLOURS.get(name) for name in lines]
    free = cycle(colour for colour in _OTHER_COLOURS if colour not in taken)
    for name, values in lines.items():
        colour = _COLOURS.get(name) or next(free)
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across(x[::every]), up(values[::every])))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.6"/>')
        parts.append(f'<text x="{legend_at}" y="39" fill="{colour}" font-weight="600">{escape(name)}</text>')
        legend_at += 8 * len(name) + 20
    return _svg(title, _HEIGHT, parts)


def bar_plot(title: str, bars: Mapping[str, float], label: Callable[[float], str]) -> str:
    """A bar to a row: green to the right of zero, and orange to the left."""
    low, high = min(0, *bars.values()), max(1e-9, *bars.values())
    left = min(7 * max(map(len, bars)) + 80, _WIDTH // 2)
    zero, *ends = np.interp([0, *bars.values()], [low, high], [left, _WIDTH - 80])
    parts, height = [], 40 + 22 * len(bars)
    for n, ((name, value), end) in enumerate(zip(bars.items(), ends)):
        y, (colour, anchor, gap) = 44 + 22 * n, ("#1a9c6b", "start", 6) if value >= 0 else ("#e08a00", "end", -6)
        parts.append(f'<text x="0" y="{y + 4}">{escape(name)}</text>')
        parts.append(f'<path d="M{zero:.1f} {y}H{end:.1f}" stroke="{colour}" stroke-width="15"/>')
        parts.append(f'<text x="{end + gap:.1f}" y="{y + 4}" text-anchor="{anchor}">{escape(label(value))}</text>')
    return _svg(title, height, [*parts, f'<path d="M{zero:.1f} 32V{height - 6}" stroke="#8a94a3"/>'])


def _svg(title: str, height: int, parts: list[str]) -> str:
    ground = '<rect width="100%" height="100%" fill="#fff"/>'
    parts = [ground, f'<text x="0" y="18" font-size="15" font-weight="600">{escape(title)}</text>', *parts]
    head = f'viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(title)}"'
    head += ' font-family="sans-serif" font-size="12"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {head} fill="#1c2430">{"".join(parts)}</svg>'


def _round_marks(low: float, high: float) -> Floats:
    rough = (high - low) / 4 if high - low > 1e-9 else max(abs(high), 1) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
    first = math.floor(low / step + 1e-6)
    return np.asarray(step * np.arange(first, max(math.ceil(high / step - 1e-6), first + 1) + 1), float).round(10)
