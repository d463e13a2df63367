"""From 100 sources to 1,000, under every built-in mechanism. Each row is the worst of them."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.clearing import draw_profiles
from benchmarks.learning import playing
from benchmarks.measuring import Row, Work, peak_megabytes, seconds, time_ratio
from mechanisms import BUILT_IN, Exponential, Market, Mechanism, PowerAgeCost, Source

OPTIONS: dict[str, dict[str, float]] = {
    "quantized": {"levels": 8},
    "best-quantized": {"levels": 4},
    "first-price": {"rate": 0.1},
    "second-price": {"rate": 0.1},
}
WORK: dict[str, Callable[[Mechanism], Work]] = {
    "clear": lambda mechanism: partial(mechanism.clear, draw_profiles(mechanism.market, 2000)),
    "expected_cost": lambda mechanism: mechanism.expected_cost,
    "a round": partial(playing, rounds=4),
}


def market_of(size: int, priors: int, cap: float | None) -> Market:
    means = [2 + 4 * (source * priors // size) / priors for source in range(size)]
    return Market([Source(Exponential(1, 30, mean=mean), cap) for mean in means], PowerAgeCost(1))


def rows() -> Iterator[Row]:
    for shape, distinct in (("4 priors", False), ("a prior each", True)):
        pairs = [
            (
                kind,
                [
                    cls.build(market_of(n, n if distinct else 4, cap), **OPTIONS.get(kind, {}))
                    for n in (1000, 100)
                ],
            )
            for kind, cls in BUILT_IN.items()
            for cap in (None, 0.02)
            # Its cells are placed for one prior at a time against all the others, which is quadratic.
            if not (distinct and kind == "best-quantized")
        ]
        for name, prepare in WORK.items():
            times, memories = [], []
            for kind, pair in pairs:
                large, small = map(prepare, pair)
                small()  # tables are built on first use
                slow = seconds(large) > 5
                times.append((time_ratio(large, small, repeats=1 if slow else 5), kind))
                peak = peak_megabytes(large)
                memories.append((peak / peak_megabytes(small), kind, peak))
            ratio, kind = max(times)
            yield Row(f"1,000 sources to 100, {shape}, {name}: time ({kind})", ratio, 15)
            ratio, kind, peak = max(memories)
            yield Row(
                f"1,000 sources to 100, {shape}, {name}: memory ({kind})", ratio, 12, peak_megabytes=peak
            )
