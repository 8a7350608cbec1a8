"""Reading a project's tables from its archive. Inconsistent data raise ValueError or KeyError."""

from dataclasses import replace
from functools import reduce

import msgspec
import numpy as np

from driftwell.engine.pipeline.metrics import HeldOut, compute_metrics
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.archive import ArchiveFolder
from driftwell.engine.project.comparison_record import read_comparison
from driftwell.engine.project.delivery_records import read_delivery
from driftwell.engine.project.model import NamedResult, Table
from driftwell.engine.project.result_transfer import leading_part
from driftwell.engine.project.schema import ResultRecord, StudyRecord, TableRecord
from driftwell.engine.runtime.arrays import read_only, to_memmap
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import natural_key
from driftwell.engine.steps.align.merges import merged_study
from driftwell.engine.steps.status import STATUS_DTYPE, is_valid
from driftwell.engine.study.model import Features, Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.source import SourceTemplate
from driftwell.engine.study.stated_values import StatedValues


def read_table(folder: ArchiveFolder, record: TableRecord, task: Task) -> Table:
    """Read one table and its results, and apply its saved edits."""
    first, *rest = task.parts(1 + len(record.results))
    raw = _read_study(folder.subfolder("study"), record.study, first)
    table = reduce(Table.edited, record.edits, Table(record.name, raw, raw))
    earlier = {extent: leading_part(raw, *extent) for extent in {r.extent for r in record.results}}
    deliveries = {
        n: read_delivery(folder.subfolder(f"deliveries/{n}"), saved, first.part(1, 1))
        for n, saved in enumerate(record.deliveries)
    }
    results = tuple(
        NamedResult(
            saved.id,
            saved.name,
            replace(
                _read_result(
                    folder.subfolder(f"results/{saved.id}"), saved, earlier[saved.extent], part
                ),
                deliveries=tuple(deliveries[n] for n in saved.deliveries),
            ),
        )
        for saved, part in zip(record.results, rest, strict=True)
    )
    if record.has_comparison:
        comparison = read_comparison(folder.subfolder("comparison"), task.part(1, 1))
        table = replace(table, comparison=comparison)
    return replace(
        table,
        recipe=record.recipe.recipe(),
        results=results,
        current=record.current,
        view=record.view,
        deliveries=tuple(each for n, each in deliveries.items() if record.deliveries[n].in_force),
        ticked_off=frozenset(record.ticked_off),
    )


def _read_study(folder: ArchiveFolder, record: StudyRecord, task: Task) -> Study:
    shape = len(record.injections), len(record.feature_names)
    check_size(*shape)
    quiet = task.part(0, 0)
    features = Features(
        folder.read_array("feature_ids", shape[1:], np.int64, quiet),
        record.feature_names,
        folder.read_array("mz", shape[1:], np.float64, quiet),
        folder.read_array("rt", shape[1:], np.float64, quiet),
        record.rt_unit,
        {
            name: msgspec.json.decode(
                folder.read_text(f"annotation-{n}.json"), type=tuple[str, ...]
            )
            for n, name in enumerate(record.annotations)
        },
    )
    frame = None
    if record.frame:
        frame = SourceTemplate(
            folder.read_text("frame.jsonl"), **msgspec.structs.asdict(record.frame)
        )
    known = {injection.id for injection in record.injections}
    if not all(known.issuperset(f.injections) for s in record.sources for f in s.findings):
        raise ValueError("a finding names an unknown injection")
    stated = None
    if record.has_stated_values:
        names = "known-concentrations", "standard-areas"
        values = np.array([folder.read_array(name, shape, np.float64, quiet) for name in names])
        stated = StatedValues(np.array([i.id for i in record.injections]), features.ids, values)
    return Study(
        folder.read_array("intensities", shape, np.float64, task),
        record.injections,
        features,
        record.meta_columns,
        record.order_assumed,
        record.sources,
        folder.read_array("found", shape, bool, quiet) if record.gap_filled else None,
        frame,
        record.design,
        stated=stated,
    )


def _read_result(folder: ArchiveFolder, record: ResultRecord, raw: Study, task: Task) -> Result:
    """Read a result's arrays, check them against the study, and recompute its metrics."""
    changed = {injection.id: injection for injection in record.changed_injections}
    study = replace(
        raw,
        injections=tuple(changed.get(each.id, each) for each in raw.injections),
        meta_columns=record.meta_columns,
        order_assumed=record.order_assumed,
        design=record.design,
    )
    recipe = record.recipe.recipe()
    reading_part, raw_part, corrected_part = task.parts(3)
    merged = [column for merge in record.merges for column in merge]
    if len(set(merged)) < len(merged) or not all(record.merges):
        raise ValueError(f"{folder.path} has merges that overlap")
    if not all(0 <= column < len(study.features) for column in merged):
        raise ValueError(f"{folder.path} merges an unknown feature")
    aligned, quiet = merged_study(study, record.merges), task.part(0, 0)
    shape = len(aligned.features), len(study.run.batches)
    places = _batch_columns(study.run, record.batches)
    statuses = tuple(
        read_only(folder.read_array(f"statuses-{step}", shape, STATUS_DTYPE, quiet)[:, places])
        for step in range(len(recipe.steps))
    )
    if not all(map(is_valid, statuses)):
        raise ValueError(f"{folder.path} has an unknown status")
    table = folder.read_array("intensities", aligned.intensities.shape, np.float64, reading_part)
    held_out = None
    if record.validated:
        rsd, d_ratio, count = folder.read_array("held-out", (3, shape[0]), np.float64, quiet)
        held_out = HeldOut(rsd, d_ratio, count, kept=record.kept)
        if record.validated_by_batch:
            by_batch = folder.read_array("held-out-by-batch", (2, *shape[::-1]), np.float64, quiet)
            held_out = replace(held_out, by_batch=read_only(by_batch[:, places]))
    return Result(
        study=study,
        recipe=recipe,
        intensities=to_memmap(table),
        aligned=aligned,
        merges=record.merges,
        step_statuses=statuses,
        raw_metrics=compute_metrics(aligned.intensities, study.run, raw_part),
        metrics=compute_metrics(table, study.run, corrected_part),
        made_with=record.made_with,
        held_out=held_out,
    )


def _batch_columns(run: Run, stored: tuple[str, ...]) -> list[int]:
    """Return each batch's column in the saved arrays. Raise ValueError if one is missing."""
    labels = [batch.label for batch in run.batches]
    order = list(stored) or (sorted(labels, key=natural_key) if run.restarts else labels)
    if sorted(order) != sorted(labels):
        raise ValueError("a result is of other batches")
    places = {label: place for place, label in enumerate(order)}
    return [places[label] for label in labels]
