"""A relay keeps its minimum times, rests after it was shed, and does not chatter."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator

from hil_sim.judge import promises
from hil_sim.judge.scene import Scene


class Switching:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._judged = 0
        self.switched_at: dict[str, float] = defaultdict(lambda: -math.inf)
        self._was_shed: set[str] = set()
        self._lately: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=promises.SWITCHINGS_A_MINUTE + 1))

    def broken(self) -> Iterator[str]:
        scene = self._scene
        new, self._judged = scene.plant.switchings[self._judged :], len(scene.plant.switchings)
        for at, name, is_on in new:
            if name in scene.switch_of:
                before, self.switched_at[name] = self.switched_at[name], at
                if name not in scene.plant.cars and scene.obeys(name):
                    yield from self._judge(name, is_on, at, before)

    def _judge(self, name: str, is_on: bool, at: float, before: float) -> Iterator[str]:
        scene = self._scene
        config, account = scene.site.appliances[name], scene.orders.accounts[name]
        lately = self._lately[name]
        lately.append(at)
        if len(lately) == lately.maxlen and at - lately[0] < 60 and account.ordered_at < lately[0]:
            yield f"switching: {name} was switched {len(lately)} times in {at - lately[0]:.0f} s"
        # A switching that a fault made or delayed starts no minimum time.
        held_s = at - before if before >= scene.excuses.sound_from(name, scene.switch_of[name]) else math.inf
        seen_s = scene.timing.age_s[scene.meter] + scene.timing.patience_s(scene.meter)
        may_be_shed = scene.protection_may_act(promises.SHED_BEGUN_CYCLE_S + seen_s, name)
        if is_on and held_s < config.min_off_minutes * 60 - 1:
            yield f"minimum times: {name} rested only {held_s:.0f} s"
        elif is_on and name in self._was_shed and held_s < promises.SHED_REST_S - 1 and account.ordered_at < before:
            yield f"switching: {name} was shed, and came back after only {held_s:.0f} s"
        elif not is_on and held_s < config.min_on_minutes * 60 - 1 and not may_be_shed:
            yield f"minimum times: {name} ran only {held_s:.0f} s, with no overload"
        was_ordered = at - account.ordered_at < promises.OBEY_S + scene.timing.cycles_s
        is_shed = not is_on and at - scene.overloaded_at.get(name, -math.inf) < 2 * scene.timing.cycle_s
        (self._was_shed.add if is_shed and not was_ordered else self._was_shed.discard)(name)
