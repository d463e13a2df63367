"""The tables of docs/collusion.md: `python -m benchmarks.collusion_tables [PART ...]`."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

from aoiagents import load_scenario, run
from aoiagents.results.collusion_verdict import collusion_verdict
from aoiagents.tables.intervals import mean_interval

#: A row's name, and its scenario.
Case = tuple[str, dict[str, Any]]


def _example(name: str, **settings: Any) -> dict[str, Any]:
    return load_scenario(name, **settings).document


def sources() -> Iterator[Case]:
    for count in (2, 3, 4):
        tables = _example("tacit-collusion")
        tables["sources"][0]["count"] = count
        yield f"{count} sources", tables


def longer() -> Iterator[Case]:
    tables = _example("tacit-collusion", rounds=10_000_000, replications=8, controls=False)
    tables["sources"][0] |= {"count": 4, "learner": tables["sources"][0]["learner"] | {"decay": 1e-6}}
    tables["mechanisms"] = tables["mechanisms"][:4]
    yield "4 sources that explore ten times as long", tables


def rivals() -> Iterator[Case]:
    learners = [{"kind": kind, "grid": 8} for kind in ("hedge", "bandit", "roth-erev")]
    for learner in learners:
        tables = _example("tacit-collusion", controls=False)
        own = {**tables["sources"][0], "count": 1}
        tables["sources"] = [own, {**own, "learner": learner}]
        yield f"against `{learner['kind']}`", tables


def settings() -> Iterator[Case]:
    for ties, initial_value in (("random", 100), ("share", 100), ("random", 10), ("random", 0)):
        tables = _example("banchio-skrzypacz")
        tables["sources"][0]["learner"]["initial_value"] = initial_value
        tables["mechanisms"] = [{**table, "ties": ties} for table in tables["mechanisms"]]
        yield f"{ties} ties, initial value {initial_value}", tables


def print_rows(cases: Iterable[Case], figure: str) -> None:
    """For each mechanism the figure's mean and interval, and the finding that opens the verdict."""
    for name, tables in cases:
        result, cells = run(load_scenario(tables)), []
        last = result.history[result.history["round"] == result.history["round"].max()]
        for label, rows in last.groupby("mechanism", sort=False):
            mean, _, high = mean_interval(rows[figure])
            finding = collusion_verdict(result, str(label)).partition(":")[0]
            cells.append(f"{label}: {mean:.3f} ± {high - mean:.3f} ({finding})")
        print(f"{name}\n  " + "\n  ".join(cells), flush=True)


if __name__ == "__main__":
    parts = {
        "sources": (sources, "collusion_index"),
        "longer": (longer, "collusion_index"),
        "rivals": (rivals, "collusion_index"),
        "settings": (settings, "price"),
    }
    for part in sys.argv[1:] or parts:
        cases, figure = parts[part]
        print_rows(cases(), figure)
