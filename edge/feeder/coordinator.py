"""The search of `edge feeder plan`, carried out by the sites: each in its turn plans against everyone else's load.

One price for all would move every site's jobs to the same new slot. So only a few are asked at a time, and the next
ones see where those went. Between its turns a site keeps its prices, and is held to about what it has planned.
"""

import asyncio
import json
import logging
import math
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from edge.broker import Client, stay_connected
from edge.config.network import MqttConfig
from edge.domain.series import Floats
from edge.domain.slots import slot_edges
from edge.feeder.messages import OFFER_LASTS_S, Offer, PlannedLoad, accept, topic
from edge.feeder.model import Phasors
from edge.feeder.offers import SLOT_S, USABLE, Outlook, Substation

log = logging.getLogger(__name__)

MOST_SITES = 20_000
_HOURS = 36
_ROUND_S = 2.0
_TURNS = 50  # in which all sites are asked once
_ANSWER_S = 90.0  # that a site may take to plan again
_ANSWERED = 0.8  # of those asked: the next turn does not wait for the rest
_REST_S = 60.0  # at least, between a site's turns. It grows with each, or equally good plans would take turns for ever
_OVERLOADED_REST_S = 300.0  # at most, for a site in an overload that stays
_PRICES_LAST_S = 7200.0  # as they must reach past the end of a site's plan
_MOVED_KVA = 0.1  # less is no news of a site
_SMALL_CHANGE, _LARGE_CHANGE = 0.005, 0.1  # of the rating: the one is worth a turn after a rest, and the other ends it


@dataclass
class _Turn:
    outlook: Outlook
    own: Phasors  # the site's part of it
    together: int


@dataclass
class _Site:
    load: PlannedLoad  # for its times
    planned: tuple[Floats, Floats]  # kW and kvar, by its own slots
    kva: Phasors  # by the coordinator's quarters
    offered_at: float = -math.inf
    turn: _Turn | None = None
    rest_s: float = _REST_S
    has_answered: bool = False
    has_news: bool = True  # of its own, which no turn asked for


class Coordinator:
    def __init__(
        self,
        substation: Substation,
        now: Callable[[], float],
        sleep: Callable[[float], Awaitable[object]] = asyncio.sleep,
    ) -> None:
        self._substation, self._now, self._sleep = substation, now, sleep
        self._sites: dict[str, _Site] = {}
        self._edges = _quarters(now())
        self._sites_kva: Phasors = np.zeros(len(self._edges) - 1, complex)
        self._asked: list[str] = []
        self._asked_at = -math.inf
        self._ignored: Counter[str] = Counter(stale=0, malformed=0)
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

    async def _session(self, client: Client) -> None:
        feeder, told = self._substation.name, dict[str, object]()
        client.hand_over(lambda name, payload: self.hear(name.rpartition("/")[2], payload))
        await client.subscribe(topic(feeder, "load", "+"))
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(anext(client.messages))  # raises when the broker is lost
            while True:
                await self._sleep(_ROUND_S)
                for name, offer in self.offers():
                    await client.publish(topic(feeder, "prices", name), offer.model_dump_json(exclude_none=True))
                if self.status != told:
                    await client.publish(topic(feeder, "status"), json.dumps(self.status), retain=True)
                if any(self.status[key] != told.get(key) for key in ("sites", "overloaded")):
                    log.info("%(sites)d sites plan a peak of %(peak_kw).1f kW, of %(usable_kw).1f kW", self.status)
                told = self.status

    def hear(self, name: str, payload: bytes) -> None:
        site = self._sites.get(name)
        load = accept(PlannedLoad, payload, self._now(), site.load.sent_at if site else -math.inf, self._ignored)
        if not load:
            return
        if not site and len(self._sites) >= MOST_SITES:
            self._ignored["too_many"] += 1
            return
        planned = np.array(load.grid_kw), np.array(load.grid_kvar or [0.0])
        load = load.model_copy(update={"grid_kw": [], "grid_kvar": None})  # lists take four times the memory
        kva = self._by_quarter(load, planned)
        if not site:
            site = self._sites[name] = _Site(load, planned, 0 * kva)
        if abs(kva - site.kva)[1:].max() > _MOVED_KVA:  # the present quarter changes with every reading
            site.has_news |= site.has_answered
            # Only a changed plan is sure to be the answer to a turn. Its room then goes back to the others.
            if site.turn and site.offered_at == site.turn.outlook.at:
                site.offered_at = -math.inf
        self._sites_kva += kva - site.kva
        site.load, site.planned, site.kva, site.has_answered = load, planned, kva, True

    def offers(self) -> Iterator[tuple[str, Offer]]:
        """One round: for the sites whose turn it is, and for those that must hear from us to go on trusting us."""
        now, sites = self._now(), self._sites
        outlook = self._outlook(now)
        alive = {name: site for name, site in sites.items() if now - site.load.sent_at < OFFER_LASTS_S}
        due = self._due(alive, outlook)
        self.status = {
            "sites": len(sites),
            "peak_kw": round(float(outlook.kva.real.max()), 1),
            "peak_kva": round(float(abs(outlook.kva).max()), 1),
            "overloaded": bool(outlook.overloaded.any()),
            "usable_kw": USABLE * self._substation.rating_kva,
            "waiting": len(due),
            "ignored": dict(self._ignored),
        }
        answers = sum(name not in sites or sites[name].has_answered for name in self._asked)
        held = {name for name, site in alive.items() if not 0 <= now - site.offered_at < OFFER_LASTS_S / 3}
        turn = []
        if answers >= _ANSWERED * len(self._asked) or not 0 <= now - self._asked_at < _ANSWER_S:
            self._asked, self._asked_at = (turn := due[: math.ceil(len(alive) / _TURNS)]), now
        for name in turn:
            site = sites[name]
            site.turn, site.rest_s = _Turn(outlook, site.kva, len(turn)), min(3 * site.rest_s, _PRICES_LAST_S)
            site.has_answered = site.has_news = False
        for name in turn:
            yield name, self._offer(name, outlook, len(turn), may_cut=True)
        for name in sorted(held.difference(self._asked)):
            yield name, self._offer(name, outlook, len(alive), may_cut=False)

    def _offer(self, name: str, outlook: Outlook, sharers: int, may_cut: bool) -> Offer:
        site = self._sites[name]
        site.offered_at, share = outlook.at, outlook.share(site.kva, sharers, may_cut)
        if (turn := site.turn) and 0 <= turn.outlook.quarters_until(outlook) < len(share):
            return turn.outlook.offer(name, turn.own, turn.together, outlook, share)
        return outlook.bare_offer(share)

    def _due(self, alive: dict[str, _Site], outlook: Outlook) -> list[str]:
        """The sites that might plan otherwise now: first those in an overload, then the longest unasked."""
        is_overloaded, change_since, ranked = outlook.overloaded.any(), cache(outlook.change_since), []
        for name, site in alive.items():
            age_s = outlook.at - site.turn.outlook.at if site.turn else math.inf
            is_in_overload = is_overloaded and site.kva.real[outlook.overloaded].max() > _MOVED_KVA
            if site.turn and 0 <= age_s < _PRICES_LAST_S:
                change = change_since(site.turn.outlook)
                if change.size > _LARGE_CHANGE:
                    site.rest_s = _REST_S
                if not (
                    (change.overloaded and site.kva.real[change.overloaded].max() > _MOVED_KVA)
                    or (age_s >= _REST_S and site.has_news)
                    or (age_s >= site.rest_s and change.size > _SMALL_CHANGE)
                    or (age_s >= min(site.rest_s, _OVERLOADED_REST_S) and is_in_overload)
                ):
                    continue
            ranked.append((not is_in_overload, -age_s, name))
        return [name for *_, name in sorted(ranked)]

    def _outlook(self, now: float) -> Outlook:
        if not self._edges[0] <= now < self._edges[1]:
            self._edges, self._sites_kva = _quarters(now), 0 * self._sites_kva
            for name, site in list(self._sites.items()):
                # A site that has fallen silent is taken to follow its last plan, until that ends.
                if site.load.start + site.load.slot_s * len(site.planned[0]) <= now:
                    del self._sites[name]
                else:
                    site.kva = self._by_quarter(site.load, site.planned)
                    self._sites_kva += site.kva
        substation, edges = self._substation, self._edges
        kva = self._sites_kva + substation.other_load_kw(edges)
        return Outlook(substation, now, float(edges[0]), kva, substation.price(edges))

    def _by_quarter(self, load: PlannedLoad, planned: tuple[Floats, Floats]) -> Phasors:
        return load.over(self._edges, planned[0]) + 1j * load.over(self._edges, planned[1])


def _quarters(now: float) -> Floats:
    return slot_edges(now // SLOT_S * SLOT_S, _HOURS, SLOT_S)
