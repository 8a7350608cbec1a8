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
    if matrix.shape[1] == 1:  # The same sums, held in a register, take far less time.
        for row in range(len(rows)):
            total = 0.0
            for inner in range(len(matrix)):
                if not np.isnan(rows[row, inner]):
                    total += rows[row, inner] * matrix[inner, 0]
            products[row, 0] = total
        return products
    for row in range(len(rows)):
        sums = products[row]
        for inner in range(len(matrix)):
            factor, terms = rows[row, inner], matrix[inner]
            if not np.isnan(factor):
                for column in range(len(sums)):
                    sums[column] += factor * terms[column]
    return products
