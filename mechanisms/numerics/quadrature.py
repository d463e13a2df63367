"""Adaptive quadrature of many integrals at once, for integrands with kinks and jumps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from mechanisms.numerics.arrays import Array, Indices

# A 7-point Lobatto rule sees both ends of a panel, so no jump hides there. The ends are drawn in a
# little, so that a jump on the edge between two panels costs no refinement.
# From NumPy 2.5 on, real roots come as complex numbers.
_LOBATTO = np.concatenate([[-1.0], legendre.legroots(legendre.legder([0] * 6 + [1])).real, [1.0]])
_WEIGHTS = 1 / (42 * legendre.legval(_LOBATTO, [0] * 6 + [1]) ** 2)
_EXACT_NODES = (_LOBATTO + 1) / 2
_NODES = np.clip(_EXACT_NODES, 1e-11, 1 - 1e-11)
# From the values of a polynomial at the nodes to its slopes there, on [0, 1].
_SLOPES = legendre.legval(_LOBATTO, legendre.legder(np.linalg.inv(legendre.legvander(_LOBATTO, 6)), scl=2))
# Uneven, so that evenly spaced jumps cannot cancel between a panel and its parts.
_CUTS = np.array([0.0, 0.22, 0.49, 0.77, 1.0])
_PARTS = len(_CUTS) - 1
_DEEPEST = 24
# A kink or a jump spoils one part of a panel; rounding noise spoils them all, however small they get.
_MOST_NOISY_SPLITS = 5


@dataclass(frozen=True)
class Panels:
    """Intervals on each of which the rule has converged, in no particular order."""

    left: Array
    owner: Indices
    value: Array


@cache
def gauss_rule(size: int) -> tuple[Array, Array]:
    """The Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


def lobatto(function: Callable[[Array], Array], left: Array, right: Array) -> Array:
    """One application of the rule to each interval. `function` gets an extra last axis of nodes."""
    width = right - left
    return (function(left[..., None] + width[..., None] * _NODES) @ _WEIGHTS) * width


def refine(
    function: Callable[[Array, Indices], Array], left: Array, right: Array, owner: Indices, accuracy: float
) -> Panels:
    """Split the panels until each is right to `accuracy` times the integral that it belongs to.

    `owner[k]` numbers the integral that panel k is part of. `function(x, owner)` gets x of shape
    (panels, nodes), and one owner for each row.
    """

    def apply(left: Array, right: Array, owner: Indices) -> Array:
        return lobatto(lambda x: function(x, owner), left, right)

    return _subdivide(apply, left, right, owner, accuracy)


def _subdivide(
    apply: Callable[[Array, Array, Indices], Array],
    left: Array,
    right: Array,
    owner: Indices,
    accuracy: float,
) -> Panels:
    value = apply(left, right, owner)
    allowed = accuracy * np.bincount(owner, np.abs(value))
    noisy = np.zeros(len(left), dtype=int)
    done = []
    for depth in range(_DEEPEST):
        cuts = left[:, None] + (right - left)[:, None] * _CUTS
        cuts[:, -1] = right
        left = cuts[:, :-1].ravel()
        right = cuts[:, 1:].ravel()
        owner = owner.repeat(_PARTS)
        parts = apply(left, right, owner)
        failed = np.abs(parts.reshape(-1, _PARTS).sum(axis=1) - value) > allowed[owner[::_PARTS]]
        if depth:
            noisy = noisy + (failed.reshape(-1, _PARTS).sum(axis=1) > 2).repeat(_PARTS)
        again = (failed & (noisy < _MOST_NOISY_SPLITS) & (depth < _DEEPEST - 1)).repeat(_PARTS)
        done.append((left[~again], owner[~again], parts[~again]))
        if not again.any():
            break
        left = left[again]
        right = right[again]
        owner = owner[again]
        value = parts[again]
        noisy = noisy.repeat(_PARTS)[again]
    return Panels(*(np.concatenate(column) for column in zip(*done, strict=True)))


def integrate(function: Callable[[Array], Array], edges: Array, accuracy: float = 1e-10) -> float:
    """The integral from the least edge to the greatest. `function` gets a flat array."""
    edges = np.unique(edges)
    if len(edges) < 2:
        return 0.0
    owner = np.zeros(len(edges) - 1, dtype=int)
    panels = refine(lambda x, _: function(x.ravel()).reshape(x.shape), edges[:-1], edges[1:], owner, accuracy)
    return float(panels.value.sum())


def integrate_over_scales(function: Callable[[Array], Array], edges: Array, accuracy: float = 1e-10) -> float:
    """`integrate` between positive edges, for a range that may span many orders of magnitude."""
    logs = np.log(edges)
    logs = np.append(thinned(logs, 128), np.linspace(logs.min(), logs.max(), 17))
    return integrate(lambda log: function(np.exp(log)) * np.exp(log), logs, accuracy)


def integrate_against(
    parts: Callable[[Array, Array], tuple[Array, Array]], edges: Array, accuracy: float = 1e-10
) -> float:
    """The Stieltjes integral ∫ u dv between edges from 0 up, with no need for the derivative of v.

    `parts(inner, nodes)` gives u at the first and v at the second, both of shape (panels, nodes), and may add
    leading axes, which are summed. `inner` keeps off a panel's ends, where u may jump. `nodes` includes them,
    so that no change of v is lost.
    """
    edges = np.unique(edges)
    if len(edges) < 2:
        return 0.0
    start = edges[0] or edges[1]
    scales = np.geomspace(start, edges[-1], 2 + int((np.log2(edges[-1]) - np.log2(start)) / 2))
    edges = np.union1d(edges, np.clip(scales, start, edges[-1]))

    def apply(left: Array, right: Array, _: Indices) -> Array:
        inner, nodes = (left[:, None] + (right - left)[:, None] * shares for shares in (_NODES, _EXACT_NODES))
        nodes[:, -1] = right
        values, levels = parts(inner, np.minimum(nodes, right[:, None]))
        terms = (values * ((levels - levels[..., :1]) @ _SLOPES)) @ _WEIGHTS
        return terms.reshape(-1, len(left)).sum(axis=0)

    owner = np.zeros(len(edges) - 1, dtype=int)
    return float(_subdivide(apply, edges[:-1], edges[1:], owner, accuracy).value.sum())


def thinned(points: Array, most: int) -> Array:
    """The distinct points in order, or `most` of them, both ends included, if there are more."""
    points = np.unique(points)
    if len(points) <= most:
        return points
    return points[np.linspace(0, len(points) - 1, most).round().astype(int)]
