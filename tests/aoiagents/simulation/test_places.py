"""Rounds at several places, against the sum of what each place's own `clear` gives."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners
from aoiagents.simulation.model import MarketModel, Outside
from mechanisms.market.places import place_markets
from tests.aoiagents.simulation.models import LowestWins, Noisy, advanced, assert_same_state, stepped

MARKET = m.Market(
    [
        m.Source(m.Uniform(5, 30), 0.3),
        m.Source(m.Exponential(0, 30, mean=8), 0.4),
        m.Source(m.Uniform(5, 20), report_range=(4, 30)),
        m.Source(m.Uniform(5, 30), 0.3),
    ],
    m.PowerAgeCost(1),
)
PLACES = [m.Place("harbour", [0, 1, 2], weight=3), m.Place("hill", [1, 3]), m.Place("farm", [3], weight=0.5)]
RULES = {
    "naive": (m.Naive, {}),
    "benchmark": (m.Benchmark, {}),
    "optimal": (m.Optimal, {}),
    "vcg": (m.VCG, {}),
    "quantized": (m.Quantized, {"levels": 3}),
    "complete-info": (m.CompleteInfo, {}),
    "first-price": (m.FirstPrice, {"rate": 0.1, "reserve": 20}),
    "second-price": (m.SecondPrice, {"rate": 0.1}),
    "plug-in": (LowestWins, {}),
}


def city(mechanism, mix, **options):
    return MarketModel(Scenario(MARKET, [mechanism], learners=mix, places=PLACES), **options)


def by_hand(cls, options, reports):
    """Each source's rate and payment, and the destination's cost."""
    rates = np.zeros(reports.shape)
    payments = np.zeros(reports.shape)
    cost = 0
    for place, market in zip(PLACES, place_markets(MARKET, PLACES), strict=True):
        outcome = cls(market, **options).clear(reports[..., place.sources])
        rates[..., place.sources] += outcome.rates
        payments[..., place.sources] += outcome.payments
        with np.errstate(divide="ignore"):
            cost += place.weight / (2 * outcome.rates.sum(axis=-1)) + outcome.payments.sum(axis=-1)
    return rates, payments, cost


@pytest.mark.parametrize("name", RULES)
def test_a_compiled_round_is_the_sum_over_the_places(name):
    cls, options = RULES[name]
    off_grid = learners.Bandit(30) if cls is LowestWins else learners.Truthful()
    mix = [learners.Hedge(grid=30), learners.Hedge(grid=20), off_grid, learners.Bandit(9)]
    model = city(cls(MARKET, **options), mix, replications=50)
    assert model.stepping_reason is None
    last = advanced(model, 3).last_round()
    rates, payments, cost = by_hand(cls, options, last["cost" if cls is m.CompleteInfo else "report"])
    np.testing.assert_allclose(last["rate"], rates, rtol=1e-10, atol=1e-13)
    np.testing.assert_allclose(last["payment"], payments, rtol=1e-7, atol=1e-8)
    assert model.destination_cost == pytest.approx(cost[0])


@pytest.mark.parametrize("name", ["naive", "optimal", "second-price", "plug-in"])
def test_counterfactual_feedback_sums_over_the_places_in_python_and_in_the_loop(name):
    cls, options = RULES[name]
    candidates = np.linspace(1, 30, 7)
    model = city(
        cls(MARKET, **options), learners.Hedge(grid=20), outside={1: Outside("counterfactual", candidates)}
    )
    seen = model.finish_round({1: 9.0})[1]
    profiles = np.tile(model.last_reports(), (len(candidates), 1))
    profiles[:, 1] = candidates
    rates, payments, _ = by_hand(cls, options, profiles)
    np.testing.assert_allclose([seen.rates, seen.payments], [rates[:, 1], payments[:, 1]], atol=1e-8)

    # Without a translation Python clears each round, and the learners must come to the same.
    compiled, in_python = (city(cls(MARKET, **options), learners.Hedge(grid=20)) for _ in range(2))
    in_python.game.auctioneers[0].translation.clearing = None
    costs = np.linspace(5, 20, 4)
    for one, other in zip(advanced(compiled, 12).trained(), stepped(in_python, 12).trained(), strict=True):
        np.testing.assert_allclose(one.chances(costs), other.chances(costs), rtol=1e-4, atol=1e-9)


def test_each_place_draws_its_own_random_tie():
    market = m.Market([m.Source(m.Fixed(5), report_range=(6, 20))] * 2, m.PowerAgeCost(1))
    places = [m.Place("a", [0, 1]), m.Place("b", [0, 1])]
    scenario = Scenario(
        market, [m.FirstPrice(market, 1, ties="random")], learners=learners.Truthful, places=places
    )
    rates = advanced(MarketModel(scenario, replications=2000), 1).last_round()["rate"][:, 0]
    assert np.bincount(rates.astype(int)) / 2000 == pytest.approx([0.25, 0.5, 0.25], abs=0.06)


class LastMean(m.AdaptiveMechanism):
    period = 5

    def start(self):
        self.price = 30.0

    def clear(self, reports):
        rates = 0.05 * (reports <= self.price)
        return m.Outcome(rates, rates * self.price)

    def learn(self, reports, outcome):
        self.price = reports.mean() + outcome.rates.sum()

    def record(self):
        return {"price": self.price}


@pytest.mark.parametrize("mix", [learners.Bandit(6), learners.Truthful()], ids=["compiled", "in Python"])
def test_an_adaptive_mechanism_learns_at_each_place_from_that_place_alone(mix):
    model = stepped(city(LastMean, mix), 5)
    agents = model.datacollector.get_agent_vars_dataframe()
    recorded = model.recorded()
    prices = dict(zip(recorded["name"], recorded["value"], strict=True))
    for place in PLACES:
        reports = agents[agents["source"].isin(place.sources)]["report"]
        assert prices[f"price at {place.name}"] == pytest.approx(reports.mean() + 0.05 * len(reports))
    costs = model.datacollector.get_model_vars_dataframe()["destination_cost"]
    assert model.mean_costs() == pytest.approx([costs.mean()])


@pytest.mark.parametrize("mechanism", [m.Optimal, Noisy, LastMean, m.LearnedOptimal(MARKET, period=7)])
def test_steps_blocks_and_a_restored_state_all_agree(mechanism):
    def new():
        return city(mechanism, learners.Hedge(grid=6), replications=2)

    restored = new()
    restored.restore(advanced(new(), 8).state())
    assert_same_state(advanced(restored, 9), stepped(new(), 17))


def test_places_share_the_scores_and_prices_of_a_grid():
    market = m.Market([m.Source(m.Uniform(5, 30))] * 3, m.PowerAgeCost(1))
    places = [m.Place(f"place {weight}", [0, 1, 2], weight) for weight in range(1, 11)]
    model = MarketModel(Scenario(market, [m.Naive], learners=learners.Hedge(grid=64), places=places))
    (auctioneer,) = model.game.auctioneers
    # One array of reports and one of zeros for all, and one of demands for each place.
    assert len(auctioneer.translation.clearing.offers) == 64 * (2 + 10)
