"""A violation, written down so that `aoiagents clear` shows it again."""

from dataclasses import dataclass
from typing import Any

from aoiagents.text.number_text import format_number
from mechanisms import Estimate

_SHOWN_RIVALS = 12


@dataclass(frozen=True)
class Counterexample:
    """`gain` is exactly what clearing these profiles gives.

    It is money per unit of time for truthfulness (what the misreport earns) and for rationality (what
    staying out would save). It is a rate for `monotone` (what the higher report adds) and for `feasible`
    (how far the rate is beyond its limits).
    """

    check: str
    source: int
    #: Every source's report while this one reports its true cost, or the allowed report nearest to that.
    truthful_reports: tuple[float, ...]
    #: None for rationality and feasibility, which need no lie.
    misreport: float | None
    gain: float
    #: The mean over truthful rivals for `truthful` and `individually_rational`, and over a randomised
    #: mechanism's own draws. None where there is nothing to average.
    expected_gain: Estimate | None = None
    #: The seed with which a randomised mechanism gives `gain`.
    seed: int | None = None
    #: Every source's true cost, if they differ from `truthful_reports`.
    costs: tuple[float, ...] | None = None
    #: The truthful rounds from which an adaptive mechanism has learned, as in `aoiagents clear --after`.
    after: int | None = None
    #: The seed of those rounds.
    learning_seed: int = 0

    @property
    def true_cost(self) -> float:
        return (self.costs or self.truthful_reports)[self.source]

    @property
    def rival_reports(self) -> tuple[float, ...]:
        return self.truthful_reports[: self.source] + self.truthful_reports[self.source + 1 :]

    @property
    def reports(self) -> tuple[float, ...]:
        """Every source's report, with the misreport if there is one."""
        own = self.truthful_reports[self.source] if self.misreport is None else self.misreport
        return (*self.truthful_reports[: self.source], own, *self.truthful_reports[self.source + 1 :])

    def replay_arguments(self) -> list[list[str]]:
        """The options of `aoiagents clear` for the truth, and then for the misreport if there is one."""
        rest = ["--costs", ",".join(map(_exact, self.costs or self.truthful_reports))]
        if self.after is not None:
            rest += ["--after", str(self.after), "--learning-seed", str(self.learning_seed)]
        if self.seed is not None:
            rest += ["--seed", str(self.seed)]
        profiles = dict.fromkeys([self.truthful_reports, self.reports])
        return [["--reports", ",".join(map(_exact, profile)), *rest] for profile in profiles]

    def record(self) -> dict[str, Any]:
        names = ("check", "source", "true_cost", "misreport", "rival_reports", "gain", "expected_gain")
        return {
            **{name: getattr(self, name) for name in names},
            "expected_gain_error": None if self.expected_gain is None else self.expected_gain.error,
            "truthful_reports": self.truthful_reports,
            "reports": self.reports,
            "seed": self.seed,
            "after": self.after,
        }

    def __str__(self) -> str:
        cost = _exact(self.true_cost)
        gain = format_number(self.gain, 4)
        source = f"source {self.source}"
        lie = _exact(self.reports[self.source])
        truth = _exact(self.truthful_reports[self.source])
        if self.check == "feasible":
            text = f"{source} reports {truth} and gets a rate that is {gain} beyond its limits"
        elif self.misreport is None:
            nearest = "" if truth == cost else f"{truth}, the nearest to "
            text = f"{source} reports {nearest}its true cost of {cost} and loses {gain}"
        elif self.check == "monotone":
            text = f"{source} gets {gain} more rate for the report {lie} than for {truth}"
        else:
            text = f"{source}, with a true cost of {cost}, gains {gain} by reporting {lie}"
        if rivals := self.rival_reports:
            who = "its rival reports" if len(rivals) == 1 else "its rivals report"
            text += f" when {who} {', '.join(map(_exact, rivals[:_SHOWN_RIVALS]))}"
            if len(rivals) > _SHOWN_RIVALS:
                text += f" and {len(rivals) - _SHOWN_RIVALS:,} more"
        if self.seed is not None:
            text += f" (seed {self.seed})"
        if self.expected_gain is not None:
            error = f" ± {format_number(self.expected_gain.error, 2)}" if self.expected_gain.error > 0 else ""
            text += f", and {format_number(self.expected_gain, 3)}{error} in expectation"
        if self.after is not None:
            text += f", after {self.after:,} truthful rounds" if self.after else ", in the first round"
        return text


def _exact(value: float) -> str:
    return repr(value).removesuffix(".0")
