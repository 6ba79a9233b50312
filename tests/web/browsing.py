"""Finding things on the page, and checking it with axe."""

import os
from pathlib import Path

import pytest
from playwright.async_api import expect

MARKUP = "<img src=x onerror=alert(1)>"
PHONE = {"width": 340, "height": 660}
AXE = Path(__file__).parent / "node_modules/axe-core/axe.min.js"

expect.set_options(timeout=30_000)
needs_axe = pytest.mark.skipif(not (AXE.exists() or os.environ.get("CI")), reason="`make axe` installs axe-core")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def row(page, name):
    return page.locator("#equipment > li").filter(has=page.locator(".what b").get_by_text(name, exact=True))


async def open_row(page, name):
    await row(page, name).get_by_role("button", expanded=False).click()
    return row(page, name)


async def fits(page):
    """Nothing has to be scrolled sideways: neither the page nor an open dialog."""
    return await page.evaluate(
        "() => [...document.querySelectorAll('html, dialog[open]')].every((one) => one.scrollWidth <= one.clientWidth)"
    )


async def tab_to(page, target):
    for _ in range(60):
        if await target.evaluate("(one) => one === document.activeElement"):
            return
        await page.keyboard.press("Tab")
    pytest.fail(f"the Tab key does not reach {target}")


async def violations(page):
    """By axe's usual rules and WCAG 2.2's size of targets, in light and dark."""
    if not await page.evaluate("() => 'axe' in window"):
        await page.evaluate(AXE.read_text())
    found = []
    for scheme, only in (("light", None), ("dark", ["color-contrast"])):
        await page.emulate_media(color_scheme=scheme)
        options = {"runOnly": only} if only else {"rules": {"target-size": {"enabled": True}}}
        broken = await page.evaluate("async (options) => (await axe.run(options)).violations", options)
        found += [(scheme, one["id"], node["html"], node["failureSummary"]) for one in broken for node in one["nodes"]]
    return found
