"""Setting a mode. What a mode does is tested with the control cycle."""

from dataclasses import replace

import pytest

from edge.errors import InputError, RunError
from edge.interfaces.metrics import Metrics
from tests.cars.helpers import car, shown
from tests.sites import running
from tests.state.helpers import restart
from tests.test_metrics import scrape

pytestmark = pytest.mark.fast_clock


async def test_a_mode_holds_through_a_kill_a_reload_and_other_orders(tmp_path):
    async with running(tmp_path, car(mode="solar"), frames=False) as rig:
        assert (await shown(rig))["mode"] == "solar"
        await rig.ask("hold", name="heater", state="off")
        await rig.ask("mode", appliance="heater", mode="solar")
        assert (await rig.ask("mode", appliance="car", mode="Min_Solar"))["mode"] == "min-solar"
        await restart(rig)
        await rig.service.reload(rig.site.model_copy(update={"name": "new"}), rig.tariff)
        await rig.ask("limit", import_kw=9)
        appliances = (await rig.ask("status"))["appliances"]
        assert {name: (one["mode"], one["modes"]) for name, one in appliances.items()} == {
            "car": ("min-solar", ["planned", "solar", "min-solar"]),
            "heater": ("solar", ["planned", "solar"]),
            "dishwasher": ("planned", ["planned"]),
        }
        assert appliances["heater"]["hold"]["state"] == "off"

        rig.service.snapshot = replace(rig.service.snapshot, phases={"car": 1})
        seen = scrape(Metrics(rig.service))
        assert [seen["edge_appliance_mode", "car", mode] for mode in appliances["car"]["modes"]] == [0, 0, 1]
        assert seen["edge_wallbox_phases", "car"] == (await shown(rig))["phases"] == 1


async def test_a_mode_that_cannot_be_set_is_refused_with_its_cause(tmp_path):
    async with running(tmp_path, frames=False) as rig:
        for name, mode, cause in (
            ("heatre", "solar", "did you mean 'heater'"),
            ("heater", "sunny", "'planned', 'solar' or 'min-solar'"),
            ("heater", "min-solar", "cannot be turned down. It can be planned or solar"),
            ("dishwasher", "solar", "uninterruptible, so it cannot stop for a cloud"),
        ):
            with pytest.raises(InputError, match=cause):
                await rig.ask("mode", appliance=name, mode=mode)
        rig.disk_error = "database or disk is full"
        assert "not stored yet" in (await rig.ask("mode", appliance="heater", mode="solar"))["warning"]
        with pytest.raises(RunError, match="nothing was changed"):  # it would draw from the grid
            await rig.ask("mode", appliance="heater", mode="planned")
        assert (await shown(rig, "heater"))["mode"] == "solar"
