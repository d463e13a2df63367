"""The solver given only a plug-in's `clear`."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents.solver import equilibrium
from aoiagents.solver.placement import Placement
from aoiagents.solver.sampled_search import search_sampled
from aoiagents.solver.search import search
from aoiagents.solver.stopping import StoppingRule
from aoiagents.solver.symmetry import symmetric_groups
from tests.aoiagents.solver.test_solver import (
    asymmetric_uniforms,
    griesmer_reports,
    market_of,
    regret_on_grid,
)


class LowestWins(m.Mechanism):
    """The winner's price is its report, moved `weight` of the way to the second-lowest."""

    weight = 0.0

    def clear(self, reports):
        ordered = np.sort(reports, axis=-1)
        wins = reports == ordered[..., :1]
        rates = 0.2 * wins / wins.sum(axis=-1, keepdims=True)
        return m.Outcome(rates, rates * (reports + self.weight * (ordered[..., 1:2] - reports)))


class Favourite(LowestWins):
    def clear(self, reports):
        outcome = super().clear(reports)
        return m.Outcome(outcome.rates, outcome.payments * (1 + 0.1 * (np.arange(self.market.size) == 2)))


class Raffle(m.Mechanism):
    randomized = True

    def clear(self, reports):
        rates = 0.2 * (self.rng.random(reports.shape) < 0.5)
        return m.Outcome(rates, rates * reports)


def symmetric_uniforms(size):
    return market_of([m.Uniform(5, 30)] * size)


def test_asymmetric_priors_match_the_first_price_closed_form():
    found = search(LowestWins(asymmetric_uniforms(2)), StoppingRule())
    assert found.grid_regret <= found.tolerance and found.exact  # one rival's reports are few enough to list
    for strategy, tops in zip(found.strategies, [(2 / 3, 1), (1, 2 / 3)], strict=True):
        assert np.abs(strategy.mean_reports - griesmer_reports(strategy.costs, *tops)).max() < 0.01 * tops[0]


def test_four_sources_match_the_closed_form():
    found = search(LowestWins(symmetric_uniforms(4)), StoppingRule())
    costs, reports = found.strategies[0].costs, found.strategies[0].mean_reports
    assert np.abs(reports - costs - (30 - costs) / 4).max() < 0.01 * 25


def test_the_regret_estimated_from_draws_is_near_the_true_one():
    # With caps the rate depends on more than the lowest rival, so the draws leave some noise.
    market = market_of([m.Uniform(5, 30)] * 5, [0.08] * 5)
    naive = m.Naive(market)
    grid = Placement(naive).first([np.arange(5)], 48)
    found = search_sampled(naive, grid, 2e-3, np.random.default_rng(0), StoppingRule())
    true_regret = regret_on_grid(naive, list(found.strategies) * 5)
    assert found.grid_regret.error > 0 and not found.exact
    assert abs(true_regret - found.grid_regret) < 5 * found.grid_regret.error
    assert true_regret < 2e-3


def test_a_price_between_the_first_and_the_second_matches_its_closed_form():
    # With two uniform sources and the weight k, the report is c + (high − c)(1 − k)/(2 − k).
    found = equilibrium(LowestWins(symmetric_uniforms(2), weight=0.5))
    costs, reports = found.strategies[0].costs, found.strategies[0].mean_reports
    assert found.converged
    assert np.abs(reports - costs - (30 - costs) / 3).max() < 0.01 * 25


def test_an_undeclared_second_price_is_found_truthful_with_a_second_equilibrium():
    found = equilibrium(LowestWins(symmetric_uniforms(2), weight=1.0))
    assert found.converged and found.strategies[0].is_truthful and found.starts_differ


def test_symmetric_sources_share_a_strategy_only_if_the_mechanism_treats_them_symmetric():
    market, rng = symmetric_uniforms(3), np.random.default_rng(0)
    assert len(symmetric_groups(LowestWins(market), rng)) == 1
    assert len(symmetric_groups(Favourite(market), rng)) == 3


def test_a_randomised_mechanism_gives_one_result_for_one_seed_and_keeps_its_generator():
    mechanism = Raffle(symmetric_uniforms(1))
    first, before = equilibrium(mechanism, seed=3, grid=8), mechanism.rng
    before.random(5)
    second = equilibrium(mechanism, seed=3, grid=8)
    assert mechanism.rng is before
    assert first.assessment.destination_cost == second.assessment.destination_cost
    assert first.strategies[0].mean_reports == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize("cls", [LowestWins, m.Naive])
def test_a_stopped_search_says_so_and_claims_nothing(cls):
    found = equilibrium(cls(symmetric_uniforms(3)), stop=lambda: True)
    assert not found.converged and found.iterations <= 1
    assert "stopped early" in found.notes[0]


def test_a_faulty_plug_in_is_named():
    class Broken(m.Mechanism):
        def clear(self, reports):
            return m.Outcome(reports * np.nan, reports)

    with pytest.raises(m.InputError, match="Broken"):
        equilibrium(Broken(symmetric_uniforms(2)))
