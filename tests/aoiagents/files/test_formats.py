"""A format that is not read is named as such, whether it is given as a scenario, as costs or as a network."""

import gzip
import io
import pickle
import zipfile

import pandas as pd
import pytest

from aoiagents.cost_data import fit_cost_file
from aoiagents.scenario import parse_toml
from aoiagents.scenario.networks import read_network
from mechanisms import InputError

TABLE = pd.DataFrame({"cost": [1, 2, 3], "id": [0, 1, 2]})
READERS = {
    "scenario": parse_toml,
    "costs": fit_cost_file,
    "costs by position": lambda data, name: fit_cost_file(data, name, 2),
    "network": lambda data, name: read_network(data, name, 3),
}


def zipped(*names):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in names:
            archive.writestr(name, "")
    return file.getvalue()


FILES = [
    ("JSON", TABLE.to_json(orient="records", indent=2).encode()),
    ("JSON", TABLE.to_json(orient="values").encode("utf-16")),
    ("JSON", TABLE.to_json(orient="records", lines=True).encode()),
    ("YAML", b"# a market\nseed: 1\nsources:\n  - count: 2\n"),
    ("XML", b'<?xml version="1.0"?>\n<costs><cost>1</cost></costs>'),
    ("a web page", TABLE.to_html().encode()),
    ("Parquet", TABLE.to_parquet()),
    ("pickle", pickle.dumps([1, 2])),
    ("compressed", gzip.compress(b"cost\n1\n2\n")),
    ("PDF", b"%PDF-1.7\n"),
    (r"old \.xls", b"\xd0\xcf\x11\xe0\0\0"),
    ("OpenDocument", zipped("mimetype", "content.xml")),
    ("Word", zipped("[Content_Types].xml", "word/document.xml")),
    ("zip archive", zipped("costs.csv")),
]


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_a_foreign_format_is_named(read):
    for words, data in FILES:
        with pytest.raises(InputError, match=f"^upload: this is [^;]*{words}.*not read"):
            read(data, "upload")


def test_a_table_given_as_the_scenario_is_named_and_valid_toml_may_have_any_name():
    with pytest.raises(InputError, match="this is CSV"):
        parse_toml(b"cost\n1\n2\n", "costs.csv")
    assert parse_toml(b"[[sources]]\ncount = 2", "market.json") == {"sources": [{"count": 2}]}
