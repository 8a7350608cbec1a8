"""Whatever happens to the cache of compiled kernels costs a recompile, and nothing else."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from driftwell.engine.kernels import compiler
from support.studies import simulated, write_study

DAMAGES = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed by a power cut": lambda content: content[:600] + bytes(512) + content[1112:],
}


def halve(number):
    return number / 2


def compiles():
    """Whether a new process would have to compile. Either way it must get the right answer."""
    fresh = compiler.kernel(halve)
    assert (fresh(3), fresh(5.0)) == (1.5, 2.5)
    return bool(fresh.stats.cache_misses)


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_replaced(folder, damage):
    assert [compiles(), compiles()] == [True, False]
    path = files_in(folder)[0]
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_an_edit_to_any_kernel_renews_the_others(folder, monkeypatch):
    compiles()
    monkeypatch.setattr(compiler, "_source_digest", lambda: b"edited")
    assert [compiles(), compiles()] == [True, False]
    assert len(files_in(folder)) == 2


def test_a_folder_that_cannot_be_made_is_done_without(folder):
    folder.write_text("A file is in the way, which stops even root.")
    assert [compiles(), compiles()] == [True, True]


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert compiles()
    assert not files_in(folder)


def test_the_command_line_writes_the_same_table_after_damage(folder, tmp_path):
    write_study(simulated(features=5), tmp_path / "in.csv")

    def correct():
        command = "-m driftwell correct in.csv --method loess --output out.csv".split()
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        subprocess.run([sys.executable, *command], cwd=tmp_path, env=environment, check=True)
        return (tmp_path / "out.csv").read_bytes()

    table, damaged = correct(), files_in(folder)
    assert damaged
    for path in damaged:
        path.write_bytes(path.read_bytes()[:100])
    assert correct() == table
    assert all(path.stat().st_size > 100 for path in damaged)
