"""One running sum for all sources, against the product over each one's rivals."""

import numpy as np
import pytest

import mechanisms as m
from mechanisms.expectations.report_distribution import ReportDistribution, standings
from mechanisms.expectations.rivals import Rivals
from mechanisms.expectations.shares import win_shares


@pytest.mark.parametrize("seed", range(20))
def test_shares_with_ties_gaps_and_tiny_chances(seed):
    rng = np.random.default_rng(seed)
    distinct = []
    for _ in range(rng.integers(1, 6)):
        values = np.sort(rng.integers(0, 8, 5)).astype(float)
        chances = rng.dirichlet(np.ones(5)) * rng.choice([0, 1e-30, 1, 1], 5) + 0.1 * np.eye(5)[seed % 5]
        distinct.append(ReportDistribution(values, chances / chances.sum()))
    distributions = [each for each in distinct for _ in range(rng.integers(1, 4))]
    sources = np.arange(len(distributions))
    levels = np.arange(-1, 9, 0.5)
    found = Rivals(distributions, np.full(len(sources), np.inf)).win_shares(sources, levels)
    assert found == pytest.approx(win_shares(standings(distributions, levels), sources), rel=1e-10, abs=1e-14)


@pytest.mark.parametrize("kind", [m.VCG, m.SecondPrice])
def test_payments_against_very_many_distinct_reports(kind):
    """Each of n uniform sources wins with the chance (1 − u)^(n−1) at the share u of its range."""
    size, nodes = 40, 4096
    market = m.Market([m.Source(m.Uniform(5, 30))] * size, m.PowerAgeCost(1))
    shifts = (np.arange(size) + 0.5) / size
    chances = np.full(nodes, 1 / nodes)
    distributions = [ReportDistribution(5 + 25 * (np.arange(nodes) + s) / nodes, chances) for s in shifts]
    reports = np.linspace(5, 30, 200_001)
    rate = 1 / np.sqrt(2 * reports) if kind is m.VCG else np.full_like(reports, 0.2)
    rates = rate * ((30 - reports) / 25) ** (size - 1)
    mechanism = kind(market) if kind is m.VCG else kind(market, 0.2)
    found = mechanism.fast_paths.interim(distributions, np.array([size // 2]), reports[:1])
    assert found.payments[0, 0] - 5 * rates[0] == pytest.approx(np.trapezoid(rates, reports), rel=2e-4)
