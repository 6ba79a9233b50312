import re
from dataclasses import replace

import pytest
from playwright.async_api import expect

from edge.domain.limit_periods import LimitPeriod
from edge.domain.limits import Source
from edge.field.sensing import take_snapshot
from edge.interfaces.openadr.ven import Ven
from hil_sim.plant import PlantSettings
from hil_sim.vtn.events import event
from hil_sim.vtn.server import Vtn
from tests.cars.helpers import car
from tests.heating.sites import HOUSE, PROBE, RELAY, TANK, heated
from tests.mqtt.helpers import in_background
from tests.openadr.helpers import NOON, SECRET, limit, section
from tests.sites import BATTERY, PV
from tests.web.browsing import MARKUP, button, fits, open_row, row


@pytest.mark.long
async def test_the_limits_from_outside_show_and_their_record_can_be_downloaded(served, page):
    site = await served(PV, {"grid": {"operator": {"input": {"device": "board", "channel": 1}, "dims": ["heater"]}}})
    await page.goto(site.url)
    await expect(page.locator("#limits")).to_have_text("None holds now.")
    site.rig.plant.terminals["board"].inputs[1] = True
    await site.rig.ask("limit", export_kw=3, minutes=30)
    for place in ("#warnings", "#limits"):
        await expect(page.locator(place)).to_contain_text("The operator limits the grid draw of heater to 4.2 kW")
        await expect(page.locator(place)).to_contain_text("An order limits export to 3 kW until 12:30.")
    site.rig.service.saver.note_limits(LimitPeriod(Source.SCADA, "export", n, n + 1, 4) for n in range(450))
    async with page.expect_download() as started:
        await button(page, "Download the record of limits as CSV").click()
    sources = [line.split(",")[0] for line in (await (await started.value).path()).read_text().splitlines()]
    assert (sources[0], sorted(sources[1:3]), sources[3:]) == ("source", ["contact", "order"], ["scada"] * 450)
    assert len((await site.get("/api/limits?source=scada"))["limits"]) == 100
    assert (await site.ask("GET", "/api/limits.csv?from=soon"))[0] == 400


@pytest.mark.long
async def test_the_utilitys_server_shows_with_its_limit_and_its_words_stay_text(served, page):
    async with Vtn("peaks", ("edge", SECRET)).serving() as vtn:
        vtn.add(limit(4.2))
        vtn.add(event(NOON, "PT1H", {"ALERT_FIRE": [MARKUP]}))
        site = await served(section(vtn.url))
        async with in_background(Ven(site.rig.service, site.rig.site.openadr).run()):
            await page.goto(site.url)
            await expect(page.locator("#devices li", has_text="peaks at 127.0.0.1")).to_contain_text("2 events")
            await expect(page.locator("#limits")).to_contain_text("OpenADR limits import to 4.2 kW")
            await expect(page.locator("#warnings")).to_contain_text(f"fire: {MARKUP}")


async def test_the_owner_signs_in_starts_a_job_and_holds_the_battery(served, page):
    site = await served(PV, BATTERY, token="open-sesame", history_days=2)
    engine = site.rig.service.engine
    await page.goto(site.url)
    for token in ("wrong", "open-sesame"):
        await page.get_by_label("Token").fill(token)
        await page.keyboard.press("Enter")
        await expect(page.locator("#login .error")).to_contain_text("not accepted")
    await expect(page.locator("#clock")).to_contain_text("Mon 1 Jun, 12:0")

    await button(page, "Later: heater").click()
    await page.get_by_label("Now, whatever the price").check()
    await page.get_by_label("Energy in kWh").fill("1.5")
    site.rig.service.events.say("something happened meanwhile")
    await expect(page.locator("#events")).to_contain_text("meanwhile")
    await expect(page.get_by_label("Energy in kWh")).to_be_focused()
    await page.keyboard.press("Enter")
    await site.until(lambda: "heater" in site.rig.plant.running)
    assert engine.jobs.open["heater"].energy_kwh == 1.5
    await expect(row(page, "heater")).to_contain_text("heater 2.0 kW")
    await expect(button(page, "Change: heater")).to_be_focused()

    await button(page, "Later: dishwasher").click()
    await page.get_by_label("Done by", exact=True).fill("06:30")
    await button(page, "Request").click()
    await expect(page.locator("#toast")).to_contain_text("by 06:30 tomorrow")
    await open_row(page, "dishwasher")
    await button(page, "Cancel: dishwasher").click()
    await expect(button(page, "Schedule: dishwasher")).to_be_focused()
    assert "dishwasher" not in engine.jobs.open

    await button(page, "Hold: home").click()
    await page.get_by_label("State").select_option("no-discharge")
    await button(page, "Hold").click()
    await site.until(lambda: engine.overrides.batteries)
    await button(page, "Release: home").click()
    await site.until(lambda: not engine.overrides.batteries)

    await expect(page.locator("#plot .planned").first).to_be_visible()
    await page.locator("#chart").press("End")
    await expect(page.locator("#tip")).to_contain_text("planned")
    await page.keyboard.press("Home")
    await expect(page.locator("#tip")).to_contain_text("Mon 06:15–06:30, measured")

    async with page.expect_download() as download:
        await button(page, "Download the history as CSV").click()
    assert (await (await download.value).path()).read_text().startswith("start,end,load_kw")
    assert "open-sesame" not in await page.content() + page.url


async def test_on_a_phone_hostile_text_stays_text_and_trouble_shows(served, page, monkeypatch):
    site = await served({"name": MARKUP, "tariff": {"currency": "<b>"}})
    site.rig.service.events.say(f"=1+1 {MARKUP} {'w' * 200}", True)
    await page.clock.install()
    await page.goto(site.url)
    await expect(page.locator("h1")).to_have_text(MARKUP)
    await expect(page.locator("#events")).to_contain_text(f"=1+1 {MARKUP}")
    await expect(page.locator("img")).to_have_count(1)  # the logo
    assert await fits(page)

    stale = page.locator("#stale")
    await expect(stale).to_be_hidden()
    with monkeypatch.context() as patch:
        patch.setattr(site.rig.service, "_cycle", lambda: None)
        for _ in range(50):
            if await stale.is_hidden():
                await page.clock.fast_forward(3000)
                await site.rig.advance(0.1)
        await expect(stale).to_contain_text("stopped reading the site")
    await expect(stale).to_be_hidden()

    site.server.cancel()
    await expect(stale).to_contain_text("does not answer. What you see is stale: it is from Mon 12:0")


async def test_a_driver_on_a_phone_sets_a_mode_asks_in_percent_and_sees_the_session(served, page, monkeypatch):
    def on_one_phase(*arguments):
        return replace(take_snapshot(*arguments), phases={"car": 1})

    monkeypatch.setattr("edge.runtime.service.take_snapshot", on_one_phase)
    site = await served(car(0.1, capacity_kwh=45))
    engine = site.rig.service.engine
    await page.goto(site.url)
    await button(page, "Min + solar: car").click()
    await expect(button(page, "Min + solar: car")).to_have_attribute("aria-pressed", "true")
    assert engine.mode_of("car") == "min-solar"
    for name in ("heater", "dishwasher"):
        await open_row(page, name)
    choices = [page.get_by_role("group", name=f"Mode of {name}").locator("button") for name in ("heater", "dishwasher")]
    assert [await one.all_inner_texts() for one in choices] == [["Planned", "Solar"], []]
    await expect(page.locator("#equipment")).to_contain_text("Plugged in, 1 phase")

    await button(page, "Change: car").click()
    await page.get_by_label("Energy in kWh").fill("3")  # which a percent replaces
    await page.get_by_label("To %").fill("80")
    await button(page, "Request").click()
    await expect(page.locator("#request .error")).to_contain_text("level of car is not known")
    await page.get_by_label("From %").fill("35")
    site.rig.plant.plugged["car"] = False
    await site.until(lambda: not engine.jobs.open)
    await button(page, "Request").click()
    await expect(page.locator("#toast")).to_contain_text("car gets 22.5 kWh by 07:00 tomorrow, to reach 80 %")

    await expect(page.locator("#sessions")).to_contain_text("car12:00 to 12:0")
    async with page.expect_download() as download:
        await button(page, "Download the sessions as CSV").click()
    assert "\ncar,charging,2026-06-01T12:00" in (await (await download.value).path()).read_text()
    assert await fits(page)
    refusals = [await site.ask("GET", f"/api/sessions?{query}") for query in ("limit=0", "from=May", "appliance=';--")]
    assert [status for status, _ in refusals] == [400] * 3


async def test_a_problem_shows_with_its_code_and_goes_with_its_cause(served, page):
    site = await served()
    await page.goto(site.url)
    site.rig.bench.units["board"].ignores_writes = True
    await site.rig.ask("request", appliance="heater", now=True)
    told = page.get_by_role("listitem").filter(has=page.locator("code", has_text="not-obeyed"))
    await expect(told).to_contain_text("heater: Its relay stays open")
    site.rig.bench.units["board"].ignores_writes = False
    await expect(told).to_have_count(0)


@pytest.mark.long
async def test_a_demand_charges_level_shows(served, page):
    site = await served(BATTERY, {"tariff": {"demand": {"per_kw": 90, "free_kw": 6, "period": "year"}}})
    await page.goto(site.url)
    await expect(page.locator("#tariff")).to_contain_text("Each quarter hour's import is held to 6.0 kW")
    await expect(page.locator("#tariff")).to_contain_text("this year's peak so far is")


@pytest.mark.long
async def test_on_a_phone_a_tank_and_a_house_show_and_can_be_held(served, page):
    tank = {"hygiene": {}, "min_on_minutes": 0, "min_off_minutes": 0}
    house = HOUSE | {"sg_ready": {"device": "board", "block": 5, "boost": 6}, "temperature": {"device": "probes"}}
    settings = heated(
        TANK, PROBE, RELAY, tank, outdoor={"device": "probes", "channel": 3}, planner={"horizon_hours": 6}
    )
    settings["heat"]["home"] = house
    site = await served(settings, history_days=1)
    await page.goto(site.url)
    card, home = [await open_row(page, name) for name in ("store", "home")]
    await expect(card.get_by_role("img")).to_have_accessible_name(re.compile(r"55\.0.°C; its band is from 45 to 65"))
    await expect(card).to_contain_text("60 °C for 30 minutes, due by Mon 8 Jun 12:0")
    await expect(home).to_contain_text("Outdoors")
    await home.get_by_text("What Edge assumes").click()
    await expect(home.get_by_text("It loses 170 W for each degree")).to_be_visible()

    await button(page, "Hold: store").click()
    await page.get_by_label("State").select_option(label="On, up to 65\u00a0°C")
    await button(page, "Hold").click()
    await site.until(lambda: "store" in site.rig.plant.running)
    await expect(card).to_contain_text("Heating at 2.0 kW")
    await expect(page.locator("#flows svg")).to_have_accessible_name(re.compile(r"Heat [24]\.\d.kW; Other use 0\.5"))
    await button(page, "Release: store").click()
    await expect(button(page, "Boost: store")).to_be_focused()
    await page.keyboard.press("Enter")
    await expect(page.locator("#toast")).to_contain_text("store is boosted until 13:0")
    assert site.rig.service.engine.overrides.appliances["store"].state == "on"

    await expect(page.locator("#plot .line.heat.estimate")).to_have_count(2)
    await page.locator("#chart").press("End")
    await expect(page.locator("#tip p.heat").first).to_have_text(re.compile(r"store\d\d\.\d.°C"))
    assert await fits(page)
    head, *rows = (await site.get("/api/history.csv")).splitlines()
    assert head.endswith("heat_store_kw,heat_store_c,heat_home_kw,heat_home_c,outdoor_c")
    assert {row.count(",") for row in rows} == {head.count(",")}
    assert float(rows[-1].split(",")[-4]) == pytest.approx(55, abs=1)

    site.rig.plant.change(PlantSettings(heat={"store": {"temperature_c": 43.5}}))
    await expect(card).to_contain_text("below its band")


@pytest.mark.long
async def test_an_open_page_follows_a_reload_that_removes_the_pv(served, page):
    site = await served(PV)
    await page.goto(site.url)
    await expect(page.locator("#flows")).to_contain_text("Solar")
    await site.rig.service.reload(site.rig.site.model_copy(update={"pv": {}}), site.rig.tariff)
    await expect(page.locator("#flows")).not_to_contain_text("Solar")
    await expect(page.locator("#equipment > li.sun")).to_have_count(0)
