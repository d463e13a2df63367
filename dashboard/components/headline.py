"""A run in two sentences: where lying or collusion hurts most, and which mechanism is cheapest."""

import math
from typing import TYPE_CHECKING, Any

from aoiagents.results.collusion_verdict import TACIT_COLLUSION, collusion_verdict
from aoiagents.text.number_text import format_number

if TYPE_CHECKING:
    from aoiagents.results.result import Result

# A smaller markup, or a smaller share of a cost, is not worth a headline.
_NOTABLE = 0.02


def headline(result: "Result") -> list[tuple[str, str]]:
    """Each sentence with the label of the mechanism that it is about. "{}" stands for that label."""
    rows: list[Any] = [row for row in result.summary.itertuples() if not row.needs_true_costs]
    finite = [row for row in rows if math.isfinite(row.destination_cost)]
    markups = result.sources.groupby("mechanism")["markup"].mean()
    gamed = [row for row in finite if _surcharge(row) > _NOTABLE < markups.get(row.mechanism, 0)]
    worst = max(gamed, key=_surcharge, default=None)
    sentences = []
    if collusion := _collusion(result, finite):
        sentences.append(collusion)
    elif worst is not None and worst.game != "known-costs":
        markup = markups[worst.mechanism]
        sentences.append(
            (
                worst.mechanism,
                f"Under {{}}, sources overstate their costs by {markup:.0%} of the range, so the destination "
                f"bears {_surcharge(worst):.0%} more than it would if they were truthful.",
            )
        )
    elif endless := [row for row in rows if math.isinf(row.destination_cost)]:
        sentences.append(
            (endless[0].mechanism, "Under {}, the destination's cost is infinite. Its verdict says why.")
        )
    # Mechanisms run one after another, and a ranking of the first few would mislead.
    if finite and len(rows) > 1 and result.complete:
        best = min(finite, key=lambda row: row.destination_cost)
        costliest = max(finite, key=lambda row: row.destination_cost)
        rivals = {row.mechanism: row for row in (worst, costliest) if row is not None and row is not best}
        savings = [
            f"{share:.{0 if share >= 0.0995 else 1}%} less than {f'“{label}”' if ' ' in label else label}"
            for label, row in rivals.items()
            if row.destination_cost > 0
            and (share := 1 - best.destination_cost / row.destination_cost) >= 1e-3
        ]
        cost = format_number(best.destination_cost, 4)
        unit = "as a discounted total" if result.scenario.get("discount") else "per unit of time"
        tied = [
            row.mechanism
            for row in finite
            if row is not best and format_number(row.destination_cost, 4) == cost
        ]
        saving = f": {' and '.join(savings)}" if savings else ""
        caveat = f" It ties with {', '.join(tied)}." if tied else ""
        caveat += "" if best.converged else " Its sources have not converged, so this may not last."
        if best.game == "kept-costs":
            caveat += " Costs were drawn once and kept, so other draws may rank the mechanisms otherwise."
        sentences.append((best.mechanism, f"The cheapest is {{}}, at {cost} {unit}{saving}.{caveat}"))
    return sentences


def _collusion(result: "Result", rows: list[Any]) -> tuple[str, str] | None:
    """One mechanism's verdict: a finding of collusion if there is one, and where the sources gained most."""
    ranked = sorted(
        (row for row in rows if row.collusion_index > -math.inf), key=lambda row: -row.collusion_index
    )
    found = [(row.mechanism, text) for row in ranked if (text := collusion_verdict(result, row.mechanism))]
    found.sort(key=lambda each: not each[1].startswith(TACIT_COLLUSION))
    return (found[0][0], f"{{}}. {found[0][1]}") if found else None


def _surcharge(row: Any) -> float:
    # With kept costs the truthful cost is an average over other draws, and no fair comparison.
    comparable = row.game != "kept-costs" and 0 < row.truthful_cost < math.inf
    return row.destination_cost / row.truthful_cost - 1 if comparable else 0.0
