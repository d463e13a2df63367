"""Finding the sources that can share one computation."""

from collections.abc import Hashable, Iterable

import numpy as np

from mechanisms.numerics.arrays import Indices


def group_equal(keys: Iterable[Hashable]) -> list[Indices]:
    """The positions of each distinct key, in order of first appearance."""
    groups: dict[Hashable, list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key, []).append(position)
    return [np.array(members) for members in groups.values()]
