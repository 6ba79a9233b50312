"""The page as a whole on a phone: its first screen, long lists, the keyboard and axe."""

import re

import pytest
from playwright.async_api import expect

from tests.cars.helpers import car
from tests.heating.sites import PROBE, RELAY, TANK, heated
from tests.sites import BATTERY, PV, merged
from tests.web.browsing import MARKUP, button, fits, needs_axe, open_row, row, tab_to, violations

pytestmark = pytest.mark.long

HOME = merged(
    PV, BATTERY, car(0.3, capacity_kwh=45), {k: v for k, v in heated(TANK, PROBE, RELAY).items() if k != "appliances"}
)


async def test_the_first_screen_has_the_verdict_the_flows_and_the_buttons_however_much_is_wrong(served, page):
    site = await served(HOME)
    await page.goto(site.url)
    first = [page.locator("#health"), page.locator("#flows"), button(page, "Now: car"), button(page, "Solar: car")]
    await expect(page.locator("#health")).to_have_text("All is well")
    for part in (*first, button(page, "Boost: store")):
        await expect(part).to_be_in_viewport(ratio=1)

    for name in ("probes", "roof", "store"):
        site.rig.bench.units[name].is_silent = True
    await expect(page.locator("#warnings code", has_text="offline")).to_have_count(3)
    await expect(page.locator("#health")).to_have_text(re.compile(r"\d problems"))
    for part in first:
        await expect(part).to_be_in_viewport(ratio=1)
    await expect(page.locator("#warnings code:visible")).to_have_text(["offline"])
    await page.locator("#health").click()
    await expect(page.locator("#warnings code").last).to_be_visible()
    assert await fits(page)


@needs_axe
async def test_axe_finds_nothing_in_any_view(served, page):
    site = await served(HOME, token="open-sesame", history_days=1)
    await site.rig.ask("request", appliance="heater", now=True)
    await site.until(lambda: site.rig.service.ledger.today_kwh("heater", site.rig.now()) > 0.001)
    await page.goto(site.url)
    await page.get_by_label("Token").fill("open-sesame")
    assert not await violations(page)
    await button(page, "Sign in").click()
    await expect(page.locator("#usage table")).to_be_visible()
    await expect(page.locator("#health")).to_have_text("All is well")
    for name in ("car", "store", "heater", "home", "roof"):
        await open_row(page, name)
    assert not await violations(page)
    for name in ("Change: car", "Hold: home", "Away", "Schedule: heater", "Set: store"):
        await button(page, name).click()
        for add in await page.get_by_role("button", name="Add a").all():
            await add.click()
        assert not await violations(page)
        assert await fits(page)
        await button(page, "Back").click()
    for name in ("roof", "store"):
        site.rig.bench.units[name].is_silent = True
    await expect(page.locator("#warnings summary")).to_be_visible()
    await page.locator("#health").click()
    await page.locator("#chart").focus()
    assert not await violations(page)
    site.server.cancel()
    await expect(page.locator("#stale")).to_be_visible()
    assert not await violations(page)


async def test_the_keyboard_alone_starts_cancels_and_holds_and_never_loses_its_place(served, page):
    site = await served({"control": {"cycle_seconds": 0.3}})
    engine = site.rig.service.engine
    await page.goto(site.url)
    await tab_to(page, button(page, "Now: heater"))
    for pressed, is_open in (("Cancel", True), ("Now", False)):
        await page.keyboard.press("Space")
        await expect(button(page, f"{pressed}: heater")).to_be_focused()
        assert ("heater" in engine.jobs.open) == is_open
    await page.keyboard.press("Shift+Tab")
    await page.keyboard.press("Enter")
    await tab_to(page, button(page, "Hold: heater"))
    await page.keyboard.press("Enter")
    await page.keyboard.press("Escape")
    await expect(button(page, "Hold: heater")).to_be_focused()
    for key in ("Enter", "ArrowDown", "Tab", "ArrowDown", "Tab", "Tab", "Enter"):  # on, for three hours
        await page.keyboard.press(key)
    await expect(page.locator("#toast")).to_contain_text("heater is held until 15:0")
    assert engine.overrides.appliances["heater"].state == "on"
    await tab_to(page, page.locator("#chart"))
    await expect(page.locator("#tip")).to_be_visible()


async def test_a_double_tap_starts_a_job_and_does_not_cancel_it(served, page):
    site = await served({"control": {"cycle_seconds": 0.3}})
    await page.goto(site.url)
    await button(page, "Now: heater").click()
    await expect(button(page, "Cancel: heater")).to_be_visible()
    await button(page, "Cancel: heater").dispatch_event("click", {"detail": 2})
    await button(page, "Now: dishwasher").click()
    await expect(button(page, "Cancel: dishwasher")).to_be_visible()
    assert "heater" in site.rig.service.engine.jobs.open


async def test_a_driver_finds_one_of_twenty_cars(served, page):
    bay = {"kind": "variable", "power_kw": 11, "energy_kwh": 5}
    boxes = {f"box{n}": {"profile": "alfen-eve", "url": f"tcp://127.0.0.1:{100 + n}"} for n in range(20)}
    bays = {f"bay-{n}": bay | {"wallbox": {"device": f"box{n}"}} for n in range(20)}
    quick = {"control": {"cycle_seconds": 1}, "planner": {"horizon_hours": 1}}
    site = await served({"devices": boxes, "appliances": bays}, quick)
    site.rig.plant.plugged |= dict.fromkeys(list(bays)[:15], False)
    await page.goto(site.url)
    shown = page.locator("#equipment > li:visible")
    await expect(page.locator("#tally")).to_contain_text("15 unplugged")
    for name, rows in (("Show all 22", 22), ("Show fewer", 6)):
        await button(page, name).click()
        await expect(shown).to_have_count(rows)
    await page.get_by_label("Find by name").fill(MARKUP)
    await expect(page.locator("#tally")).to_have_text("Nothing has that name.")
    await page.get_by_label("Find by name").fill("Y-17")
    await expect(shown).to_have_count(1)
    await open_row(page, "bay-17")
    await button(page, "Solar: bay-17").click()
    await site.until(lambda: site.rig.service.engine.mode_of("bay-17") == "solar")
    assert await fits(page)


async def test_the_periods_the_explanations_and_signing_out(served, page):
    site = await served({"control": {"cycle_seconds": 0.3}}, token="open-sesame", history_days=2)
    await site.rig.ask("request", appliance="heater", now=True)
    await site.until(lambda: site.rig.service.ledger.today_kwh("heater", site.rig.now()) > 0.001)
    site.rig.clock_error_s = 900  # so that a slot ends
    await site.until(lambda: site.rig.service.ledger.today(site.rig.now() + 900))
    await page.goto(site.url)
    await page.get_by_label("Token").fill("open-sesame")
    await page.get_by_label("Remember it").check()
    await button(page, "Sign in").click()
    await page.reload()
    for period, text in (("Yesterday", "Nothing ran"), ("Today", "heater"), ("Last month", "Nothing ran")):
        await page.get_by_label("Period of the energy").select_option(label=period)
        await expect(page.locator("#usage")).to_contain_text(text)
    await expect(page.locator("#saved")).to_contain_text("Saved in June")
    await page.locator("#period").select_option(label="month")
    await expect(page.locator("#bills")).to_contain_text("June 2026")
    await page.get_by_label("Look back").select_option(label="3 days")
    await expect(page.locator("#plot")).to_contain_text("Sun 31")
    await page.locator("#chart").click(position={"x": 120, "y": 100})
    await expect(page.locator("#tip")).to_contain_text("measured")
    await page.keyboard.press("Escape")
    for title, text in (("How a session is counted", "stay at its wallbox"), ("How the saving is", "is a model of")):
        await page.get_by_text(title).click()
        await expect(page.get_by_text(text)).to_be_visible()
    await button(page, "Sign out").click()
    await expect(page.get_by_label("Token")).to_be_visible()
    assert await page.evaluate("() => localStorage.length") == 0


async def test_names_reasons_and_problems_stay_text_in_every_part(served, page):
    """A site file allows no such name, so the answers are rewritten on their way."""
    site = await served({"control": {"cycle_seconds": 0.3}})
    site.rig.bench.units["board"].ignores_writes = True
    await site.rig.ask("request", appliance="dishwasher", now=True)
    await site.rig.ask("request", appliance="heater", by="18:00")
    name = MARKUP + "w" * 40

    async def rewritten(route):
        reply = await route.fetch()
        text = re.sub("dishwasher|board", name, await reply.text())
        await route.fulfill(response=reply, body=text.replace('"why":"', f'"why":"{MARKUP}'))

    await page.route("**/api/**", rewritten)
    await page.goto(site.url)
    await expect(row(page, name).locator(".why")).to_contain_text(MARKUP)
    await button(page, f"Change: {name}").click()
    await button(page, "Request").click()
    for part in ("#request h2", "#request .error", "#warnings", "#devices", "#events", "#plot"):
        await expect(page.locator(part)).to_contain_text(MARKUP)
    await expect(page.locator("img")).to_have_count(1)  # the logo
    assert await fits(page)
    await page.unroute_all(behavior="ignoreErrors")
