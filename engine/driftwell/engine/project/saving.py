"""Writing a project's tables into its archive, as JSON records and arrays."""

import msgspec
import numpy as np

from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.archive import ArchiveFolder
from driftwell.engine.project.comparison_record import write_comparison
from driftwell.engine.project.delivery_records import (
    all_deliveries,
    delivery_records,
    write_deliveries,
)
from driftwell.engine.project.model import NamedResult, Project, Table
from driftwell.engine.project.schema import (
    FrameRecord,
    ProjectRecord,
    RecipeRecord,
    ResultRecord,
    StudyRecord,
    TableRecord,
)
from driftwell.engine.runtime.memory import page_out
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.model import Study


def project_record(project: Project) -> ProjectRecord:
    """Describe everything in a project except its arrays, for the manifest."""
    tables = [
        TableRecord(
            name=table.name,
            study=_study_record(table.raw),
            edits=table.edits,
            recipe=RecipeRecord.of(table.recipe),
            results=[_result_record(kept, table) for kept in table.results],
            current=table.current,
            view=dict(table.view),
            deliveries=delivery_records(table),
            ticked_off=tuple(sorted(table.ticked_off)),
            has_comparison=table.comparison is not None,
        )
        for table in project.tables
    ]
    return ProjectRecord(
        project.name,
        tables,
        project.shown_index,
        dict(project.notes),
        project.imports,
        coursework=project.coursework,
    )


def _study_record(raw: Study) -> StudyRecord:
    return StudyRecord(
        injections=raw.injections,
        meta_columns=raw.meta_columns,
        order_assumed=raw.order_assumed,
        sources=raw.sources,
        feature_names=raw.features.names,
        rt_unit=raw.features.rt_unit,
        gap_filled=raw.found is not None,
        annotations=tuple(raw.features.annotations),
        frame=msgspec.convert(raw.frame, FrameRecord | None, from_attributes=True),
        design=raw.design,
        has_stated_values=raw.stated is not None,
    )


def _result_record(kept: NamedResult, table: Table) -> ResultRecord:
    result, study, raw = kept.result, kept.result.study, table.raw
    return ResultRecord(
        id=kept.id,
        name=kept.name,
        made_with=result.made_with,
        recipe=RecipeRecord.of(result.recipe),
        extent=(len(study.injections), len(study.features)),
        meta_columns=study.meta_columns,
        changed_injections=tuple(i for i in study.injections if i != raw.injection(i.id)),
        order_assumed=study.order_assumed,
        merges=result.merges,
        validated=result.held_out is not None,
        validated_by_batch=bool(result.held_out and result.held_out.by_batch is not None),
        batches=tuple(batch.label for batch in study.run.batches),
        design=study.design,
        deliveries=tuple(map(all_deliveries(table).index, result.deliveries)),
        kept=dict(result.held_out.kept) if result.held_out else {},
    )


def write_table(folder: ArchiveFolder, table: Table, task: Task) -> None:
    """Write the arrays of a table and of its results."""
    first, *rest = task.parts(1 + len(table.results))
    _write_study(folder.subfolder("study"), table.raw, first)
    for kept, part in zip(table.results, rest, strict=True):
        _write_result(folder.subfolder(f"results/{kept.id}"), kept.result, part)
    write_deliveries(folder, table, task.part(1, 1))
    if table.comparison:
        write_comparison(folder.subfolder("comparison"), table.comparison, task.part(1, 1))


def _write_study(folder: ArchiveFolder, raw: Study, task: Task) -> None:
    features, quiet = raw.features, task.part(0, 0)
    for name, array in (("feature_ids", features.ids), ("mz", features.mz), ("rt", features.rt)):
        folder.write_array(name, array, quiet)
    if raw.found is not None:
        folder.write_array("found", raw.found, quiet)
    for number, cells in enumerate(features.annotations.values()):
        folder.write_text(f"annotation-{number}.json", msgspec.json.encode(cells))
    if raw.stated:
        stated = raw.stated.take(raw.row_ids, features.ids)
        folder.write_array("known-concentrations", stated.concentrations, quiet)
        folder.write_array("standard-areas", stated.standard_areas, quiet)
    if raw.frame:
        folder.write_text("frame.jsonl", raw.frame.rows)
    folder.write_array("intensities", raw.intensities, task)


def _write_result(folder: ArchiveFolder, result: Result, task: Task) -> None:
    quiet = task.part(0, 0)
    if held_out := result.held_out:
        figures = np.array([held_out.rsd, held_out.d_ratio, held_out.count])
        folder.write_array("held-out", figures, quiet)
        if held_out.by_batch is not None:
            folder.write_array("held-out-by-batch", held_out.by_batch, quiet)
    for step, statuses in enumerate(result.step_statuses):
        folder.write_array(f"statuses-{step}", statuses, quiet)
    folder.write_array("intensities", result.intensities, task)
    page_out(result.intensities)
