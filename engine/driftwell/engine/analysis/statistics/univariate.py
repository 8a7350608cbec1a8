"""A t-test for each feature, on log intensities, with one value per subject and group."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.numeric import compute_in_chunks, mask_non_detects
from driftwell.engine.analysis.statistics.design import MIN_FOR_TESTS, Design
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.run import Run

FDR = 0.05

#: Two logarithms this close differ only by rounding.
NO_SCATTER = 1e-12


@dataclass(frozen=True, eq=False)
class Tests:
    """The t-test of each feature. All but the counts are NaN where there is no test.

    Attributes
    ----------
    change
        log2 of the second group's geometric mean over the first's.
    q
        `p` after Benjamini and Hochberg's adjustment, over the features that have a test.
    first_count, second_count
        The subjects in which the feature was detected.
    """

    change: Floats
    t: Floats
    p: Floats
    q: Floats
    first_count: Floats
    second_count: Floats

    @property
    def discoveries(self) -> int:
        """The number of features that are significant at the false discovery rate `FDR`."""
        return int(np.count_nonzero(self.q < FDR))


def testable_design(design: Design) -> tuple[Design, bool]:
    """Return the subjects that one kind of t-test can use, and whether that test is paired.

    A subject in both groups would count twice in an unpaired test, and one in a single group
    has no pair. The kind that keeps more subjects is taken.
    """
    in_both = design.membership.sum(axis=1) > 1
    paired = bool(2 * in_both.sum() >= len(in_both) > 0)
    return design.take((in_both == paired)[design.subjects]), paired


def compare_features(table: Floats, run: Run, columns: Ints, design: Design, task: Task) -> Tests:
    """Run a paired or Welch's t-test on each of the columns, and adjust the p-values."""
    from scipy.special import stdtr

    design, paired = testable_design(design)
    rows = run.rows[design.places]

    def test_chunk(part: Ints) -> Floats:
        logs = np.log2(mask_non_detects(table.T[columns[part]].take(rows, axis=1)))
        first, second = (
            subject_means(logs[:, side], design.subjects[side])
            for side in (~design.in_second, design.in_second)
        )
        test = _paired(first, second) if paired else _welch(first, second)
        return np.array([*test, rowstats.count(first), rowstats.count(second)])

    figures = compute_in_chunks(test_chunk, (5, len(columns)), run, task)
    change, error, freedom, first_count, second_count = figures
    t = change / np.where(error > NO_SCATTER, error, np.nan)
    p = 2 * stdtr(freedom, -np.abs(t))
    change = np.where(np.isfinite(p), change, np.nan)
    return Tests(change, t, p, adjust_for_fdr(p), first_count, second_count)


def adjust_for_fdr(p: Floats) -> Floats:
    """Apply Benjamini and Hochberg's adjustment over the features that have a test."""
    from statsmodels.stats.multitest import multipletests

    q = np.full(len(p), np.nan)
    if (tested := np.isfinite(p)).any():
        q[tested] = multipletests(p[tested], method="fdr_bh")[1]
    return q


@np.errstate(all="ignore")
def subject_means(logs: Floats, subjects: Ints) -> Floats:
    """Average each subject's injections, ignoring gaps."""
    order = np.argsort(subjects, kind="stable")
    logs, starts = logs[:, order], np.unique(subjects[order], return_index=True)[1]
    counts = np.add.reduceat(~np.isnan(logs), starts, axis=1, dtype=np.int64)
    means: Floats = np.add.reduceat(np.nan_to_num(logs), starts, axis=1) / counts
    return means


@np.errstate(all="ignore")
def _mean_with_error(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each row's mean, the variance of that mean, and its degrees of freedom."""
    count = rowstats.count(rows)
    count_or_gap = np.where(count >= MIN_FOR_TESTS, count, np.nan)
    return rowstats.mean(rows), rowstats.sd(rows) ** 2 / count_or_gap, count_or_gap - 1


def _paired(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean paired difference, its standard error and its degrees of freedom."""
    change, variance, freedom = _mean_with_error(second - first)
    return change, np.sqrt(variance), freedom


@np.errstate(all="ignore")
def _welch(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the difference of means, its standard error and Welch's degrees of freedom."""
    (mean_1, variance_1, free_1), (mean_2, variance_2, free_2) = map(
        _mean_with_error, (first, second)
    )
    variance = variance_1 + variance_2
    freedom = variance**2 / (variance_1**2 / free_1 + variance_2**2 / free_2)
    return mean_2 - mean_1, np.sqrt(variance), freedom
