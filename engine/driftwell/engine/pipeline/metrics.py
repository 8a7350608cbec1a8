"""Per-feature figures of merit. Excluded injections and non-detects take no part."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from driftwell.engine.pipeline.sample_metrics import (
    SampleLayout,
    batch_gaps,
    log_sd_and_batch_share,
    repeat_rsd,
)
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, read_only
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, percent
from driftwell.engine.study.blocks import detected_rows, features_per_chunk
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD, percentage


@dataclass(frozen=True, eq=False)
class Metrics:
    """Quality figures with a value per feature, which is NaN where it is not available.

    RSDs, ratios, rates and shares are percentages. Where a study has several pools or several
    reference materials, each one's scatter is taken about its own mean, and then pooled.

    Attributes
    ----------
    qc_rsd
        sd / mean of the QCs. A correction is fitted to them, so they look better than they are.
    reference_rsd
        The same for the reference injections.
    replicate_rsd
        The pooled RSD within sets of replicate samples.
    d_ratio
        sd of the QCs / sd of the samples.
    detection_rate
        The share of QCs with a positive value; `qc_count` is their number.
    interior_rsd
        The RSD of the QCs that validation hides. Compare a held-out RSD with its raw value.
    sample_rsd, sample_log_sd
        sd / mean of the study samples, and the sd of their logarithms. Both include biology.
    batch_share
        The share of the samples' log variance that lies between batches. Chance gives 0.
    repeat_rsd
        100 times the log sd between repeats of one specimen in different batches.
    batch_gap, clear_batch_gap
        The highest batch median of the samples over the lowest. The second is NaN unless the gap
        is more than twofold, and beyond chance.
    sample_missing
        The share of the study samples without a positive value.
    """

    qc_rsd: Floats
    reference_rsd: Floats
    replicate_rsd: Floats
    d_ratio: Floats
    detection_rate: Floats
    qc_count: Floats
    interior_rsd: Floats
    sample_rsd: Floats
    sample_log_sd: Floats
    batch_share: Floats
    repeat_rsd: Floats
    batch_gap: Floats
    clear_batch_gap: Floats
    sample_missing: Floats

    def __repr__(self) -> str:
        features = counted(len(self.qc_rsd), "feature")
        return f"<Metrics: {features}, median QC RSD {percent(finite_median(self.qc_rsd))}>"


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each feature's RSD and D-ratio in QCs that the recipe treated as samples.

    `count` is the number of those QCs that have a value.

    `by_batch` has the RSD and the D-ratio, each as a table of batches by features. A project that
    was saved without it has None.

    `kept` is the percentage of a planted effect that the recipe keeps, by the half of the samples
    that received it. It is empty if that was not measured.
    """

    rsd: Floats
    d_ratio: Floats
    count: Floats
    by_batch: Floats | None = None
    kept: Mapping[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        features = counted(len(self.rsd), "feature")
        return f"<HeldOut: {features}, median RSD {percent(finite_median(self.rsd))}>"


def interior_qcs(run: Run) -> Ints:
    """Return the positions of the QCs that can be held out: all but each batch's outer two."""
    places = [b.span.start + np.flatnonzero(run.qcs[b.span])[1:-1] for b in run.batches]
    return np.concatenate(places)


def compute_metrics(table: Floats, run: Run, task: Task) -> Metrics:
    """Compute the quality figures of a table that has a column per feature."""
    names = [each.name for each in fields(Metrics)]
    figures = np.empty((len(names), table.shape[1]))

    def work(columns: slice) -> None:
        part = compute_row_metrics(detected_rows(table, run, columns), run)
        figures[:, columns] = [getattr(part, name) for name in names]

    task.in_chunks(table.shape[1], work, features_per_chunk(run))
    return Metrics(*read_only(figures))


@np.errstate(all="ignore")
def compute_row_metrics(rows: Floats, run: Run) -> Metrics:
    """Measure features given as rows in run order, with NaN where not detected."""
    qcs, samples, references = (
        np.flatnonzero(run.of_type(kind))
        for kind in (InjectionType.QC, InjectionType.SAMPLE, InjectionType.REFERENCE)
    )
    sample_values = rows.take(samples, axis=1)
    sample_sd = row_sd(sample_values)

    def precision(places: Ints) -> tuple[Floats, Floats]:
        return rsd_and_d_ratio(rows.take(places, axis=1), sample_sd, run.material_index[places])

    qc_rsd, d_ratio = precision(qcs)
    qc_count = rowstats.count(rows.take(qcs, axis=1)).astype(np.float64)
    logs, layout = np.log(rows), SampleLayout.of(run)
    log_sd, batch_share = log_sd_and_batch_share(logs, layout)
    gap, clear_gap = batch_gaps(logs, layout)
    return Metrics(
        qc_rsd=qc_rsd,
        reference_rsd=precision(references)[0],
        replicate_rsd=_replicate_rsd(rows, run),
        d_ratio=d_ratio,
        detection_rate=100 * qc_count / len(qcs),
        qc_count=qc_count,
        sample_missing=100 * (len(samples) - rowstats.count(sample_values)) / len(samples),
        interior_rsd=precision(interior_qcs(run))[0],
        sample_rsd=percentage(sample_sd, rowstats.mean(sample_values)),
        sample_log_sd=log_sd,
        batch_share=batch_share,
        repeat_rsd=repeat_rsd(logs, layout),
        batch_gap=gap,
        clear_batch_gap=clear_gap,
    )


@np.errstate(all="ignore")
def rsd_and_d_ratio(rows: Floats, sample_sd: Floats, materials: Ints) -> tuple[Floats, Floats]:
    """Return each row's sd as a percentage of its mean, and of the samples' sd.

    `materials` labels the columns. The difference between two materials is no noise, so with
    several, each one's variance is taken about its own mean and weighted by its degrees of freedom.
    """
    if not len(materials) or not np.ptp(materials):
        sd = row_sd(rows)
        return percentage(sd, rowstats.mean(rows)), percentage(sd, sample_sd)
    freedom, squares = np.zeros(len(rows)), np.zeros((2, len(rows)))
    for material in np.unique(materials):
        own = rowstats.select_columns(rows, materials == material)
        weight = np.maximum(rowstats.count(own) - 1, 0)
        ratios = rowstats.sd(own) / np.array([rowstats.mean(own), sample_sd])
        freedom += weight
        squares += np.where(weight > 0, weight * ratios**2, 0)
    enough = np.where(freedom >= MIN_VALUES_FOR_SD - 1, freedom, np.nan)
    rsd, d_ratio = percentage(np.sqrt(squares), np.sqrt(enough))
    return rsd, d_ratio


def sample_sds(rows: Floats, run: Run) -> Floats:
    """Return the samples' sd over the whole run, and then in each batch."""
    is_sample = run.of_type(InjectionType.SAMPLE)
    return np.array(
        [
            row_sd(rowstats.select_columns(rows[:, s], is_sample[s]))
            for s in run_and_batch_slices(run)
        ]
    )


def run_and_batch_slices(run: Run) -> list[slice]:
    """Return a slice for the whole run, and then one for each batch."""
    return [slice(0, len(run.rows)), *(batch.span for batch in run.batches)]


def finite_median(figures: Floats) -> float:
    """Return the median over the features that have the figure."""
    return float(rowstats.median(figures[None])[0])


def paired_medians(before: Floats, after: Floats) -> tuple[float, float]:
    """Return the two medians over the features that have both figures."""
    known = np.isfinite(before + after)
    return finite_median(before[known]), finite_median(after[known])


def _replicate_rsd(rows: Floats, run: Run) -> Floats:
    """Return the RSD pooled over the sets of replicate samples."""
    if not run.replicates:
        return np.full(len(rows), np.nan)
    sizes = np.array([len(places) for places in run.replicates])
    values, starts = rows.take(np.concatenate(run.replicates), axis=1), sizes.cumsum() - sizes
    counts = np.add.reduceat(~np.isnan(values), starts, axis=1, dtype=np.int64)
    means = np.add.reduceat(np.nan_to_num(values), starts, axis=1) / counts
    squares = rowstats.total((values / means.repeat(sizes, axis=1) - 1) ** 2)
    degrees_of_freedom = np.maximum(counts - 1, 0).sum(axis=1)
    return np.where(
        degrees_of_freedom >= MIN_VALUES_FOR_SD - 1,
        100 * np.sqrt(squares / degrees_of_freedom),
        np.nan,
    )


def row_sd(rows: Floats) -> Floats:
    """Return each row's sd, or NaN if it has too few values."""
    return np.where(rowstats.count(rows) >= MIN_VALUES_FOR_SD, rowstats.sd(rows), np.nan)
