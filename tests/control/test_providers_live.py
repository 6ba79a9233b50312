"""The running controller with providers on a loopback server."""

import contextlib

import numpy as np
import pytest
from aiohttp import web
from pytest import approx

from edge.config.load import load_site
from edge.domain.series import Series, Steps
from edge.domain.slots import DAY_S
from edge.forecast.history import History
from edge.forecast.samples import samples_of
from edge.forecast.weather import with_forecast
from edge.sources.tariff import Tariff
from tests.sites import BERLIN, at, free_port, running, write_site

START = at("2026-06-01T00:00")


@contextlib.asynccontextmanager
async def provider(state):
    """aWATTar's form, cheap from 02:00 to 04:00. The PV provider never answers."""

    async def answer(request):
        if not state["is_up"] or "marketdata" not in request.path:
            return web.Response(status=503)
        rows = [
            {"start_timestamp": int(1000 * start), "end_timestamp": int(1000 * (start + 3600)), "unit": "Eur/MWh"}
            | {"marketprice": 20 if 2 <= hour < 4 else 200}
            for hour, start in enumerate(START + 3600 * np.arange(24))
        ]
        return web.json_response({"object": "list", "data": rows})

    runner = web.ServerRunner(web.Server(answer))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port := free_port()).start()
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        await runner.cleanup()


@pytest.mark.fast_clock
@pytest.mark.long
async def test_with_every_provider_down_for_three_days_the_site_runs_on_estimates(tmp_path):
    state = {"is_up": True}
    async with provider(state) as url:
        forecast = {
            "name": "open-meteo",
            "latitude": 52,
            "longitude": 13,
            "tilt_deg": 30,
            "azimuth_deg": 180,
            "url": url,
        }
        site = {
            "tariff": {"import": {"price": None, "provider": {"name": "awattar", "area": "DE", "url": url}}},
            "devices": {"roof": {"profile": "sunspec", "url": "tcp://127.0.0.1:1"}},
            "pv": {"roof": {"device": "roof", "peak_kw": 8, "forecast": forecast}},
            "appliances": {"heater": {"daily": {"from": "00:00", "by": "07:00"}}},
            "planner": {"slot_minutes": 60, "horizon_hours": 8},
            "control": {"cycle_seconds": 60},
        }
        async with running(tmp_path, site, start="2026-06-01T00:00", frames=False) as rig:
            await rig.advance(600, 60)
            assert (await rig.ask("status"))["price"] == {
                "import": 0.2,
                "export": 0.08,
                "currency": None,
                "is_estimate": False,
            }
            state["is_up"] = False
            await rig.advance(DAY_S, 600)
            await rig.kill()  # the cache outlives it
            await rig.start()
            await rig.advance(2 * DAY_S + 7 * 3600, 600)
            status = await rig.ask("status")
    assert "prices are estimates, from past days" in status["warnings"]
    assert [bool(one["error"]) for one in status["providers"]] == [True, True]
    assert rig.plant.delivered_kwh["heater"] == approx(4 * 4, abs=0.3)
    starts_h = [(moment - START) % DAY_S / 3600 for moment, _, is_on in rig.plant.switchings if is_on]
    assert starts_h == approx([2] * 4, abs=0.1)


def test_a_forecast_is_corrected_by_how_it_fared_on_the_site():
    starts = START + 3600.0 * np.arange(-240, 24)
    said_kw = np.resize([0.0] * 8 + [6.0] * 8 + [0.0] * 8, 264) * np.where(starts < START, 1, 0.5)
    measured_kw = said_kw * np.resize([1.0] * 12 + [0.5] * 12, 264)  # a tree shades the afternoon
    past = Series(*(Steps(starts, starts + 3600, kw).before(START) for kw in (0 * starts + 1, measured_kw)))
    history, edges = History.of(past, START, 3600), START + 3600.0 * np.arange(25)
    samples = samples_of(history, edges[:-1], BERLIN, 1.0)
    _, pv_kw = with_forecast(samples, history, edges, Steps(starts, starts + 3600, said_kw), 8).expected(0, 1, 3600)
    assert pv_kw[[3, 10, 14]] == approx([0, 3, 1.5], abs=0.1)


def test_a_network_fee_by_season_and_weekday_is_added_to_a_spot_price_and_export_follows_it(tmp_path):
    rows = [f"2026-{day}T{hour:02}:00+01:00,0.1" for day in ("01-16", "01-17") for hour in range(24)]
    (tmp_path / "spot.csv").write_text("\n".join(["time,price_per_kwh", *rows]))
    fee = [{"from": "17:00", "to": "20:00", "days": ["fri"], "months": [1], "price": 0.2}, {"price": 0.05}]
    tariff = {
        "import": {"price": None, "file": "spot.csv", "network_fee": fee, "surcharge": 0.01, "vat_percent": 20},
        "export": {"price": None, "file": "spot.csv", "surcharge": -0.02},
    }
    edges = at("2026-01-16T00:00") + 3600.0 * np.arange(49)
    prices = Tariff(load_site(write_site(tmp_path, {"tariff": tariff}))).prices(edges)
    assert prices.buy[[16, 17, 41]] == approx([0.16 * 1.2, 0.31 * 1.2, 0.16 * 1.2])
    assert prices.sell == approx(0.08)
