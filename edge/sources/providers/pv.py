"""How each PV forecast service is asked."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from edge.config.providers import PvProvider
from edge.domain.series import Steps
from edge.domain.slots import DAY_S, HOUR_S
from edge.sources.formats.documents import parse_json
from edge.sources.formats.pv_json import forecast_solar_kw, open_meteo_suns, solcast_kw
from edge.sources.providers.service import Ask, Every, FetchError, Request, Service
from edge.text import decode

PERFORMANCE_RATIO = 0.85  # what heat, dirt, cables and the inverter leave of the panels' rating


def pv_service(config: PvProvider, peak_kw: float, zone: ZoneInfo) -> Service:
    token, source = config.token.get_secret_value() if config.token else "", Path(config.name)
    azimuth = f"{(config.azimuth_deg or 0) - 180:g}"  # both services count from the south

    def service(request: Request, read: Callable[[Any], Steps], period_s: float, spacing_s: float) -> Service:
        async def fetch(ask: Ask, known: Steps | None, now: float) -> AsyncIterator[Steps]:
            if not (body := await ask(request)).strip():
                raise FetchError("the answer is empty")
            steps = await asyncio.to_thread(lambda: read(parse_json(decode(body, source), source)))
            if not (steps.ends > now).any():
                raise FetchError("the forecast ends in the past")
            yield steps

        return Service(fetch, Every(period_s), spacing_s, _wait_asked)

    if config.name == "solcast":
        url = f"{config.url or 'https://api.solcast.com.au'}/rooftop_sites/{config.site_id}/forecasts"
        request = Request(url, {"format": "json", "period": "PT30M", "hours": 96}, bearer=token)
        spacing_s = DAY_S / config.calls_per_day + 1
        return service(request, lambda reply: solcast_kw(reply, source), spacing_s, spacing_s)

    if config.name == "forecast-solar":
        url = (config.url or "https://api.forecast.solar") + (f"/{quote(token, safe='')}" if token else "")
        url += f"/estimate/{config.latitude:.4f}/{config.longitude:.4f}/{config.tilt_deg:g}/{azimuth}/{peak_kw:g}"
        # Even while it fails, four arrays stay within the twelve calls an hour that an address may make.
        return service(Request(url, {"time": "utc"}), lambda r: forecast_solar_kw(r, source, zone), HOUR_S, 1201)

    def power_kw(reply: Any) -> Steps:
        suns = open_meteo_suns(reply, source)
        return replace(suns, values=(suns.values * PERFORMANCE_RATIO).clip(max=1) * peak_kw)

    url = config.url or f"https://{'customer-' if token else ''}api.open-meteo.com"
    query = {"latitude": f"{config.latitude:.4f}", "longitude": f"{config.longitude:.4f}"}
    query |= {"tilt": f"{config.tilt_deg:g}", "azimuth": azimuth, "minutely_15": "global_tilted_irradiance_instant"}
    query |= {"timezone": "GMT", "timeformat": "unixtime"} | ({"apikey": token} if token else {})
    return service(Request(f"{url}/v1/forecast", query), power_kw, HOUR_S, 60)


def _wait_asked(body: bytes, now: float) -> float:
    """Forecast.Solar names a time. Solcast's calls, once used up, come back at midnight UTC."""
    if b"TooManyRequests" in body:
        return DAY_S - now % DAY_S + 1
    try:
        return datetime.fromisoformat(json.loads(body)["message"]["ratelimit"]["retry-at"]).timestamp() - now
    except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
        return 0.0
