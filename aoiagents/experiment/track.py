"""All that a run keeps of one mechanism while one phase is played, as rows of the result's tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aoiagents.experiment.checkpoints import Checkpoint, Curve, MeanCurve
from aoiagents.experiment.reference import Reference
from aoiagents.scenario import Scenario
from aoiagents.scenario.events import Phase
from aoiagents.tables.convergence import Judge
from aoiagents.tables.run_tables import COLUMNS
from mechanisms import Mechanism
from mechanisms.base.adaptive import AdaptiveMechanism

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

#: Some rows of a table, as an array for each column. These are far quicker to make than a DataFrame.
Rows = dict[str, np.ndarray]


@dataclass
class Track:
    label: str
    model: "MarketModel"
    phase: Phase
    last_round: int
    #: The phase as a scenario of its own, and the mechanism in that.
    scenario: Scenario
    mechanism: Mechanism
    reference: Reference
    complete_info_cost: float
    #: The scheduled checkpoints, and last the latest one, which need not be on the schedule.
    checkpoints: list[Checkpoint] = field(default_factory=list)
    play: list[Rows] = field(default_factory=list)
    #: The rows that a resumed run had stored before this sitting, by table.
    earlier: dict[str, Rows] = field(default_factory=dict)
    #: The tables of the test for collusion.
    examined: dict[str, pd.DataFrame] = field(default_factory=dict)

    # Read off the model at the latest checkpoint.
    #: What the mechanism had recorded, and the round at which each replication had stopped or else 0.
    recorded: Rows = field(default_factory=dict)
    settled_rounds: np.ndarray = field(default_factory=lambda: np.zeros(1, dtype=int))
    learner_notes: Sequence[str] = ()
    #: Why the rounds are not compiled, if they are not.
    stepping_reason: str | None = None

    @property
    def is_adaptive(self) -> bool:
        return isinstance(self.mechanism, AdaptiveMechanism)

    def judge(self) -> Judge:
        scenario = self.scenario
        if scenario.market.costs_known:
            game = "known-costs"
        else:
            game = "kept-costs" if scenario.costs == "kept" else "bayesian"
        has_cartels = bool(self.model.cartels) and not self.mechanism.needs_true_costs
        return Judge(
            game, scenario.tolerance, scenario.cost_tolerance, self.reference.equilibrium_costs, has_cartels
        )

    def add(self, checkpoint: Checkpoint, schedule: Sequence[int]) -> None:
        kept = [each for each in self.checkpoints if each.round in schedule and each.round < checkpoint.round]
        self.recorded = self.model.recorded()
        self.settled_rounds = self.model.settled_rounds
        self.learner_notes = self.model.notes
        self.checkpoints = [*kept, checkpoint]

    def record_play(self, replications: int) -> None:
        """Keep the round that was just played, for those of the first replications that had not stopped."""
        model = self.model
        settled = model.settled_rounds[:replications]
        rows = np.flatnonzero((settled == 0) | (settled == model.round))
        present = np.array(self.phase.present)
        played = {name: values[rows[:, None], present] for name, values in model.last_round().items()}
        total = played["rate"].sum(axis=1)
        paid = played["payment"].sum(axis=1)
        price = np.divide(paid, total, out=np.full(len(rows), np.nan), where=total > 0)
        size = len(present)
        self.play.append(
            {
                "replication": (model.replications[0] + rows).repeat(size),
                "round": np.full(len(rows) * size, model.round),
                "source": np.tile(present, len(rows)),
                "price": price.repeat(size),
                "total_rate": total.repeat(size),
                **{name: values.ravel() for name, values in played.items()},
            }
        )

    def take_over(self, stored: Mapping[str, pd.DataFrame], rounds: Mapping[str, Sequence[int]]) -> None:
        """Start from the stored rows at these rounds of each table."""
        for name, wanted in rounds.items():
            rows = stored[name][stored[name]["round"].isin(wanted)].drop(columns="mechanism")
            self.earlier[name] = {column: rows[column].to_numpy() for column in rows}

    def history(self) -> Rows:
        numbers = np.array(self.model.replications)
        parts = [
            {"replication": numbers, "round": np.full(len(numbers), each.round), **each.figures}
            for each in self.checkpoints
        ]
        return self._joined("history", parts)

    def strategies(self) -> Rows:
        parts = [curve_rows(each.curves, self.phase.present, round=each.round) for each in self.checkpoints]
        return self._joined("strategies", parts)

    def played(self) -> Rows:
        return self._joined("play", self.play)

    def _joined(self, table: str, parts: list[Rows]) -> Rows:
        parts = [self.earlier[table], *parts] if table in self.earlier else parts
        columns = [name for name in COLUMNS[table] if parts and all(name in part for part in parts)]
        return {name: np.concatenate([part[name] for part in parts]) for name in columns}


def curve_rows(
    curves: Sequence[Curve] | Sequence[MeanCurve], present: Sequence[int], **constants: Any
) -> Rows:
    """A row for each source and cost. There is a curve for each source that is `present`."""
    if not curves:
        return {}
    sources = np.repeat(present, [len(curve.cost) for curve in curves])
    columns = dict(zip(curves[0]._fields, np.hstack(curves), strict=True))
    return {"source": sources, **columns, **{name: np.full(len(sources), v) for name, v in constants.items()}}
