"""Keep a user's own `mechanisms.py`, `dashboard.py` or `random.py` from hiding the module of that name.

This module imports nothing from the project, because it has to work when `mechanisms` cannot be imported.
"""

import importlib.util
import sys
from pathlib import Path

_OUR_FOLDER = Path(__file__).resolve().parents[2]


def search_working_directory_last() -> None:
    """Undo what `python -m aoiagents` does: it puts the working directory before every library."""
    # While Python looks for the module of -m, that flag stands first in argv, in place of the module's name.
    started_by_name = sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("aoiagents", "-maoiagents")
    if started_by_name and not sys.flags.safe_path and Path(sys.path[0]).resolve() != _OUR_FOLDER:
        sys.path.append(sys.path.pop(0))


def refuse_hidden_package(package: str) -> None:
    """Raise ImportError, with the remedy, if importing `package` would load somebody else's file."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin)
    if found.parent.resolve() == _OUR_FOLDER / package:
        return
    culprit = found.parent if found.name == "__init__.py" else found
    raise ImportError(
        f"{culprit} hides the package {package!r} that aoiagents needs, because Python looks beside your "
        f"script first. Rename it, for example to my_{culprit.name}."
    )
