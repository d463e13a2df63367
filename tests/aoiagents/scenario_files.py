"""Small scenarios and plug-ins that several test modules write to disk."""

MARKET = """\
seed = 3
rounds = 300

[age_cost]
kind = "power"
exponent = 1

[[sources]]
count = 2
prior = { kind = "uniform", low = 5, high = 30 }

[[mechanisms]]
kind = "naive"
"""

RULES = """\
from mechanisms import Mechanism, Outcome


class LowestWins(Mechanism):
    rate = 0.2

    def clear(self, reports):
        wins = reports == reports.min(axis=-1, keepdims=True)
        rates = self.rate * wins / wins.sum(axis=-1, keepdims=True)
        return Outcome(rates=rates, payments=rates * reports)
"""

UNIFORM = {"kind": "uniform", "low": 5, "high": 30}


def document(**changes):
    return {
        "age_cost": {"kind": "power", "exponent": 1},
        "sources": [{"count": 2, "prior": dict(UNIFORM)}],
        "mechanisms": [{"kind": "naive"}],
    } | changes


def write(folder, text=MARKET, name="market.toml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


def write_plugin(folder, code=RULES, kind="rules.py:LowestWins", file="rules.py"):
    """Write the plug-in, and return the path of a scenario that uses it."""
    write(folder, code, file)
    return write(folder, MARKET.replace("naive", kind))
