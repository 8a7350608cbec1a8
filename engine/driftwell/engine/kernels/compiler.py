"""The decorator that compiles kernels, and the disk cache of their machine code.

The cache implements a private interface of numba, which pyproject.toml therefore pins exactly.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite.binding import get_host_cpu_features
from numba.core import caching, compiler, config, serialize

from driftwell.engine.version import __version__

_Function = TypeVar("_Function", bound=Callable[..., object])
_CHECKSUM_BYTES = hashlib.sha256().digest_size
#: A frozen build has its kernels here, compiled for any processor of the level x86-64-v3.
SHIPPED = Path(__file__).with_name("compiled")
_V3_FEATURES = "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"


def use_shipped_kernels() -> bool:
    """Aim numba at the shipped kernels' processor, if there are any and this one can run them."""
    if not (SHIPPED.is_dir() and all(map(get_host_cpu_features().get, _V3_FEATURES))):
        return False
    os.environ.update(NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="")
    config.reload_config()
    return True


use_shipped_kernels()


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, and cache its machine code on disk.

    A division by zero gives inf or NaN instead of raising. The fallback ladder catches those.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", forceinline=True)(function)
    compiled._cache = _SealedCache(f"{function.__module__.rpartition('.')[2]}.{function.__name__}")
    return cast(_Function, compiled)


def _cache_folder() -> Path:
    """Return the cache's folder, which is per user because the installation may be read-only."""
    usual = platformdirs.user_cache_path("Driftwell", appauthor=False)
    return Path(os.environ.get("NUMBA_CACHE_DIR") or usual)


@cache
def _source_digest() -> bytes:
    """Return a digest of every kernel's source, since they inline each other across files."""
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _checksum(content: bytes) -> bytes:
    """Return a checksum that changes with the content and with any kernel's source."""
    return hashlib.sha256(_source_digest() + content).digest()


class _SealedCache(caching.NullCache):  # type: ignore[misc]
    """A cache with one checksummed file per kernel and signature. A bad file is recompiled.

    numba's own cache raises on a damaged file or a full disk, and runs damaged machine code
    unchecked. In a frozen build, the window and the command line would also evict each other.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def _file(self, signature: object, context: Any) -> Path:
        """Return the file in a cache for this signature, processor, numba and Python."""
        key = signature, context.codegen().magic_tuple(), numba.__version__, sys.version
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return Path(f"kernels-{__version__}", f"{self._name}-{digest:.16}")

    def load_overload(self, signature: object, context: Any) -> object:
        """Return the cached function, or None if its file is missing, damaged or outdated."""
        context.refresh()
        for folder in (SHIPPED, _cache_folder()):
            with suppress(OSError):
                stored = (folder / self._file(signature, context)).read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == _checksum(content):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        """Write a compiled function atomically, and ignore a folder that cannot be written."""
        if result.library.has_dynamic_globals:  # These addresses are valid in this process only.
            return
        path = _cache_folder() / self._file(signature, result.target_context)
        content = serialize.dumps(result._reduce())
        # `tempfile` is avoided because on Windows it retries almost for ever in a read-only folder.
        temporary = path.with_name(f"{secrets.token_hex(8)}.part")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                temporary.write_bytes(_checksum(content) + content)
                temporary.replace(path)
            finally:
                temporary.unlink(missing_ok=True)
