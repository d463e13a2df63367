"""Between one source's costs, reports and feedback, and an agent's observations and actions."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from aoiagents.learners import Observation
from mechanisms import InputError, Market
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

#: An action may overshoot its space by this share, as one in single precision does.
_ROUNDING = 1e-6


class SourceSpaces:
    """`least` is the lowest report to pass on, and `rivals` the number of the source's neighbours."""

    def __init__(
        self,
        market: Market,
        index: int,
        feedback: str,
        grid: int | None,
        scaled: bool,
        least: float,
        rivals: int,
    ) -> None:
        source, self.name, self._least = market.sources[index], f"source_{index}", least
        self.reports = None if grid is None else report_grid(source, grid)
        self._range = low, high = source.report_low, source.report_high
        costs = (source.prior.low, source.prior.high) if source.prior.low < source.prior.high else (0.0, high)
        size = 0 if self.reports is None else len(self.reports)
        own = {"cost": costs, "report": (low, high), "rate": _any(1), "payment": _any(1)}
        more: dict[str, dict[str, Any]] = {
            "market": {"total_rate": _any(1), "price": _any(1)},
            "reports": {"reports": (market.report_lows, market.report_highs)},
            "counterfactual": {"rates": _any(size), "payments": _any(size)},
            "neighbours": {"neighbour_payoffs": _any(rivals), "neighbour_markups": _any(rivals)},
        }
        told = {} if feedback == "none" else own | more.get(feedback, {})
        self._told = tuple(told)
        self._lows, self._highs = (
            np.hstack(ends).astype(float) for ends in zip(costs, *told.values(), strict=True)
        )
        is_scaled = scaled & np.isfinite(self._lows)
        self._origins = np.where(is_scaled, self._lows, 0.0)
        self._units = np.where(is_scaled, self._highs - self._lows, 1.0)
        self.observation_space = Box(self._scale(self._lows), self._scale(self._highs), dtype=np.float64)
        self._actions = (0.0, size - 1.0) if size else (0.0, 1.0) if scaled else (low, high)
        self.action_space = Discrete(size) if size else Box(*self._actions, shape=(1,), dtype=np.float64)

    def info(self, seen: Observation) -> dict[str, Any]:
        """The declared feedback by name, in the scenario's units."""
        return {name: getattr(seen, name) for name in self._told}

    def observation(self, cost: float, info: dict[str, Any]) -> Array:
        """Before the first round all feedback is 0, or its low end. So is the price if nothing was sold."""
        values = np.zeros(len(self._lows))
        if info:
            values[1:] = np.nan_to_num(np.hstack([info[name] for name in self._told]), posinf=0.0)
        values[0] = cost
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
        return min(max(float(report), self._least), self._range[1])

    def _scale(self, values: Array) -> Array:
        return (values - self._origins) / self._units


def _any(size: int) -> tuple[Array, Array]:
    return np.full(size, -np.inf), np.full(size, np.inf)
