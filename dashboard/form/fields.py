"""The fields of one table. They follow from the scenario's schema and from each class's own options."""

import inspect
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dash import dcc, html

from aoiagents.scenario.catalogue import Family
from aoiagents.scenario.schema import AGE_COST_TABLES, NETWORK_TABLES, PRIOR_TABLES
from dashboard.components.glossary import KEYS
from dashboard.components.widgets import choice, labelled
from dashboard.form.values import Key, Reading, path_of, show_value
from dashboard.inputs.catalogue import Kinds

SCHEMAS: dict[str, Mapping[str, Any]] = {
    "age_cost": AGE_COST_TABLES,
    "prior": PRIOR_TABLES,
    "network": NETWORK_TABLES,
}
_REQUIRED = inspect.Parameter.empty
_READINGS: dict[str, Reading] = {
    **dict.fromkeys(("edges", "weights", "members", "rates", "costs"), "list"),
    "params": "table",
    # A name or a number. A name that is a number goes in quotes.
    "column": "value",
}
# What a newly chosen kind starts with, so that there is something to see at once.
_STARTING_VALUES: dict[str, dict[str, Any]] = {
    "age_cost": {"exponent": 1, "rate": 0.1, "rates": [0.05, 0.1, 0.2, 0.4], "costs": [10, 5, 3, 2]},
    "prior": {"low": 5, "high": 30, "mean": 10, "edges": [5, 10, 20, 30], "weights": [0.5, 0.1, 0.4]}
    | {"cost": 5, "name": "lognorm", "params": {"s": 0.5, "scale": 12}},
    "mechanism": {"levels": 8, "rate": 0.2},
}


@dataclass(frozen=True)
class Field:
    """`name` is the key in its table; `placeholder` says what an empty field means."""

    name: str
    label: str
    hint: str = ""
    reading: Reading = "value"
    placeholder: str = ""
    choices: tuple[tuple[str, str], ...] = ()
    wide: bool = False


def field_for(name: str, default: Any = None, *, family: str = "", annotation: Any = None) -> Field:
    label, hint = KEYS.get(f"{family}.{name}" if family else name, (name, ""))
    placeholder = "required" if default is _REQUIRED else _show_default(default)
    field = Field(name, label, hint, placeholder=placeholder, wide=len(hint) > 45)
    types = {annotation, *typing.get_args(annotation), type(default)}
    words = [word for each in types if _is_words(each) for word in each.__args__]
    if bool in types:
        unset = "default" if not isinstance(default, bool) else f"{'yes' if default else 'no'} (default)"
        return replace(field, choices=(("", unset), ("true", "yes"), ("false", "no")))
    if words:
        unset = f"{default} (default)" if default else "automatic"
        return replace(field, reading="text", choices=(("", unset), *((word, word) for word in words)))
    if annotation is not None and str in types and name not in _READINGS:
        return replace(field, reading="text")
    if annotation is not None and name in _READINGS:
        return replace(field, reading=_READINGS[name], wide=True)
    return field


def option_fields(
    family: str, table: Mapping[str, Any], kinds: Kinds, files: Iterable[str] = ()
) -> list[Field]:
    """The fields below the choice of a kind: those that the kind has, and any others that `table` holds."""
    kind = table.get("kind", "")
    if family in SCHEMAS:
        schema = SCHEMAS[family].get(kind)
        fields = [
            field_for(
                name,
                _REQUIRED if spec.is_required() else spec.default,
                family=family,
                annotation=spec.annotation,
            )
            for name, spec in (schema.model_fields if schema else {}).items()
            if name != "kind"
        ]
        uploaded = (("", "choose a file"), *((name, name) for name in files))
        fields = [
            replace(each, choices=uploaded, wide=True) if each.name == "file" else each for each in fields
        ]
    else:
        fields = _class_fields(typing.cast(Family, family), kind, kinds)
    known = {"kind", "label", *(field.name for field in fields)}
    return fields + [Field(name, name) for name in table if name not in known]


def starting_table(family: str, kind: str, before: Mapping[str, Any], kinds: Kinds) -> dict[str, Any]:
    """The table for a new kind. A prior keeps its support, a network its members, an age cost its ceiling."""
    table: dict[str, Any] = {"kind": kind}
    for field in option_fields(family, table, kinds):
        if field.name in before and (family in ("prior", "network") or field.name == "max_age"):
            table[field.name] = before[field.name]
        elif field.placeholder in ("", "required") and field.name in _STARTING_VALUES.get(family, {}):
            is_plugin = family == "mechanism" and kind in kinds.plugins
            table[field.name] = None if is_plugin else _STARTING_VALUES[family][field.name]
    return table


def render(
    field: Field, key: Key, table: Mapping[str, Any], namespace: str = "field", **settings: Any
) -> Any:
    """The labelled control of `field` in the table at `key`, with the place for its problem."""
    path = path_of((*key, field.name))
    id, text = {namespace: path, "as": field.reading}, show_value(table.get(field.name), field.reading)
    if field.name == "observed":
        # The tally of a file of costs travels with its fit, and is not for editing.
        return html.Div(dcc.Input(id=id, value=text, type="hidden"), hidden=True)
    if field.choices:
        unknown = () if text in dict(field.choices) else ((text, text),)
        control = choice(id, (*field.choices, *unknown), text, **settings)
    else:
        control = dcc.Input(
            id=id,
            value=text,
            placeholder=field.placeholder,
            debounce=True,
            autoComplete="off",
            spellCheck=False,
            **settings,
        )
    return labelled(field.label, control, problem_place(path, namespace), hint=field.hint, wide=field.wide)


def problem_place(path: str, namespace: str = "field") -> Any:
    return html.Div(id={f"{namespace}-problem": path}, className="problem", role="alert")


def _class_fields(family: Family, kind: str, kinds: Kinds) -> list[Field]:
    cls = kinds.find(family, kind)
    if cls is None:
        return []
    declared = inspect.signature(cls.__init__).parameters
    words = {name: each.annotation for name, each in declared.items() if _is_words(each.annotation)}
    # A plug-in's options may mean anything, so none gets a built-in's hint.
    glossary = "plug-in" if kind in kinds.plugins else family
    return [
        field_for(name, default, family=glossary, annotation=words.get(name))
        for name, default in cls.options().items()
    ]


def _is_words(annotation: Any) -> bool:
    is_literal = typing.get_origin(annotation) is typing.Literal
    return is_literal and all(isinstance(word, str) for word in typing.get_args(annotation))


def _show_default(default: Any) -> str:
    if default is None or (isinstance(default, dict) and not default):
        return ""
    try:
        return show_value(default, "value")
    except (TypeError, ValueError):
        return "default"
