"""What each report earns against rivals that pick evenly among their own candidates."""

import itertools
import math

import numpy as np

from aoiagents.equilibrium.strategy import PURE_NODES, cost_nodes
from aoiagents.learners.base.starting import first_candidates
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.guard import guarded
from aoiagents.scenario import Scenario
from aoiagents.simulation.costs import Costs
from mechanisms import Mechanism
from mechanisms.numerics.arrays import Array

#: All profiles of the rivals' reports count, or else a sample of so many.
_MOST_PROFILES = 4096
_PROFILES_AT_ONCE = 256


class RandomRivals:
    """In the market as it is written, with every source present."""

    def __init__(self, scenario: Scenario, mechanism: Mechanism, streams: Streams) -> None:
        self._market = scenario.market
        self._mechanism = guarded(mechanism)
        self._streams = streams
        self._grids = [
            first_candidates(each, mechanism.market, k) for k, each in enumerate(scenario.learners)
        ]
        self._kept = Costs(scenario.market, streams, kept=scenario.costs == "kept").constant
        self._means: dict[int, tuple[Array, Array]] = {}

    def payoffs(self, source: int, row: int) -> Array:
        """Of each of its candidates, at its known or kept cost, or else at its mean cost."""
        if source not in self._means:
            self._means[source] = self._mean_outcome(source)
        rates, payments = self._means[source]
        if self._kept is not None:
            return payments - self._kept[row, 0, source] * rates
        costs, weights = cost_nodes(self._market.priors[source], 1, PURE_NODES)
        return payments - (weights @ costs) * rates

    def _mean_outcome(self, source: int) -> tuple[Array, Array]:
        rng = self._streams.generator(Purpose.ASSESSMENT, source, 0)
        mechanism = self._mechanism.fast_paths.deterministic_equivalent() or self._mechanism
        mechanism.rng = rng
        own = self._grids[source]
        grids = [own[:1] if k == source else grid for k, grid in enumerate(self._grids)]
        count = math.prod(map(len, grids))
        if count <= _MOST_PROFILES:
            repeats = _MOST_PROFILES // count if mechanism.randomized else 1
            profiles = np.array(list(itertools.product(*grids)) * repeats)
        else:
            profiles = np.column_stack([rng.choice(grid, _MOST_PROFILES) for grid in grids])
        deviations = mechanism.fast_paths.deviations(np.array([source]), own[None])
        rates = np.zeros(len(own))
        payments = np.zeros(len(own))
        for start in range(0, len(profiles), _PROFILES_AT_ONCE):
            outcome = deviations(profiles[start : start + _PROFILES_AT_ONCE])
            rates += outcome.rates[0].sum(axis=0)
            payments += outcome.payments[0].sum(axis=0)
        return rates / len(profiles), payments / len(profiles)
