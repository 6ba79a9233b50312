"""Ten simulated gateways, a real broker and the coordinator."""

import asyncio
import contextlib
import json

import pytest

from edge.cli.status_view import print_status
from edge.cli.terminal import console
from edge.config.load import load_site
from edge.feeder.coordinator import Coordinator
from edge.feeder.member import Member
from edge.feeder.messages import PlannedLoad
from edge.feeder.offers import Substation
from hil_sim.rig import Rig
from tests.broker import mosquitto
from tests.sites import at, free_port, steady_series, write_site

RATING_KVA = 30
SUBSTATION = Substation(
    "street", RATING_KVA, 1.0, lambda edges: 0 * edges[1:], lambda edges: 0 * edges[1:] + 0.2, 0, 2.5e-4
)
START = at("2026-06-01T00:00")


async def street(folder, port, coordinator_hours):
    """Each home charges 5 kW for half an hour, and all find the same half hour cheapest."""
    periods = [
        {"from": "01:00", "to": "01:30", "price": 0.1},
        {"from": "01:30", "to": "02:30", "price": 0.2},
        {"price": 0.3},
    ]
    home = {
        "tariff": {"import": {"price": None, "periods": periods}},
        "appliances": {"heater": {"power_kw": 5, "energy_kwh": 2.5, "daily": {"from": "00:30", "by": "02:40"}}},
        "planner": {"slot_minutes": 30, "horizon_hours": 4},
        "control": {"cycle_seconds": 60},
        "mqtt": {"host": "127.0.0.1", "port": port},
    }
    loop, rigs, peak_kw = asyncio.get_running_loop(), [], 0.0
    async with contextlib.AsyncExitStack() as stack:
        for n in range(10):
            site = load_site(write_site(folder, home, {"feeder": {"name": "street", "site": f"home-{n}"}}))
            rigs.append(await stack.enter_async_context(Rig.built(site, steady_series(START), START)))
        loop.clock.speed = 5  # a real broker needs real time to say hello
        members = [Member(await rig.start(), site.mqtt, rig.site.feeder) for rig in rigs]
        coordinator = Coordinator(SUBSTATION, rigs[0].now)
        tasks = [
            asyncio.create_task(one) for one in (coordinator.run(site.mqtt), *(member.run() for member in members))
        ]
        await asyncio.sleep(5)
        for step in range(160):
            loop.clock.speed = 500 if step < 30 else None
            if step >= 60 * coordinator_hours:
                tasks[0].cancel()
            await asyncio.sleep(60)
            for rig in rigs:
                rig.bench.tick()
            peak_kw = max(peak_kw, sum(rig.plant.grid_kw for rig in rigs))
        coordinated = [(await rig.ask("status"))["feeder"]["coordinated"] for rig in rigs]
        with console.capture() as shown:
            print_status(await rigs[0].ask("status"))
        assert ("street: its share is now" if coordinated[0] else "planning alone") in shown.get()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    assert [rig.plant.delivered_kwh["heater"] for rig in rigs] == pytest.approx([2.5] * 10, abs=0.1)
    return peak_kw, coordinated


@pytest.mark.fast_clock
@pytest.mark.parametrize(
    ("coordinator_hours", "is_kept"),
    [(9, True), *(pytest.param(*one, marks=pytest.mark.long) for one in ((0, False), (0.4, None)))],
    ids=["together", "alone", "killed"],
)
async def test_ten_gateways_behind_one_transformer(tmp_path, program, coordinator_hours, is_kept):
    with mosquitto(program, tmp_path, port := free_port()):
        peak_kw, coordinated = await street(tmp_path, port, coordinator_hours)
    assert coordinated == [bool(is_kept)] * 10
    assert is_kept is None or (peak_kw <= RATING_KVA) == is_kept, peak_kw


def test_stale_and_malformed_messages_are_ignored_and_counted():
    coordinator = Coordinator(SUBSTATION, lambda: START)
    good = PlannedLoad(sent_at=START, start=START, slot_s=900, grid_kw=[7]).model_dump()
    changes = [{}, {"sent_at": START - 1, "grid_kw": [9]}, {"sent_at": 0}, {"grid_kw": [float("nan")]}, {"slot_s": 0}]
    for payload in (*(json.dumps(good | change).encode() for change in changes), b"\xff", b"[" * 10**6):
        coordinator.hear("home", payload)
    assert list(dict(coordinator.offers())) == ["home"]
    assert (coordinator.status["peak_kw"], coordinator.status["ignored"]) == (7, {"stale": 2, "malformed": 4})
