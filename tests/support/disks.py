"""Disks that fail. Permissions would not do: the tests may run as root."""

import errno
import os
import threading
from pathlib import Path

FULL, READ_ONLY, LOCKED, LOST = errno.ENOSPC, errno.EROFS, errno.EACCES, errno.EHOSTDOWN


class Disk:
    """Until it is mended, one file or all that is under a folder fails in the given way."""

    def __init__(self, monkeypatch):
        self._place = self._code = None
        self._answers = threading.Event()
        self._answers.set()
        self.threads = set()
        real_open, real_stat = Path.open, os.stat

        def opened(path, mode="r", *rest, **options):
            code, is_writing = self._touch(path), bool(set(mode) & set("wxa"))
            if code in (LOCKED, LOST) or (code == READ_ONLY and is_writing):
                raise _error(code)
            file = real_open(path, mode, *rest, **options)
            return _Filling(file) if code == FULL and is_writing else file

        def stat(path, **options):
            if self._touch(path) == LOST:
                raise _error(LOST)
            return real_stat(path, **options)

        monkeypatch.setattr(Path, "open", opened)
        monkeypatch.setattr(os, "stat", stat)

    def fail(self, place, code):
        self._place, self._code = place, code

    def hang(self, place):
        self.fail(place, None)
        self._answers.clear()

    def mend(self):
        self._place = None
        self._answers.set()

    def _touch(self, path):
        place = self._place
        if (
            place is None
            or not isinstance(path, str | Path)
            or not Path(path).is_relative_to(place)
        ):
            return None
        self.threads.add(threading.current_thread())
        assert self._answers.is_set() or threading.current_thread() is not threading.main_thread()
        self._answers.wait()
        return self._code


def _error(code):
    return OSError(code, os.strerror(code))


class _Filling:
    """A file on a disk that has room for its first few hundred bytes."""

    def __init__(self, file):
        self._file = file

    def write(self, data):
        if self._file.tell() + len(data) > 300:
            raise _error(FULL)
        return self._file.write(data)

    def __getattr__(self, name):
        return getattr(self._file, name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._file.close()
