"""The tables that make up an export."""

from collections.abc import Iterator, Sequence

import numpy as np

from driftwell.engine.arrays import Floats
from driftwell.engine.injection import InjectionType
from driftwell.engine.io.formats import plain
from driftwell.engine.io.sheets import Cell, Sheet
from driftwell.engine.methods import find_method
from driftwell.engine.quality.run_check import check_run
from driftwell.engine.recipe import describe_step
from driftwell.engine.result import Result
from driftwell.engine.status import Status, comparable, headline
from driftwell.engine.study import Study
from driftwell.engine.text import batch_title


def plain_sheet(name: str, study: Study, table: Floats) -> Sheet:
    """`table` in the plain layout, with the study's injections and features."""
    any_excluded = not study.run.included.all()
    headings = [*plain.COLUMNS, *(plain.META_PREFIX + column for column in study.meta_columns)]
    headings += [plain.EXCLUSION_COLUMN] * any_excluded

    def rows() -> Iterator[Sequence[Cell]]:
        for row, i in enumerate(study.injections):
            # An unconfirmed order stays unstated, so that it is not taken as fact when read again.
            order = np.nan if study.order_assumed else i.order
            described = [i.name, i.type.value, i.batch, order, i.group, *i.meta]
            yield [*described, *[i.exclusion] * any_excluded, *table[row].tolist()]

    return Sheet(name, [*headings, *study.features.names], rows(), len(study.injections))


def feature_sheet(result: Result) -> Sheet:
    """Each feature's figures, and its status in each batch."""
    features, run = result.study.features, result.study.run
    raw, corrected, statuses = result.raw_metrics, result.metrics, result.statuses
    places = {"mz": features.mz, f"rt_{features.rt_unit}".rstrip("_"): features.rt}
    figures = {name: values for name, values in places.items() if np.isfinite(values).any()}
    figures |= {
        "qcs_detected": raw.qc_count,
        "detection_rate": raw.detection_rate,
        "rsd_raw": raw.qc_rsd,
        "rsd_fitted": corrected.qc_rsd,
    }
    if run.of_type(InjectionType.REFERENCE).any():
        figures |= {
            "reference_rsd_raw": raw.reference_rsd,
            "reference_rsd": corrected.reference_rsd,
        }
    figures |= {"d_ratio_raw": raw.d_ratio, "d_ratio_fitted": corrected.d_ratio}
    per_batch = [f"status: {batch_title(batch.label)}" for batch in run.batches]

    def rows() -> Iterator[Sequence[Cell]]:
        is_comparable = comparable(statuses)
        for column, name in enumerate(features.names):
            yield [
                name,
                *(float(values[column]) for values in figures.values()),
                "yes" if is_comparable[column] else "no",
                headline(statuses[column]),
                *(f"{s.word}: {s.explanation}" for s in map(Status.of, statuses[column])),
            ]

    headings = ["feature", *figures, "comparable_across_batches", "status", *per_batch]
    return Sheet("Features", headings, rows(), len(features))


def record_sheet(result: Result) -> Sheet:
    """How the result was made, for whoever meets the workbook later."""
    study = result.study
    rows = [("Software", f"Driftwell {result.made_with}"), ("Study", study.summary())]
    rows += [("Input", f"{source.name} (SHA-256 {source.sha256})") for source in study.sources]
    for step in result.recipe.steps:
        rows.append(("Step", describe_step(step)))
        if citation := find_method(step.method).citation:
            rows.append(("Citation", citation))
    rows += [("Excluded", f"{i.name}: {i.exclusion}") for i in study.injections if i.exclusion]
    for finding in check_run(study):
        names = ", ".join(study.injection(i).name for i in finding.injections)
        rows.append(("Run check", f"{finding.message} {names}".strip()))
    rows += [
        ("RSD", "100 × sd / mean, without non-detects and excluded injections."),
        ("Fitted", "Measured on the QCs that the curve was fitted to, so it flatters the method."),
        ("D-ratio", "100 × sd of the QCs / sd of the samples."),
    ]
    return Sheet("Record", ["item", "value"], rows, len(rows))
