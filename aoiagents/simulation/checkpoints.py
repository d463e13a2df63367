"""Reading a model's strategies, and assessing them, at a few rounds of a run."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aoiagents.equilibrium.assessment import Assessment, assess, mixture
from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.streams import Purpose
from aoiagents.simulation.cartel_assessment import assess_with_cartels, member_reports
from mechanisms import Estimate
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

#: Draws for a mechanism without formulas: at the last checkpoint, and at those before.
FINAL_DRAWS, DRAWS = 8192, 512
_MOST_CHECKPOINTS = 20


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
    #: One for each replication.
    assessments: list[Assessment]
    #: One for each source.
    curves: list[MeanCurve]


def checkpoint_rounds(rounds: int) -> list[int]:
    """Round 0, and five rounds to each factor of ten up to the last, but never more than a fixed number."""
    first = min(10, rounds)
    size = min(_MOST_CHECKPOINTS, 1 + round(5 * np.log10(rounds / first)))
    return sorted({0, rounds, *np.geomspace(first, rounds, size).round().astype(int).tolist()})


def curve_of(strategy: Strategy, rates: Array, market_size: int) -> Curve:
    """As many of a strategy's costs as a figure needs."""
    size = 129 if market_size <= 32 else 33
    shown = np.unique(np.linspace(0, len(strategy.costs) - 1, size).round().astype(int))
    return Curve(strategy.costs[shown], strategy.mean_reports[shown], rates[shown])


def take_checkpoint(model: "MarketModel", truthful_cost: Estimate, draws: int) -> Checkpoint:
    """It leaves the run's random streams as they were."""
    mechanism, playing = model.mechanism, model.mechanism.rng
    assessments, curves = [], []
    for row, replication in enumerate(model.streams.replications):
        mechanism.rng = model.streams.generator(Purpose.ASSESSMENT, 0, replication)
        assessment, own_curves = _read(model, row, truthful_cost, int(mechanism.rng.integers(2**32)), draws)
        assessments.append(assessment)
        curves.append(own_curves)
    mechanism.rng = playing
    model.band_counts[:] = 0
    return Checkpoint(
        model.round, assessments, [_over_replications(each) for each in zip(*curves, strict=True)]
    )


def _read(
    model: "MarketModel", row: int, truthful_cost: Estimate, seed: int, draws: int
) -> tuple[Assessment, list[Curve]]:
    """Learners that remember the last price are assessed in each band of it, as often as it came up."""
    market, mechanism = model.market, model.mechanism
    kept = np.array([agent.cost[row] for agent in model.sources]) if model.sources[0].keeps_cost else None
    cartels = [] if mechanism.needs_true_costs else model.cartels
    counts = model.band_counts[row] * any(agent.learner.remembers for agent in model.sources)
    bands = np.flatnonzero(counts) if counts.any() else np.zeros(1, dtype=int)
    shares = counts[bands] / counts.sum() if counts.any() else np.ones(1)
    assessments = []
    curves: dict[int, Curve] = {}
    for band, share in zip(bands.tolist(), shares, strict=True):
        strategies = _strategies(model, row, kept, band)
        if cartels:
            assessment = assess_with_cartels(
                mechanism, cartels, strategies, row, kept, seed=seed, draws=draws
            )
        else:
            assessment = assess(mechanism, list(strategies.values()), seed=seed, draws=draws)
            if all(strategy.is_truthful for strategy in strategies.values()):
                assessment = _with_cost(assessment, truthful_cost)
        assessments.append(assessment)
        for source, strategy in strategies.items():
            curve = curve_of(strategy, assessment.rates_by_cost[source], market.size)
            so_far = curves.get(source, Curve(curve.cost, 0 * curve.cost, 0 * curve.cost))
            curves[source] = curve._replace(
                mean_report=share * curve.mean_report + so_far.mean_report,
                rate=share * curve.rate + so_far.rate,
            )
    for cartel in cartels:
        for same in group_equal(market.sources[k] if kept is None else k for k in cartel.members):
            source = int(cartel.members[same[0]])
            costs = spread_costs(market.priors[source], 49) if kept is None else kept[source : source + 1]
            curve = Curve(costs, member_reports(market, cartel, source, row, costs, kept), costs * np.nan)
            curves.update(dict.fromkeys(cartel.members[same].tolist(), curve))
    return mixture(assessments, shares), [curves[source] for source in range(market.size)]


def _strategies(model: "MarketModel", row: int, kept: Array | None, band: int) -> dict[int, Strategy]:
    """The strategy of each source that acts alone. If reports change nothing, it is taken as the truth."""
    market, costs = model.market, [None] * model.market.size if kept is None else kept.tolist()
    if model.mechanism.needs_true_costs:
        return {k: Strategy.truthful(market.priors[k], market.size, cost) for k, cost in enumerate(costs)}
    return {
        agent.source: agent.learner.strategy(row, cost, band)
        for agent, cost in zip(model.sources, costs, strict=True)
        if agent.cartel is None
    }


def _with_cost(assessment: Assessment, cost: Estimate) -> Assessment:
    """The mechanism's own figure for truthful reports has more digits than a sum over finitely many costs."""
    summed = float(assessment.destination_cost)
    scale = cost / summed if 0 < summed < np.inf and cost < np.inf else 1.0
    parts = {name: getattr(assessment, name) * scale for name in ("age_cost", "sampling_cost", "rent")}
    if cost == np.inf:
        parts["age_cost"] = np.inf
    return replace(assessment, destination_cost=cost, **parts)


def _over_replications(curves: tuple[Curve, ...]) -> MeanCurve:
    costs = curves[0].cost
    if len(costs) == 1:
        # Each replication has drawn one persistent type, so their points are put side by side.
        points = np.hstack(curves)
        cost, report, rate = points[:, points[0].argsort()]
        return MeanCurve(cost, report, rate, lowest_mean=report, highest_mean=report)
    reports = np.array([np.interp(costs, curve.cost, curve.mean_report) for curve in curves])
    rates = np.array([np.interp(costs, curve.cost, curve.rate) for curve in curves])
    return MeanCurve(
        costs, reports.mean(axis=0), rates.mean(axis=0), reports.min(axis=0), reports.max(axis=0)
    )
