"""What each mechanism of a scenario costs if all sources report the truth."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.adaptive_rule import as_it_stands
from aoiagents.scenario.phases import over_phases
from aoiagents.scenario.place_results import listed_names, place_records, split_caps_note
from aoiagents.scenario.scenario import Scenario
from aoiagents.scenario.shocks import shock_notes
from aoiagents.text.number_text import format_number
from mechanisms import BUILT_IN, Estimate, ExpectedOutcome, InputError, Mechanism, Optimal, Place
from mechanisms.analysis.extreme_figures import age_note, cost_note
from mechanisms.base.designed import DesignedMechanism
from mechanisms.base.mechanism import truthful_cost
from mechanisms.composite.composite import class_of, parts_of
from mechanisms.composite.totals import whole_outcome

#: The columns of `evaluate`, and the figure of an `ExpectedOutcome` that each holds.
_FIGURES = {
    "truthful_cost": "cost",
    "payments": "payments",
    "mean_age": "mean_age",
    "no_trade": "no_trade",
    "mean_age_when_buying": "mean_age_when_buying",
}
#: Payments differ from a budget only if they do so by more than this share of it, and so many errors.
_BUDGET_ROUNDING = 1e-6
_STANDARD_ERRORS = 4


def evaluate(scenario: Scenario, *, progress: Callable[[str, int, int], None] | None = None) -> pd.DataFrame:
    """What each mechanism costs if all sources report the truth, as a DataFrame with a row for each.

    scenario: a `Scenario`.
    progress: called with a mechanism's label, the steps done and their number. A step is one mechanism at one
        place.

    The columns are `mechanism`, `truthful_cost`, `payments`, `mean_age`, `no_trade` and `notes`. Each figure
    has a standard error, such as `payments_error`, which is 0 if it is exact. With places, the column
    `places` has a record for each, and ages are means by their weights. With events the figures are those of
    the last phase, and the column `phases` has a record for each.
    """
    require_scenario(scenario)
    if scenario.events:
        summaries = [evaluate(scenario.in_phase(phase), progress=progress) for phase in scenario.phases]
        return over_phases(scenario, summaries)
    steps = len(scenario.places) if scenario.places else 1
    rows = []
    for index, (label, given) in enumerate(zip(scenario.labels, scenario.mechanisms, strict=True)):
        mechanism, adaptation = as_it_stands(given, scenario.rounds, scenario.seed)
        outcomes: list[ExpectedOutcome] = []
        for part in parts_of(_seeded(mechanism, scenario.seed)):
            if progress is not None:
                progress(label, index * steps + len(outcomes), len(scenario.labels) * steps)
            outcomes.append(part.mechanism.expected_outcome())
        figures, notes = _figures_and_notes(scenario, mechanism, outcomes)
        rows.append({"mechanism": label, **figures, "notes": " ".join(filter(None, [adaptation, *notes]))})
    return pd.DataFrame(rows)


def _figures_and_notes(
    scenario: Scenario, mechanism: Mechanism, outcomes: Sequence[ExpectedOutcome]
) -> tuple[dict[str, Any], list[str]]:
    """`outcomes` has one for each place, or the only one."""
    outcome = whole_outcome(scenario.places, outcomes) if scenario.places else outcomes[0]
    figures: dict[str, Any] = {}
    for column, name in _FIGURES.items():
        figure = getattr(outcome, name)
        figures[column] = float(figure)
        figures[f"{column}_error"] = figure.error
    notes = [*_notes(mechanism, outcome), *shock_notes(mechanism)]
    if scenario.places:
        figures["places"] = place_records(scenario.places, outcomes)
        notes.append(_infinite_places_note(scenario.places, outcomes))
        notes.append(split_caps_note(scenario.market, scenario.places))
    return figures, notes


def _notes(mechanism: Mechanism, outcome: ExpectedOutcome) -> Iterator[str]:
    if mechanism.needs_true_costs:
        yield "A bound only, since it needs the true costs."
    elif not mechanism.truthful:
        yield "Not declared truthful; `aoiagents run` shows its cost when sources misreport."
    elif class_of(mechanism) not in BUILT_IN.values():
        yield "Declared truthful, which only `aoiagents audit` tests."
    market = mechanism.market
    yield cost_note(market, outcome.cost, outcome.payments, outcome.no_trade)
    yield age_note(market, outcome.cost, outcome.mean_age, outcome.no_trade, outcome.mean_age_when_buying)
    yield pooling_note(mechanism)
    # All places share one budget and one multiplier.
    designed = parts_of(mechanism)[0].mechanism
    if isinstance(designed, DesignedMechanism) and designed.planned_budget is not None:
        yield _budget_note(designed, designed.planned_budget, outcome.payments)
    if outcome.cost.error > 0 or outcome.payments.error > 0:
        yield "Estimated from draws; each figure's error (±) is its standard error."


def pooling_note(mechanism: Mechanism) -> str:
    """A warning if `optimal` is not, since some costs lie below their range of reports. Otherwise ""."""
    pooled = [
        number
        for number, source in enumerate(mechanism.market.sources)
        if source.prior.low < min(source.report_low, source.prior.high)
    ]
    if not pooled or not issubclass(class_of(mechanism), Optimal):
        return ""
    return (
        f"The report_range of source {pooled[0]} starts inside or above its support, so its lower costs all "
        "make one report. That voids the optimality of this rule, and another may cost less. "
        "Start the range at the lowest cost."
    )


def _infinite_places_note(places: Sequence[Place], outcomes: Sequence[ExpectedOutcome]) -> str:
    infinite = [place for place, outcome in zip(places, outcomes, strict=True) if math.isinf(outcome.cost)]
    return f"The cost is infinite at {listed_names(infinite)}." if infinite else ""


def _budget_note(mechanism: DesignedMechanism, budget: float, payments: Estimate) -> str:
    amount = format_number(budget)
    slack = _BUDGET_ROUNDING * budget + _STANDARD_ERRORS * payments.error
    if payments > budget + slack:
        return f"Its belief expects payments within the budget of {amount}, but the true priors exceed it."
    scaled = budget_effect(budget, mechanism.budget_multiplier)
    if mechanism.budget_multiplier == 1:
        return scaled
    if payments == 0:
        return f"{scaled} The rule then buys nothing at all; raise the budget."
    if payments < budget - slack and mechanism.belief is None:
        return f"{scaled} Some is left unspent, since payments jump past it at any lower multiplier."
    return scaled


def budget_effect(budget: float, multiplier: float) -> str:
    amount = format_number(budget)
    if multiplier == 1:
        return f"The budget of {amount} does not bind."
    return f"To keep within the budget of {amount}, scores are multiplied by {multiplier:.5g}."


def require_scenario(given: object) -> None:
    if not isinstance(given, Scenario):
        raise InputError(
            f"a Scenario is needed, not a {type(given).__name__}; read a file with load_scenario(path), "
            "or make one with Scenario(market, [mechanism])"
        )


def expected_truthful_cost(mechanism: Mechanism, seed: int) -> Estimate:
    return truthful_cost(_seeded(mechanism, seed))


def _seeded(mechanism: Mechanism, seed: int) -> Mechanism:
    mechanism.rng = Streams(seed, range(1)).generator(Purpose.ASSESSMENT)
    return mechanism
