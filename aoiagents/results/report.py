"""The HTML report of a run: verdicts, figures, tables and the scenario, from the result alone."""

from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from aoiagents.figures import map_figure, network_figure, prior_figure, run_figures, strategy_figure
from aoiagents.results.collusion_verdict import collusion_table
from aoiagents.results.html_page import Block, Code, Heading, Table, Text, html_page
from aoiagents.results.verdicts import earlier_verdicts, verdicts
from aoiagents.scenario.toml_text import to_toml
from aoiagents.tables.places import places_text
from aoiagents.tables.run_tables import RunTables
from aoiagents.tables.views import (
    grouped_notes,
    phase_starts,
    phases_table,
    reader_table,
    recorded_ends,
    setting,
)
from mechanisms.market.priors import Histogram

# A page stays quick to open with this many figures or rows of one sort; the tables hold the rest.
_MOST_FIGURES = 6
_MOST_ROWS = 200

_PHASES = (
    "Events cut the run into phases, each with its own equilibrium and verdict. The figures by round show "
    "all of them. Where nothing else is said, this page is about the last."
)
_COST = (
    "The destination bears the cost of stale data (age cost), pays for making the updates (sampling cost), "
    "and pays the sources something on top (rent). Unless sources sell at a loss, nothing costs less on "
    "average than buying with complete information."
)
_STRATEGIES = (
    "A curve above the diagonal overstates its cost. It is faint at costs that sell nothing, where all "
    "losing reports pay the same. So do all the reports in one cell of a quantized mechanism."
)
_LEARNING = (
    "Regret is what a source would gain by switching to its best reports while the others keep theirs, "
    "as a share of that best payoff. A run has converged when the largest is within its tolerance, and "
    "the destination's cost is within its own tolerance of the cost in a Bayes–Nash equilibrium."
)
_COLLUSION = (
    "The collusion index is the sources' joint payoff: 0 at the one-round equilibrium with the least, and 1 "
    "at the greatest possible. High prices may also be poor learning. To tell the two apart, one source is "
    "forced to its best one-round reply. Under collusion the rival punishes it, prices return, and it does "
    "not pay."
)
_ADAPTATION = (
    "The mechanism learns too, in each replication apart. Its mean cost over the rounds is what the "
    "destination really bore, the price of learning included."
)


def run_report(result: RunTables) -> str:
    """One self-contained page."""
    scenario = result.scenario
    figures = run_figures(result)
    groups = _source_groups(scenario)
    blocks = _opening(result)

    if not result.phases.empty:
        blocks += [Heading("Phases"), Text(_PHASES), Table(phases_table(result))]
        blocks += [Text(verdict, lead=f"{phase}:") for phase, verdict in earlier_verdicts(result)]
    blocks += [Heading("What the destination pays"), Text(_COST), figures["cost"]]
    blocks += [Table(reader_table(result)), Text("The parts of that cost, and what it buys:")]
    blocks.append(Table(reader_table(result, "parts")))
    blocks += [Text(note, lead=f"{labels}:") for labels, note in grouped_notes(result)]
    if not result.places.empty:
        title, places = places_text(result.places)
        labels = result.places["mechanism"].unique()[:_MOST_FIGURES]
        blocks.append(Heading(title))
        blocks += [map_figure(result, mechanism=label) for label in labels]
        blocks.append(Table(places))

    blocks += [Heading("What the sources report"), Text(_STRATEGIES), figures["strategies"]]
    blocks += [
        strategy_figure(result, source=source, slider=True)
        for source in _asymmetric_sources(result, groups)[1:]
    ]

    if "price" not in figures:  # with known costs the figure above has all the rounds
        event_rounds = phase_starts(result)[1:][:_MOST_FIGURES]
        blocks += [strategy_figure(result, round=number, slider=True) for number in event_rounds]

    blocks += [Heading("How they learned"), Text(_LEARNING), figures["regret"], figures["cost_history"]]
    if (result.history["replication"] > 0).any():
        blocks.append(Text("A line is the mean over the replications, and its band is their range."))

    if "price" in figures:
        blocks += [Heading("Prices and collusion"), Text(_COLLUSION)]
        blocks += _those_at_hand(
            figures, ("price", "end_points", "forced_deviation"), collusion_table(result)
        )
    if "mean_cost" in figures:
        blocks += [Heading("How the mechanism adapted"), Text(_ADAPTATION)]
        blocks += _those_at_hand(figures, ("mean_cost", "recorded"), recorded_ends(result))

    blocks.append(Heading("The sources"))
    if "network" in figures:
        labels = result.sources["mechanism"].unique()[:_MOST_FIGURES]
        blocks += [network_figure(result, mechanism=label) for label in labels]
    blocks += _source_table(result.sources)
    blocks += _histogram_priors(groups, has_shock="shock" in scenario)
    blocks += [
        Heading("Scenario"),
        Code(to_toml(scenario), summary="The scenario with every default filled in"),
    ]
    return html_page(scenario.get("name") or "Run", blocks)


def interim_report(result: RunTables) -> str:
    """A page without figures, which is quick to make."""
    advice = Text(
        "This page was written while the run was under way. If the run has been killed, "
        "`aoiagents run --out FOLDER --resume` finishes it and draws the figures."
    )
    blocks = [advice, *_opening(result), Table(reader_table(result))]
    return html_page(result.scenario.get("name") or "Run", blocks)


def _opening(result: RunTables) -> list[Block]:
    facts = f"{setting(result)}."
    listed = len(result.scenario["mechanisms"])
    if missing := listed - len(result.summary):
        facts += f" It had yet to reach {missing} of its {listed} mechanisms."
    blocks: list[Block] = [Text(text) for text in (result.scenario.get("description"), facts) if text]
    return blocks + [Text(sentence, lead=f"{label}:") for label, sentence in verdicts(result).items()]


def _those_at_hand(figures: dict[str, Figure], names: tuple[str, ...], table: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = [figures[name] for name in names if name in figures]
    return [*blocks, Table(table.rename(columns=str.capitalize), digits=4)] if len(table) else blocks


def _source_groups(scenario: dict[str, Any]) -> list[tuple[int, dict[str, Any]]]:
    """Each table of symmetric sources, with the number of its first source."""
    groups = []
    first = 0
    for table in scenario["sources"]:
        groups.append((first, table))
        first += table.get("count", 1)
    return groups


def _asymmetric_sources(result: RunTables, groups: list[tuple[int, dict[str, Any]]]) -> list[int]:
    """The first source of each table, and of each cartel within it."""
    sources = result.sources.drop_duplicates("source")
    tables = pd.Index([first for first, _ in groups]).searchsorted(sources["source"].to_numpy(), side="right")
    return (
        sources.assign(table=tables).drop_duplicates(["table", "cartel"])["source"].tolist()[:_MOST_FIGURES]
    )


def _source_table(sources: pd.DataFrame) -> list[Block]:
    table = sources.head(_MOST_ROWS).assign(cartel=lambda rows: rows["cartel"].where(rows["cartel"] >= 0))
    caption = "Markup is the mean report less the mean cost, as a share of the source's range of costs."
    if len(sources) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of the {len(sources):,} rows in sources.parquet."
    table = table.dropna(axis="columns", how="all").rename(
        columns=lambda name: name.replace("_", " ").capitalize()
    )
    return [Text(caption), Table(table, shares=("Markup", "Relative regret", "Grid regret"), digits=3)]


def _histogram_priors(groups: list[tuple[int, dict[str, Any]]], has_shock: bool) -> list[Block]:
    """A prior fitted to a file of costs is stored as a histogram, so it is drawn without the file."""
    firsts: dict[Histogram, tuple[int, Any]] = {}
    for first, table in groups:
        if table["prior"]["kind"] == "histogram" and len(firsts) < _MOST_FIGURES:
            prior = Histogram(table["prior"]["edges"], table["prior"]["weights"])
            firsts.setdefault(prior, (first, table["prior"].get("observed")))
    if not firsts:
        return []
    explanation = Text(
        "The virtual cost adds to a cost the rent that buying at it gives to all cheaper costs. Where it "
        "falls, it is ironed flat, so that a higher report never sells more."
    )
    when = ", before the shock" if has_shock else ""
    figures = [
        prior_figure(prior, title=f"Prior of source {first}{when}", tally=tally)
        for prior, (first, tally) in firsts.items()
    ]
    return [Heading("Priors"), explanation, *figures]
