"""The sampler against closed forms and quadrature, on models that take microseconds."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime, least_squares
from support import BOUND

from abm.errors import SolveError
from abm.studies.calibration.posterior.covariance import Whitening, group_loadings
from abm.studies.calibration.posterior.discrepancy import (
    Deviance,
    error_covariance,
    estimate_discrepancy,
    predictive_intervals,
)
from abm.studies.calibration.posterior.draws_table import draws_table
from abm.studies.calibration.posterior.emulator import fit_emulator
from abm.studies.calibration.posterior.evaluator import Evaluator
from abm.studies.calibration.posterior.problem import (
    Label,
    ObservedData,
    Optimum,
    ParameterSpace,
    Posterior,
    with_rare_kinds_pooled,
)
from abm.studies.calibration.posterior.sampler import sample
from abm.studies.calibration.posterior.weights import pareto_k, pareto_threshold, truncate_weights


def normal_space(keys):
    return ParameterSpace(np.full(keys, -np.inf), np.full(keys, np.inf), is_uniform=False)


def observed_data(values, errors, labels=None):
    errors = np.broadcast_to(errors, len(values)).astype(float)
    labels = labels or [Label("kind", str(place), str(place)) for place in range(len(values))]
    return ObservedData(np.array(values, float), errors, labels)


def posterior_of(model, observed, space, starts):
    def residuals(at):
        return np.append((model(at) - observed.values) / observed.errors, [] if space.is_uniform else at)

    fits = sorted((least_squares(residuals, at, bounds=space[:2]) for at in starts), key=lambda fit: fit.cost)
    jacobian = [fit.jac[: observed.values.size] * observed.errors[:, None] for fit in fits]
    return Posterior(
        space, observed, [Optimum(f.x, model(f.x), s, model) for f, s in zip(fits, jacobian, strict=True)]
    )


def assert_matches_quadrature(found, model, observed, space, allowed=lambda grid: True):
    """Each key's chance of lying below each of its exact deciles."""
    assert not found.discrepancy
    ends = np.linspace(np.maximum(space.low, -4), np.minimum(space.high, 4), 1201).T
    grid = np.array(np.meshgrid(*((ends[:, 1:] + ends[:, :-1]) / 2), indexing="ij"))
    loss = (((model(grid).T - observed.values) / observed.errors) ** 2).T.sum(axis=0)
    density = np.exp(-(loss + (grid**2).sum(axis=0) * (not space.is_uniform)) / 2) * allowed(grid)
    chances = np.arange(1, 10) / 10
    for key in (0, 1):
        below = np.cumsum(density.sum(axis=1 - key)) / density.sum()
        shares = (found.positions[:, key, None] < np.interp(chances, below, ends[key, 1:])).mean(axis=0)
        assert (
            np.abs(shares - chances) < BOUND * np.sqrt(chances * (1 - chances) / len(found.positions))
        ).all()


def two_modes(x):
    return np.array([x[0] ** 2 * (1 + 0.4 * np.tanh(x[0])), x[1] + x[0] ** 2 / 2, 0.1 * x[0]])


def banana(x):
    return np.array([x[1] - 2 * x[0] ** 2, 0.1 * x[0]])


TWO_MODES = observed_data([1, 0.4, 0.12], [0.1, 0.2, 0.2])
CASES = {
    "unequal modes, one found twice": (two_modes, TWO_MODES, normal_space(2), [[1, 0], [2, 1], [-1, 0]]),
    "a curved ridge": (banana, observed_data([-0.5, 0], [0.15, 1]), normal_space(2), [[0.1, 0]]),
    "two ends of one ridge": (
        banana,
        observed_data([-1.5, 0], [0.3, 1]),
        normal_space(2),
        [[1, 0], [-1, 0]],
    ),
    "a fit at a bound": (
        banana,
        observed_data([-0.1, -0.05], [0.2, 0.1]),
        ParameterSpace(np.zeros(2), np.ones(2), is_uniform=True),
        [[0.5, 0.5]],
    ),
    "priors cut short": (
        banana,
        observed_data([0, 0], [0.5, 1]),
        ParameterSpace(np.array([0.3, -np.inf]), np.array([2, 0.8]), is_uniform=False),
        [[0.5, 0.5]],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_draws_match_quadrature(case):
    model, observed, space, starts = CASES[case]
    found = sample(posterior_of(model, observed, space, starts), 1500, 0, Evaluator())
    assert_matches_quadrature(found, model, observed, space)
    assert len(found.diagnostics["modes"]) == min(len(starts), 2)
    assert not draws_table(found, lambda at: {}, 0).attrs["warnings"]
    first = found._replace(positions=found.positions[:300])
    assert_matches_quadrature(first, model, observed, space)


@pytest.mark.parametrize("way", ["no solution", "another equilibrium"])
def test_points_that_do_not_solve_as_fitted_are_left_out_with_a_warning(way):
    model, observed, space, starts = CASES["a curved ridge"]
    posterior = posterior_of(model, observed, space, starts)
    if way == "no solution":
        optimum = posterior.optima[0]._replace(model_at=lambda x: model(x) + (np.nan if x[0] > 0.3 else 0))
        posterior = posterior._replace(optima=[optimum])
    else:
        posterior = posterior._replace(confirm=lambda x: model(x) + (x[0] > 0.3))
    found = sample(posterior, 1000, 0, Evaluator())
    assert len(found.positions) == 1000 and found.positions[:, 0].max() <= 0.3
    assert_matches_quadrature(found, model, observed, space, lambda grid: grid[0] <= 0.3)
    assert "near an edge" in draws_table(found, lambda at: {}, 0).attrs["warnings"][-1]


def test_a_fit_with_nothing_around_it_is_an_error():
    posterior = posterior_of(*CASES["a curved ridge"])
    lonely = posterior.optima[0]._replace(model_at=lambda x: np.full(2, np.nan))
    for broken in (posterior._replace(optima=[lonely]), posterior._replace(confirm=lambda x: np.ones(2) * 9)):
        with pytest.raises(SolveError, match="No draws"):
            sample(broken, 20, 0, Evaluator())


def test_a_model_too_rough_to_emulate_is_warned_of():
    posterior = posterior_of(
        lambda x: np.tile(x, 20), observed_data(np.zeros(40), 1), normal_space(2), [[0, 0]]
    )
    rough = posterior.optima[0]._replace(model_at=lambda x: x[0] + 2 * np.sin(1e4 * x[1] * np.arange(1, 41)))
    table = draws_table(sample(posterior._replace(optima=[rough]), 100, 0, Evaluator()), lambda at: {}, 0)
    assert any("are approximate" in warning for warning in table.attrs["warnings"])


def test_weights_are_capped_only_as_far_as_they_must_be():
    weights = np.array([*np.ones(98), 1000, 0])
    with np.errstate(divide="ignore"):
        truncated = np.exp(truncate_weights(np.log(weights), 50))
        np.testing.assert_allclose(np.exp(truncate_weights(np.log(weights), 1.1)), weights)
    assert truncated.sum() ** 2 / (truncated**2).sum() == pytest.approx(50)
    np.testing.assert_allclose(np.delete(truncated, 98), np.delete(weights, 98))


@pytest.mark.parametrize("shape", [0.3, 0.9])
def test_the_tail_of_the_weights_is_measured(shape):
    weights = stats.genpareto.rvs(shape, size=40_000, random_state=0)
    assert pareto_k(np.log(weights)) == pytest.approx(shape, abs=BOUND * (1 + shape) / np.sqrt(600))


@pytest.mark.parametrize(
    ("count", "spread", "zeros", "expected"),
    [
        (20, 1, 0, np.inf),
        (21, 1, 0, 0.3841633784),
        (63, 0.1, 0, 0.1196833989),
        (63, 2, 0, 0.5529937774),
        (250, 1, 100, 0.3454732867),
        (250, 1, 230, 0.4171693594),
        (1000, 3, 0, 0.9987113248),
        (5000, 0.5, 0, 0.0771927964),
    ],
)
def test_pareto_k_is_that_of_arviz(count, spread, zeros, expected):
    """The figures are those of `psislw` in ArviZ 0.22 for the same log weights."""
    log_weights = spread * stats.norm.ppf(np.arange(1, count + 1) * np.sqrt(2) % 1)
    log_weights[:zeros] = -np.inf
    assert pareto_k(log_weights) == pytest.approx(expected, rel=1e-8)


def test_the_limit_of_pareto_k_falls_in_small_samples():
    assert [pareto_threshold(count) for count in (100, 1000, 2200)] == pytest.approx([1 / 2, 2 / 3, 0.7])


def test_the_deviance_and_whitening_by_blocks_are_those_of_the_dense_covariance():
    rng, count = np.random.default_rng(0), 60
    labels = [Label(*(str(rng.integers(most)) for most in (4, 3, 12))) for _ in range(count)]
    sizes = rng.random(count) * [label.kind in "01" for label in labels]
    shared = group_loadings(rng.integers(20, size=count).tolist(), sizes)
    observed = observed_data(np.zeros(count), rng.uniform(0.5, 2, count), labels)._replace(shared=shared)
    residuals, jacobian = rng.standard_normal(count), rng.standard_normal((count, 3))
    deviance = Deviance(observed, residuals, jacobian)

    def covariance(variances):
        found = np.eye(count)
        for (kind, part), variance in zip(deviance.terms, variances, strict=True):
            groups = np.array([getattr(label, part, place) for place, label in enumerate(labels)])
            is_kind = np.array([label.kind == kind for label in labels])
            found += variance * np.outer(is_kind, is_kind) * (groups[:, None] == groups)
        return found + (shared @ shared.T).toarray() / np.outer(observed.errors, observed.errors)

    def dense(variances):
        normal = stats.multivariate_normal(cov=covariance(variances) + jacobian @ jacobian.T)
        return -2 * normal.logpdf(residuals) - count * np.log(2 * np.pi)

    variances = rng.uniform(0, 3, len(deviance.terms)) * (np.arange(len(deviance.terms)) % 5 > 0)
    total, gradient = deviance(variances)
    assert total == pytest.approx(dense(variances), rel=1e-10)
    differences = [(dense(variances + h) - dense(variances - h)) / 2e-6 for h in 1e-6 * np.eye(gradient.size)]
    np.testing.assert_allclose(gradient, differences, atol=1e-5)

    discrepancy = dict(zip(deviance.terms, np.sqrt(variances), strict=True))
    for symmetric in (False, True):
        whitening = Whitening(*error_covariance(observed, discrepancy), symmetric=symmetric)
        matrix = whitening @ np.diag(observed.errors)
        np.testing.assert_allclose(matrix @ covariance(variances) @ matrix.T, np.eye(count), atol=1e-10)
        np.testing.assert_allclose(whitening.undo(whitening @ jacobian), jacobian)


def test_the_emulator_learns_a_curved_model_and_its_gradient():
    points, tried = np.random.default_rng(0).standard_normal((2, 150, 2))
    emulator, _ = fit_emulator(points, two_modes(points.T).T, np.ones(150), np.zeros(0))
    loss, gradient = emulator.loss(tried / 2)
    np.testing.assert_allclose(loss, (two_modes(tried.T / 2) ** 2).sum(axis=0) / 2, atol=0.02)
    numerical = approx_fprime(tried[0] / 2, lambda at: emulator.loss(at[None])[0][0], 1e-5)
    np.testing.assert_allclose(gradient[0], numerical, atol=1e-3)


SURVEYS, CELLS = 12, 8
LABELS = [Label(k, str(s), str(c)) for k in ("poor", "good") for s in range(SURVEYS) for c in range(CELLS)]
IS_POOR = np.array([label.kind == "poor" for label in LABELS])


def residuals_with_discrepancy(rng, part):
    """Standard errors of 1, and for the poor kind a further error of 2."""
    shape = {"own": (SURVEYS, CELLS), "survey": (SURVEYS, 1), "people": (1, CELLS)}[part]
    further = np.broadcast_to(2 * rng.standard_normal(shape), (SURVEYS, CELLS)).ravel()
    return rng.standard_normal(len(LABELS)) + np.append(further, 0 * further)


@pytest.mark.parametrize(
    ("part", "groups"), [("own", SURVEYS * CELLS), ("survey", SURVEYS), ("people", CELLS)]
)
def test_discrepancy_is_laid_to_its_own_kind_and_part(part, groups):
    optimum = Optimum(np.zeros(1), np.zeros(len(LABELS)), np.ones((len(LABELS), 1)), None)
    rng = np.random.default_rng(0)
    found = [
        estimate_discrepancy(
            observed_data(residuals_with_discrepancy(rng, part), 1, LABELS), normal_space(1), optimum
        )
        for _ in range(6)
    ]
    variances = [discrepancy.pop(("poor", part)) ** 2 for discrepancy in found]
    assert np.mean(variances) == pytest.approx(4, abs=BOUND * 5 * np.sqrt(2 / groups / 6))
    assert sum(size**2 for discrepancy in found for size in discrepancy.values()) < 0.2 * sum(variances)


def test_targets_that_contradict_each_other_widen_the_interval_by_as_much_as_they_do():
    values = 0.5 + 0.03 * np.array([-1, 1, -1, 1])
    labels = with_rare_kinds_pooled([Label(kind, "", "") for kind in "abcd"], np.ones(4, bool))
    flat = ParameterSpace(np.zeros(1), np.ones(1), is_uniform=True)
    posterior = posterior_of(lambda x: np.repeat(x, 4), observed_data(values, 0.005, labels), flat, [[0.4]])
    draws = sample(posterior, 1000, 0, Evaluator()).positions
    assert draws.std() == pytest.approx(stats.sem(values), rel=BOUND / np.sqrt(2000))
    assert draws.mean() == pytest.approx(0.5, abs=BOUND * draws.std() / np.sqrt(1000))


def test_a_predicted_interval_matches_the_closed_form():
    # One key with a standard normal prior, seen by four targets that share an error, of which two are fitted.
    observed = observed_data([1.0, 2.0, 0, 0], [1, 1, 1, 2], [Label("kind", "survey", "")] * 4)
    joint = np.diag(observed.errors**2) + 1.5**2 * np.outer(observed.errors, observed.errors) + 1
    gain = np.linalg.solve(joint[:2, :2], joint[:2, 2:])
    exact = stats.norm(observed.values[:2] @ gain, np.sqrt(np.diag(joint[2:, 2:] - joint[2:, :2] @ gain)))
    precision = 1 + 1 / (0.5 + 1.5**2)
    keys = stats.norm(1.5 * (1 - 1 / precision), precision**-0.5).ppf((np.arange(4000) + 0.5) / 4000)
    found = predictive_intervals(
        observed, np.arange(4) < 2, {("kind", "survey"): 1.5}, np.tile(keys, (4, 1)).T
    )
    np.testing.assert_allclose(found, exact.ppf([[0.025], [0.975]]), atol=1e-3)


def test_intervals_cover_known_keys_as_often_as_they_claim():
    def model(x):
        return np.tile([x[0] + x[1] ** 2 / 4, np.exp(x[1] / 2), x[2] + x[0] * x[1] / 4, x[3] - x[2]], 2)

    rng, ranks = np.random.default_rng(0), []
    for seed in range(50):
        truth = rng.standard_normal(4)
        observed = observed_data(model(truth) + 0.3 * rng.standard_normal(8), 0.3)
        found = sample(posterior_of(model, observed, normal_space(4), [np.zeros(4)]), 100, seed, Evaluator())
        ranks.append(((found.positions < truth).sum(axis=0) + 0.5) / 101)
    for level in (0.5, 0.95):
        covered = (np.abs(np.array(ranks) - 0.5) < level / 2).mean()
        assert covered == pytest.approx(level, abs=BOUND * np.sqrt(level * (1 - level) / 200))
