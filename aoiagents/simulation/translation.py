"""Translating a mechanism into arrays, from which the compiled loop clears a round without Python.

Each place gets the quickest form that its rule allows: a table of its outcomes, or a merit rule.
"""

import math
from collections.abc import Sequence

import numpy as np

from aoiagents.learners.base import records
from aoiagents.simulation.clearing_tables import MeritTables, OutcomeTables
from aoiagents.simulation.compiled import layout
from aoiagents.simulation.compiled.layout import Clearing
from aoiagents.simulation.population import Population
from mechanisms.composite.composite import Part
from mechanisms.numerics.arrays import Array

#: Tables of so many profiles in all are quick to fill, and faster to read than a merit rule is to follow.
_SMALL_TABLE = 2**14
#: The most pairs of a rate and a payment in all tables: 128 MB.
_LARGEST_TABLE = 2**23
#: A step in Python takes about as long as clearing so many profiles in one array.
_PROFILES_TO_A_STEP = 500


class Translation:
    """`clearing` is None if the rounds must be stepped, and then `obstacle` says why.

    `rounds` is how many it is expected to serve, which decides whether a large table is worth filling.
    """

    def __init__(self, parts: Sequence[Part], population: Population, rounds: int) -> None:
        self._parts = parts
        self._population = population
        self._uses_costs = bool(parts[0].mechanism.needs_true_costs)
        self._rules = [part.mechanism.fast_paths.merit_rules() for part in parts]
        self._merit_tables = MeritTables()
        self.obstacle = self._find_obstacle(rounds)
        self.clearing = None if self.obstacle else self._translate()

    def offers(self, costs: Array, reports: Array, rounds: int) -> np.ndarray:
        """Shape (replications, rounds, bidders), filled for those whose offers follow from no grid."""
        assert self.clearing is not None
        inputs = costs if self._uses_costs else reports
        return self._merit_tables.offers_off_grid(self.clearing.bidders, inputs, rounds)

    def _find_obstacle(self, rounds: int) -> str:
        """Why the places that have no merit rule cannot be tabulated, or nothing."""
        parts = [part for part, rules in zip(self._parts, self._rules, strict=True) if not rules]
        if not parts:
            return ""
        for part in parts:
            if obstacle := self._obstacle_to_table(part):
                return obstacle
        name = type(parts[0].mechanism).__name__
        if sum(self._profiles(part) * len(part.sources) for part in parts) > _LARGEST_TABLE:
            return f"the learners' grids make too many profiles of reports to tabulate {name}"
        profiles = sum(map(self._profiles, parts))
        effort = profiles * parts[0].mechanism.fast_paths.clearing_effort()
        if profiles > _SMALL_TABLE and effort > _PROFILES_TO_A_STEP * rounds * len(parts):
            return f"tabulating {name} for {profiles:,} profiles would take longer than {rounds:,} rounds do"
        return ""

    def _obstacle_to_table(self, part: Part) -> str:
        name = type(part.mechanism).__name__
        if part.mechanism.randomized:
            return f"{name} is randomised"
        if part.mechanism.needs_true_costs:
            return f"{name} takes the true costs, which lie on no grid"
        if np.isin(self._population.sources["rule"][part.sources], (records.FORMULA, records.IMITATE)).any():
            return f"{name} can be tabulated only for reports on a grid, and some learners have none"
        return ""

    def _profiles(self, part: Part) -> int:
        return math.prod(self._population.sources["grid"][part.sources].tolist())

    def _has_small_table(self, part: Part) -> bool:
        return not self._obstacle_to_table(part) and self._profiles(part) * len(self._parts) <= _SMALL_TABLE

    def _translate(self) -> Clearing:
        population = self._population
        places, bidders = self._places_and_bidders()
        outcome_tables = OutcomeTables()
        for part, rules, place in zip(self._parts, self._rules, places, strict=True):
            own_bidders = bidders[place["first_bidder"] : place["end_bidder"]]
            grids = [population.grid(source) for source in part.sources]
            if not rules or self._has_small_table(part):
                place["method"] = layout.TABLE
                outcome_tables.add(part.mechanism, grids, own_bidders)
                continue
            place["method"] = layout.LOWEST_REPORT if rules[0].winner_takes_all else layout.MERIT_ORDER
            place["random_ties"] = rules[0].random_ties
            if self._uses_costs:
                grids = [np.empty(0)] * len(grids)
            self._merit_tables.add(rules, grids, own_bidders, int(place["first_bidder"]))
        by_source = np.argsort(bidders["source"], kind="stable")
        return Clearing(
            is_given=False,
            uses_costs=self._uses_costs,
            places=places,
            bidders=bidders,
            by_source=by_source,
            source_starts=bidders["source"][by_source].searchsorted(np.arange(population.market.size + 1)),
            table=outcome_tables.outcomes.joined(),
            strides=outcome_tables.strides.joined(),
            offers=self._merit_tables.offers.joined(),
            payment_tables=self._merit_tables.payment_tables(),
        )

    def _places_and_bidders(self) -> tuple[np.ndarray, np.ndarray]:
        """Their records, with all that does not depend on the rule."""
        parts = self._parts
        sizes = np.array([len(part.sources) for part in parts])
        places = np.zeros(len(parts), layout.PLACE)
        places["end_bidder"] = sizes.cumsum()
        places["first_bidder"] = places["end_bidder"] - sizes
        bidders = np.zeros(sizes.sum(), layout.BIDDER)
        bidders["source"] = np.concatenate([part.sources for part in parts])
        bidders["place"] = np.arange(len(parts)).repeat(sizes)
        bidders["grid"] = self._population.sources["grid"][bidders["source"]]
        bidders["cap"] = np.concatenate([part.mechanism.market.caps for part in parts])
        return places, bidders
