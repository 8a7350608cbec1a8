"""The `.driftwell` file: a zip of JSON and `.npy` arrays."""

import tokenize
import zipfile
import zlib
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from driftwell.engine.alignment import merged_study
from driftwell.engine.arrays import parked
from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.files import reading, replacing
from driftwell.engine.limits import check_size
from driftwell.engine.project.members import read_array, write_array
from driftwell.engine.project.model import KeptResult, Project
from driftwell.engine.project.schema import (
    PROJECT_FORMAT,
    ProjectRecord,
    RecipeRecord,
    ResultRecord,
    StudyRecord,
)
from driftwell.engine.quality.metrics import HeldOut, measure
from driftwell.engine.result import Result
from driftwell.engine.status import STATUS_DTYPE, is_valid
from driftwell.engine.study import Features, Study
from driftwell.engine.task import Task

SUFFIX = ".driftwell"

_MANIFEST = "project.json"
_MOST_MANIFEST_BYTES = 2**28
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    OverflowError,
    RuntimeError,  # zipfile's word for an encrypted member or an unknown compression
    SyntaxError,
    tokenize.TokenError,  # NumPy's, for a garbled array header
)


def is_project(path: Path) -> bool:
    """By its name, or by its content if it was renamed."""
    if path.suffix.lower() == SUFFIX:
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, *_DAMAGE):
        return False


def save_project(project: Project, path: Path, task: Task) -> None:
    features = project.raw.features
    tables = {"study/intensities.npy": project.raw.intensities}
    small: dict[str, np.ndarray] = {
        "study/feature_ids.npy": features.ids,
        "study/mz.npy": features.mz,
        "study/rt.npy": features.rt,
    }
    if project.raw.found is not None:
        small["study/found.npy"] = project.raw.found
    for kept in project.results:
        if held_out := kept.result.held_out:
            figures = np.array([held_out.rsd, held_out.d_ratio, held_out.count])
            small[f"results/{kept.id}/held-out.npy"] = figures
        tables[f"results/{kept.id}/intensities.npy"] = kept.result.intensities
        for step, statuses in enumerate(kept.result.step_statuses):
            small[f"results/{kept.id}/statuses-{step}.npy"] = statuses
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_MANIFEST, PROJECT_FORMAT.encode(_record(project)), zipfile.ZIP_DEFLATED)
        for name, array in small.items():
            write_array(archive, name, array, task.part(0, 0))
        for (name, table), part in zip(tables.items(), task.parts(len(tables)), strict=True):
            write_array(archive, name, table, part)


def _record(project: Project) -> ProjectRecord:
    raw = project.raw
    return ProjectRecord(
        name=project.name,
        study=StudyRecord(
            injections=raw.injections,
            meta_columns=raw.meta_columns,
            order_assumed=raw.order_assumed,
            sources=raw.sources,
            feature_names=raw.features.names,
            rt_unit=raw.features.rt_unit,
            gap_filled=raw.found is not None,
        ),
        edits=project.edits,
        recipe=RecipeRecord.of(project.recipe),
        results=[
            ResultRecord(
                id=kept.id,
                name=kept.name,
                made_with=kept.result.made_with,
                recipe=RecipeRecord.of(kept.result.recipe),
                changed_injections=tuple(
                    i for i in kept.result.study.injections if i != raw.injection(i.id)
                ),
                order_assumed=kept.result.study.order_assumed,
                merges=kept.result.merges,
                validated=kept.result.held_out is not None,
            )
            for kept in project.results
        ],
        current=project.current,
        view=dict(project.view),
        notes=dict(project.notes),
    )


def load_project(path: Path, task: Task) -> Project:
    with reading(path) as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read_project(archive, task)
        except _DAMAGE as error:
            cause = str(error).strip("\"'").partition("\n")[0]
            raise DriftwellError(f"It is damaged, or not a Driftwell project ({cause}).") from error


def _read_project(archive: zipfile.ZipFile, task: Task) -> Project:
    if archive.getinfo(_MANIFEST).file_size > _MOST_MANIFEST_BYTES:
        raise DriftwellError("Its description unpacks to more than the limit of 256 MB.")
    record = PROJECT_FORMAT.decode(archive.read(_MANIFEST))
    first, *rest = task.parts(1 + len(record.results))
    raw = _read_study(archive, record.study, first)
    project = reduce(Project.edited, record.edits, Project.start(record.name, raw))
    results = tuple(
        KeptResult(saved.id, saved.name, _read_result(archive, saved, raw, part))
        for saved, part in zip(record.results, rest, strict=True)
    )
    return replace(
        project,
        recipe=record.recipe.recipe(),
        results=results,
        current=record.current,
        view=record.view,
        notes=record.notes,
    )


def _read_study(archive: zipfile.ZipFile, record: StudyRecord, task: Task) -> Study:
    shape = len(record.injections), len(record.feature_names)
    check_size(*shape)
    quiet = task.part(0, 0)
    features = Features(
        read_array(archive, "study/feature_ids.npy", shape[1:], np.int64, quiet),
        record.feature_names,
        read_array(archive, "study/mz.npy", shape[1:], np.float64, quiet),
        read_array(archive, "study/rt.npy", shape[1:], np.float64, quiet),
        record.rt_unit,
    )
    return Study(
        read_array(archive, "study/intensities.npy", shape, np.float64, task),
        record.injections,
        features,
        record.meta_columns,
        record.order_assumed,
        record.sources,
        read_array(archive, "study/found.npy", shape, bool, quiet) if record.gap_filled else None,
    )


def _read_result(archive: zipfile.ZipFile, record: ResultRecord, raw: Study, task: Task) -> Result:
    study = replace(
        raw.with_injections(record.changed_injections), order_assumed=record.order_assumed
    )
    folder, recipe = f"results/{record.id}", record.recipe.recipe()
    reading_part, raw_part, corrected_part = task.parts(3)
    merged = [column for merge in record.merges for column in merge]
    if len(set(merged)) < len(merged) or not all(record.merges):
        raise ValueError(f"{folder} has merges that overlap")
    if not all(0 <= column < len(study.features) for column in merged):
        raise ValueError(f"{folder} merges an unknown feature")
    aligned, quiet = merged_study(study, record.merges), task.part(0, 0)
    shape = len(aligned.features), len(study.run.batches)
    statuses = tuple(
        read_array(archive, f"{folder}/statuses-{step}.npy", shape, STATUS_DTYPE, quiet)
        for step in range(len(recipe.steps))
    )
    if not all(map(is_valid, statuses)):
        raise ValueError(f"{folder} has an unknown status")
    table = read_array(
        archive, f"{folder}/intensities.npy", aligned.intensities.shape, np.float64, reading_part
    )
    held_out = None
    if record.validated:
        name = f"{folder}/held-out.npy"
        held_out = HeldOut(*read_array(archive, name, (3, shape[0]), np.float64, quiet))
    return Result(
        study=study,
        recipe=recipe,
        intensities=parked(table),
        aligned=aligned,
        merges=record.merges,
        step_statuses=statuses,
        raw_metrics=measure(aligned.intensities, study.run, raw_part),
        metrics=measure(table, study.run, corrected_part),
        made_with=record.made_with,
        held_out=held_out,
    )
