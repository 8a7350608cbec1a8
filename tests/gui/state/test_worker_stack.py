"""The stack of the window's worker threads, which macOS would make too small."""

import ctypes
import sys

import pytest
from PySide6.QtCore import QObject

from driftwell.gui.state.jobs import STACK_BYTES, Job, JobRunner, Lane


def stack_of_this_thread(task):
    libc, attributes, size = ctypes.CDLL(None), ctypes.create_string_buffer(256), ctypes.c_size_t()
    libc.pthread_self.restype = ctypes.c_void_p
    libc.pthread_getattr_np(ctypes.c_void_p(libc.pthread_self()), attributes)
    libc.pthread_attr_getstacksize(attributes, ctypes.byref(size))
    libc.pthread_attr_destroy(attributes)
    return size.value


@pytest.mark.skipif(sys.platform != "linux", reason="It asks glibc for the size.")
def test_workers_do_not_depend_on_the_systems_default_stack(qtbot):
    owner, sizes = QObject(), []
    jobs = JobRunner(owner)
    jobs.submit(Lane.CORRECT, Job(stack_of_this_thread, sizes.append))
    qtbot.waitUntil(lambda: bool(sizes))
    jobs.close()
    assert sizes[0] >= STACK_BYTES > 8 * 2**20
