"""The rounds as Numba compiles them. Importing this package does not import Numba."""

from aoiagents.simulation.compiled.compiler import compile_rounds, needs_compiling

__all__ = ["compile_rounds", "needs_compiling"]
