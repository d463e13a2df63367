"""Notice when a user's own `mechanisms.py` or `dashboard.py` hides the package of that name.

This module imports nothing from the project, because it has to work when `mechanisms` cannot be imported.
"""

import importlib.util
from pathlib import Path


def refuse_hidden_package(package: str) -> None:
    """Raise ImportError, with the remedy, if importing `package` would load somebody else's file."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin)
    if found.parent.resolve() == Path(__file__).resolve().parents[2] / package:
        return
    culprit = found.parent if found.name == "__init__.py" else found
    raise ImportError(
        f"{culprit} hides the package {package!r} that aoiagents needs, because Python looks beside your "
        f"script first. Rename it, for example to my_{culprit.name}."
    )
