"""The sources of a market with their learners, laid out as the arrays that the round loop works on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from aoiagents.files.limits import profile_levels
from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import BuiltInLearner, FormulaLearner, GridLearner, LearnerContext
from aoiagents.learners.base.observation import FEEDBACK, Observation
from aoiagents.learners.base.plugin_adapter import PluginAdapter
from aoiagents.learners.base.streams import Purpose, Streams, uniforms
from aoiagents.scenario import Scenario
from aoiagents.simulation.cartels import Cartel
from aoiagents.simulation.compiled.layout import RECENT_ROUNDS, REPLICATION, Players, State
from mechanisms import InputError
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal


@dataclass(frozen=True, eq=False)
class Outside:
    """A source whose reports the caller supplies, round by round. `candidates` is as for a `Learner`."""

    feedback: str = "own"
    candidates: Any = None


class Population:
    """`learners` has for each source a built-in learner, a `PluginAdapter`, a `Cartel` or an `Outside`."""

    def __init__(self, scenario: Scenario, streams: Streams, outside: Mapping[int, Outside]) -> None:
        self.market, self._network = scenario.market, scenario.network
        market, rows = self.market, len(streams.replications)
        groups = nx.connected_components(scenario.network) if scenario.cartels else ()
        self.cartels = [
            Cartel(market, np.array(group), rows) for group in sorted(map(sorted, groups)) if group[1:]
        ]
        taken: dict[int, Any] = {int(member): cartel for cartel in self.cartels for member in cartel.members}
        self._check_outside(outside, taken)
        self.learners: list[Any] = [
            taken.get(k)
            or outside.get(k)
            or (
                learner if isinstance(learner, BuiltInLearner) else PluginAdapter(learner, market, k, streams)
            )
            for k, learner in enumerate(scenario.learners)
        ]
        self.plugins = {k: each for k, each in enumerate(self.learners) if isinstance(each, PluginAdapter)}
        #: Sources with one learner, prior, range and cap. They share a grid, and are handled together.
        self.groups = group_equal(zip(map(id, self.learners), market.sources, strict=True))
        self.formula_groups = [k for k in self.groups if isinstance(self.learners[k[0]], FormulaLearner)]
        self.players, contexts = self._players(scenario.stop_when_stable or 0)
        self.sources = self.players.sources
        #: Whose reports are known before the rounds are played, and whose are made in the loop on no grid.
        self.formula_sources = np.isin(self.sources["rule"], (records.FORMULA, records.IMITATE))
        self.free_sources = np.zeros(market.size, dtype=bool)
        self.state = self._first_state(streams, contexts)

    def grid(self, source: int) -> Array:
        """Its reports, or those that its counterfactual feedback covers. Empty if it has neither."""
        start, size = self.sources["grid_start"][source], self.sources["grid"][source]
        return self.players.constants[start : start + size]

    def formula_reports(self, rows: slice, costs: Array, rounds: int) -> Array:
        """Shape (rows, rounds, sources). Only the columns of formula learners are filled."""
        if not self.formula_groups:
            return np.empty((0, 0, 0))
        reports = np.empty((len(costs), rounds, self.market.size))
        for members in self.formula_groups:
            markups = self.state.memory[rows, self.sources["memory_start"][members]][:, None]
            learner, source = self.learners[members[0]], self.market.sources[members[0]]
            reports[..., members] = learner.reports_at(costs[..., members], source, markups)
        return reports

    def observation(self, row: int, source: int) -> Observation:
        """What this source is told of the round just played: what its feedback declares, and no more."""
        settings, turn, extra = self.sources[source], self.state.turns[row, source], {}
        feedback, start = FEEDBACK[settings["feedback"]], settings["feedback_start"]
        if feedback == "market":
            extra = {name: self.state.replications[name][row] for name in ("total_rate", "price")}
        elif feedback == "reports":
            extra = {"reports": self.state.turns["report"][row].copy()}
        elif feedback == "counterfactual":
            rates, payments = self.state.feedback[row, :, start : start + settings["grid"]].copy()
            extra = {"rates": rates, "payments": payments}
        elif feedback == "neighbours":
            payoffs, markups = self.state.feedback[row, :, start : start + settings["neighbours"]].copy()
            extra = {"neighbour_payoffs": payoffs, "neighbour_markups": markups}
        return Observation(turn["cost"], turn["report"], turn["rate"], turn["payment"], **extra)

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
                low, high = self.market.report_lows[source], self.market.report_highs[source]
                if row.ndim != 1 or not len(row) or not (np.diff([low, *row, high]) >= 0).all():
                    raise InputError(f"source {source} needs ascending candidates from {low:g} to {high:g}")

    def _players(self, stable_rounds: int) -> tuple[Players, dict[int, LearnerContext]]:
        market, constants, contexts, start = self.market, [], {}, 0
        sources = np.zeros(market.size, records.SOURCE)
        sources["low"], sources["high"] = market.report_lows, market.report_highs
        for members in self.groups:
            learner, first = self.learners[members[0]], int(members[0])
            fields: dict[str, float] = {"feedback": FEEDBACK.index(getattr(learner, "feedback", "none"))}
            grid = edges = np.empty(0)
            if isinstance(learner, BuiltInLearner):
                fields |= {"rule": learner.rule, **learner.settings()}
                edges = learner.bin_edges(market.priors[first])
            if isinstance(learner, GridLearner):
                grid = learner.reports_for(market, first)
            elif fields["feedback"] == records.COUNTERFACTUAL:
                grid = np.asarray(learner.candidates, dtype=float)
            fields |= {"grid": len(grid), "grid_start": start}
            fields |= {"bins": max(len(edges) - 1, 0), "bins_start": start + len(grid)}
            constants += [grid, edges]
            start += len(grid) + len(edges)
            for name, value in fields.items():
                sources[name][members] = value
        levels = profile_levels(self.learners)
        profiles = math.prod(levels)
        if levels:
            sources["levels"] = levels
            sources["levels_per_unit"] = (sources["levels"] - 1) / (sources["high"] - sources["low"])
        neighbours = [
            self._neighbours(k) if kind == records.NEIGHBOURS else ()
            for k, kind in enumerate(sources["feedback"])
        ]
        sources["neighbours"] = list(map(len, neighbours))
        for k, learner in enumerate(self.learners):
            if isinstance(learner, BuiltInLearner):
                contexts[k] = LearnerContext(
                    market.size, int(sources["bins"][k]), len(neighbours[k]), profiles
                )
        sizes = [
            self.learners[k].memory_size(contexts[k]) if k in contexts else 0 for k in range(market.size)
        ]
        sources["memory_start"], sources["memory_end"] = _starts(sizes), np.cumsum(sizes)
        sources["neighbours_start"], sources["feedback_start"] = (
            _starts(sources["neighbours"]),
            _starts(_told(sources)),
        )
        bands = np.linspace(market.report_lows.min(), market.report_highs.max(), records.PRICE_BANDS + 1)
        players = Players(
            sources,
            np.concatenate(constants),
            np.concatenate(neighbours).astype(np.int64),
            bands[1:-1],
            sees_price=records.MARKET in sources["feedback"],
            sees_profile=bool(levels),
            stable_rounds=stable_rounds,
        )
        return players, contexts

    def _neighbours(self, source: int) -> Any:
        if self._network is None:
            return np.delete(np.arange(self.market.size), source)
        return sorted(self._network[source])

    def _first_state(self, streams: Streams, contexts: Mapping[int, LearnerContext]) -> State:
        rows, size = len(streams.replications), self.market.size
        remembers = any(self.learners[k].remembers for k in contexts)
        state = State(
            # One entry more, so that a learner with no memory still has a first one.
            memory=np.zeros((rows, self.sources["memory_end"][-1] + 1)),
            turns=np.zeros((rows, size), records.TURN),
            replications=np.zeros(rows, REPLICATION),
            recent=np.zeros((rows, RECENT_ROUNDS) if remembers else (0, 0), dtype=np.int64),
            feedback=np.zeros((rows, 2, _told(self.sources).sum())),
            keys=streams.keys(Purpose.CHOICES, size + 1),
        )
        for name in ("cost", "report", "rate", "payment"):
            state.turns[name] = np.nan
        draws = uniforms(state.keys, range(1))[:, 0]
        for k, context in contexts.items():
            own = state.memory[:, self.sources["memory_start"][k] : self.sources["memory_end"][k]]
            self.learners[k].prepare(own, context, draws[:, k])
        return state


def _told(sources: np.ndarray) -> np.ndarray:
    """The length of each source's rows of feedback."""
    return np.where(sources["feedback"] == records.COUNTERFACTUAL, sources["grid"], sources["neighbours"])


def _starts(sizes: Any) -> np.ndarray:
    return np.cumsum(sizes) - sizes
