"""The one way kernels are compiled and cached."""

import os
from collections.abc import Callable
from typing import TypeVar, cast

import platformdirs

from driftwell.engine.version import __version__

# Per user, since the installation may be read-only. numba reads this when it is imported.
os.environ.setdefault(
    "NUMBA_CACHE_DIR",
    str(platformdirs.user_cache_path("Driftwell", appauthor=False) / f"kernels-{__version__}"),
)

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile on first use. A division by zero gives inf or NaN, which the rules then catch."""
    options = {"nogil": True, "error_model": "numpy", "forceinline": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable: compile afresh in each process.
        return cast(_Function, numba.njit(**options)(function))
