"""Reading a model's strategies, and assessing them, at a few rounds of a run."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, assess, mixture
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.experiment.cycles import Cycles, Play
from aoiagents.learners.base.streams import Purpose
from aoiagents.learners.base.traits import is_costly
from aoiagents.scenario.place_results import place_records
from aoiagents.simulation.cartel_assessment import assess_with_cartels, member_reports
from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.places import mean_by_place
from mechanisms import Estimate
from mechanisms.composite.composite import Composite
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

#: Draws for a mechanism without formulas: at the last checkpoint of a phase, and at those before.
FINAL_DRAWS = 8192
DRAWS = 512
#: The same for the samples of a costly learner's plays.
_FINAL_RESAMPLES = 20
_RESAMPLES = 4

_ASSESSED = [column for column in SUMMARY.values() if column.origin == "assessment"]
#: The notes also ask what is sold at the ends of the range of reports.
_FIGURES = (*(column.name for column in _ASSESSED), "low_end_share", "high_end_share")
_ESTIMATES = tuple(column.name for column in _ASSESSED if column.has_error)
_BY_SOURCE = ("markup", "rate", "payoff", "regret", "relative_regret", "grid_regret")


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
    #: The markup, rate, payoff and regret of each source that is present, as means over the replications.
    by_source: dict[str, Array]
    #: One for each source that is present.
    curves: list[MeanCurve]
    cycles: Cycles | None
    #: With places, a record of each one's mean figures.
    places: list[dict[str, Any]]


def curve_of(strategy: Strategy, rates: Array, market_size: int) -> Curve:
    """As many of a strategy's costs as a figure needs."""
    size = 129 if market_size <= 32 else 33
    shown = np.arange(len(strategy.costs))
    if len(shown) > size:
        shown = np.linspace(0, len(shown) - 1, size).round().astype(int)
    return Curve(strategy.costs[shown], strategy.mean_reports[shown], rates[shown])


def take_checkpoint(
    model: "MarketModel",
    number: int,
    truthful_cost: Estimate | None,
    on_row: Callable[[int], None],
    *,
    is_final: bool,
    cycles: Cycles | None = None,
) -> Checkpoint:
    """Assess each replication as it stands after `number` rounds. The model is left as it was.

    truthful_cost: the mechanism's cost under truthful reports; None if it is adaptive.
    on_row: called with each replication's place, before that one is assessed.
    is_final: whether it ends a phase, and so takes more draws.
    """
    assessor = _Assessor(model, truthful_cost, FINAL_DRAWS if is_final else DRAWS, cycles)
    figures: dict[str, list[float]] = defaultdict(list)
    by_source = {name: np.zeros(len(model.phase.present)) for name in _BY_SOURCE}
    curves = []
    by_place = []
    count = len(model.replications)
    for row in range(count):
        on_row(row)
        assessment, own_curves = assessor.read(row)
        for name in _FIGURES:
            figures[name].append(getattr(assessment, name))
        for name in _ESTIMATES:
            figures[f"{name}_error"].append(getattr(assessment, name).error)
        for name in _BY_SOURCE:
            by_source[name] += getattr(assessment, f"{name}s")
        curves.append(own_curves)
        if isinstance(model.mechanism, Composite):
            by_place.append(place_records(model.mechanism.places, assessment.places))
    return Checkpoint(
        round=number,
        figures={name: np.array(values) for name, values in figures.items()}
        | {"mean_cost": model.mean_costs()},
        by_source={name: total / count for name, total in by_source.items()},
        curves=[_over_replications(each) for each in zip(*curves, strict=True)],
        cycles=cycles,
        places=mean_by_place(by_place),
    )


class _Assessor:
    """The assessments of one checkpoint. Replications often play the same strategies, and then share one."""

    def __init__(
        self, model: "MarketModel", truthful_cost: Estimate | None, draws: int, cycles: Cycles | None
    ) -> None:
        self._model = model
        self._truthful_cost = truthful_cost
        self._draws = draws
        self._cycles = cycles
        self._cartels = [] if model.mechanism.needs_true_costs else model.cartels
        # An adaptive mechanism is another one in each replication, so nothing carries over.
        self._memo: dict[Any, Any] | None = None if truthful_cost is None else {}
        self._truthful: Assessment | None = None

    def read(self, row: int) -> tuple[Assessment, list[Curve]]:
        """Learners that remember or cycle play several sets of strategies, which count by their shares."""
        model = self._model
        rng = model.streams.generator(Purpose.ASSESSMENT, 0, model.replications[row])
        model.mechanism_of(row).rng = rng
        seed = int(rng.integers(2**32))
        cycle = None if self._cycles is None else self._cycles.play.get(row)
        play = cycle or model.strategies(row)
        draws = max(DRAWS, self._draws // len(play)) if cycle else self._draws
        shares = np.array([share for share, _ in play])
        assessments = [self._assess(row, strategies, seed, draws) for _, strategies in play]
        whole = mixture(assessments, shares)
        if cycle and self._cycles:
            whole = _with_sampling_error(whole, assessments, shares, self._cycles.samples)
        if any(map(is_costly, model.game.population.learners)):
            whole = self._with_bootstrap_errors(whole, row, seed, rng)
        return whole, self._curves(row, play, assessments)

    def _with_bootstrap_errors(
        self, whole: Assessment, row: int, seed: int, rng: np.random.Generator
    ) -> Assessment:
        """A costly learner's strategy is an estimate, so it is made anew from samples of its plays."""
        samples = []
        for _ in range(_FINAL_RESAMPLES if self._draws == FINAL_DRAWS else _RESAMPLES):
            play = self._model.strategies(row, resample=rng)
            assessments = [self._assess(row, strategies, seed, DRAWS) for _, strategies in play]
            samples.append(mixture(assessments, np.array([share for share, _ in play])))
        widened: dict[str, Any] = {}
        for name in _ESTIMATES:
            figure = getattr(whole, name)
            values = np.array([getattr(sample, name) for sample in samples])
            if np.isfinite(values).all():
                widened[name] = Estimate(figure, math.hypot(figure.error, values.std(ddof=1)))
        return replace(whole, exact=False, **widened)

    def _curves(self, row: int, play: Play, assessments: list[Assessment]) -> list[Curve]:
        present = self._model.phase.present
        curves = self._cartel_curves(row)
        for place, source in enumerate(present):
            if source in curves:
                continue
            each = [
                curve_of(strategies[source], assessment.rates_by_cost[place], len(present))
                for (_, strategies), assessment in zip(play, assessments, strict=True)
            ]
            curves[source] = _mixed_curve(each, [share for share, _ in play])
        return [curves[source] for source in present]

    def _assess(self, row: int, strategies: dict[int, Strategy], seed: int, draws: int) -> Assessment:
        mechanism = self._model.mechanism_of(row)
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
        market = self._model.market
        kept = self._model.kept_costs(row)
        curves = {}
        for cartel in self._cartels:
            for same in group_equal(market.sources[k] if kept is None else k for k in cartel.members):
                source = int(cartel.members[same[0]])
                costs = np.unique(spread_costs(market.priors[source], 49) if kept is None else kept[source])
                curve = Curve(costs, member_reports(market, cartel, source, row, costs, kept), costs * np.nan)
                curves.update(dict.fromkeys(cartel.members[same].tolist(), curve))
        return curves


def _mixed_curve(curves: list[Curve], shares: list[float]) -> Curve:
    """The mean of one source's curves, at the costs of the first."""
    if len(curves) == 1:
        return curves[0]
    costs = curves[0].cost
    reports = [np.interp(costs, curve.cost, curve.mean_report) for curve in curves]
    rates = [np.interp(costs, curve.cost, curve.rate) for curve in curves]
    return Curve(costs, np.dot(shares, reports), np.dot(shares, rates))


def _with_sampling_error(
    whole: Assessment, parts: list[Assessment], shares: Array, samples: int
) -> Assessment:
    """The cost of a cycle is a mean over some of its rounds."""
    cost = whole.destination_cost
    if not math.isfinite(cost):
        return whole
    deviations = np.array([part.destination_cost for part in parts]) - cost
    error = math.sqrt(shares @ deviations**2 / samples)
    return replace(whole, destination_cost=Estimate(cost, math.hypot(cost.error, error)), exact=False)


def _with_cost(assessment: Assessment, cost: Estimate) -> Assessment:
    """Truthful play takes the cost that `evaluate` gives, so that the two agree to the last digit."""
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
        cost, report, rate = np.hstack(curves)
        order = cost.argsort()
        return MeanCurve(cost[order], report[order], rate[order], report[order], report[order])
    reports = np.array([np.interp(costs, curve.cost, curve.mean_report) for curve in curves])
    rates = np.array([np.interp(costs, curve.cost, curve.rate) for curve in curves])
    return MeanCurve(
        costs, reports.mean(axis=0), rates.mean(axis=0), reports.min(axis=0), reports.max(axis=0)
    )
