"""The paper's markets, and what its mechanisms cost in them. No source has a cap unless it is given one."""

from collections.abc import Callable, Iterable

import pandas as pd

from mechanisms import (
    Benchmark,
    CompleteInfo,
    Exponential,
    Market,
    Optimal,
    PowerAgeCost,
    Quantized,
    Source,
    Uniform,
)

LOW, HIGH = 5.0, 30.0
#: The paper's density takes μ as a rate, and its text as a mean.
READINGS = ("mean", "rate")


def uniform_market(
    high: float = HIGH, exponent: float = 1.0, size: int = 1, cap: float | None = None
) -> Market:
    return Market([Source(Uniform(LOW, high), cap)] * size, PowerAgeCost(exponent))


def exponential_market(high: float = HIGH, exponent: float = 1.0, cap: float | None = None) -> Market:
    return Market([Source(Exponential(0, high, rate=1), cap)], PowerAgeCost(exponent))


def many_source_market(reading: str, high: float = 20.0, sources: float = 4, mu: float = 2.0) -> Market:
    """The first source has μ = 0.5, and the others `mu`."""
    first, other = (Source(Exponential(0, high, **{reading: each})) for each in (0.5, mu))
    return Market([first] + [other] * (int(sources) - 1), PowerAgeCost(1))


def compare(
    market_at: Callable[..., Market], name: str, points: Iterable[float], step: float
) -> pd.DataFrame:
    """The four expected costs as the argument `name` of `market_at` varies. They are exact."""
    rows = []
    for point in points:
        market = market_at(**{name: point})
        mechanisms = {
            "benchmark": Benchmark(market),
            "optimal": Optimal(market),
            "quantized": Quantized(market, step=step),
            "complete-info": CompleteInfo(market),
        }
        rows.append({name: point} | {kind: float(each.expected_cost()) for kind, each in mechanisms.items()})
    return pd.DataFrame(rows)
