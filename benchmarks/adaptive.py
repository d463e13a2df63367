"""`python -m benchmarks.adaptive` prints how much more `learned-optimal` costs than `optimal`."""

import numpy as np

from aoiagents.plugins.adaptive_rule import truthful_rounds
from mechanisms import (
    Exponential,
    Histogram,
    LearnedOptimal,
    Market,
    Mechanism,
    Optimal,
    PowerAgeCost,
    Source,
    Uniform,
)
from mechanisms.expectations.sampling import draw_costs, sobol, weighted_mean

ROUNDS, SEEDS = (100, 1_000, 10_000), 20
UNIFORM, TWO_HUMPS = Uniform(5, 30), Histogram([1, 5, 8, 10, 30], [0.3, 0.1, 0.3, 0.3])
MARKETS = {
    "2 uniform on [5, 30]": [Source(UNIFORM)] * 2,
    "4 uniform, `max_rate` 0.07": [Source(UNIFORM, 0.07)] * 4,
    "2 exponential on [0, 30], mean 1": [Source(Exponential(0, 30, mean=1))] * 2,
    "the same, `max_rate` 0.5": [Source(Exponential(0, 30, mean=1), 0.5)] * 2,
    "2 irregular, as in the example `irregular`": [Source(TWO_HUMPS)] * 2,
    "2 irregular: 90% on [5, 6] or [25, 30], the rest between": [Source(Histogram([5, 6, 25, 30], [9, 2, 9]))]
    * 2,
    "asymmetric: uniform on [5, 30] and on [2, 15]": [Source(UNIFORM), Source(Uniform(2, 15))],
}


def excess_costs(market: Market, evidence: str) -> list[float]:
    """The mean over the seeds, after each number of rounds, as a share of the optimal cost."""
    optimal = Optimal(market)
    costs, weights = draw_costs(market, sobol(2**13, market.size, np.random.default_rng(0)))
    virtual_costs = np.column_stack(
        [prior.virtual_cost(own) for prior, own in zip(market.priors, costs.T, strict=True)]
    )

    def cost(mechanism: Mechanism) -> float:
        """Exact for "own". Otherwise by Myerson's lemma, on draws that the optimal mechanism shares."""
        if evidence == "own":
            return mechanism.expected_cost()
        rates = mechanism.clear(costs).rates
        totals = market.valuation.at_rate(rates.sum(axis=1)) + (rates * virtual_costs).sum(axis=1)
        return weighted_mean(totals, weights.prod(axis=1))

    found = np.empty((SEEDS, len(ROUNDS)))
    for seed, column in np.ndindex(found.shape):
        mechanism = LearnedOptimal(market, "own" if evidence == "own" else "others")
        reports = truthful_rounds(market, ROUNDS[column], np.random.default_rng(seed))[1]
        mechanism.learn(reports, mechanism.clear(reports))
        found[seed, column] = cost(mechanism)
    return ((found.mean(axis=0) - cost(optimal)) / optimal.expected_cost()).tolist()


if __name__ == "__main__":
    heads = [f"{evidence}, {rounds:,}" for evidence in ("others", "own") for rounds in ROUNDS]
    print(f"| Sources | {' | '.join(heads)} |\n{'|---' * (len(heads) + 1)}|")
    for name, sources in MARKETS.items():
        market = Market(sources, PowerAgeCost(1))
        shares = excess_costs(market, "others") + excess_costs(market, "own")
        print(f"| {name} | {' | '.join(f'{share:.2%}' for share in shares)} |", flush=True)
