"""How a tank or building fared, by its true temperatures."""

import math
from dataclasses import dataclass
from datetime import datetime, time
from zoneinfo import ZoneInfo

from edge.config.fields import DAYS
from edge.config.heat import HeatConfig

_HYGIENE_MARGIN_K = 3.0  # by which a run must pass its temperature in order to hold it


@dataclass
class HeatRecord:
    """Since the start. The band is held against the true temperature at the sensor."""

    cold_kh: float = 0.0  # kelvin-hours below the band
    hot_kh: float = 0.0  # and above it
    outlet_cold_kh: float = 0.0  # below it at a tank's top, which is what the taps get
    lowest_c: float = math.inf
    highest_c: float = -math.inf  # anywhere in it
    starts: int = 0  # of its compressor or rod
    electric_kwh: float = 0.0
    heat_kwh: float = 0.0
    lacking_kwh: float = 0.0  # at the taps, while the water was below 40 °C


class Bands:
    def __init__(self, config: HeatConfig, zone: ZoneInfo) -> None:
        self._config, self._zone = config, zone
        lows_c = [config.min_c, *(band.min_c for band in config.bands if band.min_c is not None)]
        highs_c = [config.max_c, *(band.max_c for band in config.bands if band.max_c is not None)]
        self._hygiene_c = config.hygiene.temperature_c + _HYGIENE_MARGIN_K if config.hygiene else -math.inf
        self.widest = min(lows_c), max(*highs_c, self._hygiene_c)
        self.narrowest = max(lows_c), min(highs_c)

    def at(self, moment: float) -> tuple[float, float]:
        """The lowest and highest temperature. A hygiene run may come at any time."""
        config = self._config
        low_c, high_c = config.min_c, config.max_c
        if config.bands:
            local = datetime.fromtimestamp(moment, self._zone)
            for band in config.bands:
                began = _minutes(band.start)
                into = (_minutes(local.time()) - began) % 1440
                weekday = (local.weekday() - (began + into >= 1440)) % 7
                if into < ((_minutes(band.to) - began) % 1440 or 1440) and DAYS[weekday] in band.days:
                    low_c = low_c if band.min_c is None else band.min_c
                    high_c = high_c if band.max_c is None else band.max_c
                    break
        return low_c, max(high_c, self._hygiene_c)


def _minutes(clock: time) -> int:
    return 60 * clock.hour + clock.minute
