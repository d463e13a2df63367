"""Nesting beyond the limit is refused at once, however it is written."""

import pytest

from aoiagents.scenario import parse_toml
from aoiagents.sweeps.grid import read_grid
from mechanisms import InputError


def dotted(parts, part="a", dot="."):
    return dot.join([part] * parts)


DEEP = {
    "table": f"[{dotted(600)}]",
    "array of tables": f"[[{dotted(600)}]]",
    "key": f"{dotted(100_000)} = 1",
    "quoted and spaced key": dotted(100_000, "'a b'", " . ") + " = 1",
    "key in an inline table": f"x = {{ {dotted(100_000)} = 1 }}",
    "key after strings": f'x = """a "" \\""" # """"\ny = "\\\\"\n{dotted(100_000)} = 1',
    "arrays": f"x = {'[' * 100_000}{']' * 100_000}",
    "arrays that the parser can take": f"x = {'[' * 300}{']' * 300}",
    "inline tables": f"x = {'{ a = ' * 300}1{' }' * 300}",
    "each within the limit": f"[{dotted(20)}]\n{dotted(20)} = {{ {dotted(20)} = 1 }}",
}


@pytest.mark.parametrize("text", DEEP.values(), ids=DEEP)
def test_deep_nesting_names_the_limit(text):
    with pytest.raises(InputError, match=r"^market\.toml: .*the limit is 32 levels"):
        parse_toml(text.encode(), "market.toml")


def test_dots_and_brackets_in_text_comments_and_numbers_do_not_count():
    noise = dotted(99) + "[{" * 99
    text = f'# {noise}\na = \'{noise}\'\nb = """\n{noise}"""\nc = [{dotted(99, "[1.5]", ",")}]'
    assert parse_toml(text.encode(), "market.toml") == {"a": noise, "b": noise, "c": [[1.5]] * 99}


def test_a_swept_key_has_the_same_limit():
    with pytest.raises(InputError, match="the limit is 32 levels") as caught:
        read_grid({dotted(100_000): [1]}, "market.toml")
    assert len(str(caught.value)) < 500
