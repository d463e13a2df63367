"""Small scenarios and plug-ins for the dashboard's tests."""

from aoiagents.scenario import to_toml

PLUGIN_KIND = "rules.py:LowestWins"
PLUGIN = '''
import time

import numpy as np

from mechanisms import Mechanism, Outcome


class LowestWins(Mechanism):
    """The lowest report sells a fixed amount, paid as reported."""

    amount = 0.2
    fail_above = 1e9
    pause = 0

    def clear(self, reports):
        if self.pause:
            time.sleep(self.pause)
        if self.amount > self.fail_above:
            raise RuntimeError("too much")
        wins = reports == np.min(reports, axis=-1, keepdims=True)
        rates = self.amount * wins / wins.sum(axis=-1, keepdims=True)
        return Outcome(rates=rates, payments=rates * reports)
'''


def tables(**changes):
    return {
        "name": "small",
        "seed": 1,
        "rounds": 60,
        "solve": False,
        "age_cost": {"kind": "power", "exponent": 1},
        "sources": [{"count": 2, "prior": {"kind": "uniform", "low": 5, "high": 30}}],
        "mechanisms": [{"kind": "naive"}, {"kind": "optimal"}],
    } | changes


def toml(**changes):
    return to_toml(tables(**changes))
