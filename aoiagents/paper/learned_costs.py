"""What the paper could not show: the costs that are reached when sources have to learn what to report."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from aoiagents.experiment.runner import run
from aoiagents.figures.axes import DESTINATION_COST, log_axis, reference_line, values
from aoiagents.figures.strategies import strategy_figure
from aoiagents.figures.theme import INK, new_figure, translucent
from aoiagents.paper.charts import COLOURS
from aoiagents.paper.findings import Exhibit, share
from aoiagents.paper.markets import exponential_market, many_source_market, uniform_market
from aoiagents.results.result import Result
from aoiagents.scenario import Scenario
from aoiagents.text.number_text import format_percent
from mechanisms import Benchmark, Market, Naive, Optimal, Quantized

SECTION = "Beyond the paper: sources that learn"
ROUNDS = 100_000


@dataclass(frozen=True)
class _Case:
    name: str
    title: str
    description: str
    market: Callable[[], Market]
    step: float


_CASES = (
    _Case("one-uniform", "one uniform source", "One source, uniform on [5, 30]", uniform_market, 1),
    _Case(
        "two-uniform",
        "two uniform sources",
        "Two sources, uniform on [5, 30]",
        lambda: uniform_market(size=2),
        1,
    ),
    _Case(
        "one-exponential",
        "one exponential source",
        "One source, exponential on [0, 30]",
        exponential_market,
        1,
    ),
    _Case(
        "four-exponential",
        "four exponential sources",
        "Four sources, exponential on [0, 20] with μ as the mean, 0.5 for the first and 2 for the rest",
        lambda: many_source_market("mean"),
        0.5,
    ),
)
_COLUMNS = [
    "mechanism",
    "rounds",
    "destination_cost",
    "destination_cost_error",
    "truthful_cost",
    "equilibrium_cost",
    "complete_info_cost",
    "relative_regret",
    "converged",
]


def exhibits(
    rounds: int, seed: int, progress: Callable[[str, float], object], stop: Callable[[], bool]
) -> Iterator[Exhibit | None]:
    """The exhibits of each market as it is finished, and then None if it was stopped. Progress runs to 1."""
    for number, case in enumerate(_CASES):

        def advance(label: str, done: int, total: int, number: int = number) -> None:
            progress(f"Learning: {_CASES[number].title}, {label}", (number + done / total) / len(_CASES))

        market = case.market()
        mechanisms = [Naive(market), Benchmark(market), Optimal(market), Quantized(market, step=case.step)]
        result = run(Scenario(market, mechanisms, rounds=rounds, seed=seed), progress=advance, stop=stop)
        if not result.complete:
            yield None
            return
        chosen = (
            f"{case.description}; g(x) = x, no caps, and a step of {case.step:g}.",
            f"The learner {result.sources['learner'].iloc[0]}, for {rounds:,} rounds from seed {seed}.",
        )
        summary = result.summary[_COLUMNS]
        figure = _cost_figure(summary, f"Learned costs: {case.title}")
        yield Exhibit(f"learning-{case.name}", SECTION, _caption(result.summary), chosen, summary, figure)
        if case.name == "two-uniform":
            yield _reports(result, chosen)


def _caption(summary: pd.DataFrame) -> str:
    changes = summary["destination_cost"] / summary["truthful_cost"] - 1
    parts = [
        f"{label} {share(abs(change))} {'less' if change < 0 else 'more'}"
        if abs(change) > 1e-6
        else f"{label} the same"
        for label, change in zip(summary["mechanism"], changes, strict=True)
    ]
    unsettled = [
        f"{row['mechanism']} (relative regret {format_percent(row['relative_regret'])})"
        for row in summary.to_dict("records")
        if not row["converged"]
    ]
    ending = f"Not converged: {', '.join(unsettled)}." if unsettled else "All have converged."
    cheapest = summary["mechanism"].iloc[summary["destination_cost"].argmin()]
    return (
        f"Against truthful reports, the learned ones cost: {', '.join(parts)}. "
        f"The cheapest after learning is {cheapest}. {ending}"
    )


def _cost_figure(summary: pd.DataFrame, title: str) -> go.Figure:
    figure = new_figure(title, None, DESTINATION_COST)
    labels = summary["mechanism"].tolist()
    learned = summary["destination_cost"]
    bound = summary["complete_info_cost"].iloc[0]
    places = np.arange(len(labels))
    for name, column, shift, opacity in (
        ("if truthful", "truthful_cost", -0.2, 0.3),
        ("learned", "destination_cost", 0.2, 1),
    ):
        figure.add_bar(
            x=values(places + shift),
            y=values(summary[column]),
            width=0.38,
            name=name,
            marker_color=[translucent(COLOURS[label], opacity) for label in labels],
            text=[f"{cost:.2f}" for cost in summary[column]],
            textposition="inside",
            insidetextanchor="start",
            textfont_color="white" if opacity == 1 else INK,
            hovertemplate="%{y:.5g}",
        )
    figure.add_scatter(
        x=values(places + 0.2),
        y=values(summary["equilibrium_cost"]),
        mode="markers",
        name="Bayes–Nash equilibrium",
        marker={"symbol": "diamond", "size": 11, "color": INK, "line": {"width": 1, "color": "white"}},
    )
    ends = [-0.5, len(labels) - 0.5]
    reference_line(figure, "complete-info", ends, [bound] * 2, color=COLOURS["complete-info"], dash="dashdot")
    finite = learned[np.isfinite(learned)]
    if finite.max() > 20 * bound:
        figure.update_yaxes(log_axis(bound, finite.max()))
    return figure.update_xaxes(tickvals=values(places), ticktext=labels, range=ends, showgrid=False)


def _reports(result: Result, chosen: tuple[str, ...]) -> Exhibit:
    keys = ["mechanism", "cost", "mean_report"]
    curves = result.strategies
    final = curves[(curves["source"] == 0) & (curves["round"] == curves["round"].max())]
    solved = result.equilibria[result.equilibria["source"] == 0]
    parts = [
        final[keys].assign(strategy="learned"),
        solved[keys].assign(strategy="Bayes–Nash equilibrium"),
    ]
    return Exhibit(
        "learned-reports",
        SECTION,
        "What the first of the two uniform sources has learned to report at each cost. They start with "
        "no knowledge of the rules and no pull toward the truth.",
        chosen,
        pd.concat(parts, ignore_index=True),
        strategy_figure(result).update_layout(title_text="Learned reports: two uniform sources"),
    )
