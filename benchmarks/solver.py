"""The solver's speed and memory. Times are CPU seconds."""

import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

from aoiagents import Scenario, solve
from benchmarks.measuring import Row
from mechanisms import FirstPrice, Market, PowerAgeCost, Source, Uniform

#: The games on which SODA was timed: whether the sources are symmetric, their number, and the grid.
SODA_GAMES = ((False, 2, 64), (False, 2, 128), (False, 3, 64), (True, 2, 64), (True, 3, 64), (True, 4, 64))


def first_price(sources: int, *, symmetric: bool, unit: float = 1.0) -> FirstPrice:
    """Values uniform on [0, h], with h spaced from 2/3 to 1 if asymmetric. A cost is 1 less a value."""
    tops = np.ones(sources) if symmetric else np.linspace(2 / 3, 1, sources)
    return FirstPrice(Market([Source(Uniform(unit * (1 - top), unit)) for top in tops], PowerAgeCost(1)), 1)


def timed_solve(sources: int, grid: int, *, symmetric: bool, tolerance: float = 1e-4) -> float:
    """The median time of the whole call of `solve`, with the building of its scenario."""
    times = []
    for _ in range(15):
        began = time.process_time()
        # A new unit of cost each time, so that no table of a prior is found in a cache.
        mechanism = first_price(sources, symmetric=symmetric, unit=1 + np.random.default_rng().random())
        summary = solve(Scenario(mechanism.market, [mechanism]), grid=grid, tolerance=tolerance).summary
        times.append(time.process_time() - began)
        if not summary["grid_regret"][0] <= tolerance:
            raise RuntimeError(f"the solver stopped at a grid regret of {summary['grid_regret'][0]:g}")
    return statistics.median(times)


def rows() -> Iterator[Row]:
    """SODA is timed apart, so its games get our own time only."""
    for symmetric, sources, grid in SODA_GAMES:
        game = (
            f"solve, first-price, {sources} {'symmetric' if symmetric else 'asymmetric'} sources, grid {grid}"
        )
        yield Row(game, 1000 * timed_solve(sources, grid, symmetric=symmetric), None, unit="ms")
    yield Row("solve, 10 asymmetric sources, grid 128: the whole process", peak_megabytes(), 500, unit="MB")
    if peer := open_spiel_ratio():
        yield Row(
            f"OpenSpiel's CFR+ to solve, at an exploitability of {peer[1]:.1e}", peer[0], 100, at_least=True
        )
    else:
        print("OpenSpiel is not installed; the extra `benchmark` adds it.", file=sys.stderr)


def peak_megabytes() -> float:
    """The peak memory of a new process that solves for 10 asymmetric sources on a grid of 128.

    Where the system does not tell, as on Windows, it is the peak of what the solve itself allocates.
    """
    child = subprocess.run([sys.executable, "-m", __name__], check=True, capture_output=True, text=True)
    return float(child.stdout)


def open_spiel_ratio(values: int = 20, iterations: int = 300) -> tuple[float, float] | None:
    """The time of CFR+ on `first_sealed_auction` over ours, and the exploitability that both reach.

    That is the two bidders' regret as a share of their best payoff. None without OpenSpiel.
    """
    try:
        import pyspiel
    except ImportError:
        return None
    game = pyspiel.load_game("first_sealed_auction", {"players": 2, "max_value": values})
    solver, began = pyspiel.CFRPlusSolver(game), time.process_time()
    for _ in range(iterations):
        solver.evaluate_and_update_policy()
    theirs, policy = time.process_time() - began, solver.average_policy()
    regret = pyspiel.nash_conv(game, policy)
    reached = regret / (regret + sum(pyspiel.expected_returns(game.new_initial_state(), policy, -1, True)))
    return theirs / timed_solve(2, values, symmetric=True, tolerance=reached), reached


def _measure_memory() -> float:
    mechanism = first_price(10, symmetric=False)
    scenario = Scenario(mechanism.market, [mechanism])
    if sys.platform == "win32":
        tracemalloc.start()
        solve(scenario, grid=128)
        return tracemalloc.get_traced_memory()[1] / 1e6
    import resource

    solve(scenario, grid=128)
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


if __name__ == "__main__":
    print(_measure_memory())
