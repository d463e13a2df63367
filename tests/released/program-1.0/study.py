"""A user's program, written against version 1.0. Never edit it to make a test pass."""

from dataclasses import replace
from math import isclose

from rules import FixedRate, Halfway, LowestWins, Myerson, Tipping

from aoiagents import Scenario, audit, evaluate, load_run, load_scenario, load_sweep, run, solve, sweep
from aoiagents.learners import Hedge, QLearning
from mechanisms import FirstPrice, Market, Optimal, PowerAgeCost, Source, Uniform, simulate_updates


class FineHedge(Hedge):
    def __init__(self):
        super().__init__(grid=200)


# With two sources uniform on [5, 30], buying 0.2 costs 2.5 in age, and 0.2 × 65/3 in any standard auction.
AUCTION = 2.5 + 0.2 * 65 / 3
market = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1))

costs = evaluate(Scenario(market, [Optimal, Myerson, Tipping, FixedRate]))["truthful_cost"]
assert isclose(costs[1], costs[0], rel_tol=1e-6)
assert isclose(costs[2], costs[0] + 1, rel_tol=1e-2)
assert isclose(costs[3], AUCTION, rel_tol=1e-2)

result = run(Scenario(market, [LowestWins], learners=Halfway, rounds=20, solve=False))
result.save("run")
row = load_run("run").summary.iloc[0]
assert isclose(row["destination_cost"], AUCTION, rel_tol=1e-2) and row["converged"]

learners = [FineHedge(), QLearning(8, True, 0.1, patience=0.5)]
assert learners[1].patience == 0.5
assert run(Scenario(market, [Optimal], learners=learners, rounds=20)).complete

solved = solve(Scenario(market, [FirstPrice(market, 0.2)]))
assert isclose(solved.summary["destination_cost"][0], AUCTION, rel_tol=1e-2)
audit(Myerson(market), profiles=1000).assert_holds()

outcome = Optimal(market).clear([7, 12])
timeline = simulate_updates(market, outcome, [7, 12], updates=10)
assert isclose(timeline.destination_cost, market.destination_cost(outcome))

scenario = load_scenario(
    {
        "age_cost": {"kind": "power", "exponent": 1},
        "sources": [{"count": 2, "prior": {"kind": "uniform", "low": 5, "high": 30}}],
        "mechanisms": [{"kind": "rules.py:Myerson"}],
    }
)
sweep(replace(scenario, sweep={"sources.0.count": [2]}), "sweep", mode="evaluate", workers=1)
assert isclose(load_sweep("sweep").runs["truthful_cost"][0], costs[0], rel_tol=1e-6)
