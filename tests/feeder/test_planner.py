"""The feeder's planner against brute force, and its losses and voltages against a load flow."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.feeder.bound import lower_bound
from edge.feeder.model import Feeder, Jobs, loss_per_kva2, phasor
from edge.feeder.planner import plan_feeder
from edge.feeder.voltage import voltage_drops
from hil_sim.papers.substation import SCENARIOS, instance

SLOTS = 4


def floats(low, high, count):
    return st.lists(st.floats(low, high).map(lambda x: round(x, 3)), min_size=count, max_size=count).map(np.array)


@st.composite
def tiny_feeders(draw):
    rows = []
    for _ in range(count := draw(st.integers(1, 4))):
        length = draw(st.integers(1, 3))
        first = draw(st.integers(0, SLOTS - length))
        rows.append((draw(st.integers(0, 1)), length, first, SLOTS - length - draw(st.booleans())))
    site, length, first, last = np.array(rows).T
    kva = phasor(draw(floats(0.1, 8, count)), draw(floats(0.3, 1, count)))
    return Feeder(
        slot_hours=draw(st.sampled_from([0.25, 1])),
        price=draw(floats(0, 0.5, SLOTS)),
        per_kw2_hour=draw(st.sampled_from([0, 0.02])),
        rating_kva=draw(st.sampled_from([3, 8, 15, 1000])),
        overload_price=draw(st.sampled_from([0.1, 50])),
        copper_per_kva2=draw(st.sampled_from([0, 0.01])),
        core_loss_kw=0.1,
        other_load_kw=draw(floats(-5, 5, SLOTS)),
        line_per_kva2=draw(floats(0, 0.03, 2)),
        jobs=Jobs(site, kva, length, first, np.maximum(first, last)),
    )


def objective(feeder, starts):
    """Written out in scalars, apart from the model's own sums."""
    total, jobs = 0.0, feeder.jobs
    for slot in range(feeder.slots):
        sites = [0j] * len(feeder.line_per_kva2)
        for site, kva, start, length in zip(jobs.site, jobs.kva, starts, jobs.length):
            sites[site] += kva * (start <= slot < start + length)
        kva = sum(sites) + feeder.other_load_kw[slot]
        kw = kva.real + feeder.core_loss_kw + feeder.copper_per_kva2 * abs(kva) ** 2
        kw += sum(line * abs(site) ** 2 for line, site in zip(feeder.line_per_kva2, sites))
        total += feeder.price[slot] * kw + feeder.per_kw2_hour * max(kw, 0) ** 2
        total += feeder.overload_price * max(abs(kva) - feeder.rating_kva, 0)
    return total * feeder.slot_hours


@settings(max_examples=20)
@given(tiny_feeders())
def test_the_best_of_all_plans_lies_between_the_bound_and_ours(feeder):
    jobs, plan = feeder.jobs, plan_feeder(feeder)
    every = list(itertools.product(*map(range, jobs.first_start, jobs.last_start + 1)))
    best = min(objective(feeder, starts) for starts in every)
    assert tuple(plan.starts) in every
    assert plan.flows.objective == pytest.approx(objective(feeder, plan.starts), abs=1e-5)
    assert plan.lower_bound - 1e-9 <= best <= plan.flows.objective + 1e-5


def test_the_bound_holds_from_a_bad_plan_too():
    feeder = instance(*SCENARIOS["II"], seed=0)
    assert lower_bound(feeder, feeder.flows(feeder.jobs.last_start // 2)) <= plan_feeder(feeder).flows.cost


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_is_near_its_bound_and_beats_a_plan_blind_to_losses(scenario):
    feeder = instance(*SCENARIOS[scenario], seed=0)
    blind = plan_feeder(replace(feeder, copper_per_kva2=0, line_per_kva2=0 * feeder.line_per_kva2))
    plan = plan_feeder(feeder)
    assert plan.lower_bound <= plan.flows.cost <= 1.01 * plan.lower_bound
    assert plan.flows.cost < feeder.flows(blind.starts).cost


def test_a_rating_that_the_cheapest_plan_passes_is_kept():
    feeder = instance(130, SCENARIOS["IV"][1], seed=0)
    tight = replace(feeder, rating_kva=0.8 * abs(plan_feeder(feeder).flows.kva).max())
    plan = plan_feeder(tight)
    assert not plan.flows.overload_kva.any()
    assert plan.lower_bound <= plan.flows.cost <= 1.01 * plan.lower_bound


@pytest.mark.long
def test_a_large_feeder_is_near_the_bound_that_it_takes_from_a_small_one():
    plan = plan_feeder(replace(instance(5100, 2 * SCENARIOS["IV"][1], seed=0), rating_kva=3.5 * 5100))
    assert not plan.flows.overload_kva.any()
    assert plan.lower_bound <= plan.flows.cost <= 1.01 * plan.lower_bound


def test_the_same_feeder_gives_the_same_plan():
    feeder = instance(*SCENARIOS["III"], seed=0)
    assert plan_feeder(feeder).starts.tolist() == plan_feeder(feeder).starts.tolist()


def test_losses_and_voltages_agree_with_a_load_flow():
    pandapower = pytest.importorskip("pandapower")
    rng, homes, rating_kva, copper_percent, core_kw, other_kw = np.random.default_rng(0), 12, 160, 1.5, 0.3, 20.0
    line_ohm, count = rng.uniform(0.1, 0.5, homes), 3 * homes
    kva = phasor(rng.uniform(0.7, 2.7, count), rng.uniform(0.6, 0.95, count))
    jobs = Jobs(np.arange(count) // 3, kva, np.ones(count, int), np.zeros(count, int), np.zeros(count, int))
    copper = loss_per_kva2(copper_percent / 100 * 400**2 / (1000 * rating_kva), 400)
    lines = loss_per_kva2(line_ohm, 400)
    feeder = Feeder(1, np.ones(1), 0, rating_kva, 1, copper, core_kw, np.array([other_kw]), lines, jobs)
    flows, transformer_x = feeder.flows(jobs.first_start), copper * (4**2 - copper_percent**2) ** 0.5 / copper_percent
    drops = voltage_drops(feeder, jobs.first_start, transformer_x, 0.15 * lines)

    net = pandapower.create_empty_network()
    high, low = pandapower.create_bus(net, 20), pandapower.create_bus(net, 0.4)
    pandapower.create_ext_grid(net, high)
    pandapower.create_transformer_from_parameters(
        net, high, low, rating_kva / 1000, 20, 0.4, copper_percent, vk_percent=4, pfe_kw=core_kw, i0_percent=0.3
    )
    buses = pandapower.create_buses(net, homes, 0.4)
    pandapower.create_lines_from_parameters(net, [low] * homes, buses, 1, line_ohm, 0.15 * line_ohm, 0, 0.2)
    pandapower.create_loads(net, buses[jobs.site], kva.real / 1000, kva.imag / 1000)
    pandapower.create_load(net, low, other_kw / 1000)
    pandapower.runpp(net, numba=False)

    assert 0.95 < net.res_bus.vm_pu.min() < 0.98
    assert 100 * drops.by_site == pytest.approx(100 * (1 - net.res_bus.vm_pu[buses].to_numpy()), abs=0.02)
    assert flows.line_loss_kw[0] == pytest.approx(1000 * net.res_line.pl_mw.sum(), rel=0.1)
    assert flows.transformer_loss_kw[0] == pytest.approx(1000 * net.res_trafo.pl_mw.sum(), rel=0.1)
