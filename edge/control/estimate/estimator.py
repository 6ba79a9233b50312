"""From one snapshot and the last commands to an estimate. Where the meter and a device disagree, the meter wins."""

import math
from collections import defaultdict, deque
from collections.abc import Container, Iterator, Mapping

from edge.config.equipment import NOMINAL_V
from edge.config.site import Site
from edge.config.tree import GRID, Shares, Tree, battery_key, is_exact, meter_key, pv_key
from edge.control.estimate.arrays import Inverter
from edge.control.estimate.batteries import Battery
from edge.control.estimate.cars import Car
from edge.control.estimate.loads import RelayLoad
from edge.control.estimate.meters import Meter
from edge.control.estimate.refresh import Refresh
from edge.control.estimate.steps import Step, matches, phases_of
from edge.control.estimate.temperatures import Thermometer
from edge.domain.commands import Commands
from edge.domain.estimate import Array, Cells, Estimate, Flow, Lags, Load, Warmth
from edge.domain.snapshot import HeatState, MeterState, Snapshot
from edge.domain.troubles import Trouble

_WALLBOX_READ_S = 4.0  # by which a wallbox's reading can be later than the meter's


class Estimator:
    def __init__(self, site: Site, lags: Lags) -> None:
        self._site, self._lags = site, lags
        self.tree = Tree(site)
        self._meters = {GRID: Meter(GRID, site.meter.device if site.meter else "", lags)}
        self._meters |= {name: Meter(name, c.meter.device, lags) for name, c in site.circuits.items() if c.meter}
        self.relay_loads = {
            name: RelayLoad(one, name in site.heat and site.heat[name].has_compressor)
            for name, one in site.loads.items()
            if not one.modulates
        }
        self._thermometers = {name: Thermometer(config, lags) for name, config in site.heat.items()}
        self._cars: dict[str, Car] = {}
        self._batteries = {name: Battery(config, lags) for name, config in site.batteries.items()}
        self._inverters = {name: Inverter(config.peak_kw, lags) for name, config in site.pv.items()}
        self._loads: dict[str, Load] = {}
        self._refreshes: dict[str, Refresh] = defaultdict(Refresh)
        self._late_s: dict[str, float] = {}
        self._read_kw: Mapping[str, float] = {}
        self._seen: dict[str, Shares] = {}
        self._phases: dict[str, int] = {}  # by meter
        self._doubts: tuple[Trouble, ...] = ()
        self._used: deque[tuple[float, float]] = deque()  # by all loads, over the last seconds
        self._means: tuple[float, float | None, float] = -math.inf, None, 0.0

    def take_over(self, old: "Estimator", same: Container[str]) -> None:
        """What was learnt of the devices whose keys are among the `same`."""
        self._meters |= {node: one for node, one in old._meters.items() if meter_key(node) in same}
        self.relay_loads |= {name: one for name, one in old.relay_loads.items() if name in same}
        self._thermometers |= {name: one for name, one in old._thermometers.items() if name in same}
        self._cars = {name: one for name, one in old._cars.items() if name in same}
        self._batteries |= {name: one for name, one in old._batteries.items() if battery_key(name) in same}
        self._inverters |= {name: one for name, one in old._inverters.items() if pv_key(name) in same}
        self._loads = {name: one for name, one in old._loads.items() if name in same}
        self._seen = {name: one for name, one in old._seen.items() if name in same}
        self._read_kw, self._refreshes, self._means = old._read_kw, old._refreshes, old._means
        self._phases = {node: count for node, count in old._phases.items() if meter_key(node) in same}
        self.tree = Tree(self._site, old.tree.phases, self._seen)
        for meter in self._meters.values():
            meter.begin_anew()
        self._doubts = tuple(self._find_doubts())

    def estimate(self, snapshot: Snapshot, sent: Commands, planned_sun_kw: float = 0.0) -> Estimate:
        """While PV is capped, the plan knows better than the inverters what the sun could give."""
        now, grid = snapshot.steady_s, self._meters[GRID]
        self._count_phases(snapshot)
        late_s = self._late_s = self._lateness(snapshot)
        pv, draws = self._arrays(snapshot, sent)
        for name, battery in snapshot.batteries.items():
            power_kw = battery.power_kw or 0.0
            span_kw = self._batteries[name].span_kw(now, power_kw, sent.batteries.get(name))
            draws[battery_key(name)] = power_kw, *span_kw, 0.0
        readings = {GRID: snapshot.meter, **snapshot.circuits}
        self._learn_from_steps(snapshot, readings, {key: draw[0] for key, draw in draws.items()})
        meters = {node: self._meters[node].clamps.put_right(read, now) for node, read in readings.items() if read}
        meter = meters.get(GRID)
        loads = self._read_loads(snapshot, sent, meter)
        self._rebase(snapshot, loads)
        draws |= {name: (load.power_kw,) * 4 for name, load in loads.items()}
        flows: dict[tuple[str, int | None], Flow] = {
            (node, phase): flow
            for node, reading in meters.items()
            for phase, flow in self._meters[node].flows(now, reading, self.tree, draws)
        }
        for relay in self.relay_loads.values() if meter else ():
            relay.look_for_return(now, flows[GRID, None])
        # A load without a reading counts as one that we do not control. Accounts take PV as it was read.
        unread_kw = sum([load.power_kw for load in loads.values() if not load.is_read])
        guessed_kw = sum([array.power_kw for array in pv.values()]) - snapshot.pv_kw
        heat, heaters_kw = self._heat(snapshot, loads)
        load_kw = flows[GRID, None].other_kw + unread_kw - guessed_kw - heaters_kw if meter else None
        sun_kw = max(snapshot.pv_kw, planned_sun_kw * any(array.is_capped for array in pv.values()))
        return Estimate(
            snapshot,
            meter,
            grid.lag.seen_s,
            meter.read_at - grid.worst_s if meter else -math.inf,
            flows,
            loads,
            self._cells(snapshot, sent, meter),
            pv,
            {key: draw[0] for key, draw in draws.items()},
            late_s,
            load_kw,
            *self._smoothed(now, load_kw, sun_kw),
            (
                *self._doubts,
                *(grid.suspicions(now, flows[GRID, None]) if meter else ()),
                *(one for name, car in self._cars.items() for one in car.doubts(name, self.tree.stated[name])),
            ),
            heat,
        )

    def _heat(self, snapshot: Snapshot, loads: dict[str, Load]) -> tuple[dict[str, Warmth], float]:
        """And by how much the heaters' own meters show more than is taken for them, as when one runs by itself."""
        heat, more_kw = {}, 0.0
        for name, thermometer in self._thermometers.items():
            state, load = snapshot.heat.get(name) or HeatState(), loads.get(name)
            power_kw = load.power_kw if load and load.is_read else None
            if state.measured_kw is not None:
                more_kw, power_kw = more_kw + max(state.measured_kw, 0) - (power_kw or 0.0), max(state.measured_kw, 0)
            heat[name] = thermometer.warmth(snapshot.steady_s, state, power_kw)
        return heat, more_kw

    def _count_phases(self, snapshot: Snapshot) -> None:
        """The most that a meter has shown, since a phase that drops out of a reading is still wired."""
        for node, meter in {GRID: snapshot.meter, **snapshot.circuits}.items():
            if meter and meter.phases:
                self._phases[node] = max(self._phases.get(node, 0), *meter.phases)
        if (phases := max({GRID: self._site.grid.phases, **self._phases}.values())) != self.tree.phases:
            self.tree = Tree(self._site, phases, self._seen)

    def _lateness(self, snapshot: Snapshot) -> dict[str, float]:
        powers_kw = {pv_key(name): state.power_kw for name, state in snapshot.pv.items()}
        powers_kw |= {battery_key(name): state.power_kw for name, state in snapshot.batteries.items()}
        powers_kw |= {name: snapshot.appliance_kw.get(name) for name in snapshot.plugged}
        for key, power_kw in powers_kw.items() if self._lags.meter_s else ():
            self._refreshes[key].note(snapshot.steady_s, power_kw or 0.0)
        return {key: self._refreshes[key].late_s for key in powers_kw}

    def _arrays(
        self, snapshot: Snapshot, sent: Commands
    ) -> tuple[dict[str, Array], dict[str, tuple[float, float, float, float]]]:
        arrays, draws, grid_kw = {}, {}, snapshot.meter.power_kw if snapshot.meter else math.inf
        for name, state in snapshot.pv.items():
            cap_kw = sent.pv[name].limit_kw if name in sent.pv else None
            arrays[name], least_kw, most_kw = self._inverters[name].array(
                snapshot.steady_s, state, cap_kw, grid_kw, self._late_s[pv_key(name)]
            )
            draws[pv_key(name)] = -arrays[name].power_kw, -most_kw, -least_kw, 0.0
        return arrays, draws

    def _cells(self, snapshot: Snapshot, sent: Commands, meter: MeterState | None) -> dict[str, Cells]:
        grid_kw, lag_s, cells = meter.power_kw if meter else None, self._meters[GRID].lag.seen_s, {}
        for name, state in snapshot.batteries.items():
            pv_kw = sum([snapshot.pv[array].power_kw or 0.0 for array in self.tree.arrays_of[name]])
            cells[name] = self._batteries[name].cells(
                snapshot.steady_s,
                state,
                sent.batteries.get(name),
                grid_kw,
                pv_kw,
                lag_s + 0.5 if lag_s else 0.0,
                self._late_s[battery_key(name)],
            )
        return cells

    def _read_loads(self, snapshot: Snapshot, sent: Commands, meter: MeterState | None) -> dict[str, Load]:
        now, loads = snapshot.steady_s, {}
        rise_kw = self._rise_kw(snapshot, meter) if snapshot.plugged else 0.0
        for name, config in self._site.loads.items():
            power_kw, command = snapshot.appliance_kw.get(name), sent.appliances.get(name)
            if not snapshot.plugged.get(name):
                self._cars.pop(name, None)
            if power_kw is None:
                if before := self._loads.get(name):
                    loads[name] = before._replace(is_read=False)
            elif relay := self.relay_loads.get(name):
                is_placed = relay.placing.proven(self.tree.stated[name]) is not None
                loads[name] = relay.load(power_kw > 0, meter is not None)._replace(is_placed=is_placed)
            elif snapshot.plugged.get(name):
                # A car that we do not know yet may take all of its current from one phase.
                car = self._cars.get(name) or Car(config, self._lags, self._site.grid.unbalance_a or math.inf)
                may_switch = config.wallbox is not None and config.wallbox.switch_phases
                car = self._cars[name] = car.switched(snapshot.phases.get(name) if may_switch else None)
                loads[name] = car.load(
                    now, power_kw, command.current_a if command else None, rise_kw, self._late_s[name]
                )
            else:
                least_kw, k = config.lowest_kw, config.kw_per_a * bool(config.wallbox)
                most_a = config.power_kw / config.kw_per_a
                loads[name] = Load(
                    power_kw > 0, power_kw, least_kw, config.power_kw, least_kw, kw_per_a=k, most_a=most_a
                )
        stated = self.tree.stated
        self._place({n: self._cars[n].shares(stated[n]) if n in self._cars else stated[n] for n in snapshot.plugged})
        return loads

    def _rebase(self, snapshot: Snapshot, loads: dict[str, Load]) -> None:
        """Where a load's reading is the same and only our belief has changed, the past is corrected too."""
        for name, load in loads.items():
            before = self._loads.get(name)
            if load.is_read and load.power_kw and not (before and before.is_read):
                self._means = -math.inf, None, 0.0  # it had been counted as load that we do not control
            if (
                before
                and before.power_kw != load.power_kw
                and snapshot.appliance_kw.get(name) == self._read_kw.get(name)
            ):
                for meter in self._meters.values():
                    meter.shift(name, load.power_kw - before.power_kw, self.tree)
        self._loads, self._read_kw = loads, snapshot.appliance_kw

    def _rise_kw(self, snapshot: Snapshot, meter: MeterState | None) -> float:
        if meter is None:
            return 0.0
        self._used.append((snapshot.steady_s, meter.power_kw + snapshot.pv_kw - snapshot.battery_kw))
        while self._used[0][0] < snapshot.steady_s - _WALLBOX_READ_S:
            self._used.popleft()
        return self._used[-1][1] - min(kw for _, kw in self._used)

    def _place(self, shares: dict[str, Shares]) -> None:
        if any(self.tree.shares[name] != own for name, own in shares.items()):
            self._seen |= shares
            self.tree = Tree(self._site, self.tree.phases, self._seen)

    def _learn_from_steps(
        self, snapshot: Snapshot, readings: dict[str, MeterState | None], inverters_kw: dict[str, float]
    ) -> None:
        late_s = max(self._late_s.values(), default=0.0) / 2
        for node, read in readings.items() if snapshot.appliance_kw else ():
            meter, turned = self._meters[node], set(self._meters[node].clamps.reversed)
            step = read and meter.step(
                read, self.tree, inverters_kw, snapshot.appliance_kw, self._most_kw(node, read), late_s
            )
            if step and node == GRID:
                self._explain(step, meter)
                self._place(
                    {name: one.placing.shares(self.tree.stated[name]) for name, one in self.relay_loads.items()}
                )
            if step or turned != meter.clamps.reversed:
                self._doubts = tuple(self._find_doubts())

    def _most_kw(self, node: str, read: MeterState) -> float:
        """What one clamp of this meter may carry."""
        circuit, grid = self._site.circuits.get(node), self._site.grid
        breaker_a, limit_kw = (
            (circuit.breaker_a, circuit.limit_kw) if circuit else (grid.breaker_a, grid.import_limit_kw)
        )
        phases = 1 if len(read.powers_kw) > 1 else self.tree.phases
        return min((breaker_a or math.inf) * NOMINAL_V / 1000 * phases, limit_kw or math.inf)

    def _explain(self, step: Step, meter: Meter) -> None:
        """Puts a step on the grid meter down to the load that made it, if it is one of ours."""
        shares, is_abrupt = self.tree.shares, step.gap_s <= self._lags.meter_s + 3
        relays = {name: relay for name, relay in self.relay_loads.items() if name in step.after.loads_kw}
        if len(step.moved_kw) == 1:
            ((name, moved_kw),) = step.moved_kw.items()
            if (car := self._cars.get(name)) and (seen := phases_of(step.rise_kw)):
                if len(seen) > 1 and matches(step.rise_kw, moved_kw, seen):
                    car.note_phases(seen)
            elif (relay := relays.pop(name, None)) and is_abrupt:
                if not step.is_flat:
                    relay.was_switched(step, moved_kw > 0, shares[name], meter.likely_s)
                elif step.waited_s >= meter.likely_s - 1:
                    relay.showed_nothing(step, moved_kw > 0, shares[name])
        elif step.moved_kw and self._is_as_stated(step):
            for name in step.moved_kw.keys() & relays.keys():
                relays[name].placing.note(shares[name])
        if not step.is_flat:
            # What is left of the step once our own switchings are taken out may be a thermostat's.
            rest = step._replace(rise_kw=self._rest_kw(step))
            for name in step.moved_kw.keys() & relays.keys():
                relays[name].was_switched_with_others(sum(rest.rise_kw))
            is_placed = all(is_exact(shares[name]) for name in step.moved_kw)
            explained = (
                relay.explains(rest if is_placed else _spread(rest, shares[name]), shares[name], is_abrupt)
                for name, relay in relays.items()
            )
            if not any(explained) and is_abrupt:
                for name in self._cars.keys() - step.moved_kw.keys():
                    self._cars[name].note_step(rest, step.after.loads_kw.get(name, 0.0), shares[name])

    def _rest_kw(self, step: Step) -> list[float]:
        rest_kw = step.rise_kw
        for name, moved_kw in step.moved_kw.items():
            shares = self.tree.shares[name]
            if len(shares) != len(rest_kw) or not is_exact(shares):
                shares = (1 / len(rest_kw),) * len(rest_kw)
            rest_kw = [kw - share * moved_kw for kw, share in zip(rest_kw, shares)]
        return rest_kw

    def _is_as_stated(self, step: Step) -> bool:
        near_kw = min(map(abs, step.moved_kw.values())) / 4
        is_known = all(is_exact(self.tree.shares[name]) for name in step.moved_kw)
        return is_known and len(step.rise_kw) > 1 and all(abs(kw) < near_kw for kw in self._rest_kw(step))

    def _find_doubts(self) -> Iterator[Trouble]:
        for meter in self._meters.values():
            yield from meter.doubts()
        for name, relay in self.relay_loads.items():
            yield from relay.placing.doubts(name, self._site.loads[name], self.tree.stated[name])

    def _smoothed(self, now: float, load_kw: float | None, sun_kw: float) -> tuple[float | None, float]:
        then, mean_load_kw, mean_sun_kw = self._means
        if load_kw is not None and mean_load_kw is not None and self._lags.smoothing_s:
            weight = 1 - math.exp((then - now) / self._lags.smoothing_s)
            load_kw = mean_load_kw + weight * (load_kw - mean_load_kw)
            sun_kw = mean_sun_kw + weight * (sun_kw - mean_sun_kw)
        self._means = now, load_kw, sun_kw
        return load_kw, sun_kw


def _spread(step: Step, shares: Shares) -> Step:
    """Its total on these phases, for a step of which only the total is known."""
    if len(shares) != len(step.rise_kw):
        return step
    return step._replace(rise_kw=[sum(step.rise_kw) * share / sum(shares) for share in shares])
