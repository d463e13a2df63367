"""Where compiled code is kept, and when it is made anew."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import aoiagents
from aoiagents.plugins.compiling import cache
from aoiagents.simulation.compiled import compile_rounds

PACKAGE = Path(aoiagents.__file__).parent


def python(code, folder, **variables):
    environment = os.environ | {"PYTHONPATH": str(folder)} | variables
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
    load = "; print(sum(compile_rounds().stats.cache_hits.values()))"
    assert python(ask + load, tmp_path) == ["False", "False", "1"]
    assert not list(copy.rglob("*.nb?"))
    with (copy / "learners" / "roth_erev.py").open("a") as file:
        file.write("_FIRST_PROPENSITY = 11.0\n")
    assert python(ask, tmp_path) == ["False", "False"]
    with (copy / "simulation" / "compiled" / "round_loop.py").open("a") as file:
        file.write("_ENDLESS_RATE = 1e100\n")
    assert python(ask, tmp_path) == ["True", "False"]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the temporary folder is named otherwise")
def test_a_folder_that_cannot_be_written_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA", "HOME"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    assert cache.cache_root.__wrapped__().parent == tmp_path / f"aoiagents-{os.getuid()}"
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path / "file"))
    assert cache.cache_root.__wrapped__() is None


def test_a_damaged_file_is_compiled_again(tmp_path, monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)

    def is_loaded():
        compiled = cache.compile_stored(double, "int64(int64)", "double")
        assert compiled(4) == 8
        return bool(compiled.stats.cache_hits)

    assert [is_loaded(), is_loaded()] == [False, True]
    (path,) = tmp_path.rglob("*.nbc")
    content = path.read_bytes()
    path.write_bytes(content[:1000] + bytes(4096) + content[5096:])
    assert [is_loaded(), is_loaded()] == [False, True]


def test_numba_switched_off_is_named():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-m", "aoiagents", "run"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT" in done.stderr
