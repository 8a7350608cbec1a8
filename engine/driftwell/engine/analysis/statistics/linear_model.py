"""A linear model for each feature: log intensity on any number of groups, and on covariates."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.numeric import compute_in_chunks, mask_non_detects
from driftwell.engine.analysis.statistics.design import MIN_FOR_TESTS, Design
from driftwell.engine.analysis.statistics.univariate import (
    FDR,
    NO_SCATTER,
    Tests,
    adjust_for_fdr,
    subject_means,
    testable_design,
)
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.run import Run

_COLLINEAR = 1e-8


@dataclass(frozen=True, eq=False)
class Anova:
    """The F-test of each feature for any difference between the groups. NaN means no test.

    Attributes
    ----------
    changes
        Groups by features: log2 of the adjusted ratio to the first group that detects the feature.
    counts
        Groups by features: the subjects in which the feature was detected.
    """

    changes: Floats
    counts: Floats
    f: Floats
    p: Floats
    q: Floats

    @property
    def discoveries(self) -> int:
        """The number of features that are significant at the false discovery rate `FDR`."""
        return int(np.count_nonzero(self.q < FDR))

    @property
    def largest_change(self) -> Floats:
        """log2 of the ratio of the highest group to the lowest."""
        spread: Floats = np.fmax.reduce(self.changes) - np.fmin.reduce(self.changes)
        return spread

    def as_t_tests(self) -> Tests:
        """Restate the F-tests of two groups as t-tests."""
        change, (first_count, second_count) = self.changes[1], self.counts
        t = np.sign(change) * np.sqrt(self.f)
        return Tests(change, t, self.p, self.q, first_count, second_count)


def fit_linear_models(table: Floats, run: Run, columns: Ints, design: Design, task: Task) -> Anova:
    """Test each of the columns for a difference between the groups, adjusted for covariates.

    The model has one observation per subject and group. Where most subjects are in several
    groups, each subject gets its own intercept.
    """
    design, paired = testable_design(design)
    count = len(design.names)
    keys, units = np.unique(design.subjects * count + design.groups, return_inverse=True)
    subjects, groups = np.divmod(keys, count)
    covariates, rows = subject_means(design.covariates.T, units).T, run.rows[design.places]
    indicators = np.eye(count)[groups]

    def fit_chunk(part: Ints) -> Floats:
        logs = np.log2(mask_non_detects(table.T[columns[part]].take(rows, axis=1)))
        logs = subject_means(logs, units)
        counts = np.isfinite(logs) @ indicators
        usable = np.isfinite(logs) & (counts >= MIN_FOR_TESTS)[:, groups]
        # Features with the same gaps share a design matrix, and are fitted together.
        same_gaps = defaultdict(list)
        for feature, seen in enumerate(usable):
            same_gaps[seen.tobytes()].append(feature)
        figures = np.full((count + 2, len(part)), np.nan)
        for features in same_gaps.values():
            task.check()
            seen = usable[features[0]]
            figures[:, features] = _f_tests(
                logs[features][:, seen].T,
                indicators[seen],
                covariates[seen],
                subjects[seen] if paired else None,
            )
        return np.vstack([figures, counts.T])

    figures = compute_in_chunks(fit_chunk, (2 * count + 2, len(columns)), run, task)
    changes, (f, p), counts = np.split(figures, [count, count + 2])
    return Anova(changes, counts, f, p, adjust_for_fdr(p))


def is_confounded(design: Design) -> bool:
    """Whether the covariates alone fix some difference between the groups."""
    indicators = np.eye(len(design.names))[design.groups][:, np.unique(design.groups)[1:]]
    return not _is_estimable(indicators, _basis(design.covariates))


def _f_tests(logs: Floats, indicators: Floats, covariates: Floats, subjects: Ints | None) -> Floats:
    """Fit observations by features, and return rows of each group's change, of F and of p."""
    from scipy.special import fdtrc
    from statsmodels.regression.linear_model import OLS

    figures = np.full((indicators.shape[1] + 2, logs.shape[1]), np.nan)
    if len(present := np.flatnonzero(indicators.any(axis=0))) < 2:
        return figures
    contrasts, freedom = indicators[:, present[1:]], len(logs)
    if subjects is not None:
        # Centring within subjects gives the same fit as an intercept for each, and is quicker.
        ids, subjects = np.unique(subjects, return_inverse=True)
        logs, contrasts, covariates = (
            values - subject_means(values.T, subjects).T[subjects]
            for values in (logs, contrasts, covariates)
        )
        freedom -= len(ids)
    basis, tested = _basis(covariates), contrasts.shape[1]
    freedom -= basis.shape[1] + tested
    if freedom < MIN_FOR_TESTS - 1 or not _is_estimable(contrasts, basis):
        return figures
    predictors = np.hstack([contrasts, basis])
    model = OLS(logs, predictors, hasconst=False).fit()
    slopes = model.params.reshape(predictors.shape[1], -1)
    fitted = predictors @ slopes
    variance = ((logs - fitted) ** 2).sum(axis=0) / freedom
    explained = ((fitted - basis @ (basis.T @ logs)) ** 2).sum(axis=0) / tested
    varies = variance > NO_SCATTER**2
    f = explained / np.where(varies, variance, np.nan)
    figures[present[0]], figures[present[1:]] = 0, slopes[:tested]
    figures[-2:] = f, fdtrc(tested, freedom, f)
    return np.where(varies, figures, np.nan)


def _basis(columns: Floats) -> Floats:
    """Return orthonormal columns that span the same space, without those that repeat others."""
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > _COLLINEAR]


def _is_estimable(contrasts: Floats, basis: Floats) -> bool:
    """Whether each of the contrasts has a part that neither the basis nor the others explain."""
    return bool(_basis(contrasts - basis @ (basis.T @ contrasts)).shape[1] == contrasts.shape[1])
