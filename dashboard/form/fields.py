"""The fields of one table. They follow from the scenario's schema and from each class's own options."""

import inspect
import types
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from aoiagents.scenario import Scenario
from aoiagents.scenario.catalogue import Family
from aoiagents.scenario.keys import REQUIRED, Declaration, declarations
from aoiagents.scenario.schema import MechanismTable, OptionsTable, Settings
from dashboard.form.values import Reading, show_value
from dashboard.inputs.catalogue import Kinds

#: A hint that is longer than this gets the whole width of the form.
_SHORT_HINT = 45
#: The options of the built-in classes are no keys of the schema. These need a hint.
_OPTION_HINTS = {
    "belief": 'A prior to design for: { kind = "uniform", low = 1, high = 30 }.',
    "design_channel": "A channel to design for: { loss = 0.2 }, or {} for an ideal one.",
    "budget": "On expected payments.",
    "rate": "The total rate to buy.",
    "reserve": "The highest report accepted.",
    "ties": "Share the rate, or draw a winner.",
    "evidence": "Whose past reports score a source.",
    "period": "Rounds between updates.",
    "grid": "Reports to choose from.",
    "memory": "Of the last round.",
}
#: What a newly chosen mechanism starts with, so that there is something to see at once.
_OPTION_STARTS = {"levels": 8, "rate": 0.2}


@dataclass(frozen=True)
class Field:
    """One control.

    name: the key in its table. placeholder: what an empty field means.
    start: the value that it has in a new table. choices: pairs of a value and its text, if it is a list.
    editable: false for a value that is only carried along.
    """

    name: str
    label: str
    hint: str = ""
    reading: Reading = "value"
    placeholder: str = ""
    start: Any = None
    choices: tuple[tuple[str, str], ...] = ()
    wide: bool = False
    editable: bool = True
    names_a_file: bool = False


def declared_field(declaration: Declaration) -> Field:
    about = declaration.about
    default = declaration.default
    if declaration == declarations(Settings).get(declaration.name):
        default = getattr(Scenario, declaration.name)
    field = _typed(Field(declaration.name, about.label, about.hint), declaration.annotation, default)
    if field.choices and about.empty:
        field = replace(field, choices=(("", about.empty), *field.choices[1:]))
    return replace(
        field,
        placeholder=about.empty or field.placeholder,
        start=about.start,
        wide=field.wide or len(about.hint) > _SHORT_HINT or field.reading == "text",
        editable=about.editable,
        names_a_file=declaration.name == "file",
    )


def family_of(declaration: Declaration) -> Family | None:
    """For the key of a mechanism or a learner, which of the two it is."""
    if MechanismTable in declaration.tables:
        return "mechanism"
    return "learner" if OptionsTable in declaration.tables else None


def has_kinds(declaration: Declaration) -> bool:
    return bool(declaration.about.kinds) or family_of(declaration) is not None


def kind_fields(declaration: Declaration, table: Mapping[str, Any], kinds: Kinds) -> list[Field]:
    """The fields below the choice of a kind: those that the kind has, and any others that `table` holds."""
    kind = table.get("kind", "")
    fields = []
    if family := family_of(declaration):
        fields = _option_fields(family, kind, kinds)
    elif kind in declaration.about.kinds:
        declared = declarations(declaration.about.kinds[kind])
        fields = [declared_field(each) for name, each in declared.items() if name != "kind"]
    known = {"kind", "label", *(field.name for field in fields)}
    return fields + [Field(name, name) for name in table if name not in known]


def starting_table(
    declaration: Declaration, kind: str, kinds: Kinds, before: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The table for a new kind. It keeps each value of `before` for which it has a field."""
    fields = kind_fields(declaration, {"kind": kind}, kinds)
    kept = {field.name: before[field.name] for field in fields if before and field.name in before}
    return {"kind": kind, **starting_values(fields), **kept}


def starting_values(fields: Iterable[Field]) -> dict[str, Any]:
    return {field.name: field.start for field in fields if field.start is not None}


def _option_fields(family: Family, kind: str, kinds: Kinds) -> list[Field]:
    cls = kinds.find(family, kind)
    if cls is None:
        return []
    parameters = inspect.signature(cls.__init__).parameters
    fields = []
    for name, default in cls.options().items():
        is_required = default is inspect.Parameter.empty
        annotation = parameters[name].annotation if name in parameters else None
        field = Field(name, name)
        # A plug-in's options may mean anything, so none gets a built-in's hint.
        if kind not in kinds.plugins:
            hint = _OPTION_HINTS.get(name, "")
            start = _OPTION_STARTS.get(name) if is_required or default is None else None
            field = replace(field, hint=hint, start=start, wide=len(hint) > _SHORT_HINT)
        # Beyond a choice of words, an option takes any value, and its class checks it.
        if not _words(annotation):
            annotation = bool if isinstance(default, bool) else None
        fields.append(_typed(field, annotation, REQUIRED if is_required else default))
    return fields


def _typed(field: Field, annotation: Any, default: Any) -> Field:
    """`field` with the choices or the reading that its type calls for."""
    field = replace(field, placeholder=_show_default(default))
    alternatives = _alternatives(annotation)
    words = [word for each in alternatives for word in _words(each)]
    containers = {typing.get_origin(each) for each in alternatives}
    if bool in alternatives:
        unset = f"{'yes' if default else 'no'} (default)" if isinstance(default, bool) else "default"
        return replace(field, choices=(("", unset), ("true", "yes"), ("false", "no")))
    if words:
        unset = f"{default} (default)" if isinstance(default, str) else "automatic"
        return replace(field, reading="text", choices=(("", unset), *((word, word) for word in words)))
    if dict in containers:
        return replace(field, reading="table", wide=True)
    if containers & {list, tuple}:
        return replace(field, reading="list" if None in containers else "items", wide=True)
    if alternatives == [str]:
        return replace(field, reading="text")
    return replace(field, reading="whole") if alternatives == [int] else field


def _alternatives(annotation: Any) -> list[Any]:
    """The types that a value may have, without None and without their bounds."""
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is typing.Annotated:
        return _alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [each for argument in arguments for each in _alternatives(argument)]
    return [] if annotation in (None, types.NoneType) else [annotation]


def _words(annotation: Any) -> tuple[str, ...]:
    """The choices of a `Literal` of words."""
    choices = typing.get_args(annotation) if typing.get_origin(annotation) is typing.Literal else ()
    return choices if all(isinstance(word, str) for word in choices) else ()


def _show_default(default: Any) -> str:
    if default is REQUIRED:
        return "required"
    if default is None or (isinstance(default, dict | str) and not default):
        return ""
    try:
        return show_value(default, "value")
    except (TypeError, ValueError):
        return "default"
