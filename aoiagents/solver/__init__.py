"""Bayes–Nash equilibria, computed and not learned."""

from aoiagents.solver.equilibria import FROM_LEARNED, Equilibrium, equilibrium, equilibrium_from
from aoiagents.solver.solution import Solution, solve

__all__ = ["FROM_LEARNED", "Equilibrium", "Solution", "equilibrium", "equilibrium_from", "solve"]
