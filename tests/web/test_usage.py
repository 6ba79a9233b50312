"""Each appliance's and heater's energy and cost, against sums by hand."""

import pytest
from pytest import approx

from edge.errors import InputError
from tests.heating.sites import PROBE, RELAY, TANK, heated
from tests.sites import PV, at, running, steady_series
from tests.state.helpers import restart

pytestmark = pytest.mark.fast_clock

QUICK = {"control": {"cycle_seconds": 20}, "planner": {"horizon_hours": 1}}


async def used(rig, name, **span):
    one = (await rig.ask("usage", **span))["appliances"][name]
    return one["energy_kwh"], one["cost"]


async def test_a_job_over_the_months_end_counts_in_both_at_their_prices_and_outlasts_a_restart(tmp_path):
    periods = [{"from": "00:00", "price": 0.1}, {"from": "12:00", "price": 0.4}]
    tariff = {"tariff": {"import": {"price": None, "periods": periods}}}
    async with running(tmp_path, QUICK, tariff, start="2026-06-30T23:45", frames=False) as rig:
        await rig.ask("request", appliance="heater", now=True, energy_kwh=1)
        await rig.advance(2000, 20)
        await restart(rig)
        june, july = await used(rig, "heater", **{"from": "2026-06-01", "to": "2026-07-01"}), await used(rig, "heater")
        assert (june, july) == (approx((0.5, 0.2), rel=0.08), approx((0.5, 0.05), rel=0.08))
        assert june[1] + july[1] == approx((await rig.ask("sessions"))["sessions"][0]["cost"], abs=0.01)
        assert await used(rig, "dishwasher") == (0, 0)
        for span, cause in (({"from": "May"}, "not a time"), ({"from": "2026-01-01"}, "31 days at most")):
            with pytest.raises(InputError, match=cause):
                await rig.ask("usage", **span)


async def test_a_heater_pays_the_export_price_for_the_sun_that_the_house_leaves(tmp_path):
    series = steady_series(at("2026-06-01T12:00"), load_kw=0.5, pv_kw=1.5)
    async with running(tmp_path, heated(TANK, PROBE, RELAY), PV, QUICK, series=series, frames=False) as rig:
        await rig.ask("hold", name="store", state="on")
        await rig.advance(900, 20)
        energy_kwh, cost = await used(rig, "store")
        assert energy_kwh > 0.2
        assert cost / energy_kwh == approx((0.08 + 0.3) / 2, abs=0.01)
