"""The regret and the destination's cost of policies that were trained elsewhere."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aoiagents.equilibrium import assessment
from aoiagents.equilibrium.range_ends import range_note
from aoiagents.equilibrium.strategy import Strategy, drawn_reports
from aoiagents.experiment.checkpoints import FINAL_DRAWS, curve_of
from aoiagents.experiment.reference import known_costs_game
from aoiagents.plugins.adaptive_rule import as_it_stands
from aoiagents.plugins.guard import guarded, unguarded
from aoiagents.rl.policies import BATCHES, on_grid, strategies_of
from aoiagents.scenario import Scenario
from aoiagents.scenario.shocks import shock_notes
from aoiagents.scenario.truthful_costs import require_scenario
from aoiagents.simulation.destination import chosen_mechanism
from aoiagents.simulation.timeline import Timeline
from aoiagents.tables.convergence import Judge, Verdict
from aoiagents.tables.run_tables import RunTables, typed_table
from aoiagents.text.number_text import format_number, format_percent
from mechanisms import Estimate, InputError, Market, Mechanism
from mechanisms.analysis.extreme_figures import cost_note
from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.composite.composite import class_of
from mechanisms.composite.played_in import played_in
from mechanisms.expectations.sampling import mean_of_batches
from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from aoiagents.solver import Equilibrium

_ONE_ROUND = (
    "The policies are assessed in one round with costs drawn from the priors, each source on its own."
)
_ON_GRIDS = (
    "Costs are known, and the policies keep to the grids of the scenario's learners. So, as in a run, the "
    "reference is the one-round game on those grids, and `grid_regret` is tested."
)
_LAST_PHASE = (
    "These are the figures of the last phase, from round {:,}, whose {} sources are numbered from 0. For "
    "another, assess `scenario.in_phase(number)`."
)
_ROUNDS = pd.DataFrame({"round": [0, 1]})
_BOUND = "This bound is told the true costs, so the policies change nothing."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolicyAssessment(assessment.Assessment):
    """What `assess` gives: the figures of a run's summary, for given policies.

    They are expectations over the priors. Costs and payoffs are per unit of time.

    destination_cost: the age cost plus all payments, as an `Estimate`.
    age_cost, sampling_cost, rent: its parts: staleness, the sources' own costs, and what they keep.
    payments, price: what the destination pays, in all and per update.
    mean_age, no_trade: the mean Age of Information, and the chance that nothing is bought.
    regret: the most that any source would gain by its best reports.
    relative_regret: the same as a share of the source's best payoff, as an `Estimate`.
    grid_regret: the relative regret when a source that has a grid of reports must keep to it.
    worst_regret: the largest gain at any one cost.
    truth_distance: how far reports are from costs, as a share of the support.
    rates, payoffs, regrets: each source's, of shape (sources,).
    notes: what to know when reading the figures.
    """

    scenario: Scenario
    label: str
    mechanism: Mechanism
    strategies: tuple[Strategy, ...]
    notes: tuple[str, ...]
    #: Whether the costs are known, and the policies keep to the grids of the scenario's learners.
    _on_grids: bool

    def __repr__(self) -> str:
        cost = format_number(self.destination_cost, 5)
        regret = format_percent(self.relative_regret)
        return f"<PolicyAssessment under {self.label}: destination cost {cost}, relative regret {regret}>"

    @property
    def equilibrium_cost(self) -> float:
        """The destination's cost in the nearest equilibrium found; NaN if none, or if `solve` is off.

        The equilibrium is solved on first use.
        """
        return self._verdict.equilibrium_cost

    @property
    def converged(self) -> bool:
        """The verdict of a run: a low regret, and a cost near the equilibrium's if that is known."""
        return self._verdict.converged

    def figure(self, source: int = 0) -> "go.Figure":
        """The source's mean report against its cost, beside the truth and the equilibrium."""
        from aoiagents.figures.strategies import strategy_figure

        # The figure reads a run's tables. These are of a run in which the policies never change.
        played = self._curves(self.strategies, self.rates_by_cost).merge(_ROUNDS, how="cross")
        solved = () if self._equilibrium is None else self._equilibrium.strategies
        tables = {
            "summary": pd.DataFrame([self._verdict._asdict()]).assign(rounds=1, needs_true_costs=False),
            "history": _ROUNDS.assign(replication=0),
            "strategies": played.assign(
                lowest_mean=played["mean_report"], highest_mean=played["mean_report"]
            ),
            "equilibria": self._curves(solved, [each.costs * np.nan for each in solved]),
            "sources": pd.DataFrame({"source": range(len(self.rates)), "cartel": -1, "rate": self.rates}),
        }
        typed: dict[str, Any] = {
            name: typed_table(name, table.assign(mechanism=self.label)) for name, table in tables.items()
        }
        scenario = {**self.scenario.resolved, "costs": "redrawn", "rounds": 1}
        result = RunTables(scenario=scenario, complete=True, edges=typed_table("edges"), **typed)
        return strategy_figure(result, source=source)

    def _curves(self, strategies: Sequence[Strategy], rates: Sequence[Array]) -> pd.DataFrame:
        curves = [
            pd.DataFrame(curve_of(strategy, rates[k], len(strategies))._asdict()).assign(source=k)
            for k, strategy in enumerate(strategies)
        ]
        return pd.concat(curves) if curves else pd.DataFrame()

    @cached_property
    def _verdict(self) -> Verdict:
        game = "known-costs" if self._on_grids else "bayesian"
        costs = () if self._equilibrium is None else self._equilibrium.costs
        judge = Judge(game, self.scenario.tolerance, self.scenario.cost_tolerance, [costs])
        names = ("destination_cost", "relative_regret", "grid_regret")
        return judge.verdict({name: [getattr(self, name)] for name in names})

    @cached_property
    def _equilibrium(self) -> "Equilibrium | None":
        from aoiagents.solver import equilibrium

        if not self.scenario.solve:
            return None
        game = known_costs_game(self.scenario, self.mechanism) if self._on_grids else None
        solved = equilibrium(self.mechanism, seed=self.scenario.seed, game=game)
        return solved if solved.usable else None


def assess(scenario: Scenario, policies: Any, mechanism: str | Mechanism | None = None) -> PolicyAssessment:
    """Give a `PolicyAssessment`: what each source could still gain, and what the destination pays.

    scenario: a `Scenario`. With events, the figures are those of the last phase that its rounds reach.
    policies: a list with one for each source, a dict by "source_0" and so on, or one for all. A policy maps a
        cost to a report, or an array of costs to as many, in the scenario's units; a trained learner is one
        too. It may be random, and the figures then come from draws and have an `error`.
    mechanism: a label of the scenario, by default the first; or a mechanism built on its market. An adaptive
        one first learns from the policies, unless it has learned already.
    """
    require_scenario(scenario)
    chosen = chosen_mechanism(scenario, mechanism)
    label = _label_of(chosen, scenario)
    policies = _listed(policies, scenario.market.size)
    notes = []
    if scenario.events:
        phase = Timeline(scenario).at(max(scenario.rounds - 1, 0))
        chosen = phase.designed(unguarded(chosen), scenario.places)
        policies = [policies[source] for source in phase.present]
        scenario = scenario.in_phase(phase)
        notes.append(_LAST_PHASE.format(phase.from_round, len(phase.present)))
    market = scenario.market

    versions = _versions(policies, market, chosen.needs_true_costs)
    gridded = None if chosen.needs_true_costs else _on_own_grids(scenario, versions)
    versions = gridded or versions
    strategies = tuple(each[0] for each in versions)
    if isinstance(chosen, AdaptiveMechanism):
        draw_reports = partial(drawn_reports, market, strategies)
        chosen, adaptive_note = as_it_stands(chosen, scenario.rounds, scenario.seed, draw_reports)
        notes.append(adaptive_note)
    rule = guarded(played_in(chosen, market))
    figures = _with_errors_of_drawing(rule, versions, scenario.seed)

    if rule.needs_true_costs:
        notes.append(_BOUND)
    if gridded:
        notes.append(_ON_GRIDS)
    if scenario.cartels or scenario.costs == "kept":
        notes.append(_ONE_ROUND)
    notes += shock_notes(rule)
    notes.append(range_note(figures.low_end_share, figures.high_end_share))
    payments = float(np.sum(figures.payments))
    notes.append(cost_note(rule.market, figures.destination_cost, payments, figures.no_trade))
    return PolicyAssessment(
        **vars(figures),
        scenario=scenario,
        label=label,
        mechanism=rule,
        strategies=strategies,
        notes=tuple(filter(None, notes)),
        _on_grids=bool(gridded),
    )


def _label_of(mechanism: Mechanism, scenario: Scenario) -> str:
    for each, label in zip(scenario.mechanisms, scenario.labels, strict=True):
        if each is mechanism:
            return label
    return class_of(mechanism).__name__


def _versions(policies: Sequence[Any], market: Market, is_ignored: bool) -> list[list[Strategy]]:
    """For each source what `strategies_of` gives. A policy is checked even if its reports change nothing."""
    found: dict[Any, list[Strategy]] = {}
    versions = []
    for number, (source, policy) in enumerate(zip(market.sources, policies, strict=True)):
        if (source, id(policy)) not in found:
            found[source, id(policy)] = strategies_of(policy, market, number)
        if is_ignored:
            versions.append([Strategy.truthful(source.prior, market.size)])
        else:
            versions.append(found[source, id(policy)])
    return versions


def _with_errors_of_drawing(
    mechanism: Mechanism, versions: list[list[Strategy]], seed: int
) -> assessment.Assessment:
    """The figures for all draws of the policies, with errors from how the batches of draws differ."""
    figures = _assessed(mechanism, [each[0] for each in versions], seed)
    if all(len(each) == 1 for each in versions):
        return figures
    batches = []
    for batch in range(1, BATCHES + 1):
        strategies = [each[batch] if len(each) > 1 else each[0] for each in versions]
        batches.append(_assessed(mechanism, strategies, seed))
    errors = {name: _with_error(name, figures, batches) for name in ("destination_cost", "relative_regret")}
    return replace(figures, exact=False, **errors)


def _on_own_grids(scenario: Scenario, versions: list[list[Strategy]]) -> list[list[Strategy]] | None:
    """The strategies on the grids of the scenario's learners, if costs are known and all keep to those."""
    if not scenario.market.costs_known:
        return None
    from aoiagents.solver.known_costs import own_grids

    pairs = zip(versions, own_grids(scenario), strict=True)
    found: Any = [[on_grid(each, grid) for each in own] for own, grid in pairs]
    return found if all(map(all, found)) else None


def _listed(policies: Any, size: int) -> list[Any]:
    if isinstance(policies, Mapping):
        names = [f"source_{k}" for k in range(size)]
        keys = names if set(policies) == set(names) else range(size)
        if set(policies) != set(keys):
            raise InputError(
                f"policies must have the keys source_0 to source_{size - 1}, not {list(policies)}"
            )
        return [policies[key] for key in keys]
    if not isinstance(policies, Sequence) or isinstance(policies, str):
        return [policies] * size
    if len(policies) != size:
        raise InputError(f"give one policy for each source: the market has {size}, and got {len(policies)}")
    return list(policies)


def _assessed(mechanism: Mechanism, strategies: Sequence[Strategy], seed: int) -> assessment.Assessment:
    """A generator of its own keeps the figures apart from whatever else has used the mechanism."""
    own_rng = mechanism.rng
    mechanism.rng = np.random.default_rng(seed)
    try:
        return assessment.assess(mechanism, strategies, seed=seed, draws=FINAL_DRAWS)
    finally:
        mechanism.rng = own_rng


def _with_error(name: str, whole: assessment.Assessment, batches: Sequence[assessment.Assessment]) -> Any:
    figure = getattr(whole, name)
    spread = mean_of_batches(np.array([getattr(batch, name) for batch in batches])).error
    return Estimate(figure, math.hypot(figure.error, spread))
