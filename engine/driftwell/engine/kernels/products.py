"""A matrix product whose result for a row never depends on the other rows, unlike that of BLAS."""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.runtime.arrays import Floats


def row_products(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows @ matrix`, with NaN in `rows` counted as 0."""
    return _products(np.ascontiguousarray(rows), np.ascontiguousarray(matrix))


@kernel
def _products(rows: Floats, matrix: Floats) -> Floats:
    """Multiply contiguous arrays, always summing in the same order."""
    products = np.zeros((len(rows), matrix.shape[1]))
    for row in range(len(rows)):
        sums = products[row]
        for inner in range(len(matrix)):
            factor, terms = rows[row, inner], matrix[inner]
            if not np.isnan(factor):
                for column in range(len(sums)):
                    sums[column] += factor * terms[column]
    return products
