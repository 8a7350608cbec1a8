"""Saving a table's comparison of methods in the project's archive, and reading it back."""

import msgspec
import numpy as np
from msgspec import Struct

from driftwell.engine.analysis.method_comparison.ranking import Comparison
from driftwell.engine.analysis.method_comparison.score import FIGURES, Score
from driftwell.engine.pipeline.planted_effect import HALVES
from driftwell.engine.pipeline.recipe import Recipe, with_correction
from driftwell.engine.project.archive import ArchiveFolder
from driftwell.engine.project.schema import RecipeRecord
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.design import Design

_RECORD = "comparison.json"


class ScoreRecord(Struct):
    """A saved score. Unless it `is_own`, its recipe holds only the step that was tried."""

    name: str
    recipe: RecipeRecord
    is_own: bool
    features: int
    kept: dict[str, float]
    fallback_share: float
    uses_references: bool


class ComparisonRecord(Struct):
    """A saved comparison. Each score has an array beside it, with a row for each of `figures`."""

    fingerprint: str
    recipe: RecipeRecord
    design: Design
    scores: list[ScoreRecord]
    figures: tuple[str, ...]
    features: int
    caveats: tuple[str, ...]
    feature_ids: tuple[int, ...]


def write_comparison(folder: ArchiveFolder, comparison: Comparison, task: Task) -> None:
    """Write a complete comparison."""
    scores = []
    for number, score in enumerate(comparison.scores):
        folder.write_array(f"score-{number}", np.array([score.figures[k] for k in FIGURES]), task)
        scores.append(
            ScoreRecord(
                name=score.name,
                recipe=RecipeRecord.of(score.recipe if score.is_own else Recipe([score.step])),
                is_own=score.is_own,
                features=score.features,
                kept=dict(score.kept),
                fallback_share=score.fallback_share,
                uses_references=score.uses_references,
            )
        )
    record = ComparisonRecord(
        fingerprint=comparison.fingerprint,
        recipe=RecipeRecord.of(comparison.recipe),
        design=comparison.baseline.design,
        scores=scores,
        figures=FIGURES,
        features=comparison.features,
        caveats=comparison.caveats,
        feature_ids=comparison.feature_ids,
    )
    folder.write_record(_RECORD, msgspec.json.encode(record))


def read_comparison(folder: ArchiveFolder, task: Task) -> Comparison:
    """Read a comparison. Inconsistent data raise ValueError or KeyError."""
    record = msgspec.json.decode(folder.read_record(_RECORD), type=ComparisonRecord)
    recipe, scores = record.recipe.recipe(), []
    if not record.scores or sorted(record.figures) != sorted(FIGURES):
        raise ValueError("the comparison is incomplete")
    for number, saved in enumerate(record.scores):
        if not (0 < saved.features <= len(record.feature_ids) and saved.kept.keys() <= set(HALVES)):
            raise ValueError("a score does not fit its comparison")
        shape, own = (len(record.figures), saved.features), saved.recipe.recipe()
        rows = folder.read_array(f"score-{number}", shape, np.float64, task)
        scores.append(
            Score(
                name=saved.name,
                recipe=own if saved.is_own else with_correction(recipe, own.steps[0]),
                is_own=saved.is_own,
                design=record.design,
                figures=dict(zip(record.figures, rows, strict=True)),
                kept=saved.kept,
                fallback_share=saved.fallback_share,
                uses_references=saved.uses_references,
            )
        )
    return Comparison(
        fingerprint=record.fingerprint,
        recipe=recipe,
        scores=tuple(scores),
        expected=len(scores),
        features=record.features,
        caveats=record.caveats,
        feature_ids=record.feature_ids,
    )
