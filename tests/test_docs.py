"""Run the examples of the manual, a page at a time, in an empty folder.

A `python` block is executed, and then any test function that it defines. A block with `title="name"` is
written to that file instead. In a `console` block each line `$ aoiagents ...` is run, and must exit 0, or
N if it ends in `# exits N`. Other blocks are not run.
"""

import importlib
import re
import shlex
import sys
import textwrap
from pathlib import Path
from types import ModuleType

import pytest

from tests.aoiagents.command_line import invoke

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True) if line.startswith("$ aoiagents") else []
        if words and words[2:3] != ["dashboard"]:
            expected = re.search(r"# exits (\d+)$", line)
            finished = invoke(*words[2:])
            assert finished.status == (int(expected[1]) if expected else 0), f"{line}\n{finished.err}"


def run_python(code, place, namespace):
    exec(code := compile(code, place, "exec"), namespace)
    for name in code.co_names:
        if name.startswith("test_") and callable(namespace.get(name)):
            namespace[name]()


def run_page(page, namespace):
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        _, language, attributes, body = block.groups()
        body = textwrap.dedent(body)
        if title := re.search(r'title="(.+?)"', attributes):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(body, encoding="utf-8")
            importlib.invalidate_caches()
        elif language == "python":
            # The blank lines make a traceback show the line of the page.
            run_python("\n" * text.count("\n", 0, block.start(4)) + body, str(page), namespace)
        elif language == "console":
            run_commands(body)


def anchors(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.+)$", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def namespace(tmp_path, monkeypatch):
    """The globals of a script in an empty folder, which can import the files written there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    script = ModuleType("__main__")
    yield vars(script)
    for path in tmp_path.glob("*.py"):
        if getattr(sys.modules.get(path.stem), "__file__", None) == str(path):
            del sys.modules[path.stem]


@each_page
def test_the_examples_run(page, namespace):
    run_page(page, namespace)


@each_page
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\(([^)\s]+)\)", prose):
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize(
    "block",
    [
        "python\nassert 1 + 1 == 3",
        "python\ndef test_sum():\n    assert 1 + 1 == 3",
        "console\n$ aoiagents evaluate missing.toml",
        "console\n$ aoiagents --version  # exits 1",
    ],
)
def test_a_broken_example_fails(block, namespace):
    Path("page.md").write_text(f"# Page\n\n```{block}\n```\n")
    with pytest.raises(AssertionError):
        run_page(Path("page.md"), namespace)
