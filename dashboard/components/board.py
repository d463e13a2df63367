"""The cards above a run's figures: each mechanism's cost, and where its sources stand."""

import math
from typing import TYPE_CHECKING, Any

from dash import html

from aoiagents.figures.by_round import short_count
from aoiagents.figures.theme import mechanism_colours
from aoiagents.results.collusion_verdict import TACIT_COLLUSION, collusion_verdict
from aoiagents.results.verdicts import Status, statuses
from aoiagents.tables.views import cost_unit
from aoiagents.text.number_text import format_number
from dashboard.components.widgets import badge, mechanism_name
from dashboard.state.workspace import RunView

if TYPE_CHECKING:
    from aoiagents.results.result import Result

#: The badge and its tone for a verdict on collusion, by the words with which that opens.
_COLLUSION_BADGES = {
    TACIT_COLLUSION: ("Tacit collusion", "bad"),
    "Consistent with tacit collusion": ("Likely collusion", "bad"),
    "Poor learning": ("Poor learning", "busy"),
    "Too few replications": ("Too few replications to tell", "plain"),
    "The test does not tell": ("Collusion or poor learning", "busy"),
    "No collusion": ("No collusion", "good"),
    "No threat is needed": ("No collusion by threats", "plain"),
    "Not tested": ("Not tested for collusion", "plain"),
}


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
        verdict = "" if status.converged else collusion_verdict(result, label)
        finding = next((each for start, each in _COLLUSION_BADGES.items() if verdict.startswith(start)), None)
        lines[label] = badge(*finding) if finding else status_line(status, label == at_work)
    return lines


def status_line(status: Status, at_work: bool = False) -> Any:
    """Whether the sources have converged, and since when."""
    if status.kind == "bound":
        return badge(status.text)
    if not status.converged:
        return badge("Learning" if at_work else status.text, "busy")
    state = badge("Low regret") if status.kind == "regret only" else badge(status.text, "good")
    since = f"by round {short_count(status.round)}" if status.round else "from the start"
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
