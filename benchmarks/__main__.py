"""`python -m benchmarks [GROUP ...]` prints each ratio from one run, and exits 1 if one misses its target."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks import (
    clearing,
    different_sources,
    inference,
    learning,
    own_code,
    places,
    published,
    scaling,
    solver,
    sweeping,
)

# The solver goes first: a child's peak memory starts from that of this process, which is still small.
GROUPS = {
    "solver": solver,
    "clearing": clearing,
    "learning": learning,
    "own-code": own_code,
    "published": published,
    "scaling": scaling,
    "different-sources": different_sources,
    "places": places,
    "inference": inference,
    "sweeping": sweeping,
}


def main(names: list[str]) -> int:
    if not set(names) <= set(GROUPS):
        print(f"Name any of the groups {', '.join(GROUPS)}, or none for all.", file=sys.stderr)
        return 2
    all_hold = True
    with threadpool_limits(1):
        for name in (name for name in GROUPS if name in names or not names):
            for row in GROUPS[name].rows():
                target = "" if row.target is None else f"{'≥' if row.at_least else '≤'} {row.target:,g}"
                peak = "" if row.peak_megabytes is None else f"peak {row.peak_megabytes:,.1f} MB"
                verdict = "" if row.holds else "MISSED"
                print(
                    f"{row.work:<76}{row.value:>10,.2f} {row.unit:<3}{target:<9}{peak:<16}{verdict}",
                    flush=True,
                )
                all_hold &= row.holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
