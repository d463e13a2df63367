"""What each mechanism saves against the present one, with a 95% interval.

The log is split into two halves at random, many times, and everything is estimated again on each half.
With S the saving from the whole log, and S′ and S″ those from two halves:

- (S′ − S″)/2 varies as much as S does, which gives the standard error.
- A mechanism that is designed for an estimated prior exploits its noise, and looks too good on it. Half the
  data doubles that bias, so (S′ + S″)/2 − S measures it, and it is taken off.

The interval is then stretched to cover the saving with less smoothing and, where the log only bounds some
costs, with those near either bound.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from aoiagents.inference.estimates import CostEstimate
from aoiagents.inference.estimator import Estimator
from aoiagents.inference.lineups import halves
from aoiagents.inference.study import Study
from aoiagents.plugins.adaptive_rule import as_it_stands
from aoiagents.scenario.truthful_costs import expected_truthful_cost
from aoiagents.solver.search import search
from aoiagents.solver.stopping import StoppingRule
from mechanisms import AdaptiveMechanism, Mechanism
from mechanisms.numerics.arrays import Array

SPLITS = 12
#: For a mechanism that is solved through `clear`. Student's t widens its interval to match.
SLOW_SPLITS = 5
#: The solver's grid on a half, where it has formulas and where it has not.
_QUICK_GRID = 128
_SLOW_GRID = 64
#: Costs that differ by less than this share are equal to within the solver's grids.
_LEAST_ERROR = 2e-5


class Saving(NamedTuple):
    """Shares of the cost that it is compared with."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Costs:
    """One mechanism's equilibrium cost on several estimates of the priors.

    whole, error: on that from the whole log, as `solve` gives it, and its numerical error.
    halves: shape (splits, 2).
    variants: with less smoothing, and with any costs that are only bounded near either bound.
    """

    whole: float
    error: float
    halves: Array
    variants: Array


def resampled_costs(
    study: Study,
    estimator: Estimator,
    solved: pd.DataFrame,
    rng: np.random.Generator,
    progress: Callable[[int, int], None],
) -> list[Costs]:
    """`solved` is the summary of `solve` on the inferred scenario."""
    is_truthful = (solved["destination_cost"] == solved["truthful_cost"]).tolist()
    is_slow = [_is_slow(*each) for each in zip(study.stand_in.mechanisms, is_truthful, strict=True)]
    splits = [SLOW_SPLITS if slow or is_slow[study.under] else SPLITS for slow in is_slow]

    def costs_on(estimates: Sequence[CostEstimate], chosen: Sequence[int]) -> Array:
        sources = estimator.sources(estimates)
        costs = np.full(len(splits), np.nan)
        for number in chosen:
            mechanism = study.judged(number, sources)
            costs[number] = _equilibrium_cost(study, mechanism, is_truthful[number], is_slow[number])
        return costs

    everyone = range(len(splits))
    # The quicker search is used on the whole log too, and only its changes count.
    fine = solved["destination_cost"].to_numpy()
    coarse = costs_on(estimator.whole, everyone)
    offsets = fine / coarse
    # Where nothing is sampled, two grids show the solver's error more closely than its own bound.
    errors = np.abs(fine - coarse)
    errors = np.where(solved["exact"] & ~np.array(is_truthful), errors, solved["destination_cost_error"])
    variants = [estimator.estimate(estimator.lineups, [each.less_smoothed() for each in estimator.whole])]
    if any(estimate.bounds for estimate in estimator.whole):
        variants += [[estimate.at_bounds(upper) for estimate in estimator.whole] for upper in (False, True)]
    in_variants = np.array([costs_on(estimates, everyone) for estimates in variants])
    in_halves = []
    for split in range(max(splits)):
        progress(split, max(splits))
        chosen = [number for number in everyone if split < splits[number]]
        pair = [
            estimator.estimate(half, estimator.whole, share=0.5) for half in halves(estimator.lineups, rng)
        ]
        in_halves.append([costs_on(estimates, chosen) for estimates in pair])
    return [
        Costs(
            whole=fine[number],
            error=errors[number],
            halves=offsets[number] * np.array(in_halves)[: splits[number], :, number],
            variants=offsets[number] * in_variants[:, number],
        )
        for number in everyone
    ]


def saving(new: Costs, present: Costs) -> Saving:
    """1 − new/present. It is NaN if the present cost is infinite."""
    if not np.isfinite(present.whole):
        return Saving(np.nan, np.nan, np.nan)
    whole = 1 - new.whole / present.whole
    if new is present or not np.isfinite(whole):
        return Saving(whole, whole, whole)
    splits = min(len(new.halves), len(present.halves))
    in_halves = 1 - new.halves[:splits] / present.halves[:splits]
    in_variants = 1 - new.variants / present.variants
    if not (np.isfinite(in_halves).all() and np.isfinite(in_variants).all()):
        return Saving(whole, -np.inf, 1.0)

    variance = np.mean((np.diff(in_halves) / 2) ** 2)
    solver_error = max(np.hypot(new.error, present.error) / present.whole, _LEAST_ERROR)
    biases = in_halves.mean(axis=1) - whole
    variance += biases.var(ddof=1) / splits + solver_error**2
    value = whole - biases.mean()
    margin = stdtrit(splits, 0.975) * np.sqrt(variance)
    shifts = np.append(in_variants - whole, 0.0)
    return Saving(value, value + shifts.min() - margin, min(value + shifts.max() + margin, 1.0))


def _is_slow(mechanism: Mechanism, is_truthful: bool) -> bool:
    if isinstance(mechanism, AdaptiveMechanism):
        return True
    return not mechanism.fast_paths.has_formulas and (not is_truthful or mechanism.one_profile_at_a_time)


def _equilibrium_cost(study: Study, given: Mechanism, is_truthful: bool, is_slow: bool) -> float:
    seed = study.stand_in.seed
    mechanism, _ = as_it_stands(given, study.stand_in.rounds, seed)
    if is_truthful:
        return float(expected_truthful_cost(mechanism, seed))
    found = search(mechanism, StoppingRule(None), seed=seed, grid=_SLOW_GRID if is_slow else _QUICK_GRID)
    return float(found.assessment.destination_cost)
