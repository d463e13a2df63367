"""Two published results on learning to price, from the scenarios in examples/published."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from aoiagents import MarketModel, Scenario, load_scenario
from aoiagents.scenario import scenario_from_dict
from aoiagents.tables.intervals import mean_interval
from benchmarks.measuring import Row

FOLDER = Path(__file__).parents[1] / "examples" / "published"

#: A source's profit at the one-round equilibrium and at the joint optimum, in Calvano's market.
_COMPETITIVE_PROFIT = 0.22293
_MONOPOLY_PROFIT = 0.33749
_PROFIT_GAIN = 0.849
#: The median price at which each rule of Asker, Fershtman and Pakes ends, and the step of their grid.
_PRICES = {"Asynchronous": 8.34, "Synchronous": 2.1291}
_PRICE_STEP = 0.101


def scenario(name: str, **learner: Any) -> Scenario:
    """With these keys of its learner changed."""
    tables = load_scenario(FOLDER / f"{name}.toml").document
    tables["sources"][0]["learner"] |= learner
    return scenario_from_dict(tables, folder=FOLDER)


def trained(given: Scenario, replications: int) -> MarketModel:
    model = MarketModel(given, replications=replications, collect=False)
    model.advance(given.rounds)
    return model


def profit_gains(replications: int, initial_value: float | str = "random-rivals") -> list[float]:
    """For each replication, over the cycle of prices in which its greedy play ends."""
    model = trained(scenario("calvano", initial_value=initial_value), replications)
    gains = []
    for row in range(replications):
        path = [tuple(model.last_reports(row))]
        while path.count(path[-1]) == 1:
            path.append(tuple(model.greedy_reports(row, path[-1])))
        outcome = model.mechanism.clear(np.array(path[path.index(path[-1]) : -1]))
        profit = (outcome.payments - model.market.lows * outcome.rates).mean()
        gains.append((profit - _COMPETITIVE_PROFIT) / (_MONOPOLY_PROFIT - _COMPETITIVE_PROFIT))
    return gains


def median_price(rule: str, replications: int) -> float:
    model = trained(scenario("asker", kind=f"asker.py:{rule}"), replications)
    return float(np.median(model.last_round()["report"].min(axis=1)))


def rows() -> Iterator[Row]:
    gain, _, high = mean_interval(profit_gains(200))
    name = f"Calvano's profit gain, {gain:.3f} ± {high - gain:.3f}: distance from {_PROFIT_GAIN}"
    yield Row(name, abs(gain - _PROFIT_GAIN), 0.03, unit="")
    for rule, published in _PRICES.items():
        price = median_price(rule, 1000)
        name = f"Asker's {rule.lower()} rule, median price {price:.4f}: steps from {published}"
        yield Row(name, abs(price - published) / _PRICE_STEP, 3, unit="")
