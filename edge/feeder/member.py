"""A gateway's part in a feeder: it shares its planned load, and plans with the prices that come back."""

import asyncio
import math
from collections import Counter

import aiomqtt
import numpy as np

from edge.broker import stay_connected
from edge.config.network import FeederConfig, MqttConfig
from edge.feeder.messages import OFFER_LASTS_S, STALE_AFTER_S, Offer, PlannedLoad, accept, topic
from edge.runtime.service import Service


class Member:
    def __init__(self, service: Service, mqtt: MqttConfig, config: FeederConfig) -> None:
        self._service, self._mqtt, self._config = service, mqtt, config
        self._offered_at = self._newest = -math.inf
        self._is_coordinated = False
        self._cycled = asyncio.Event()
        self._ignored: Counter[str] = Counter(stale=0, malformed=0)
        service.after_cycle.append(self._each_cycle)
        service.extras["feeder"] = lambda: {"coordinated": self._is_coordinated, "ignored": dict(self._ignored)}

    async def run(self) -> None:
        def report(trouble: str) -> None:
            text = f"feeder: {f'no broker ({trouble})' if trouble else 'connected to the broker'}"
            self._service.events.on_change(self, not trouble, text, bool(trouble))

        await stay_connected(self._mqtt, self._session, report)

    def _each_cycle(self) -> None:
        self._cycled.set()
        if self._is_coordinated and self._service.clock.steady_s() - self._offered_at > OFFER_LASTS_S:
            self._is_coordinated = False
            self._service.engine.tariff.take_signals(())
            self._service.events.say("feeder: the coordinator is silent, so this site plans alone", True)

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.subscribe(topic(self._config.name, "prices", self._config.site))
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._share(client))
            async for message in client.messages:
                if offer := accept(Offer, message.payload, self._service.clock.now(), self._newest, self._ignored):
                    self._take(offer)

    def _take(self, offer: Offer) -> None:
        service = self._service
        everything = offer.steps([0.0] * len(offer.loss_price)), offer.steps(offer.loss_price)
        service.engine.tariff.take_signals(
            (everything, (offer.steps(offer.above_kw), offer.steps(offer.congestion_price)))
        )
        if not self._is_coordinated:
            service.events.say("feeder: planning with the coordinator's prices")
        self._is_coordinated, self._offered_at, self._newest = True, service.clock.steady_s(), offer.sent_at

    async def _share(self, client: aiomqtt.Client) -> None:
        """Each new plan, and the same one now and then for a coordinator that has just started."""
        service, shared, shared_at = self._service, None, -math.inf
        while True:
            await self._cycled.wait()
            self._cycled.clear()
            guidance, now = service.engine.guidance, service.clock.steady_s()
            if guidance and not service.dry_run and (guidance is not shared or now - shared_at > STALE_AFTER_S / 3):
                shared, shared_at, slot_s = guidance, now, service.site.planner.slot_s
                start, grid_kw = (
                    guidance.plan.problem.grid.edges[1] - slot_s,
                    np.round(guidance.plan.schedule.grid_kw, 3),
                )
                load = PlannedLoad(sent_at=service.clock.now(), start=start, slot_s=slot_s, grid_kw=grid_kw.tolist())
                await client.publish(topic(self._config.name, "load", self._config.site), load.model_dump_json())
