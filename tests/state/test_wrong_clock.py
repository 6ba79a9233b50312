"""A wrong clock does nothing that cannot be undone."""

import pytest
from pytest import approx

from edge.domain.slots import DAY_S
from tests.sites import at, running
from tests.state.helpers import codes, give_orders, orders, restart

pytestmark = pytest.mark.fast_clock
DAILY = {
    "appliances": {"dishwasher": {"energy_kwh": 0.02, "min_on_minutes": 0, "daily": {"from": "11:00", "by": "12:02"}}}
}


@pytest.mark.parametrize("error_days", [-2, 2, -20_000])
async def test_every_order_stands_once_the_clock_is_right_again(tmp_path, error_days):
    async with running(tmp_path, DAILY) as rig:
        await rig.advance(80)
        given = await give_orders(rig)
        rig.clock_error_s = error_days * DAY_S
        await restart(rig, settle_s=20)
        assert ("clock-wrong" in codes(rig)) == (error_days < 0)
        await restart(rig)
        rig.clock_error_s = 0
        await rig.advance(5)
        assert await orders(rig) == given
        assert rig.plant.delivered_kwh["dishwasher"] == approx(0.02, abs=0.002)
        assert "clock-wrong" not in codes(rig)


async def test_a_step_back_takes_nothing_from_a_slot(tmp_path):
    async with running(tmp_path, {"control": {"cycle_seconds": 2}}, start="2026-06-01T12:10") as rig:
        await rig.advance(at("2026-06-01T12:15:03") - rig.now())
        rig.clock_error_s = -6
        await rig.advance(20)
        await restart(rig)
        first, _ = await rig.service.store.read(lambda database: database.slots(0, 9e9))
        assert 298 <= first.measured_s <= 306
