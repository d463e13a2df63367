"""What a reader should know of one mechanism's figures in one phase of a run."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from aoiagents.equilibrium.range_ends import range_note
from aoiagents.experiment.cycles import Cycles
from aoiagents.experiment.track import Track
from aoiagents.plugins.adaptive_rule import ONE_ROUND_NOTE
from aoiagents.scenario import Scenario
from aoiagents.scenario.events import Phase
from aoiagents.scenario.place_results import monopolies_note, split_caps_note
from aoiagents.scenario.shocks import news_notes, shock_notes
from aoiagents.scenario.truthful_costs import budget_effect, pooling_note
from mechanisms import Market, Mechanism
from mechanisms.analysis.extreme_figures import age_note, cost_note
from mechanisms.analysis.infinite_cost import why_infinite
from mechanisms.base.designed import DesignedMechanism
from mechanisms.composite.composite import parts_of

#: One mechanism's row of the summary.
Row = Mapping[str, Any]

_SOURCES_NAMED = 5
_GAMES = {
    "kept-costs": "Costs were drawn once and kept (persistent types). That is another game than the Bayesian "
    "one: regret is against the actual rivals, and relative to the largest best payoff.",
    "known-costs": "Costs are known, so the reference is the one-round game on the sources' own grids of "
    "reports, and the regret that is tested is that within those grids.",
}
_NEAREST = (
    "The equilibrium cost is that of the equilibrium nearest to what each replication learned, which is not "
    "always the one whose strategies are drawn."
)
_CARTELS = (
    "A cartel's members learn together, in place of their own learners, and its regret is that of the joint "
    "payoff. The equilibrium is the competitive one, without cartels."
)
_STALE = "The mechanism was not told the new priors."
_AFRESH = "Where sources entered or left, the mechanism began to learn afresh."
_NO_ENTRY = (
    "A source that enters at round {:,} was already present. For a late entrant, add an event with "
    "round = 0 and present = false."
)


def notes_on(scenario: Scenario, track: Track, row: Row) -> str:
    """Each sentence comes once: those on what was learned and on the equilibrium may give the same advice."""
    notes = [
        *_on_events(scenario, track),
        *_on_odd_figures(track.mechanism.market, row),
        *([] if track.mechanism.needs_true_costs else _on_play(track, row)),
        *_on_reference(track, row),
        *shock_notes(track.mechanism),
        *news_notes(track.mechanism, track.scenario.learners),
        pooling_note(track.mechanism),
        split_caps_note(track.scenario.market, track.scenario.places),
        track.stepping_reason,
    ]
    sentences = re.split(r"(?<=\.) ", " ".join(filter(None, notes)))
    return " ".join(dict.fromkeys(sentences))


def _on_events(scenario: Scenario, track: Track) -> Iterator[str]:
    if track.phase.is_stale and not track.mechanism.needs_true_costs:
        yield _STALE
    earlier = [phase for phase in scenario.phases if phase.from_round < track.phase.from_round]
    if track.is_adaptive and earlier and earlier[-1].present != track.phase.present:
        yield _AFRESH
    if earlier and _is_idle_entry(scenario, earlier[-1], track.phase):
        yield _NO_ENTRY.format(track.phase.from_round)
    unreached = [phase.from_round for phase in scenario.phases if phase.from_round >= scenario.rounds]
    if unreached and track.last_round == scenario.rounds:
        yield f"The run ends before the event of round {unreached[0]:,} acts; raise rounds to see it."


def _is_idle_entry(scenario: Scenario, before: Phase, phase: Phase) -> bool:
    """Whether an event that starts the phase names a source as entering that was there before."""
    entries = [event for event in scenario.events if event.round == phase.from_round and event.present]
    return any(source in before.present for event in entries for source in event.sources or ())


def _on_odd_figures(market: Market, row: Row) -> Iterator[str]:
    """The reason for each figure that is infinite, undefined or huge."""
    cost = row["destination_cost"]
    truthful = row["truthful_cost"]
    yield cost_note(market, cost, row["payments"], row["no_trade"], truthful)
    if cost < math.inf and math.inf in (truthful, row["equilibrium_cost"]):
        where = "Under truthful reports" if truthful == math.inf else "In the equilibrium"
        yield f"{where}: {why_infinite(market, math.nan)}"
    yield age_note(market, cost, row["mean_age"], row["no_trade"], row["mean_age_when_buying"])
    if math.isinf(row["relative_regret"]):
        yield "The relative regret is infinite because a source loses, and at best could earn nothing."


def _on_play(track: Track, row: Row) -> Iterator[str | None]:
    checkpoint = track.checkpoints[-1]
    yield _GAMES.get(row["game"])
    if checkpoint.cycles is not None:
        yield _cycle_note(checkpoint.cycles, track.scenario.replications)
    yield from track.learner_notes
    if track.model.cartels:
        yield _CARTELS
    if track.is_adaptive:
        yield ONE_ROUND_NOTE
    if track.scenario.stop_when_stable:
        yield _stopping_note(track.scenario, track.settled_rounds)
    if not track.mechanism.truthful:
        yield monopolies_note(track.scenario.places)
    yield _budget_note(track.mechanism, row["payments"])
    yield range_note(checkpoint.figures["low_end_share"].mean(), checkpoint.figures["high_end_share"].mean())


def _on_reference(track: Track, row: Row) -> Iterator[str]:
    yield from track.reference.notes
    first_costs = [costs[0] for costs in track.reference.equilibrium_costs]
    if first_costs and not math.isclose(row["equilibrium_cost"], np.mean(first_costs)):
        yield _NEAREST


def _cycle_note(cycles: Cycles, replications: int) -> str:
    names = ", ".join(map(str, cycles.sources[:_SOURCES_NAMED]))
    if len(cycles.sources) > _SOURCES_NAMED:
        names += " and others"
    who = f"source {names}" if len(cycles.sources) == 1 else f"the sources {names}"
    where = f" in {len(cycles.play):,} of the {replications:,} replications" if replications > 1 else ""
    return (
        f"The reports of {who} cycle or keep changing{where}, so no one round stands for the play. "
        f"The figures are means over {cycles.rounds:,} rounds at the end."
    )


def _budget_note(mechanism: Mechanism, payments: float) -> str:
    # All places share one budget and one multiplier.
    designed = parts_of(mechanism)[0].mechanism
    if not isinstance(designed, DesignedMechanism) or designed.planned_budget is None:
        return ""
    budget = designed.planned_budget
    spent = f"Payments are {payments:.4g}."
    if payments > 1.01 * budget:
        spent = (
            f"Payments of {payments:.4g} exceed the budget of {budget:g}, which is planned for truthful "
            "reports."
        )
    return f"{budget_effect(budget, designed.budget_multiplier)} {spent}"


def _stopping_note(scenario: Scenario, settled_rounds: np.ndarray) -> str:
    stopped = settled_rounds[settled_rounds > 0]
    rule = f"the stopping rule (greedy play unchanged for {scenario.stop_when_stable:,} rounds)"
    if not len(stopped):
        return f"No replication has met {rule}."
    when = f"{stopped[0]:,}" if len(stopped) == 1 else f"{np.median(stopped):,.0f} in the median"
    return f"{len(stopped):,} of {scenario.replications:,} replications met {rule}, at round {when}."
