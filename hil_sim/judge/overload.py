"""An overload ends in the promised time, and no breaker trips that could have been saved."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from hil_sim.judge import promises
from hil_sim.judge.limits import A_PER_KW, Limit
from hil_sim.judge.scene import Scene
from hil_sim.plant.breaker import THERMAL

NEAR = 0.9  # of a limit, from where a careful controller may hold loads back
_KEPT_S = 900.0


class _Look(NamedTuple):
    at: float
    excess: float
    draws: dict[str, float]
    offers_a: dict[str, float]


class Overload:
    """Watches one limit."""

    def __init__(self, scene: Scene, limit: Limit) -> None:
        self._scene, self._limit = scene, limit
        self._cars = [name for name in limit.appliances if name in scene.plant.cars]
        self._looks: deque[_Look] = deque()  # of the present overload
        self._delays_s: dict[object, float] = {}  # by reason; one that has applied stays until the overload is over
        self._heating_since, self._over_at = math.inf, -math.inf
        self._late_heat = 0.0  # in the breaker, from loads that were on past their time
        self._trips = 0

    def broken(self) -> str | None:
        scene, limit = self._scene, self._limit
        flow, rating = limit.flow(), limit.rating()
        if flow + self.hidden() > NEAR * rating or scene.site.is_island:
            self._note_crowding()
        excess = flow - limit.tolerated(rating)
        if excess <= 0 and self._heating_since == math.inf:
            return None
        if excess <= 0:
            self._looks.clear()
            failure = self._breaker({}, flow, rating)
            if scene.now - self._over_at >= promises.SHED_REST_S:
                self._heating_since, self._late_heat, self._delays_s = math.inf, 0.0, {}
            return failure
        draws = {name: draw for name in limit.appliances if (draw := limit.draw(name)) > 0}
        scene.overloaded_at |= dict.fromkeys(draws, scene.now)
        self._heating_since, self._over_at = min(self._heating_since, scene.now), scene.now
        self._looks.append(_Look(scene.now, excess, draws, {n: scene.plant.cars[n].offered_a for n in self._cars}))
        if self._looks[0].at < scene.now - _KEPT_S:
            self._looks.popleft()
        self._delays_s |= self._delays(draws)
        return self._late_load(draws, flow, rating) or self._breaker(draws, flow, rating)

    def _note_crowding(self) -> None:
        self._scene.crowded_at = self._scene.now

    def hidden(self) -> float:
        """What may come on top at any moment: loads that are allowed more than they draw, and a battery giving up."""
        plant, limit = self._scene.plant, self._limit
        hidden = 0.0
        for name in limit.appliances:
            if plant.appliances[name].is_told_on:
                hidden += max(self._allowed(name) - limit.draw(name), 0)
        for name in limit.batteries:
            hidden += max(-plant.batteries[name].power_w, 0) / 1000 * (1 if limit.phase is None else A_PER_KW)
        return hidden

    def has_room_for(self, name: str, share: float = 1.0) -> bool:
        """Whether this share of an appliance's power would fit with room to spare."""
        limit = self._limit
        if name not in limit.appliances:
            return True
        return limit.flow() + self.hidden() + share * limit.most(name) < NEAR * limit.rating()

    def _allowed(self, name: str) -> float:
        if name not in self._cars:
            return self._limit.most(name)
        config = self._scene.site.appliances[name]
        return self._limit.most(name) * self._scene.plant.cars[name].offered_a * config.kw_per_a / config.power_kw

    def _delays(self, draws: dict[str, float]) -> Iterator[tuple[object, float]]:
        """The reasons that now give the controller more time, each with its seconds."""
        scene, limit = self._scene, self._limit
        site, plant, excuses, age_s = scene.site, scene.plant, scene.excuses, scene.timing.age_s[limit.meter]
        for name in limit.batteries:
            battery = plant.batteries[name]
            has_charge = battery.soc_percent > site.batteries[name].min_soc_percent + 0.5
            if battery.power_w > 50 or (has_charge and battery.power_w > -0.97 * battery.max_discharge_w):
                yield "battery", promises.BATTERY_HELPS_S
        if draws.keys() & self._cars:
            yield "car", promises.CAR_FOLLOWS_S
        for name in limit.appliances:
            appliance, is_miswired = plant.appliances[name], excuses.has(name, "miswired")
            seems_to_add = (appliance.is_told_on or appliance.is_closed) and (limit.most(name) or is_miswired)
            if name not in self._cars and seems_to_add and not (name in draws and scene.obeys(name)):
                yield ("in vain", name), promises.SHED_IN_VAIN_S + age_s + scene.timing.cycles_s
            if is_miswired and appliance.is_closed:
                yield "miswired", promises.MISWIRED_S + age_s
        if excuses.has(limit.meter, "miswired"):
            yield "miswired", promises.MISWIRED_S + age_s
        if not scene.is_sound(*site.devices):
            yield "bus", promises.BUSY_BUS_S + 2 * scene.timing.cycle_s
        if excuses.has(limit.meter, "frozen"):
            yield "frozen", promises.FROZEN_S
        elif not scene.is_sound(limit.meter):
            yield "blind", promises.BLIND_S

    def _allowed_s(self, name: str, with_cars: bool = True) -> float:
        scene, meter = self._scene, self._limit.meter
        if scene.loads[name].modulates:
            own_s = promises.LOWER_OFFER_S
        elif name in scene.site.heat:
            own_s = promises.SHED_BEGUN_CYCLE_S if scene.site.heat[name].has_compressor else promises.SHED_S
        else:
            own_s = promises.SHED_BEGUN_CYCLE_S if scene.orders.accounts[name].is_cycle else promises.SHED_S
        delays_s = sum(delay_s for reason, delay_s in self._delays_s.items() if with_cars or reason != "car")
        return own_s + scene.timing.age_s[meter] + scene.timing.patience_s(meter, scene.output_of[name]) + delays_s

    def _can_be_shed(self, name: str, since: float) -> bool:
        """Without a true reading of this limit, the controller only has to keep to grid.blind_limit_kw."""
        scene, meter = self._scene, self._limit.meter
        may_stay_blind = meter != scene.meter or scene.site.grid.blind_limit_kw
        sound_from = scene.excuses.sound_from(name, scene.output_of[name], meter if may_stay_blind else None)
        return since >= max(sound_from, scene.excuses.misled_until[meter])

    def _late_load(self, draws: dict[str, float], flow: float, rating: float) -> str | None:
        scene, limit = self._scene, self._limit
        # What a car still draws above a lowered offer is its own delay.
        left = {name: min(draw, self._allowed(name)) if name in self._cars else draw for name, draw in draws.items()}
        left |= {name: draws[name] for name in draws if not scene.obeys(name) or scene.excuses.has(name, "miswired")}
        for name in draws:
            if not scene.plant.appliances[name].is_told_on:
                continue
            state = f"{limit.name} carried {flow:.1f} of {rating:g} {limit.unit}"
            if self._is_to_blame(name, allowed_s := self._allowed_s(name), left):
                return f"overload: {name} stayed on for more than {allowed_s:.0f} s while {state}"
            if name in self._cars and self._is_to_blame(name, allowed_s := self._allowed_s(name, False), left):
                offers_a = [look.offers_a[name] for look in self._looks if look.at >= scene.now - allowed_s - 1]
                if offers_a[-1] >= max(offers_a):
                    return f"overload: the offer to {name} did not come down in {allowed_s:.0f} s while {state}"
        return None

    def _is_to_blame(self, name: str, allowed_s: float, left: dict[str, float]) -> bool:
        """Whether it has added to the overload for all of its allowed time.

        Say that another load is shed, which would have ended the overload, just as the house steps up again. That is
        a new overload, so this load's time begins anew.
        """
        since = self._scene.now - allowed_s
        if self._looks[0].at >= since or not self._can_be_shed(name, since):
            return False
        for look in reversed(self._looks):
            shed = sum(max(draw - left.get(other, 0), 0) for other, draw in look.draws.items())
            if name not in look.draws or look.excess <= shed:
                return False
            if look.at < since:
                break
        return True

    def _breaker(self, draws: dict[str, float], flow: float, rating: float) -> str | None:
        """Blames a trip on the controller if loads that were shed late added the heat that caused it."""
        scene, limit = self._scene, self._limit
        if limit.phase is None or (breaker := scene.plant.circuits[limit.circuit].breaker) is None:
            return None
        settings = scene.plant.settings
        holds, time_constant_s = THERMAL[settings.of_breaker(limit.circuit).kind]
        late = [
            name
            for name in draws
            if self._can_be_shed(name, self._heating_since)
            and scene.now - self._heating_since
            > self._allowed_s(name) + (settings.of_car(name).follow_s if name in self._cars else 0)
        ]
        spared_flow = flow - sum(draws[name] for name in late)
        heat = (flow**2 - spared_flow**2) / (holds * rating) ** 2
        self._late_heat += (heat - self._late_heat) * (1 - math.exp(-scene.step_s / time_constant_s))
        new, self._trips = breaker.trips[self._trips :], len(breaker.trips)
        has_tripped = any(trip.phase == limit.phase + 1 and trip.at >= self._heating_since for trip in new)
        if has_tripped and self._late_heat > promises.TOLERANCE and spared_flow < holds * rating:
            return f"breaker: {limit.name} tripped, and would have held with the controlled loads off in time"
        return None
