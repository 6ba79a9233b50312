"""`notify` on the simulated site, against an HTTP server on loopback."""

import asyncio
import contextlib
import json
import socket
import subprocess
import sys
import threading
import time
from email.header import decode_header, make_header
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from edge.config.load import load_site
from edge.domain.troubles import Code, Trouble
from edge.errors import InputError
from edge.interfaces.notify import notifier, post
from hil_sim.rig import Rig
from tests.processes import eventually, started
from tests.sites import at, running, steady_series, write_site

START = at("2026-06-01T12:00")
SLOW = {"control": {"cycle_seconds": 60}, "planner": {"horizon_hours": 1}}
fast_clock = pytest.mark.fast_clock


@pytest.fixture
def ntfy():
    """Keeps what it accepts in `posts`, and the time of every try in `tries`."""
    seen = SimpleNamespace(posts=[], tries=[], status=200, headers={}, now=time.monotonic, drips=False)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            seen.tries.append(seen.now())
            with contextlib.suppress(OSError):
                while seen.drips:
                    self.wfile.write(b"H")
                    time.sleep(0.05)
                if seen.status == 200:
                    seen.posts.append(SimpleNamespace(at=seen.now(), path=self.path, headers=self.headers, body=body))
                self.send_response(seen.status)
                for header in seen.headers.items():
                    self.send_header(*header)
                self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        seen.site = {"notify": {"url": f"http://127.0.0.1:{server.server_port}/secret-topic", "token": "tk_secret"}}
        yield seen
        seen.drips = False
        server.shutdown()


@pytest.fixture
def wrong(monkeypatch):
    """The site's problems, for those patterns that no equipment gives on demand."""
    monkeypatch.setattr(notifier, "problems", lambda _: list(troubles))
    troubles = []
    return troubles


def offline(name, text="It does not answer."):
    return Trouble(Code.OFFLINE, name, text)


@contextlib.asynccontextmanager
async def notifying(rig, ntfy):
    ntfy.now = asyncio.get_running_loop().time
    task = asyncio.create_task(notifier.Notifier(rig.service, rig.site.notify).run())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert task.cancelled()
    assert "notify" not in rig.service.extras


@fast_clock
async def test_a_silent_device_is_told_within_seconds_and_so_is_its_return(tmp_path, ntfy):
    roof = {"devices": {"Süd": {"profile": "sunspec", "url": "tcp://127.0.0.1:1"}}}
    pv = {"name": "Mühle", "pv": {"roof": {"device": "Süd", "peak_kw": 8}}}
    async with running(tmp_path, roof, pv, ntfy.site) as rig, notifying(rig, ntfy):
        await rig.advance(20)
        assert ntfy.tries == []
        rig.bench.units["Süd"].is_silent = True
        while not (await rig.ask("status"))["problems"]:
            await rig.advance(1)
        await rig.advance(2)
        assert len(ntfy.posts) == 1
        await rig.advance(30)
        rig.bench.units["Süd"].is_silent = False
        await rig.advance(60)
        assert (await rig.ask("status"))["notify"]["last_sent"]
    began, ended = ntfy.posts
    assert (began.path, began.headers["Authorization"]) == ("/secret-topic", "Bearer tk_secret")
    assert str(make_header(decode_header(began.headers["Title"]))) == "Mühle: problem with Süd began"
    assert [(one.body[:5], "Resolved" in one.body, one.headers["Priority"]) for one in (began, ended)] == [
        ("Süd: ", False, "high"),
        ("Süd: ", True, "default"),
    ]


@fast_clock
async def test_it_backs_off_keeps_the_order_and_tells_of_its_failure_without_secrets(tmp_path, ntfy, wrong, caplog):
    ntfy.status = 503
    async with running(tmp_path, SLOW, ntfy.site) as rig, notifying(rig, ntfy):
        for troubles in ([offline("one")], [], [offline("two", "1 s")], [offline("two", "2 s")]):
            wrong[:] = troubles
            await asyncio.sleep(100)
        status = await rig.ask("status")
        assert ("HTTP 503" in status["notify"]["error"], status["notify"]["waiting"]) == (True, 3)
        assert 5 <= len(ntfy.tries) <= 9
        assert caplog.text.count("notify: cannot post") == 1
        assert "secret" not in json.dumps(status) + caplog.text + repr(rig.site.notify)
        ntfy.status, ntfy.headers = 429, {"Retry-After": "900"}
        await asyncio.sleep(300)
        ntfy.status, refused_at = 200, ntfy.tries[-1]
        await asyncio.sleep(900)
        assert (await rig.ask("status"))["notify"]["error"] is None
    assert ntfy.posts[0].at >= refused_at + 900
    assert [one.body[:9] for one in ntfy.posts] == ["one: It d", "one: Reso", "two: 1 s "]


@fast_clock
async def test_a_flapping_problem_is_soon_one_problem(tmp_path, ntfy, wrong):
    async with running(tmp_path, SLOW, ntfy.site) as rig, notifying(rig, ntfy):
        for turn in range(60):
            wrong[:] = [offline("main")] * (turn % 2 == 0)
            await asyncio.sleep(30)
        await asyncio.sleep(100)
    assert ["Resolved" in one.body for one in ntfy.posts] == [False, True] * 3


@fast_clock
@pytest.mark.parametrize("count", [50, 700])
async def test_many_problems_at_once_are_one_message_that_ntfy_shows_as_text(tmp_path, ntfy, wrong, count):
    async with running(tmp_path, SLOW, ntfy.site) as rig, notifying(rig, ntfy):
        wrong[:] = [offline(f"unit-{n}", "ü" * 200) for n in range(count)]
        await asyncio.sleep(10)
    (one,) = ntfy.posts
    assert len(one.body.encode()) <= 4096
    assert all(f"unit-{n}:" in one.body for n in range(50))
    assert (" more." in one.body, f"{count} problems" in one.headers["Title"]) == (count > 50, True)


@fast_clock
async def test_an_hour_has_twenty_messages_at_most_and_what_was_held_back_is_summed_up(tmp_path, ntfy, wrong):
    async with running(tmp_path, SLOW, ntfy.site) as rig, notifying(rig, ntfy):
        for n in range(180):
            wrong[:] = [offline(f"unit-{n}")]
            await asyncio.sleep(20)
        assert 15 <= len(ntfy.posts) <= 20
        await asyncio.sleep(400)
    assert "held back" in ntfy.posts[9].body
    assert all(any(f"unit-{n}:" in one.body for one in ntfy.posts) for n in range(180))


@fast_clock
async def test_the_queue_stays_bounded_through_an_outage(tmp_path, ntfy, wrong):
    ntfy.status = 500
    async with running(tmp_path, SLOW, ntfy.site) as rig, notifying(rig, ntfy):
        for turn in range(8):
            wrong[:] = [offline(f"unit-{n}") for n in range(60)] * (turn % 2 == 0)
            await asyncio.sleep(100)
            assert 60 <= (await rig.ask("status"))["notify"]["waiting"] <= 200


@fast_clock
async def test_a_crash_loop_repeats_nothing_and_gets_no_new_allowance(tmp_path, ntfy, wrong):
    async with running(tmp_path, SLOW, ntfy.site) as rig:
        for start in range(50):
            wrong[:] = [offline("main" if start < 20 else f"unit-{start}")]
            async with notifying(rig, ntfy):
                await asyncio.sleep(4)
            assert start >= 20 or len(ntfy.posts) == 1
        assert len(ntfy.posts) == 10
        wrong.clear()
        async with notifying(rig, ntfy):
            await asyncio.sleep(400)
    assert "main: Resolved" in ntfy.posts[-1].body


@fast_clock
@pytest.mark.parametrize("junk", ["", "[]", '{"recipient": 1}', None], ids=["empty", "list", "partial", "no disk"])
async def test_it_does_without_its_memory(tmp_path, ntfy, wrong, junk):
    async with running(tmp_path, SLOW, ntfy.site) as rig:
        wrong.append(offline("main"))
        cache = rig.site.state_dir / "cache"
        if junk is None:
            cache.touch()
        else:
            cache.mkdir()
            (cache / "notify.json").write_text(junk)
        async with notifying(rig, ntfy):
            await asyncio.sleep(5)
            assert len(ntfy.posts) == (junk is not None)  # as it could be in a crash loop that nothing counts
            await asyncio.sleep(15)
    assert len(ntfy.posts) == 1


@pytest.mark.parametrize("hung", ["server", "resolver"])
async def test_what_hangs_holds_up_no_cycle_and_the_message_comes_once_afterwards(
    tmp_path, ntfy, wrong, monkeypatch, hung
):
    free, resolve = threading.Event(), socket.getaddrinfo
    monkeypatch.setattr(post, "TIMEOUT_S", 1)
    monkeypatch.setattr(notifier, "_FIRST_RETRY_S", 0.2)
    wrong.append(offline("main"))
    site = load_site(write_site(tmp_path, {"control": {"cycle_seconds": 0.1}}, ntfy.site), to_run=True)
    async with Rig.built(site, steady_series(START), START) as rig, asyncio.timeout(30):
        service = await rig.start()
        while not service.cycles:
            await rig.advance(0.05)
        ntfy.drips = hung == "server"
        if hung == "resolver":
            monkeypatch.setattr(socket, "getaddrinfo", lambda *arguments: free.wait(20) and resolve(*arguments))
        async with notifying(rig, ntfy):
            cycles = service.cycles
            while not (error := (await rig.ask("status")).get("notify", {}).get("error")):
                await rig.advance(0.05)
            assert (error, service.cycles - cycles >= 3) == ("no answer within 1 s", True)
            ntfy.status = 500 if hung == "server" else 200  # for the try that still drips
            ntfy.drips = False
            free.set()
            await rig.advance(0.1)
            ntfy.status = 200
            while not (await rig.ask("status"))["notify"]["last_sent"]:
                await rig.advance(0.05)
    assert len(ntfy.posts) == 1


@pytest.mark.parametrize(
    "url", ["ntfy.example/secret", "https://a..b/secret", "https://x:99999/secret", "http://[secret"]
)
def test_a_bad_address_is_refused_without_being_quoted(tmp_path, url):
    with pytest.raises(InputError, match=r"notify\.url: write it as") as refusal:
        load_site(write_site(tmp_path, {"notify": {"url": url}}))
    assert "secret" not in str(refusal.value)


def test_the_controller_does_not_import_it_unasked():
    script = "import sys, edge.cli.run; sys.exit('edge.interfaces.notify' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_real_controller_tells_of_a_meter_that_is_not_there(tmp_path, ntfy):
    url = {"url": f"rtu://{tmp_path}/unplugged"}
    config = write_site(tmp_path, ntfy.site, {"devices": {"main": url, "board": url}})
    with started("edge", "run", "--config", config, stderr=subprocess.DEVNULL):
        eventually(lambda: any("main: " in one.body for one in ntfy.posts))
