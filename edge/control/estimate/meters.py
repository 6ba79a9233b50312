"""All that is learnt of one meter, the grid's or a circuit's."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from edge.config.equipment import NOMINAL_V
from edge.config.tree import Tree
from edge.control.estimate.clamps import Clamps
from edge.control.estimate.flows import Splitter
from edge.control.estimate.lag import Lag
from edge.control.estimate.mirror import Mirror
from edge.control.estimate.steps import Level, Step, Steps
from edge.domain.estimate import Flow, Lags
from edge.domain.snapshot import MeterState
from edge.domain.troubles import Code, Trouble


class Meter:
    def __init__(self, node: str, device: str, lags: Lags) -> None:
        self._node, self._device, self._lags = node, device, lags
        self.lag, self.clamps, self._steps = Lag(lags), Clamps(), Steps()
        self._splitters: dict[int | None, Splitter] = defaultdict(Splitter)
        self._read_at = -math.inf
        self.likely_s = lags.usual_meter_s  # the age of what it shows
        self.worst_s = lags.meter_s
        self.is_by_phase = False
        self._mirror = Mirror()

    def step(
        self,
        read: MeterState,
        tree: Tree,
        inverters_kw: Mapping[str, float],
        loads_kw: Mapping[str, float],
        most_kw: float,
        late_s: float,
    ) -> Step | None:
        """The step that this reading completes, with the clamps put right. `most_kw` is the limit on one of them."""
        if read.read_at <= self._read_at:
            return None
        self._read_at, powers_kw, behind = read.read_at, read.powers_kw, tree.on(self._node)
        self.is_by_phase = len(powers_kw) > 1
        places = [tree.on(self._node, n) for n in read.phases] if self.is_by_phase else [behind]
        level = Level(
            read.read_at,
            powers_kw,
            tuple(sum([shares.get(key, 0) * kw for key, kw in inverters_kw.items()]) for shares in places),
            {name: kw for name, kw in loads_kw.items() if name in behind},
        )
        self.clamps.suspect(level, most_kw)
        turned = self.clamps.reversed
        patience_s = max(self.worst_s, 2 * self._lags.usual_meter_s) + late_s + 1  # its lag may be learnt too short
        step = self._steps.find(_turned(level, turned), patience_s, late_s)
        if step and step.moved_kw and step.gap_s <= 2 * self._lags.meter_s and _is_switched(step):
            shown = step._replace(before=_turned(step.before, turned), after=level)
            if self.clamps.learn(shown, tree.shares):
                self._steps, self.lag, self._mirror = Steps(), Lag(self._lags), Mirror()
                self._splitters.clear()
                return None
        return step

    def flows(
        self, now: float, meter: MeterState, tree: Tree, draws: Mapping[str, tuple[float, float, float, float]]
    ) -> Iterator[tuple[int | None, Flow]]:
        shares = tree.on(self._node)
        own_kw = sum([draw[0] for key, draw in draws.items() if key in shares])
        moments = self.lag.update(now, meter.read_at, meter.power_kw, own_kw)
        self.likely_s, self.worst_s = (meter.read_at - moment for moment in moments)
        self.likely_s = max(self.likely_s, self.lag.likely_s)
        yield None, self._splitters[None].split(now, meter.power_kw, NOMINAL_V, shares, draws, *moments)
        for n in tree.limited_phases.get(self._node, ()):
            if phase := meter.phases.get(n):
                # From the current, which is what heats a breaker.
                power_kw, shares = phase.current_a * phase.voltage_v / 1000, tree.on(self._node, n)
                yield n, self._splitters[n].split(now, power_kw, phase.voltage_v, shares, draws, *moments)

    def begin_anew(self) -> None:
        """The loads behind it may be others now."""
        self._steps = Steps()

    def shift(self, name: str, by_kw: float, tree: Tree) -> None:
        self.lag.shift(by_kw * (name in tree.on(self._node)))
        for phase, splitter in self._splitters.items():
            splitter.shift(by_kw * tree.on(self._node, phase).get(name, 0.0))

    def suspicions(self, now: float, flow: Flow) -> Iterator[Trouble]:
        """Call it each cycle, with its total."""
        if self._mirror.is_suspect(now, flow) and not self.clamps.reversed:
            text = f"{self._device} showed less power as Edge's loads took more, so it may measure the wrong way round."
            yield Trouble(
                Code.CLAMP_REVERSED, self._device, f"{text} Check its clamps, and `reversed` in the site file."
            )

    def doubts(self) -> Iterator[Trouble]:
        if turned := sorted(self.clamps.reversed):
            where = f" on {' and '.join(f'L{n + 1}' for n in turned)}" * self.is_by_phase
            text = f"{self._device} shows less power{where} when a load starts, so it measures the wrong way round."
            yield Trouble(Code.CLAMP_REVERSED, self._device, f"{text} Edge corrects for that. Have the clamp turned.")


def _is_switched(step: Step) -> bool:
    """On or off. A car that is turned up and down can seem to go the wrong way, since its wallbox reports late."""
    return all(not (step.before.loads_kw[name] and step.after.loads_kw[name]) for name in step.moved_kw)


def _turned(level: Level, clamps: set[int]) -> Level:
    if not clamps:
        return level
    return level._replace(meter_kw=tuple(-kw if n in clamps else kw for n, kw in enumerate(level.meter_kw)))
