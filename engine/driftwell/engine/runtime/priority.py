"""Lowering Driftwell's CPU priority, so that the instrument's software comes first.

If the system refuses, the work goes on at its present priority.
"""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

# The value is mild, because the window freezes whenever a starved worker holds the GIL.
_NICENESS = 5
_BELOW_NORMAL_CLASS = 0x4000
_IDLE_CLASS = 0x40
_TWO_STEPS_UP = 2


def lower_process(spare_this_thread: bool = False) -> None:
    """Lower the priority of every thread, including those that libraries have started."""
    if sys.platform == "win32":
        import ctypes

        system, this_process, this_thread = ctypes.windll.kernel32, -1, -2
        if system.GetPriorityClass(ctypes.c_void_p(this_process)) != _IDLE_CLASS:
            system.SetPriorityClass(ctypes.c_void_p(this_process), _BELOW_NORMAL_CLASS)
        if spare_this_thread:  # This brings the thread back to normal priority.
            system.SetThreadPriority(ctypes.c_void_p(this_thread), _TWO_STEPS_UP)
    elif sys.platform == "linux":
        for thread in Path("/proc/self/task").glob("*"):
            if not (spare_this_thread and int(thread.name) == threading.get_native_id()):
                _raise_niceness(int(thread.name))
    elif not spare_this_thread:
        _raise_niceness(0)


def lower_thread() -> None:
    """Lower the calling thread's priority on Linux, where each thread has its own."""
    if sys.platform == "linux":
        _raise_niceness(threading.get_native_id())


def _raise_niceness(who: int) -> None:
    """Raise the niceness of a thread or process, given its ID, unless it is higher already."""
    if sys.platform != "win32":
        with suppress(OSError):
            niceness = max(os.getpriority(os.PRIO_PROCESS, who), _NICENESS)
            os.setpriority(os.PRIO_PROCESS, who, niceness)
