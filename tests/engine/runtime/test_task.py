import mmap
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from driftwell.engine.runtime import task as task_module
from driftwell.engine.runtime.arrays import to_memmap
from driftwell.engine.runtime.memory import page_out
from driftwell.engine.runtime.task import Task


@given(st.integers(0, 300), st.integers(1, 4), st.integers(1, 50))
def test_chunks_cover_everything_once(count, workers, largest):
    chunks = []
    Task(workers=workers).in_chunks(count, chunks.append, largest)
    assert sorted(i for chunk in chunks for i in range(count)[chunk]) == list(range(count))
    assert all(chunk.stop - chunk.start <= largest for chunk in chunks)


def test_workers_really_run_at_the_same_time():
    meeting, arrivals = threading.Barrier(2, timeout=20), []
    Task(workers=2).in_chunks(2, lambda chunk: arrivals.append(meeting.wait()), 1)
    assert sorted(arrivals) == [0, 1]


@pytest.mark.parametrize("largest", [1, 50])
def test_long_work_on_many_items_is_shared(largest):
    started = []

    def work(chunk):
        if not started:
            time.sleep(0.005 * (chunk.stop - chunk.start))

    Task(workers=3, start_worker=started.append).in_chunks(200, work, largest)
    assert len(started) == 2


def test_a_pool_that_never_starts_a_worker_does_not_stall_the_task():
    chunks = []
    Task(workers=4, start_worker=lambda work: None).in_chunks(9, chunks.append, 1)
    assert len(chunks) == 9


def test_a_worker_s_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Task(workers=3).in_chunks(50, lambda chunk: 1 / (chunk.start - 20), 1)


@pytest.mark.parametrize(("cores", "workers"), [(1, 1), (2, 2), (3, 2), (8, 7)])
def test_a_core_stays_free_where_there_are_more_than_two(monkeypatch, cores, workers):
    monkeypatch.setattr(task_module, "available_cores", lambda: cores)
    assert task_module.default_workers() == workers


def test_a_large_table_is_kept_on_disk_unchanged():
    table = np.asfortranarray(np.random.default_rng(0).random((1100, 1000)))
    kept = to_memmap(table)
    assert isinstance(kept.base, mmap.mmap)
    assert not kept.flags.writeable
    assert_array_equal(kept, table)
    page_out(kept)
    assert_array_equal(kept, table)


def test_matrix_products_start_no_threads_beside_the_workers():
    script = (
        "import driftwell.engine, threadpoolctl;"
        "print(*(p['num_threads'] for p in threadpoolctl.threadpool_info()"
        " if p['internal_api'] == 'openblas'))"
    )
    plain = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    plain["PYTHONPATH"] = os.pathsep.join(sys.path)
    threads = subprocess.check_output([sys.executable, "-c", script], env=plain, text=True).split()
    if not threads:
        pytest.skip("this NumPy does not use OpenBLAS")
    assert threads == ["1"]
