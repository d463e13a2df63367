"""What quantizing costs the destination, beside the bound Σ L_i F_i Δ_i on it.

L_i is the steepest slope of source i's virtual cost, Δ_i its widest cell, and F_i the most that it is ever
asked for. The paper takes the cap for F_i, which says nothing without one. No score is below `low`, so
min(cap, D(low)) serves too.

Why it holds: each rule is the cheaper one at its own scores, so a profile loses at most
Σ (φ_i(cost) − φ_i(midpoint)) · (quantized rate − optimal rate), which is within half the bound. The other
half covers the cells that straddle the end of an ironed stretch.
"""

from dataclasses import dataclass

import numpy as np

from mechanisms.inputs.errors import InputError
from mechanisms.market.cost_grids import spread_costs
from mechanisms.market.market import Market
from mechanisms.market.priors import LARGEST_VIRTUAL_COST, Prior
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.zoom import zoom_minimum
from mechanisms.optimal import Optimal
from mechanisms.quantized import Quantized


@dataclass(frozen=True)
class QuantizationLoss:
    """`loss` and `bound` are in the units of the destination's cost."""

    #: The quantized mechanism's expected cost less the optimal one's.
    loss: float
    #: The loss over the optimal cost.
    relative_loss: float
    #: Infinite if a virtual cost jumps or has a pole, or if a source with no cap may cost 0.
    bound: float


def quantization_loss(
    market: Market, *, step: float | None = None, levels: int | None = None
) -> QuantizationLoss:
    """How much more `Quantized` costs the destination than `Optimal`, and the paper's bound on that.

    market: one with independent costs.
    step, levels: the cells, as for `Quantized`. Give one of the two.

    The result has the `loss` and its `bound`, as costs per unit of time, and `relative_loss`, the loss over
    the optimal cost. The bound is infinite if a virtual cost jumps or has a pole, or if a source with no cap
    may cost 0.
    """
    if market.shock is not None:
        raise InputError(
            "the bound on the loss is for independent costs, and does not cover a shock; remove it"
        )
    quantized = Quantized(market, step=step, levels=levels)
    least = Optimal(market).expected_cost()
    loss = quantized.expected_cost() - least
    return QuantizationLoss(loss, loss / least if loss else 0.0, loss_bound(quantized))


def loss_bound(quantized: Quantized) -> float:
    market = quantized.market
    rises = {
        prior: steepest_slope(prior) * np.diff(quantized.edges(prior)).max() for prior in set(market.priors)
    }
    most = np.minimum(market.caps, market.valuation.demand(market.lows))
    return float(sum(rises[prior] * rate for prior, rate in zip(market.priors, most, strict=True) if rate))


def steepest_slope(prior: Prior) -> float:
    """The Lipschitz constant of φ, from ever shorter chords around the steepest. Infinite if it has none."""
    if prior.low == prior.high:
        return 0.0
    inner = prior.breaks[1:-1]
    if not np.allclose(prior.density(np.nextafter(inner, 0)), prior.density(inner), rtol=1e-9, atol=0):
        return np.inf
    costs = spread_costs(prior, 2049)
    if prior.virtual_cost(costs).max() >= LARGEST_VIRTUAL_COST:
        return np.inf
    at = int(np.abs(np.diff(prior.virtual_cost(costs)) / np.diff(costs)).argmax())
    slopes = []

    def flatness(trials: Array, _: Array) -> Array:
        half_width = np.ptp(trials) / 16
        left = np.clip(trials - half_width, prior.low, prior.high)
        right = np.clip(trials + half_width, prior.low, prior.high)
        chords = np.abs(prior.virtual_cost(right) - prior.virtual_cost(left)) / (right - left)
        slopes.append(float(chords.max()))
        return -chords

    before, steepest, after = costs[np.clip([[at - 1], [at], [at + 2]], 0, len(costs) - 1)]
    zoom_minimum(flatness, before, steepest, after, rounds=4)
    # Across a jump or toward a pole, chords keep getting steeper as they shorten.
    return np.inf if slopes[-1] > 1.1 * slopes[-2] else max(slopes)
