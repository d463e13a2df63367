"""The cards above a run's figures: each mechanism's cost, and where its sources stand."""

import math
from typing import TYPE_CHECKING, Any

from dash import html

from aoiagents.figures.round_axis import short_count
from aoiagents.figures.theme import mechanism_colours
from aoiagents.results.collusion_verdict import collusion_finding
from aoiagents.results.verdicts import Status, statuses
from aoiagents.tables.views import cost_unit, phase_start, phase_starts
from aoiagents.text.number_text import format_number
from dashboard.components.widgets import badge, mechanism_name, table
from dashboard.state.workspace import RunView

if TYPE_CHECKING:
    from aoiagents.results.result import Result

_COLLUSION_TONES = {"collusion": "bad", "poor learning": "busy", "undecided": "busy"}


def board(view: RunView) -> list[Any]:
    """A card for each mechanism, those yet to run too. Pressing one highlights its curves."""
    result = view.result
    rows: dict[Any, Any] = {}
    states = {}
    if result is not None and len(result.summary):
        rows = {row.mechanism: row for row in result.summary.itertuples()}
        *_, latest = rows.values()
        is_learning = view.active and latest.rounds < view.scenario["rounds"]
        states = status_lines(result, at_work=latest.mechanism if is_learning else None)
    cards = []
    for label, colour in mechanism_colours(view.mechanisms).items():
        row = rows.get(label)
        if result is None or row is None:
            lines = [html.Span("\N{NO-BREAK SPACE}"), badge("Waiting" if view.active else "Not run")]
        else:
            lines = [_cost(result, row), states[label]]
        card = html.Button(
            [mechanism_name(label, colour), *lines],
            type="button",
            className="card",
            disabled=row is None or bool(row.needs_true_costs),
            title="Highlight its curves",
            **{"data-mechanism": label},
        )
        cards.append(card)
    return cards


def status_lines(result: "Result", at_work: str | None = None) -> dict[str, Any]:
    """Where the sources stand under each mechanism. Those of the one `at_work` may yet get further."""
    lines = {}
    for label, status in statuses(result).items():
        finding = None if status.converged else collusion_finding(result, label)
        if finding is None:
            lines[label] = _status_line(status, phase_start(result, label), label == at_work)
        else:
            lines[label] = badge(finding.badge, _COLLUSION_TONES.get(finding.kind, "plain"))
    return lines


def phases_card(view: RunView) -> Any:
    """With events: each mechanism's cost and verdict, phase by phase."""
    result = view.result
    if result is None or result.phases.empty:
        return None
    starts = phase_starts(result)
    columns = []
    for number in range(len(starts)):
        phase = result.phase(number)
        states = status_lines(phase)
        rows: Any = phase.summary.itertuples()
        columns.append({row.mechanism: [_cost(phase, row), html.Div(states[row.mechanism])] for row in rows})
    body = [
        [mechanism_name(label, colour), *(column.get(label, "–") for column in columns)]
        for label, colour in mechanism_colours(view.mechanisms).items()
    ]
    headers = ["Mechanism", *(f"From round {start:,}" for start in starts)]
    hint = html.P(
        "Each phase has its own equilibrium and verdict. The cards show the last.", className="hint"
    )
    return html.Section(
        [html.H2("Phase by phase"), hint, table(headers, body, "Phases")], className="card compared"
    )


def _status_line(status: Status, start: int, at_work: bool) -> Any:
    """Whether the sources have converged in the phase from round `start`, and how soon."""
    if status.kind == "bound":
        return badge(status.text)
    if not status.converged:
        return badge("Learning" if at_work else status.text, "busy")
    state = badge("Low regret") if status.kind == "regret only" else badge(status.text, "good")
    if not status.round:
        since = "from the start"
    elif not start:
        since = f"by round {short_count(status.round)}"
    elif status.round == start + 1:
        since = "at once"
    else:
        since = f"within {short_count(status.round - start)} rounds"
    return html.Span([state, " ", html.Small(since)], className="since")


def _cost(result: "Result", row: Any) -> Any:
    amount = html.Strong(format_number(row.destination_cost, 4))
    cost = html.Span(["cost ", amount], title=f"The destination's cost, {cost_unit(result)}")
    return html.Span([cost, html.Small(_reference(result, row), className="hint")], className="amount")


def _reference(result: "Result", row: Any) -> str:
    if row.needs_true_costs:
        return "with true costs"
    if math.isnan(row.equilibrium_cost):
        return ""
    has_cartels = (result.sources["cartel"] >= 0).any()
    return f"{'without cartels' if has_cartels else 'equilibrium'} {format_number(row.equilibrium_cost, 4)}"
