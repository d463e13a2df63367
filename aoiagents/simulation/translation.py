"""Translating a mechanism into arrays, from which the compiled loop clears a round without Python.

Each place gets the quickest form that its rule allows: a table of its outcomes, a merit rule, or a user's
compiled `clear`.
"""

import math
from collections.abc import Sequence

import numpy as np

from aoiagents.learners.base import records
from aoiagents.plugins.compiled_rule import CompiledRule
from aoiagents.plugins.guard import guard_for, has_compiled_clear
from aoiagents.plugins.rule_lines import is_ours
from aoiagents.simulation.clearing_tables import MeritTables, OutcomeTables, Pool, Reporter
from aoiagents.simulation.compiled import layout
from aoiagents.simulation.compiled.layout import Clearing
from aoiagents.simulation.population import Population
from mechanisms.base.merit_rule import MeritRule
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
        self._rounds = rounds
        self._uses_costs = bool(parts[0].mechanism.needs_true_costs)
        self._rules = [part.mechanism.fast_paths.merit_rules() for part in parts]
        self._merit_tables = MeritTables()
        #: By their numbers, the places that call a user's compiled `clear`.
        self.compiled_rules: dict[int, CompiledRule] = {}
        self.obstacle = self._find_obstacle()
        self.clearing = None if self.obstacle else self._translate()

    def offers(self, costs: Array, reports: Array, rounds: int) -> np.ndarray:
        """Shape (replications, rounds, bidders), filled for those whose reports are known beforehand."""
        assert self.clearing is not None
        inputs = costs if self._uses_costs else reports
        return self._merit_tables.offers_off_grid(self.clearing.bidders, inputs, rounds)

    def _find_obstacle(self) -> str:
        """Why the places with neither a merit rule nor a compiled one cannot be tabulated, or nothing."""
        parts = [part for part, rules in zip(self._parts, self._rules, strict=True) if not rules]
        parts = [part for part in parts if not has_compiled_clear(part.mechanism)]
        if not parts:
            return ""
        reasons = filter(None, map(self._obstacle_to_table, parts))
        reason = next(reasons, "") or self._obstacle_in_size(parts)
        if reason and not is_ours(type(parts[0].mechanism).clear):
            return f"{reason}; set `compiled = True` on that class to lift this"
        return reason

    def _obstacle_to_table(self, part: Part) -> str:
        name = type(part.mechanism).__name__
        if part.mechanism.randomized:
            return f"{name} is randomised"
        if part.mechanism.needs_true_costs:
            return f"{name} takes the true costs, which lie on no grid"
        if (self._population.formula_sources | self._population.free_sources)[part.sources].any():
            return f"{name} can be tabulated only for reports on a grid, and some learners have none"
        return ""

    def _obstacle_in_size(self, parts: Sequence[Part]) -> str:
        name = type(parts[0].mechanism).__name__
        if sum(self._profiles(part) * len(part.sources) for part in parts) > _LARGEST_TABLE:
            return f"the learners' grids make too many profiles of reports to tabulate {name}"
        profiles = sum(map(self._profiles, parts))
        effort = profiles * parts[0].mechanism.fast_paths.clearing_effort()
        if profiles > _SMALL_TABLE and effort > _PROFILES_TO_A_STEP * self._rounds * len(parts):
            rounds = f"{self._rounds:,} rounds"
            return f"tabulating {name} for {profiles:,} profiles would take longer than {rounds} do"
        return ""

    def _profiles(self, part: Part) -> int:
        return math.prod(self._population.sources["grid"][part.sources].tolist())

    def _method(self, part: Part, rules: list[MeritRule] | None) -> int:
        can_tabulate = not self._obstacle_to_table(part)
        profiles = self._profiles(part)
        if rules:
            if can_tabulate and profiles * len(self._parts) <= _SMALL_TABLE:
                return layout.TABLE
            return layout.LOWEST_REPORT if rules[0].winner_takes_all else layout.MERIT_ORDER
        if not has_compiled_clear(part.mechanism):
            return layout.TABLE
        sources = self._population.sources[part.sources]
        calls_a_round = 1 + int(sources["grid"][sources["feedback"] == records.COUNTERFACTUAL].sum())
        fits = profiles * len(part.sources) * len(self._parts) <= _LARGEST_TABLE
        if can_tabulate and fits and profiles <= calls_a_round * self._rounds:
            return layout.TABLE
        return layout.COMPILED_RULE

    def _reporter(self, source: int) -> Reporter:
        population = self._population
        ends = (population.market.report_lows[source], population.market.report_highs[source])
        if self._uses_costs or population.formula_sources[source]:
            return Reporter(layout.FROM_BLOCK, np.empty(0), *ends)
        origin = layout.FROM_CURVES if population.free_sources[source] else layout.FROM_GRID
        return Reporter(origin, population.grid(source), *ends)

    def _translate(self) -> Clearing:
        places, bidders = self._places_and_bidders()
        outcome_tables = OutcomeTables()
        grids = Pool(Clearing().grids)
        for number, (part, rules) in enumerate(zip(self._parts, self._rules, strict=True)):
            place = places[number]
            place["method"] = self._method(part, rules)
            own_bidders = bidders[place["first_bidder"] : place["end_bidder"]]
            reporters = [self._reporter(source) for source in part.sources]
            if place["method"] == layout.TABLE:
                outcome_tables.add(part.mechanism, [each.grid for each in reporters], own_bidders)
            elif rules:
                place["random_ties"] = rules[0].random_ties
                self._merit_tables.add(rules, reporters, own_bidders, int(place["first_bidder"]))
            else:
                self.compiled_rules[number] = guard_for(part.mechanism).compiled_rule()
                place["entry"] = self.compiled_rules[number].address
                own_bidders["grid_start"] = [grids.add(each.grid) for each in reporters]
        by_source = np.argsort(bidders["source"], kind="stable")
        all_sources = np.arange(self._population.market.size + 1)
        return Clearing(
            is_given=False,
            uses_costs=self._uses_costs,
            places=places,
            bidders=bidders,
            by_source=by_source,
            source_starts=bidders["source"][by_source].searchsorted(all_sources),
            table=outcome_tables.outcomes.joined(),
            strides=outcome_tables.strides.joined(),
            offers=self._merit_tables.offers.joined(),
            payment_tables=self._merit_tables.payment_tables(),
            curves=self._merit_tables.curves(),
            grids=grids.joined(),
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
        _, firsts = np.unique(bidders["source"], return_index=True)
        bidders["is_first"][firsts] = 1
        bidders["place"] = np.arange(len(parts)).repeat(sizes)
        bidders["grid"] = self._population.sources["grid"][bidders["source"]]
        bidders["cap"] = np.concatenate([part.mechanism.market.caps for part in parts])
        return places, bidders
