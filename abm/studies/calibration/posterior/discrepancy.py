"""Model discrepancy: how far each kind of target is missed beyond its own errors. It is stored as `misfit`.

The excess has up to three parts: each target's own, one shared within a survey, and one that stays with the
same people from survey to survey. Their sizes maximise the likelihood with the keys integrated out, for which
the model is taken as linear at its best fit. A part is kept only if it lowers Akaike's information criterion.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.special import ndtr

from abm.studies.calibration.posterior.covariance import Whitening, group_loadings, linked_blocks
from abm.studies.calibration.posterior.problem import ObservedData, Optimum, ParameterSpace

PARTS = ("own", "survey", "people")
Term = tuple[str, str]
Discrepancy = Mapping[Term, float]
"""For a kind of target and a part, its standard deviation as a multiple of each target's own error."""

_AIC_PENALTY = 2.0
_AT_BOUND = 1e-3
_LARGEST = 25.0
QUANTILES = (0.025, 0.975)
_BISECTIONS = 50


def _loadings(observed: ObservedData, kind: str, part: str) -> sparse.csc_array:
    """A column for each group of targets that share an error, holding their sizes."""
    groups = [place if part == "own" else getattr(label, part) for place, label in enumerate(observed.labels)]
    return group_loadings(groups, observed.errors * [label.kind == kind for label in observed.labels])


def _shared(observed: ObservedData) -> sparse.csc_array:
    return sparse.csc_array((observed.values.size, 0)) if observed.shared is None else observed.shared


def error_covariance(observed: ObservedData, discrepancy: Discrepancy) -> tuple[np.ndarray, sparse.csr_array]:
    """The covariance of the residuals between model and targets, as variances and loadings."""
    parts = [_shared(observed), *(size * _loadings(observed, *term) for term, size in discrepancy.items())]
    return observed.errors**2, sparse.csr_array(sparse.hstack(parts))


class _Block:
    """Targets that share errors only with each other, in units of their own errors.

    Their covariance B is inverted by Woodbury's identity, so that the work grows with the number of groups
    and only linearly with that of targets. A group of one target adds to the diagonal.
    """

    def __init__(self, loadings: sparse.csc_array, terms: np.ndarray, columns: np.ndarray) -> None:
        """`terms` numbers each loading's variance. `columns` are the residuals, then the Jacobian's."""
        counts = np.diff(loadings.indptr)
        alone, shared = np.flatnonzero(counts == 1), np.flatnonzero(counts > 1)
        self.terms, self._columns = terms[np.append(alone, shared)], columns
        self._rows, self._sizes = loadings[:, alone].indices, loadings[:, alone].data
        self._groups = sparse.csr_array(loadings[:, shared])

    def solve(self, variances: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """log |B| and XᵀB⁻¹X, for the columns X; and for each loading g, gᵀB⁻¹X and gᵀB⁻¹g."""
        own, shared = np.split(variances[self.terms], [self._rows.size])
        diagonal = 1 + np.bincount(self._rows, own * self._sizes**2, len(self._columns))
        solved, inverse = self._columns / diagonal[:, None], 1 / diagonal
        log_determinant, projections, leverage = np.log(diagonal).sum(), solved[:0], inverse[:0]
        if shared.size:
            groups, roots = self._groups, np.sqrt(shared)
            weighted = sparse.csr_array(groups.multiply(inverse[:, None]))
            gram = (groups.T @ weighted).toarray()
            factor = cho_factor(np.eye(roots.size) + roots[:, None] * gram * roots)
            core = roots[:, None] * cho_solve(factor, np.diag(roots))
            log_determinant += 2 * np.log(np.diag(factor[0])).sum()
            solved = solved - weighted @ (core @ (groups.T @ solved))
            inverse = inverse - weighted.multiply(weighted @ core).sum(axis=1)
            projections, leverage = groups.T @ solved, np.diag(gram) - (gram * (core @ gram)).sum(axis=0)
        return (
            log_determinant,
            self._columns.T @ solved,
            np.vstack([self._sizes[:, None] * solved[self._rows], projections]),
            np.append(self._sizes**2 * inverse[self._rows], leverage),
        )


class Deviance:
    """Minus twice the residuals' log likelihood, less a constant, by the variance of each of `terms`."""

    def __init__(self, observed: ObservedData, residuals: np.ndarray, jacobian: np.ndarray) -> None:
        """`residuals` are in units of the targets' errors, and `jacobian` is by keys with standard priors."""
        kinds = [label.kind for label in observed.labels]
        parts = {
            (kind, part): loadings
            for kind in dict.fromkeys(kinds)
            for part in PARTS
            if (loadings := _loadings(observed, kind, part)).shape[1] < loadings.nnz or part == "own"
        }
        self.terms = list(parts)
        # The errors that are shared anyway come last, with a variance of 1.
        every = [*parts.values(), _shared(observed)]
        numbers = np.repeat(np.arange(len(every)), [each.shape[1] for each in every])
        scaled = sparse.csr_array(sparse.hstack(every).multiply(1 / observed.errors[:, None]))
        columns = np.column_stack([residuals, jacobian])
        blocks = linked_blocks(sparse.hstack([scaled, group_loadings(kinds, np.ones(residuals.size))]))
        self._blocks = [_Block(sparse.csc_array(scaled[at]), numbers, columns[at]) for at in blocks]
        self._numbers = np.concatenate([block.terms for block in self._blocks])

    def __call__(self, variances: np.ndarray) -> tuple[float, np.ndarray]:
        """The deviance and its gradient."""
        solved = [block.solve(np.append(variances, 1)) for block in self._blocks]
        log_determinants, products, projections, leverages = zip(*solved, strict=True)
        product, projection = np.sum(products, axis=0), np.vstack(projections)
        # The keys link all the blocks, and are integrated out by Woodbury's identity again.
        factor = cho_factor(np.eye(len(product) - 1) + product[1:, 1:])
        keys, by_key = cho_solve(factor, product[1:, 0]), projection[:, 1:]
        total = product[0, 0] - product[0, 1:] @ keys + sum(log_determinants)
        leverage = np.concatenate(leverages) - (by_key * cho_solve(factor, by_key.T).T).sum(axis=1)
        gradient = np.bincount(self._numbers, leverage - (projection[:, 0] - by_key @ keys) ** 2)
        return total + 2 * np.log(np.diag(factor[0])).sum(), gradient[: len(self.terms)]


def estimate_discrepancy(observed: ObservedData, space: ParameterSpace, best: Optimum) -> Discrepancy:
    # A key that is pressed against a bound cannot take up any of the residuals.
    is_free = np.minimum(best.position - space.low, space.high - best.position) > _AT_BOUND
    mean = (space.low + space.high) / 2 if space.is_uniform else 0.0
    sd = (space.high - space.low) / np.sqrt(12) if space.is_uniform else 1.0
    jacobian = best.jacobian * is_free / observed.errors[:, None]
    residuals = (best.modelled - observed.values) / observed.errors + jacobian @ (mean - best.position)
    deviance = Deviance(observed, residuals, jacobian * sd)
    terms = deviance.terms

    def fit(start: dict[Term, float]) -> tuple[float, dict[Term, float]]:
        variances, places = np.zeros(len(terms)), [terms.index(term) for term in start]
        if not start:
            return deviance(variances)[0], {}

        def by_logs(logs: np.ndarray) -> tuple[float, np.ndarray]:
            variances[places] = np.expm1(logs)
            total, gradient = deviance(variances)
            return total, gradient[places] * np.exp(logs)

        found = minimize(by_logs, np.log1p([*start.values()]), jac=True, bounds=[(0, _LARGEST)] * len(start))
        return found.fun, {term: v for term, v in zip(start, np.expm1(found.x), strict=True) if v > 0}

    least, kept = fit(dict.fromkeys(terms, 0.3))
    for term in sorted(kept, key=kept.__getitem__):
        without, others = fit({other: variance for other, variance in kept.items() if other != term})
        if without < least + _AIC_PENALTY:
            least, kept = without, others
    return {term: float(np.sqrt(variance)) for term, variance in kept.items()}


def predictive_intervals(
    observed: ObservedData, is_fitted: np.ndarray, discrepancy: Discrepancy, modelled: np.ndarray
) -> np.ndarray:
    """The ends of a 95% posterior predictive interval for each of the other targets; shape (2, target).

    `modelled` has the model's values for all of `observed`, a row a draw. An interval holds the keys'
    uncertainty, the discrepancy and the target's own error. Errors shared with fitted targets are inferred
    from their residuals.
    """
    (variances, loadings), held_out = error_covariance(observed, discrepancy), ~is_fitted
    fitted, others = loadings[np.flatnonzero(is_fitted)], loadings[np.flatnonzero(held_out)]
    whitening = Whitening(variances[is_fitted], fitted)
    shared = whitening @ (fitted @ others.T).toarray()
    means = modelled[:, held_out] + (whitening @ (observed.values - modelled)[:, is_fitted].T).T @ shared
    sds = np.sqrt(variances[held_out] + others.multiply(others).sum(axis=1) - (shared**2).sum(axis=0))

    low, high = (np.tile(end, (2, 1)) for end in (means.min(0) - 3 * sds, means.max(0) + 3 * sds))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_short = ndtr((middle[:, None] - means) / sds).mean(axis=1) < np.array(QUANTILES)[:, None]
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low
