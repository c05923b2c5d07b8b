"""Greenwood, Kircher, Santos and Tertilt's 2017 slides, under our recalibration."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm.models.solution import Solution
from abm.models.solving import solve_quietly
from abm.results.plots.style import new_figure
from abm.results.published import read_published
from abm.studies.comparison import three_views
from abm.studies.replicate.malawi import Moments, model_cells, sequence_of
from abm.studies.replicate.result import Cell, Claim, Replication

BENCHMARK = "malawi-2017"
_CIRCUMCISED = ("circumcision.share", (0.0, 0.2, 0.4, 0.6, 0.8, 1.0))
_COVERED = ("art.coverage", (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75))
_RISK = ("transmission.scale", (1.0, 0.9, 0.8, 0.7))
_VIEW_NAMES = {"equilibrium": "equilibrium", "frozen": "behaviour frozen", "trial": "small trial"}
# What we take a "flat" trial result to mean: prevalence falls by less than this share of itself.
_FLAT = 0.1


@functools.cache
def _solved(name: str) -> Solution:
    return solve_quietly(name)


@functools.cache
def _views(key: str, value: float) -> dict[str, dict[str, float]]:
    baseline = _solved(BENCHMARK)
    return three_views(baseline, solve_quietly(baseline, overrides={key: value}))


def _series(key: str, values: tuple[float, ...], view: str = "equilibrium") -> list[Moments]:
    return [_views(key, value)[view] for value in values]


def _prevalence(key: str, values: tuple[float, ...], view: str = "equilibrium") -> np.ndarray:
    return np.array([moments["hiv"] for moments in _series(key, values, view)])


def _malawi(published: pd.DataFrame) -> tuple[pd.DataFrame, list[float]]:
    """The observed percentages by year, and the model's long-run prevalence at those coverages."""
    seen = published[published["table"] == "Malawi"].pivot(index="column", columns="moment", values="value")
    return seen, [
        100 * _views("art.coverage", coverage / 100)["equilibrium"]["hiv"]
        for coverage in seen["art_coverage"]
    ]


def _cells(published: pd.DataFrame) -> Iterator[Cell]:
    cells = list(model_cells(published, lambda name: _solved(name).moments))
    for cell in sorted(cells, key=lambda cell: cell.table != "Model fit"):
        yield (
            cell._replace(note="; ".join(filter(None, ["a target", cell.note])))
            if cell.table == "Model fit"
            else cell
        )
    for row in published[published["table"] == "Small trial of circumcision"].itertuples():
        yield Cell(
            row.table,
            "hiv_men (%)",
            row.column,
            row.value,
            100 * _views("circumcision.share", 1.0)["trial"]["hiv_men"],
        )
    slope = np.polyfit(_CIRCUMCISED[1], _prevalence(*_CIRCUMCISED), 1)[0]
    for row in published[published["moment"] == "slope"].itertuples():
        yield Cell(
            row.table,
            "prevalence on circumcised share",
            row.column,
            row.value,
            slope,
            "theirs is from country data",
        )
    for title, (key, values) in (("Treatment", _COVERED), ("Lower transmission", _RISK)):
        for value in values[1:]:
            for view, name in _VIEW_NAMES.items():
                yield Cell(
                    title, f"hiv (%), {key} = {value:g}", name, np.nan, 100 * _views(key, value)[view]["hiv"]
                )
    seen, modelled = _malawi(published)
    for (year, row), ours in zip(seen.iterrows(), modelled, strict=True):
        yield Cell(
            "Malawi",
            "hiv (%)",
            str(year),
            row["hiv"],
            ours,
            f"UNAIDS; the model's long run at {row['art_coverage']:g}% treated",
        )


def _claims(published: pd.DataFrame) -> Iterator[Claim]:
    base, everyone = _solved(BENCHMARK).moments, _views("circumcision.share", 1.0)
    full = everyone["equilibrium"]
    holds = full["hiv_men"] < everyone["trial"]["hiv_men"] < base["hiv_men"]
    evidence = f"benchmark, trial, all men: {sequence_of('hiv_men', base, everyone['trial'], full)}"
    yield Claim("Circumcising all men does more than a small trial suggests", holds, evidence)
    yield Claim(
        "Condom use falls with circumcision",
        full["condom_share"] < base["condom_share"],
        sequence_of("condom_share", base, full),
    )
    condoms = _solved(f"{BENCHMARK}-better-condoms").moments
    yield Claim("Better condoms backfire", condoms["hiv"] > base["hiv"], sequence_of("hiv", base, condoms))

    treated, hump = _series(*_COVERED), _prevalence(*_COVERED)
    yield Claim(
        "Treatment first raises prevalence, then lowers it",
        hump[1] > hump[0] > hump[-1],
        sequence_of("hiv", *treated),
    )
    for claim, moment, sign in (
        ("there is more sex", "singles_having_sex", 1),
        ("fewer marry", "single", 1),
        ("condom use falls", "condom_share", -1),
    ):
        holds = all(sign * (stage[moment] - base[moment]) > 0 for stage in treated[1:])
        yield Claim(f"With treatment, {claim}", holds, sequence_of(moment, *treated))

    lower = _views("transmission.scale", 0.7)
    frozen, trial, full = (lower[view] for view in ("frozen", "trial", "equilibrium"))
    evidence = f"risks × 0.7; frozen, equilibrium, trial: {sequence_of('hiv', frozen, full, trial)}"
    holds = frozen["hiv"] < full["hiv"] < trial["hiv"]
    yield Claim(
        "Lower transmission helps less than with frozen behaviour, and more than in a trial", holds, evidence
    )
    evidence = (
        f"risks × 0.7; {sequence_of('hiv', base, trial)}, as the treated take more risks "
        f"({sequence_of('casual_share', base, trial)}) and their partners are as infected as before"
    )
    yield Claim(
        "A small trial of STD treatment looks flat", trial["hiv"] > (1 - _FLAT) * base["hiv"], evidence
    )

    seen, (before, after) = _malawi(published)
    observed = seen["hiv"].iloc[-1] - seen["hiv"].iloc[0]
    explained = max((after - before) / observed, 0.0)
    evidence = (
        f"prevalence changed by {observed:+.1f} points from 2004 to 2014; the model's long run changes by "
        f"{after - before:+.1f}, which accounts for {explained:.0%} of the fall"
    )
    yield Claim("Treatment is not behind most of Malawi's decline", explained < 0.5, evidence)


def _figure(key: str, values: tuple[float, ...], title: str, label: str) -> Figure:
    figure, (axes,) = new_figure()
    for (view, name), dashes in zip(_VIEW_NAMES.items(), ("o-", "s--", "^:"), strict=True):
        axes.plot(
            100 * np.array(values), 100 * _prevalence(key, values, view), dashes, markersize=4, label=name
        )
    axes.set(
        title=f"{title} (recalibrated parameters)", xlabel=label, ylabel="HIV prevalence (%)", ylim=(0, None)
    )
    axes.legend(frameon=False)
    return figure


def replicate() -> Replication:
    published = read_published("malawi-2017.csv")
    figures = {
        "2017-circumcision": _figure(*_CIRCUMCISED, "Circumcision", "men circumcised (%)"),
        "2017-treatment": _figure(*_COVERED, "Treatment", "infected people on treatment (%)"),
        "2017-transmission": _figure(
            *_RISK, "Lower transmission", "risk of transmission (% of the benchmark's)"
        ),
    }
    notes = (
        _solved(BENCHMARK).scenario.caution,
        "Only the Model fit figures were targets, but this fit was picked from several "
        "with the experiments in view.",
        "Below about 4% prevalence the recalibration has almost nobody marrying, and should not be trusted.",
    )
    title = "Greenwood, Kircher, Santos and Tertilt (2017)"
    return Replication.of(title, _cells(published), _claims(published), figures, notes)
