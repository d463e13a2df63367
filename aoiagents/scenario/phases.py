"""A scenario with events as a row of ordinary scenarios, one for each phase."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from aoiagents.plugins.loading import construct
from aoiagents.scenario.errors import located
from aoiagents.scenario.events import Phase
from aoiagents.scenario.resolving import recipe_of
from aoiagents.text.number_text import counted
from mechanisms.composite.composite import class_of
from mechanisms.inputs.errors import InputError
from mechanisms.market.places import places_among

if TYPE_CHECKING:
    import pandas as pd

    from aoiagents.scenario.scenario import Scenario

_NUMBERS_SHOWN = 12


def scenario_in(scenario: "Scenario", phase: Phase) -> "Scenario":
    """See `Scenario.in_phase`."""
    provenance = scenario.provenance
    mechanisms = []
    recipes = list(provenance.recipes)
    for index, given in enumerate(scenario.mechanisms):
        with located(f"{provenance.origin}, {phase_name(phase)}", "mechanisms", index):
            played = construct(class_of(given), phase.mechanism, given, scenario.places)
        mechanisms.append(played)
        recipe = recipe_of(given, "mechanism", provenance)
        if not scenario.places and getattr(played, "belief", None) is not None:
            recipe["belief"] = played.belief
        recipes.append((played, recipe))
    return replace(
        scenario,
        market=phase.active_market,
        mechanisms=mechanisms,
        labels=list(provenance.given_labels),
        learners=[scenario.learners[source] for source in phase.present],
        network=_network_among(scenario.network, phase.present),
        places=scenario.places and places_among(scenario.places, phase.present),
        events=(),
        provenance=replace(provenance, recipes=tuple(recipes)),
    )


def numbered_phase(scenario: "Scenario", number: int) -> Phase:
    """The phase with this number, counted from 0. A negative one counts from the end."""
    count = len(scenario.phases)
    if not isinstance(number, int) or not -count <= number < count:
        raise InputError(
            f"there is no phase {number!r}; the scenario has {counted(count, 'phase')}, numbered from 0"
        )
    return scenario.phases[number]


def over_phases(scenario: "Scenario", summaries: "Sequence[pd.DataFrame]") -> "pd.DataFrame":
    """From a summary for each phase to that of the last, whose column `phases` has the records of all."""
    records: dict[str, list[dict[str, Any]]] = {label: [] for label in scenario.labels}
    for phase, summary in zip(scenario.phases, summaries, strict=True):
        for record in summary.to_dict("records"):
            figures = {str(name): value for name, value in record.items() if name != "mechanism"}
            records[record["mechanism"]].append({"from_round": phase.from_round, **figures})
    last = summaries[-1]
    opening = which_phase(scenario, -1)
    notes = [f"{opening} {note}".rstrip() for note in last["notes"]]
    return last.assign(notes=notes, phases=[records[label] for label in last["mechanism"]])


def rows_by_phase(summary: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each mechanism and phase of what `over_phases` gives. Any other summary stays as it is."""
    import pandas as pd

    if "phases" not in summary:
        return summary
    pairs = zip(summary["mechanism"], summary["phases"], strict=True)
    return pd.DataFrame([{"mechanism": label, **record} for label, records in pairs for record in records])


def which_phase(scenario: "Scenario", number: int) -> str:
    """A sentence that says which market some figures are about."""
    phase = numbered_phase(scenario, number)
    count = len(scenario.phases)
    sentence = f"This is {phase_name(phase)}, number {number % count} of the phases 0 to {count - 1}."
    if count == 1:
        sentence = "This is the market after the events of round 0."
    if phase.present != tuple(range(len(phase.present))):
        shown = ", ".join(map(str, phase.present[:_NUMBERS_SHOWN]))
        more = ", ..." if len(phase.present) > _NUMBERS_SHOWN else ""
        sentence += f" The sources that are present ({shown}{more}) are numbered again from 0."
    return sentence


def phase_name(phase: Phase) -> str:
    return f"the phase from round {phase.from_round:,}"


def _network_among(network: Any, present: tuple[int, ...]) -> Any:
    if network is None:
        return None
    import networkx as nx

    return nx.relabel_nodes(network.subgraph(present), {old: new for new, old in enumerate(present)})
