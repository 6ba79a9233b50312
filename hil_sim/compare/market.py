"""Day-ahead prices for the days of a comparison: from a file of any dates, or made up."""

from dataclasses import replace

import numpy as np

from edge.domain.series import Floats, Steps
from edge.domain.slots import DAY_S, HOUR_S, QUARTER_S, slot_start, wall_seconds
from edge.errors import InputError
from edge.forecast.clear_sky import place_of
from hil_sim.compare.days import Days

_YEAR_DAYS = 365.25
_QUARTERS = 96
_OTHER_WEEKDAY_DAYS = 3.5  # so that the nearest day with the same weekday wins
_SAME_SEASON_DAYS = 30


def laid_over(prices: Steps, days: Days, source: str) -> tuple[Steps, list[str]]:
    """The prices on these days, and notes for the user. A gap takes the prices of a similar day, from any year."""
    values = prices.mean_over(days.edges)
    is_open = np.isnan(values)
    if not is_open.any():
        return replace(days.load_kw, values=values), []
    known_days, table = _by_day(prices, days)
    if not len(known_days):
        raise InputError(f"{source} has no whole day of prices")
    wall_s = wall_seconds(days.load_kw.starts[is_open], days.zone)
    open_days, row = np.unique(wall_s // DAY_S, return_inverse=True)
    apart = open_days[:, None] - known_days
    season = np.abs((apart + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
    like = (season + _OTHER_WEEKDAY_DAYS * (apart % 7 != 0) + 1e-4 * np.abs(apart)).argmin(axis=1)
    values[is_open] = table[like[row], (wall_s % DAY_S // QUARTER_S).astype(int)]
    notes = []
    if lacking := len(np.intersect1d(days.day_of(days.load_kw.starts[is_open]), days.counted)):
        notes.append(
            f"{source} lacks prices on {lacking} of the days. They take those of the nearest day of the year with the "
            "same weekday, which do not follow the site's weather."
        )
    if lacking and (far := int((season.min(axis=1) > _SAME_SEASON_DAYS).sum())):
        notes.append(f"For {far} days it has no prices of the same season. Use a file with a whole year.")
    return replace(days.load_kw, values=values), notes


def _by_day(prices: Steps, days: Days) -> tuple[Floats, Floats]:
    """The days that are whole, but for the hour that the clocks skip, and their prices by the clock."""
    edges = np.arange(slot_start(prices.starts[0], QUARTER_S, days.zone), prices.ends[-1] + QUARTER_S, QUARTER_S)
    wall_s = wall_seconds(edges[:-1], days.zone)
    numbers, row = np.unique(wall_s // DAY_S, return_inverse=True)
    table = np.full((len(numbers), _QUARTERS), np.nan)
    table[row, (wall_s % DAY_S // QUARTER_S).astype(int)] = prices.mean_over(edges)
    is_whole = np.isnan(table).sum(axis=1) <= HOUR_S / QUARTER_S
    table = table[is_whole]
    for day in table:
        day[:] = np.interp(np.arange(_QUARTERS), np.flatnonzero(np.isfinite(day)), day[np.isfinite(day)])
    return numbers[is_whole], table


def made_up(days: Days, fixed_price: float) -> Steps:
    """Hourly, with a morning and an evening peak and a summer glut at noon.

    Beside a fixed price of 0.30, their mean and their daily range are about those of Germany in 2024: 0.08 and 0.11.
    """
    wall_s = wall_seconds(days.load_kw.starts, days.zone)
    hour, (numbers, day) = wall_s % DAY_S // HOUR_S, np.unique(wall_s // DAY_S, return_inverse=True)
    north = 1 if place_of(days.zone)[0] >= 0 else -1
    summer = (1 - north * np.cos(2 * np.pi * (numbers[day] + 10) / _YEAR_DAYS)) / 2
    # Seeded by the date, so that a day has the same prices whatever days are compared.
    level, peaks, glut = np.array([np.random.default_rng(abs(int(n))).normal(size=3) for n in numbers])[day].T

    def bump(centre: Floats | float, width: float) -> Floats:
        return np.exp(-(((hour - centre) / width) ** 2))

    shape = np.exp(0.45 * peaks) * (0.035 * bump(7.5, 1.8) + 0.07 * bump(17.3 + 2.8 * summer, 2.2))
    shape += np.exp(0.45 * glut) * (0.025 - 0.085 * summer) * bump(13, 3.2)
    return replace(days.load_kw, values=(0.065 + 0.025 * level + shape) * fixed_price / 0.30)
