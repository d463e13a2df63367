"""What the site adds to pages that are written to be read in the repository."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

#: The side bar. A page that it does not reach fails the build.
CONTENTS = {
    "Start": ["docs/tutorial", "docs/scope", "docs/glossary"],
    "How to": ["docs/how-to/mechanism", "docs/how-to/learner", "docs/how-to/*", "examples/plugin/README"],
    "Methods": [
        "docs/model",
        "docs/learning",
        "docs/solver",
        "docs/audit",
        "docs/numerics",
        "docs/inference",
        "docs/collusion",
        "docs/paper",
    ],
    "Reference": ["docs/reference/*"],
    "The project": ["docs/upgrading", "docs/performance", "docs/architecture"],
}
_FILE_BLOCK = re.compile(r'^( *)```(\w+) title="(.+)"$', re.MULTILINE)


def _adapt(app: Sphinx, page: str, source: list[str]) -> None:
    """Show the name of each file over its listing, and give the first page the side bar."""
    source[0] = _FILE_BLOCK.sub(r"\1```{code-block} \2\n\1:caption: \3\n", source[0])
    if page == app.config.root_doc:
        for caption, pages in CONTENTS.items():
            lines = ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *pages, "```", ""]
            source[0] += "\n".join(lines)


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _adapt)
    app.connect("build-finished", _add_index)
