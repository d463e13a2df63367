"""`python -m benchmarks.learning_speed FOLDER` times learning beside a checkout of release 1.1 in FOLDER.

Each figure comes from a process of its own on one thread, and is CPU time. It needs Linux or macOS.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import timed_rounds
from benchmarks.measuring import Row

HERE = Path(__file__).parents[1]

#: The least ratio of the rounds a second to the release's. A built-in learner may be 1.2 times slower.
_TARGETS = {"Haggler, compiled": 100, "UCB, compiled": 50, "Haggler, in Python": 3, "UCB, in Python": 3}
_BUILT_IN_TARGET = round(1 / 1.2, 3)
_REPEATS = 7
_MARKET = """
age_cost = { kind = "power", exponent = 1 }
sources = [{ count = 2, prior = { kind = "uniform", low = 5, high = 30 }, learner = { kind = "bandit" } }]
mechanisms = [{ kind = "naive" }]
"""


def started(checkout: Path, cache: str, *arguments: str) -> subprocess.Popen[str]:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    environment = os.environ | threads | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache}
    pipe = subprocess.PIPE
    command = [sys.executable, *arguments]
    return subprocess.Popen(command, cwd=checkout, env=environment, stdin=pipe, stdout=pipe, text=True)


def usage_of_run(checkout: Path, cache: str, *arguments: str) -> tuple[float, float]:
    """The CPU seconds and the peak memory of `aoiagents run`."""
    with started(checkout, cache, "-m", "aoiagents", "run", *arguments) as child:
        assert child.stdout
        child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"aoiagents run failed in {checkout}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss


def rounds_a_second(child: subprocess.Popen[str], case: str) -> float:
    assert child.stdin
    assert child.stdout
    print(case, file=child.stdin, flush=True)
    return float(child.stdout.readline())


def speed_rows(release: Path, cache: str) -> Iterator[Row]:
    """The two take turns, so both meet the same machine."""
    script = timed_rounds.__file__
    with started(release, cache, script) as before, started(HERE, cache, script) as now:
        for case in timed_rounds.cases():
            pairs = [(rounds_a_second(before, case), rounds_a_second(now, case)) for _ in range(_REPEATS)]
            old, new = map(max, zip(*pairs, strict=True))
            name = f"{case}: {new:,.0f} rounds a second to {old:,.0f}"
            yield Row(name, new / old, _TARGETS.get(case, _BUILT_IN_TARGET), at_least=True)


def rows(release: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        for name, target in (("the first, with compiling", 1), ("compiled", None)):
            old, _ = usage_of_run(release, cache)
            new, _ = usage_of_run(HERE, cache)
            yield Row(f"aoiagents run, {name}: {old:.1f} s to {new:.1f} s", old / new, target, at_least=True)
        yield from speed_rows(release, cache)
        scenario = Path(cache, "market.toml")
        peaks = []
        for rounds in (10**6, 10**7):
            scenario.write_text(f"rounds = {rounds}{_MARKET}")
            _, peak = usage_of_run(HERE, cache, str(scenario))
            peaks.append(peak)
        yield Row("peak memory of the process, 10⁷ rounds to 10⁶", peaks[1] / peaks[0], 1.1)


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or not Path(arguments[0], "aoiagents").is_dir():
        print("Give the folder of a checkout of release 1.1; git worktree add makes one.", file=sys.stderr)
        return 2
    all_hold = True
    for row in rows(Path(arguments[0]).resolve()):
        target = "" if row.target is None else f"{'≥' if row.at_least else '≤'} {row.target:g}"
        print(f"{row.work:<84}{row.value:>8,.2f} ×  {target:<8}{'' if row.holds else 'MISSED'}", flush=True)
        all_hold &= row.holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
