"""Audit one mechanism, and hold each counterexample to what clearing gives."""

import numpy as np
import pytest

from aoiagents import audit

GAMED = {"truthful", "dominant_strategy"}
LOSES = {"individually_rational", "ex_post_rational"}


def audited(mechanism, profiles=30_000, seed=0):
    (result,) = audit(mechanism, profiles=profiles, seed=seed, seconds=1e4).mechanisms.values()
    return result


def violated(mechanism, **settings):
    """The failed checks, each with a counterexample that clearing bears out."""
    result = audited(mechanism, **settings)
    for found in result.counterexamples:
        outcomes, market = [], mechanism.market
        assert market.lows[found.source] <= found.true_cost <= market.highs[found.source]
        if found.check not in ("monotone", "feasible"):
            assert found.truthful_reports[found.source] == market.sources[found.source].truthful_report(
                found.true_cost
            )
        for reports in (found.truthful_reports, found.reports):
            mechanism.rng = np.random.default_rng(found.seed)
            outcome = mechanism.clear(np.array([reports]))
            outcomes.append((outcome.rates[0, found.source], outcome.payments[0, found.source]))
        (rate, payment), (lie_rate, lie_payment) = outcomes
        payoff = payment - found.true_cost * rate
        gains = {
            **dict.fromkeys(GAMED, lie_payment - found.true_cost * lie_rate - payoff),
            **dict.fromkeys(LOSES, -payoff),
            "monotone": (lie_rate - rate) * (found.reports > found.truthful_reports),
            "feasible": max(rate - mechanism.market.caps[found.source], -rate),
        }
        assert found.gain > 0 and found.gain == pytest.approx(gains[found.check], rel=1e-6)
    assert None not in [check.holds for check in result.checks.values()]
    return {name for name, check in result.checks.items() if not check.holds}
