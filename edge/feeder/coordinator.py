"""Keeps a transformer under its rating by answering the sites' planned loads with prices.

One price for all would move every site's jobs to the same new slot. So each site is told what the others leave free,
with a price for going above it, and only a few are told at a time: the next ones see where those went.
"""

import asyncio
import contextlib
import json
import logging
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import aiomqtt
import numpy as np

from edge.broker import stay_connected
from edge.config.network import MqttConfig
from edge.domain.series import Floats, Steps
from edge.domain.slots import slot_edges
from edge.feeder.messages import OFFER_LASTS_S, Offer, PlannedLoad, accept, topic

log = logging.getLogger(__name__)

_SLOT_S, _HOURS = 900.0, 36
_ANSWER_S = 90.0  # that a site may take to plan again
_ROUND_S = 2.0
_MOST_SITES = 10_000
_USABLE = 0.95  # of the rating in kVA, as kW: sites share only their active power


@dataclass
class _Site:
    load: Steps
    sent_at: float
    offered_at: float = -math.inf
    offered_kw: Steps | None = None
    is_awaited: bool = False


@dataclass(frozen=True)
class Substation:
    name: str
    rating_kva: float
    congestion_price: float
    other_load_kw: Callable[[Floats], Floats]  # between edges
    loss_price_per_kw: Callable[[Floats], Floats]  # of the transformer's load


class Coordinator:
    def __init__(self, substation: Substation, now: Callable[[], float]) -> None:
        self._substation, self._now = substation, now
        self._sites: dict[str, _Site] = {}
        self._ignored: Counter[str] = Counter(stale=0, malformed=0)
        self._heard = asyncio.Event()
        self._trouble: str | None = None
        self.status: dict[str, object] = {}

    async def run(self, mqtt: MqttConfig) -> None:
        def report(trouble: str) -> None:
            if trouble != self._trouble:
                log.log(
                    logging.WARNING if trouble else logging.INFO, f"no broker: {trouble}" if trouble else "connected"
                )
            self._trouble = trouble

        await stay_connected(mqtt, self._session, report)

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.subscribe(topic(self._substation.name, "load", "+"))
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._offer(client))
            async for message in client.messages:
                self.hear(message.topic.value.rpartition("/")[2], message.payload)

    def hear(self, name: str, payload: bytes) -> None:
        site = self._sites.get(name)
        if load := accept(PlannedLoad, payload, self._now(), site.sent_at if site else -math.inf, self._ignored):
            if site:
                site.load, site.sent_at, site.is_awaited = load.steps(load.grid_kw), load.sent_at, False
            elif len(self._sites) < _MOST_SITES:
                self._sites[name] = _Site(load.steps(load.grid_kw), load.sent_at)
        self._heard.set()

    async def _offer(self, client: aiomqtt.Client) -> None:
        while True:
            await asyncio.sleep(_ROUND_S)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_ANSWER_S / 3):
                    await self._heard.wait()
            self._heard.clear()
            before = self.status
            for name, offer in self.offers().items():
                await client.publish(topic(self._substation.name, "prices", name), offer.model_dump_json())
            if self.status != before:
                await client.publish(topic(self._substation.name, "status"), json.dumps(self.status), retain=True)
            if any(self.status[key] != before.get(key) for key in ("sites", "overloaded")):
                log.info("%(sites)d sites plan a peak of %(peak_kw).1f kW, of %(usable_kw).1f kW", self.status)

    def offers(self) -> dict[str, Offer]:
        """For the sites whose turn it is."""
        now, substation = self._now(), self._substation
        edges = slot_edges(now // _SLOT_S * _SLOT_S, _HOURS, _SLOT_S)
        # A site that has fallen silent is taken to follow its last plan, until that ends.
        sites = self._sites = {name: site for name, site in self._sites.items() if site.load.ends[-1] > now}
        loads = {name: np.nan_to_num(site.load.mean_over(edges)) for name, site in sites.items()}
        total_kw = substation.other_load_kw(edges) + sum(loads.values())
        free_kw = _USABLE * substation.rating_kva - total_kw
        overloaded = free_kw < -0.01
        self.status = {
            "sites": len(sites),
            "peak_kw": round(float(total_kw.max()), 1),
            "overloaded": bool(overloaded.any()),
        }
        self.status |= {"usable_kw": _USABLE * substation.rating_kva, "ignored": dict(self._ignored)}

        def could_help(name: str) -> bool:
            """Whether it adds to an overload that it has not been asked to pay for."""
            offered = sites[name].offered_kw
            allowed_kw = np.nan_to_num(offered.mean_over(edges), nan=np.inf) if offered else np.inf
            return bool(
                (overloaded & (loads[name] > 0.05) & (allowed_kw > (loads[name] + free_kw).clip(0) + 0.05)).any()
            )

        alive = sorted(
            (name for name in sites if now - sites[name].sent_at < OFFER_LASTS_S), key=lambda n: sites[n].offered_at
        )
        is_waiting = any(sites[name].is_awaited and 0 <= now - sites[name].offered_at < _ANSWER_S for name in alive)
        turn = (
            []
            if is_waiting or not overloaded.any()
            else [name for name in alive if could_help(name)][: len(alive) // 20 + 1]
        )
        # The others hear from us often enough to go on trusting us, but only of their even share of what is free.
        due = [name for name in alive if name not in turn and not 0 <= now - sites[name].offered_at < OFFER_LASTS_S / 3]
        offers = {}
        for name in (*turn, *due):
            share_kw = free_kw / len(turn) if name in turn else free_kw.clip(0) / len(alive)
            offers[name] = offer = Offer(
                sent_at=now,
                start=edges[0],
                slot_s=_SLOT_S,
                loss_price=(substation.loss_price_per_kw(edges) * (total_kw - loads[name])).clip(0).round(5).tolist(),
                above_kw=(loads[name] + share_kw).clip(0, 1e6).round(3).tolist(),
                congestion_price=[substation.congestion_price] * len(free_kw),
            )
            sites[name].offered_at, sites[name].offered_kw, sites[name].is_awaited = (
                now,
                offer.steps(offer.above_kw),
                name in turn,
            )
        return offers
