"""What theory promises, over random markets."""

import numpy as np
from hypothesis import given, settings

import mechanisms as m
from tests.mechanisms.random_markets import built_ins, markets, profiles, true_costs


@settings(max_examples=40)
@given(markets())
def test_no_misreport_gains_no_truthful_source_loses_and_caps_hold(market):
    costs, lies = true_costs(market, 200), profiles(market, 200, seed=1)
    truth = market.truthful_reports(costs)
    for name, mechanism in built_ins(market).items():
        outcome = mechanism.clear(truth)
        honest = outcome.payments - costs * outcome.rates
        rounding = 1e-8 * outcome.payments.max(axis=1, keepdims=True)
        assert np.all((outcome.rates >= 0) & (outcome.rates <= market.caps * (1 + 1e-12))), name
        assert np.all(honest >= -rounding), name
        for source in range(market.size if mechanism.dominant_strategy else 0):
            lied = mechanism.clear(np.where(np.arange(market.size) == source, lies, truth))
            gain = (lied.payments - costs * lied.rates - honest)[:, source]
            assert np.all(gain <= rounding[:, 0] + 1e-8 * lied.payments[:, source]), name


@settings(max_examples=40)
@given(markets())
def test_no_truthful_mechanism_costs_less_than_optimal_which_costs_more_than_complete_information(market):
    optimal = m.Optimal(market).expected_cost()
    floor = ((market.report_lows > market.lows) & (market.lows < market.highs)).any()
    may_tie = ((market.report_lows > market.lows) | (market.lows == market.highs)).sum() > 1
    assert m.CompleteInfo(market).expected_cost() <= optimal * (1 + 1e-8)
    for name, mechanism in built_ins(market).items():
        if mechanism.truthful:
            cost = mechanism.expected_cost()
            assert cost.error == 0 or (may_tie and len(set(market.caps)) > 1), name
            # A floor on the reports of a private cost pools the costs below it, which `optimal` ignores.
            assert optimal <= (cost + 6 * cost.error) * (1 + 1e-7) or floor, name
