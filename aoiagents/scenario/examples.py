"""The shipped scenarios: each TOML file in `aoiagents/examples`."""

from pathlib import Path

from aoiagents.scenario.toml_text import parse_toml

DEFAULT_EXAMPLE = "five-mechanisms"
_FOLDER = Path(__file__).resolve().parent.parent / "examples"
_QUESTIONS = {
    "Do learners reach the equilibrium?": (DEFAULT_EXAMPLE, "two-uniform", "q-learners", "imitation"),
    "Which mechanism costs least?": ("one-exponential", "capped", "crowd-sensing", "discounted"),
    "Do sources collude?": ("tacit-collusion", "banchio-skrzypacz", "cartel"),
    "What if the prior is unknown?": ("irregular", "learned-prior", "patient-source"),
    "What do our bids say about costs?": ("bid-log",),
    "What does a real channel change?": ("sensor-fleet",),
    "What if there are several places?": ("city",),
    "What if costs move together?": ("energy-price",),
    "What if the market changes?": ("price-shock", "entrant"),
}


def example_paths() -> dict[str, Path]:
    """Each example's file, by name, with the default first."""
    paths = sorted(_FOLDER.glob("*.toml"), key=lambda path: (path.stem != DEFAULT_EXAMPLE, path.stem))
    return {path.stem: path for path in paths}


def example_descriptions() -> dict[str, str]:
    """What each example shows, by name. No market is built."""
    return {
        name: " ".join(parse_toml(path.read_bytes(), name).get("description", "").split())
        for name, path in example_paths().items()
    }


def example_questions() -> dict[str, list[str]]:
    """The names of the examples, under the question that each answers."""
    shipped = example_paths()
    groups = {question: [name for name in names if name in shipped] for question, names in _QUESTIONS.items()}
    return {question: names for question, names in groups.items() if names}
