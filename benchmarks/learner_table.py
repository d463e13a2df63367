"""`python -m benchmarks.learner_table` prints the manual's table of learners against mechanisms."""

import numpy as np
from joblib import Parallel, delayed

from aoiagents import Learner, Scenario, run
from aoiagents.learners import BUILT_IN, QLearning
from mechanisms import Benchmark, Market, Naive, Optimal, PowerAgeCost, Quantized, Source, Uniform

ROUNDS, REPLICATIONS = 30_000, 8


def table_row(name: str, learner: Learner) -> str:
    market = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1))
    mechanisms = [Naive, Benchmark, Optimal, Quantized(market, levels=5)]
    scenario = Scenario(market, mechanisms, learners=learner, rounds=ROUNDS, replications=REPLICATIONS)
    result, cells = run(scenario), []
    for row in result.summary.to_dict("records"):
        history = result.history[result.history["mechanism"] == row["mechanism"]]
        within = (
            history.pivot(index="round", columns="replication", values="relative_regret")
            <= scenario.tolerance
        )
        settled = within[::-1].cummin()[::-1]
        rounds = settled.idxmax()[settled.iloc[-1]]
        speed = f"{len(rounds)}/{REPLICATIONS}" + (f" by {np.median(rounds):,.0f}" if len(rounds) else "")
        excess = row["excess_cost"] / row["equilibrium_cost"]
        cells.append(f"{speed}; {row['relative_regret']:.1%}; {excess:+.1%}")
    return f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    learners = {f"`{kind}`": cls() for kind, cls in BUILT_IN.items()} | {
        "`q-learning`, memory": QLearning(memory=True)
    }
    print("| Learner | `naive` | `benchmark` | `optimal` | `quantized` |\n|---|---|---|---|---|")
    for line in Parallel(n_jobs=-1, return_as="generator")(
        delayed(table_row)(*each) for each in learners.items()
    ):
        print(line, flush=True)
