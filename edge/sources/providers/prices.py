"""How each price service is asked."""

import asyncio
import json
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

from edge.config.providers import ZONE_CODES, PriceProvider
from edge.domain.series import Steps
from edge.sources.formats.documents import NoData
from edge.sources.price_choice import Choice
from edge.sources.price_file import parse_prices
from edge.sources.providers.service import Ask, Auction, FetchError, Request, Service
from edge.text import decode

MAX_PAGES = 20

_CET = ZoneInfo("Europe/Berlin")
_EUROPE = Auction(_CET, time(13))
_AGILE = Auction(_CET, time(17))  # 16:00 in London, for a day that ends at 23:00 there
_AMEREN = Auction(ZoneInfo("Etc/GMT+5"), time(16, 30))  # UTC-5
_TIBBER_QUERY = (
    "{viewer{homes{id currentSubscription{priceInfo(resolution:QUARTER_HOURLY){"
    "today{total startsAt currency} tomorrow{total startsAt currency}}}}}}"
)

Pages = AsyncIterator[bytes]


@dataclass(frozen=True)
class _Job:
    config: PriceProvider
    url: str
    ask: Ask
    timetable: Auction
    known: Steps | None
    now: float

    @property
    def token(self) -> str:
        return self.config.token.get_secret_value() if self.config.token else ""

    def window(self, spelling: str, zone: ZoneInfo | None = None) -> list[str]:
        moments = self.timetable.window(self.known, self.now)
        return [datetime.fromtimestamp(moment, zone or UTC).strftime(spelling) for moment in moments]


async def _entsoe(job: _Job) -> Pages:
    area, (start, end) = ZONE_CODES.get(job.config.area_code, job.config.area_code), job.window("%Y%m%d%H%M")
    query = {"securityToken": job.token, "documentType": "A44", "contract_MarketAgreement.type": "A01"}
    query |= {"in_Domain": area, "out_Domain": area, "periodStart": start, "periodEnd": end}
    while True:
        yield (body := await job.ask(Request(f"{job.url}/api", query)))
        if body.count(b"<TimeSeries>") < 100:
            return
        query["offset"] = str(int(query.get("offset", 0)) + 100)


async def _energy_charts(job: _Job) -> Pages:
    start, end = job.window("%Y-%m-%dT%H:%MZ")
    area = job.config.area_code if job.config.area_code in ZONE_CODES else job.config.area or ""  # as IT-North
    yield await job.ask(Request(f"{job.url}/price", {"bzn": area, "start": start, "end": end}, empty_statuses=(404,)))


async def _nordpool(job: _Job) -> Pages:
    query = {"market": "DayAhead", "deliveryArea": job.config.area_code, "currency": job.config.currency}
    for day in job.timetable.missing_days(job.known, job.now):
        yield await job.ask(Request(f"{job.url}/api/DayAheadPrices", query | {"date": day.isoformat()}))


async def _awattar(job: _Job) -> Pages:
    start, end = (int(1000 * moment) for moment in job.timetable.window(job.known, job.now))
    yield await job.ask(Request(f"{job.url}/v1/marketdata", {"start": start, "end": end}))


async def _energi_data_service(job: _Job) -> Pages:
    start, end = job.window("%Y-%m-%d", _CET)
    query = {"start": start, "end": end, "filter": json.dumps({"PriceArea": [job.config.area_code]})}
    query |= {"sort": "TimeUTC asc", "limit": "1000"}
    offset = 0
    while True:
        yield (body := await job.ask(Request(f"{job.url}/dataset/DayAheadPrices", {**query, "offset": offset})))
        reply = await asyncio.to_thread(json.loads, body or "{}")
        offset += len(reply.get("records", ()))
        if not reply.get("records") or offset >= reply.get("total", 0):
            return


async def _octopus(job: _Job) -> Pages:
    product, (start, end) = job.config.product, job.window("%Y-%m-%dT%H:%MZ")
    url = f"{job.url}/v1/products/{product}/electricity-tariffs/E-1R-{product}-{job.config.area_code}"
    request = Request(f"{url}/standard-unit-rates/", {"period_from": start, "period_to": end, "page_size": 1500})
    while True:
        yield (body := await job.ask(request))
        if not (following := (await asyncio.to_thread(json.loads, body or "{}")).get("next")):
            return
        # Only the link's query, so that a reply cannot send us to another host.
        request = replace(request, query={**request.query, **dict(parse_qsl(urlsplit(following).query))})


async def _tibber(job: _Job) -> Pages:
    yield await job.ask(Request(f"{job.url}/v1-beta/gql", bearer=job.token, body={"query": _TIBBER_QUERY}))


async def _ameren(job: _Job) -> Pages:
    for day in job.timetable.missing_days(job.known, job.now):
        body = {"SelectedDate": f"{day:%B} {day.day}, {day.year}"}
        yield await job.ask(Request(f"{job.url}/api/ameren/promotion/RtpHourlyPricesbyDate", body=body))


# The base address, the pages, the timetable, and the least seconds between two requests.
_SERVICES = {
    "entsoe": ("https://web-api.tp.entsoe.eu", _entsoe, _EUROPE, 1),
    "energy-charts": ("https://api.energy-charts.info", _energy_charts, _EUROPE, 31),
    "nordpool": ("https://dataportal-api.nordpoolgroup.com", _nordpool, _EUROPE, 1),
    "awattar": ("https://api.awattar.{}", _awattar, _EUROPE, 900),
    "energi-data-service": ("https://api.energidataservice.dk", _energi_data_service, _EUROPE, 61),
    "octopus-agile": ("https://api.octopus.energy", _octopus, _AGILE, 1),
    "tibber": ("https://api.tibber.com", _tibber, _EUROPE, 5),
    "ameren": ("https://www.ameren.com", _ameren, _AMEREN, 1),
}


def price_service(config: PriceProvider, zone: ZoneInfo) -> Service:
    address, pages, timetable, spacing_s = _SERVICES[config.name]
    url, source = config.url or address.format(config.area_code.lower()), Path(config.name)
    choice = Choice(config.home or config.area, sequence=1, currency=config.currency)

    def parse(body: bytes) -> Steps | None:
        try:
            return parse_prices(decode(body, source), source, zone, choice).per_kwh if body.strip() else None
        except NoData:  # the timetable knows whether that is late
            return None

    async def fetch(ask: Ask, known: Steps | None, now: float) -> AsyncIterator[Steps]:
        count = 0
        async for body in pages(_Job(config, url, ask, timetable, known, now)):
            if steps := await asyncio.to_thread(parse, body):
                yield steps
            if (count := count + 1) == MAX_PAGES:
                raise FetchError(f"the reply does not end within {MAX_PAGES} pages")

    return Service(fetch, timetable, spacing_s)
