"""Statistics of each row of a table with missing values (NaN).

Unlike NumPy's `nan` functions, these return NaN without a warning when there are too few values,
are fast on short rows, and give a row exactly the same result whatever other rows it comes with.
"""

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask


def select_columns(rows: Floats, chosen: Mask) -> Floats:
    """Select columns as a row-major array. Plain indexing would return them column-major."""
    return np.ascontiguousarray(rows.compress(chosen, axis=1))


def count(rows: Floats) -> Ints:
    """Count the values in each row that are not missing."""
    # Packing eight flags into a byte first takes half the time.
    packed = np.packbits(~np.isnan(rows), axis=1)
    counts: Ints = np.bitwise_count(packed).sum(axis=1, dtype=np.int64)
    return counts


def total(rows: Floats) -> Floats:
    """Sum each row, skipping missing values."""
    sums: Floats = np.ascontiguousarray(np.where(np.isnan(rows), 0.0, rows)).sum(axis=1)
    return sums


@np.errstate(all="ignore")
def mean(rows: Floats) -> Floats:
    return total(rows) / count(rows)


@np.errstate(all="ignore")
def sd(rows: Floats) -> Floats:
    """Return each row's sample standard deviation, which divides by n - 1."""
    centre = mean(rows)
    # The deviations are scaled first, so that their squares neither overflow nor vanish.
    scale = np.where(centre != 0, np.abs(centre), 1.0)
    squares = total(((rows - centre[:, None]) / scale[:, None]) ** 2)
    n = count(rows)
    return np.where(n > 1, scale * np.sqrt(squares / (n - 1)), np.nan)


def median(rows: Floats) -> Floats:
    return hazen_quantile(rows, 0.5)


@np.errstate(all="ignore")
def hazen_quantile(rows: Floats, share: float) -> Floats:
    """Return each row's quantile, with the k-th of n values at (k - 1/2) / n as in MATLAB."""
    if rows.shape[1] == 0:
        return np.full(len(rows), np.nan)
    ranked = np.sort(rows, axis=1)
    last = np.maximum(count(rows) - 1, 0)
    position = np.clip(share * (last + 1) - 0.5, 0, last)
    below = position.astype(np.int64)
    each = np.arange(len(rows))
    low, high = ranked[each, below], ranked[each, np.minimum(below + 1, last)]
    quantile: Floats = low + (high - low) * (position - below)
    return quantile


def first_valid(rows: Floats) -> Floats:
    """Return the first value in each row that is not missing."""
    if rows.shape[1] == 0:
        return np.full(len(rows), np.nan)
    values: Floats = rows[np.arange(len(rows)), np.isnan(rows).argmin(axis=1)]
    return values


@np.errstate(all="ignore")
def fit_line(x: Floats, rows: Floats, at: Floats) -> Floats:
    """Fit a least-squares line to each row against `x`, and evaluate it at `at`.

    The line is constant beyond the row's outermost values, and NaN if the row has fewer than two.
    """
    xs = np.where(np.isnan(rows), np.nan, x)
    x_mean, y_mean = mean(xs)[:, None], mean(rows)[:, None]
    offsets = xs - x_mean
    slope = total(offsets * (rows - y_mean)) / total(offsets**2)
    held = np.clip(at, first_valid(xs)[:, None], first_valid(xs[:, ::-1])[:, None])
    lines: Floats = y_mean + slope[:, None] * (held - x_mean)
    return lines
