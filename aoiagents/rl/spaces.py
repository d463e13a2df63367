"""Between one source's costs, reports and feedback, and an agent's observations and actions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from aoiagents.learners import Observation
from aoiagents.scenario import Scenario
from mechanisms import InputError
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: An action may overshoot its space by this share, as one in single precision does.
_ROUNDING = 1e-6

#: The lowest and the highest value of one field, each a number or an array.
Bounds = tuple[Any, Any]


@dataclass(frozen=True)
class SpaceOptions:
    """As `parallel_env` takes them."""

    feedback: str
    grid: int | None
    scaled: bool


class SourceSpaces:
    """An observation is the cost, then any feedback, and last, if sources come and go, 1 while present.

    `least` is the lowest report to pass on.
    """

    def __init__(self, scenario: Scenario, number: int, options: SpaceOptions, least: float) -> None:
        source = scenario.market.sources[number]
        self.name = f"source_{number}"
        self._least = least
        self._range = (source.report_low, source.report_high)
        self.reports = None if options.grid is None else report_grid(source, options.grid)
        self._shows_presence = any(len(phase.present) < scenario.market.size for phase in scenario.phases)

        costs = _cost_bounds(scenario, number)
        told = self._feedback_bounds(scenario, number, options.feedback, costs)
        self._told = tuple(told)
        fields = [costs, *told.values()]
        if self._shows_presence:
            fields.append((0.0, 1.0))
        self._lows = np.hstack([low for low, _ in fields]).astype(float)
        self._highs = np.hstack([high for _, high in fields]).astype(float)
        is_scaled = options.scaled & np.isfinite(self._lows)
        self._origins = np.where(is_scaled, self._lows, 0.0)
        self._units = np.where(is_scaled, self._highs - self._lows, 1.0)
        self.observation_space = Box(self._scale(self._lows), self._scale(self._highs), dtype=np.float64)

        self.action_space: Any
        if self.reports is None:
            self._actions = (0.0, 1.0) if options.scaled else self._range
            self.action_space = Box(*self._actions, shape=(1,), dtype=np.float64)
        else:
            self._actions = (0.0, len(self.reports) - 1.0)
            self.action_space = Discrete(len(self.reports))

    def info(self, seen: Observation | None, is_present: bool) -> dict[str, Any]:
        """The declared feedback on the round `seen` by name, and whether it takes part in the next one."""
        info = {} if seen is None else {name: getattr(seen, name) for name in self._told}
        if self._shows_presence:
            info["present"] = is_present
        return info

    def observation(self, cost: float, info: dict[str, Any]) -> Array:
        """What is missing or infinite, such as an absent source's cost, is 0 or its low end."""
        values = np.zeros(len(self._lows))
        known = np.hstack([cost, *(info[name] for name in self._told if name in info)])
        values[: len(known)] = np.nan_to_num(known, posinf=0.0)
        if self._shows_presence:
            values[-1] = info.get("present", True)
        return self._scale(values.clip(self._lows, self._highs))

    def report(self, action: Any) -> float:
        low, high = self._actions
        try:
            value = float(np.asarray(action, dtype=float).item())
        except (TypeError, ValueError):
            value = np.nan
        is_whole = self.reports is None or value.is_integer()
        if not (is_whole and low - _ROUNDING * high <= value <= high + _ROUNDING * high):
            kind = "number" if self.reports is None else "whole number"
            raise InputError(
                f"the action of {self.name} is {action!r}; give one {kind} from {low:g} to {high:g}"
            )
        if self.reports is not None:
            return float(self.reports[int(value)])
        report = value if self._actions == self._range else np.interp(value, self._actions, self._range)
        _, highest_report = self._range
        return min(max(float(report), self._least), highest_report)

    def _feedback_bounds(
        self, scenario: Scenario, number: int, feedback: str, costs: Bounds
    ) -> dict[str, Bounds]:
        """By the names of `Observation`'s fields."""
        if feedback == "none":
            return {}
        market = scenario.market
        told = {"cost": costs, "report": self._range, "rate": _unbounded(1), "payment": _unbounded(1)}
        if feedback == "market":
            told |= {"total_rate": _unbounded(1), "price": _unbounded(1)}
        elif feedback == "reports":
            told["reports"] = (market.report_lows, market.report_highs)
        elif feedback == "counterfactual":
            assert self.reports is not None
            told |= dict.fromkeys(("rates", "payments"), _unbounded(len(self.reports)))
        elif feedback == "neighbours":
            rivals = market.size - 1 if scenario.network is None else len(scenario.network[number])
            told |= dict.fromkeys(("neighbour_payoffs", "neighbour_markups"), _unbounded(rivals))
        return told

    def _scale(self, values: Array) -> Array:
        return (values - self._origins) / self._units


def _cost_bounds(scenario: Scenario, number: int) -> Bounds:
    """Over all phases. A cost that never varies lies between 0 and the highest report."""
    low = min(phase.market.lows[number] for phase in scenario.phases)
    high = max(phase.market.highs[number] for phase in scenario.phases)
    return (low, high) if low < high else (0.0, scenario.market.report_highs[number])


def _unbounded(size: int) -> Bounds:
    return np.full(size, -np.inf), np.full(size, np.inf)
