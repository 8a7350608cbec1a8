"""The tables that make up an export."""

from collections.abc import Iterator, Sequence

import numpy as np

from driftwell.engine.arrays import Floats, Mask
from driftwell.engine.filters import FILTERS
from driftwell.engine.injection import InjectionType
from driftwell.engine.io.formats import plain
from driftwell.engine.io.sheets import Cell, Sheet
from driftwell.engine.methods import find_method
from driftwell.engine.pipeline import recipe_warnings
from driftwell.engine.quality.held_out import held_out_caveat
from driftwell.engine.quality.run_check import check_run
from driftwell.engine.quality.screening import Screening
from driftwell.engine.recipe import describe_step
from driftwell.engine.result import Result
from driftwell.engine.status import Status, comparable, headline
from driftwell.engine.study import Study
from driftwell.engine.text import batch_title


def plain_sheet(name: str, study: Study, table: Floats, kept: Mask | None = None) -> Sheet:
    """`table` in the plain layout, with the study's injections and its `kept` features."""
    columns = np.arange(table.shape[1]) if kept is None else np.flatnonzero(kept)
    names = [study.features.names[column] for column in columns.tolist()]
    any_excluded = not study.run.included.all()
    headings = [*plain.COLUMNS, *(plain.META_PREFIX + column for column in study.meta_columns)]
    headings += [plain.EXCLUSION_COLUMN] * any_excluded

    def rows() -> Iterator[Sequence[Cell]]:
        for row, i in enumerate(study.injections):
            # An unconfirmed order stays unstated, so that it is not taken as fact when read again.
            order = np.nan if study.order_assumed else i.order
            described = [i.name, i.type.value, i.batch, order, i.group, *i.meta]
            yield [*described, *[i.exclusion] * any_excluded, *table[row, columns].tolist()]

    return Sheet(name, [*headings, *names], rows(), len(study.injections))


def feature_sheet(result: Result, screening: Screening) -> Sheet:
    """Each feature's figures, and its status in each batch."""
    features, run, held_out = result.aligned.features, result.study.run, result.held_out
    raw, corrected, statuses = result.raw_metrics, result.metrics, result.statuses
    places = {"mz": features.mz, f"rt_{features.rt_unit}".rstrip("_"): features.rt}
    figures = {name: values for name, values in places.items() if np.isfinite(values).any()}
    figures |= {
        "qcs_detected": raw.qc_count,
        "detection_rate": raw.detection_rate,
        "rsd_raw": raw.qc_rsd,
        "rsd_fitted": corrected.qc_rsd,
    }
    if held_out:
        figures |= {"rsd_held_out": held_out.rsd, "qcs_held_out": held_out.count}
    if run.replicates:
        figures |= {
            "replicate_rsd_raw": raw.replicate_rsd,
            "replicate_rsd": corrected.replicate_rsd,
        }
    if run.of_type(InjectionType.REFERENCE).any():
        figures |= {
            "reference_rsd_raw": raw.reference_rsd,
            "reference_rsd": corrected.reference_rsd,
        }
    figures |= {"d_ratio_raw": raw.d_ratio, "d_ratio_fitted": corrected.d_ratio}
    if held_out:
        figures["d_ratio_held_out"] = held_out.d_ratio
    for name, values in screening.figures.items():
        if not isinstance(values, str):
            figures[f"filter: {name}"] = values
    texts = _merged_from(result) | _verdicts(screening)
    per_batch = [f"status: {batch_title(batch.label)}" for batch in run.batches]

    def rows() -> Iterator[Sequence[Cell]]:
        is_comparable = comparable(statuses)
        for column, name in enumerate(features.names):
            yield [
                name,
                *(float(values[column]) for values in figures.values()),
                *(cells[column] for cells in texts.values()),
                "yes" if is_comparable[column] else "no",
                headline(statuses[column]),
                *(f"{s.word}: {s.explanation}" for s in map(Status.of, statuses[column])),
            ]

    headings = ["feature", *figures, *texts, "comparable_across_batches", "status", *per_batch]
    return Sheet("Features", headings, rows(), len(features))


def _merged_from(result: Result) -> dict[str, list[str]]:
    before, after = result.study.features, result.aligned.features
    cells = [""] * len(after)
    for merge in result.merges:
        cells[after.column(int(before.ids[merge[0]]))] = ", ".join(before.names[c] for c in merge)
    return {"merged_from": cells} if result.merges else {}


def _verdicts(screening: Screening) -> dict[str, list[str]]:
    if not screening.limits:
        return {}
    idle = [
        FILTERS[n].limit.label for n, found in screening.figures.items() if isinstance(found, str)
    ]
    verdicts = {
        "exported": ["no" if removed else "yes" for removed in screening.removed],
        "removed_by": [", ".join(screening.failed_by(n)) for n in range(screening.features)],
    }
    return verdicts | ({"not_assessed": [", ".join(idle)] * screening.features} if idle else {})


def record_sheet(result: Result, screening: Screening) -> Sheet:
    """How the result was made, for whoever meets the workbook later."""
    study = result.study
    rows = [("Software", f"Driftwell {result.made_with}"), ("Study", study.summary())]
    rows += [("Input", f"{source.name} (SHA-256 {source.sha256})") for source in study.sources]
    for step in result.recipe.steps:
        rows.append(("Step", describe_step(step)))
        if citation := find_method(step.method).citation:
            rows.append(("Citation", citation))
    if result.recipe.levels:
        rows.append(("Levels", "Frozen: the target levels are those of the recipe."))
    rows += [("Warning", text) for text in recipe_warnings(result.aligned, result.recipe)]
    rows += [("Filter", text) for text in screening.sentences()]
    rows += [
        (FILTERS[name].limit.label, f"{FILTERS[name].limit.help}.") for name in screening.limits
    ]
    rows += [("Excluded", f"{i.name}: {i.exclusion}") for i in study.injections if i.exclusion]
    for finding in check_run(study):
        names = ", ".join(study.injection(i).name for i in finding.injections)
        rows.append(("Run check", f"{finding.message} {names}".strip()))
    rows += [
        ("RSD", "100 × sd / mean, without non-detects and excluded injections."),
        ("Fitted", "Measured on the QCs that the curve was fitted to, so it flatters the method."),
        ("D-ratio", "100 × sd of the QCs / sd of the samples."),
    ]
    if result.held_out:
        text = "Measured on QCs that the recipe was rerun without, and took for samples."
        rows.append(("Held-out", f"{text} {held_out_caveat(study.run)}".strip()))
    return Sheet("Record", ["item", "value"], rows, len(rows))
