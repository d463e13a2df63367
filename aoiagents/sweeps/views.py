"""What is worth showing of a sweep, for its report, its command and a notebook alike."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from aoiagents.sweeps.grid import value_text
from aoiagents.sweeps.key_words import key_words
from aoiagents.sweeps.tables import MAIN_MEASURE, table_values
from aoiagents.tables.columns import SUMMARY
from aoiagents.tables.summary_text import INTERVAL, text_table, worth_showing
from mechanisms import BUILT_IN

if TYPE_CHECKING:
    from aoiagents.sweeps.result import SweepResult

_NOT_TRUTHFUL = "Not declared truthful"


def budget_keys(result: "SweepResult") -> list[str]:
    return [key for key in result.parameters if key.startswith("mechanisms.") and key.endswith(".budget")]


def featured_measures(result: "SweepResult") -> list[str]:
    """The measures beyond cost and regret that this sweep's question turns on."""
    scenario = result.scenario
    has_budget = bool(budget_keys(result))
    has_link = "channel" in scenario or any(key.startswith("channel") for key in result.parameters)
    has_ceiling = "max_age" in scenario.get("age_cost", {}) or "age_cost.max_age" in result.parameters
    featured = {
        "payments": has_budget,
        "mean_age": has_link or has_budget,
        "no_trade": has_ceiling,
        "price": "collusion_index" in result.measures,
        "collusion_index": True,
        "mean_cost": True,
    }
    names = [name for name, is_featured in featured.items() if is_featured]
    # A column that only some results want is worth showing wherever it is wanted.
    names += [name for name, column in SUMMARY.items() if column.wanted and name not in featured]
    return worth_showing(result.summary, names)


def main_rows(result: "SweepResult") -> pd.DataFrame:
    """The summary or, with events, its rows in each phase."""
    return result.by_phase if len(result.by_phase) else result.summary


def headline_names(result: "SweepResult") -> list[str]:
    """The columns of the one table that the command and a notebook show."""
    main = MAIN_MEASURE[result.mode]
    costs = dict.fromkeys([main, main + INTERVAL, "truthful_cost", "equilibrium_cost"])
    return [
        "from_round",
        *costs,
        *featured_measures(result),
        "relative_regret",
        "converged",
        "rounds_to_converge",
    ]


def sweep_table(
    result: "SweepResult", rows: pd.DataFrame, names: Iterable[str], in_words: bool = True
) -> pd.DataFrame:
    """Rows of the summary as text: the swept keys, the mechanism, its runs, and the columns `names`."""
    table = pd.concat([swept_values(result, rows, in_words), text_table(rows, ["mechanism"])], axis="columns")
    if result.mode == "run":
        table["Runs"] = rows["finished_runs"]
    return pd.concat([table, text_table(rows, names)], axis="columns")


def swept_values(result: "SweepResult", rows: pd.DataFrame, in_words: bool = True) -> pd.DataFrame:
    """The swept values of some rows of a table as text, headed by the keys or by words for them."""
    table = pd.DataFrame(index=rows.index)
    for key, values in result.parameters.items():
        texts = dict(zip(table_values(values), map(value_text, values), strict=True))
        table[key] = rows[key].map(texts)
    return table.rename(columns=key_words(result.parameters, result.scenario)) if in_words else table


def truthfulness_warnings(result: "SweepResult", measure: str | None = None) -> list[str]:
    """Figures under truthful reports flatter a mechanism under which sources would not report so."""
    if result.mode != "evaluate" and measure != "truthful_cost":
        return []
    untruthful: dict[str, None] = {}
    untested: dict[str, None] = {}
    for record in result.records():
        cls = BUILT_IN.get(record["mechanism"]) or BUILT_IN.get(record["label"])
        notes = str(record.get("notes") or "")
        if _NOT_TRUTHFUL in notes or (cls and not cls.truthful and not cls.needs_true_costs):
            untruthful[record["label"]] = None
        elif record["label"] in _plugin_labels(result):
            untested[record["label"]] = None
    warnings = []
    if untruthful:
        warnings.append(
            f"Not declared truthful: {', '.join(untruthful)}. These figures assume truthful reports, which "
            "sources have no reason to give there, so it may seem to beat optimal and yet cost more. "
            "Sweep with --mode solve or --mode run for what it really costs."
        )
    if untested:
        warnings.append(
            f"These figures assume truthful reports. For {', '.join(untested)}, only an audit tests that."
        )
    return warnings


def _plugin_labels(result: "SweepResult") -> set[str]:
    tables = result.scenario["mechanisms"]
    return {table.get("label") or table["kind"] for table in tables if table["kind"] not in BUILT_IN}
