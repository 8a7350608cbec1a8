"""The effects of the sample columns that the user has named as biology."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftwell.engine.kernels.products import row_products
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.steps.adaptive.plan import Plan
from driftwell.engine.steps.adaptive.robust import CLIP, LEAST_SD, robust_sd

#: An effect is protected in part from this z score on, and in full from one more. Protecting
#: weaker ones would preserve chance differences, and make them look significant.
CLEAR = 2.0
_LEAST_MEMBERS, _MOST_LEVELS = 3, 40
# A column of numbers with more values than this is a quantity, such as age, and not a set of codes.
_MOST_CODES = 6
# The named columns may take up this share of the samples' degrees of freedom.
_MOST_FREEDOM = 0.4
# Batch effects are random, with a variance of 1 / this times the samples'. So an effect is
# estimated within batches where it can be, and between them only where it must be.
_BATCH_RIDGE = 0.1
_ROUNDS_OF_FILLING = 2
# The fit makes many arrays of this size, which then stay in the processor's cache.
_CELLS_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Biology:
    """A linear model of the samples in the named columns, with a random effect for each batch.

    Attributes
    ----------
    design
        Samples x terms, each centred.
    estimator
        Samples x terms: a feature's values times this matrix are its coefficients.
    columns
        For each named column, its terms and the inverse covariance of their coefficients.
    batch
        The number of each sample's batch.
    """

    samples: Mask
    batch: Ints
    design: Floats
    estimator: Floats
    columns: tuple[tuple[slice, Floats], ...]

    @classmethod
    def of(cls, plan: Plan) -> "Biology | None":
        """Build the model, or return None if no named column varies among the samples."""
        samples, blocks = plan.samples, []
        room = int(_MOST_FREEDOM * samples.sum())
        for heading in plan.protected:
            cells = plan.study.sample_column(heading) or ("",) * len(samples)
            block = _terms([cells[place] for place in np.flatnonzero(samples)])[:, :room]
            if block.shape[1]:
                blocks.append(block)
                room -= block.shape[1]
        if not blocks:
            return None
        design, batch = np.hstack(blocks), plan.batch[samples]
        within = design - _batch_means(design.T, batch, _BATCH_RIDGE).T
        within -= within.mean(axis=0)
        # The slight ridge shares an effect between columns that say the same.
        estimator = within @ np.linalg.inv(within.T @ design + 1e-6 * np.eye(design.shape[1]))
        covariance, columns, start = estimator.T @ estimator, [], 0
        for block in blocks:
            terms = slice(start, start := start + block.shape[1])
            columns.append((terms, np.linalg.pinv(covariance[terms, terms], hermitian=True)))
        return cls(samples, batch, design, estimator, tuple(columns))

    def clear_effects(self, rows: Floats, threshold: float = CLEAR) -> Floats:
        """Return the part of each value that the named columns clearly explain.

        `rows` and the result have a column for every injection. Only samples get an effect.
        """
        found, step = np.zeros(rows.shape), max(_CELLS_AT_ONCE // rows.shape[1], 1)
        for start in range(0, len(rows), step):
            values = rowstats.select_columns(rows[start : start + step], self.samples)
            found[start : start + step, self.samples] = self._clear_in_samples(values, threshold)
        return found

    def _clear_in_samples(self, values: Floats, threshold: float) -> Floats:
        fitted, is_gap = _batch_means(values, self.batch), np.isnan(values)
        for turn in range(_ROUNDS_OF_FILLING + 1):
            # Gaps take the fitted value, and outliers are drawn in towards it.
            residuals = values - fitted
            if turn < 2:  # Once the effects are in the fit, the scatter hardly changes.
                limit = CLIP * robust_sd(residuals)[:, None]
            clipped = np.where(is_gap, 0.0, residuals.clip(-limit, limit))
            coefficients = row_products(fitted + clipped, self.estimator)
            effects = row_products(coefficients, self.design.T)
            fitted = effects + _batch_means(values - effects, self.batch)
        seen = rowstats.count(values)
        freedom = np.maximum(seen - self.design.shape[1] - len(np.unique(self.batch)), 1)
        squares = rowstats.total((values - fitted).clip(-limit, limit) ** 2)
        variance = squares / freedom + LEAST_SD**2
        variance *= values.shape[1] / np.maximum(seen, 1)
        for terms, precision in self.columns:
            part = coefficients[:, terms]
            chi_square = rowstats.total(row_products(part, precision) * part) / variance
            part *= np.clip(_z_score(chi_square, len(precision)) - threshold, 0, 1)[:, None]
        return row_products(coefficients, self.design.T)


def _terms(cells: Sequence[str]) -> Floats:
    """Code one column as samples x centred terms. An empty cell gets zero in each."""
    counts, given = Counter(filter(None, cells)), np.array([bool(cell) for cell in cells], bool)
    numbers = _numbers(cells) if len(counts) > _MOST_CODES else None
    levels = sorted(
        (level for level, count in counts.items() if count >= _LEAST_MEMBERS),
        key=lambda level: (-counts[level], cells.index(level)),
    )[:_MOST_LEVELS]
    if numbers is not None:
        terms = numbers[:, None]
    else:
        # If these levels cover every labelled sample, the last is implied by the others.
        complete = sum(counts[level] for level in levels) == given.sum()
        coded = levels[:-1] if complete else levels
        terms = (np.array(cells, str)[:, None] == np.array(coded, str)).astype(np.float64)
    if not terms.size:
        return terms
    centred = np.where(given[:, None], terms - terms[given].mean(axis=0), 0.0)
    scaled: Floats = centred / (centred.std(axis=0) + LEAST_SD)
    return scaled


def _numbers(cells: Sequence[str]) -> Floats | None:
    try:
        numbers = np.array([float(cell.replace(",", ".") or 0) for cell in cells])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _batch_means(values: Floats, batch: Ints, ridge: float = 0.0) -> Floats:
    """Replace each value by its row's mean in its batch. `batch` must not fall."""
    _, starts, sizes = np.unique(batch, return_index=True, return_counts=True)
    is_known = ~np.isnan(values)
    sums = np.add.reduceat(np.where(is_known, values, 0.0), starts, axis=1)
    counts = np.add.reduceat(is_known, starts, axis=1, dtype=np.int32)
    return np.repeat(sums / np.maximum(counts + ridge, 1), sizes, axis=1)


def _z_score(chi_square: Floats, freedom: int) -> Floats:
    """Return about the two-sided z score of a chi-square, and exactly that for one term."""
    z: Floats = np.sqrt(np.maximum(chi_square, 0))
    # The root of a chi-square with many terms has a standard deviation of 1 / sqrt(2).
    return z if freedom == 1 else np.sqrt(2) * (z - np.sqrt(freedom - 0.5)) + 0.3
