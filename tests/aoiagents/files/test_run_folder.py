import errno
import os
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

from aoiagents.files.locks import file_problem, locked
from aoiagents.files.run_folder import current_path, replace_files
from mechanisms import InputError


def store(folder, content=b"new"):
    replace_files(folder, {"table.csv": content}, check=lambda: None)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def leave_draft(folder):
    (folder / ".0123abcd.partial").mkdir()
    (folder / ".0123abcd.partial" / "table.csv").write_text("half")


def test_the_draft_of_a_killed_save_is_cleared_away(tmp_path):
    leave_draft(tmp_path)
    (tmp_path / "notes.partial").write_text("mine")
    (tmp_path / ".notes.partial").write_text("mine too")
    store(tmp_path)
    assert names(tmp_path) == [".notes.partial", "notes.partial", "table.csv"]


def test_a_second_writer_is_refused_and_leaves_the_first_ones_draft(tmp_path):
    with locked(tmp_path), ThreadPoolExecutor(1) as other:
        leave_draft(tmp_path)
        with pytest.raises(InputError, match="is writing there"):
            other.submit(store, tmp_path).result()
        store(tmp_path)
        assert ".0123abcd.partial" in names(tmp_path)


def test_a_file_system_without_locks_is_named_and_takes_a_save_all_the_same(tmp_path, monkeypatch):
    def no_locks(self):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    with pytest.raises(InputError, match=r"has no locks.*local disk"), locked(tmp_path):
        pass
    leave_draft(tmp_path)
    store(tmp_path)
    assert names(tmp_path) == [".0123abcd.partial", "table.csv"]


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_the_lock_file_of_a_killed_job_on_another_machine_is_named(tmp_path, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    marker = tmp_path / ".aoiagents.lock"
    marker.write_text("4242\nanother-node\n")
    with pytest.raises(InputError, match=r"If none is running on any machine, delete .*\.aoiagents\.lock"):
        store(tmp_path)
    marker.unlink()
    store(tmp_path)
    assert names(tmp_path) == ["table.csv"]


def test_a_file_that_another_program_holds_open_is_named_and_nothing_is_lost(tmp_path, monkeypatch):
    store(tmp_path, b"old")
    rename = os.replace

    def as_on_windows(source, target):
        if target == tmp_path / "table.csv" and source.exists():
            raise PermissionError(errno.EACCES, "Access is denied")
        rename(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="another program") as caught:
        patch.setattr(os, "replace", as_on_windows)
        store(tmp_path)
    assert file_problem(caught.value).startswith("table.csv is open in another program; close it")
    assert current_path(tmp_path, "table.csv").read_bytes() == b"new"
    store(tmp_path, b"newer")
    assert names(tmp_path) == ["table.csv"]
