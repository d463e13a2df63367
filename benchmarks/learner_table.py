"""`python -m benchmarks.learner_table [TABLE ...]` prints the manual's tables of learners.

Its figures follow from the seed and not from the machine. All of them take about ten minutes of one core.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

from aoiagents import Learner, Scenario, learners, run
from benchmarks.learning import uniform_market
from mechanisms import Benchmark, Exponential, Market, Naive, Optimal, PowerAgeCost, Quantized, Source

#: Those that settle early, or never learn, are given fewer rounds.
ROUNDS = {"truthful": 10, "markup": 10, "hedge": 10**6, "fictitious-play": 10**6, "regret-matching": 10**5}
ROUNDS |= {"imitate": 10**6}


def summary(scenario: Scenario, learner: Learner, rounds: int) -> list[dict]:
    return run(replace(scenario, learners=learner, rounds=rounds)).summary.to_dict("records")


def figures(row: dict) -> str:
    return f"{row['relative_regret']:.1%} | {row['cost_gap']:+.1%}".replace("-", "−")


def verdict(row: dict) -> str:
    return f"yes, from round {row['converged_round']:,.0f}" if row["converged"] else "no"


def mechanisms() -> Iterator[str]:
    market = uniform_market(2)
    scenario = Scenario(market, [Naive, Benchmark, Optimal, Quantized(market, levels=5)], replications=3)
    kinds = {kind: cls() for kind, cls in learners.BUILT_IN.items() if kind != "tabular-q"}
    for kind, learner in (kinds | {"q-learning, memory": learners.QLearning(memory=True)}).items():
        rounds = ROUNDS.get(kind, 10**7)
        for row in summary(scenario, learner, rounds):
            yield f"| {kind} | {rounds:,} | {row['mechanism']} | {verdict(row)} | {figures(row)} |"


def options() -> Iterator[str]:
    scenario = Scenario(uniform_market(2), [Naive], replications=3)
    tried = [
        (learners.QLearning(), {"grid": 96, "learning_rate": 1e-4, "exploration": 2e6}),
        (learners.RothErev(), {"grid": 96, "forgetting": 1e-3}),
    ]
    for learner, changes in tried:
        (row,) = summary(scenario, learner.with_options(**changes), 10**7)
        yield f"| {type(learner).__name__} | {changes} | {verdict(row)} | {figures(row)} |"


def bandit() -> Iterator[str]:
    exponential = Market([Source(Exponential(0, 20, mean=2))] * 3, PowerAgeCost(1))
    for market in (*map(uniform_market, (1, 2, 4)), exponential):
        (row,) = summary(Scenario(market, [Naive]), learners.Bandit(), 10**7)
        yield f"| {market.size} | {market.priors[0]} | {verdict(row)} | {figures(row)} |"


def sources() -> Iterator[str]:
    for size in (2, 5, 10, 20, 50):
        (row,) = summary(Scenario(uniform_market(size), [Naive], replications=3), learners.Hedge(), 20_000)
        yield f"| {size} | {verdict(row)} | {figures(row)} |"


if __name__ == "__main__":
    for table in (mechanisms, options, bandit, sources):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n{table.__name__}: the last columns are the verdict, the regret and the cost's gap")
            for line in table():
                print(line, flush=True)
