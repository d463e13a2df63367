"""Reading a model's strategies, and assessing them, at a few rounds of a run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, assess, mixture
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.streams import Purpose
from aoiagents.simulation.cartel_assessment import assess_with_cartels, member_reports
from aoiagents.tables.columns import SUMMARY
from mechanisms import Estimate
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

#: Draws for a mechanism without formulas: at the last checkpoint, and at those before.
FINAL_DRAWS, DRAWS = 8192, 512

_ASSESSED = [column for column in SUMMARY.values() if column.origin == "assessment"]
#: The notes also ask what is sold at the ends of the range of reports.
_FIGURES = (*(column.name for column in _ASSESSED), "low_end_share", "high_end_share")
_ESTIMATES = tuple(column.name for column in _ASSESSED if column.has_error)
_BY_SOURCE = ("markup", "rate", "payoff", "regret", "relative_regret")


class Curve(NamedTuple):
    """One source's strategy as a figure draws it: its mean report and expected rate at ascending costs."""

    cost: Array
    mean_report: Array
    rate: Array


class MeanCurve(NamedTuple):
    """The mean of a source's curves over the replications, with the range of their mean reports."""

    cost: Array
    mean_report: Array
    rate: Array
    lowest_mean: Array
    highest_mean: Array


@dataclass(frozen=True)
class Checkpoint:
    round: int
    #: Each figure of the assessments, with an entry for each replication.
    figures: dict[str, Array]
    #: Each source's markup, rate, payoff and regret, as means over the replications.
    by_source: dict[str, Array]
    #: One for each source.
    curves: list[MeanCurve]


def curve_of(strategy: Strategy, rates: Array, market_size: int) -> Curve:
    """As many of a strategy's costs as a figure needs."""
    size, shown = 129 if market_size <= 32 else 33, np.arange(len(strategy.costs))
    if len(shown) > size:
        shown = np.linspace(0, len(shown) - 1, size).round().astype(int)
    return Curve(strategy.costs[shown], strategy.mean_reports[shown], rates[shown])


def take_checkpoint(
    model: "MarketModel",
    number: int,
    truthful_cost: Estimate | None,
    draws: int,
    on_row: Callable[[int], None],
) -> Checkpoint:
    """Assess each replication as it stands after `number` rounds. The model is left as it was.

    truthful_cost: the mechanism's cost under truthful reports; None if it is adaptive.
    on_row: called with each replication's place, before that one is assessed.
    """
    assessor = _Assessor(model, truthful_cost, draws)
    figures, by_source, curves = [], np.zeros((len(_BY_SOURCE), model.market.size)), []
    for row in range(len(model.replications)):
        on_row(row)
        assessment, own_curves = assessor.read(row)
        errors = [getattr(assessment, name).error for name in _ESTIMATES]
        figures.append([*(getattr(assessment, name) for name in _FIGURES), *errors])
        by_source += [getattr(assessment, f"{name}s") for name in _BY_SOURCE]
        curves.append(own_curves)
    names = (*_FIGURES, *(f"{name}_error" for name in _ESTIMATES))
    return Checkpoint(
        number,
        dict(zip(names, np.array(figures, dtype=float).T, strict=True), mean_cost=model.mean_costs()),
        dict(zip(_BY_SOURCE, by_source / len(figures), strict=True)),
        [_over_replications(each) for each in zip(*curves, strict=True)],
    )


class _Assessor:
    """The assessments of one checkpoint. Replications often play the same strategies, and then share one."""

    def __init__(self, model: "MarketModel", truthful_cost: Estimate | None, draws: int) -> None:
        self._model, self._truthful_cost, self._draws = model, truthful_cost, draws
        self._cartels = [] if model.mechanism.needs_true_costs else model.cartels
        self._memo: dict[Any, Any] | None = None if truthful_cost is None else {}
        self._truthful: Assessment | None = None

    def read(self, row: int) -> tuple[Assessment, list[Curve]]:
        """Learners with memory are assessed in each state of the recent rounds, as often as it came up."""
        model = self._model
        rng = model.streams.generator(Purpose.ASSESSMENT, 0, model.replications[row])
        model.mechanism_of(row).rng, seed = rng, int(rng.integers(2**32))
        weights, assessments, curves = [], [], self._cartel_curves(row)
        for weight, strategies in model.strategies(row):
            assessment = self._assess(row, strategies, seed)
            weights.append(weight)
            assessments.append(assessment)
            for source, strategy in strategies.items():
                curve = curve_of(strategy, assessment.rates_by_cost[source], model.market.size)
                so_far = curves.get(source) or Curve(curve.cost, 0 * curve.cost, 0 * curve.cost)
                curves[source] = curve._replace(
                    mean_report=so_far.mean_report + weight * curve.mean_report,
                    rate=so_far.rate + weight * curve.rate,
                )
        return mixture(assessments, np.array(weights)), [curves[k] for k in range(model.market.size)]

    def _assess(self, row: int, strategies: dict[int, Strategy], seed: int) -> Assessment:
        mechanism, draws = self._model.mechanism_of(row), self._draws
        if self._cartels:
            kept = self._model.kept_costs(row)
            return assess_with_cartels(
                mechanism, self._cartels, strategies, row, kept, seed=seed, draws=draws
            )
        truthful = all(strategy.is_truthful for strategy in strategies.values())
        if truthful and self._truthful is not None and self._truthful.exact:
            return self._truthful
        assessment = assess(mechanism, list(strategies.values()), seed=seed, draws=draws, memo=self._memo)
        if truthful and self._truthful_cost is not None:
            assessment = self._truthful = _with_cost(assessment, self._truthful_cost)
        return assessment

    def _cartel_curves(self, row: int) -> dict[int, Curve]:
        market, kept, curves = self._model.market, self._model.kept_costs(row), {}
        for cartel in self._cartels:
            for same in group_equal(market.sources[k] if kept is None else k for k in cartel.members):
                source = int(cartel.members[same[0]])
                costs = np.unique(spread_costs(market.priors[source], 49) if kept is None else kept[source])
                curve = Curve(costs, member_reports(market, cartel, source, row, costs, kept), costs * np.nan)
                curves.update(dict.fromkeys(cartel.members[same].tolist(), curve))
        return curves


def _with_cost(assessment: Assessment, cost: Estimate) -> Assessment:
    """The mechanism's own figure for truthful reports has more digits than a sum over finitely many costs."""
    summed = float(assessment.destination_cost)
    scale = cost / summed if 0 < summed < np.inf and cost < np.inf else 1.0
    parts = {
        name: getattr(assessment, name) * scale for name in ("age_cost", "sampling_cost", "rent", "payments")
    }
    if cost == np.inf:
        parts["age_cost"] = np.inf
    return replace(assessment, destination_cost=cost, **parts)


def _over_replications(curves: tuple[Curve, ...]) -> MeanCurve:
    costs = curves[0].cost
    if len(costs) == 1 and any(curve.cost[0] != costs[0] for curve in curves):
        # Each replication has drawn one persistent type, so their points are put side by side.
        points = np.hstack(curves)
        cost, report, rate = points[:, points[0].argsort()]
        return MeanCurve(cost, report, rate, lowest_mean=report, highest_mean=report)
    reports = np.array([np.interp(costs, curve.cost, curve.mean_report) for curve in curves])
    rates = np.array([np.interp(costs, curve.cost, curve.rate) for curve in curves])
    return MeanCurve(
        costs, reports.mean(axis=0), rates.mean(axis=0), reports.min(axis=0), reports.max(axis=0)
    )
