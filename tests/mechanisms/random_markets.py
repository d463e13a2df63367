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
#: Demand that jumps to 0 at the price 8 or near it, is finite at the price 0, or is a staircase.
LINKS = [
    (m.PowerAgeCost(1, max_age=4), None),
    (m.PowerAgeCost(1), m.Channel(service_rate=0.5)),
    (m.PowerAgeCost(1, max_age=7), m.Channel(loss=0.2, delay=1, service_rate=0.8)),
    (m.CurveAgeCost([0, 0.1, 0.3, 0.6, 0.8], [9, 7, 5, 4.1, 4.5], is_mean_age=True), None),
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
    age_cost, channel = draw(st.sampled_from([(each, None) for each in AGE_COSTS] + LINKS))
    scalable = age_cost in AGE_COSTS[:3] and channel is None
    unit = draw(st.sampled_from([1e-5, 1, 1e6])) if scalable else 1
    typical_rate = float(age_cost.demand(5 * unit))
    sources = []
    for _ in range(draw(st.integers(1, most_groups))):
        cap, prior = draw(st.sampled_from([None, None, 0.15, 0.4, 1.1])), draw(priors(unit))
        kind = draw(st.sampled_from(["support", "support", "wider", "floor", "known", "known below"]))
        report_range = {
            "support": None,
            "wider": (prior.low / 2, 1.5 * prior.high),
            "known": (unit, 13 * unit),
            "known below": (9 * unit, 13 * unit),
        }.get(kind, (0.75 * prior.low + 0.25 * prior.high, prior.high))
        if "known" in kind:
            prior = m.Fixed(draw(st.sampled_from([4, 8])) * unit)
        sources += [m.Source(prior, cap and cap * typical_rate, report_range)] * draw(st.integers(1, 2))
    return m.Market(sources, age_cost, channel=channel)


def profiles(market, size, seed=0):
    """Half of the reports lie on a coarse lattice, so that they tie and sit on the edges of cells."""
    rng = np.random.default_rng(seed)
    shares = rng.random((size, market.size))
    shares = np.where(rng.random((size, 1)) < 0.5, np.round(shares * 4) / 4, shares)
    lows, highs = market.report_lows, market.report_highs
    return np.clip(lows + shares * (highs - lows), np.maximum(lows, 1e-4 * highs), highs)


def true_costs(market, size):
    """Costs in the supports, which the ranges of reports need not hold."""
    shares = (profiles(market, size) - market.report_lows) / (market.report_highs - market.report_lows)
    return np.minimum(market.lows + shares * (market.highs - market.lows), market.highs)


def built_ins(market):
    rate = float(market.valuation.demand(market.highs.mean())) or 0.2
    wrong_belief = m.Uniform(market.lows.mean() + 0.1 * market.highs.min(), 1.2 * market.highs.max())
    reserve = (market.report_lows[0] + market.report_highs[0]) / 2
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
        "first-price with a reserve": m.FirstPrice(market, rate=rate, reserve=reserve),
        "second-price": m.SecondPrice(market, rate=rate),
        "second-price with a reserve": m.SecondPrice(market, rate=rate, reserve=reserve),
        "best-quantized": m.BestQuantized(market, levels=3),
    }
