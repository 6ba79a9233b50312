"""A gateway's part in a feeder: it shares its planned load, and plans with the prices that come back."""

import asyncio
import math
from collections import Counter
from functools import partial

import aiomqtt
import numpy as np

from edge.broker import stay_connected
from edge.config.network import FeederConfig, MqttConfig
from edge.config.site import Site
from edge.domain.connection import CurrentPrices, Tier, reactive_kvar
from edge.domain.series import Floats
from edge.feeder.messages import OFFER_LASTS_S, STALE_AFTER_S, Offer, PlannedLoad, accept, topic
from edge.feeder.model import loss_per_kva2
from edge.planning.guidance import Guidance
from edge.planning.statement import kvar_per_kw
from edge.runtime.service import Service
from edge.sources.tariff import Signals, Tariff


class Member:
    def __init__(self, service: Service, mqtt: MqttConfig, config: FeederConfig) -> None:
        self._service, self._mqtt, self._config = service, mqtt, config
        self._offer: Offer | None = None  # while it lasts
        self._offered_at = self._newest = self._shared_at = -math.inf
        self._shared: Guidance | None = None
        self._is_connected = False
        self._cycled = asyncio.Event()
        self._ignored: Counter[str] = Counter(stale=0, malformed=0)
        service.after_cycle.append(self._each_cycle)
        service.extras["feeder"] = self._status

    async def run(self) -> None:
        def report(trouble: str) -> None:
            self._is_connected = not trouble
            text = f"feeder: {f'no broker ({trouble})' if trouble else 'connected to the broker'}"
            self._service.events.on_change(self, not trouble, text, bool(trouble))

        try:
            await stay_connected(self._mqtt, self._session, report)
        finally:  # after a reload nobody would be left to let the prices expire
            self._service.engine.tariff.take_signals(None)

    def hear(self, payload: bytes) -> None:
        service, before, tariff = self._service, self._offer, self._service.engine.tariff
        if offer := accept(Offer, payload, service.clock.now(), self._newest, self._ignored):
            is_turn = offer.priced_at is None or offer.priced_at not in (0, before and before.priced_at)
            tariff.take_signals(partial(_signals, offer, service.site, tariff, self._config), is_turn)
            if not before:
                service.events.say("feeder: planning with the coordinator's prices")
            self._offer, self._offered_at, self._newest = offer, service.clock.steady_s(), offer.sent_at

    def load_to_share(self) -> PlannedLoad | None:
        """Each new plan, and the same one now and then for a coordinator that has just started."""
        service = self._service
        guidance, now, slot_s = service.engine.guidance, service.clock.steady_s(), service.site.planner.slot_s
        if not guidance or service.dry_run or (guidance is self._shared and now - self._shared_at <= STALE_AFTER_S / 3):
            return None
        self._shared, self._shared_at = guidance, now
        problem, schedule = guidance.plan.problem, guidance.plan.schedule
        kvar = reactive_kvar(kvar_per_kw(service.site), problem.jobs, schedule.job_kw).clip(0, 1e6).round(3)
        return PlannedLoad(
            sent_at=service.clock.now(),
            start=problem.grid.edges[1] - slot_s,
            slot_s=slot_s,
            grid_kw=schedule.grid_kw.round(3).tolist(),
            grid_kvar=kvar.tolist() if kvar.any() else None,
        )

    def _status(self) -> dict[str, object]:
        share_kw = loss_price = None
        if offer := self._offer:
            edges = self._service.clock.now() + np.array([0.0, 1.0])
            share_kw, loss_price = (
                round(offer.over(edges, one).item(), 4) for one in (offer.above_kw, offer.loss_price)
            )
        return {
            "name": self._config.name,
            "connected": self._is_connected,
            "coordinated": offer is not None,
            "share_kw": share_kw,
            "loss_price": loss_price,
            "ignored": dict(self._ignored),
        }

    def _each_cycle(self) -> None:
        self._cycled.set()
        if self._offer and self._service.clock.steady_s() - self._offered_at > OFFER_LASTS_S:
            self._offer = None
            self._service.engine.tariff.take_signals(None)
            self._service.events.say("feeder: the coordinator is silent, so this site plans alone", True)

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.subscribe(topic(self._config.name, "prices", self._config.site))
        self._shared = None
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._share(client))
            async for message in client.messages:
                self.hear(message.payload)

    async def _share(self, client: aiomqtt.Client) -> None:
        while True:
            await self._cycled.wait()
            self._cycled.clear()
            if load := self.load_to_share():
                payload = load.model_dump_json(exclude_none=True)
                await client.publish(topic(self._config.name, "load", self._config.site), payload)


def _signals(offer: Offer, site: Site, tariff: Tariff, config: FeederConfig, edges: Floats) -> Signals:
    """An offer as the planner takes it."""
    over, none, prices = partial(offer.over, edges), np.zeros(len(edges) - 1), None
    price, congestion_price = over(offer.loss_price), over(offer.congestion_price)
    if current := offer.current:
        if config.follow_generation:  # tops the tariff up until it rises and falls as generation does
            is_offered = over(np.ones(len(current.generation_price))) > 0.999
            lacks = over(current.generation_price) - tariff.prices(edges).buy
            price += np.where(is_offered, lacks - lacks[is_offered].min(initial=math.inf), 0)
        line = site.grid.losses
        own_per_kva2 = loss_per_kva2(line.line_ohm, line.voltage_v) if line else 0.0
        line_price = (own_per_kva2 or current.line_per_kva2) * over(current.marginal_price)
        prices = CurrentPrices(
            per_kw=none,
            per_kw2=over(current.kw2_price) + line_price,
            per_kvar=over(current.kvar_price),
            per_kvar2=over(current.kvar2_price) + line_price,
            above_kvar=over(current.above_kvar),
            above_extra=congestion_price,
            kvar_per_kw=kvar_per_kw(site),
        )
    return (Tier(none, price), Tier(over(offer.above_kw), congestion_price)), prices
