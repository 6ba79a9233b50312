"""Fifty gateways and their coordinator through Mosquitto for a day, beside planning alone and the central schedule.

The clock is simulated, and stands still until the broker has delivered each round's messages.
"""

import asyncio
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from edge.config.network import MqttConfig
from edge.feeder.coordinator import Coordinator
from edge.feeder.member import Member
from edge.feeder.messages import Offer, PlannedLoad
from edge.feeder.planner import plan_feeder
from hil_sim.papers.substation import SCENARIOS, instance
from hil_sim.street import Draw, Street, draws_of, priced
from tests.broker import mosquitto
from tests.sites import free_port

HOMES = 50
# A seed, the rating over the peak of the central schedule without one, and whether the homes' tariff is flat.
CASES = ((3, 1.1, False), (3, 0.9, False), (4, 1.1, True))


async def through_the_broker(street: Street, mqtt: MqttConfig) -> list[Draw]:
    counts, counted, go = Counter[str](), asyncio.Event(), asyncio.Semaphore(0)

    def count(what: str, number: int = 1) -> None:
        counts[what] += number
        counted.set()

    async def until(holds: Callable[[], bool]) -> None:
        async with asyncio.timeout(120):
            while not holds():
                counted.clear()
                await counted.wait()

    class CountedMember(Member):
        def load_to_share(self) -> PlannedLoad | None:
            count("cycles")
            count("loads sent", bool(load := super().load_to_share()))
            return load

        def hear(self, payload: bytes) -> None:
            super().hear(payload)
            count("offers heard")

    class CountedCoordinator(Coordinator):
        def offers(self) -> Iterator[tuple[str, Offer]]:
            for offer in super().offers():
                count("offers sent")
                yield offer

        def hear(self, name: str, payload: bytes) -> None:
            super().hear(name, payload)
            count("loads heard")

    async def pause(_: float) -> None:
        count("pauses")
        await go.acquire()

    async def exchange() -> None:
        count("rounds")
        await until(
            lambda: counts["cycles"] == HOMES * counts["rounds"] and counts["loads heard"] == counts["loads sent"]
        )
        go.release()
        await until(lambda: counts["pauses"] > counts["rounds"] and counts["offers heard"] == counts["offers sent"])

    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(CountedCoordinator(street.substation, street.clock.now, pause).run(mqtt))]
        await until(lambda: counts["pauses"] > 0)
        tasks += [group.create_task(member.run()) for member in street.members(mqtt, CountedMember).values()]
        draws = await street.live(exchange)
        for task in tasks:
            task.cancel()
    return draws


async def measure(mqtt: MqttConfig, cases: list[tuple[int, float, bool]]) -> list[str]:
    missed, alone_by_street = [], {}
    print("| Seed | Tariff | Rating, kVA | Alone | Live | Central | Share | Above central | Plans a gateway |")
    for seed, rating, flat in cases:
        feeder = instance(HOMES, SCENARIOS["IV"][1], seed)
        feeder = replace(feeder, rating_kva=round(rating * abs(plan_feeder(feeder).flows.kva).max()))
        central = priced(feeder, draws_of(feeder, plan_feeder(feeder).starts))
        if (seed, flat) not in alone_by_street:
            alone_by_street[seed, flat] = priced(feeder, await Street(feeder, flat).live())
        alone, street = alone_by_street[seed, flat], Street(feeder, flat)
        live = priced(feeder, await through_the_broker(street, mqtt))
        # Alone, the homes pass the rating for nothing. Where keeping it costs more than that, there is no saving.
        share = (alone.cost - live.cost) / (alone.cost - central.cost) if central.cost < alone.cost else None
        cells = [seed, "flat" if flat else "as generation", feeder.rating_kva]
        cells += [f"{one.cost:.2f}, {one.peak_kva:.1f} kVA" for one in (alone, live, central)]
        cells += ["" if share is None else f"{100 * share:.0f} %", f"{100 * (live.cost / central.cost - 1):.2f} %"]
        print("", *cells, sum(one.plans for one in street.gateways.values()) // HOMES, "", sep=" | ", flush=True)
        targets = {
            "90 % of the saving": share is None or share >= 0.9,
            "the rating kept": live.peak_kva <= feeder.rating_kva,
            "every job done": max(abs(one.job_kwh - central.job_kwh) for one in (alone, live)) < 0.01,
        }
        missed += [f"seed {seed}: not {name}" for name, holds in targets.items() if not holds]
    return missed


def main() -> None:
    if not shutil.which("mosquitto"):
        return print("skipped: mosquitto is not installed")
    cases = [CASES[int(number)] for number in sys.argv[1:]] or list(CASES)
    with tempfile.TemporaryDirectory() as folder, mosquitto(shutil.which, Path(folder), port := free_port()):
        missed = asyncio.run(measure(MqttConfig(host="127.0.0.1", port=port), cases))
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
