"""What the form does: change its shape, load, check, run and download."""

import copy
from typing import Any

from dash import ALL, MATCH, ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from aoiagents.scenario import Scenario, ScenarioError
from dashboard.components.widgets import notice
from dashboard.form.fields import starting_table
from dashboard.form.layout import SECTIONS, Form, family_of
from dashboard.form.loading import load_example, load_uploads
from dashboard.form.preview import prior_preview
from dashboard.form.values import key_of, place_problems, read_form
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document
from dashboard.inputs.uploads import Tokens
from dashboard.state.downloads import scenario_text
from dashboard.state.library import slug
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_FIELDS = {"field": ALL, "as": ALL}
# The first two states of every callback that reads the form.
_FORM = (State(_FIELDS, "value"), State("form-files", "data"))
_SUMMARY = Output("form-summary", "children", allow_duplicate=True)
_MOST = {"sources": limits.MAX_GROUPS, "mechanisms": limits.MAX_MECHANISMS}


def register(app: Dash, workspace: Workspace) -> None:
    _register_edits(app, workspace)
    _register_loading(app, workspace)
    _register_uses(app, workspace)


def _register_edits(app: Dash, workspace: Workspace) -> None:
    kinds = workspace.kinds

    @app.callback(
        Output({"field": MATCH, "part": "options"}, "children"),
        Input({"field": MATCH, "as": "kind"}, "value"),
        *_FORM,
        prevent_initial_call=True,
    )
    def change_kind(kind: str, _: Any, tokens: Tokens) -> Any:
        key = key_of(ctx.inputs_list[0]["id"]["field"])[:-1]
        before: Any = _document()
        for part in key:
            before = before[part] if isinstance(part, int) else before.get(part, {})
        table = starting_table(family_of(key), kind, before, kinds)
        return Form(kinds, tokens).options(family_of(key), key, table)

    @app.callback(
        [Output(f"form-{name}", "children", allow_duplicate=True) for name in _MOST],
        Input({"action": ALL, "on": ALL}, "n_clicks"),
        *_FORM,
        prevent_initial_call=True,
    )
    def add_or_remove(_: Any, __: Any, tokens: Tokens) -> list[Any]:
        # Dash also calls this when buttons come and go.
        if len(ctx.triggered) != 1 or not ctx.triggered[0]["value"]:
            raise PreventUpdate
        document, (name, *index) = _document(), key_of(ctx.triggered_id["on"])
        tables = document.setdefault(str(name), [])
        if index:
            del tables[index[0]]
        elif len(tables) <= _MOST[str(name)]:
            tables.append(_new_table(str(name), tables, workspace))
        return [Form(kinds, tokens).section(each, document) if each == name else no_update for each in _MOST]

    @app.callback(
        Output({"field-problem": ALL}, "children"),
        Output({"preview": ALL}, "figure"),
        Output("form-summary", "children"),
        Input(_FIELDS, "value"),
        Input("form-files", "data"),
    )
    def check(_: Any, tokens: Tokens) -> tuple[list[str], list[Any], Any]:
        document, files = read_form(ctx.inputs_list[0]), workspace.uploads.files(tokens)
        paths = [output["id"]["field-problem"] for output in ctx.outputs_list[0]]
        try:
            messages, notes = [""] * len(paths), kinds.build(document, files).provenance.notes
            summary = notice([html.P(note) for note in notes]) if notes else None
        except InputError as error:
            messages, summary = place_problems(getattr(error, "problems", ()), paths), _refusal(error)
        previews = [prior_preview(group.get("prior"), kinds, files) for group in document.get("sources", ())]
        return messages, previews, summary


def _register_loading(app: Dash, workspace: Workspace) -> None:
    app.clientside_callback(
        ClientsideFunction("dashboard", "takeUploads"),
        Output("form-incoming", "data"),
        Output("form-upload", "contents"),
        Input("form-upload", "contents"),
        State("form-upload", "filename"),
        State("form-upload-limit", "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        *(Output(f"form-{name}", "children") for name in SECTIONS),
        Output("form-files", "data"),
        Output("form-example", "value"),
        Output("form-loaded", "children"),
        Input("form-example", "value"),
        Input("form-incoming", "data"),
        *_FORM,
        prevent_initial_call=True,
    )
    def load(example: str | None, incoming: Any, _: Any, tokens: Tokens) -> list[Any]:
        try:
            if ctx.triggered_id == "form-example":
                loaded = load_example(workspace, str(example), tokens)
            else:
                loaded, example = load_uploads(workspace, incoming["files"], _document(), tokens), None
        except InputError as error:
            return [*[no_update] * (len(SECTIONS) + 2), notice(str(error), "bad")]
        form = Form(workspace.kinds, loaded.tokens)
        sections = [form.section(name, loaded.document) for name in SECTIONS]
        return [*sections, loaded.tokens, example, notice(" ".join(filter(None, loaded.notes)))]


def _register_uses(app: Dash, workspace: Workspace) -> None:
    def scenario(tokens: Tokens) -> Scenario:
        return workspace.kinds.build(_document(), workspace.uploads.files(tokens))

    @app.callback(
        Output("url", "pathname", allow_duplicate=True),
        Output("shown", "data", allow_duplicate=True),
        Output("experiment-run", "data"),
        Output("form-loaded", "children", allow_duplicate=True),
        _SUMMARY,
        Input("form-run", "n_clicks"),
        *_FORM,
        running=[(Output("form-run", "aria-busy"), "true", "false")],
        prevent_initial_call=True,
    )
    def run(clicks: int | None, _: Any, tokens: Tokens) -> tuple[Any, ...]:
        if not clicks:
            raise PreventUpdate
        try:
            key = workspace.start(scenario(tokens))
        except InputError as error:
            return no_update, no_update, no_update, no_update, _refusal(error)
        # Marking the new address as shown keeps the router from drawing the form again.
        return f"/runs/{key}", f"/runs/{key}", key, None, no_update

    @app.callback(
        Output("form-file", "data"),
        _SUMMARY,
        Input("form-download", "n_clicks"),
        *_FORM,
        prevent_initial_call=True,
    )
    def download(_: Any, __: Any, tokens: Tokens) -> tuple[Any, Any]:
        try:
            built = scenario(tokens)
        except InputError as error:
            return no_update, _refusal(error)
        return dcc.send_string(scenario_text(built.resolved), f"{slug(built.name)}.toml"), no_update


def _document() -> Document:
    return read_form(ctx.states_list[0])


def _new_table(name: str, tables: list[dict[str, Any]], workspace: Workspace) -> dict[str, Any]:
    """Another group like the last, or a mechanism that is not in the list yet."""
    kinds = workspace.kinds
    if name == "sources":
        return (
            copy.deepcopy(tables[-1]) if tables else {"prior": starting_table("prior", "uniform", {}, kinds)}
        )
    offered, used = list(kinds.offered("mechanism")), {table.get("kind") for table in tables}
    return starting_table("mechanism", next((k for k in offered if k not in used), offered[0]), {}, kinds)


def _refusal(error: InputError) -> Any:
    if not isinstance(error, ScenarioError):
        return notice(str(error), "bad")
    more = f" (and {len(error.problems) - 1} more)" if len(error.problems) > 1 else ""
    first = str(error.problems[0]).partition("\n")[0]
    return notice(f"This cannot run yet. {first}{more}", "bad")
