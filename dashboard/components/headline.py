"""A run in two sentences: where lying or collusion hurts most, and which mechanism is cheapest."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from aoiagents.results.collusion_verdict import collusion_finding
from aoiagents.tables.summary_text import shown
from aoiagents.tables.views import phase_start
from aoiagents.text.number_text import format_number, format_percent

if TYPE_CHECKING:
    from aoiagents.results.result import Result

# A smaller markup, or a smaller share of a cost, is not worth a headline.
_NOTABLE = 0.02
_LEAST_SAVING = 1e-3


class Sentence(NamedTuple):
    """In `words`, the first "{}" stands for `label`, that of the mechanism which they are about."""

    label: str
    words: str


def headline(result: "Result") -> list[Sentence]:
    rows: list[Any] = [row for row in result.summary.itertuples() if not row.needs_true_costs]
    finite = [row for row in rows if math.isfinite(row.destination_cost)]
    markups = result.sources.groupby("mechanism")["markup"].mean()
    truthful_costs = shown(result.summary).set_index("mechanism")["truthful_cost"]

    def surcharge(row: Any) -> float:
        truthful = truthful_costs[row.mechanism]
        return row.destination_cost / truthful - 1 if 0 < truthful < math.inf else 0.0

    gamed = [row for row in finite if min(surcharge(row), markups.get(row.mechanism, 0)) > _NOTABLE]
    worst = max(gamed, key=surcharge, default=None)
    endless = [row for row in rows if math.isinf(row.destination_cost)]
    sentences = []
    if collusion := _collusion(result, finite):
        sentences.append(collusion)
    elif worst is not None and worst.game != "known-costs":
        words = (
            f"Under {{}}, sources overstate their costs by {markups[worst.mechanism]:.0%} of the range, so "
            f"the destination bears {surcharge(worst):.0%} more than it would if they were truthful."
        )
        sentences.append(Sentence(worst.mechanism, words))
    elif endless:
        words = "Under {}, the destination's cost is infinite. Its verdict says why."
        sentences.append(Sentence(endless[0].mechanism, words))
    # Mechanisms run one after another, and a ranking of the first few would mislead.
    if finite and len(rows) > 1 and result.complete:
        sentences.append(_cheapest(result, finite, worst))
    return sentences


def _cheapest(result: "Result", rows: list[Any], most_gamed: Any) -> Sentence:
    best = min(rows, key=lambda row: row.destination_cost)
    costliest = max(rows, key=lambda row: row.destination_cost)
    rivals = {row.mechanism: row for row in (most_gamed, costliest) if row is not None}
    savings = []
    for label, row in rivals.items():
        share = 1 - best.destination_cost / row.destination_cost if row.destination_cost > 0 else 0
        if share >= _LEAST_SAVING:
            name = f"“{label}”" if " " in label else label
            savings.append(f"{format_percent(share)} less than {name}")
    cost = format_number(best.destination_cost, 4)
    unit = "as a discounted total" if result.scenario.get("discount") else "per unit of time"
    start = phase_start(result, best.mechanism)
    words = f"From round {start:,}, the" if start else "The"
    words += f" cheapest is {{}}, at {cost} {unit}"
    words += f": {' and '.join(savings)}." if savings else "."
    tied = [
        row.mechanism for row in rows if row is not best and format_number(row.destination_cost, 4) == cost
    ]
    if tied:
        words += f" It ties with {', '.join(tied)}."
    if not best.converged:
        words += " Its sources have not converged, so this may not last."
    if best.game == "kept-costs":
        words += " Costs were drawn once and kept, so other draws may rank the mechanisms otherwise."
    return Sentence(best.mechanism, words)


def _collusion(result: "Result", rows: list[Any]) -> Sentence | None:
    """One mechanism's verdict: a finding of collusion if there is one, and where the sources gained most."""
    indexed = [row for row in rows if not math.isnan(row.collusion_index)]
    ranked = sorted(indexed, key=lambda row: -row.collusion_index)
    findings = {row.mechanism: collusion_finding(result, row.mechanism) for row in ranked}
    found = [(label, finding) for label, finding in findings.items() if finding is not None]
    colluding = [(label, finding) for label, finding in found if finding.kind == "collusion"]
    if not found:
        return None
    label, finding = (colluding or found)[0]
    return Sentence(label, f"{{}}. {finding.sentence}")
