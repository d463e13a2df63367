"""Random numbers that depend only on the seed, their purpose, the source and the replication.

So every mechanism faces the same costs, and a replication is the same alone or among others. A round's
draw is SplitMix64 (Steele, Lea and Flood 2014) of a stream's key and the round's number. Such a stream
has no state to store, and gives the same numbers in NumPy and in compiled code, in any order.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from aoiagents.learners.base.kernels import kernel
from mechanisms.numerics.arrays import Array, Indices

_STEP, _FIRST, _SECOND = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


class Purpose(IntEnum):
    COSTS = 0
    CHOICES = 1
    LEARNER = 2
    MECHANISM = 3
    ASSESSMENT = 4
    FEEDBACK = 5
    ADAPTATION = 6
    SHOCK = 7


@kernel
def split_mix(key: Any, count: Any) -> Any:
    """Output number `count` of the stream `key`. Both are unsigned 64-bit numbers, or arrays of them."""
    bits = key + count * _STEP
    bits ^= bits >> np.uint64(30)
    bits *= _FIRST
    bits ^= bits >> np.uint64(27)
    bits *= _SECOND
    bits ^= bits >> np.uint64(31)
    return bits


@kernel
def uniform(key: Any, count: Any) -> Any:
    """The same as a draw strictly between 0 and 1."""
    return (np.int64(split_mix(key, count) >> np.uint64(12)) + 0.5) * 2.0**-52


@dataclass(frozen=True)
class Streams:
    seed: int
    replications: range

    def generator(
        self, purpose: Purpose, source: int = 0, replication: int | None = None
    ) -> np.random.Generator:
        """For users' code. By default that of the first replication."""
        key = (int(purpose), source, self.replications[0] if replication is None else replication)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def generators(self, purpose: Purpose, source: int = 0) -> list[np.random.Generator]:
        return [self.generator(purpose, source, replication) for replication in self.replications]

    def keys(self, purpose: Purpose, sources: int) -> Indices:
        """Shape (replications, sources)."""
        root = np.random.SeedSequence(self.seed, spawn_key=(int(purpose),)).generate_state(1, np.uint64)
        by_replication = split_mix(root, np.array(self.replications, dtype=np.uint64))
        return split_mix(by_replication[:, None], np.arange(sources, dtype=np.uint64))


def uniforms(keys: Indices, rounds: range) -> Array:
    """The draws of shape (replications, rounds, sources), for keys of shape (replications, sources)."""
    counts = np.arange(rounds.start, rounds.stop, dtype=np.uint64)
    if keys.shape[1] < len(counts):  # NumPy is slow along a short last axis
        return uniform(keys[:, :, None], counts).swapaxes(1, 2)
    return uniform(keys[:, None, :], counts[:, None])
