import asyncio
import contextlib
import json
from dataclasses import dataclass

import aiohttp
import pytest
from playwright.async_api import async_playwright

from edge.config.load import load_site
from edge.interfaces.web.server import serve
from hil_sim.rig import Rig
from tests.sites import at, free_port, steady_series, write_site
from tests.web.browsing import PHONE

START = at("2026-06-01T12:00")


@dataclass
class Served:
    rig: Rig
    port: int
    session: aiohttp.ClientSession
    server: asyncio.Task

    @property
    def url(self):
        return self.rig.site.web.url

    @property
    def events(self):
        return [event.text for event in self.rig.service.events.recent]

    async def ask(self, method, path, **keywords):
        """The status, and the body: parsed if it is JSON."""
        async with self.session.request(method, self.url + path.lstrip("/"), **keywords) as reply:
            text = await reply.text()
            return reply.status, json.loads(text) if reply.content_type == "application/json" else text

    async def get(self, path, **keywords):
        status, body = await self.ask("GET", path, **keywords)
        assert status == 200, body
        return body

    @contextlib.asynccontextmanager
    async def socket(self, sent=b""):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        writer.write(sent)
        try:
            yield reader, writer
        finally:
            writer.transport.abort()

    async def until(self, condition):
        async with asyncio.timeout(60):
            while not condition():
                await self.rig.advance(0.02)


@pytest.fixture
async def served(tmp_path):
    """Starts a simulated site with its server, in real time."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(*changes, history_days=0, **web):
            port = free_port()
            settings = {"control": {"cycle_seconds": 0.1}, "web": {"listen": f"127.0.0.1:{port}"} | web}
            site = load_site(write_site(tmp_path, settings, *changes), to_run=True)
            series = steady_series(START - history_days * 86400, days=history_days + 2)
            rig = await stack.enter_async_context(Rig.built(site, series, START))
            service = await rig.start()
            while service.cycles < 2:  # a large site's first messages would push the server's out of the recent ones
                await rig.advance(0.02)
            server = asyncio.create_task(serve(service, site.web))
            stack.push_async_callback(asyncio.wait, [server])
            stack.callback(server.cancel)
            one = Served(rig, site.web.address[1], await stack.enter_async_context(aiohttp.ClientSession()), server)
            await one.until(lambda: any("web page" in text for text in one.events))
            return one

        yield start


@pytest.fixture
async def page(program):
    """On a small phone, in a zone far from the site's. A script error, a refused resource or an alert fails."""
    path, faults = program("chromium"), []
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path)
        page = await browser.new_page(timezone_id="Pacific/Auckland", reduced_motion="reduce", viewport=PHONE)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog) or dialog.dismiss())
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message))
        page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request))
        yield page
        await browser.close()
    assert not faults
