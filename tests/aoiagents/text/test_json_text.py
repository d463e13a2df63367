import json
import math

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from aoiagents.text.json_text import to_json


def test_figures_that_json_lacks_are_written_strictly():
    value = {"costs": np.array([np.inf, -np.inf, np.nan]), "Infinity": "NaN", "round": pd.NA, "ok": np.True_}
    expected = '{"costs": [1e999, -1e999, null], "Infinity": "NaN", "round": null, "ok": true}'
    assert to_json(value, indent=None) == expected
    assert json.loads(to_json(value))["costs"][0] == math.inf


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=5),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
        max_leaves=8,
    )
)
def test_every_value_reads_back_exactly(value):
    assert json.loads(to_json(value)) == value
