"""Schedules, temperatures and being away, set on a phone."""

import pytest
from playwright.async_api import expect

from tests.heating.sites import PROBE, RELAY, TANK, heated
from tests.web.browsing import button, fits, open_row, row

pytestmark = pytest.mark.long

QUICK = {"control": {"cycle_seconds": 0.3}, "planner": {"horizon_hours": 2}}
DAILY = {"appliances": {"heater": {"daily": {"from": "11:00", "by": "24:00"}}}}
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]


async def test_a_schedule_is_edited_refused_kept_over_a_reload_and_reset(served, page):
    site = await served(QUICK, DAILY)
    await page.goto(site.url)
    heater, error = await open_row(page, "heater"), page.locator("#schedule .error")
    first, second = (page.get_by_role("group", name=f"Window {n}") for n in (1, 2))
    await button(page, "Schedule: heater").click()
    await expect(button(page, "Use the site file's again")).to_be_hidden()
    await button(page, "Add a window").click()
    await button(page, "Save").click()
    await expect(error).to_contain_text("overlap")
    for day in (*WEEKDAYS, "sat", "sun"):
        await second.get_by_label(day.title()).uncheck()
    await button(page, "Save").click()
    await expect(error).to_have_text("Window 2 needs at least one day.")
    for day in ("Sat", "Sun"):
        await first.get_by_label(day).uncheck()
    await second.get_by_label("Sat").check()
    for label, value in (("From", "22:00"), ("Done by", "07:00"), ("kWh", "2.5")):
        await second.get_by_label(label).fill(value)
    assert await fits(page)
    await page.keyboard.press("Enter")
    await expect(heater).to_contain_text("Scheduled Mon–Fri from 11:00 to 00:00; Sat from 22:00 to 07:00, 2.5 kWh")
    assert (await site.rig.ask("status"))["appliances"]["heater"]["daily"] == [
        {"from": "11:00", "by": "00:00", "days": WEEKDAYS, "energy_kwh": None},
        {"from": "22:00", "by": "07:00", "days": ["sat"], "energy_kwh": 2.5},
    ]

    await page.reload()
    await open_row(page, "heater")
    await button(page, "Schedule: heater").click()
    await first.get_by_role("button", name="Remove").click()
    await expect(first.get_by_label("kWh")).to_have_value("2.5")
    await button(page, "Remove").click()
    await button(page, "Save").click()
    await expect(heater).to_contain_text("No schedule, in place of the site file's")
    await button(page, "Schedule: heater").click()
    await button(page, "Use the site file's again").click()
    await expect(heater).to_contain_text("Scheduled every day from 11:00 to 00:00.")


async def test_a_request_shows_beside_the_daily_job_and_is_the_one_that_is_cancelled(served, page):
    site = await served(QUICK, DAILY)
    await page.goto(site.url)
    await button(page, "Change: heater").click()
    await page.get_by_label("Now, whatever the price").check()
    await page.get_by_label("Energy in kWh").fill("1")
    await button(page, "Request").click()
    await expect(row(page, "heater")).to_contain_text("kWh to go. Then 4.0 kWh to go, by 00:00 tomorrow")
    await button(page, "Cancel: heater").click()
    await expect(button(page, "Now: heater")).to_be_focused()
    assert [job["origin"] for job in (await site.rig.ask("status"))["jobs"]] == ["daily"]


async def test_temperatures_are_set_and_reset_and_the_family_goes_away(served, page):
    site = await served(heated(TANK, PROBE, RELAY), QUICK)

    async def status():
        return await site.rig.ask("status")

    await page.goto(site.url)
    await button(page, "Set: store").click()
    await page.get_by_label("Usual lowest").fill("64")
    await page.get_by_label("Usual highest").fill("60")
    await button(page, "Save").click()
    await expect(page.locator("#temperatures .error")).to_contain_text("store: ")
    await page.get_by_label("Usual lowest").fill("48.5")
    await button(page, "Add a period that differs").click()
    await page.get_by_label("To", exact=True).fill("05:30")
    await page.get_by_label("Lowest °C", exact=True).fill("40")
    await button(page, "Save").click()
    await expect(page.locator("#toast")).to_contain_text("store is usually kept from 48.5 to 60 °C")
    (band,) = (await status())["heat"]["store"]["temperatures"]["bands"]
    assert (band["from"], band["to"], band["min_c"], band["max_c"]) == ("22:00", "05:30", 40, None)
    await expect(row(page, "store")).to_contain_text("differ from the site file's")
    await button(page, "Set: store").click()
    await button(page, "Use the site file's again").click()
    await expect(page.locator("#toast")).to_contain_text("from 45 to 65 °C")

    await button(page, "Away").click()
    await page.get_by_label("Back on").fill("2026-05-30T10:00")
    await button(page, "Save").click()
    await expect(page.locator("#away .error")).to_contain_text("has passed")
    await page.get_by_label("Back on").fill("2026-06-14T16:30")
    await button(page, "Save").click()
    await expect(page.locator("#absence")).to_contain_text("Away until Sun 14 Jun 16:30")
    await expect(row(page, "store")).to_contain_text("while you are away, until Sun 14 Jun 16:30")
    assert (await status())["away"]["until"] == "2026-06-14T16:30:00+02:00"  # the site's time, not the browser's
    await button(page, "Back home").click()
    await expect(button(page, "Away")).to_be_focused()
    assert (await status())["away"] is None
