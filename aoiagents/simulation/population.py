"""The sources of a market with their learners, laid out as the arrays that the round loop works on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import networkx as nx
import numpy as np

from aoiagents.files.limits import profile_levels
from aoiagents.learners.base import records, turns
from aoiagents.learners.base.context import Context
from aoiagents.learners.base.observation import FEEDBACK, Observation
from aoiagents.learners.base.seat import Seat
from aoiagents.learners.base.starting import first_candidates
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.learners.base.traits import remembers
from aoiagents.scenario import Scenario
from aoiagents.simulation.cartels import Cartel
from aoiagents.simulation.compiled.layout import RECENT_ROUNDS, REPLICATION, Players, State
from aoiagents.simulation.random_rivals import RandomRivals
from mechanisms import InputError, Mechanism
from mechanisms.composite.whole_market import symmetric_sources
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal


@dataclass(frozen=True, eq=False)
class Outside:
    """A source whose reports the caller supplies, round by round. `candidates` is as for a `Learner`."""

    feedback: str = "own"
    candidates: Any = None


class Population:
    """`learners` has for each source a learner as the scenario gave it, a `Cartel` or an `Outside`.

    `seats` has the copies that play, for the sources with a learner.
    """

    def __init__(
        self, scenario: Scenario, mechanism: Mechanism, streams: Streams, outside: Mapping[int, Outside]
    ) -> None:
        #: With the priors of the current phase.
        self.market = scenario.market
        self._network = scenario.network
        self.cartels = _cartels(scenario, len(streams.replications))
        in_cartels = {int(member): cartel for cartel in self.cartels for member in cartel.members}
        self._check_outside(outside, in_cartels)
        taken: dict[int, Any] = {**outside, **in_cartels}
        self.learners: list[Any] = [taken.get(k, learner) for k, learner in enumerate(scenario.learners)]
        #: Symmetric sources with one learner. They share a grid, and are handled together.
        self.groups = [
            alike[same]
            for alike in symmetric_sources(mechanism.market)
            for same in group_equal(id(self.learners[k]) for k in alike)
        ]
        self._levels = profile_levels(self.learners)
        self.seats = self._seats(scenario, mechanism, streams, taken)
        self.players = self._players(scenario.stop_when_stable or 0)
        self.sources = self.players.sources
        player = self.sources["player"]
        #: Whose reports are known before the rounds are played, and whose are made in the loop on no grid.
        self.formula_sources = player == records.FORMULA
        self.free_sources = np.isin(player, (records.COMPILED, records.PYTHON)) & (
            self.sources["on_grid"] == 0
        )
        self._formula_groups = [members for members in self.groups if self.formula_sources[members[0]]]
        self.state = self._first_state(streams)

    def grid(self, source: int) -> Array:
        """Its reports, or those that its counterfactual feedback covers. Empty if it has neither."""
        start = self.sources["grid_start"][source]
        return self.players.grids[start : start + self.sources["grid"][source]]

    def formula_reports(self, costs: Array, rounds: int) -> Array:
        """Shape (rows, rounds, sources). Only the columns of formula learners are filled."""
        if not self._formula_groups:
            return np.empty((0, 0, 0))
        reports = np.empty((len(costs), rounds, self.market.size))
        for members in self._formula_groups:
            reports[..., members] = self.seats[members[0]].learner(0).report(costs[..., members])
        return reports

    def observation(self, row: int, source: int) -> Observation:
        """What an outside source is told of the round just played."""
        replication = self.state.replications[row]
        return turns.observation(
            self.learners[source].feedback,
            self.state.turns[row, source],
            replication["total_rate"],
            replication["price"],
            self.feedback_rows(source)[row],
        )

    def feedback_rows(self, source: int) -> Array:
        """Shape (replications, 2, all that it is told): a view of its part of `State.feedback`."""
        start = self.sources["feedback_start"][source]
        return self.state.feedback[:, :, start : start + self.sources["told"][source]]

    def _check_outside(self, outside: Mapping[int, Outside], in_cartels: Mapping[int, Cartel]) -> None:
        for source, given in outside.items():
            if source not in range(self.market.size):
                raise InputError(f"there is no source {source!r}; choose from 0 to {self.market.size - 1}")
            if source in in_cartels:
                raise InputError(f"source {source} is in a cartel, which reports for it; set cartels = false")
            if given.feedback not in FEEDBACK:
                raise InputError(f"the feedback {given.feedback!r} is none of {', '.join(FEEDBACK)}")
            if given.feedback == "counterfactual":
                row = np.asarray(() if given.candidates is None else given.candidates, dtype=float)
                low = self.market.report_lows[source]
                high = self.market.report_highs[source]
                if row.ndim != 1 or not len(row) or not (np.diff([low, *row, high]) >= 0).all():
                    raise InputError(f"source {source} needs ascending candidates from {low:g} to {high:g}")

    def _seats(
        self, scenario: Scenario, mechanism: Mechanism, streams: Streams, taken: Mapping[int, Any]
    ) -> dict[int, Seat]:
        rivals = cache(partial(RandomRivals, scenario, mechanism, streams))
        seats = {}
        for members in self.groups:
            if members[0] in taken:
                continue
            learner = self.learners[members[0]]
            candidates = first_candidates(learner, mechanism.market, int(members[0]))
            for k in members.tolist():
                context_of = partial(self._context, rivals, k)
                seats[k] = Seat(learner, self.market.sources[k], k, candidates, streams, context_of)
        return dict(sorted(seats.items()))

    def _context(self, rivals: Any, source: int, row: int) -> Context:
        learner = self.learners[source]
        states = {"market": records.PRICE_BANDS, "reports": math.prod(self._levels)}
        return Context(
            market_size=self.market.size,
            neighbours=len(self._neighbours(source)),
            states=states.get(learner.feedback, 1) if remembers(learner) else 1,
            payoffs_against_random_rivals=lambda: rivals().payoffs(source, row),
        )

    def _players(self, stable_rounds: int) -> Players:
        market = self.market
        sources = np.zeros(market.size, records.SOURCE)
        sources["low"] = market.report_lows
        sources["high"] = market.report_highs
        sources["feedback"] = [FEEDBACK.index(getattr(each, "feedback", "none")) for each in self.learners]
        for k, seat in self.seats.items():
            sources["player"][k] = seat.player
            sources["is_built_in"][k] = seat.is_built_in
            sources["on_grid"][k] = seat.keeps_to_grid
        if self._levels:
            sources["levels"] = self._levels
            sources["levels_per_unit"] = (sources["levels"] - 1) / (sources["high"] - sources["low"])
        grids = self._lay_out_grids(sources)
        neighbours = [self._neighbours(k) for k in range(market.size)]
        counts = np.array([len(each) for each in neighbours])
        sources["neighbours_start"] = _starts(counts)
        _lay_out_feedback(sources, counts)
        bands = np.linspace(market.report_lows.min(), market.report_highs.max(), records.PRICE_BANDS + 1)
        return Players(
            sources,
            grids,
            np.concatenate(neighbours).astype(np.int64),
            band_edges=bands[1:-1],
            sees_price=records.MARKET in sources["feedback"],
            sees_profile=bool(self._levels),
            stable_rounds=stable_rounds,
        )

    def _lay_out_grids(self, sources: np.ndarray) -> Array:
        """All grids in one array, in which the sources of a group share theirs if they are equal."""
        grids = []
        start = 0
        for members in self.groups:
            own = [self._grid_of(k) for k in members]
            for same in group_equal(grid.tobytes() for grid in own):
                grids.append(own[same[0]])
                sources["grid"][members[same]] = len(grids[-1])
                sources["grid_start"][members[same]] = start
                start += len(grids[-1])
        return np.concatenate(grids)

    def _grid_of(self, source: int) -> Array:
        learner = self.learners[source]
        if isinstance(learner, Outside) and learner.feedback == "counterfactual":
            return np.asarray(learner.candidates, dtype=float)
        return self.seats[source].grid if source in self.seats else np.empty(0)

    def _neighbours(self, source: int) -> Any:
        """Those that its feedback covers."""
        if getattr(self.learners[source], "feedback", None) != "neighbours":
            return ()
        if self._network is None:
            return np.delete(np.arange(self.market.size), source)
        return sorted(self._network[source])

    def _first_state(self, streams: Streams) -> State:
        rows = len(streams.replications)
        size = self.market.size
        has_memory = any(map(remembers, self.learners))
        state = State(
            calls=np.zeros((rows, size), records.CALL),
            turns=np.zeros((rows, size), records.TURN),
            replications=np.zeros(rows, REPLICATION),
            recent=np.zeros((rows, RECENT_ROUNDS) if has_memory else (0, 0), dtype=np.int64),
            feedback=np.zeros((rows, 2, (self.sources["feedback_start"] + self.sources["told"]).max())),
            keys=streams.keys(Purpose.CHOICES, size + 1),
        )
        for name in ("cost", "report", "rate", "payment"):
            state.turns[name] = np.nan
        return state


def _cartels(scenario: Scenario, rows: int) -> list[Cartel]:
    groups = nx.connected_components(scenario.network) if scenario.cartels else ()
    members = sorted(sorted(group) for group in groups if len(group) > 1)
    return [Cartel(scenario.market, np.array(group), rows) for group in members]


def _lay_out_feedback(sources: np.ndarray, neighbours: Indices) -> None:
    """Each source's rows of feedback follow the last one's. All that see the reports share the very last."""
    told = np.where(sources["feedback"] == records.COUNTERFACTUAL, sources["grid"], neighbours)
    sees_reports = sources["feedback"] == records.REPORTS
    sources["told"] = np.where(sees_reports, len(sources), told)
    sources["feedback_start"] = np.where(sees_reports, told.sum(), _starts(told))


def _starts(sizes: Indices) -> Indices:
    return np.cumsum(sizes) - sizes
