"""A planted prior is recovered from its equilibrium bids."""

import numpy as np
import pytest

from aoiagents import MarketModel, infer, solve
from aoiagents.inference.estimator import Estimator
from aoiagents.inference.study import Study
from aoiagents.scenario import scenario_from_dict
from benchmarks.bid_logs import AGE_COST, PRIORS, equilibrium_bids, log_text, scenario_with_log
from mechanisms import Market, Mechanism, Optimal, Outcome, PowerAgeCost, Source, Uniform

UNIFORM = Uniform(5, 30)
RANKS = np.linspace(0.05, 0.95, 19)
FIRST_PRICE = {"kind": "first-price", "rate": 0.2}


def ranks(rounds, sources):
    return np.random.default_rng([rounds, sources]).random((rounds, sources))


def estimates(scenario):
    return Estimator(Study(scenario), np.random.default_rng(0)).whole


def error(estimate, prior=UNIFORM, at=RANKS):
    """The largest error of a cost, as a share of the support."""
    return np.abs(estimate.prior.quantile(at) - prior.quantile(at)).max() / (prior.high - prior.low)


def solved_bids(tables, rounds):
    scenario = scenario_from_dict({"age_cost": AGE_COST, "mechanisms": [{"kind": "naive"}], **tables})
    curves = solve(scenario).strategies.groupby("source")
    draws = ranks(rounds, scenario.market.size)
    return np.column_stack(
        [
            np.interp(
                scenario.market.priors[source].quantile(draws[:, source]), curve["cost"], curve["mean_report"]
            )
            for source, curve in curves
        ]
    )


def test_two_uniform_sources_save_what_theory_says():
    log = log_text(equilibrium_bids(UNIFORM, 2)(ranks(2000, 2)))
    inference = infer(scenario_with_log(log, ["naive", "optimal", "complete-info"]))
    optimal = inference.summary.iloc[1]
    assert optimal["saving"] == pytest.approx(0.0207, abs=0.003)
    assert optimal["saving_low"] < optimal["saving"] < optimal["saving_high"] < optimal["saving_low"] + 0.01
    assert inference.verdict.startswith("Change from naive to optimal,")
    assert all(check.passed for check in inference.checks)
    market = Market([Source(UNIFORM)] * 2, PowerAgeCost(1))
    designed = Optimal(market, belief=inference.scenario.market.priors[0])
    assert designed.expected_cost() < 1.005 * Optimal(market).expected_cost()
    assert designed.clear([30, 30]).rates.sum() > 0


def test_first_and_second_price_cannot_be_told_apart_with_any_number_of_bidders():
    rounds = []
    for sources in (1, 2, 3, 6):
        costs = UNIFORM.quantile(ranks(600, sources))
        rounds += list(costs + (30 - costs) / sources)
    order = np.random.default_rng(0).permutation(len(rounds))
    log = log_text([rounds[number] for number in order])
    inference = infer(
        scenario_with_log(log, [FIRST_PRICE, {**FIRST_PRICE, "kind": "second-price"}], sources=[{"count": 4}])
    )
    # The age costs 2.5, and the second-lowest of four costs is 15 on average.
    assert inference.summary["equilibrium_cost"].tolist() == pytest.approx([5.5, 5.5], rel=0.015)
    assert inference.verdict.startswith("The log cannot tell second-price and first-price apart")
    assert all(check.passed for check in inference.checks)


def test_bids_above_a_reserve_only_bound_their_costs():
    costs = UNIFORM.quantile(ranks(3000, 2))
    bids = np.where(costs > 20, 30, costs + ((30 - costs) ** 2 - 100) / (2 * np.maximum(30 - costs, 1)))
    (estimate,) = estimates(scenario_with_log(log_text(bids), [{**FIRST_PRICE, "reserve": 20}]))
    assert error(estimate, at=RANKS[RANKS < 0.58]) < 0.04
    (bound,) = estimate.bounds
    assert (bound.first_rank, bound.low, bound.high) == pytest.approx((0.6, 20, 30), rel=0.05)


@pytest.mark.parametrize(
    ("source", "tables"), [({"max_rate": 0.1}, {}), ({}, {"channel": {"loss": 0.2, "service_rate": 0.5}})]
)
def test_caps_and_a_channel_are_allowed_for(source, tables):
    bids = solved_bids({"sources": [{"count": 3, "prior": PRIORS["uniform"], **source}], **tables}, 3000)
    (estimate,) = estimates(scenario_with_log(log_text(bids), ["naive"], sources=[source], **tables))
    assert error(estimate) < 0.04


def test_each_group_gets_its_own_prior():
    priors = [{"kind": "uniform", "low": 5, "high": high} for high in (17.5, 30)]
    tables = {
        "sources": [{"prior": prior, "report_range": [5, 30]} for prior in priors],
        "mechanisms": [FIRST_PRICE],
    }
    log = log_text(solved_bids(tables, 5000))
    inference = infer(scenario_with_log(log, [FIRST_PRICE], sources=[{"bidders": ["s0"]}, {}]))
    cheap, costly = inference.scenario.market.priors
    np.testing.assert_allclose(cheap.quantile(RANKS), 5 + 12.5 * RANKS, atol=1.2)
    np.testing.assert_allclose(costly.quantile(RANKS[:12]), 5 + 25 * RANKS[:12], atol=1.2)
    # The case of Kaplan and Zamir (2012).
    assert inference.summary["equilibrium_cost"][0] == pytest.approx(5.9867, rel=0.01)
    assert [check.name for check in inference.checks if not check.passed] == ["identification"]


def test_bids_that_never_sell_do_not_count_against_the_equilibrium():
    cheap = {"count": 2, "prior": {"kind": "uniform", "low": 5, "high": 20}, "report_range": [5, 30]}
    costly = {"prior": {"kind": "uniform", "low": 10, "high": 30}, "report_range": [5, 30]}
    log = log_text(solved_bids({"sources": [cheap, costly]}, 2000))
    inference = infer(scenario_with_log(log, ["naive"], sources=[{"bidders": ["s0", "s1"]}, {}]))
    assert [check.name for check in inference.checks if not check.passed] == ["identification"]


class HalfWay(Mechanism):
    """The lowest report wins, and is paid the mean of the two lowest."""

    def clear(self, reports):
        ordered = np.sort(reports, axis=-1)
        wins = reports == ordered[..., :1]
        rates = 0.2 * wins / wins.sum(axis=-1, keepdims=True)
        return Outcome(rates, rates * ordered[..., :2].mean(axis=-1, keepdims=True))


def test_a_plugin_is_inverted_through_clear():
    # The first-order condition gives b = c + (30 − c)/(2n − 1).
    costs = UNIFORM.quantile(ranks(2000, 3))
    log = log_text(costs + (30 - costs) / 5)
    (estimate,) = estimates(scenario_with_log(log, ["half-way"], plugins={"half-way": HalfWay}))
    assert error(estimate) < 0.03


def test_under_a_truthful_mechanism_the_bid_is_the_cost():
    inference = infer(scenario_with_log(log_text(UNIFORM.quantile(ranks(2000, 2))), ["benchmark", "optimal"]))
    np.testing.assert_allclose(inference.curves["cost"], inference.curves["bid"], atol=0.4)
    assert all(check.passed for check in inference.checks)


def test_the_prior_of_sources_that_learned_is_recovered():
    tables = {
        "age_cost": AGE_COST,
        "sources": [{"count": 3, "prior": PRIORS["uniform"]}],
        "mechanisms": [{"kind": "naive"}],
    }
    model = MarketModel(scenario_from_dict(tables))
    model.advance(100_000)
    rounds = []
    for _ in range(2000):
        model.step()
        rounds.append([agent.report for agent in model.agents])
    (estimate,) = estimates(scenario_with_log(log_text(rounds), ["naive"]))
    # Taken as costs, the bids would be off by a third of the support.
    assert error(estimate) < 0.06
