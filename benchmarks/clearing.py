"""`optimal.clear` with payments, against a sort of its input and the paper's method, and on a channel."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from benchmarks.measuring import Row, peak_megabytes, seconds, time_ratio
from mechanisms import Channel, Exponential, Market, Optimal, PowerAgeCost, Source
from mechanisms.numerics.arrays import Array

MEANS, HIGH = (0.5, 1.0, 2.0, 4.0), 20.0
LINK = Channel(loss=0.2, delay=1, service_rate=2)


def four_exponential(cap: float | None = None, channel: Channel | None = None) -> Market:
    sources = [Source(Exponential(0, HIGH, mean=mean), cap) for mean in MEANS]
    return Market(sources, PowerAgeCost(1), channel=channel)


def draw_profiles(market: Market, size: int) -> Array:
    rng = np.random.default_rng(0)
    return np.column_stack([prior.quantile(rng.random(size)) for prior in market.priors])


def rows() -> Iterator[Row]:
    reports = draw_profiles(four_exponential(), 10**6)
    for name, cap, target in (("no caps", None, 5), ("caps that bind", 0.2, 15)):
        work = partial(Optimal(four_exponential(cap)).clear, reports)
        ratio = time_ratio(work, partial(np.argsort, reports))
        yield Row(
            f"optimal.clear, 10⁶ profiles, {name}, to argsort",
            ratio,
            target,
            peak_megabytes=peak_megabytes(work),
        )
        on_link = partial(Optimal(four_exponential(cap, LINK)).clear, reports)
        yield Row(f"optimal.clear on a channel, {name}, to none", time_ratio(on_link, work), 2)
    optimal, some = Optimal(four_exponential()), reports[:200]
    slow: list[float] = []
    theirs = seconds(lambda: slow.extend(_by_quadrature(profile) for profile in some)) / len(some)
    ours = min(seconds(partial(optimal.clear, reports)) for _ in range(3)) / len(reports)
    np.testing.assert_allclose(optimal.clear(some).payments.sum(axis=1), slow, rtol=1e-6)
    yield Row("the paper's method to optimal.clear, per profile", theirs / ours, 1000, at_least=True)


def _by_quadrature(profile: Array) -> float:
    """The winner's payment, with a root found at each node of an adaptive quadrature, in plain floats.

    It is given the point at which the winner stops winning, and skips the losers.
    """

    def score(source: int, cost: float) -> float:
        return cost + MEANS[source] * math.expm1(cost / MEANS[source])

    def rate(cost: float) -> float:
        price = score(winner, cost)
        return 1 / brentq(lambda interval: interval * interval - interval**2 / 2 - price, 1e-9, 1e10)

    scores = [score(source, cost) for source, cost in enumerate(profile.tolist())]
    winner, second = scores.index(min(scores)), sorted(scores)[1]
    report = float(profile[winner])
    last = (
        HIGH
        if score(winner, HIGH) < second
        else brentq(lambda cost: score(winner, cost) - second, report, HIGH)
    )
    return float(report * rate(report) + quad(rate, report, last)[0])
