"""From files to a study."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from driftwell.engine.edits import ConfirmOrder
from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.feature_list import FeatureList, describes_features, read_feature_list
from driftwell.engine.io.files import reading
from driftwell.engine.io.formats import RECOGNISERS, plain
from driftwell.engine.io.gap_filling import pair_filled
from driftwell.engine.io.grid import grids
from driftwell.engine.io.injection_rows import read_injection_rows
from driftwell.engine.study import Source, Study
from driftwell.engine.task import Task

_Name = str | os.PathLike[str]


def read_study(path: _Name, *others: _Name, assume_order: bool = False) -> Study:
    """Read a peak table from a CSV, TSV or Excel file.

    Parameters
    ----------
    others
        A table of the features' m/z and retention times, or the same peak table gap-filled.
    assume_order
        If the file states no run order, confirm that it lists the injections as they were run.
    """
    study = read_tables([Path(each) for each in (path, *others)], Task())
    return ConfirmOrder().apply(study) if assume_order else study


def read_tables(paths: Sequence[Path], task: Task) -> Study:
    """Read files that make up one study, telling them apart by their content."""
    read = [_read(path, part) for path, part in zip(paths, task.parts(len(paths)), strict=True)]
    studies = [each for each in read if isinstance(each, Study)]
    if not studies:
        raise DriftwellError(
            f"{paths[0].name} only lists features. Open it together with a peak table that has "
            "a row per injection."
        )
    if len(read) - len(studies) > 1:
        raise DriftwellError(f"Open one feature table at a time, not {len(read) - len(studies)}.")
    if len(studies) > 2:
        raise DriftwellError(f"Open one peak table at a time, not {len(studies)}.")
    study = studies[0] if len(studies) == 1 else pair_filled(*studies)
    for each in read:
        if isinstance(each, FeatureList):
            study = each.describe(study)
    return study


def _read(path: Path, task: Task) -> Study | FeatureList:
    with reading(path) as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
        features = None
        for grid in grids(file):
            for recognise in RECOGNISERS:
                layout = recognise(grid)
                if layout and not describes_features(layout.features.values()):
                    study, findings = read_injection_rows(grid, layout, task)
                    source = Source(path.name, layout.format, checksum, tuple(findings))
                    return replace(study, sources=(source,))
            features = features or read_feature_list(grid, Source(path.name, "features", checksum))
        if features:
            return features
        raise DriftwellError(
            "No peak table was found. It needs a row per injection, with the columns "
            f"{', '.join(plain.COLUMNS)}, then a column per feature."
        )
