"""Sphinx's settings for `scripts/docs`. The sources are the repository's own Markdown pages."""

import sys
from pathlib import Path

from aoiagents import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "aoiagents"
release = __version__
root_doc = "README"
include_patterns = ["README.md", "docs/**", "examples/plugin/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "formulas", "pages", "reference"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
suppress_warnings = ["misc.highlighting_failure"]

# In a docstring, text in backticks is code.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
python_maximum_signature_line_length = 100
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"aoiagents {release}"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_sphinx = False
