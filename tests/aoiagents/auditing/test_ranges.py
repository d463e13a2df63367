"""Costs come from the support, and lies from the range of reports."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import audit
from tests.aoiagents.auditing import planted_faults as planted
from tests.aoiagents.auditing.replays import GAMED, LOSES, audited, violated


def market_of(*sources, age_cost=None, channel=None):
    return m.Market(sources, age_cost or m.PowerAgeCost(1), channel=channel)


def known(cost, report_range=(6, 20)):
    return m.Source(m.Fixed(cost), report_range=report_range)


WIDE = m.Source(m.Uniform(10, 20), report_range=(2, 40))
UNIFORM = m.Source(m.Uniform(5, 30))
MARKETS = {
    "wide": market_of(WIDE, WIDE),
    "floor, capped": market_of(*[m.Source(m.Uniform(5, 30), 0.1, (12, 35))] * 3),
    "known": market_of(known(5), known(5)),
    "known and private": market_of(known(12), WIDE),
    "ceiling": market_of(UNIFORM, UNIFORM, age_cost=m.PowerAgeCost(1, max_age=6)),
    "queue": market_of(UNIFORM, WIDE, channel=m.Channel(loss=0.2, delay=1, service_rate=0.4)),
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(MARKETS)))
def test_no_false_alarm(seed, name):
    market = MARKETS[name]
    for mechanism in (
        *(cls(market) for cls in (m.Benchmark, m.Optimal, m.VCG, m.PostedPrice)),
        m.Quantized(market, levels=4),
        m.Optimal(market, budget=0.3),
        m.SecondPrice(market, rate=0.1, reserve=18),
    ):
        assert not violated(mechanism, profiles=3_000, seed=seed), type(mechanism)
    assert audit(m.CompleteInfo(market), profiles=2_000).passed


def test_a_lie_outside_the_support_is_found():
    class PaysForModesty(planted.SecondPrice):
        def prices(self, reports):
            return super().prices(reports) + 5 * (reports < 4)

    mechanism = PaysForModesty(MARKETS["wide"])
    assert violated(mechanism) == GAMED
    assert audited(mechanism).checks["truthful"].counterexample.misreport < 4


def test_a_loss_at_a_cost_that_cannot_occur_is_no_violation():
    class Flat(m.Mechanism):
        price = 20

        def clear(self, reports):
            return m.Outcome(0.1 + 0 * reports, 0.1 * self.price + 0 * reports)

    assert not violated(Flat(MARKETS["wide"]), profiles=5_000)
    assert violated(Flat(MARKETS["wide"], price=19.9), profiles=5_000) == LOSES


@pytest.mark.parametrize(("rival", "expected"), [(5, {"dominant_strategy"}), (9, GAMED)])
def test_first_price_with_known_costs_is_bic_just_where_the_truth_is_an_equilibrium(rival, expected):
    mechanism = m.FirstPrice(market_of(known(5), known(rival)), rate=1)
    assert violated(mechanism, profiles=10_000) == expected
    found = audited(mechanism, 10_000).checks["dominant_strategy"].counterexample
    assert np.array_equal(found.costs, [5, rival])


def test_random_ties_at_a_cost_of_nothing():
    market = market_of(*[known(0, (0.05, 0.95))] * 2)
    assert not violated(m.SecondPrice(market, rate=1, ties="random"), profiles=5_000)
    assert violated(m.FirstPrice(market, rate=1, ties="random"), profiles=5_000) == {"dominant_strategy"}


@pytest.mark.parametrize("name", ["wide", "floor, capped", "known"])
def test_derived_payments_hold_over_the_range(name):
    class Inverse(m.AllocationMechanism):
        def allocate(self, reports):
            return 0.1 / reports

    assert not violated(Inverse(MARKETS[name]), profiles=2_000)
