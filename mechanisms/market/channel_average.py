"""The time average of an age cost g on a channel, by quadrature.

With the interval x between updates, the age at a random moment is delay + x(J + U) + T. J is the number
of updates lost since the last that arrived, U is uniform on [0, 1], and T is the time in the queue,
exponential with the rate u/x. The mean of g over that age is A(f) = f (1 − ε) E[G(K/f + T) − G(T)].

The age less the delay lies n whole intervals and a share s of one from 0, with the density

    (1 − ε) [εⁿ (1 − e^(−us)) + (1 − β) Sₙ e^(−us)],   β = e^(−u),   Sₙ = (εⁿ − βⁿ) / (ε − β).

g is cut into panels on which it is smooth. Within each, one Gauss rule integrates over s and another
sums over n, so a long run of losses takes no more work than a short one.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from mechanisms.inputs.errors import InputError
from mechanisms.market.age_costs import AgeCost
from mechanisms.market.channel import Channel
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.panels import ROUNDING, Piecewise, fit_panels
from mechanisms.numerics.quadrature import gauss_rule

_NODES = 12
#: From this cost on, g is continued as an exponential, whose logarithm cannot overflow.
_HUGE = 1e100
#: The logarithms of lags, an octave apart, and off the round numbers at which g may jump.
_OCTAVES = 0.3 + math.log(2) * np.arange(-200, 200)
#: Row k, column m: the kth derivative at 1 of the mth Legendre polynomial on [0, 1].
_DERIVATIVES = np.array(
    [[math.comb(m + k, k) * math.perm(m, k) for m in range(_NODES)] for k in range(_NODES)], dtype=float
)
_MOST_BREAKS = 300
_RATES_AT_ONCE = 128


class ChannelAverage:
    """A lag is an age less the delay. `floor` and `top` are the least and the greatest value of g."""

    def __init__(self, age_cost: AgeCost, channel: Channel) -> None:
        self._age_cost = age_cost
        self._channel = channel
        self._loss_decay = -math.log(channel.loss) if channel.loss else 1e30
        self.floor, self.top = self.cost(np.array([0.0, np.inf])).tolist()
        self._last_lag = np.inf
        self.growth = 0.0
        logs = _OCTAVES
        if self.cost(np.exp(logs[-1])) >= _HUGE:
            self._find_growth()
            logs = np.append(logs[logs < math.log(self._last_lag) - 0.1], math.log(self._last_lag))
        panels = self._smooth_panels(logs)
        #: The lags at which g has a kink or a jump.
        self.breaks = np.exp(panels.breaks)
        #: The lag up to which g stays at its floor, as a deadline's does.
        self.harmless = float(self.breaks[self.cost(self.breaks * (1 - 1e-9)) == self.floor].max(initial=0))
        # Where g has shot up by a break, the density may fall steeply just past it, and yet decide the mean.
        halfway, beyond = self.cost(self.breaks * np.array([[0.5], [1.01]])) - self.floor
        past = np.outer(self.breaks[beyond > 100 * halfway], 1 + 2.0 ** -np.arange(1, 8))
        self._edges = np.union1d(np.exp(np.append(panels.edges, _OCTAVES[logs[-1] < _OCTAVES])), past)
        self._ends = self.cost(
            np.minimum([self._edges[:-1] * (1 + 1e-9), self._edges[1:] * (1 - 1e-9)], self._last_lag)
        )

    def cost(self, lag: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._age_cost(self._channel.delay + lag)

    def __call__(self, rates: Array) -> Array:
        """Shape (4, rates): the means of g − floor and of top − g, then the rounding error of each."""
        blocks = np.split(rates, np.arange(_RATES_AT_ONCE, len(rates), _RATES_AT_ONCE))
        with np.errstate(all="ignore"):
            return np.hstack([self._average(block) for block in blocks])

    def _average(self, rates: Array) -> Array:
        queue_decay = np.minimum(self._channel.exit_rate(rates) / rates, 1e60)
        owner, panel = np.nonzero(self._matters(rates, queue_decay))
        left = self._edges[panel] * rates[owner]
        right = self._edges[panel + 1] * rates[owner]
        pair, first, count, start, width = _pieces(left, right)
        owner = owner[pair]
        panel = panel[pair]
        settled, settling = _interval_weights(start, width, queue_decay[owner])
        piece, n, times = _sum_nodes(first, count)
        owner = owner[piece]
        panel = panel[piece]
        u = queue_decay[owner]

        nodes, _ = gauss_rule(_NODES)
        lags = ((n + start[piece])[:, None] + width[piece, None] * nodes) / rates[owner, None]
        costs = self.cost(np.minimum(lags, self._last_lag))
        grown = self.growth * np.maximum(lags[:, 0] - self._last_lag, 0.0)
        if grown.any():
            costs = costs * np.exp(self.growth * np.maximum(lags - self._last_lag, 0.0) - grown[:, None])
        slower = np.minimum(self._loss_decay, u)
        gap = np.abs(self._loss_decay - u) + 1e-200
        queued = (
            np.exp(grown - slower * np.maximum(n - 1, 0))
            * np.expm1(-gap * n)
            / np.expm1(-gap)
            * -np.expm1(-u)
        )
        weights = (
            np.exp(grown - self._loss_decay * n)[:, None] * settled[piece] + queued[:, None] * settling[piece]
        )

        sums = [np.einsum("ij,ij->i", weights, each) for each in (costs - self.floor, self.top - costs)]
        noise = weights.sum(axis=1) * (ROUNDING * costs[:, -1] + self._noise)
        sums += [noise * (self._ends[1, panel] > self.floor), noise * (self._ends[0, panel] < self.top)]
        return (1 - self._channel.loss) * np.array(
            [np.bincount(owner, times * each, len(rates)) for each in sums]
        )

    def _matters(self, rates: Array, queue_decay: Array) -> Indices:
        """Shape (rates, panels): whether a rough measure of the panel's part in a mean is not negligible."""
        intervals = rates[:, None] * self._edges[:-1]
        log_reached = np.maximum(
            -self._loss_decay * np.floor(intervals), -queue_decay[:, None] * np.maximum(intervals - 1, 0)
        )
        log_part = log_reached + np.log(np.diff(self._edges))
        log_part += self.growth * np.maximum(self._edges[:-1] - self._last_lag, 0)
        heights = [self._ends[1] - self.floor]
        if self.top < np.inf:
            heights.append(self.top - self._ends[0])
        log_parts = log_part + np.log(np.maximum(heights, 0.0))[:, None, :]
        return np.asarray((log_parts > log_parts.max(axis=2, keepdims=True) - 40).any(axis=0))

    def _find_growth(self) -> None:
        lags = np.append(0.0, np.exp(_OCTAVES))
        for _ in range(4):
            over = max(int((self.cost(lags) >= _HUGE).argmax()), 1)
            lags = np.linspace(lags[over - 1], lags[over], 65)
        before, last = self.cost(lags[0] * np.array([0.75, 1.0]))
        if not (lags[0] > 0 and last > 1e-10 * _HUGE and before > 0):
            raise InputError(
                f"the age cost is all but infinite from the age {self._channel.delay + lags[0]:.4g} on, "
                "which a channel cannot average; give it a max_age below that"
            )
        self._last_lag = lags[0]
        self.growth = math.log(last / before) / (0.25 * lags[0])
        self.top = np.inf

    def _smooth_panels(self, logs: Array) -> Piecewise:
        def sample(logs: Array) -> tuple[Array, Array]:
            # The ends are drawn in, so that a jump on the edge between two panels belongs to neither.
            lags = np.exp(logs + 1e-11 * (logs[:, -1:] + logs[:, :1] - 2 * logs))
            costs = self.cost(lags)
            slopes = np.ptp(costs, axis=1, keepdims=True) / (np.ptp(lags, axis=1, keepdims=True) + 1e-300)
            return costs, ROUNDING * (costs + slopes * (self._channel.delay + lags)) + self._noise

        self._noise = 1e-300
        panels = fit_panels(sample, logs, 1e-11, most=256)
        # A formula such as 1 − exp(−age) has rounding errors that do not shrink with its value.
        if 0 < panels.roughness.max() < 1e-8:
            self._noise = 8 * panels.roughness.max()
            panels = fit_panels(sample, logs, 1e-11, most=256)
        if panels.roughness.any() or len(panels.breaks) > _MOST_BREAKS:
            log = np.append(panels.edges[:-1][panels.roughness > 0], panels.breaks[_MOST_BREAKS:]).min()
            raise InputError(
                f"the age cost has too many steps or kinks, or too much noise, to average on a channel from "
                f"the age {self._channel.delay + math.exp(log):.4g} on; smooth it, or give it a lower max_age"
            )
        return panels


def _pieces(left: Array, right: Array) -> tuple[Indices, Array, Array, Array, Array]:
    """Cut spans, measured in intervals, into the end of one interval, whole ones, and the start of one more.

    A piece has the number of its span, its first n and how many it covers, and its first s and width in s.
    """
    before = np.floor(left)
    after = np.floor(right)
    one = np.ones(len(left))
    first, count, start, width = np.hstack(
        [
            [before, one, left - before, np.minimum(right, before + 1) - left],
            [before + 1, after - before - 1, 0 * one, one],
            [after, after > before, 0 * one, right - after],
        ]
    )
    kept = np.flatnonzero((count > 0) & (width > 0))
    return kept % len(left), first[kept], count[kept], start[kept], width[kept]


def _interval_weights(start: Array, width: Array, decay: Array) -> tuple[Array, Array]:
    """The weights of the Gauss nodes in ∫ g (1 − e^(−decay·s)) ds and in ∫ g e^(−decay·s) ds."""
    nodes, plain = gauss_rule(_NODES)
    # The floor spares the processor its slow path for numbers that underflow.
    exponents = np.maximum(-decay[:, None] * (start[:, None] + width[:, None] * nodes), -300)
    settled = -np.expm1(exponents) * plain
    settling = np.exp(exponents) * plain
    steep = np.flatnonzero((decay * width > 4) & (decay * start < 40))
    settling[steep] = np.exp(-decay * start)[steep, None] * _steep_weights((decay * width)[steep, None])
    settled[steep] = plain - settling[steep]
    return settled * width[:, None], settling * width[:, None]


def _steep_weights(fall: Array) -> Array:
    """The weights in ∫₀¹ g e^(−fall·s) ds, where the nodes alone would miss the exponential.

    g is expanded in Legendre polynomials, each of which is integrated by parts until it vanishes.
    """
    nodes, plain = gauss_rule(_NODES)
    degrees = np.arange(_NODES)
    powers = (1 / fall).repeat(_NODES, axis=1).cumprod(axis=1)
    signs = (-1.0) ** degrees
    at_start = ((powers * signs) @ _DERIVATIVES) * signs
    at_end = np.exp(-np.minimum(fall, 300)) * (powers @ _DERIVATIVES)
    moments = at_start - at_end
    return (moments * (2 * degrees + 1)) @ legendre.legvander(2 * nodes - 1, _NODES - 1).T * plain


def _sum_nodes(first: Array, count: Array) -> tuple[Indices, Array, Array]:
    """Nodes for sums over `count` whole numbers from `first`: each one's piece, its n and its weight."""
    counts, kind = np.unique(count, return_inverse=True)
    rules = np.array([_sum_rule(each) for each in counts.tolist()]).reshape(-1, 2, _NODES)
    offsets, weights = rules.swapaxes(0, 1)
    piece, node = np.nonzero(weights[kind])
    return piece, first[piece] + offsets[kind[piece], node], weights[kind[piece], node]


@lru_cache(maxsize=4096)
def _sum_rule(count: float) -> Array:
    """The Gauss rule for a sum over 0 to count − 1, by Golub and Welsch's method for Gram polynomials."""
    k = np.arange(_NODES)
    if count <= _NODES:
        return np.array([k, k < count], dtype=float)
    k = k[1:]
    nodes, vectors = np.linalg.eigh(np.diag(k * np.sqrt((count**2 - k**2) / (16.0 * k**2 - 4)), -1))
    return np.array([nodes + (count - 1) / 2, count * vectors[0] ** 2])
