import copy
import pickle

import cloudpickle
import numpy as np
import pytest

import mechanisms as m
from aoiagents.plugins.guard import PluginError, guarded
from aoiagents.plugins.loading import load_file
from mechanisms.expectations.report_distribution import ReportDistribution

MARKET = m.Market([m.Source(m.Uniform(5, 30), max_rate=0.2)] * 2, m.PowerAgeCost(1))
PROFILES = np.random.default_rng(0).uniform(5, 30, (3, 4, 2))


def lowest_wins(reports):
    wins = reports == reports.min(axis=-1, keepdims=True)
    return 0.2 * wins / wins.sum(axis=-1, keepdims=True)


class ByClear(m.Mechanism):
    truthful = False
    markup = 1.0

    def clear(self, reports):
        return m.Outcome(lowest_wins(reports), lowest_wins(reports) * reports * self.markup)


class ByAllocation(m.AllocationMechanism):
    def allocate(self, reports):
        return lowest_wins(reports)


class ByScore(m.ScoreMechanism):
    def score(self, reports, prior):
        return 2 * reports - prior.low


class Stingy(m.Optimal):
    def clear(self, reports):
        outcome = super().clear(reports)
        return m.Outcome(outcome.rates, 0.99 * outcome.payments)


class Recursive(m.Mechanism):
    def clear(self, reports):
        if reports.ndim == 1:
            return m.Outcome(lowest_wins(reports), reports)
        return m.Outcome(np.array([self.clear(row).rates for row in reports]), reports)


class Coin(m.Mechanism):
    randomized = True

    def clear(self, reports):
        rates = lowest_wins(reports) * (self.rng.random(reports.shape) < 0.5)
        return m.Outcome(rates, rates * reports)


def plugin(folder, body, base="Mechanism", head="clear(self, reports)", traits="pass"):
    """The body starts on line 6."""
    lines = "".join(f"        {line}\n" for line in body.split("; "))
    text = f"import numpy as np\nfrom mechanisms import *\nclass Rule({base}):\n    {traits}\n"
    text += f"    def {head}:\n{lines}"
    return load_file("rules.py", lambda name: (text.encode(), str(folder / name))).Rule.build(MARKET)


def message(mechanism, reports=PROFILES):
    with pytest.raises(PluginError) as caught, np.errstate(all="ignore"):
        guarded(mechanism).clear(reports)
    return str(caught.value)


@pytest.mark.parametrize("cls", [ByClear, ByAllocation, ByScore, Stingy])
def test_a_sound_plugin_behaves_the_same(cls):
    plain, safe = cls(MARKET), guarded(cls(MARKET))
    assert type(safe) is cls and guarded(safe) is safe
    for reports in (PROFILES, PROFILES[0, 0], PROFILES[:0, 0]):
        assert np.array_equal(safe.clear(reports.tolist() or reports).payments, plain.clear(reports).payments)
    sources, candidates = np.arange(2), np.array([[6.0, 20.0]] * 2)
    found, expected = (each.fast_paths.deviations(sources, candidates)(PROFILES[0]) for each in (safe, plain))
    assert np.array_equal(found.payments, expected.payments)


def test_built_ins_are_not_wrapped_and_fast_paths_stay_exact():
    optimal = m.Optimal(MARKET)
    assert guarded(optimal) is optimal
    cost = guarded(ByScore(MARKET)).expected_cost()
    assert cost.error == 0 and cost == pytest.approx(optimal.expected_cost(), rel=1e-8)
    distributions = [ReportDistribution(np.array([10.0]), np.ones(1))] * 2
    assert (
        guarded(ByScore(MARKET)).fast_paths.interim(distributions, np.arange(1), np.array([7.0])) is not None
    )


def test_a_rule_may_call_itself():
    assert np.array_equal(guarded(Recursive(MARKET)).clear(PROFILES).rates, lowest_wins(PROFILES))


def test_the_generator_reaches_the_object_and_the_checks_draw_nothing_from_it():
    original, plain = Coin(MARKET), Coin(MARKET)
    safe = guarded(original)
    safe.rng, plain.rng = np.random.default_rng(5), np.random.default_rng(5)
    for _ in range(3):
        assert np.array_equal(safe.clear(PROFILES).rates, plain.clear(PROFILES).rates)
    assert type(original) is Coin and set(vars(original)) == {"market", "rng"}


def test_copies_stay_guarded():
    safe = guarded(ByClear(MARKET, markup=np.nan))
    for twin in (copy.deepcopy(safe), pickle.loads(cloudpickle.dumps(safe))):
        with pytest.raises(PluginError, match="payment NaN"):
            twin.clear([7, 12])


@pytest.mark.parametrize(
    ("body", "words", "line"),
    [
        ("x = 1; return x / 0", "ZeroDivisionError", 7),
        ("raise SystemExit(3)", "SystemExit", 6),
        ("return reports, reports", "returns a tuple", 6),
        ("reports.sum()", "returns None", 6),
        (
            "x = 1; return Outcome(reports.sum(axis=-1) * 0, reports)",
            "rates of shape (1,) in place of (1, 2)",
            7,
        ),
        ("return Outcome(0 * reports, 'free')", "payments that are not real numbers", 6),
        ("rates = 0 * reports / 0; x = 1; return Outcome(rates, reports)", "source 0 the rate NaN", 6),
        ("return Outcome(0 * reports, reports / 0)", "the payment inf", 6),
        ("return Outcome(-0.1 + 0 * reports, reports)", "-0.1, which is negative", 6),
        ("return Outcome(0.201 + 0 * reports, reports)", "0.201, which exceeds its cap (max_rate) of 0.2", 6),
        ("x = 1; reports *= 2; return Outcome(0 * reports, reports)", "alters its input", 7),
    ],
)
def test_a_fault_names_the_class_the_input_and_the_line(tmp_path, body, words, line):
    reports = np.array([[7.0, 12.5], [8.0, 9.0]])
    text = message(plugin(tmp_path, body), reports)
    assert text.startswith("Rule.clear ") and words in text and "one_profile" not in text
    assert "for the reports [7.0, 12.5]" in text and f"rules.py, line {line}: " in text
    assert reports.tolist() == [[7.0, 12.5], [8.0, 9.0]]


def test_each_return_of_a_rule_with_several_is_named(tmp_path):
    text = message(plugin(tmp_path, "if reports.max() > 6: return reports; return None"))
    assert "line 6: if reports" in text and "line 7: return None" in text


def test_a_late_fault_is_found_and_its_batch_shrunk_to_one_profile(tmp_path):
    safe = guarded(plugin(tmp_path, "assert (reports != 17.25).all(); return Outcome(0 * reports, reports)"))
    for _ in range(10):
        safe.clear(PROFILES)
    reports = np.full((1000, 2), 6.0)
    reports[613, 1] = 17.25
    with pytest.raises(PluginError, match=r"\[6.0, 17.25\]") as caught:
        safe.clear(reports)
    assert pickle.loads(pickle.dumps(caught.value)).reports.tolist() == [6.0, 17.25]


ONE_PROFILE = [
    "rates = 0.2 * (reports == reports.min()); return Outcome(rates, rates * reports)",
    "rates = np.zeros(2); rates[reports.argmin()] = 0.2; return Outcome(rates, rates * reports)",
    "rates = [0.2, 0] if reports[0] < reports[1] else [0, 0.2]; return Outcome(rates, rates * reports)",
]


@pytest.mark.parametrize("body", ONE_PROFILE)
@pytest.mark.parametrize("reports", [PROFILES, [7, 12]])
def test_a_rule_for_one_profile_is_told_to_declare_it_and_then_works(tmp_path, body, reports):
    text = message(plugin(tmp_path, body), reports)
    assert "only one profile at a time" in text and "one_profile_at_a_time = True" in text
    assert "rules.py, line " in text
    declared = guarded(plugin(tmp_path, body, traits="one_profile_at_a_time = True"))
    assert np.array_equal(declared.clear(reports).rates, lowest_wins(np.array(reports)))


def test_a_random_rule_that_mixes_profiles_is_found(tmp_path):
    body = "rates = (reports == reports.min()) * self.rng.uniform(0, 0.2); return Outcome(rates, rates)"
    assert "only one profile at a time" in message(plugin(tmp_path, body, traits="randomized = True"))


@pytest.mark.parametrize(
    ("draw", "traits", "words"),
    [
        ("self.rng", "pass", "draws from self.rng"),
        ("np.random", "pass", "different results"),
        ("np.random.default_rng()", "randomized = True", "different results"),
    ],
)
def test_randomness_must_be_declared_and_seeded(tmp_path, draw, traits, words):
    body = f"return Outcome(0.2 * {draw}.random(reports.shape), reports)"
    text = message(plugin(tmp_path, body, traits=traits))
    assert words in text and "randomized = True" in text


@pytest.mark.parametrize(
    ("base", "head", "body", "words"),
    [
        ("AllocationMechanism", "allocate(self, reports)", "return 2 / reports", "exceeds its cap"),
        (
            "AllocationMechanism",
            "allocate(self, reports)",
            "return 0.2 * (reports == reports.min())",
            "only one",
        ),
        ("ScoreMechanism", "score(self, reports, prior)", "return np.sqrt(reports - 6)", "score NaN"),
        ("ScoreMechanism", "score(self, reports, prior)", "return max(reports, 10)", "only one"),
        ("ScoreMechanism", "score(self, reports, prior)", "return reports / reports.max()", "only one"),
        ("Optimal", "score(self, reports, prior)", "return prior.missing", "AttributeError"),
        ("Optimal", "score(self, reports)", "return reports", "TypeError"),
    ],
)
def test_the_shorter_rules_are_checked_on_the_fast_paths_too(tmp_path, base, head, body, words):
    safe = guarded(plugin(tmp_path, body, base, head))
    with pytest.raises(PluginError) as caught, np.errstate(all="ignore"):
        safe.fast_paths.deviations(np.arange(2), np.array([[6.0, 20.0]] * 2))(PROFILES[0])
    text = str(caught.value)
    assert text.startswith(f"Rule.{head.partition('(')[0]} ") and words in text and "rules.py, line " in text


def test_any_other_overridden_method_is_named_when_it_raises():
    class Cells(m.Quantized):
        def edges(self, prior):
            return prior.cuts

    with pytest.raises(PluginError, match=r"Cells.edges raises an error: AttributeError.*\n.*prior.cuts"):
        guarded(Cells(MARKET, levels=2)).fast_paths.deviations(np.arange(1), np.array([[7.0]]))


def test_a_score_may_take_one_report_at_a_time(tmp_path):
    traits = "one_profile_at_a_time = True"
    rule = plugin(tmp_path, "return max(reports, 1)", "ScoreMechanism", "score(self, reports, prior)", traits)
    assert guarded(rule).clear(PROFILES).payments == pytest.approx(m.VCG(MARKET).clear(PROFILES).payments)


def test_the_limits_can_be_lifted(tmp_path):
    safe = guarded(plugin(tmp_path, "return Outcome(reports - 10, reports)"))
    assert guarded(safe, limits=False).clear([7, 12]).rates.tolist() == [-3, 2]


def test_wrong_reports_are_not_blamed_on_the_plugin():
    with pytest.raises(m.InputError, match="outside its support") as caught:
        guarded(ByClear(MARKET)).clear([1, 12])
    assert not isinstance(caught.value, PluginError)
