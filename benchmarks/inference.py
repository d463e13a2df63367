"""`infer` on 100 synthetic logs of 4,000 equilibrium bids, against the truth; and its growth with the log."""

import time
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from aoiagents import infer
from benchmarks.bid_logs import PRIORS, equilibrium_bids, log_text, naive_cost, prior_of, scenario_with_log
from benchmarks.measuring import Row
from mechanisms import Benchmark, Market, Optimal, PowerAgeCost, Source

BIDS = 4000
SOURCES = (2, 3, 4, 5)
LOGS_PER_MARKET = 5
KINDS = ("naive", "optimal", "benchmark")


class Trial(NamedTuple):
    """Errors are in percent, and the worst over the mechanisms. `covered` is of the saving of `optimal`."""

    prior: str
    cost_error: float
    saving_error: float
    excess: float
    covered: bool
    passed: bool


def trials() -> Iterator[Trial]:
    for seed, (_, sources, name) in enumerate(product(range(LOGS_PER_MARKET), SOURCES, PRIORS)):
        prior = prior_of(PRIORS[name])
        market = Market([Source(prior)] * sources, PowerAgeCost(1))
        bid_at = equilibrium_bids(prior, sources)
        costs = np.array(
            [naive_cost(bid_at, sources), Optimal(market).expected_cost(), Benchmark(market).expected_cost()]
        )
        savings = 1 - costs / costs[0]
        ranks = np.random.default_rng(seed).random((BIDS // sources, sources))
        inference = infer(scenario_with_log(log_text(bid_at(ranks)), KINDS))
        summary = inference.summary
        designed = Optimal(market, belief=inference.scenario.market.priors[0])
        yield Trial(
            prior=name,
            cost_error=100 * np.abs(summary["equilibrium_cost"] / costs - 1).max(),
            saving_error=100 * np.abs(summary["saving"] - savings).max(),
            excess=100 * (designed.expected_cost() / costs[1] - 1),
            covered=summary["saving_low"][1] <= savings[1] <= summary["saving_high"][1],
            passed=all(check.passed for check in inference.checks),
        )


def accuracy_rows() -> Iterator[Row]:
    found = list(trials())
    for name in PRIORS:
        own = [trial for trial in found if trial.prior == name]
        yield Row(
            f"infer, {name}: largest error of a cost", max(each.cost_error for each in own), 1, unit="%"
        )
        yield Row(
            f"infer, {name}: largest error of a saving",
            max(each.saving_error for each in own),
            0.4,
            unit="pt",
        )
        yield Row(
            f"infer, {name}: largest excess cost of optimal", max(each.excess for each in own), 0.5, unit="%"
        )
        yield Row(
            f"infer, {name}: intervals of 20 that hold the saving",
            sum(each.covered for each in own),
            None,
            unit="",
        )
    within = sum(each.cost_error <= 1 and each.saving_error <= 0.4 and each.excess <= 0.5 for each in found)
    yield Row("infer: logs of 100 within all three bounds", within, None, unit="")
    yield Row("infer: logs of 100 that pass every check", sum(each.passed for each in found), None, unit="")
    covered = sum(each.covered for each in found)
    yield Row("infer: intervals of 100 that hold the saving", covered, 85, at_least=True, unit="")


def growth_rows() -> Iterator[Row]:
    bid_at = equilibrium_bids(prior_of(PRIORS["uniform"]), 4)
    seconds = {}
    for bids in (BIDS, 100_000, 1_000_000):
        log = log_text(bid_at(np.random.default_rng(bids).random((bids // 4, 4))))
        began = time.process_time()
        infer(scenario_with_log(log, KINDS))
        seconds[bids] = time.process_time() - began
        yield Row(f"infer on {bids:,} bids, CPU time", seconds[bids], None, unit="s")
    yield Row("infer on a million bids to 100,000", seconds[1_000_000] / seconds[100_000], 12)


def rows() -> Iterator[Row]:
    yield from growth_rows()
    yield from accuracy_rows()
