"""The covariance of targets' errors: each target's own, and errors that groups of targets share.

It is diag(variances) + loadings · loadingsᵀ, with a sparse column of loadings for each group. Targets that no
group links are independent, so work is done a block at a time.
"""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components


def group_loadings(groups: Sequence[Hashable], sizes: np.ndarray) -> sparse.csc_array:
    """A column for each group, holding its targets' sizes. A target of size 0 is in none."""
    rows, columns = np.flatnonzero(sizes), dict[Hashable, int]()
    places = np.array([columns.setdefault(groups[row], len(columns)) for row in rows.tolist()], np.intp)
    return sparse.csc_array((sizes[rows], (rows, places)), shape=(sizes.size, len(columns)), dtype=float)


def linked_blocks(loadings: sparse.sparray) -> list[np.ndarray]:
    """The places of the targets in each set that shared errors link."""
    graph = sparse.csr_matrix(sparse.bmat([[None, loadings], [loadings.T, None]]))
    labels = connected_components(graph, directed=False)[1][: loadings.shape[0]]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


class Whitening:
    """A block-diagonal matrix that turns correlated residuals into independent standard ones."""

    def __init__(self, variances: np.ndarray, loadings: sparse.sparray, *, symmetric: bool = False) -> None:
        """If `symmetric`, each result stays mostly its own target's. Otherwise it is Cholesky's: quicker."""
        self._sizes = np.sqrt(variances + loadings.multiply(loadings).sum(axis=1))
        inverse_root = _inverse_square_root if symmetric else _inverse_cholesky
        self._blocks = [(at, inverse_root(block)) for at, block in self._correlations(variances, loadings)]

    def _correlations(
        self, variances: np.ndarray, loadings: sparse.sparray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        by_row = sparse.csr_array(loadings)
        for at in linked_blocks(loadings):
            if at.size > 1:
                covariance = (by_row[at] @ by_row[at].T).toarray() + np.diag(variances[at])
                yield at, covariance / np.outer(self._sizes[at], self._sizes[at])

    def __matmul__(self, residuals: np.ndarray) -> np.ndarray:
        """`residuals` has a row for each target."""
        whitened = (np.transpose(residuals) / self._sizes).T
        for at, block in self._blocks:
            whitened[at] = block @ whitened[at]
        return whitened

    def undo(self, whitened: np.ndarray) -> np.ndarray:
        residuals = whitened.copy()
        for at, block in self._blocks:
            residuals[at] = np.linalg.solve(block, residuals[at])
        return (residuals.T * self._sizes).T


def _inverse_square_root(correlation: np.ndarray) -> np.ndarray:
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    return (eigenvectors / np.sqrt(eigenvalues)) @ eigenvectors.T


def _inverse_cholesky(correlation: np.ndarray) -> np.ndarray:
    return lapack.dtrtri(np.linalg.cholesky(correlation), lower=True)[0]
