"""`infer`: read the log, estimate the priors, solve every mechanism on them, and check the model."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from aoiagents.inference import checks
from aoiagents.inference.checks import Check, Replay
from aoiagents.inference.estimator import Estimator
from aoiagents.inference.probes import BlindSpot, blind_spots, pools_worth_undercutting
from aoiagents.inference.result import Inference
from aoiagents.inference.savings import Costs, resampled_costs, saving
from aoiagents.inference.study import Study
from aoiagents.inference.verdict import verdict
from aoiagents.plugins.guard import guarded
from aoiagents.scenario import Scenario, read_scenario
from aoiagents.solver import solve
from aoiagents.solver.equilibria import MOST_REGRET
from aoiagents.solver.search import search
from aoiagents.solver.stopping import StoppingRule
from aoiagents.text.number_text import counted
from mechanisms.expectations.report_distribution import ReportDistribution

#: The present mechanism is solved again for so many of the commonest lineups, and for one of each group.
_MOST_REPLAYED = 4
_SHOWN_RANKS = np.linspace(0.005, 0.995, 199)
_BOUND = "A bound only, since it needs the true costs."
_UNSOLVED = "The solver found no equilibrium, so the verdict leaves it out."


def infer(
    scenario: Scenario | str | os.PathLike[str] | Mapping[str, Any],
    *,
    progress: Callable[[str, int, int], None] | None = None,
) -> Inference:
    """Estimate the priors from a log of bids, and what each mechanism would save. It gives an `Inference`.

    scenario: one with a `[bids]` table, as `load_scenario` gives it, or its path, name or dictionary.
    progress: called with what is being done, the steps done and their number.
    """
    given = scenario if isinstance(scenario, Scenario) else read_scenario(scenario)

    def report(label: str, done: int = 0, total: int = 0) -> None:
        if progress is not None:
            progress(label, done, total)

    report("reading the log")
    study = Study(given)
    ties_rng, splits_rng = np.random.default_rng(given.seed).spawn(2)
    report("estimating the costs")
    estimator = Estimator(study, ties_rng)
    inferred = study.scenario_with(estimator.sources(estimator.whole))
    solved = solve(inferred, progress=lambda label, *_: report(f"solving {label}")).summary
    report("checking the model")
    replays = _replays(study, estimator)
    spots = blind_spots(study, estimator.lineups, estimator.is_truthful)
    found = _checks(study, estimator, replays, spots)
    with np.errstate(invalid="ignore"):
        costs = resampled_costs(
            study, estimator, solved, splits_rng, lambda *steps: report("intervals", *steps)
        )
        summary = _summary(study, solved, costs)
        under = inferred.labels[study.under]
        usable = summary["is_candidate"] & (summary["mechanism"] != under)
        candidates = {inferred.labels[number]: costs[number] for number in np.flatnonzero(usable)}
        doubts = [spot.doubt for spot in spots]
        if not estimator.is_truthful and not any(estimate.slopes for estimate in estimator.whole):
            doubts.append("no bid tells a cost")
        if not summary["is_candidate"][study.under]:
            doubts.append(f"the solver found no equilibrium of {under}")
        sentence = verdict(under, costs[study.under], candidates, found, doubts)
    rounds = sum(len(lineup.rounds) for lineup in estimator.lineups)
    bids = sum(lineup.bid_count for lineup in estimator.lineups)
    return Inference(
        summary=summary.drop(columns="is_candidate"),
        verdict=sentence,
        under=under,
        evidence=f"{counted(bids, 'bid')} in {counted(rounds, 'round')} under {under}",
        checks=found,
        notes=tuple(dict.fromkeys([*given.provenance.notes, *study.notes, *estimator.notes])),
        curves=_curves(study, estimator, replays),
        document=inferred.document,
        files=_needed_files(study, inferred),
        plugins=inferred.plugins,
    )


def _replays(study: Study, estimator: Estimator) -> list[Replay]:
    """The equilibrium bids on the inferred priors, for the commonest lineups first."""
    sources = estimator.sources(estimator.whole)
    # A lone bidder's rounds tell no cost, so they come last.
    lineups = sorted(estimator.lineups, key=lambda lineup: lineup.size == 1)
    replays: list[Replay] = []
    for place, lineup in enumerate(lineups):
        if place >= _MOST_REPLAYED and lineup.groups.keys() <= {replay.group for replay in replays}:
            continue
        if estimator.is_truthful:
            ranks = (np.arange(1024) + 0.5) / 1024
            chances = np.full(len(ranks), 1 / len(ranks))
            solved = {
                group: ReportDistribution(sources[group].prior.quantile(ranks), chances)
                for group in lineup.groups
            }
        else:
            rule = guarded(study.present_rule(lineup.counts, sources))
            strategies = search(rule, StoppingRule(None), seed=study.stand_in.seed).strategies
            solved = {group: strategies[sum(lineup.counts[:group])].distribution for group in lineup.groups}
        replays += [Replay(group, lineup, distribution) for group, distribution in solved.items()]
    return replays


def _checks(
    study: Study, estimator: Estimator, replays: list[Replay], spots: list[BlindSpot]
) -> tuple[Check, ...]:
    names = [f"the bids of {group.name}" if len(study.groups) > 1 else "the bids" for group in study.groups]
    scores, rounds = checks.normal_scores(estimator.lineups)
    return (
        checks.check_equilibrium(
            estimator.whole, replays, names, pools_worth_undercutting(study, estimator.lineups)
        ),
        checks.check_independence(scores, rounds),
        checks.check_stability(scores, rounds),
        checks.check_identification(estimator.whole, names, spots),
    )


def _summary(study: Study, solved: pd.DataFrame, costs: list[Costs]) -> pd.DataFrame:
    present = costs[study.under]
    rows = []
    for mechanism, row, own in zip(study.stand_in.mechanisms, solved.to_dict("records"), costs, strict=True):
        found = saving(own, present)
        is_solved = row["converged"] or row["relative_regret"] <= MOST_REGRET
        notes = [row["notes"]]
        if mechanism.needs_true_costs:
            notes.append(_BOUND)
        if not is_solved:
            notes.append(_UNSOLVED if own is not present else "No saving against it is reliable.")
        rows.append(
            {
                "mechanism": row["mechanism"],
                "equilibrium_cost": present.whole * (1 - found.value)
                if np.isfinite(found.value)
                else own.whole,
                "saving": found.value,
                "saving_low": found.low,
                "saving_high": found.high,
                "solved_cost": own.whole,
                "converged": row["converged"],
                "notes": " ".join(filter(None, notes)),
                "is_candidate": is_solved and not mechanism.needs_true_costs,
            }
        )
    return pd.DataFrame(rows)


def _curves(study: Study, estimator: Estimator, replays: list[Replay]) -> pd.DataFrame:
    parts = []
    for replay in replays:
        estimate = estimator.whole[replay.group]
        is_bounded = np.zeros(len(_SHOWN_RANKS), dtype=bool)
        for bound in estimate.bounds:
            is_bounded |= (bound.first_rank <= _SHOWN_RANKS) & (bound.last_rank >= _SHOWN_RANKS)
        columns = {
            "group": study.groups[replay.group].name,
            "bidders": " + ".join(map(str, replay.lineup.counts)),
            "rank": _SHOWN_RANKS,
            "bid": replay.logged.quantile(_SHOWN_RANKS),
            "solved_bid": replay.solved_quantile(_SHOWN_RANKS),
            "cost": np.interp(_SHOWN_RANKS, estimate.ranks, estimate.costs),
            "only_bounded": is_bounded,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _needed_files(study: Study, inferred: Scenario) -> dict[str, bytes]:
    """The plug-ins and data that the inferred scenario names."""
    files = {**study.given_files, **inferred.provenance.files}
    return {
        name: content
        for name, content in files.items()
        if name != study.file and not name.startswith("module:")
    }
