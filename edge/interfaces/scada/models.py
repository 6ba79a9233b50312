"""What the site shows of itself: SunSpec models 1, 103 and 203. Offsets count from a model's ID.

Scale factors follow from the site file alone, since clients read them once.
"""

import struct
from collections.abc import Iterable, Mapping
from importlib import metadata

from edge.config.equipment import NOMINAL_V
from edge.config.site import Site
from edge.domain.estimate import Estimate
from edge.domain.snapshot import Phase

UNIT = 1
NO_UNSIGNED, NO_SIGNED = 0xFFFF, 0x8000  # "not available"; of a counter it is 0
_HEADROOM = 3  # over the site's ratings, so that an overload can still be shown
_V_SF = -1
_SLEEPING, _PRODUCING, _THROTTLED = 2, 4, 5
_MISSING_SENSOR = 1 << 7


def common(site: Site) -> list[int]:
    try:
        version = metadata.version("edge-ems")
    except metadata.PackageNotFoundError:
        version = ""
    texts = ("Edge", 16), ("Site controller", 16), ("", 8), (version, 8), (site.name or "site", 16)
    return [1, 66, *(word for text, size in texts for word in _text(text, size)), UNIT, NO_SIGNED]


def inverter(site: Site, estimate: Estimate | None, totals_kwh: Mapping[str, float]) -> list[int]:
    """All PV arrays as one. A sum that lacks an array would mislead, so it is not available."""
    words = [103, 50, *[NO_UNSIGNED] * 50]
    for offset in (6, 17, *range(18, 24), 28, *range(30, 38)):
        words[offset] = NO_SIGNED
    powers_kw = [pv.power_kw for pv in estimate.read.pv.values() if pv.power_kw is not None] if estimate else []
    power_kw = sum(powers_kw) if powers_kw and len(powers_kw) == len(site.pv) else None
    volts = [_signed(phase.voltage_v if phase else None, _V_SF) for phase in _phases(estimate)]
    words[10:14] = *(NO_UNSIGNED if word >= NO_SIGNED else word for word in volts), _V_SF & 0xFFFF
    words[14:16] = _scaled([power_kw], 1000, _watts_sf(site.pv_peak_kw))
    words[24:27] = *_counter(None if power_kw is None else totals_kwh["pv"]), 0
    if estimate and power_kw is not None:
        words[38] = _THROTTLED if estimate.is_curtailed else _PRODUCING if power_kw > 0 else _SLEEPING
    return words


def meter(site: Site, estimate: Estimate | None, totals_kwh: Mapping[str, float]) -> list[int]:
    """The grid connection. Import is positive."""
    words = [203, 105, *[NO_SIGNED] * 36, *[0] * 69]
    words[71] = words[104] = NO_SIGNED
    state, phases = estimate.meter if estimate else None, _phases(estimate)
    rating_kw = max(site.supply_kw, site.pv_peak_kw + sum(one.discharge_kw for one in site.batteries.values()))
    amperes = [phase.current_a if phase else None for phase in phases]
    is_whole = sum(map(bool, phases)) >= site.grid.phases
    total_a = sum(filter(None, amperes)) if is_whole else None
    words[2:7] = _scaled([total_a, *amperes], 1, _scale_factor(1000 * rating_kw / NOMINAL_V, finest=-2))
    volts = [phase.voltage_v for phase in phases if phase]
    mean_v = sum(volts) / len(volts) if is_whole else None
    words[7:16] = _scaled([mean_v, *(phase.voltage_v if phase else None for phase in phases), *[None] * 4], 1, _V_SF)
    powers_kw = [one.power_kw if one else None for one in (state, *phases)]
    words[18:23] = _scaled(powers_kw, 1000, _watts_sf(rating_kw))
    words[38:40], words[46:48] = (_counter(totals_kwh[way] if state else None) for way in ("export", "import"))
    words[106] = 0 if state else _MISSING_SENSOR
    return words


def _phases(estimate: Estimate | None) -> list[Phase | None]:
    return [estimate.meter.phases.get(number) if estimate and estimate.meter else None for number in (1, 2, 3)]


def _watts_sf(rating_kw: float) -> int:
    return _scale_factor(1000 * rating_kw, finest=0)


def _scale_factor(rating: float, finest: int) -> int:
    return next((power for power in range(finest, 10) if _HEADROOM * rating < NO_SIGNED * 10.0**power), 10)


def _scaled(values: Iterable[float | None], factor: float, scale_factor: int) -> list[int]:
    """The values, and then their scale factor."""
    return [*(_signed(value and value * factor, scale_factor) for value in values), scale_factor & 0xFFFF]


def _signed(value: float | None, scale_factor: int) -> int:
    if value is None or not abs(scaled := value / 10.0**scale_factor) <= NO_SIGNED - 1:
        return NO_SIGNED
    return round(scaled) & 0xFFFF


def _counter(energy_kwh: float | None) -> tuple[int, int]:
    """In Wh. It rolls over, as a meter's does."""
    return divmod(int(1000 * (energy_kwh or 0)) % 2**32, 2**16)


def _text(text: str, registers: int) -> tuple[int, ...]:
    whole_letters = text.encode(errors="replace")[: 2 * registers].decode(errors="ignore").encode()
    return struct.unpack(f">{registers}H", whole_letters.ljust(2 * registers, b"\0"))
