"""Solving (I − T)x = b, where T is a sub-stochastic matrix of about 150 rows.

Such a matrix needs no pivoting. LAPACK starts threads at this size, which then compete with the
solves and simulations running beside it, and numba gives no way to reuse its factors.
"""

import numpy as np
from numpy import uint64

from abm.compiling import kernel


@kernel
def factorise(matrix: np.ndarray) -> None:
    """Overwrite T with the LU factors of I − T."""
    size = matrix.shape[0]
    for row in range(size):
        for column in range(size):
            matrix[row, column] = -matrix[row, column]
        matrix[row, row] += 1.0
    for row in range(1, size):
        target = matrix[row]
        # Four pivots at a time, so that the row is read and written a quarter as often.
        for first in range(0, row - 3, 4):
            one, two, three, four = matrix[first], matrix[first + 1], matrix[first + 2], matrix[first + 3]
            a = target[first] = target[first] / one[first]
            b = target[first + 1] = (target[first + 1] - a * one[first + 1]) / two[first + 1]
            c = target[first + 2] = (target[first + 2] - a * one[first + 2] - b * two[first + 2]) / three[
                first + 2
            ]
            rest = target[first + 3] - a * one[first + 3] - b * two[first + 3] - c * three[first + 3]
            d = target[first + 3] = rest / four[first + 3]
            for column in range(uint64(first + 4), uint64(size)):  # unsigned, so that it vectorises
                target[column] -= (a * one[column] + b * two[column]) + (c * three[column] + d * four[column])
        for pivot in range(row - row % 4, row):
            source = matrix[pivot]
            factor = target[pivot] = target[pivot] / source[pivot]
            for column in range(uint64(pivot + 1), uint64(size)):
                target[column] -= factor * source[column]


@kernel
def solve(factors: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite b with x."""
    for row in range(vector.size):
        total = vector[row]
        for column in range(row):
            total -= factors[row, column] * vector[column]
        vector[row] = total
    for row in range(vector.size - 1, -1, -1):
        total = vector[row]
        for column in range(uint64(row + 1), uint64(vector.size)):
            total -= factors[row, column] * vector[column]
        vector[row] = total / factors[row, row]


@kernel
def solve_transposed(factors: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite b with the x that solves x(I − T) = b."""
    for row in range(vector.size):
        known = vector[row] = vector[row] / factors[row, row]
        for column in range(uint64(row + 1), uint64(vector.size)):
            vector[column] -= known * factors[row, column]
    for row in range(vector.size - 1, -1, -1):
        known = vector[row]
        for column in range(row):
            vector[column] -= known * factors[row, column]


@kernel
def add_product(total: np.ndarray, matrix: np.ndarray, vector: np.ndarray) -> None:
    """total += matrix @ vector."""
    for row in range(matrix.shape[0]):
        even = odd = 0.0  # two sums, so that additions overlap
        for pair in range(vector.size // 2):
            even += matrix[row, 2 * pair] * vector[2 * pair]
            odd += matrix[row, 2 * pair + 1] * vector[2 * pair + 1]
        total[row] += even + odd + (matrix[row, -1] * vector[-1] if vector.size % 2 else 0.0)
