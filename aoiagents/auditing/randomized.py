"""Tell a randomised mechanism's real violations from its lucky draws."""

from contextlib import suppress

import numpy as np

from aoiagents.auditing.evidence import confirmed_gain, noise_of
from aoiagents.auditing.oracle import Oracle, OutOfTime
from aoiagents.auditing.trials import Trials
from mechanisms import Estimate
from mechanisms.numerics.arrays import Array

_CALLS = 32
_FINALISTS = (16, 3)


def confirmed_lead(oracle: Oracle, check: str, leads: Trials, budget: int) -> tuple[Trials, Estimate] | None:
    """A lead whose gain is above 0 in the mean over the mechanism's own draws, and that mean."""
    with suppress(OutOfTime):
        for finalists in _FINALISTS:
            gains = _draws(oracle, check, leads, oracle.affordable(budget // 2, 0.2) // 2)
            means = gains.mean(axis=0)
            errors = gains.std(axis=0) / np.sqrt(len(gains))
            best = np.argsort(errors - means, kind="stable")[:finalists]
            leads = leads.take(best)
            gains = gains[:, best]
        for row in np.flatnonzero(gains.mean(axis=0) > 0):
            trial = leads.take([row])
            noise = noise_of(oracle, check, trial.sources[0], trial.costs[0])

            def sample(count: int, trial: Trials = trial) -> tuple[Trials, Array]:
                return trial.take(np.zeros(count, dtype=int)), np.ones(count)

            gain = confirmed_gain(oracle, check, sample, max(noise, np.ptp(gains[:, row])), budget // 2)
            if gain is not None:
                return trial, gain
    return None


def _draws(oracle: Oracle, check: str, trials: Trials, total: int) -> Array:
    """Shape (draws, trials): the gains beyond rounding."""
    copies = trials.take(np.tile(np.arange(len(trials)), max(1, total // (_CALLS * len(trials)))))
    gains = [np.subtract(*oracle.gains(check, copies, oracle.new_seed())) for _ in range(_CALLS)]
    return np.reshape(gains, (-1, len(trials)))
