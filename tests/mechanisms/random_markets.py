"""Random markets and profiles, with ties, unequal caps, irregular priors and any unit of cost."""

import numpy as np
from hypothesis import strategies as st

import mechanisms as m

AGE_COSTS = [
    m.PowerAgeCost(0.5),
    m.PowerAgeCost(1),
    m.PowerAgeCost(2.5),
    m.ExponentialAgeCost(0.2),
    m.LogAgeCost(),
]


@st.composite
def priors(draw, unit):
    low = draw(st.sampled_from([0, 0.5, 2, 5])) * unit
    high = low + draw(st.sampled_from([1, 4, 10, 25])) * unit
    kind = draw(st.sampled_from(["uniform", "exponential", "histogram"]))
    if kind == "uniform":
        return m.Uniform(low, high)
    if kind == "exponential":
        return m.Exponential(low, high, mean=(high - low) / draw(st.sampled_from([0.5, 3, 12])))
    weights = draw(st.lists(st.sampled_from([0, 1, 2, 9]), min_size=2, max_size=5).filter(any))
    return m.Histogram(np.linspace(low, high, len(weights) + 1), weights)


@st.composite
def markets(draw, most_groups=3):
    age_cost = draw(st.sampled_from(AGE_COSTS))
    unit = draw(st.sampled_from([1e-5, 1, 1e6])) if isinstance(age_cost, m.PowerAgeCost) else 1
    typical_rate = float(age_cost.demand(5 * unit))
    sources = []
    for _ in range(draw(st.integers(1, most_groups))):
        cap = draw(st.sampled_from([None, None, 0.15, 0.4, 1.1]))
        sources += [m.Source(draw(priors(unit)), cap and cap * typical_rate)] * draw(st.integers(1, 2))
    return m.Market(sources, age_cost)


def profiles(market, size, seed=0):
    """Half of the reports lie on a coarse lattice, so that they tie and sit on the edges of cells."""
    rng = np.random.default_rng(seed)
    shares = rng.random((size, market.size))
    shares = np.where(rng.random((size, 1)) < 0.5, np.round(shares * 4) / 4, shares)
    reports = market.lows + shares * (market.highs - market.lows)
    return np.clip(reports, np.maximum(market.lows, 1e-4 * market.highs), market.highs)


def built_ins(market):
    rate = float(market.valuation.demand(market.highs.mean()))
    wrong_belief = m.Uniform(market.lows.mean() + 0.1 * market.highs.min(), 1.2 * market.highs.max())
    return {
        "naive": m.Naive(market),
        "benchmark": m.Benchmark(market),
        "optimal": m.Optimal(market),
        "optimal for a wrong belief": m.Optimal(market, belief=wrong_belief),
        "quantized": m.Quantized(market, levels=4),
        "quantized by step": m.Quantized(market, step=market.highs.max() / 6),
        "vcg": m.VCG(market),
        "posted-price": m.PostedPrice(market),
        "first-price": m.FirstPrice(market, rate=rate),
        "best-quantized": m.BestQuantized(market, levels=3),
    }
