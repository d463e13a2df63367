"""The whole reproduction: its parts in order, and what they found."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from aoiagents.files import limits
from aoiagents.paper import (
    cell_losses,
    ironing,
    learned_costs,
    many_sources,
    one_source,
    page,
    payoffs,
    scheduling,
)
from aoiagents.paper.findings import NEGLIGIBLE, SMALL, Claim, Exhibit, share
from mechanisms.inputs.errors import whole_number

_THEORY = (payoffs, scheduling, cell_losses, ironing, one_source, many_sources)


@dataclass(frozen=True, eq=False)
class Reproduction:
    exhibits: tuple[Exhibit, ...]
    #: A row for each claim: name, topic, claim, claimed and computed as text, and whether it holds.
    claims: pd.DataFrame
    #: False if it was stopped before all that was asked for was done.
    complete: bool = True

    @property
    def introduction(self) -> str:
        return (
            "Zhang, Arafa, Wei and Berry, “Optimal and Quantized Mechanism Design for Fresh Data "
            "Acquisition” (arXiv:2006.15751), recomputed. The paper's own figures were not at hand, so these "
            "are compared with its text and formulas only, and each lists the parameters that had to be "
            f"chosen. Of {len(self.claims)} claims, {self.claims['holds'].sum()} hold. Every verdict is "
            f"computed: “negligible” means under {share(NEGLIGIBLE)}, as in the paper, and we take “small”, "
            f"“slightly” and “about” as within {share(SMALL)}."
        ) + ("" if self.complete else " The reproduction was stopped early, so parts are missing.")

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the page, `claims.csv` and a CSV file for each figure. Returns the page's path."""
        return page.save(self, Path(folder), overwrite)


def reproduce(
    *,
    learning: bool = True,
    rounds: int | None = None,
    seed: int = 0,
    progress: Callable[[str, int, int], None] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Reproduction:
    """Recompute the paper's figures, and judge its claims.

    learning: whether agents then learn under each mechanism too. Without that, it takes seconds.
    rounds, seed: those of the agents; by default 100,000 rounds. No claim depends on them.
    progress: called with what is being done, the steps done and their number.
    stop: once it returns True, the work ends with what is done.

    The result has `claims`, a DataFrame; `exhibits`, each with a `title`, `caption`, `data` and Plotly
    `figure`; and `save(folder, overwrite=False)`, which writes them as a page and CSV files. After Ctrl-C,
    the `KeyboardInterrupt` has such a `result` with what was done.
    """
    rounds = whole_number("rounds", learned_costs.ROUNDS if rounds is None else rounds, 1, limits.MAX_ROUNDS)
    seed = whole_number("seed", seed, 0, limits.MAX_SEED)
    progress = progress or (lambda *_: None)
    stop = stop or (lambda: False)
    exhibits: list[Exhibit] = []
    rows: list[dict[str, object]] = []

    def result(complete: bool) -> Reproduction:
        claims = pd.DataFrame(rows, columns=["name", "topic", "claim", "claimed", "computed", "holds"])
        return Reproduction(tuple(exhibits), claims.astype({"holds": bool}), complete)

    # In thousandths of the work, of which the theory is about a tenth.
    theory_share = 100 if learning else 1000
    try:
        for done, part in enumerate(_THEORY):
            if stop():
                return result(complete=False)
            progress(part.SECTION, theory_share * done // len(_THEORY), 1000)
            for finding in part.findings():
                if isinstance(finding, Claim):
                    rows.append({**asdict(finding), "topic": part.SECTION, "holds": bool(finding.holds)})
                else:
                    exhibits.append(finding)
        learned = learned_costs.exhibits(
            rounds, seed, lambda label, done: progress(label, 100 + int(900 * done), 1000), stop
        )
        for exhibit in learned if learning else ():
            if exhibit is None:
                return result(complete=False)
            exhibits.append(exhibit)
    except KeyboardInterrupt:
        interruption = KeyboardInterrupt()
        vars(interruption)["result"] = result(complete=False)
        raise interruption from None
    progress("Done", 1000, 1000)
    return result(complete=True)
