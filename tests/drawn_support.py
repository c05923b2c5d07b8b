"""Fits with made-up posterior draws."""

import tomli_w

import abm
from abm.models.draws_file import write_draws
from abm.scenario.toml import nest


def write_scenario(folder, name, values=(), **header):
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(header | nest(dict(values), origin=name)), "utf-8")
    return str(path)


def write_fit(folder, extends, rows, values=(), *, name="fit", diagnostics=()):
    """A baseline's file, whose draws are `rows`."""
    draws = f"{name}.draws.parquet"
    path = write_scenario(folder, name, values, extends=extends, kind="baseline", draws=draws)
    write_draws(folder / draws, rows, dict(diagnostics), scenario=abm.load_scenario(path))
    return path
