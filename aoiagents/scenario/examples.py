"""The shipped scenarios: each TOML file in `aoiagents/examples`."""

from pathlib import Path

from aoiagents.scenario.toml_text import parse_toml

DEFAULT_EXAMPLE = "five-mechanisms"
_FOLDER = Path(__file__).resolve().parent.parent / "examples"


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
