"""Bayes–Nash equilibria, computed and not learned."""

from aoiagents.solver.equilibria import Equilibrium, equilibrium
from aoiagents.solver.solution import Solution, solve

__all__ = ["Equilibrium", "Solution", "equilibrium", "solve"]
