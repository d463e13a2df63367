"""What is done with the form's content: checking it at each edit, running it, and downloading it."""

from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from dashboard.components.live import CODE_VERSION, ask_again
from dashboard.components.plugin_notes import missing_plugins, notes_box
from dashboard.components.widgets import notice
from dashboard.form.changes import differ, true_words
from dashboard.form.checking import Checked, check_form
from dashboard.form.editing import FIELDS, FORM, present_setup
from dashboard.form.values import place_problems, read_form
from dashboard.inputs.catalogue import Document
from dashboard.inputs.uploads import Tokens
from dashboard.state.downloads import scenario_text
from dashboard.state.library import slug
from dashboard.state.workspace import Setup, Workspace
from mechanisms import InputError

_CHECKING = notice("Checking the scenario…")


def register(app: Dash, workspace: Workspace) -> None:
    _register_caption(app)
    _register_check(app, workspace)
    _register_run(app, workspace)
    _register_download(app, workspace)


def _register_caption(app: Dash) -> None:
    @app.callback(
        Output("form-caption", "children"),
        Output("form-edited", "hidden"),
        Output("form-run", "children"),
        Input(FIELDS, "value"),
        Input("form-origin", "data"),
        Input("form-of-the-run", "data"),
    )
    def caption(_: Any, origin: Document, of_the_run: Document) -> tuple[Any, bool, str]:
        """What the main button would start, if that is not the run on the page again."""
        document = read_form(ctx.inputs_list[0])
        action = "Infer" if "bids" in document else "Run"
        if not differ(of_the_run, document):
            return None, True, action
        words = true_words(document, origin)
        lines = [html.P(html.Strong(words["name"])), html.P(words["description"])]
        return notice(lines), False, action


def _register_check(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output({"field-problem": ALL}, "children"),
        Output({"preview": ALL}, "figure"),
        Output("form-summary", "children"),
        Input(FIELDS, "value"),
        Input("form-files", "data"),
        Input("form-check-retry", "n_intervals"),
        CODE_VERSION,
        State("form-of-the-run", "data"),
    )
    def check(_: Any, tokens: Tokens, __: Any, ___: str, of_the_run: Document) -> tuple[Any, ...]:
        document = read_form(ctx.inputs_list[0])
        problem_places, graphs = ctx.outputs_list[:2]
        paths = [place["id"]["field-problem"] for place in problem_places]
        previews = [no_update] * len(graphs)
        checked = _check(workspace, document, tokens, "form-check")
        if checked is None:
            return [no_update] * len(paths), previews, _CHECKING
        if len(checked.previews) == len(graphs):
            previews = list(checked.previews)
        problems = checked.problems
        if not checked.refusal:
            summary = notes_box(list(checked.notes))
        elif differ(of_the_run, document):
            summary = _refusal(checked)
        else:
            # Merely looking at a stored run is no mistake, even if it could not be made again here.
            problems = ()
            summary = notice(_why_not_again(workspace, document, checked))
        return place_problems(problems, paths), previews, summary


def _register_run(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("url", "pathname", allow_duplicate=True),
        Output("shown", "data", allow_duplicate=True),
        Output("experiment-run", "data"),
        Output("form-of-the-run", "data"),
        Input("form-run", "n_clicks"),
        Input("form-run-retry", "n_intervals"),
        *FORM,
        State("experiment-run", "data"),
        running=[(Output("form-run", "aria-busy"), "true", "false")],
        prevent_initial_call=True,
    )
    def run(clicks: int | None, *states: Any) -> tuple[Any, ...]:
        if not clicks:
            raise PreventUpdate
        setup = present_setup()
        resolved = _resolved(workspace, setup, "form-run")
        if resolved is None:
            return (no_update,) * 4
        shown_run = states[-1]
        try:
            if "bids" in resolved:
                files = workspace.uploads.files(setup.tokens)
                key = workspace.inferences.start(resolved, files, workspace.code, f"/runs/{shown_run}")
                return f"/bids/{key}", no_update, no_update, no_update
            key = workspace.start(resolved, setup, after=shown_run)
        except InputError as error:
            _summarise(notice(str(error), "bad"))
            return (no_update,) * 4
        set_props("form-loaded", {"children": None})
        address = f"/runs/{key}"
        # Marking the new address as shown keeps the router from drawing the form again.
        return address, address, key, setup.document


def _register_download(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("form-file", "data"),
        Input("form-download", "n_clicks"),
        Input("form-download-retry", "n_intervals"),
        *FORM,
        prevent_initial_call=True,
    )
    def download(clicks: int | None, *_: Any) -> Any:
        resolved = _resolved(workspace, present_setup(), "form-download") if clicks else None
        if resolved is None:
            return no_update
        return dcc.send_string(scenario_text(resolved), f"{slug(resolved['name'])}.toml")


def _resolved(workspace: Workspace, setup: Setup, timer: str) -> Document | None:
    """The form's scenario. If there is none, or none yet, the form is told why."""
    checked = _check(workspace, setup.document, setup.tokens, timer)
    if checked is None or checked.refusal:
        _summarise(_CHECKING if checked is None else _refusal(checked))
        return None
    _summarise(notes_box(list(checked.notes)))
    return checked.resolved | true_words(setup.document, setup.origin)


def _check(workspace: Workspace, document: Document, tokens: Tokens, timer: str) -> Checked | None:
    """None while the check is at work, and `timer` will then call again."""
    checked = None
    try:
        # A plug-in that was saved a moment ago must count.
        if workspace.watch.refresh():
            files = workspace.uploads.files(tokens)
            checked = workspace.checks.ask(check_form, document, files, workspace.code.plugins)
    except InputError as error:
        return Checked(refusal=str(error))
    if checked is None:
        ask_again(timer)
    return checked


def _summarise(summary: Any) -> None:
    set_props("form-summary", {"children": summary})


def _refusal(checked: Checked) -> Any:
    return notice(f"This cannot run yet. {checked.refusal}" if checked.problems else checked.refusal, "bad")


def _why_not_again(workspace: Workspace, document: Document, checked: Checked) -> str:
    if missing := missing_plugins(workspace.kinds, document):
        flags = " ".join(f"--plugin {kind}" for kind in missing)
        return f"To run this again, start the dashboard with {flags}."
    return f"To run this again here, it needs a change. {checked.refusal}"
