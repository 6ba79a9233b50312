"""What an array gives under a clear sky, from where it stands and the day of the year."""

import math
import re
from datetime import datetime, timedelta
from functools import cache
from importlib.resources import files
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge.config.providers import PvProvider
from edge.domain.series import Floats
from edge.domain.slots import DAY_S, HOUR_S

_USUAL_TILT_DEG = 25.0
_DIFFUSE = 0.15  # of the direct light
_YIELD = 0.8  # of the rating, after heat, dust and the inverter
_YEAR_DAYS = 365.2422


class Stand(NamedTuple):
    """Where an array is, and which way it faces by the compass."""

    latitude: float
    longitude: float
    tilt_deg: float
    azimuth_deg: float


def stand_of(own: PvProvider | None, others: list[PvProvider], zone: ZoneInfo) -> Stand:
    """What its provider's settings leave open comes from another array's, or else from the time zone's main city."""
    places = ((one.latitude, one.longitude) for one in (own, *others) if one)
    latitude, longitude = next(((a, b) for a, b in places if a is not None and b is not None), place_of(zone))
    tilt_deg, azimuth_deg = (own.tilt_deg, own.azimuth_deg) if own else (None, None)
    return Stand(
        latitude,
        longitude,
        min(_USUAL_TILT_DEG, abs(latitude)) if tilt_deg is None else tilt_deg,
        180.0 * (latitude > 0) if azimuth_deg is None else azimuth_deg,
    )


@cache
def place_of(zone: ZoneInfo) -> tuple[float, float]:
    """Latitude and longitude. A zone that is no place, such as UTC, lies on the equator with its noon at 12:00."""
    folder = files("tzdata") / "zoneinfo"
    rows = (line.split("\t") for line in (folder / "zone.tab").read_text("utf-8").splitlines() if line[:1] != "#")
    places = {row[2]: row[1] for row in rows}
    renamed = re.findall(rf"^L (\S+) {re.escape(zone.key)}$", (folder / "tzdata.zi").read_text("utf-8"), re.M)
    for name in (zone.key, *renamed):
        if found := re.match(r"([+-])(\d\d)(\d\d)\d*([+-])(\d{3})(\d\d)", places.get(name, "")):
            latitude, longitude = (float(f"{found[n]}1") * (int(found[n + 1]) + int(found[n + 2]) / 60) for n in (1, 4))
            return latitude, longitude
    return 0.0, 15 * (datetime(2026, 1, 1, tzinfo=zone).utcoffset() or timedelta()).total_seconds() / HOUR_S


def clear_share(moments: Floats, stand: Stand) -> Floats:
    """Of the array's peak power. The air thins the light as in Meinel's model: 0.7 to the power of air mass^0.678."""
    latitude, tilt, azimuth = map(math.radians, (stand.latitude, stand.tilt_deg, stand.azimuth_deg))
    declination, season = _declination(moments), 2 * np.pi * (moments / DAY_S % _YEAR_DAYS - 80) / _YEAR_DAYS
    ahead_s = 60 * (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season))  # the equation of time
    hour_angle = 2 * np.pi * ((moments + ahead_s) % DAY_S / DAY_S - 0.5) + math.radians(stand.longitude)
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    up = math.sin(latitude) * polar + math.cos(latitude) * meridian
    north = math.cos(latitude) * polar - math.sin(latitude) * meridian
    east = -np.cos(declination) * np.sin(hour_angle)
    facing = up * math.cos(tilt) + math.sin(tilt) * (north * math.cos(azimuth) + east * math.sin(azimuth))
    direct = 1.353 * 0.7 ** (1 / np.maximum(up, 1e-3)) ** 0.678
    return np.where(up > 0, np.minimum(_YIELD * direct * (np.maximum(facing, 0) + _DIFFUSE), 1), 0.0)


def noon_height_deg(moment: float, latitude: float) -> float:
    return 90 - abs(latitude - math.degrees(_declination(np.array([moment]))[0]))


def _declination(moments: Floats) -> Floats:
    return math.radians(-23.44) * np.cos(2 * np.pi * (moments / DAY_S + 10) / _YEAR_DAYS)
