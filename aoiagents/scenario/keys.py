"""Declaring a scenario key, and looking declarations up.

A key is one field of a table in `schema.py`. Its annotation says what it takes, and `key(...)` what
people are told about it. The dashboard's form, a sweep's axes and the error messages all read that.
"""

import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

#: The default of a key that must be given.
REQUIRED: Any = ...
TableClass = type[BaseModel]


@dataclass(frozen=True)
class About:
    """What people are told about a key.

    label, hint: the name of its field in the form, and a short line below it.
    empty: what an empty field means, if the default does not say: "none", "all".
    start: the value that the form fills in when its table is added.
    words: its name on a sweep's axis, if the key's own name would not do.
    example: how to write it, for the message that it is missing or of the wrong type.
    home: where it belongs, for the message that it is in another table.
    kinds: for a table that is checked by its `kind`, the table of each kind.
    row: for a list of tables, what one of them is called: "place".
    editable: false for a value that the form only carries along.
    """

    label: str
    hint: str = ""
    empty: str = ""
    start: Any = None
    words: str = ""
    example: str = ""
    home: str = ""
    kinds: Mapping[str, TableClass] = field(default_factory=dict, hash=False)
    row: str = ""
    editable: bool = True


def key(label: str, hint: str = "", *, default: Any = REQUIRED, **about: Any) -> Any:
    """The right-hand side of a key's declaration. `about` takes the further fields of `About`."""
    info = Field(default=default)
    info.metadata.append(About(label, hint, **about))
    return info


@dataclass(frozen=True)
class Declaration:
    """One key of a table. `default` is `REQUIRED` if it has none."""

    name: str
    annotation: Any
    default: Any
    about: About

    @property
    def tables(self) -> list[TableClass]:
        """The tables that its value may be, or be a list of. There are none for a plain value."""
        if self.about.kinds:
            return list(self.about.kinds.values())
        parts = annotation_parts(self.annotation)
        return [part for part in parts if isinstance(part, type) and issubclass(part, BaseModel)]


def declarations(table: TableClass) -> dict[str, Declaration]:
    """The keys of a table, by name. One without `key(...)` is labelled by its name."""
    return {name: _declaration(name, info) for name, info in table.model_fields.items()}


def declarations_within(table: TableClass) -> Iterator[Declaration]:
    """The keys of a table, and then those of all tables inside it."""
    own = declarations(table).values()
    yield from own
    for declaration in own:
        for inner in declaration.tables:
            yield from declarations_within(inner)


def declaration_at(table: TableClass, path: Sequence[str | int]) -> Declaration | None:
    """The key at a path such as ("sources", 0, "prior", "low"), in the first kind that has it."""
    tables = [table]
    found = None
    for name in path:
        if str(name).isdecimal():
            continue
        holders = [each for each in tables if name in each.model_fields]
        if not holders:
            return None
        found = declarations(holders[0])[str(name)]
        tables = found.tables
    return found


def annotation_parts(annotation: Any) -> Iterator[Any]:
    """An annotation and all that it is made of: `list[int] | None` has `list[int]`, `int` and `NoneType`."""
    yield annotation
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Annotated:
        arguments = arguments[:1]
    for argument in arguments:
        yield from annotation_parts(argument)


def _declaration(name: str, info: FieldInfo) -> Declaration:
    unlabelled = About(name.replace("_", " ").capitalize())
    about = next((each for each in info.metadata if isinstance(each, About)), unlabelled)
    default = REQUIRED if info.is_required() else info.get_default(call_default_factory=True)
    return Declaration(name, info.annotation, default, about)
