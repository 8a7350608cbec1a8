"""Edits that say which material each injection was."""

from collections.abc import Iterable

from driftwell.engine.study.edits import SetCells
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.materials import MATERIAL_COLUMN
from driftwell.engine.study.model import Study
from driftwell.engine.study.sample_table import cell, column_key


def name_material_edit(study: Study, injections: Iterable[Injection], name: str) -> SetCells:
    """Return the edit that makes these injections one material."""
    column = column_key(study, MATERIAL_COLUMN)
    return SetCells(tuple((each.id, column, name) for each in injections))


def specimens_from_column_edit(study: Study, heading: str) -> SetCells:
    """Return the edit that makes the samples which agree in a column repeats of one specimen."""
    source, column = column_key(study, heading), column_key(study, MATERIAL_COLUMN)
    samples = (each for each in study.injections if each.type is InjectionType.SAMPLE)
    cells = ((each.id, column, cell(study, each, source)) for each in samples)
    return SetCells(tuple(each for each in cells if each[-1]))
