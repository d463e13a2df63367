"""From what each report is worth to the choice of one."""

from aoiagents.plugins.compiling import vectorised
from mechanisms.numerics.arrays import Array

#: With this softness only reports that differ by rounding share the choice.
GREEDY = 1e-12

#: e^x is taken as (e^(x/64))^64, which is six squarings.
_SQUARINGS = 6
_ROOT = 2.0**-_SQUARINGS
#: A report whose weight is below e to this power gets none. One in 10¹³ could make an expected cost infinite.
_HOPELESS = -30.0
#: Smaller numbers slow the processor, and count for nothing.
_NEGLIGIBLE = 1e-250


@vectorised
def payoffs_at(cost: float, rates: Array, payments: Array, payoffs: Array) -> None:
    """Fills in `payoffs`."""
    for k in range(len(payoffs)):
        payoffs[k] = payments[k] - cost * rates[k]


@vectorised
def softmax(values: Array, softness: float) -> None:
    """Turns payoffs u into the weights exp((u − max u) / (softness × |max u|)), in place.

    The shortfall counts as a share of the best payoff. So the learning rate suits any unit, and every cost,
    however little that cost earns.
    """
    best = values[0]
    for k in range(len(values)):
        best = values[k] if values[k] > best else best
    scale = _ROOT / (abs(best) * softness + 1e-150)
    # Taylor's series gives five digits or more. Unlike math.exp it is vectorised, and two short loops keep
    # the processor busier than one long one.
    for k in range(len(values)):
        x = (values[k] - best) * scale
        x = x if x > -1.0 else -1.0
        square = x * x
        high = (1 / 24 + x * (1 / 120)) + square * (1 / 720 + x * (1 / 5040))
        root = (1 + x) + square * (1 / 2 + x * (1 / 6)) + square * square * high
        values[k] = root if x > _HOPELESS * _ROOT else 0.0
    for k in range(len(values)):
        weight = values[k]
        for _ in range(_SQUARINGS):
            weight *= weight
        values[k] = weight


def softmax_rows(payoffs: Array, softness: float) -> None:
    for k in range(len(payoffs)):
        softmax(payoffs[k], softness)


@vectorised
def add_to(totals: Array, weight: float, values: Array) -> None:
    for k in range(len(totals)):
        totals[k] += weight * values[k]


@vectorised
def fade(totals: Array, kept: float) -> None:
    """Keeps this share of each total."""
    for k in range(len(totals)):
        totals[k] = totals[k] * kept if abs(totals[k]) > _NEGLIGIBLE else 0.0


@vectorised
def total_of(weights: Array) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    return total


def sample(weights: Array, draw: float) -> int:
    """An index with a chance in proportion to its weight, for a draw in [0, 1)."""
    left = draw * total_of(weights)
    last = len(weights) - 1
    k = 0
    while k + 4 <= last:  # four at a time, since each subtraction waits for the one before
        four = (weights[k] + weights[k + 1]) + (weights[k + 2] + weights[k + 3])
        if left < four:
            break
        left -= four
        k += 4
    while k < last and left >= weights[k]:
        left -= weights[k]
        k += 1
    while k > 0 and weights[k] == 0:  # rounding carried it past the last report with a chance
        k -= 1
    return k


def at_random(grid: int, draw: float) -> int:
    return min(int(draw * grid), grid - 1)
