"""A user's program, written against version 1.1. Never edit it to make a test pass."""

from dataclasses import replace
from math import isclose, sqrt
from pathlib import Path

import numpy as np
from rules import Counting, FallingPrice, Honest, Matcher, Myopic, RandomTies

from aoiagents import (
    MarketModel,
    Scenario,
    assess,
    evaluate,
    fit_costs,
    load_run,
    load_scenario,
    parallel_env,
    run,
    source_env,
    trained_model,
)
from aoiagents.learners import Hedge, Truthful
from mechanisms import (
    Channel,
    Estimate,
    ExpectedOutcome,
    FirstPrice,
    Fixed,
    Market,
    Naive,
    Optimal,
    PostedPrice,
    PowerAgeCost,
    Source,
    Uniform,
)

# With two sources uniform on [5, 30], buying 0.2 costs 2.5 in age, and 0.2 × 65/3 in any standard auction.
AUCTION = 2.5 + 0.2 * 65 / 3
market = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1))

# Expected figures, with a delay, a ceiling on age and a budget.
free = Optimal(market).expected_outcome()
assert free.no_trade == 0 and free.cost.error == 0
assert ExpectedOutcome(free.cost, free.payments, free.mean_age, Estimate(0.0)) == free
delayed = Market(market.sources, PowerAgeCost(1), channel=Channel(delay=2))
assert isclose(Optimal(delayed).expected_cost(), free.cost + 2, rel_tol=1e-6)
halved = Optimal(market, budget=free.payments / 2).expected_cost()
assert isclose(halved, free.payments / 2 + 2 * (free.cost - free.payments), rel_tol=1e-5)
capped_age = Market(market.sources, PowerAgeCost(1, max_age=20))
table = evaluate(Scenario(capped_age, [PostedPrice(capped_age, price=17.5), RandomTies]))
assert isclose(table["no_trade"][0], 0.25) and isclose(table["truthful_cost"][1], AUCTION, rel_tol=2e-2)
assert isclose(market.valuation.demand(8), 1 / sqrt(16))

# Mechanisms that learn.
result = run(Scenario(market, [FallingPrice, Counting], learners=Truthful, rounds=30, solve=False))
assert result.recorded["value"].tolist() == [33, 32, 31, 30]
assert np.allclose(result.summary["destination_cost"], [2.5 + 0.2 * 30, free.cost], rtol=1e-3)

# A stored run goes on, and gives its learners back.
Path("market.toml").write_text("""
rounds = 100
solve = false
age_cost = { kind = "power", exponent = 1 }
mechanisms = [{ kind = "naive" }]
sources = [
    { prior = { kind = "uniform", low = 5, high = 30 }, learner = { kind = "bandit", grid = 8 } },
    { prior = { kind = "uniform", low = 5, high = 30 }, learner = { kind = "rules.py:Matcher", costly = 0 } },
]
""")
scenario = load_scenario("market.toml")
run(scenario, out="run")
run(replace(scenario, rounds=200), out="run", resume=True)
model = trained_model(load_run("run"), "naive")
bandit, matcher = model.trained()
assert model.round == 200 and matcher.last == 30 and matcher.compiled == "by hand"
assert np.allclose(bandit.chances([5, 10]).sum(axis=-1), 1) and bandit.report([5])[0] in bandit.candidates
assert bandit.learner.grid == 8

# Known costs, with a subclass of a built-in learner that only sets options.
known = Market([Source(Fixed(5), report_range=(6, 18))] * 2, PowerAgeCost(1))
duel = Scenario(known, [FirstPrice(known, 1, ties="random")], learners=[Myopic, Matcher(costly=0)], rounds=50)
assert run(replace(duel, controls=False)).summary["game"][0] == "known-costs"

# The Mesa model: steps and `advance` end in one state, and a state can be handed on.
scenario = Scenario(market, [Naive], learners=Hedge(grid=16), rounds=50)
stepped, advanced, restored = (MarketModel(scenario, "naive", seed=4) for _ in range(3))
for _ in range(20):
    stepped.step()
advanced.advance(10)
np.savez("state.npz", **advanced.state())
restored.restore(dict(np.load("state.npz")))
restored.advance(10)
assert restored.stepping_reason is None and restored.running
assert np.array_equal(stepped.last_round()["report"], restored.last_round()["report"])
assert len(stepped.datacollector.get_agent_vars_dataframe()) == 2 * 20
honest = MarketModel(scenario, agent_class=Honest)
honest.advance(5)
assert all(abs(earned) < 1e-12 for earned in honest.agents.get("earned"))

# Agents that are trained elsewhere.
env = parallel_env(scenario, mechanism="naive", rounds=3)
costs, _ = env.reset(seed=1)
while env.agents:
    costs, rewards, *_ = env.step({agent: (cost + 30) / 2 for agent, cost in costs.items()})
assert max(rewards.values()) > 0
single = source_env(scenario, "naive", source=1, grid=4, feedback="own")
single.reset(seed=1)
single.step(3)
found = assess(Scenario(market, [FirstPrice(market, 0.2)]), lambda cost: (cost + 30) / 2)
assert found.converged and isclose(found.destination_cost, AUCTION, rel_tol=1e-3)

Path("costs.csv").write_text("phone,cost\n" + "".join(f"p{k},{5 + k / 8}\n" for k in range(201)))
assert isclose(fit_costs("costs.csv", "cost").prior.quantile(0.5), 17.5, rel_tol=0.05)
