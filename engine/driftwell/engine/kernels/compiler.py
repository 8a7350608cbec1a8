"""The one way kernels are compiled and cached."""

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
from numba.core import caching, compiler, serialize

from driftwell.engine.version import __version__

_Function = TypeVar("_Function", bound=Callable[..., object])
_SEAL_BYTES = hashlib.sha256().digest_size


def kernel(function: _Function) -> _Function:
    """Compile on first use. A division by zero gives inf or NaN, which the rules then catch."""
    compiled = numba.njit(nogil=True, error_model="numpy", forceinline=True)(function)
    compiled._cache = _SealedCache(f"{function.__module__.rpartition('.')[2]}.{function.__name__}")
    return cast(_Function, compiled)


def _cache_folder() -> Path:
    """Per user, since the installation may be read-only."""
    usual = platformdirs.user_cache_path("Driftwell", appauthor=False)
    return Path(os.environ.get("NUMBA_CACHE_DIR") or usual) / f"kernels-{__version__}"


@cache
def _sources() -> bytes:
    """A digest of every kernel's source, since they inline each other across files."""
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(_sources() + content).digest()


class _SealedCache(caching.NullCache):  # type: ignore[misc]
    """A checksummed file per kernel and signature. Whatever goes wrong costs only a recompile.

    numba's own cache raises on a damaged file or a full disk, and runs damaged machine code
    unchecked. In a frozen build, the window and the command line would also evict each other.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def _path(self, signature: object, context: Any) -> Path:
        key = signature, context.codegen().magic_tuple(), numba.__version__, sys.version
        return (
            _cache_folder() / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest():.16}"
        )

    def load_overload(self, signature: object, context: Any) -> object:
        context.refresh()
        with suppress(OSError):
            stored = self._path(signature, context).read_bytes()
            seal, content = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
            if seal == _seal(content):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        if result.library.has_dynamic_globals:  # Addresses that hold in this process only.
            return
        path, content = (
            self._path(signature, result.target_context),
            serialize.dumps(result._reduce()),
        )
        # Not `tempfile`, which on Windows retries almost for ever in a read-only folder.
        draft = path.with_name(f"{secrets.token_hex(8)}.part")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_seal(content) + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
