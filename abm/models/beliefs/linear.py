"""Solving (I − T)x = b, where T is a sub-stochastic matrix of about 150 rows.

Such a matrix needs no pivoting. Its states are eliminated eight at a time, by adding to T the ways of passing
through them. That leaves the factors of a block LU decomposition, with B + B² + … in place of each diagonal
block B. Chances are only added and multiplied, so even the least of them keeps its digits.

LAPACK starts threads at this size, which then compete with the solves and simulations running beside it, and
it rounds differently on each processor.
"""

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel
from abm.models.beliefs.lanes import WIDTH, load, plus_product, store, total, zeros

_NEAR, _NEGLIGIBLE = 1e-4, 1e-14


@bare_kernel
def factorise(matrix: np.ndarray) -> None:
    """Overwrite T with the factors of I − T."""
    size = matrix.shape[0]
    for top in range(0, size, WIDTH):
        bottom = min(top + WIDTH, size)
        for left in range(0, size, WIDTH):
            if min(top, left) > 0:
                _add_detours(matrix, top, bottom, left, 0, min(top, left))
            if left < top:
                _add_detours(matrix, top, bottom, left, left, left + WIDTH)
        for state in range(top, bottom):
            onward, visits = load(matrix[state], top), 1.0 / (1.0 - matrix[state, state])
            for row in range(top, bottom):
                store(
                    matrix[row],
                    top,
                    plus_product(load(matrix[row], top), matrix[row, state] * visits, onward),
                )


@bare_helper
def _add_detours(matrix: np.ndarray, top: int, bottom: int, left: int, first: int, end: int) -> None:
    """Add to one block the moves by way of each state from `first` up to `end`."""
    for row in range(top, bottom, 4):
        # Four rows share each load. Where fewer are left, the last is worked out more than once.
        one, two = matrix[row], matrix[min(row + 1, bottom - 1)]
        three, four = matrix[min(row + 2, bottom - 1)], matrix[min(row + 3, bottom - 1)]
        a, b, c, d = load(one, left), load(two, left), load(three, left), load(four, left)
        for state in range(uint64(first), uint64(end)):  # unsigned, so that no index is tested for its sign
            onward = load(matrix[state], left)
            a, b = plus_product(a, one[state], onward), plus_product(b, two[state], onward)
            c, d = plus_product(c, three[state], onward), plus_product(d, four[state], onward)
        store(one, left, a)
        store(two, left, b)
        store(three, left, c)
        store(four, left, d)


@bare_helper
def _dot(row: np.ndarray, vector: np.ndarray, first: int, end: int) -> float:
    """The sum of products over the blocks from `first` up to `end`."""
    sums = zeros()
    while first < end:
        sums = plus_product(sums, load(row, first), load(vector, first))
        first += WIDTH
    return total(sums)


@bare_helper
def _add_rows(
    vector: np.ndarray, left: int, weights: np.ndarray, matrix: np.ndarray, first: int, end: int
) -> None:
    """Add to one block of `vector` the rows from `first` up to `end`, each times its weight."""
    sums = load(vector, left)
    for row in range(uint64(first), uint64(end)):
        sums = plus_product(sums, weights[row], load(matrix[row], left))
    store(vector, left, sums)


@bare_kernel
def solve(factors: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite b with x."""
    size = vector.size
    for row in range(WIDTH, size):
        vector[row] += _dot(factors[row], vector, 0, row - row % WIDTH)
    for top in range((size - 1) // WIDTH * WIDTH, -1, -WIDTH):
        bottom = min(top + WIDTH, size)
        for row in range(top, bottom):
            vector[row] += _dot(factors[row], vector, bottom, size)
        block = load(vector, top)
        for row in range(top, bottom):
            vector[row] += total(plus_product(zeros(), load(factors[row], top), block))


@bare_kernel
def solve_transposed(factors: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite b with the x that solves x(I − T) = b."""
    size = vector.size
    for left in range(0, size, WIDTH):
        _add_rows(vector, left, vector, factors, 0, left)
        _add_rows(vector, left, vector, factors, left, min(left + WIDTH, size))
    for left in range((size - 1) // WIDTH * WIDTH, -1, -WIDTH):
        _add_rows(vector, left, vector, factors, left + WIDTH, size)


@bare_kernel
def solve_transposed_nearby(
    matrix: np.ndarray, factors: np.ndarray, vector: np.ndarray, scratch: np.ndarray
) -> None:
    """Overwrite b ≥ 0 with the x that solves x(I − T) = b, by another T's `factors` if it is near enough.

    Otherwise they are replaced by those of `matrix`. They may start as zeros. `scratch` holds two rows.
    """
    inflow, step = scratch[0], scratch[1]
    scale_into(inflow, 1.0, vector)
    solve_transposed(factors, vector)
    for _ in range(3):
        for row in range(step.size):
            step[row] = inflow[row] - vector[row]
        add_transposed_product(step, vector, matrix)
        solve_transposed(factors, step)
        # Relative at every state, as an empty market's pool can hang on the fewest of people.
        is_near = is_exact = True
        for row in range(step.size):
            is_near &= abs(step[row]) <= _NEAR * vector[row]
            is_exact &= abs(step[row]) <= _NEGLIGIBLE / _NEAR * vector[row]
            vector[row] += step[row]
        if is_exact:
            return
        if not is_near:
            break
    for row in range(step.size):
        scale_into(factors[row], 1.0, matrix[row])
    factorise(factors)
    scale_into(vector, 1.0, inflow)
    solve_transposed(factors, vector)


@bare_kernel
def add_product(total: np.ndarray, matrix: np.ndarray, vector: np.ndarray) -> None:
    """Add matrix @ vector to `total`."""
    for row in range(matrix.shape[0]):
        total[row] += _dot(matrix[row], vector, 0, vector.size)


@bare_helper
def scale_into(target: np.ndarray, factor: float, row: np.ndarray) -> None:
    """Set `target` to factor × row."""
    for at in range(0, row.size, WIDTH):
        store(target, at, plus_product(zeros(), factor, load(row, at)))


@bare_kernel
def add_transposed_product(total: np.ndarray, vector: np.ndarray, matrix: np.ndarray) -> None:
    """Add vector @ matrix to `total`."""
    for left in range(0, total.size, WIDTH):
        _add_rows(total, left, vector, matrix, 0, vector.size)
