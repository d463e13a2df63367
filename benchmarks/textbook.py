"""The solver's errors on textbook auctions, given `clear` alone: `python -m benchmarks.textbook`."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver import equilibrium
from benchmarks import textbook_answers as answers
from benchmarks.textbook_auctions import RATE, TOP, AllPay, PayAsBid, ThirdPrice, Tullock
from mechanisms import Exponential, Fixed, Market, Mechanism, PowerAgeCost, Prior, Source, Uniform

#: The targets: a share of the destination's cost, and of the range of reports.
COST_TARGET, REPORT_TARGET = 0.005, 0.01
#: With g(x) = x and this ceiling on the age, buying nothing costs 20, and a rate f ≥ 0.05 costs 1 / (2 f).
_MAX_AGE = 20
_BOTTOM = 5.0
_SEEDS = 5


@dataclass(frozen=True)
class Errors:
    right_cost: float
    cost: float
    #: The largest over the costs that can sell, and over those of them in the middle 90% of their prior.
    reports: float
    inner_reports: float


@dataclass(frozen=True)
class Case:
    rule: type[Mechanism]
    priors: Sequence[Prior]
    answer: Callable[[], answers.Answer]
    options: dict[str, Any] = field(default_factory=dict)

    def mechanism(self) -> Mechanism:
        sources = [Source(prior, report_range=(_BOTTOM, TOP)) for prior in self.priors]
        return self.rule(Market(sources, PowerAgeCost(1, max_age=_MAX_AGE)), **self.options)

    def errors(self, strategies: Sequence[Strategy], cost: float) -> Errors:
        answer, worst, inner = self.answer(), 0.0, 0.0
        for curve, strategy in zip(answer.curves, strategies, strict=True):
            if curve is not None:
                misses = np.abs(strategy.mean_reports - np.interp(strategy.costs, *curve)) / (TOP - _BOTTOM)
                misses *= strategy.costs <= curve[0][-1]
                is_inner = np.abs(np.cumsum(strategy.weights) - 0.5) <= 0.45
                worst, inner = max(worst, misses.max()), max(inner, misses[is_inner].max())
        age_cost = 1 / (2 * RATE * self.options.get("units", 1))
        right = answer.payments + answer.no_trade * _MAX_AGE + (1 - answer.no_trade) * age_cost
        return Errors(right, cost / right - 1, worst, inner)


def symmetric(rule: type[Mechanism], size: int, prior: Prior | None = None, **options: Any) -> Case:
    prior = prior or Uniform(5, 30)
    if rule is Tullock:
        return Case(rule, [prior] * size, partial(answers.tullock, prior, size))
    name = {PayAsBid: "pay-as-bid", AllPay: "all-pay", ThirdPrice: "third price"}[rule]
    answer = partial(answers.by_revenue_equivalence, name, prior, size, **options)
    return Case(rule, [prior] * size, answer, options)


def asymmetric(*supports: tuple[float, float]) -> Case:
    priors = [Uniform(*support) for support in supports]
    return Case(PayAsBid, priors, partial(answers.by_shooting, *zip(*supports, strict=True)))


CASES = {
    "first price, 2": symmetric(PayAsBid, 2),
    "first price, 5": symmetric(PayAsBid, 5),
    "first price, 3, exponential": symmetric(PayAsBid, 3, Exponential(5, 30, mean=5)),
    "reserve 20, 2": symmetric(PayAsBid, 2, reserve=20.0),
    "reserve 12, 4": symmetric(PayAsBid, 4, reserve=12.0),
    "all-pay, 2": symmetric(AllPay, 2),
    "all-pay, 3": symmetric(AllPay, 3),
    "all-pay, 5": symmetric(AllPay, 5),
    "all-pay, 2, exponential": symmetric(AllPay, 2, Exponential(5, 30, mean=2)),
    "all-pay with reserve 25, 2": symmetric(AllPay, 2, reserve=25.0),
    "third price, 3": symmetric(ThirdPrice, 3, Uniform(20, 30)),
    "third price, 5": symmetric(ThirdPrice, 5, Uniform(15, 30)),
    "two units, 3": symmetric(PayAsBid, 3, units=2),
    "two units, 5": symmetric(PayAsBid, 5, units=2),
    "Tullock, 2": symmetric(Tullock, 2),
    "Tullock, 3": symmetric(Tullock, 3),
    "asymmetric, 2": asymmetric((5, 30), (15, 30)),
    "asymmetric, 3": asymmetric((5, 30), (8, 30), (10, 30)),
    "unequal tops, 2": asymmetric((5, 17.5), (5, 30)),
    "a known cost, 2": Case(
        PayAsBid, [Fixed(10), Uniform(5, 30)], partial(answers.known_against_uniform, 10, 5)
    ),
}


def main() -> int:
    print(
        "| Auction, sources | Right cost | Solved | Cost error | Report error | Middle 90% | Regret | Time |"
    )
    print("|---|---|---|---|---|---|---|---|")
    missed = False
    for name, case in CASES.items():
        began = time.process_time()
        solved = [equilibrium(case.mechanism(), seed=seed) for seed in range(_SEEDS)]
        seconds = (time.process_time() - began) / _SEEDS
        each = [case.errors(found.strategies, found.assessment.destination_cost) for found in solved]
        errors = Errors(*np.abs([astuple(one) for one in each]).max(axis=0))
        cost = solved[0].assessment.destination_cost
        regret = max(found.assessment.relative_regret for found in solved)
        holds = (
            all(found.converged for found in solved)
            and errors.cost <= COST_TARGET
            and errors.reports <= REPORT_TARGET
        )
        missed |= not holds
        print(
            f"| {name}{'' if holds else ' (**missed**)'} | {errors.right_cost:.4f} "
            f"| {cost:.4f} ± {cost.error:.3f} | {errors.cost:.2%} | {errors.reports:.2%} "
            f"| {errors.inner_reports:.2%} | {regret:.1%} | {seconds:.0f} s |"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
