"""The HTML report of a sweep: figures by each swept key, the tables, the failures and the scenario."""

from aoiagents.results.html_page import Block, Code, Heading, Link, Table, Text, html_page
from aoiagents.scenario.toml_text import to_toml
from aoiagents.sweeps.grid import point_text, value_text
from aoiagents.sweeps.key_words import key_words
from aoiagents.sweeps.result import SweepResult
from aoiagents.sweeps.tables import MAIN_MEASURE
from aoiagents.sweeps.views import featured_measures, headline_names, sweep_table, swept_values
from aoiagents.tables.places import places_text
from aoiagents.tables.summary_text import INTERVAL

# A page stays quick to open with this many; the tables hold the rest.
_MOST_ROWS = 300
_MOST_ERRORS = 20

_WORK = {
    "run": "The sources learn what to report under each mechanism.",
    "evaluate": "Each mechanism is evaluated under truthful reports.",
    "solve": "An equilibrium is computed under each mechanism.",
}
_DIFFERENCES = {
    "mechanism": "Mechanism",
    "baseline": "Baseline",
    "difference": "Difference",
    "difference_low": "95% from",
    "difference_high": "95% to",
}
_PHASES = "Events cut each run into phases. The rest of this page is about the last one."
_PAIRED = (
    "Each replication gives every mechanism the same draws of costs, so differences are taken within a "
    "replication and then averaged. A negative one means that the mechanism costs less than the baseline."
)


def sweep_report(result: SweepResult) -> str:
    """One self-contained page."""
    figures = result.figures()
    main = MAIN_MEASURE[result.mode]

    def section(start: str) -> list[Block]:
        return [figure for name, figure in figures.items() if name.partition(" by ")[0] == start]

    blocks: list[Block] = [
        Text(text) for text in (result.scenario.get("description"), _setting(result)) if text
    ]
    for key, words in key_words(result.parameters, result.scenario).items():
        blocks.append(Text(value_text(result.parameters[key])[1:-1], lead=f"{words} ({key}):"))
    blocks += _failures(result)
    blocks += _notes(result)
    if len(result.by_phase):
        table = sweep_table(result, result.by_phase.head(_MOST_ROWS), headline_names(result))
        blocks += [Heading("Phases"), Text(_PHASES), Table(table), *_rows_left_out(result, "by_phase")]
    blocks += [Heading("What the destination pays"), *section("cost")]
    blocks += _summary(result, [main, main + INTERVAL, "relative_regret", "converged"])
    if featured := featured_measures(result):
        blocks += [Heading("What it gets, and at what price"), *section("frontier")]
        blocks += [figure for name in featured for figure in section(name.replace("_", " "))]
        blocks += _summary(result, featured)
    if excess := section("excess"):
        blocks += [Heading("Above the competitive equilibrium"), *excess]
        blocks += _summary(result, ["equilibrium_cost", "excess_cost", "excess_cost" + INTERVAL])
    if not result.differences.empty:
        blocks += [
            Heading("Paired differences"),
            Text(_PAIRED),
            *section("difference"),
            *_differences(result),
        ]
    if len(result.by_place):
        blocks += [Heading("By place"), *_by_place(result)]
    if regrets := section("regret"):
        blocks += [Heading("How far from an equilibrium"), *regrets]
    blocks += [Heading("Data"), *(Link(f"{name}.csv", f"{name}.csv") for name in result.table_names)]
    blocks.append(Code(to_toml({**result.scenario, "sweep": _tomlable(result)}), summary="The scenario"))
    return html_page(f"Sweep of {result.scenario.get('name') or 'a scenario'}", blocks)


def _tomlable(result: SweepResult) -> dict[str, list[object]]:
    """TOML has no None, which stands for a key left out in a sweep made in Python."""
    return {
        key: [value for value in values if value is not None] for key, values in result.parameters.items()
    }


def _setting(result: SweepResult) -> str:
    finished = int(result.summary["finished_runs"].sum())
    stopped = "" if result.complete else " The sweep was stopped early; the same command resumes it."
    return f"{_WORK[result.mode]} Finished runs: {finished:,}.{stopped}"


def _failures(result: SweepResult) -> list[Block]:
    failed = [record for record in result.records() if record["failed_runs"]]
    if not failed:
        return []
    total = sum(record["failed_runs"] for record in failed)
    blocks: list[Block] = [Text(f"{total:,}. They are left out of every mean.", lead="Failed runs:")]
    for record in failed[:_MOST_ERRORS]:
        place = ", ".join(filter(None, [record["label"], point_text(record["parameters"])]))
        blocks.append(Code(record["error"], summary=place))
    return blocks


def _notes(result: SweepResult) -> list[Block]:
    """Each note once, with the mechanisms that have it at some point."""
    labels: dict[str, dict[str, None]] = {}
    for record in result.records():
        if record.get("notes"):
            labels.setdefault(record["notes"], {})[record["label"]] = None
    return [Text(note, lead=f"{', '.join(names)}:") for note, names in list(labels.items())[:_MOST_ERRORS]]


def _summary(result: SweepResult, names: list[str]) -> list[Block]:
    table = sweep_table(result, result.summary.head(_MOST_ROWS), names)
    return [Table(table), *_rows_left_out(result, "summary")]


def _differences(result: SweepResult) -> list[Block]:
    rows = result.differences.head(_MOST_ROWS)
    figures = rows[list(_DIFFERENCES)].dropna(axis="columns", how="all").rename(columns=_DIFFERENCES)
    return [Table(swept_values(result, rows).join(figures)), *_rows_left_out(result, "differences")]


def _by_place(result: SweepResult) -> list[Block]:
    title, table = places_text(result.by_place)
    rows = result.by_place.loc[table.index]
    table = swept_values(result, rows).join(table).head(_MOST_ROWS)
    caption = f"{title}, in {len(table):,} of the {len(result.by_place):,} rows of by_place.csv."
    return [Table(table), Text(caption)] if len(table) < len(result.by_place) else [Table(table)]


def _rows_left_out(result: SweepResult, name: str) -> list[Block]:
    count = len(getattr(result, name))
    text = f"These are the first {_MOST_ROWS} of the {count:,} rows in {name}.csv."
    return [Text(text)] if count > _MOST_ROWS else []
