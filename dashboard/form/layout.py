"""The form's panel: its sections, and the examples, uploads and buttons around them."""

from typing import Any

from dash import dcc, html

from aoiagents.scenario import example_questions
from aoiagents.scenario.keys import declarations
from aoiagents.scenario.schema import ScenarioTable
from dashboard.components.live import retry_timer
from dashboard.components.widgets import button, labelled
from dashboard.form.controls import Controls, upload_button
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document, Kinds
from dashboard.state.workspace import Setup

KEYS = {name: each for name, each in declarations(ScenarioTable).items() if each.about.editable}
#: The tables that a first visit shows, under the titles of their sections. Any other table of the schema
#: gets a section inside "More questions", and any other key a field under "Rounds and settings".
_FIRST_VISIT = {
    "Sources": ("sources",),
    "Mechanisms": ("mechanisms",),
    "Age cost and channel": ("age_cost", "channel"),
    "Network": ("network",),
}
_TABLES = [name for name, declaration in KEYS.items() if declaration.tables]
#: The parts that can be drawn again, each in the element "form-NAME".
PARTS = (*_TABLES, "settings")
NO_EXAMPLE = "choose one"


def part_controls(controls: Controls, part: str, document: Document) -> list[Any]:
    names = [name for name in KEYS if name not in _TABLES] if part == "settings" else [part]
    return [each for name in names for each in controls.of_key(KEYS[name], (name,), document.get(name))]


def form_panel(kinds: Kinds, setup: Setup, of_the_run: Document) -> Any:
    """`of_the_run` are the tables of the run on the page. `setup` has those, or the user's edits of them."""
    actions = [
        html.Div(id="form-summary"),
        html.Div(
            [
                html.Small("Differs from the run shown.", className="hint"),
                button("Reset", "form-reset", "small quiet", title="Back to the scenario of this run"),
            ],
            id="form-edited",
            className="spread",
            hidden=True,
        ),
        button("Run", "form-run", "primary"),
        button("Download", "form-download", title="The form as a scenario file"),
    ]
    largest = limits.MAX_UPLOAD_BYTES // 10**6
    return html.Aside(
        [
            html.H2("Set up an experiment", id="set-up"),
            labelled("Example", _examples(), wide=True),
            upload_button("Upload a scenario or a file of costs", "", multiple=True),
            html.Small(f"TOML, CSV, TSV or xlsx, up to {largest} MB.", className="hint"),
            html.Div(id="form-loaded"),
            html.Div(id="form-caption"),
            html.Div(_sections(Controls(kinds, setup.tokens), setup.document), className="sections"),
            html.Div(actions, className="actions"),
            dcc.Store(id="form-files", data=setup.tokens),
            dcc.Store(id="form-origin", data=setup.origin),
            dcc.Store(id="form-of-the-run", data=of_the_run),
            dcc.Store(id="form-incoming"),
            *(retry_timer(f"form-{name}") for name in ("check", "load", "run", "download")),
            dcc.Store(id="form-upload-limit", data=limits.MAX_UPLOAD_BYTES),
            dcc.Download(id="form-file"),
        ],
        className="card panel",
        **{"aria-labelledby": "set-up"},
    )


def _sections(controls: Controls, document: Document) -> list[Any]:
    def section(title: str, parts: tuple[str, ...]) -> Any:
        boxes = [
            html.Div(part_controls(controls, part, document), id=f"form-{part}", className="fields")
            for part in parts
        ]
        further = [
            html.Fieldset([html.Legend(KEYS[part].about.label), box])
            for part, box in zip(parts[1:], boxes[1:], strict=True)
        ]
        return html.Details([html.Summary(title), html.Div([boxes[0], *further])])

    sections = [section(title, parts) for title, parts in _FIRST_VISIT.items()]
    sections.append(section("Rounds and settings", ("settings",)))
    shown = {part for parts in _FIRST_VISIT.values() for part in parts}
    more = [section(KEYS[part].about.label, (part,)) for part in _TABLES if part not in shown]
    if more:
        sections.append(html.Details([html.Summary("More questions"), html.Div(more, className="more")]))
    return sections


def _examples() -> Any:
    """A list in which each question is a heading over the examples that answer it."""
    entries: list[dict[str, Any]] = []
    for question, names in example_questions().items():
        heading = html.Span(question, className="question")
        entries.append({"value": question, "label": heading, "disabled": True})
        entries += [{"value": name, "label": html.Span(name, className="example")} for name in names]
    return dcc.Dropdown(
        entries, id="form-example", placeholder=NO_EXAMPLE, clearable=False, searchable=False, maxHeight=560
    )
