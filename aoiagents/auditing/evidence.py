"""Decide from random draws whether a mean gain is above 0, with almost no false alarms.

The test is a bet. If the gains X have a mean of at most 0 and none is below −R, then for a stake λ < 1/R
the wealth Π(1 + λX) is a non-negative supermartingale, and ever reaches 1/α with a chance of at most α
(Ville's inequality).
Unlike a t-test it is not misled by a rare, large loss that the sample has missed, and it may stop early.
"""

import math
from collections.abc import Callable

import numpy as np

from aoiagents.auditing.oracle import Oracle
from aoiagents.auditing.trials import OF_RATES, Trials
from mechanisms import Estimate
from mechanisms.numerics.arrays import Array

#: Stakes, in units of 1/R. The largest leaves room for R to be twice what was found.
_STAKES = 0.5 ** np.arange(1, 13)
#: The log of the wealth that the best stake must reach, for α = 1e-7.
_CONVINCING = float(np.log(len(_STAKES) / 1e-7))
_CALLS = 64
_RANDOMIZED_CALLS = 512
_MOST_CALLS = 16_384

#: Gives so many independent trials, and the weight of each.
Sampler = Callable[[int], tuple[Trials, Array]]


def log_wealth(gains: Array, worst_loss: float) -> float:
    """The log of the wealth from the best stake."""
    bound = max(worst_loss, -gains.min(), 1e-6 * gains.max())
    gains = gains[gains != 0]
    if gains.sum() <= 0:
        return 0.0
    return max(float(np.log1p(stake / bound * gains).sum()) for stake in _STAKES)


def noise_of(oracle: Oracle, check: str, source: int, cost: float) -> float:
    """How far one draw of a randomised mechanism can put this source's gain below the next."""
    rate, payment = oracle.noise[:, source]
    return rate if check in OF_RATES else payment + cost * rate


def confirmed_gain(
    oracle: Oracle, check: str, sample: Sampler, worst_loss: float, most: int
) -> Estimate | None:
    """The mean gain, if up to `most` fresh trials show that it is above 0."""
    calls = _RANDOMIZED_CALLS if oracle.randomized else _CALLS
    rows = max(2, oracle.affordable(2 * most) // (2 * calls))
    gain, convinced, by_call = _bet(oracle, check, sample, worst_loss, calls, rows)
    if not convinced and by_call and gain > 3 * gain.error:
        gain, convinced, _ = _bet(oracle, check, sample, worst_loss, _MOST_CALLS, 2)
    return gain if convinced else None


def _bet(
    oracle: Oracle, check: str, sample: Sampler, worst_loss: float, calls: int, rows: int
) -> tuple[Estimate, bool, bool]:
    """The mean gain, whether the bet was won, and whether each call had to count as one draw."""
    gains = np.empty((calls, rows))
    beyond_rounding = np.empty((calls, rows))
    # A draw that all rows of a call share is seen only once a call, so there must be many calls.
    first_look = 32 if oracle.randomized else math.ceil(128 / rows)
    enough = _RANDOMIZED_CALLS // 2 if oracle.randomized else 1
    for done in range(1, calls + 1):
        trials, weights = sample(rows)
        gain, rounding = oracle.gains(check, trials, oracle.new_seed())
        gains[done - 1] = weights * gain
        beyond_rounding[done - 1] = weights * (gain - rounding)
        is_power_of_two = done.bit_count() == 1
        if not is_power_of_two or done < first_look:
            continue
        by_call = oracle.randomized and (calls == _MOST_CALLS or _calls_share_draws(beyond_rounding[:done]))
        seen = _as_draws(gains[:done], by_call)
        net = _as_draws(beyond_rounding[:done], by_call)
        mean = Estimate(seen.mean(), seen.std(ddof=1) / np.sqrt(len(seen)) if np.ptp(seen) else 0.0)
        won = done >= enough and log_wealth(net, worst_loss) > _CONVINCING
        if won or mean + 2 * mean.error < 0:
            break
    return mean, won, by_call


def _as_draws(gains: Array, by_call: bool) -> Array:
    return gains.mean(axis=1) if by_call else gains.ravel()


def _calls_share_draws(gains: Array) -> bool:
    """Whether the calls' means vary more than independent rows would make them."""
    between = gains.mean(axis=1).var(ddof=1)
    within = gains.var(axis=1, ddof=1).mean() / gains.shape[1]
    return bool(between > 1.5 * within + (1e-12 * np.abs(gains).max()) ** 2)
