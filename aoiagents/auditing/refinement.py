"""Make a deterministic mechanism's counterexample larger, and then shorter to write."""

from contextlib import suppress
from itertools import product

import numpy as np

from aoiagents.auditing.oracle import Oracle, OutOfTime
from aoiagents.auditing.points import TestPoints, rounded
from aoiagents.auditing.trials import WITH_MISREPORT, Trials
from mechanisms.numerics.arrays import Array

_STEPS = np.geomspace(0.3, 1e-4, 10)
_TRIES = 32
#: The share of the gain that rounding the numbers must keep.
_KEPT = 0.9


def refined(oracle: Oracle, points: TestPoints, check: str, trial: Trials) -> Trials:
    """Climb from one trial by random moves of its cost, its misreport and its rivals, in shrinking steps."""
    rng = oracle.rng
    source = int(trial.sources[0])
    size = oracle.market.size
    with suppress(OutOfTime):
        for step in _STEPS:
            moves = step * rng.normal(size=(_TRIES, size + 1))
            moves *= rng.random(moves.shape) < np.append(
                np.where(np.arange(size) == source, 0.5, 1 / size), 0.5
            )
            # Some move all reports equally, which keeps a tie. The first stays where it is.
            moves[::4] = step * rng.normal(size=(len(moves[::4]), 1))
            moves[0] = 0
            profiles = trial.profiles + moves[:, :-1] * points.widths
            misreports = trial.misreports + moves[:, -1] * points.widths[source]
            tried = _trials(points, check, profiles, source, misreports)
            gains, rounding = oracle.gains(check, tried)
            trial = tried.take([np.where(gains > rounding, gains - rounding, -np.inf).argmax()])
    return shortened(oracle, points, check, trial)


def shortened(
    oracle: Oracle, points: TestPoints, check: str, trial: Trials, *, only_rivals: bool = False
) -> Trials:
    """The trial with the fewest digits that keep most of its gain.

    With `only_rivals` the source's cost and misreport stay, and the rivals keep to their supports.
    """
    source = int(trial.sources[0])
    with suppress(OutOfTime):
        wanted = _KEPT * oracle.gains(check, trial)[0]
        for digits in range(2, 13):
            costs, misreports = (
                [value] if only_rivals else _round_neighbours(value, digits)
                for value in (trial.costs[0], trial.misreports[0])
            )
            pairs = np.array(list(product(costs, misreports if check in WITH_MISREPORT else misreports[:1])))
            profiles = rounded(trial.profiles, digits).repeat(len(pairs), axis=0)
            profiles = points.as_costs(profiles) if only_rivals else profiles
            profiles[:, source] = pairs[:, 0]
            tried = _trials(points, check, profiles, source, pairs[:, 1])
            gains, rounding = oracle.gains(check, tried)
            good = (gains > rounding) & (gains >= wanted)
            if good.any():
                return tried.take([good.argmax()])
    return trial


def _round_neighbours(value: float, digits: int) -> list[float]:
    """A tie must often be missed on one side, so the next round numbers both ways are tried too."""
    unit = 10.0 ** (np.floor(np.log10(value or 1.0)) + 1 - digits)
    return rounded(value + unit * np.array([0, -1, 1]), digits).tolist()


def _trials(points: TestPoints, check: str, profiles: Array, source: int, misreports: Array) -> Trials:
    lows, highs = points.truths(check)
    truths = np.clip(profiles[:, source], lows[source], highs[source])
    misreports = np.clip(misreports, points.lows[source], points.highs[source])
    return Trials.of(points.inside(profiles), source, truths, misreports)
