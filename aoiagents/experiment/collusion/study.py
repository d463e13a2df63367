"""The forced-deviation test on every replication of a run, and on two controls.

Learners can react to an unusual report by mere chance, which looks like punishment. So the same market is
also played by myopic learners, who cannot value a threat, and by memoryless ones, who cannot carry one out.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aoiagents.experiment.collusion.forced_deviation import (
    STEPS,
    Deviation,
    Play,
    Policy,
    force_deviations,
    undisturbed_path,
)
from aoiagents.experiment.cycles import Cycles
from aoiagents.learners import GridLearner, Learner
from aoiagents.learners.base.traits import is_built_in, is_costly, keeps_to_grid, remembers
from aoiagents.scenario import Scenario
from aoiagents.solver.known_costs import MeanPayoffs, OneRoundGame
from aoiagents.tables.collusion import AS_GIVEN, MEMORYLESS, MYOPIC
from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

_CONTROLS: dict[str, dict[str, Any]] = {MYOPIC: {"discount": 0.0}, MEMORYLESS: {"memory": False}}
_CONTROL_REPLICATIONS = 32
#: The discount factor by which a deviation is valued, for a learner that has none.
_DISCOUNT = 0.95


def examine_collusion(
    scenario: Scenario,
    model: "MarketModel",
    game: OneRoundGame,
    mixed_payoff: float = math.nan,
    progress: Callable[[str, float], object] | None = None,
    stop: Callable[[], bool] | None = None,
    label: str | None = None,
    cycles: Cycles | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `collusion` and `forced_deviation` of one mechanism. `model` is left as it is.

    The test is among the sources that are present at the end. `label` is the mechanism's in the scenario.
    A replication that is among the `cycles` has the levels of its cycle, and not of its last round.
    """
    present = list(model.phase.present)
    if len(present) == 1 or model.cartels or model.mechanism.needs_true_costs:
        return pd.DataFrame(), pd.DataFrame()
    # The controls' deviations are valued as the given learners would value them.
    learners = [scenario.learners[source] for source in present]
    discounts = [_discount(learner) for learner in learners]
    testable = all(map(_is_testable, learners)) and not any(map(is_costly, scenario.learners))
    if not testable or np.isnan(game.collusion_index(0.0, mixed_payoff)):  # no verdict would use controls
        scenario = replace(scenario, controls=False)
    rows = []
    paths = []
    for variant, trained in _variants(scenario, model, label, progress or (lambda *_: None), stop or bool):
        tried = []
        untried = []
        for row, replication in enumerate(trained.replications):
            mean = MeanPayoffs(trained.mechanism_of(row))
            policy = _frozen_policy(trained, row)
            settled = Play.starting(policy(trained.last_reports(row)[present]), policy, mean)
            deviations, tempted = (
                force_deviations(settled, policy, mean, game.grids, discounts) if testable else ([], math.nan)
            )
            if variant == AS_GIVEN and cycles is not None and row in cycles.play:
                profiles, shares = cycles.likeliest_profiles(row)
            else:
                profiles = settled.cycle
                shares = np.full(len(profiles), 1 / len(profiles))
            rows.append(
                {
                    "variant": variant,
                    "replication": replication,
                    **_levels(profiles, shares, mean, game, mixed_payoff),
                    "tempted": tempted,
                    **_responses(deviations),
                }
            )
            if deviations:
                tried.append(_mean([deviation.path() for deviation in deviations]))
            elif testable:
                untried.append(undisturbed_path(settled, policy, mean))
        # Where no source ever gains by deviating, its best response is to carry on.
        if tried or untried:
            paths.append(_path_table(_mean(tried or untried)).assign(variant=variant))
    return pd.DataFrame(rows), pd.concat(paths, ignore_index=True) if paths else pd.DataFrame()


def _levels(
    profiles: Array, shares: Array, mean: MeanPayoffs, game: OneRoundGame, mixed_payoff: float
) -> dict[str, float]:
    """How high prices are, if each profile of reports is played in its share of the rounds."""
    outcome = mean.outcome(profiles)
    bought = shares @ outcome.rates.sum(axis=1)
    paid = shares @ outcome.payments.sum(axis=1)
    joint_payoff = shares @ mean.of(outcome).sum(axis=1)
    lowest, second = shares @ np.sort(profiles, axis=1)[:, :2]
    return {
        "price": float(paid / bought) if bought > 0 else math.nan,
        "collusion_index": float(game.collusion_index(joint_payoff, mixed_payoff)),
        "lowest_report": lowest,
        "second_report": second,
    }


def _discount(learner: Learner) -> float:
    patience = learner.patience if isinstance(learner, GridLearner) else None
    return _DISCOUNT if patience is None else patience


def _is_testable(learner: Learner) -> bool:
    """A user's learner with no `state` sees the last round only by learning. Frozen, it cannot punish."""
    return (
        is_built_in(learner) or learner.feedback == "none" or (keeps_to_grid(learner) and remembers(learner))
    )


def _frozen_policy(model: "MarketModel", row: int) -> Policy:
    answer = cache(lambda last: model.greedy_reports(row, last))
    return lambda last: answer(tuple(last))


def _variants(
    scenario: Scenario,
    model: "MarketModel",
    label: str | None,
    progress: Callable[[str, float], object],
    stop: Callable[[], bool],
) -> Iterator[tuple[str, "MarketModel"]]:
    """The given model, then each control once it is trained."""
    yield AS_GIVEN, model
    # The controls change two options, which a learner of the user's may lack.
    with_memory = {each for each in scenario.learners if remembers(each)}
    patient = {
        each for each in with_memory if _discount(each) > 0 and {"memory", "discount"} <= set(each.options())
    }
    if not (scenario.controls and patient):
        return
    for variant, changes in _CONTROLS.items():
        changed: dict[Learner, Learner] = {learner: learner.with_options(**changes) for learner in patient}
        control = type(model)(
            replace(scenario, learners=[changed.get(learner, learner) for learner in scenario.learners]),
            label if scenario.events else model.mechanism,
            model.replications[0],
            replications=min(len(model.replications), _CONTROL_REPLICATIONS),
            collect=False,
        )
        while control.round < scenario.rounds:
            progress(f"training the {variant} control", control.round / scenario.rounds)
            if stop():
                return
            control.advance(scenario.rounds - control.round, seconds=0.2)
        yield variant, control


def _responses(deviations: list[Deviation]) -> dict[str, float]:
    figures: dict[str, list[float]] = {
        "punished": [deviation.punished for deviation in deviations],
        "returned": [deviation.returned for deviation in deviations],
        "paid": [deviation.gain > 0 for deviation in deviations],
        "gain": [deviation.gain for deviation in deviations],
    }
    return {name: float(np.mean(values)) if deviations else math.nan for name, values in figures.items()}


def _mean(paths: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.mean([path[name] for path in paths], axis=0) for name in paths[0]}


def _path_table(path: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame({"step": STEPS, **path})
    for prefix in ("", "undisturbed_"):
        rates = table.pop(f"{prefix}rates")
        table[f"{prefix}price"] = table.pop(f"{prefix}payments") / rates.where(rates > 0)
    return table
