"""A matrix product that gives each row the same bits whatever rows it comes with, unlike BLAS."""

import numpy as np

from driftwell.engine.kernels.compiler import kernel
from driftwell.engine.runtime.arrays import Floats


def row_products(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, with NaN in `rows` counted as 0."""
    return _products(np.ascontiguousarray(rows), np.ascontiguousarray(matrix))


@kernel
def _products(rows: Floats, matrix: Floats) -> Floats:
    products = np.zeros((len(rows), matrix.shape[1]))
    for row in range(len(rows)):
        sums = products[row]
        for inner in range(len(matrix)):
            factor, terms = rows[row, inner], matrix[inner]
            if not np.isnan(factor):
                for column in range(len(sums)):
                    sums[column] += factor * terms[column]
    return products
