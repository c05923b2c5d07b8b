"""Posterior draws: their cost for Malawi, other samplers beside ours, and how often intervals hold the truth.

    python benchmarks/posterior.py [speed] [methods] [kremer] [life-course] [backtest]

Fits and their progress are kept in runs/posterior, so a part that is stopped goes on. Remove that folder
before timing.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil
from measuring import describe_machine, verdict
from scipy.stats import norm

import abm
from abm.data.surveys import Observation
from abm.studies.calibration.history.priors import choose_priors
from abm.studies.calibration.history.problem import HistoryProblem
from abm.studies.calibration.history.targets import Targets
from abm.studies.calibration.posterior import sampler
from abm.studies.calibration.posterior.emulator import rbf_kernel
from abm.studies.calibration.posterior.smc import Normal
from abm.studies.calibration.posterior.weights import effective_sample_size, pareto_k

FOLDER = Path("runs/posterior")
QUIET = {"starts": 1, "progress": False}
DRAWS = 200
Trial = Callable[[np.random.Generator, int], tuple[dict[str, float], pd.DataFrame]]
"""Known keys, and the draws from data that they gave."""


def malawi() -> pd.DataFrame:
    return abm.calibrate("malawi-history", draws=DRAWS, jobs=2, out=FOLDER / "malawi.toml", **QUIET).draws


def speed() -> None:
    started, found = time.perf_counter(), malawi().attrs
    processes = [psutil.Process(), *psutil.Process().children()]
    print(
        f"{found['solves']:,} solves, {sum(sum(p.cpu_times()[:2]) for p in processes) / 60:.1f} CPU minutes"
    )
    verdict("effective draws for Malawi", found["effective"], at_least=DRAWS)
    verdict("minutes for them, on two cores", (time.perf_counter() - started) / 60, at_most=15)


def methods() -> None:
    """The other samplers but the first run on Malawi's emulator, which stands in for the model."""
    import emcee

    with mock.patch.object(sampler, "_importance_sample", wraps=sampler._importance_sample) as weigh:
        found = malawi().attrs
    mode, rng = weigh.call_args.args[0][0], np.random.default_rng(0)
    emulator, laplace, particles = (
        mode._emulator()[0],
        mode._laplaces[0].normal,
        mode.samples[0].points,
    )
    keys = laplace.mean.size

    def neg_log_density(at: np.ndarray) -> np.ndarray:
        return (residuals(at) ** 2).sum(axis=1) / 2

    def residuals(at: np.ndarray) -> np.ndarray:
        moves = at - emulator.origin
        curved = rbf_kernel(moves * emulator.scales, emulator.inputs) @ emulator.coefficients
        return np.hstack([emulator.intercept + moves @ emulator.gradients + curved, at])

    def report(name: str, solves: float) -> None:
        print(f"{name:<50}{solves:>8,.0f} solves an effective draw", flush=True)

    def slowest(chain: np.ndarray) -> float:
        """The longest autocorrelation time. It is too low if the chain is not many times longer."""
        return float(emcee.autocorr.integrated_time(chain, tol=0).max())

    report("ours, with its learning", found["solves"] / found["effective"])
    plain = mode.training_batches[0].log_weights
    report(
        f"Laplace with weights (Pareto k {pareto_k(plain):.1f})", plain.size / effective_sample_size(plain)
    )

    at, chain, step = particles[:8], [], 0.4
    excess = neg_log_density(at) - laplace.neg_log_density(at)[0]
    for _ in range(6_000):
        kick = step * rng.standard_normal(at.shape) @ laplace.cholesky.T
        tried = laplace.mean + np.sqrt(1 - step**2) * (at - laplace.mean) + kick
        new = neg_log_density(tried) - laplace.neg_log_density(tried)[0]
        moves = np.log(rng.random(len(at))) < excess - new
        chain.append(at := np.where(moves[:, None], tried, at))
        excess = np.where(moves, new, excess)
    moving = (chain[0] != chain[-1]).any(axis=1)
    report(
        f"pCN from the Laplace fit ({(~moving).sum()} of 8 chains stuck)", slowest(np.array(chain)[:, moving])
    )

    walkers = emcee.EnsembleSampler(
        64, keys, lambda at: -neg_log_density(at), moves=emcee.moves.DEMove(), vectorize=True
    )
    walkers.random_state = np.random.RandomState(0).get_state()
    walkers.run_mcmc(particles[:64], 4_000)
    report("emcee, by differential evolution", slowest(walkers.get_chain()))

    jacobian = np.vstack([mode._laplaces[0].linear.gradients.T, np.eye(keys)])
    noise, at = rng.standard_normal((400, len(jacobian))), np.tile(laplace.mean, (400, 1))
    for _ in range(10):
        at = at - (move := (residuals(at) - noise) @ np.linalg.pinv(jacobian).T)
    settled = np.abs(np.linalg.solve(laplace.cholesky, move.T)).max(axis=0) < 0.1
    weights = np.exp(np.concatenate([batch.log_weights - mode.log_mass for batch in mode.samples]))
    positions = np.vstack([batch.positions for batch in mode.samples])
    spread = np.sqrt(np.diag(np.cov(positions.T, aweights=weights)))
    shift = np.abs(Normal.fitted_to(at[settled]).mean - np.average(positions, 0, weights)) / spread
    print(
        f"Randomise-then-optimise, 10 steps with a fixed Jacobian: {1 - settled.mean():.0%} do not settle, "
        f"and the rest put a key's mean {shift.max():.2f} standard deviations off"
    )


def coverage(name: str, trial: Trial, trials: int, stream: int) -> None:
    ranks, warned = [], 0
    for number in range(trials):
        truth, draws = trial(np.random.default_rng([number, stream]), number)
        ranks.append([((draws[key] < value).sum() + 0.5) / (len(draws) + 1) for key, value in truth.items()])
        warned += bool(draws.attrs["warnings"])
    distances = np.abs(np.array(ranks) - 0.5)
    held = "; ".join(
        f"{level:.0%} intervals hold {(distances < level / 2).sum()} of {distances.size}"
        for level in (0.95, 0.5)
    )
    print(f"{name}: {held}; z has s.d. {norm.ppf(ranks).std():.2f}; {warned} of {trials} warned", flush=True)


def kremer() -> None:
    bounds = {"transmission": (0.11, 0.3), "groups.all.taste": (0.6, 1.5)}
    base = abm.load_scenario("kremer-one-group", overrides={"utility.elasticity": 0.5})

    def trial(rng: np.random.Generator, number: int) -> tuple[dict[str, float], pd.DataFrame]:
        truth = {key: rng.uniform(*ends) for key, ends in bounds.items()}
        exact, errors = abm.solve(base.with_values(truth)).moments, {"hiv": 0.03, "partners_per_year": 0.03}
        rows = [(name, exact[name] + error * rng.standard_normal(), error) for name, error in errors.items()]
        path = FOLDER / "kremer.csv"
        pd.DataFrame(rows, columns=["moment", "value", "standard_error"]).to_csv(path, index=False)
        return truth, abm.calibrate(
            base, targets=path, free=bounds, draws=100, seed=number, jobs=1, **QUIET
        ).draws

    coverage("Kremer's model, 2 keys", trial, 40, 0)


def life_course() -> None:
    keys = ["transmission.casual", "transmission.women", "outbreak.share", "casual.men.debut_age"]
    base = abm.load_scenario("malawi-history", overrides={"last_year": 1988})
    cells = [
        Observation("hiv", year, sex, age, age + 4, 0.0, 1.0, f"survey of {year}")
        for year in (1982, 1985, 1988)
        for sex in ("men", "women")
        for age in range(15, 50, 5)
    ]
    priors, _ = choose_priors(base, {"hiv"}, free=keys, prior=None, fix=None)
    problem = HistoryProblem(base, priors, Targets(cells, 1970))

    def trial_with(discrepancy: float) -> Trial:
        def trial(rng: np.random.Generator, number: int) -> tuple[dict[str, float], pd.DataFrame]:
            exact = problem.modelled(position := rng.standard_normal(len(keys)))
            errors = np.minimum(np.sqrt(exact * (1 - exact) / 2000), exact / 12)  # so that none is below 0
            values = exact + errors * np.hypot(1, discrepancy) * rng.standard_normal(exact.size)
            table = pd.DataFrame(cells)[["moment", "year", "sex", "age_from", "age_to", "source"]]
            path = FOLDER / f"survey-{discrepancy}-{number}.csv"
            table.assign(value=values.clip(0, 1), standard_error=errors).to_csv(path, index=False)
            options = {"draws": 79, "seed": number, "jobs": 1, "out": path.with_suffix(".toml"), **QUIET}
            return problem.values_at(position), abm.calibrate(base, targets=path, free=keys, **options).draws

        return trial

    coverage("Life course, 4 keys", trial_with(0), 10, 1)
    coverage("The same, with a further error twice the stated one", trial_with(2), 10, 2)


def backtest() -> None:
    fit = abm.calibrate("malawi-history", until=2010, draws=100, out=FOLDER / "until-2010.toml", **QUIET)
    later = fit.backtest.assign(width=fit.backtest["high"] - fit.backtest["low"])
    print(
        later.groupby(["moment", "source"]).agg(
            cells=("inside", "size"), inside=("inside", "sum"), width=("width", "mean")
        )
    )
    print(fit.z_scores.to_string(), fit.draws.attrs, sep="\n")


PARTS = {
    "speed": speed,
    "methods": methods,
    "kremer": kremer,
    "life-course": life_course,
    "backtest": backtest,
}

if __name__ == "__main__":
    describe_machine()
    FOLDER.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
