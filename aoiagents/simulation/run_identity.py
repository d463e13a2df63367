"""What a run depends on beside the tables of its scenario: the user's own code."""

import hashlib
import linecache

from aoiagents.plugins.loading import source_paths
from aoiagents.scenario import Scenario


def plugin_digests(scenario: Scenario) -> dict[str, str]:
    """The SHA-256 of each plug-in's source as it was loaded, by kind. A notebook's class has none."""
    sources = {
        kind: "".join(sorted("".join(linecache.getlines(path)) for path in source_paths(cls)))
        for kind, cls in scenario.plugins.items()
    }
    return {
        kind: hashlib.sha256(text.encode(errors="replace")).hexdigest()
        for kind, text in sources.items()
        if text
    }
