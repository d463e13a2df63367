"""Random numbers that depend only on the seed, their purpose, the source and the replication.

So every mechanism faces the same costs, and a replication is the same alone or among others.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mechanisms.numerics.arrays import Array

_BLOCK = 128


class Purpose(IntEnum):
    COSTS = 0
    CHOICES = 1
    LEARNER = 2
    MECHANISM = 3
    ASSESSMENT = 4


@dataclass(frozen=True)
class Streams:
    seed: int
    replications: range

    def generator(
        self, purpose: Purpose, source: int = 0, replication: int | None = None
    ) -> np.random.Generator:
        """By default that of the first replication."""
        key = (int(purpose), source, self.replications[0] if replication is None else replication)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def generators(self, purpose: Purpose, source: int) -> list[np.random.Generator]:
        return [self.generator(purpose, source, replication) for replication in self.replications]

    def blocks(self, purpose: Purpose, source: int) -> Iterator[Array]:
        """Endless uniform draws in (0, 1), of shape (some rounds, replications)."""
        generators = self.generators(purpose, source)
        while True:
            yield np.maximum(
                np.column_stack([generator.random(_BLOCK) for generator in generators]), 2.0**-54
            )
