"""Giving way to the instrument's own software. Where the system refuses, work goes on as it is."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

# Mild on purpose: the window waits whenever a starved worker holds Python's global lock.
_NICENESS = 5
_BELOW_NORMAL_CLASS = 0x4000
_IDLE_CLASS = 0x40
_TWO_STEPS_UP = 2


def lower_process(spare_this_thread: bool = False) -> None:
    """This includes the threads that libraries such as NumPy have started for themselves."""
    if sys.platform == "win32":
        import ctypes

        system, this_process, this_thread = ctypes.windll.kernel32, -1, -2
        if system.GetPriorityClass(ctypes.c_void_p(this_process)) != _IDLE_CLASS:
            system.SetPriorityClass(ctypes.c_void_p(this_process), _BELOW_NORMAL_CLASS)
        if spare_this_thread:  # Which is where a thread of an ordinary process stands.
            system.SetThreadPriority(ctypes.c_void_p(this_thread), _TWO_STEPS_UP)
    elif sys.platform == "linux":
        for thread in Path("/proc/self/task").glob("*"):
            if not (spare_this_thread and int(thread.name) == threading.get_native_id()):
                _be_nice(int(thread.name))
    elif not spare_this_thread:
        _be_nice(0)


def lower_thread() -> None:
    """For a worker of the window. On Linux it inherits the priority of the thread that began it."""
    if sys.platform == "linux":
        _be_nice(threading.get_native_id())


def _be_nice(who: int) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            niceness = max(os.getpriority(os.PRIO_PROCESS, who), _NICENESS)
            os.setpriority(os.PRIO_PROCESS, who, niceness)
