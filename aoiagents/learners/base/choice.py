"""From what each report is worth to the choice of one."""

from aoiagents.learners.base.kernels import kernel, vector_kernel
from mechanisms.numerics.arrays import Array

#: With this softness only reports that differ by rounding share the choice.
GREEDY = 1e-12


@vector_kernel
def payoffs_at(cost: float, rates: Array, payments: Array, payoffs: Array) -> None:
    for k in range(len(payoffs)):
        payoffs[k] = payments[k] - cost * rates[k]


@vector_kernel
def softmax(values: Array, softness: float) -> None:
    """Turns payoffs into exponential weights, in place.

    A payoff that falls short of the best by the share `softness` of it gets 1/e of its weight. So the
    learning rate suits any unit, and every cost, however little that cost earns.
    """
    best = values[0]
    for k in range(len(values)):
        best = values[k] if values[k] > best else best
    scale = 1 / (abs(best) * softness + 1e-150)
    # e^x is (e^(x/64))^64, by Taylor's series to five digits or more. Unlike math.exp this is vectorised,
    # and two short loops keep the processor busier than one long one.
    for k in range(len(values)):
        x = (values[k] - best) * scale * (1 / 64)
        x = x if x > -1.0 else -1.0
        square = x * x
        high = (1 / 24 + x * (1 / 120)) + square * (1 / 720 + x * (1 / 5040))
        root = (1 + x) + square * (1 / 2 + x * (1 / 6)) + square * square * high
        # A hopeless report gets no chance at all: one in 10¹³ could still make an expected cost infinite.
        values[k] = root if x > -30 / 64 else 0.0
    for k in range(len(values)):
        weight = values[k]
        for _ in range(6):
            weight *= weight
        values[k] = weight


@vector_kernel
def total_of(weights: Array) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k]
    return total


@kernel
def sample(weights: Array, draw: float) -> int:
    """An index with a chance in proportion to its weight, for a draw in [0, 1)."""
    left, k, last = draw * total_of(weights), 0, len(weights) - 1
    while k + 4 <= last:  # four at a time, since each subtraction waits for the one before
        four = (weights[k] + weights[k + 1]) + (weights[k + 2] + weights[k + 3])
        if left < four:
            break
        left, k = left - four, k + 4
    while k < last and left >= weights[k]:
        left, k = left - weights[k], k + 1
    while k > 0 and weights[k] == 0:  # rounding carried it past the last report with a chance
        k -= 1
    return k


@kernel
def at_random(grid: int, draw: float) -> int:
    return min(int(draw * grid), grid - 1)
