"""The coordinator's offers, and what gateways make of them. Messages are handed over directly."""

import json
from dataclasses import replace

import numpy as np
import pytest

from edge.config.network import MqttConfig
from edge.feeder.coordinator import Coordinator
from edge.feeder.model import Feeder, Jobs, phasor
from edge.feeder.offers import Substation
from edge.feeder.planner import plan_feeder
from hil_sim.papers.substation import SCENARIOS, instance
from hil_sim.street import Clock, Street, draws_of, priced

SUBSTATION = Substation("street", 20, 1.0, lambda edges: 0 * edges[1:], lambda edges: 0 * edges[1:] + 0.2, 0, 1e-3)


class Sites:
    """Each plans whole hours, from the coordinator's first."""

    def __init__(self, substation=SUBSTATION):
        self.clock = Clock()
        self.start, self.coordinator = self.clock.at, Coordinator(substation, self.clock.now)

    def tell(self, name, grid_kw, **more):
        load = {"sent_at": self.clock.at, "start": self.start, "slot_s": 3600, "grid_kw": grid_kw} | more
        self.coordinator.hear(name, json.dumps(load).encode())

    def round(self, seconds=2):
        """The offers, and who has a turn."""
        self.clock.at += seconds
        offers = dict(self.coordinator.offers())
        return offers, [name for name, offer in offers.items() if offer.priced_at == self.clock.at]


def test_prices_are_what_a_site_adds_to_the_cost_of_generation():
    sites = Sites(replace(SUBSTATION, per_kw2_hour=0.002))
    sites.tell("a", [0], grid_kvar=[0])
    sites.tell("b", [8], grid_kvar=[6])
    offer = sites.round()[0]["a"]

    def cost(kva):
        generated_kw = kva.real + 1e-3 * abs(kva) ** 2
        return 0.2 * generated_kw + 0.002 * generated_kw**2

    current = offer.current
    active = 2 * (0.2 + offer.loss_price[0] + 2 * current.kw2_price[0])
    reactive = 1 * (current.kvar_price[0] + 1 * current.kvar2_price[0])
    assert active + reactive - 0.4 == pytest.approx(cost(10 + 7j) - cost(8 + 6j) - 0.4, rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_shares_that_stand_at_a_turn_fit_the_rating_together(seed):
    rng, sites = np.random.default_rng(seed), Sites()
    loads = phasor(rng.uniform(0, 0.2, (120, 4)), rng.uniform(0.6, 1, (120, 4)))
    for name, kva in enumerate(loads):
        sites.tell(str(name), kva.real.tolist(), grid_kvar=kva.imag.tolist())
    offers, turn = sites.round()
    for name in turn:
        loads[int(name)] = np.add(offers[name].above_kw, 1j * np.array(offers[name].current.above_kvar))[:16:4]
    assert len(turn) == 3
    assert abs(loads.sum(axis=0)) == pytest.approx(19.9, abs=0.11)


def test_reactive_power_counts_against_the_rating():
    sites = Sites()
    sites.tell("a", [15], grid_kvar=[15])
    offer = sites.round()[0]["a"]
    assert (sites.coordinator.status["overloaded"], sites.coordinator.status["peak_kva"]) == (True, 21.2)
    assert np.hypot(offer.above_kw[0], offer.current.above_kvar[0]) < 20


def test_a_turn_waits_for_its_answer_but_not_for_ever():
    sites = Sites()
    for name in "abc":
        sites.tell(name, [1, 1])
    assert [sites.round()[1], sites.round()[1]] == [["a"], []]
    sites.tell("a", [1, 1])
    assert [sites.round()[1], sites.round(80)[1], sites.round(20)[1]] == [["b"], [], ["c"]]


def test_a_site_that_answers_late_is_not_held_to_the_plan_that_it_is_leaving():
    sites = Sites()
    sites.tell("a", [0, 30, 0])
    assert sites.round()[0]["a"].above_kw[4] < 19
    sites.tell("a", [0, 30, 0])  # its report every 100 s
    assert [sites.round()[0], sites.round(100)[0]] == [{}, {}]
    sites.tell("a", [0, 15, 15])
    assert sites.round()[0]["a"].above_kw[8] >= 15


def test_a_feeder_at_rest_asks_nobody_until_a_site_has_news():
    sites = Sites()
    sites.tell("a", [1, 1, 1])
    first = sites.round()[0]["a"]
    for _ in range(4):
        sites.tell("a", [1, 1, 1])
        offers, turn = sites.round(301)
        assert (turn, offers["a"].priced_at) == ([], first.priced_at)
    sites.tell("a", [1, 1, 12])
    assert sites.round()[1] == ["a"]


def test_a_site_that_falls_silent_counts_until_its_plan_ends():
    sites = Sites()
    sites.tell("a", [7, 5])
    for seconds, peak_kw, count in ((1000, 7, 1), (3000, 5, 1), (3600, 0, 0)):
        assert sites.round(seconds)[0] == {}
        assert (sites.coordinator.status["peak_kw"], sites.coordinator.status["sites"]) == (peak_kw, count)


async def test_the_first_release_and_this_one_understand_each_other():
    sites, street = Sites(), Street(instance(1, (2,), seed=0))
    sites.tell("old", [30])  # without reactive power
    offer = json.loads(sites.round()[0]["old"].model_dump_json(exclude_none=True))
    assert offer["above_kw"][0] <= 19
    for key in ("loss_price", "above_kw", "congestion_price"):
        assert len(offer[key]) == 144
        assert min(offer[key]) >= 0

    gateway, member = street.gateways["home-0"], street.members(MqttConfig(host="localhost"))["home-0"]
    for free_hour in (21, 2):  # it has no turns: each offer asks for a new plan
        above_kw = [9 * (free_hour <= hour - 1 < free_hour + 3) for hour in range(36)]
        prices = {"loss_price": [0] * 36, "above_kw": above_kw, "congestion_price": [1] * 36}
        member.hear(json.dumps({"sent_at": sites.start, "start": sites.start, "slot_s": 3600} | prices).encode())
        gateway.cycle()
        assert free_hour <= np.flatnonzero(member.load_to_share().grid_kw)[0] - 1 < free_hour + 3


def two_motors():
    """Together they fit the rating in kW, but not in kVA. Only one hour is cheap, and the next is nearly so."""
    jobs = Jobs(np.arange(2), phasor(np.full(2, 3.0), np.full(2, 0.5)), *np.array([[1, 1], [0, 0], [2, 2]]))
    return Feeder(1, np.array([0.3, 0.1, 0.12] + [0.3] * 21), 0, 10, 30, 0, 0, np.zeros(24), np.zeros(2), jobs)


@pytest.mark.parametrize("flat", [pytest.param(False, marks=pytest.mark.long), True], ids=["own tariff", "generation"])
async def test_two_motors_take_turns_as_in_the_central_schedule(flat):
    street = Street(feeder := two_motors(), flat)
    draws = await street.live(street.without_a_broker())
    assert sorted(draw.start_h for draw in draws) == sorted(plan_feeder(feeder).starts) == [1, 2]
    assert priced(feeder, draws) == pytest.approx((3 * 0.22, 6, 6))
    assert street.gateways["home-0"].extras["feeder"]()["coordinated"]


def test_the_independent_pricing_agrees_with_the_model():
    plan = plan_feeder(feeder := replace(instance(*SCENARIOS["I"], seed=0), per_kw2_hour=0.01, core_loss_kw=0.2))
    assert priced(feeder, draws_of(feeder, plan.starts)).cost == pytest.approx(plan.flows.cost)
