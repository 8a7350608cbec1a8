"""The figures that filters judge by. Each is a value per feature, or why there can be none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import detected_rows, features_per_chunk
from driftwell.engine.study.concentrations import dilution_levels
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run
from driftwell.engine.study.sample_groups import sample_groups
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD, percentage

#: A figure for each feature, or the reason why it cannot be computed.
Assessment = Floats | str

_SAME_PEAK_SECONDS = 3
# With fewer samples in common, two features often correlate above 0.95 by chance.
_LEAST_IN_COMMON = 8
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class FilterInput:
    """What a filter's figure is computed from.

    Attributes
    ----------
    study
        The raw data, after any alignment.
    detection_rate
        For each feature, the percentage of the QCs that detect it.
    corrected
        The corrected intensities, or the raw ones if there is no result yet.
    held_out_rsd, held_out_d_ratio
        The figures of the held-out QCs, or the reason why there are none.
    """

    study: Study
    detection_rate: Floats
    corrected: Floats
    held_out_rsd: Assessment
    held_out_d_ratio: Assessment


def detection_rate(data: FilterInput, task: Task) -> Assessment:
    """Return the percentage of the QCs that detect each feature."""
    return data.detection_rate if data.study.run.qcs.any() else "the study has no QCs"


def d_ratio(data: FilterInput, task: Task) -> Assessment:
    """Return the sd of the held-out QCs as a percentage of the sd of the samples."""
    ratios = data.held_out_d_ratio
    return ratios if isinstance(ratios, str) or not np.isnan(ratios).all() else "it needs samples"


def _per_feature(table: Floats, run: Run, figure: Callable[[Floats], Floats], task: Task) -> Floats:
    """Compute a figure for every feature of the table, a block of features at a time."""
    figures = np.empty(table.shape[1])

    def work(columns: slice) -> None:
        with np.errstate(all="ignore"):
            figures[columns] = figure(detected_rows(table, run, columns))

    task.in_chunks(len(figures), work, features_per_chunk(run))
    return figures


def sample_detection(data: FilterInput, task: Task) -> Assessment:
    """Return the percentage of the samples that detect each feature, in its best group."""
    study = data.study
    if not (groups := sample_groups(study.run).values()):
        return "the study has no samples"

    def figure(rows: Floats) -> Floats:
        shares = [100 * rowstats.count(rowstats.select_columns(rows, g)) / g.sum() for g in groups]
        highest: Floats = np.max(shares, axis=0)
        return highest

    return _per_feature(study.intensities, study.run, figure, task)


def raw_qc_rsd(data: FilterInput, task: Task) -> Assessment:
    """Return the RSD of the raw QCs, pooled within batches.

    A curve through very few QCs passes through nearly all of them, so their fitted RSD would let
    every feature pass. No correction has touched this figure.
    """
    study, run = data.study, data.study.run
    if sum(max(run.qcs[b.span].sum() - 1, 0) for b in run.batches) < MIN_VALUES_FOR_SD - 1:
        return f"it needs {MIN_VALUES_FOR_SD} QCs in one batch, or pairs of QCs in several"
    return _per_feature(
        study.intensities, run, lambda rows: 100 * _sd_within_batches(rows, run, run.qcs), task
    )


def raw_d_ratio(data: FilterInput, task: Task) -> Assessment:
    """Return the sd of the raw QCs as a percentage of the raw samples', both within batches."""
    study, run = data.study, data.study.run
    samples = run.of_type(InjectionType.SAMPLE)
    if isinstance(rsd := raw_qc_rsd(data, task.part(0, 0.5)), str):
        return rsd
    if not samples.any():
        return "it needs samples"
    sd = _per_feature(
        study.intensities,
        run,
        lambda rows: _sd_within_batches(rows, run, samples),
        task.part(0.5, 1),
    )
    return percentage(rsd / 100, sd)


def _sd_within_batches(rows: Floats, run: Run, chosen: Mask) -> Floats:
    """Return the pooled sd of the chosen injections, in units of each batch's QC mean."""
    squares, degrees_of_freedom = np.zeros((2, len(rows)))
    for span in (batch.span for batch in run.batches):
        if run.qcs[span].any() and chosen[span].any():
            level = rowstats.mean(rowstats.select_columns(rows[:, span], run.qcs[span]))
            values = rowstats.select_columns(rows[:, span], chosen[span]) / level[:, None]
            squares += np.nansum((values - rowstats.mean(values)[:, None]) ** 2, axis=1)
            degrees_of_freedom += np.maximum(rowstats.count(values) - 1, 0)
    enough = degrees_of_freedom >= MIN_VALUES_FOR_SD - 1
    return np.where(enough, np.sqrt(squares / degrees_of_freedom), np.nan)


def blank_ratio(data: FilterInput, task: Task) -> Assessment:
    """Return the blanks' raw median as a percentage of the samples', with non-detects as 0."""
    study, run = data.study, data.study.run
    blanks, samples = run.of_type(InjectionType.BLANK), run.of_type(InjectionType.SAMPLE)
    if not (blanks.any() and samples.any()):
        return f"the study has no {'samples' if blanks.any() else 'blanks'}"

    def figure(rows: Floats) -> Floats:
        rows = np.nan_to_num(rows)
        return percentage(
            *(rowstats.median(rowstats.select_columns(rows, k)) for k in (blanks, samples))
        )

    return _per_feature(study.intensities, run, figure, task)


def dilution_linearity(data: FilterInput, task: Task) -> Assessment:
    """Return Pearson's r between raw intensity and concentration in the dilution series."""
    series = dilution_levels(data.study)
    return series if isinstance(series, str) else linearity(data.study, *series, task)


def linearity(study: Study, places: Ints, levels: Floats, task: Task) -> Floats:
    """Return each feature's Pearson r with the levels of the injections at these places."""

    def figure(rows: Floats) -> Floats:
        values = rows.take(places, axis=1)
        x = np.where(np.isnan(values), np.nan, levels)
        x, y = x - rowstats.mean(x)[:, None], values / rowstats.mean(values)[:, None] - 1
        r = rowstats.total(x * y) / np.sqrt(rowstats.total(x**2) * rowstats.total(y**2))
        return np.where(rowstats.count(values) >= MIN_VALUES_FOR_SD, r, np.nan)

    return _per_feature(study.intensities, study.run, figure, task)


def between_batch_variance(table: Floats, run: Run, task: Task) -> Assessment:
    """Return the percentage of the samples' variance that lies between batches."""
    samples = run.of_type(InjectionType.SAMPLE)
    spans = [batch.span for batch in run.batches if samples[batch.span].any()]
    if len(spans) < 2:
        return "it needs samples in two or more batches"

    def figure(rows: Floats) -> Floats:
        rows = np.where(samples, rows, np.nan)
        rows = rows / rowstats.mean(rows)[:, None] - 1
        between = [rowstats.total(rows[:, s]) * rowstats.mean(rows[:, s]) for s in spans]
        share = percentage(rowstats.total(np.column_stack(between)), rowstats.total(rows**2))
        return np.where(rowstats.count(rows) >= MIN_VALUES_FOR_SD, share, np.nan)

    return _per_feature(table, run, figure, task)


def redundancy(data: FilterInput, task: Task) -> Assessment:
    """Return each feature's highest correlation with a stronger co-eluting one, or 0."""
    table, run, rt = data.corrected, data.study.run, data.study.features.rt_seconds
    samples = run.rows[run.of_type(InjectionType.SAMPLE)]
    if np.isnan(rt).all():
        return "the features have no retention times"
    if len(samples) < _LEAST_IN_COMMON:
        return f"it needs {_LEAST_IN_COMMON} samples"
    strength = _per_feature(table, run, lambda rows: rowstats.mean(rows[:, run.included]), task)
    # Of two equally strong features the earlier column counts as the stronger.
    rank = np.argsort(np.argsort(-np.nan_to_num(strength), kind="stable"))
    timed = np.argsort(rt, kind="stable")[: np.count_nonzero(~np.isnan(rt))]
    times, highest = rt[timed], np.where(np.isnan(rt), np.nan, 0.0)
    for start in range(0, len(timed), _BLOCK):
        block = timed[start : start + _BLOCK]
        low = int(np.searchsorted(times, rt[block[0]] - _SAME_PEAK_SECONDS, "left"))
        high = int(np.searchsorted(times, rt[block[-1]] + _SAME_PEAK_SECONDS, "right"))
        for other in range(low, high, 2 * _BLOCK):
            task.report(start / len(timed))
            near = timed[other : min(other + 2 * _BLOCK, high)]
            r = _correlations(table.T[block][:, samples], table.T[near][:, samples])
            is_candidate = np.abs(np.subtract.outer(rt[block], rt[near])) <= _SAME_PEAK_SECONDS
            is_candidate &= np.greater.outer(rank[block], rank[near]) & np.isfinite(r)
            highest[block] = np.maximum(
                highest[block], r.max(axis=1, where=is_candidate, initial=0)
            )
    return np.minimum(highest, 1.0)


@np.errstate(all="ignore")
def _correlations(first: Floats, second: Floats) -> Floats:
    """Return Pearson's r between all pairs of rows, over the columns where both are detected."""

    def centred(rows: Floats) -> tuple[Floats, Floats]:
        rows = np.where(rows > 0, rows, np.nan)
        return np.nan_to_num(rows / rowstats.mean(rows)[:, None] - 1), 1.0 - np.isnan(rows)

    (x, has_x), (y, has_y) = centred(first), centred(second)
    n, sum_x, sum_y = has_x @ has_y.T, x @ has_y.T, has_x @ y.T
    variances = (x**2 @ has_y.T - sum_x**2 / n) * (has_x @ (y**2).T - sum_y**2 / n)
    r = (x @ y.T - sum_x * sum_y / n) / np.sqrt(variances)
    return np.where(n >= _LEAST_IN_COMMON, r, np.nan)
