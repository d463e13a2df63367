"""Draws that reach the rare rounds in which all the sources are in a tail at once.

Five sources are all above a reserve that each exceeds 8% of the time in 3 rounds of a million. No ordinary
draw shows such a round, and yet its age cost may be most of the mean. So where a corner of the support, with
all costs high or all low, buys nothing or costs much, further draws are made near it:

- A search along each source's axis finds the box in which that lasts. A third of them are made in that box.
- The others are made in a ladder of ever smaller boxes, for an event of another shape.

A draw x then has the weight p(x) / Σ n_k q_k(x), where p is the true density and the sum is over all the
densities q_k from which n_k draws were made. That is the balance heuristic of Veach and Guibas. The mean is
right wherever the boxes lie, and they decide only its error.

A rare event may also lie elsewhere, as when the reports are all close together. `clustered_points` looks for
such events. What it finds widens the error, since the draws may have missed it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mechanisms.expectations.sampling import Marginal, cells_at
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: For each box of the ladder, minus the logarithm of the chance that all the sources are in it.
_DEPTHS = np.arange(4.0, 41.0, 3.0)
_SHARE_OF_FOUND_BOX = 1 / 3
#: A probe lies at most this share of a cell from its outer edge, and never on it, where rules may tie.
_NEAR_EDGE = 1e-3
#: A cluster's width is from this share of the support to all of it.
_NARROWEST_CLUSTER = 1e-3


def clustered_points(shape: tuple[int, ...], sources: int, rng: np.random.Generator) -> Array:
    """Points in [0, 1] of shape (*shape, sources), in each of which the sources form one cluster or two.

    Independent draws seldom do so. A third of the clusters lie at an end.
    """
    first, second = np.clip(rng.uniform(-0.25, 1.25, (2, *shape, 1)), 0, 1)
    share_of_second = np.maximum(rng.uniform(-0.5, 0.5, (*shape, 1)), 0)
    centres = np.where(rng.random((*shape, sources)) < share_of_second, second, first)
    widths = _NARROWEST_CLUSTER ** rng.random((*shape, 1))
    points = centres + widths * rng.uniform(-0.5, 0.5, centres.shape)
    reflected_at_zero = np.abs(points)
    return np.minimum(reflected_at_zero, 2 - reflected_at_zero)


@dataclass(frozen=True, eq=False)
class Corner:
    """The profile in which every source is at its highest value, or at its lowest.

    A cell's rank counts from the corner, where it is 0.
    """

    marginals: Sequence[Marginal]
    is_high: bool

    @property
    def sizes(self) -> Indices:
        return np.array([len(marginal.masses) for marginal in self.marginals])

    def mirrored(self, cells: Indices) -> Indices:
        """From cells of shape (..., sources) to their ranks, and back."""
        return self.sizes - 1 - cells if self.is_high else cells

    def masses(self, source: int) -> Array:
        """The chance of each rank."""
        masses = self.marginals[source].masses
        return masses[::-1] if self.is_high else masses

    def probes(self, ranks: Indices, rng: np.random.Generator) -> tuple[Indices, Array]:
        """The cells of these ranks, and positions in them next to the edge that faces the corner."""
        inward = _NEAR_EDGE * rng.uniform(0.01, 1, ranks.shape)
        return self.mirrored(ranks), 1 - inward if self.is_high else inward

    def reach(self, lasts: Callable[[Indices], np.ndarray]) -> Indices:
        """For each source, the last rank at which an event lasts while the others stay in the corner.

        `lasts` says whether it does, for each row of ranks. The search is by bisection.
        """
        groups = group_equal(self.marginals)
        firsts = np.array([members[0] for members in groups])
        inside = np.zeros(len(groups), dtype=int)
        outside = self.sizes[firsts]
        while (outside - inside > 1).any():
            middle = (inside + outside) // 2
            ranks = np.zeros((len(groups), len(self.marginals)), dtype=int)
            ranks[np.arange(len(groups)), firsts] = middle
            holds = lasts(ranks)
            inside = np.where(holds, middle, inside)
            outside = np.where(holds, outside, middle)
        reach = np.empty(len(self.marginals), dtype=int)
        for members, last in zip(groups, inside, strict=True):
            reach[members] = last
        return reach


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes at a corner. A draw picks one, and each source then keeps to it, but for a small chance.

    That chance serves events that spare one source, such as a high second-lowest report.
    """

    corner: Corner
    #: Shape (boxes,): the share of the draws that each gets.
    shares: Array
    #: Shape (boxes, sources): the last rank inside, and the true chance of a rank up to that.
    last_ranks: Indices
    masses: Array

    @classmethod
    def around(cls, corner: Corner, reach: Indices) -> Self:
        """The box that ends at `reach`, and a ladder of boxes of the same proportions."""
        tails = [np.cumsum(corner.masses(source)) for source in range(len(reach))]
        depths = np.array([-np.log(tail[last] / tail[-1]) for tail, last in zip(tails, reach, strict=True)])
        if not depths.any():  # no one source ends the event
            depths = (corner.sizes > 1).astype(float)
        wanted = np.exp(-np.outer(_DEPTHS, depths / max(depths.sum(), 1e-300)))
        ladder = np.column_stack([tail.searchsorted(wanted[:, k]) for k, tail in enumerate(tails)])
        last_ranks = np.vstack([reach, np.minimum(ladder, corner.sizes - 1)])
        masses = np.column_stack([tail[last_ranks[:, k]] for k, tail in enumerate(tails)])
        on_ladder = np.full(len(_DEPTHS), (1 - _SHARE_OF_FOUND_BOX) / len(_DEPTHS))
        return cls(corner, np.append(_SHARE_OF_FOUND_BOX, on_ladder), last_ranks, masses)

    @property
    def _escape(self) -> float:
        """The chance that a source is drawn from its whole distribution."""
        return 0.5 / len(self.corner.marginals)

    def draw(self, points: Array) -> tuple[Indices, Array]:
        """Cells and positions in them, for points of shape (..., 1 + sources). The first picks the box."""
        box, _ = cells_at(self.shares, points[..., 0])
        own = points[..., 1:]
        stays = 1 - self._escape
        from_corner = np.where(own < stays, own / stays * self.masses[box], (own - stays) / self._escape)
        ranks = np.empty(own.shape, dtype=int)
        inward = np.empty_like(own)
        for members in group_equal(self.corner.marginals):
            masses = self.corner.masses(members[0])
            ranks[..., members], inward[..., members] = cells_at(masses, from_corner[..., members])
        return self.corner.mirrored(ranks), 1 - inward if self.corner.is_high else inward

    def log_density(self, cells: Indices) -> Array:
        """For cells of shape (..., sources): the logarithm of their chance here over their true chance."""
        ranks = self.corner.mirrored(cells)
        all_outside = ranks.shape[-1] * np.log(self._escape)
        gains = np.log(self._escape * self.masses + 1 - self._escape) - np.log(self.masses * self._escape)
        by_box = np.array(
            [
                np.log(share) + all_outside + (ranks <= last_ranks) @ gain
                for share, last_ranks, gain in zip(self.shares, self.last_ranks, gains, strict=True)
            ]
        )
        largest = by_box.max(axis=0)
        return largest + np.log(np.exp(by_box - largest).sum(axis=0))
