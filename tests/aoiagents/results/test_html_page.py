import json
from html.parser import HTMLParser

import pandas as pd
import pytest

from aoiagents.figures.theme import new_figure
from aoiagents.results.html_page import Code, Heading, Link, Table, Text, html_page
from aoiagents.text.number_text import format_number

MARKUP = '</script><em title="x">&amp;'


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_text_stays_text_in_every_block():
    table = Table(pd.DataFrame({MARKUP: [MARKUP]}))
    blocks = [Heading(MARKUP), Text(MARKUP, MARKUP), Code(MARKUP, MARKUP), Link(MARKUP, MARKUP), table]
    page = Page(html_page(MARKUP, [*blocks, new_figure().add_scatter(y=[1], name=MARKUP)]))
    assert "em" not in page.tags
    assert page.texts.count(MARKUP) == 10
    (figure,) = (json.loads(text) for text in page.texts if text.startswith('{"data"'))
    assert figure["data"][0]["name"] == MARKUP


def test_the_page_refers_only_to_files_beside_it():
    page = Page(html_page("A", [Link("data", "data/a b.csv"), Link("odd", "mailto:x")]))
    assert page.addresses == ["data:,", "data/a%20b.csv", "mailto%3Ax"]


def test_table_cells_are_readable():
    table = pd.DataFrame({"cost": [1 / 3, float("inf"), None], "converged": [True, False, True]})
    cells = [text for text in Page(html_page("A", [Table(table)])).texts if text]
    assert cells[-6:] == ["0.33333", "yes", "∞", "no", "–", "yes"]


@pytest.mark.parametrize(
    ("value", "text"), [(1234567.8, "1,234,568"), (1234.56, "1,234.6"), (1.5e-5, "1.5e-05"), (-0.0, "0")]
)
def test_numbers_of_any_size(value, text):
    assert format_number(value) == text
