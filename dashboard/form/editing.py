"""What changes the form: another kind, a row more or less, an example, an upload, and a reset."""

import copy
from dataclasses import replace
from typing import Any

from dash import ALL, MATCH, ClientsideFunction, Dash, Input, Output, State, ctx, html, no_update
from dash.exceptions import PreventUpdate

from aoiagents.scenario.keys import Declaration, declaration_at, declarations
from aoiagents.scenario.schema import ScenarioTable
from dashboard.components.live import CODE_VERSION, ask_again
from dashboard.components.widgets import notice
from dashboard.form.changes import brief, differ
from dashboard.form.checking import check_files
from dashboard.form.controls import Controls
from dashboard.form.fields import declared_field, starting_table, starting_values
from dashboard.form.layout import KEYS, NO_EXAMPLE, PARTS, part_controls
from dashboard.form.loading import Loaded, load_example, load_uploads
from dashboard.form.values import key_of, read_form, value_at
from dashboard.inputs import limits
from dashboard.inputs.catalogue import Document, Kinds
from dashboard.state.workspace import RunView, Setup, Workspace
from mechanisms import InputError

FIELDS = {"field": ALL, "as": ALL}
#: The first states of every callback that reads the form with `present_setup`.
FORM = (State(FIELDS, "value"), State("form-files", "data"), State("form-origin", "data"))
_UPLOADS = {"upload": ALL}


def present_setup() -> Setup:
    fields, files, origin = ctx.states_list[: len(FORM)]
    return Setup(read_form(fields), files.get("value") or {}, origin.get("value") or {})


def setup_to_show(workspace: Workspace, view: RunView, drafts: dict[str, Any] | None) -> Setup:
    """The form as this tab left it on the page of a run, if it was edited there; otherwise the run's."""
    draft = (drafts or {}).get(view.key)
    if draft is not None:
        document = read_form(draft["fields"])
        if differ(draft["of_the_run"], document):
            return Setup(document, draft["tokens"], draft["origin"])
    return workspace.setup_of(view)


def register(app: Dash, workspace: Workspace) -> None:
    _register_kinds(app, workspace)
    _register_rows(app, workspace)
    _register_loading(app, workspace)
    # In the browser, so that an edit just before leaving the page is kept too.
    app.clientside_callback(
        ClientsideFunction("dashboard", "keepDraft"),
        Output("form-drafts", "data"),
        Input(FIELDS, "value"),
        Input("form-of-the-run", "data"),
        State("form-files", "data"),
        State("form-origin", "data"),
        State("experiment-run", "data"),
        State("form-drafts", "data"),
    )


def _register_kinds(app: Dash, workspace: Workspace) -> None:
    set_aside = {"field": MATCH, "part": "set-aside"}

    @app.callback(
        Output({"field": MATCH, "part": "options"}, "children"),
        Output(set_aside, "data"),
        Input({"field": MATCH, "as": "kind"}, "value"),
        *FORM,
        State(set_aside, "data"),
        prevent_initial_call=True,
    )
    def change_kind(kind: str, *states: Any) -> tuple[list[Any], dict[str, Any]]:
        setup = present_setup()
        key = key_of(ctx.inputs_list[0]["id"]["field"])[:-1]
        declaration = declaration_at(ScenarioTable, key)
        if declaration is None:
            raise PreventUpdate
        before = {**states[-1], **(value_at(setup.document, key) or {})}
        table = starting_table(declaration, kind, workspace.kinds, before)
        aside = {name: value for name, value in before.items() if name not in (*table, "label")}
        controls = Controls(workspace.kinds, setup.tokens).of_kind(declaration, key, table)
        if aside and key[0] == "mechanisms":
            listed = ", ".join(f"{name} {brief(value)}" for name, value in aside.items())
            words = f"This kind has no use for {listed}. It is kept for a kind that has."
            controls.append(html.Small(words, className="notice warning wide"))
        return controls, aside


def _register_rows(app: Dash, workspace: Workspace) -> None:
    tables = [name for name in PARTS if name in KEYS]

    @app.callback(
        [Output(f"form-{name}", "children", allow_duplicate=True) for name in tables],
        Input({"action": ALL, "on": ALL}, "n_clicks"),
        *FORM,
        prevent_initial_call=True,
    )
    def add_or_remove(*_: Any) -> list[Any]:
        # Dash also calls this when buttons come and go.
        if len(ctx.triggered) != 1 or not ctx.triggered[0]["value"]:
            raise PreventUpdate
        setup = present_setup()
        action = ctx.triggered_id["action"]
        key = key_of(ctx.triggered_id["on"])
        name = str(key[0])
        value = setup.document.get(name)
        rows = value if isinstance(value, list) else []
        if action == "remove":
            del rows[int(key[1])]
        elif action == "add" and len(rows) < limits.MAX_ROWS:
            rows.append(_new_row(KEYS[name], rows, workspace.kinds))
        document = {} if action == "clear" else {name: rows}
        drawn = part_controls(Controls(workspace.kinds, setup.tokens), name, document)
        return [drawn if each == name else no_update for each in tables]


def _register_loading(app: Dash, workspace: Workspace) -> None:
    app.clientside_callback(
        ClientsideFunction("dashboard", "takeUploads"),
        Output("form-incoming", "data"),
        Output(_UPLOADS, "contents"),
        Input(_UPLOADS, "contents"),
        State(_UPLOADS, "filename"),
        State("form-upload-limit", "data"),
        prevent_initial_call=True,
    )
    outputs = [
        *(f"{name}.children" for name in PARTS),
        *("files.data", "origin.data", "loaded.children", "example.value", "example.placeholder"),
    ]

    @app.callback(
        [Output(*f"form-{name}".split(".")) for name in outputs],
        Input("form-example", "value"),
        Input("form-incoming", "data"),
        Input("form-load-retry", "n_intervals"),
        Input("form-reset", "n_clicks"),
        CODE_VERSION,
        *FORM,
        State("experiment-run", "data"),
        prevent_initial_call=True,
    )
    def load(example: str | None, incoming: Any, _: Any, resets: int | None, *rest: Any) -> list[Any]:
        setup = present_setup()
        # The list gives its choice up at once, so that the same example can be chosen again.
        changes: dict[str, Any] = {"example.value": None} if example else {}
        try:
            if example:
                changes |= _filled(workspace, load_example(workspace, example, setup), example)
            elif ctx.triggered_id == "form-reset" and resets:
                changes |= _filled(workspace, Loaded(workspace.setup_of(workspace.view(rest[-1])), []))
            elif ctx.triggered_id in ("form-incoming", "form-load-retry") and incoming:
                changes |= _take_uploads(workspace, incoming, setup)
            elif ctx.triggered_prop_ids.keys() == {"code-version.data"}:
                # A plug-in's options may be others now.
                changes |= _drawn(workspace, setup, ("sources", "mechanisms"))
        except InputError as error:
            changes["loaded.children"] = notice(str(error), "bad")
        return [changes.get(name, no_update) for name in outputs]


def _take_uploads(workspace: Workspace, incoming: dict[str, Any], before: Setup) -> dict[str, Any]:
    field = key_of(incoming["field"]) if incoming["field"] else ()
    loaded = load_uploads(workspace, incoming["files"], before, field)
    if not loaded.placed:
        return _filled(workspace, loaded)
    setup = loaded.setup
    files = workspace.uploads.files(setup.tokens)
    refusal = workspace.checks.ask(check_files, setup.document, files, workspace.code.plugins, loaded.placed)
    if refusal is None:
        ask_again("form-load")
        return {"loaded.children": notice("Reading the file…")}
    if not refusal:
        return _filled(workspace, loaded)
    # The file stays on offer, since naming its column may be all that it needs.
    on_offer = replace(before, tokens=setup.tokens | before.tokens)
    remedy = "The form is unchanged."
    if field:
        remedy += " If the file only needs a column or a sheet named, choose it under “File”."
    elif loaded.placed[0][-1] == "prior":
        remedy += " To name a column, a sheet or a decimal mark, choose the prior “data”."
    return {
        **_drawn(workspace, on_offer, PARTS),
        "files.data": on_offer.tokens,
        "loaded.children": notice(f"{refusal}\n{remedy}", "bad"),
    }


def _filled(workspace: Workspace, loaded: Loaded, example: str = NO_EXAMPLE) -> dict[str, Any]:
    words = " ".join(filter(None, loaded.notes))
    return {
        **_drawn(workspace, loaded.setup, PARTS),
        "files.data": loaded.setup.tokens,
        "origin.data": loaded.setup.origin,
        "loaded.children": notice(words) if words else None,
        "example.placeholder": example,
    }


def _drawn(workspace: Workspace, setup: Setup, parts: tuple[str, ...]) -> dict[str, Any]:
    controls = Controls(workspace.kinds, setup.tokens)
    return {f"{part}.children": part_controls(controls, part, setup.document) for part in parts}


def _new_row(declaration: Declaration, rows: list[Document], kinds: Kinds) -> Document:
    """A mechanism that is not in the list yet, another group like the last, or a row's starting values."""
    if declaration.name == "mechanisms":
        offered = list(kinds.offered("mechanism"))
        unused = [kind for kind in offered if all(row.get("kind") != kind for row in rows)]
        return starting_table(declaration, (unused or offered)[0], kinds)
    keys = declarations(declaration.tables[0])
    if declaration.name == "sources":
        return copy.deepcopy(rows[-1]) if rows else {"prior": starting_table(keys["prior"], "uniform", kinds)}
    row = starting_values(declared_field(each) for each in keys.values())
    if rows and "name" in row:
        row["name"] = f"{declaration.about.row} {len(rows) + 1}"
    return row
