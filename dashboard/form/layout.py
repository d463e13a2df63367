"""The form, drawn from the tables of a scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from dash import dcc, html

from aoiagents.scenario import Scenario, example_questions
from aoiagents.scenario.catalogue import Family
from aoiagents.scenario.scenario import DEFAULT_LEARNER
from aoiagents.scenario.schema import Settings
from dashboard.components.live import retry_timer
from dashboard.components.widgets import button, labelled
from dashboard.form.fields import SCHEMAS, Field, field_for, option_fields, problem_place, render
from dashboard.form.values import Key, path_of
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document, Kinds
from dashboard.inputs.uploads import Tokens

#: The parts that are drawn again when a scenario is loaded, with their titles.
SECTIONS = {
    "sources": "Sources",
    "mechanisms": "Mechanisms",
    "age_cost": "Age cost and channel",
    "network": "Network",
    "settings": "Rounds and settings",
}
_SETTINGS_ORDER = (
    "rounds",
    "replications",
    "seed",
    "stop_when_stable",
    "tolerance",
    "cost_tolerance",
    "costs",
    "solve",
)
_CHANNEL_KEYS = ("loss", "delay", "service_rate")
_TITLES = {
    "prior": "Prior",
    "learner": "Learner",
    "mechanism": "Kind",
    "age_cost": "Kind",
    "network": "Graph",
}
_UNSET = {"network": "none", "learner": f"{DEFAULT_LEARNER} (default)"}
_KIND_HINTS = {
    "age_cost": "What data of a given age costs the destination, per unit of time.",
    "network": "Links matter to imitating learners and to cartels.",
}


@dataclass(frozen=True)
class Form:
    """`files` are the names of the files that this tab has uploaded."""

    kinds: Kinds
    files: Iterable[str] = ()

    def section(self, name: str, document: Document) -> list[Any]:
        if name == "sources":
            groups = [self._group(index, table) for index, table in enumerate(document.get(name, ()))]
            return [
                *groups,
                problem_place(name),
                button("Add a group of sources", _action("add", name), "small"),
            ]
        if name == "mechanisms":
            rows = [self._mechanism(index, table) for index, table in enumerate(document.get(name, ()))]
            return [*rows, problem_place(name), button("Add a mechanism", _action("add", name), "small")]
        if name == "settings":
            return [html.Div([render(field, (), document) for field in _settings()], className="fields")]
        parts = self._kind_table(name, (name,), document.get(name) or {})
        return [*parts, _channel(document.get("channel") or {})] if name == "age_cost" else parts

    def options(self, family: str, key: Key, table: Mapping[str, Any]) -> list[Any]:
        """What stands below the choice of a kind."""
        about = "" if family in SCHEMAS else self.kinds.describe(cast(Family, family), table.get("kind", ""))
        fields = [render(field, key, table) for field in option_fields(family, table, self.kinds, self.files)]
        return [html.Small(about, className="hint wide"), *fields] if about else fields

    def _kind_table(self, family: str, key: Key, table: Mapping[str, Any]) -> list[Any]:
        names = SCHEMAS[family] if family in SCHEMAS else self.kinds.offered(cast(Family, family))
        none = (("", _UNSET[family]),) if family in _UNSET else ()
        choices = (*none, *((name, name) for name in names))
        kind = Field("kind", _TITLES[family], _KIND_HINTS.get(family, ""), "kind", choices=choices, wide=True)
        place = {"field": path_of((*key, "kind")), "part": "options"}
        return [
            render(kind, key, table),
            html.Div(self.options(family, key, table), id=place, className="fields"),
            problem_place(path_of(key)),
        ]

    def _group(self, index: int, table: Mapping[str, Any]) -> Any:
        key = ("sources", index)
        fields = [field_for("count", 1), replace(field_for("max_rate"), placeholder="none")]
        report_range = replace(field_for("report_range"), reading="list", placeholder="the prior's support")
        preview = dcc.Graph(
            id={"preview": str(index)},
            figure={"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}},
            config={"staticPlot": True, "displayModeBar": False},
            responsive=True,
            style={"height": "130px"},
        )
        return _box(
            f"Group {index + 1}",
            key,
            html.Div([render(field, key, table) for field in fields], className="fields"),
            *self._kind_table("prior", (*key, "prior"), table.get("prior") or {}),
            html.Div(preview, className="preview", role="img", **{"aria-label": "The prior's density"}),
            render(report_range, key, table),
            *self._kind_table("learner", (*key, "learner"), table.get("learner") or {}),
        )

    def _mechanism(self, index: int, table: Mapping[str, Any]) -> Any:
        key = ("mechanisms", index)
        label = replace(field_for("label", annotation=str), placeholder="the kind", wide=True)
        parts = self._kind_table("mechanism", key, table)
        return _box(f"Mechanism {index + 1}", key, *parts[:-1], render(label, key, table))


def family_of(key: Key) -> str:
    """Which sort of table lies at `key`."""
    return "mechanism" if key[0] == "mechanisms" else str(key[-1])


def form_panel(kinds: Kinds, document: Document, tokens: Tokens) -> Any:
    form = Form(kinds, tokens)
    sections = [
        html.Details([html.Summary(title), html.Div(form.section(name, document), id=f"form-{name}")])
        for name, title in SECTIONS.items()
    ]
    upload = dcc.Upload(
        html.Button("Upload a scenario or a file of costs", type="button", className="button"),
        id="form-upload",
        multiple=True,
        className="upload",
        style_active={},
    )
    return html.Aside(
        [
            html.H2("Set up an experiment", id="set-up"),
            labelled("Example", _examples(), wide=True),
            upload,
            html.Small(
                f"TOML, CSV, TSV or xlsx, up to {limits.MAX_UPLOAD_BYTES // 10**6} MB.",
                className="hint",
            ),
            html.Div(id="form-loaded"),
            html.Div(sections, className="sections"),
            html.Div(
                [
                    html.Div(id="form-summary"),
                    button("Run", "form-run", "primary"),
                    button("Download", "form-download", title="The form as a scenario file"),
                ],
                className="actions",
            ),
            dcc.Store(id="form-files", data=tokens),
            dcc.Store(id="form-incoming"),
            # The digest of the form as it was first drawn.
            dcc.Store(id="form-untouched"),
            *(retry_timer(f"form-{name}") for name in ("check", "run", "download")),
            dcc.Store(id="form-upload-limit", data=limits.MAX_UPLOAD_BYTES),
            dcc.Download(id="form-file"),
        ],
        className="card panel",
        **{"aria-labelledby": "set-up"},
    )


def _channel(table: Mapping[str, Any]) -> Any:
    key = ("channel",)
    fields = [replace(field_for(name, family="channel"), placeholder="none") for name in _CHANNEL_KEYS]
    controls = html.Div([render(field, key, table) for field in fields], className="fields")
    return html.Fieldset([html.Legend("Channel"), controls, problem_place(path_of(key))])


def _examples() -> Any:
    """A list in which each question is a heading over the examples that answer it."""
    entries: list[dict[str, Any]] = []
    for question, names in example_questions().items():
        entries.append(
            {"value": question, "label": html.Span(question, className="question"), "disabled": True}
        )
        entries += [{"value": name, "label": html.Span(name, className="example")} for name in names]
    return dcc.Dropdown(
        entries,
        id="form-example",
        placeholder="choose one",
        clearable=False,
        searchable=False,
        maxHeight=560,
    )


def _settings() -> list[Field]:
    names = dict.fromkeys([*_SETTINGS_ORDER, *Settings.model_fields])
    fields = [
        field_for(name, getattr(Scenario, name), annotation=Settings.model_fields[name].annotation)
        for name in names
    ]
    fields = [replace(field, wide=field.reading == "text" or bool(field.choices)) for field in fields]
    return [*fields, replace(field_for("discount"), placeholder="none", wide=True)]


def _action(verb: str, path: str) -> dict[str, str]:
    return {"action": verb, "on": path}


def _box(title: str, key: Key, *children: Any) -> Any:
    remove = button(
        "Remove", _action("remove", path_of(key)), "small quiet", **{"aria-label": f"Remove {title}"}
    )
    return html.Fieldset([html.Legend(title), remove, *children, problem_place(path_of(key))])
