"""The names under which a scenario's mechanisms appear in results."""

from collections.abc import Sequence
from typing import Any

from aoiagents.scenario.errors import Problem, ScenarioError
from aoiagents.scenario.provenance import Provenance
from aoiagents.scenario.schema import Labels
from aoiagents.scenario.validation import validate


def chosen_labels(
    given: list[Any] | None, mechanisms: Sequence[Any], provenance: Provenance
) -> tuple[str | None, ...]:
    """The label that the user chose for each mechanism, or None. With none `given`, those that they had."""
    if given is None:
        labels = _earlier_labels(mechanisms, provenance)
    else:
        labels = validate(Labels, {"labels": given}, provenance.origin).labels
    if len(labels) != len(mechanisms):
        message = f"give one for each of the {len(mechanisms)} mechanisms, not {len(labels)}."
        raise ScenarioError(provenance.origin, [Problem(("labels",), message)])
    for index, label in enumerate(labels):
        if label is not None and label in labels[:index]:
            message = f"{label!r} is used twice. Choose another label."
            raise ScenarioError(provenance.origin, [Problem(("labels", index), message)])
    return tuple(labels)


def _earlier_labels(mechanisms: Sequence[Any], provenance: Provenance) -> list[str | None]:
    """A label follows its mechanism, and not its position in the list."""
    earlier = [id(mechanism) for mechanism in provenance.parts.get("mechanisms", ())]
    if [id(mechanism) for mechanism in mechanisms] == earlier:
        return list(provenance.given_labels)  # one object may stand twice, under two labels
    by_identity = dict(zip(earlier, provenance.given_labels, strict=True))
    labels = []
    for mechanism in mechanisms:
        table = provenance.recipe(mechanism) or {}
        labels.append(by_identity.get(id(mechanism), table.get("label")))
    return labels


def unique_labels(given: tuple[str | None, ...], kinds: list[str]) -> tuple[str, ...]:
    """Each given label, or else the kind, numbered if it is taken."""
    labels: list[str] = []
    for label, kind in zip(given, kinds, strict=True):
        if label is None:
            # A number, unlike the options that differ, stays the same while a sweep varies them.
            label = kind
            repeat = 1
            while label in labels or label in given:
                repeat += 1
                label = f"{kind} #{repeat}"
        labels.append(label)
    return tuple(labels)
