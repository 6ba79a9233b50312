"""A site with PV and a battery behind a coordinator: what it plans with, and what its interfaces show."""

import pytest
from playwright.async_api import expect

from edge.feeder.coordinator import Coordinator
from edge.feeder.member import Member
from edge.feeder.offers import Substation
from edge.interfaces.metrics import Metrics
from tests.mqtt.test_discovery import messages_of, shown
from tests.sites import BATTERY, PV
from tests.test_metrics import scrape

FEEDER = {"mqtt": {"host": "127.0.0.1"}, "feeder": {"name": "street", "site": "home", "follow_generation": True}}


@pytest.mark.long
async def test_each_interface_says_whether_the_site_is_coordinated(served, page):
    site = await served(PV, BATTERY, FEEDER)
    rig, service = site.rig, site.rig.service
    member = Member(service, rig.site.mqtt, rig.site.feeder)
    await rig.ask("request", appliance="dishwasher", by="20:00")
    await page.goto(site.url)
    row = page.locator("#devices li", has_text="street")
    await expect(row).to_contain_text("no broker")
    assert shown(await messages_of(rig))["Feeder's coordinator"] == "OFF"

    substation = Substation(
        "street", 20, 1, lambda edges: 0 * edges[1:] + 4, lambda edges: 0 * edges[1:] + 0.2, 0, 1e-3
    )
    coordinator = Coordinator(substation, rig.now)
    await site.until(lambda: service.engine.guidance)
    coordinator.hear("home", member.load_to_share().model_dump_json().encode())
    member.hear(dict(coordinator.offers())["home"].model_dump_json().encode())
    await site.until(lambda: service.engine.guidance.plan.problem.grid.feeder)
    await expect(row).to_contain_text("share is now 15")
    assert (service.engine.failure, service.engine.guidance.plan.shortfalls) == ("", ())
    assert shown(await messages_of(rig))["Feeder's coordinator"] == "ON"
    assert scrape(Metrics(service))["edge_feeder_coordinated",] == 1
