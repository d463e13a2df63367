"""Taking a stored run up again: to go on with it, or to hold its trained learners."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoiagents.experiment.identity import basis_of, is_code_file
from aoiagents.plugins.code_digest import change_text
from aoiagents.results.result import Result, load_run
from aoiagents.results.storage import is_run
from aoiagents.scenario import Scenario, ScenarioError, scenario_from_dict
from aoiagents.scenario.catalogue import Family, built_in
from aoiagents.scenario.truthful_costs import require_scenario
from aoiagents.text.json_text import to_json
from aoiagents.text.suggestions import suggest
from mechanisms import InputError

if TYPE_CHECKING:
    from aoiagents.simulation.model import MarketModel

#: The keys of a scenario that change nothing in the rounds already played.
_FREE_KEYS = ("rounds", "name", "description")
_START_ANEW = "choose another folder, or start anew with --overwrite (overwrite=True in Python)"


def earlier_run(folder: Path, scenario: Scenario, basis: dict[str, Any]) -> Result | None:
    """The run in `folder`, if there is one. It is refused unless `scenario` can go on from it."""
    if not is_run(folder):
        return None
    earlier = load_run(folder)
    if earlier.state is None:
        raise InputError(
            f"{folder}: the run cannot be continued, since it was stored without its learners' state (by "
            f"version 1.0, or state.npz was deleted); {_START_ANEW}"
        )
    changes = _changes(earlier, scenario, basis)
    # Another version may judge the same play otherwise, so its checkpoints are not joined to ours.
    has_more_to_play = not earlier.complete or scenario.rounds > earlier.scenario["rounds"]
    if has_more_to_play and earlier.state.basis.get("version") != basis["version"]:
        changes.append("the version of aoiagents")
    if changes:
        raise InputError(
            f"{folder}: the run was made before a change to {', '.join(changes)}, and old and new rounds are "
            f"never mixed. Undo the change, {_START_ANEW}"
        )
    rounds = earlier.scenario["rounds"]
    if scenario.rounds < rounds:
        raise InputError(
            f"{folder}: the run is one of {rounds:,} rounds, and cannot be cut to {scenario.rounds:,}; "
            f"give --rounds {rounds} or more"
        )
    return earlier


def stored_scenario(result: Result, origin: str, **changes: Any) -> Scenario:
    """Build a result's scenario again. This runs its plug-ins, from where the run found them."""
    folder = Path(str(result.state.basis.get("folder", ".")) if result.state else ".").absolute()
    given = {key: value for key, value in changes.items() if value is not None}
    try:
        return scenario_from_dict(result.scenario | given, origin=origin, folder=folder)
    except ScenarioError as error:
        raise InputError(
            f"{error}\nThe stored scenario cannot be built from here. Give the scenario itself as well."
        ) from None


def trained_model(
    result: Result, mechanism: str | None = None, scenario: Scenario | None = None
) -> "MarketModel":
    """The `MarketModel` of one mechanism as a run left it. Its `trained()` gives the sources' learners.

    result: a `Result`, from `run` or `load_run`.
    mechanism: a label; by default the first.
    scenario: the run's own. By default it is built from the result, which runs its plug-ins, and cannot be
        done for parts that were made in Python.
    """
    from aoiagents.simulation.model import MarketModel

    if not isinstance(result, Result):
        raise InputError(f"a Result is needed, not a {type(result).__name__}; get one from run or load_run")
    labels = result.summary["mechanism"].tolist()
    label = str(labels[0] if mechanism is None and labels else mechanism)
    if label not in labels:
        raise InputError(f"the run has no mechanism {label!r}. {suggest(label, labels, 'mechanisms')}")
    if result.state is None or label not in result.state.models:
        raise InputError(
            f"the run holds no learners for {label}. None are kept by version 1.0, under a mechanism that "
            "needs true costs, or if a plug-in holds more than plain data; train a MarketModel in their place"
        )
    scenario = stored_scenario(result, "the run's scenario") if scenario is None else scenario
    require_scenario(scenario)
    first = result.state.basis.get("first_replication", 0)
    if changes := _changes(result, scenario, basis_of(scenario, first)):
        raise InputError(
            f"the run was made before a change to {', '.join(changes)}; give the scenario as it was then"
        )
    model = MarketModel(scenario, label, first, replications=scenario.replications)
    model.restore(result.state.models[label])
    return model


def _changes(earlier: Result, scenario: Scenario, basis: dict[str, Any]) -> list[str]:
    """In words, all that the user has changed since the earlier run."""
    assert earlier.state is not None
    old = _without_defaults(earlier.scenario)
    new = _without_defaults(json.loads(to_json(scenario.resolved)))
    changes = [
        f"the scenario's {key}" for key in old | new if key not in _FREE_KEYS and old.get(key) != new.get(key)
    ]
    if earlier.state.basis.get("first_replication") != basis["first_replication"]:
        changes.append("first_replication")
    old_code = earlier.state.basis.get("code", {})
    new_code = basis["code"]
    names = list(old_code | new_code)
    if earlier.state.basis.get("version") != basis["version"]:
        # The digest of a part made in Python covers what it inherits, which differs between versions.
        names = [name for name in names if is_code_file(name)]
    for name in names:
        if old_code.get(name) != new_code.get(name):
            changes.append(change_text(name, str(old_code.get(name)), new_code.get(name, "")))
    return changes


def _without_defaults(tables: dict[str, Any]) -> dict[str, Any]:
    """A scenario's tables without the built-in options at their defaults, which a version may have added."""
    mechanisms = [_changed_options(table, "mechanism") for table in tables["mechanisms"]]
    sources = [
        group | {"learner": _changed_options(group["learner"], "learner")} for group in tables["sources"]
    ]
    return tables | {"mechanisms": mechanisms, "sources": sources}


def _changed_options(table: dict[str, Any], family: Family) -> dict[str, Any]:
    cls = built_in(family).get(table["kind"])
    defaults = {} if cls is None else cls.options()
    return {name: value for name, value in table.items() if name not in defaults or value != defaults[name]}
