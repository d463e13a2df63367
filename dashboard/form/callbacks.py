"""What the form does: change its shape, load, check, run and download."""

import copy
from typing import Any

from dash import ALL, MATCH, ClientsideFunction, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from dashboard.components.live import ask_again
from dashboard.components.plugin_notes import missing_plugins
from dashboard.components.widgets import notice
from dashboard.form.checking import Checked, check_form
from dashboard.form.fields import starting_table
from dashboard.form.layout import SECTIONS, Form, family_of
from dashboard.form.loading import load_example, load_uploads
from dashboard.form.values import key_of, place_problems, read_form
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document
from dashboard.inputs.uploads import Tokens
from dashboard.jobs.checks import digest
from dashboard.state.downloads import scenario_text
from dashboard.state.library import slug
from dashboard.state.workspace import Workspace
from mechanisms import InputError

_FIELDS = {"field": ALL, "as": ALL}
# The first two states of every callback that reads the form.
_FORM = (State(_FIELDS, "value"), State("form-files", "data"))
_SUMMARY = Output("form-summary", "children", allow_duplicate=True)
_CHECKING = notice("Checking the scenario…")
_MOST = {"sources": limits.MAX_GROUPS, "mechanisms": limits.MAX_MECHANISMS}


def register(app: Dash, workspace: Workspace) -> None:
    _register_edits(app, workspace)
    _register_check(app, workspace)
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


def _register_check(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output({"field-problem": ALL}, "children"),
        Output({"preview": ALL}, "figure"),
        Output("form-summary", "children"),
        Output("form-untouched", "data"),
        Input(_FIELDS, "value"),
        Input("form-files", "data"),
        Input("form-check-retry", "n_intervals"),
        State("form-untouched", "data"),
    )
    def check(_: Any, tokens: Tokens, __: Any, untouched: str | None) -> tuple[Any, ...]:
        document = read_form(ctx.inputs_list[0])
        paths = [output["id"]["field-problem"] for output in ctx.outputs_list[0]]
        untouched = untouched or digest(document)
        checked = _check(workspace, document, tokens, "form-check")
        as_before = [no_update] * len(ctx.outputs_list[1])
        if checked is None:
            return [no_update] * len(paths), as_before, _CHECKING, untouched
        problems, previews = checked.problems, checked.previews or as_before
        if not checked.refusal:
            summary = notice([html.P(note) for note in checked.notes]) if checked.notes else None
        elif untouched == digest(document):
            # Merely looking at a stored run is no mistake, even if it could not be made again here.
            problems, summary = (), notice(_why_not_again(workspace, document, checked))
        else:
            summary = _refusal(checked)
        return place_problems(problems, paths), previews, summary, untouched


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
    @app.callback(
        Output("url", "pathname", allow_duplicate=True),
        Output("shown", "data", allow_duplicate=True),
        Output("experiment-run", "data"),
        Output("form-loaded", "children", allow_duplicate=True),
        _SUMMARY,
        Input("form-run", "n_clicks"),
        Input("form-run-retry", "n_intervals"),
        *_FORM,
        running=[(Output("form-run", "aria-busy"), "true", "false")],
        prevent_initial_call=True,
    )
    def run(clicks: int | None, _: Any, __: Any, tokens: Tokens) -> tuple[Any, ...]:
        if not clicks:
            raise PreventUpdate
        checked = _check(workspace, _document(), tokens, "form-run")
        if checked is None or checked.refusal:
            return *[no_update] * 4, _CHECKING if checked is None else _refusal(checked)
        try:
            key = workspace.start(checked.resolved, _document(), tokens)
        except InputError as error:
            return *[no_update] * 4, notice(str(error), "bad")
        # Marking the new address as shown keeps the router from drawing the form again.
        return f"/runs/{key}", f"/runs/{key}", key, None, no_update

    @app.callback(
        Output("form-file", "data"),
        _SUMMARY,
        Input("form-download", "n_clicks"),
        Input("form-download-retry", "n_intervals"),
        *_FORM,
        prevent_initial_call=True,
    )
    def download(clicks: int | None, _: Any, __: Any, tokens: Tokens) -> tuple[Any, Any]:
        if not clicks:
            raise PreventUpdate
        checked = _check(workspace, _document(), tokens, "form-download")
        if checked is None or checked.refusal:
            return no_update, _CHECKING if checked is None else _refusal(checked)
        name = f"{slug(checked.resolved['name'])}.toml"
        return dcc.send_string(scenario_text(checked.resolved), name), no_update


def _check(workspace: Workspace, document: Document, tokens: Tokens, timer: str) -> Checked | None:
    """None while the check is at work, and `timer` will then call again."""
    try:
        checked = workspace.checks.ask(
            check_form, document, workspace.uploads.files(tokens), workspace.plugins
        )
    except InputError as error:
        return Checked(refusal=str(error))
    if checked is None:
        ask_again(timer)
    return checked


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


def _refusal(checked: Checked) -> Any:
    return notice(f"This cannot run yet. {checked.refusal}" if checked.problems else checked.refusal, "bad")


def _why_not_again(workspace: Workspace, document: Document, checked: Checked) -> str:
    if missing := missing_plugins(workspace.kinds, document):
        return (
            f"To run this again, start the dashboard with {' '.join(f'--plugin {kind}' for kind in missing)}."
        )
    return f"To run this again here, it needs a change. {checked.refusal}"
