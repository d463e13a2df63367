"""What a scenario remembers of how it was made."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class Provenance:
    """The source of a scenario. `dataclasses.replace` hands it on, so changed parts can be told apart.

    origin: the file or example that messages name.
    folder: where the files that it names were looked for.
    document: its tables as written; None if it was made from objects.
    files: the content of each file that it read, by the name that it used. The source of a plug-in from an
        installed package is under "module:NAME".
    notes: what the user should be told about the reading of those files.
    recipes: each prior, mechanism and learner that was built from a table, with that table.
    parts: the fields of the scenario that it last belonged to, by name.
    given_labels: the label that the user chose for each of its mechanisms, or None.
    kinds: the kind of each of its mechanisms.
    """

    origin: str = "Scenario"
    folder: Path | None = None
    document: dict[str, Any] | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    recipes: tuple[tuple[object, dict[str, Any]], ...] = ()
    parts: dict[str, Any] = field(default_factory=dict)
    given_labels: tuple[str | None, ...] = ()
    kinds: tuple[str, ...] = ()

    def recipe(self, part: object) -> dict[str, Any] | None:
        """The table that `part` was built from, if it was."""
        return self._by_identity.get(id(part))

    @cached_property
    def _by_identity(self) -> dict[int, dict[str, Any]]:
        return {id(part): table for part, table in self.recipes}

    def __getstate__(self) -> dict[str, Any]:
        # A copy's objects have other identities.
        return {name: value for name, value in vars(self).items() if name != "_by_identity"}
