"""`python -m benchmarks.learning_speed FOLDER` times learning beside a checkout of release 1.0.0 in FOLDER.

Each figure comes from a process of its own on one thread, and is CPU time. It needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row

HERE = Path(__file__).parents[1]

#: Prints the rounds a second in each market. The release has only `step`, and its modules lie elsewhere.
ROUNDS = """
import time, numpy as np, mechanisms as m
from aoiagents import Scenario, learners
try:
    from aoiagents.plugins.guard import guarded
    from aoiagents.simulation.model import MarketModel
except ImportError:
    from aoiagents.guard import guarded
    from aoiagents.model import MarketModel

class PlugIn(m.Mechanism):
    def clear(self, reports):
        wins = reports == reports.min(axis=-1, keepdims=True)
        rates = 0.2 * wins / wins.sum(axis=-1, keepdims=True)
        return m.Outcome(rates, rates * reports)

two = [(2, "bandit", m.Optimal), (2, "bandit", PlugIn), (2, "hedge", m.Optimal)]
for size, learner, kind in [*two, (100, "hedge", m.Optimal)]:
    mechanism = kind(m.Market([m.Source(m.Uniform(5, 30))] * size, m.PowerAgeCost(1)))
    scenario = Scenario(mechanism.market, [mechanism], learners=learners.BUILT_IN[learner])
    model = MarketModel(scenario, guarded(mechanism))  # as `run` does
    advance = getattr(model, "advance", lambda rounds: [model.step() for _ in range(rounds)])
    rounds, speeds = 8, []
    while len(speeds) < 3:
        began = time.process_time()
        advance(rounds)
        spent = time.process_time() - began
        if spent < 0.25 or rounds == 8:
            rounds *= 2
        else:
            speeds.append(rounds / spent)
    print(max(speeds))
"""
TARGETS = {
    "2 sources, bandit, optimal": 300,
    "2 sources, bandit, a plug-in with clear alone": 300,
    "2 sources, hedge, optimal": 100,
    "100 sources, hedge, optimal": 30,
}
MARKET = """
age_cost = { kind = "power", exponent = 1 }
sources = [{ count = 2, prior = { kind = "uniform", low = 5, high = 30 }, learner = { kind = "bandit" } }]
mechanisms = [{ kind = "naive" }]
"""


def measured(checkout: Path, *arguments: str, **variables: str) -> tuple[str, float, float]:
    """A Python process's output, CPU seconds and peak memory."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    environment = os.environ | threads | {"PYTHONPATH": str(checkout)} | variables
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, text=True) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed in {checkout}")
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss


def rows(release: Path) -> Iterator[Row]:
    example = ("-m", "aoiagents", "run")
    with tempfile.TemporaryDirectory() as folder:
        first, again = (measured(HERE, *example, NUMBA_CACHE_DIR=folder)[1] for _ in range(2))
        before = measured(release, *example)[1]
        yield Row(f"aoiagents run, compiled: {before:.1f} s to {again:.1f} s", before / again, 5, True)
        yield Row(f"aoiagents run, the first: {before:.1f} s to {first:.1f} s", before / first, 1, True)
        speeds = (measured(each, "-c", ROUNDS, NUMBA_CACHE_DIR=folder)[0].split() for each in (release, HERE))
        for (work, target), old, new in zip(TARGETS.items(), *speeds, strict=True):
            name = f"{work}: {float(new):,.0f} a second to {float(old):,.0f}"
            yield Row(name, float(new) / float(old), target, True)
        scenario, peaks = Path(folder, "market.toml"), []
        for rounds in (10**6, 10**7):
            scenario.write_text(f"rounds = {rounds}{MARKET}")
            peaks.append(measured(HERE, *example, str(scenario), NUMBA_CACHE_DIR=folder)[2])
        yield Row("peak memory of the process, 10⁷ rounds to 10⁶", peaks[1] / peaks[0], 1.1)


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or not Path(arguments[0], "aoiagents").is_dir():
        print("Give the folder of a checkout of 1.0.0: git worktree add FOLDER 7e0650f", file=sys.stderr)
        return 2
    all_hold = True
    for row in rows(Path(arguments[0]).resolve()):
        target = f"{'≥' if row.at_least else '≤'} {row.target:g}"
        print(f"{row.work:<84}{row.value:>8,.2f} ×  {target:<8}{'' if row.holds else 'MISSED'}", flush=True)
        all_hold &= row.holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
