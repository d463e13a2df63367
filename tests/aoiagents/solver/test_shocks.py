"""Regret, equilibria and the audit when a source's own cost is news about its rivals."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, audit, solve
from aoiagents.equilibrium.assessment import assess
from aoiagents.equilibrium.source_view import SourceView
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver import equilibrium

THREE = m.Shock([1, 1.5, 2], [1, 2, 1])


def market_of(low, high, count, shock=THREE):
    return m.Market([m.Source(m.Uniform(low, high))] * count, m.PowerAgeCost(1)).under(shock)


#: From an independent integration of the equilibrium's differential equation.
CASES = {
    "two sources": {
        "market": market_of(5, 15, 2),
        "regret_of_truth": 0.196563,
        "cost": 5.893415,
        "reports": {6.0: 12.256119, 10.2352941: 15.828204, 15.2727273: 19.971619, 24.0: 26.945089},
    },
    "four sources": {
        "market": market_of(5, 30, 4, m.Shock([0.8, 1.25])),
        "regret_of_truth": 0.097886,
        "cost": 5.423598,
        "reports": {5.0: 10.077476, 15.2439024: 19.549142, 23.7804878: 27.088567, 32.8125: 33.972484},
    },
}


class NaiveByClear(m.Mechanism):
    truthful = False

    def clear(self, reports):
        wins = reports == reports.min(axis=-1, keepdims=True)
        rates = wins / wins.sum(axis=-1, keepdims=True) / np.sqrt(2 * reports)
        return m.Outcome(rates, rates * reports)


@pytest.mark.parametrize("rule", [m.Naive, NaiveByClear])
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_regret_of_the_truth_and_the_equilibrium_match_the_differential_equation(case, rule):
    market = case["market"]
    truth = [Strategy.truthful(source, market.size) for source in market.sources]
    accuracy = 1e-3 if rule is m.Naive else 0.03
    assert assess(rule(market), truth).regret == pytest.approx(case["regret_of_truth"], rel=accuracy)
    found = equilibrium(rule(market))
    strategy = found.strategies[0]
    assert found.converged
    assert found.costs == (pytest.approx(case["cost"], rel=1e-3),)
    reports = np.interp(list(case["reports"]), strategy.costs, strategy.mean_reports)
    assert reports == pytest.approx(list(case["reports"].values()), abs=0.1)


def test_if_a_cost_reveals_the_factor_each_factor_has_its_own_first_price_equilibrium():
    # Three sources uniform on [5z, 10z] pay the expected second-lowest cost, 7.5 z.
    market = market_of(5, 10, 3, m.Shock([1, 4]))
    found = equilibrium(m.FirstPrice(market, rate=0.2))
    assert found.converged
    assert found.assessment.payments == pytest.approx(0.2 * 7.5 * 2.5, rel=3e-3)


def test_assessed_figures_are_those_of_the_rounds_with_places_and_unequal_sources():
    sources = [
        m.Source(m.Uniform(5, 15), 0.3),
        m.Source(m.Exponential(4, 15, mean=6)),
        m.Source(m.Uniform(8, 15)),
    ]
    market = m.Market(sources, m.PowerAgeCost(1)).under(THREE)
    places = [m.Place("pair", (0, 1)), m.Place("all", (0, 1, 2), 3)]
    (mechanism,) = Scenario(market, [m.Naive], places=places).mechanisms
    truth = [Strategy.truthful(source, 3) for source in market.sources]
    shaded = [Strategy.pure(each.costs, each.weights, (each.costs + 30) / 2) for each in truth]
    rng = np.random.default_rng(0)
    factors = rng.choice([1, 1.5, 1.5, 2], 100_000)
    costs = np.column_stack([each.prior.quantile(rng.random(len(factors))) * factors for each in sources])
    outcome = mechanism.clear((costs + 30) / 2)
    found = assess(mechanism, shaded)
    assert found.destination_cost == pytest.approx(
        mechanism.market.destination_cost(outcome).mean(), rel=2e-3
    )
    assert found.payoffs == pytest.approx((outcome.payments - costs * outcome.rates).mean(axis=0), rel=0.03)


@pytest.mark.parametrize("kind", [m.Benchmark, m.Optimal, m.VCG])
def test_a_dominant_strategy_mechanism_stays_truthful(kind):
    (row,) = solve(Scenario(market_of(5, 15, 3), [kind])).records()
    assert row["regret"] == 0
    assert row["destination_cost"] == row["truthful_cost"]
    assert ("no longer optimal" in row["notes"]) == (kind is m.Optimal)


def chance_of_a_costly_rival(prior, costs):
    """That of a rival's cost above 15, given one's own."""
    return prior.posterior(costs) @ [prior.given(position).survival(15) for position in range(3)]


class ProperBet(m.Mechanism):
    """A second price, and a forecast of the rival that Brier's rule rewards (after Crémer and McLean)."""

    def bet(self, reports, rival_is_costly):
        forecast = chance_of_a_costly_rival(self.market.priors[0], reports)
        return 1 - (forecast - rival_is_costly) ** 2

    def clear(self, reports):
        rivals = reports[..., ::-1]
        rates = 0.2 * ((reports < rivals) + 0.5 * (reports == rivals))
        return m.Outcome(rates, rates * rivals + 5 * self.bet(reports, rivals > 15))


class FairBet(ProperBet):
    """A stake on the rival that is worth 0 to a source that knows nothing of it."""

    def bet(self, reports, rival_is_costly):
        return reports / 30 * (rival_is_costly - self.market.priors[0].survival(15))


@pytest.mark.parametrize(("rule", "is_truthful"), [(ProperBet, True), (FairBet, False)])
def test_the_audit_takes_its_means_given_the_sources_own_cost(rule, is_truthful):
    (result,) = audit(rule(market_of(5, 15, 2)), profiles=20_000, seconds=300).mechanisms.values()
    assert result.checks["dominant_strategy"].holds is False
    assert result.checks["truthful"].holds is is_truthful


def test_a_payoff_curve_is_against_the_rivals_that_the_cost_suggests():
    # A cost of 6 can only come from the factor 1, so the rival is uniform on [5, 15].
    view = SourceView.of(m.FirstPrice(market_of(5, 15, 2), 1), [6, 6], 0, 6).against_priors()
    assert view.payoffs([10, 16]) == pytest.approx([4 * 0.5, 0], abs=0.03)
