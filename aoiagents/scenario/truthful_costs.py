"""What each mechanism of a scenario costs if all sources report the truth."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.plugins.adaptive_rule import as_it_stands
from aoiagents.scenario.scenario import Scenario
from aoiagents.text.number_text import format_number
from mechanisms import BUILT_IN, Estimate, ExpectedOutcome, InputError, Mechanism
from mechanisms.analysis.infinite_cost import why_infinite
from mechanisms.base.designed import DesignedMechanism

#: The columns of `evaluate`, and the figure of an `ExpectedOutcome` that each holds.
_FIGURES = {
    "truthful_cost": "cost",
    "payments": "payments",
    "mean_age": "mean_age",
    "no_trade": "no_trade",
    "mean_age_when_buying": "mean_age_when_buying",
}


def evaluate(scenario: Scenario) -> pd.DataFrame:
    """Each mechanism's expected `truthful_cost`, `payments`, `mean_age` and `no_trade`, with `notes`.

    Reports are truthful. Each figure has a standard error, such as `payments_error`: 0 if it is exact.
    """
    require_scenario(scenario)
    rows = []
    for label, given in zip(scenario.labels, scenario.mechanisms, strict=True):
        mechanism, adaptation = as_it_stands(given, scenario.rounds, scenario.seed)
        outcome = _seeded(mechanism, scenario.seed).expected_outcome()
        row: dict[str, Any] = {"mechanism": label}
        for column, name in _FIGURES.items():
            figure = getattr(outcome, name)
            row |= {column: float(figure), f"{column}_error": figure.error}
        rows.append(row | {"notes": " ".join(filter(None, [adaptation, *_notes(mechanism, outcome)]))})
    return pd.DataFrame(rows)


def _notes(mechanism: Mechanism, outcome: ExpectedOutcome) -> Iterator[str]:
    market = mechanism.market
    if mechanism.needs_true_costs:
        yield "A bound only, since it needs the true costs."
    elif not mechanism.truthful:
        yield "Not declared truthful; `aoiagents run` shows its cost when sources misreport."
    elif type(mechanism) not in BUILT_IN.values():
        yield "Declared truthful, which only `aoiagents audit` tests."
    if math.isinf(outcome.cost):
        yield why_infinite(market, outcome.no_trade)
    elif math.isinf(outcome.mean_age) and 0 < outcome.no_trade < 1:
        yield "The mean age is infinite because sometimes nothing is bought, though that has a finite cost."
    if isinstance(mechanism, DesignedMechanism) and mechanism.planned_budget is not None:
        yield _budget_note(mechanism, mechanism.planned_budget, outcome.payments)
    if outcome.cost.error > 0 or outcome.payments.error > 0:
        yield "Estimated from draws; each figure's error (±) is its standard error."


def _budget_note(mechanism: DesignedMechanism, budget: float, payments: Estimate) -> str:
    amount, slack = format_number(budget), 1e-6 * budget + 4 * payments.error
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
    return _seeded(mechanism, seed).expected_cost()


def _seeded(mechanism: Mechanism, seed: int) -> Mechanism:
    mechanism.rng = Streams(seed, range(1)).generator(Purpose.ASSESSMENT)
    return mechanism
