"""The sheets beside an exported table: each feature's figures, and the processing record."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.assay.review import AssayReview
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.materials import material_rsds
from driftwell.engine.analysis.quality.samples import sample_figures
from driftwell.engine.analysis.run_check import check_run
from driftwell.engine.analysis.screening import Screening
from driftwell.engine.pipeline.concerns import CONCERNS, Concern
from driftwell.engine.pipeline.decisions import (
    decision_sentences,
    decisions_by_column,
    describe_decision,
)
from driftwell.engine.pipeline.held_out import held_out_caveat
from driftwell.engine.pipeline.recipe import describe_step
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.reading.formats.vocabulary import META_PREFIX
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title
from driftwell.engine.steps import find_method
from driftwell.engine.steps.citations import with_doi
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.status import Outcome, Status
from driftwell.engine.study.design_questions import stated_design
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.writing.assay_sheets import assay_columns
from driftwell.engine.writing.export_tables import mz_rt_columns
from driftwell.engine.writing.sheets import Row, Sheet


def feature_sheet(result: Result, screening: Screening, assay: AssayReview | None = None) -> Sheet:
    """List each feature's quality figures, and its status in each batch."""
    features, run, held_out = result.aligned.features, result.study.run, result.held_out
    raw, corrected = result.raw_metrics, result.metrics
    figures = mz_rt_columns(features) | {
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
    figures |= _sample_columns(result)
    for name, values in screening.figures.items():
        if not isinstance(values, str):
            figures[f"filter: {name}"] = values
    texts = _merged_from(result) | _filter_columns(screening) | _decision_column(result)
    of_assay = assay_columns(assay)
    per_batch = [f"status: {batch_title(batch.label)}" for batch in run.batches]

    def rows() -> Iterator[Row]:
        for column, name in enumerate(features.names):
            yield [
                name,
                *(cells[column] for cells in of_assay.values()),
                *(float(values[column]) for values in figures.values()),
                *(cells[column] for cells in texts.values()),
                "yes" if result.comparable[column] else "no",
                result.status(column),
                *_batch_statuses(result, column),
                " ".join(result.explain_concerns(column)),
                *(cells[column] for cells in features.annotations.values()),
            ]

    headings = ["feature", *of_assay, *figures, *texts, "comparable_across_batches"]
    headings += ["status", *per_batch]
    headings.append("remedy")
    headings += [META_PREFIX + heading for heading in features.annotations]
    return Sheet("Features", headings, rows(), len(features))


def _batch_statuses(result: Result, column: int) -> Iterator[str]:
    """Yield a feature's status in each batch. Its concerns take the place of "ok"."""
    concerns = ", ".join(CONCERNS[each].word for each in Concern(int(result.concerns[column])))
    for status in map(Status.of, result.statuses[column]):
        word = concerns if concerns and status.outcome is Outcome.FITTED else status.word
        yield f"{word}: {status.explanation}"


def _sample_columns(result: Result) -> dict[str, Floats]:
    """Make the columns for each of several materials, and for the samples' own figures."""
    pairs = {
        f"rsd{{}}: {each.name}": each.rsd
        for each in material_rsds(BeforeAfter.of(result.study, result), Task())
    }
    for name in ("sample_rsd", "batch_share", "batch_gap", "repeat_rsd"):
        pairs[name + "{}"] = np.array(
            [getattr(m, name) for m in (result.raw_metrics, result.metrics)]
        )
    return {
        heading.replace("{}", suffix, 1): values
        for heading, pair in pairs.items()
        if np.isfinite(pair).any()
        for suffix, values in zip(("_raw", ""), pair, strict=True)
    }


def _merged_from(result: Result) -> dict[str, list[str]]:
    """Make the column that names the features merged by alignment, if there are any."""
    before, after = result.study.features, result.aligned.features
    cells = [""] * len(after)
    for merge in result.merges:
        cells[after.column(int(before.ids[merge[0]]))] = ", ".join(before.names[c] for c in merge)
    return {"merged_from": cells} if result.merges else {}


def _decision_column(result: Result) -> dict[str, list[str]]:
    """Make the column that says what the user decided for each feature and why, if anything."""
    features = result.aligned.features
    decided = decisions_by_column(result.recipe, features)
    cells = ["; ".join(map(describe_decision, decided.get(n, ()))) for n in range(len(features))]
    return {"decision": cells} if decided else {}


def _filter_columns(screening: Screening) -> dict[str, list[str]]:
    """Make the columns that say whether each feature passed the filters."""
    if not screening.selects:
        return {}
    not_assessed = [
        FILTERS[n].limit.label for n, found in screening.figures.items() if isinstance(found, str)
    ]
    verdicts = {
        "exported": ["no" if removed else "yes" for removed in screening.removed],
        "removed_by": [", ".join(screening.removed_by(n)) for n in range(screening.features)],
    }
    return verdicts | (
        {"not_assessed": [", ".join(not_assessed)] * screening.features} if not_assessed else {}
    )


def record_sheet(result: Result, screening: Screening) -> Sheet:
    """Record how the result was made: software, inputs, steps, filters and warnings."""
    study = result.study
    rows = [("Software", f"Driftwell {result.made_with}"), ("Study", study.summary())]
    rows += [("Input", f"{source.name} (SHA-256 {source.sha256})") for source in study.sources]
    rows += [("Read as", origin) for source in study.sources for origin in source.origins]
    for step in result.recipe.steps:
        rows.append(("Step", describe_step(step)))
        rows.append(("Revision", f"{find_method(step.method).name}, revision {step.revision}"))
        if citation := find_method(step.method).citation:
            rows.append(("Citation", with_doi(citation)))
    if result.recipe.levels:
        rows.append(("Levels", "Frozen: the target levels are those of the recipe."))
    rows += [("Decision", t) for t in decision_sentences(result.recipe, result.aligned.features)]
    rows += [("Design", f"{question} {answer}.") for question, answer in stated_design(study)]
    rows += [(f.title, f"{f.text}. {f.meaning}") for f in sample_figures(result).values()]
    rows += [("Warning", text) for text in recipe_warnings(result.aligned, result.recipe)]
    rows += [("Filter", text) for text in screening.sentences()]
    rows += [
        (FILTERS[name].limit.label, f"{FILTERS[name].limit.help}.") for name in screening.limits
    ]
    rows += [("Excluded", f"{i.name}: {i.exclusion}") for i in study.injections if i.exclusion]
    for finding in check_run(study, result.recipe):
        names = ", ".join(study.injection(i).name for i in finding.injections)
        rows.append(("Run check", f"{finding.message} {names}".strip()))
    rows += [
        ("RSD", "100 × sd / mean, without non-detects and excluded injections."),
        ("Fitted", "Measured on the QCs that the curve was fitted to, so it is too optimistic."),
        ("D-ratio", "100 × sd of the QCs / sd of the samples."),
    ]
    if result.held_out:
        text = "Measured on QCs that the recipe was rerun without, and took for samples."
        rows.append(("Held-out", f"{text} {held_out_caveat(study.run)}".strip()))
    return Sheet("Record", ["item", "value"], rows, len(rows))
