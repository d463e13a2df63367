"""Typeset formulas as MathML when the site is built, so that a page needs no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def _mathml(node: nodes.Element, display: str) -> str:
    latex = re.sub(r"\\arg(?![a-z])", r"\\operatorname{arg}", node.astext())  # which the converter lacks
    if display == "block":
        latex = re.sub(r"(\\(?:sum|prod|min|max))_", r"\1\\limits_", latex)
    mathml = convert(latex, display=display)
    if unknown := re.findall(r">(\\[a-zA-Z]+)<", mathml):
        logging.getLogger(__name__).warning(f"cannot typeset {', '.join(unknown)}", location=node)
    return mathml


def _visit_inline(translator: HTML5Translator, node: nodes.Element) -> None:
    translator.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _visit_block(translator: HTML5Translator, node: nodes.Element) -> None:
    translator.body.append(f'<div class="formula">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_visit_inline, None), (_visit_block, None))
