"""Compile the kernels into a frozen build, so that its first correction does not have to."""

import os

from driftwell.engine.kernels import compiler
from driftwell.engine.pipeline.preview import warm_up
from driftwell.engine.runtime.task import Task


def main() -> int:
    """Fill the build's folder of compiled kernels. This runs inside the frozen program."""
    compiler.SHIPPED.mkdir(exist_ok=True)
    if not compiler.use_shipped_kernels():
        print("This computer lacks AVX2, so it cannot compile the kernels for other computers.")
        return 1
    os.environ["NUMBA_CACHE_DIR"] = str(compiler.SHIPPED)
    warm_up(Task())
    return 0
