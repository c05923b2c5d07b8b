"""An emulator of the model's residuals near one mode: a linear trend plus a Gaussian process.

It only proposes points. The model itself weighs them, so its errors show as uneven weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize

_MAX_POINTS, _MAX_TUNING_POINTS, _TUNING_STEPS = 2_500, 600, 25
_TREND_VARIANCE = 1.0


class Emulator(NamedTuple):
    origin: np.ndarray
    intercept: np.ndarray
    gradients: np.ndarray
    """Shape (key, residual)."""
    scales: np.ndarray
    """The kernel's inverse lengthscales."""
    inputs: np.ndarray
    """The training points, less `origin`, times `scales`."""
    coefficients: np.ndarray
    """Shape (input, residual)."""

    @classmethod
    def linear(cls, origin: np.ndarray, intercept: np.ndarray, gradients: np.ndarray) -> "Emulator":
        keys, outputs = gradients.shape
        return cls(origin, intercept, gradients, np.ones(keys), np.zeros((0, keys)), np.zeros((0, outputs)))

    def loss(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Half the sum of squared residuals at each position, and its gradient."""
        centred = positions - self.origin
        scaled = centred * self.scales
        kernel = rbf_kernel(scaled, self.inputs)
        residuals = self.intercept + centred @ self.gradients + kernel @ self.coefficients
        weighted = residuals @ self.coefficients.T
        weighted *= kernel
        gp_gradient = (weighted @ self.inputs - weighted.sum(axis=1)[:, None] * scaled) * self.scales
        return (residuals**2).sum(axis=1) / 2, residuals @ self.gradients.T + gp_gradient


def rbf_kernel(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    exponent = left @ right.T
    exponent -= (left**2).sum(axis=1)[:, None] / 2
    exponent -= (right**2).sum(axis=1) / 2
    return np.exp(exponent, out=exponent)


def fit_emulator(
    positions: np.ndarray, residuals: np.ndarray, noise_scale: np.ndarray, hyperparameters: np.ndarray
) -> tuple[Emulator, np.ndarray]:
    """An emulator of the latest points, and its hyperparameters, from which the next may start.

    `noise_scale`, 1 or more, multiplies each point's noise. `hyperparameters` are the logs of the inverse
    lengthscales and of the noise variance; the first are empty.
    """
    positions, residuals, noise_scale = (each[-_MAX_POINTS:] for each in (positions, residuals, noise_scale))
    origin, sd = positions.mean(axis=0), positions.std(axis=0) + 1e-12
    centred = positions - origin
    basis = np.column_stack([np.ones(len(centred)), centred / sd])
    linear = np.linalg.lstsq(basis / noise_scale[:, None], residuals / noise_scale[:, None])[0]
    detrended = residuals - basis @ linear

    subset = np.linspace(0, len(centred) - 1, min(len(centred), _MAX_TUNING_POINTS)).astype(int)
    if not hyperparameters.size:
        hyperparameters = np.append(-np.log(2 * sd * np.sqrt(origin.size)), np.log(1e-4))
    hyperparameters = minimize(
        _neg_log_marginal_likelihood(centred[subset], basis[subset], detrended[subset], noise_scale[subset]),
        hyperparameters,
        jac=True,
        bounds=[*zip(np.log(1e-3 / sd), np.log(3 / sd), strict=True), (np.log(1e-9), 0)],
        options={"maxfun": _TUNING_STEPS, "maxiter": _TUNING_STEPS},
    ).x
    scales = np.exp(hyperparameters[:-1])
    inputs = centred * scales
    noise = np.diag(np.exp(hyperparameters[-1]) * noise_scale**2)
    covariance = rbf_kernel(inputs, inputs) + _TREND_VARIANCE * basis @ basis.T + noise
    coefficients = cho_solve(cho_factor(covariance), detrended)
    linear += _TREND_VARIANCE * basis.T @ coefficients
    return Emulator(
        origin, linear[0], linear[1:] / sd[:, None], scales, inputs, coefficients
    ), hyperparameters


def _neg_log_marginal_likelihood(
    centred: np.ndarray, basis: np.ndarray, detrended: np.ndarray, noise_scale: np.ndarray
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """As a function of the hyperparameters, with its gradient. The signal variance is profiled out."""
    trend, count = _TREND_VARIANCE * basis @ basis.T, len(centred)

    def objective(hyperparameters: np.ndarray) -> tuple[float, np.ndarray]:
        inputs, noise = centred * np.exp(hyperparameters[:-1]), np.exp(hyperparameters[-1]) * noise_scale**2
        kernel = rbf_kernel(inputs, inputs)
        factor = np.linalg.cholesky(kernel + trend + np.diag(noise))
        inverse = lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        coefficients = inverse @ detrended
        size = (detrended * coefficients).sum() + 1e-20
        by_covariance = inverse / count - coefficients @ coefficients.T / size
        by_kernel = by_covariance * kernel
        by_scale = 2 * ((inputs * (by_kernel @ inputs)).sum(axis=0) - by_kernel.sum(axis=1) @ inputs**2)
        total = np.log(size) + 2 * np.log(np.diag(factor)).mean()
        return total, np.append(by_scale, np.diag(by_covariance) @ noise)

    return objective
