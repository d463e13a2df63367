"""Checking the form by building its scenario, and the small picture of each prior. A worker does both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aoiagents.figures.axes import values
from aoiagents.figures.theme import MUTED, PALETTE, empty_figure, new_figure, translucent
from aoiagents.scenario import Problem, Scenario, ScenarioError
from aoiagents.scenario.errors import Key
from dashboard.components.wording import field_message, in_form_words, problem_words
from dashboard.form.values import value_at
from dashboard.inputs.catalogue import Document, Kinds
from dashboard.inputs.plugins import Plugin, load
from mechanisms import InputError
from mechanisms.market.cost_grids import spread_costs

_LAYOUT = {"margin": {"l": 4, "r": 8, "t": 6, "b": 4}, "font_size": 11, "showlegend": False}


@dataclass(frozen=True)
class Checked:
    """`refusal` says why the form cannot run, and `problems` where. Otherwise `resolved` is its scenario."""

    refusal: str = ""
    problems: Sequence[Problem] = ()
    previews: Sequence[dict[str, Any]] = ()
    notes: Sequence[str] = ()
    resolved: Document = field(default_factory=dict)


def check_form(document: Document, files: Mapping[str, bytes], plugins: Sequence[Plugin]) -> Checked:
    kinds = load(plugins).kinds
    previews = [_preview(group.get("prior"), kinds, files).to_dict() for group in document.get("sources", ())]
    try:
        scenario = kinds.build(document, files)
    except ScenarioError as error:
        more = f" (and {len(error.problems) - 1} more)" if len(error.problems) > 1 else ""
        return Checked(problem_words(error.problems[0]) + more, error.problems, previews)
    notes = [in_form_words(note) for note in scenario.provenance.notes]
    # A log of bids has no resolved form, so such a scenario stays as it was written.
    resolved = {"name": scenario.name, **document} if "bids" in document else scenario.resolved
    return Checked(previews=previews, notes=notes, resolved=resolved)


def check_files(
    document: Document, files: Mapping[str, bytes], plugins: Sequence[Plugin], tables: Sequence[Key]
) -> str:
    """Why the file of one of `tables` cannot be read, or "". Other faults of the form do not count."""
    kinds = load(plugins).kinds
    for key in tables:
        is_prior = key[-1] == "prior"
        try:
            if is_prior:
                _market_of(value_at(document, key), kinds, files)
            else:
                kinds.build(document, files)
        except ScenarioError as error:
            for problem in error.problems:
                # A key that is still to be filled in is no fault of the file.
                is_about_it = problem.key in (key, (*key, "file"))
                if is_prior or is_about_it:
                    return field_message(problem)
    return ""


def _market_of(prior: Any, kinds: Kinds, files: Mapping[str, bytes]) -> Scenario:
    return kinds.build_market({"age_cost": {"kind": "log"}, "sources": [{"prior": prior}]}, files)


def _preview(table: Any, kinds: Kinds, files: Mapping[str, bytes]) -> Any:
    """A prior's density, over its observed costs if it has any, however wrong the rest of the form is."""
    if table is None:
        return empty_figure("Only a log of bids needs no prior.").update_layout(_LAYOUT)
    if isinstance(table, dict) and table.get("kind") == "fixed":
        return empty_figure("Everyone knows this cost.").update_layout(_LAYOUT)
    try:
        scenario = _market_of(table, kinds, files)
    except InputError:
        return empty_figure("No preview until the prior is valid.").update_layout(_LAYOUT)
    prior = scenario.market.priors[0]
    figure = new_figure(x="Cost (per update)", y="Density").update_layout(_LAYOUT)
    if observed := scenario.resolved["sources"][0]["prior"].get("observed"):
        edges = np.array(observed["edges"])
        counts = np.array(observed["counts"])
        heights = counts / (counts.sum() * np.diff(edges))
        figure.add_scatter(
            x=values(edges.repeat(2)[1:-1]),
            y=values(heights.repeat(2)),
            mode="lines",
            line={"color": MUTED, "width": 1},
        )
    costs = spread_costs(prior, 300)
    figure.add_scatter(
        x=values(costs),
        y=values(prior.density(costs)),
        mode="lines",
        fill="tozeroy",
        line={"color": PALETTE[0], "width": 2},
        fillcolor=translucent(PALETTE[0], 0.15),
    )
    figure.update_xaxes(title={"font_size": 11, "standoff": 2}, showgrid=False)
    return figure.update_yaxes(title={"font_size": 11, "standoff": 2}, rangemode="tozero", nticks=3)
