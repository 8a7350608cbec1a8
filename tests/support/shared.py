"""Real studies and reference outputs. They belong to others, so they stay outside the project."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from driftwell.engine import read_study

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}, which is not distributed with Driftwell")
    return path


def reference_table(name):
    path = shared_file(f"reference/{name}.csv")
    return pd.read_csv(path, index_col=0)


def reference_error(values, reference):
    """Each cell's error, relative to the larger of itself and its feature's median."""
    reference = np.asarray(reference, float)
    scale = np.maximum(np.abs(reference), np.nanmedian(np.abs(reference), axis=0))
    return np.abs(values - reference) / scale


def reference_input(name):
    return read_study(shared_file(f"reference/{name}_input.csv"))
