"""The controls of a scenario's keys. Each key is drawn as its declaration in the schema calls for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dash import dcc, html

from aoiagents.scenario.errors import Key
from aoiagents.scenario.keys import REQUIRED, Declaration, TableClass, declarations
from aoiagents.scenario.scenario import DEFAULT_LEARNER
from dashboard.components.widgets import button, choice, labelled
from dashboard.form.fields import Field, declared_field, family_of, has_kinds, kind_fields
from dashboard.form.values import path_of, show_value
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Kinds


@dataclass(frozen=True)
class Controls:
    """`files` are the names of the files that this tab has uploaded."""

    kinds: Kinds
    files: Iterable[str] = ()

    def of_key(self, declaration: Declaration, key: Key, value: Any) -> list[Any]:
        """The controls of the key at `key`, be it a plain value, a table or a list of tables."""
        if not declaration.tables:
            return [self.of_field(declared_field(declaration), key, value)]
        if declaration.about.row:
            return self._rows(declaration, key, value)
        if has_kinds(declaration):
            parts = self._kind_table(declaration, key, value or {}, declaration.about.label)
        else:
            hint = declaration.about.hint
            parts = [_hint(hint)] if hint else []
            parts += self._table(declaration.tables[0], key, value or {})
            name = {"aria-label": f"Clear {declaration.about.label}"}
            parts.append(button("Clear", _action("clear", key), "small quiet wide", **name))
        if key[0] == "sources" and declaration.name == "prior":
            parts.append(_preview(key[1]))
        return [*parts, problem_place(key)]

    def of_kind(self, declaration: Declaration, key: Key, table: Mapping[str, Any]) -> list[Any]:
        """What stands below the choice of a kind."""
        family = family_of(declaration)
        about = self.kinds.describe(family, table.get("kind", "")) if family else ""
        controls = [
            self.of_field(field, (*key, field.name), table.get(field.name))
            for field in kind_fields(declaration, table, self.kinds)
        ]
        return [_hint(about), *controls] if about else controls

    def of_field(self, field: Field, key: Key, value: Any) -> Any:
        if not field.names_a_file:
            return field_control(field, key, value)
        choices = (("", "none"), *((name, name) for name in self.files))
        upload = upload_button("Upload a file", path_of(key), "small", multiple=False)
        return field_control(replace(field, choices=choices), key, value, below=upload)

    def _table(self, schema: TableClass, key: Key, table: Mapping[str, Any]) -> list[Any]:
        return [
            control
            for name, declaration in declarations(schema).items()
            for control in self.of_key(declaration, (*key, name), table.get(name))
        ]

    def _kind_table(
        self, declaration: Declaration, key: Key, table: Mapping[str, Any], label: str
    ) -> list[Any]:
        family = family_of(declaration)
        names = self.kinds.offered(family) if family else declaration.about.kinds
        choices = tuple((name, name) for name in names)
        if declaration.default is not REQUIRED:
            unset = f"{DEFAULT_LEARNER} (default)" if family == "learner" else declaration.about.empty
            choices = (("", unset or "none"), *choices)
        kind = Field("kind", label, declaration.about.hint, "kind", choices=choices, wide=True)
        path = path_of((*key, "kind"))
        options = self.of_kind(declaration, key, table)
        return [
            field_control(kind, (*key, "kind"), table.get("kind")),
            html.Div(options, id={"field": path, "part": "options"}, className="fields"),
            # The values of earlier kinds for which the present one has no field.
            dcc.Store(id={"field": path, "part": "set-aside"}, data={}),
        ]

    def _rows(self, declaration: Declaration, key: Key, value: Any) -> list[Any]:
        """A list of tables. If the key has a second table, that one can stand for the whole list."""
        noun = declaration.about.row
        rows = value if isinstance(value, list) else []
        if len(rows) > limits.MAX_ROWS:
            carried = field_control(Field(declaration.name, "", editable=False), key, rows)
            note = _hint(f"These {len(rows):,} are too many to edit here. Change them in the scenario file.")
            return [
                note,
                carried,
                problem_place(key),
                button("Remove all", _action("clear", key), "small wide"),
            ]
        parts = [_hint(declaration.about.hint)] if declaration.about.hint else []
        for index, table in enumerate(rows):
            row_key = (*key, index)
            parts.append(
                _box(f"{noun.capitalize()} {index + 1}", row_key, self._row(declaration, row_key, table))
            )
        article = "an" if noun[0] in "aeiou" else "a"
        parts += [problem_place(key), button(f"Add {article} {noun}", _action("add", key), "small wide")]
        if not rows:
            for whole in declaration.tables[1:]:
                parts += self._table(whole, key, value if isinstance(value, dict) else {})
        return parts

    def _row(self, declaration: Declaration, key: Key, table: Mapping[str, Any]) -> list[Any]:
        schema = declaration.tables[0]
        if not has_kinds(declaration):
            return self._table(schema, key, table)
        label = self.of_key(declarations(schema)["label"], (*key, "label"), table.get("label"))
        return [*self._kind_table(declaration, key, table, "Kind"), *label]


def field_control(
    field: Field, key: Key, value: Any, namespace: str = "field", below: Any = None, **settings: Any
) -> Any:
    """The labelled control of the field at `key`, with the place for its problem."""
    id = {namespace: path_of(key), "as": field.reading}
    text = show_value(value, field.reading)
    if not field.editable:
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
    problem = problem_place(key, namespace)
    return labelled(field.label, control, below, problem, hint=field.hint, wide=field.wide)


def problem_place(key: Key, namespace: str = "field") -> Any:
    return html.Div(id={f"{namespace}-problem": path_of(key)}, className="problem", role="alert")


def upload_button(text: str, path: str, style: str = "", *, multiple: bool) -> Any:
    """`path` is that of the field which is to name the file, or "" if the form is to find its place."""
    face = html.Button(text, type="button", className=f"button {style}".strip())
    return dcc.Upload(face, id={"upload": path}, multiple=multiple, className="upload", style_active={})


def _hint(text: str) -> Any:
    return html.Small(text, className="hint wide")


def _preview(group: str | int) -> Any:
    graph = dcc.Graph(
        id={"preview": str(group)},
        figure={"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}},
        config={"staticPlot": True, "displayModeBar": False},
        responsive=True,
        style={"height": "130px"},
    )
    return html.Div(graph, className="preview wide", role="img", **{"aria-label": "The prior's density"})


def _action(verb: str, key: Key) -> dict[str, str]:
    return {"action": verb, "on": path_of(key)}


def _box(title: str, key: Key, controls: list[Any]) -> Any:
    remove = button("Remove", _action("remove", key), "small quiet", **{"aria-label": f"Remove {title}"})
    fields = html.Div([*controls, problem_place(key)], className="fields")
    return html.Fieldset([html.Legend(title), remove, fields])
