"""Driftwell's engine, which never imports Qt.

The names in `__all__` are the public API. Submodules are internal and may change.

The examples in their docstrings assume `from driftwell.engine import *`, and a peak table
"peaks.csv" with 153 injections and 12 features.
"""

import os

# Read when NumPy loads. The engine has workers of its own, and OpenBLAS's threads wait by spinning,
# which on a busy machine makes many small matrix products over ten times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from driftwell.engine.notebook import (
    check_run,
    compare_methods,
    feature_figures,
    finished_frames,
    open_project,
    save_project,
)
from driftwell.engine.pipeline.correction import correct
from driftwell.engine.pipeline.recipe import Recipe, Step
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.recipe_file import load_recipe, save_recipe
from driftwell.engine.reading.importing import GuessWarning, read_study
from driftwell.engine.runtime.errors import Cancelled, DriftwellError
from driftwell.engine.study.model import Study
from driftwell.engine.version import __version__
from driftwell.engine.writing.export import export_result

__all__ = [
    "Cancelled",
    "DriftwellError",
    "GuessWarning",
    "Recipe",
    "Result",
    "Step",
    "Study",
    "__version__",
    "check_run",
    "compare_methods",
    "correct",
    "export_result",
    "feature_figures",
    "finished_frames",
    "load_recipe",
    "open_project",
    "read_study",
    "save_project",
    "save_recipe",
]
