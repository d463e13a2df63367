"""What a run depends on beside the tables of its scenario: the user's own code."""

import hashlib
import linecache

from aoiagents.plugins.loading import source_paths
from aoiagents.scenario import Scenario


def plugin_digest(cls: type) -> str:
    """The SHA-256 of the files that define a plug-in, as they were loaded. A notebook's class has none."""
    text = "".join(sorted("".join(linecache.getlines(path)) for path in source_paths(cls)))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest() if text else ""


def plugin_digests(scenario: Scenario) -> dict[str, str]:
    """The digest of each plug-in that has one, by kind."""
    return {kind: digest for kind, cls in scenario.plugins.items() if (digest := plugin_digest(cls))}
