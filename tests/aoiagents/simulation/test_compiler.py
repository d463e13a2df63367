"""Where compiled code is kept, and when it is made anew."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import aoiagents
from aoiagents.simulation.compiled import compile_rounds, compiler

PACKAGE = Path(aoiagents.__file__).parent


def python(code, folder):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_copy_of_the_package_loads_the_same_code_until_any_kernel_changes(tmp_path):
    compile_rounds()
    copy = shutil.copytree(PACKAGE, tmp_path / "aoiagents")
    shutil.copytree(PACKAGE.parent / "mechanisms", tmp_path / "mechanisms")
    ask = "from aoiagents.simulation.compiled import *; import sys"
    ask += "; print(needs_compiling(), 'numba' in sys.modules)"
    load = "; print(*(sum(each.stats.cache_hits.values()) for each in compile_rounds()))"
    assert python(ask + load, tmp_path) == ["False", "False", "1", "1", "1"]
    assert not list(copy.rglob("*.nb?"))
    with (copy / "learners" / "roth_erev.py").open("a") as file:
        file.write("_FIRST_PROPENSITY = 11.0\n")
    assert python(ask, tmp_path) == ["True", "False"]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the temporary folder is named otherwise")
def test_a_folder_that_cannot_be_written_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    monkeypatch.setattr(compiler.tempfile, "tempdir", str(tmp_path))
    assert compiler.cache_folder.__wrapped__().parent == tmp_path / f"aoiagents-{os.getuid()}"
    monkeypatch.setattr(compiler.tempfile, "tempdir", str(tmp_path / "file"))
    assert compiler.cache_folder.__wrapped__() is None
