import numpy as np
import pytest
from scipy import stats

from mechanisms import Exponential, Histogram, LogAgeCost, Market, PowerAgeCost, Source, Truncated, Uniform
from mechanisms.analysis.loss_bound import quantization_loss, steepest_slope


def test_the_loss_and_the_bound_match_their_closed_forms():
    market = Market([Source(Uniform(5, 30))], PowerAgeCost(1))
    # A cell's midpoint has its mean virtual cost, and buying at the price p costs √(2p) in all.
    quantized = np.sqrt(2 * (2 * (5 + 25 * np.array([1, 3, 5]) / 6) - 5)).mean()
    optimal = (110**1.5 - 10**1.5) / 150
    result = quantization_loss(market, levels=3)
    assert result.loss == pytest.approx(quantized - optimal, rel=1e-6)
    assert result.relative_loss == pytest.approx(0.00577, abs=5e-6)
    assert result.bound == pytest.approx(2 * 10**-0.5 * 25 / 3, rel=1e-6)


def test_with_caps_that_bind_it_is_the_printed_sum():
    market = Market([Source(Uniform(5, 30), 0.1), Source(Exponential(0, 3, rate=1), 0.2)], PowerAgeCost(1))
    bound = quantization_loss(market, step=0.5).bound
    assert bound == pytest.approx((2 * 0.1 + (1 + np.exp(3)) * 0.2) * 0.5, rel=1e-5)


@pytest.mark.parametrize(
    ("prior", "slope"),
    [
        (Uniform(1e-5, 3e-5), 2),
        (Uniform(1e6, 1e6 + 1), 2),
        (Exponential(0, 30, rate=1), 1 + np.exp(30)),
        (Exponential(0, 1000, rate=1), np.inf),
        (Histogram([0, 1, 3], [1, 2]), 2),
        (Histogram([0, 1, 2], [1, 1.0001]), np.inf),
        (Truncated(stats.beta(3, 1), 0, 1), 4 / 3),
        (Truncated(stats.beta(2, 2), 0, 1), np.inf),
        (Truncated(stats.rv_histogram(([2, 1], [0, 1.1, 2]), density=False), 0, 2), np.inf),
    ],
)
def test_the_steepest_slope_of_the_virtual_cost(prior, slope):
    assert steepest_slope(prior) == pytest.approx(slope, rel=1e-2 if prior.low > 1e5 else 1e-5)


def test_there_is_no_bound_where_the_rate_has_none():
    result = quantization_loss(Market([Source(Exponential(0, 30, rate=1))], PowerAgeCost(1)), levels=30)
    assert result.bound == np.inf
    assert result.relative_loss == pytest.approx(0.0376, abs=5e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_loss_is_within_half_the_bound_for_regular_priors(seed):
    rng, unit = np.random.default_rng(seed), 10.0 ** (seed - 4)
    priors = [Uniform(unit, unit * rng.uniform(2, 9)), Exponential(unit / 9, 3 * unit, mean=unit)]
    sources = [
        Source(priors[rng.integers(2)], rng.choice([None, 0.3 / unit**0.5])) for _ in range(1 + seed % 3)
    ]
    market = Market(sources, LogAgeCost() if seed % 2 else PowerAgeCost(rng.uniform(0.3, 3)))
    result = quantization_loss(market, levels=int(rng.integers(1, 9)))
    assert result.relative_loss >= -1e-9
    assert result.loss <= result.bound / 2 < np.inf


def test_the_bound_holds_with_ironing():
    prior = Truncated(stats.beta(0.5, 0.5), 0.05, 0.95)
    result = quantization_loss(Market([Source(prior, 1.0)], PowerAgeCost(1)), levels=5)
    assert len(prior.ironing.levels) == 1
    assert 0 < result.loss <= result.bound < np.inf
