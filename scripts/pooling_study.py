"""What pooling gains, and whether its intervals hold: on simulated strains, or on published series of one species.

python scripts/pooling_study.py [--sets 50] [--jobs N] [--published development.csv]
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from coverage_informed import FORMS, Curve
from poikilo.core.estimate import Array, percentiles
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.fitted import InformedCurve
from poikilo.curves.informed.prior import literature_prior
from poikilo.curves.pooling.fitted import pooled
from poikilo.curves.pooling.traits import PoolTraits
from poikilo.inference.intervals import IntervalPlan

STRAINS = 10
TESTED = np.array([15.0, 20, 25, 30, 35])
OPTIMUM_SD = 1.0  # °C
LEVEL_SD = 0.1
SCATTER = 0.05
SLOWEST_IN_HEAT = 0.1  # of the peak. No insect survives to give a slower rate
COVARIATES = 20  # with no effect, tried on each set
NOISE_IN_COVARIATE = 0.5  # times OPTIMUM_SD, of the one that goes with the optimum
FEWEST_SERIES = 4  # of a published species
FOLDS = 3
# How strains differ, and whether they shared incubators.
DESIGNS = (("shifted", "separate"), ("reshaped", "separate"), ("shifted", "shared"))


def _curves(form: str, differ: str, optima: Array, generator: np.random.Generator) -> list[Curve]:
    """A shifted strain has the typical curve, moved. A reshaped one has its own optimum and its own threshold."""
    typical, threshold, seed = optima.mean(), generator.uniform(7, 12), generator.integers(2**31)
    if differ == "reshaped":
        return [FORMS[form](own, threshold + generator.normal(), np.random.default_rng(seed)) for own in optima]
    curve = FORMS[form](typical, threshold, np.random.default_rng(seed))
    return [lambda t, shift=own - typical: curve(t - shift) for own in optima]  # type: ignore[misc]


def _covered(draws: Array, truth: Array | float) -> float:
    lower, upper = percentiles(draws, 0.95)
    return float(np.mean((lower <= truth) & (truth <= upper)))


def one_set(form: str, differ: str, incubators: str, number: int) -> dict[str, object]:
    generator = np.random.default_rng([2026, number, *f"{form} {differ} {incubators}".encode()])
    optima = generator.uniform(29, 33) + generator.normal(0, OPTIMUM_SD, STRAINS)
    errors = generator.normal(0, SCATTER, (STRAINS, len(TESTED)))
    if incubators == "shared":  # half of the variance
        errors = (errors + generator.normal(0, SCATTER, len(TESTED))) / np.sqrt(2)
    alone = []
    for curve, optimum, own in zip(_curves(form, differ, optima, generator), optima, errors, strict=True):
        height = curve(TESTED) / curve(np.array(optimum))
        seen = (height > SLOWEST_IN_HEAT) | (optimum > TESTED)
        rate = 0.1 * generator.lognormal(0, LEVEL_SD) * height * np.exp(own)
        points = Points(TESTED, rate, np.full(len(rate), np.nan), "none").only(seen)
        alone.append(InformedCurve(points, literature_prior(), IntervalPlan(seed=number)))
    together = pooled(alone, [None] * STRAINS, None)
    traits = PoolTraits(together[0].pool)
    draws = np.column_stack([curve.ensemble.drawn.peak[:, 0] for curve in together])
    found: dict[str, object] = {
        "truth": form,
        "strains": differ,
        "incubators": incubators,
        "alone": np.mean((np.array([curve.ensemble.optimum for curve in alone]) - optima) ** 2),
        "pooled": np.mean((np.array([curve.ensemble.optimum for curve in together]) - optima) ** 2),
        "optimum": _covered(draws, optima),
        "difference": _covered(draws - np.roll(draws, 1, axis=1), optima - np.roll(optima, 1)),
        "spread": _covered(traits.spreads[:, 1], OPTIMUM_SD),
    }
    slope = traits.slopes(optima + generator.normal(0, NOISE_IN_COVARIATE * OPTIMUM_SD, STRAINS))["t_opt"]
    found["slope"] = slope.lower < 1 / (1 + NOISE_IN_COVARIATE**2) < slope.upper
    found["slope found"] = slope.lower > 0
    idle = [traits.slopes(generator.normal(size=STRAINS)) for _ in range(COVARIATES)]
    return found | {
        f"false {name}": np.mean([not one[name].lower < 0 < one[name].upper for one in idle]) for name in idle[0]
    }


def _row(labels: tuple[str, ...], means: pd.Series) -> str:
    alone, together = np.sqrt(means[["alone", "pooled"]])
    shares = [f"{share:.1%}" for share in means.drop(["alone", "pooled"])]
    return f"| {' | '.join([*labels, f'{alone:.2f}', f'{together:.2f}', f'{1 - together / alone:.0%}', *shares])} |"


def print_simulated(count: int, jobs: int) -> None:
    cells = product(FORMS, DESIGNS, range(count))
    sets = pd.DataFrame(Parallel(jobs)(delayed(one_set)(form, *design, i) for form, design, i in cells))
    keys = ["truth", "strains", "incubators"]
    header = [*keys, "RMSE alone", "RMSE pooled", "cut", *sets.columns[5:]]
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for labels, means in sets.groupby(keys, sort=False).mean().iterrows():
        print(_row(labels, means))
    print(_row(("all", "", ""), sets.drop(columns=keys).mean()))


def left_out(series: list[pd.DataFrame], fold: int) -> list[tuple[str, float, bool, float]]:
    """Each series loses one rate, and not all the same one. Rows of model, error, whether covered, and width."""
    alone, missing = [], []
    for i, rows in enumerate(series):
        temperature, rate = rows.sort_values("temperature")[["temperature", "rate"]].to_numpy().T
        kept = np.arange(len(rate)) != (i + 2 * fold) % len(rate)
        points = Points(temperature, rate, np.full(len(rate), np.nan), "none")
        alone.append(InformedCurve(points.only(kept), literature_prior(), IntervalPlan()))
        missing.append((temperature[~kept], rate[~kept].item()))
    found = []
    for curves in (alone, pooled(alone, [None] * len(alone), None)):
        for curve, (at, rate) in zip(curves, missing, strict=True):
            lower, upper = (limit.item() for limit in percentiles(curve.ensemble.new_rows(at), 0.95))
            found.append(
                (curve.name, abs(curve.rate(at).item() / rate - 1), lower <= rate <= upper, (upper - lower) / rate)
            )
    return found


def print_published(path: str, jobs: int) -> None:
    table = pd.read_csv(path).dropna(subset="rate")
    table = table[table.groupby("series")["rate"].transform("size") >= len(TESTED)]
    species = [[rows for _, rows in own.groupby("series")] for _, own in table.groupby("species")]
    species = [series for series in species if len(series) >= FEWEST_SERIES]
    folds = Parallel(jobs)(delayed(left_out)(series, fold) for series, fold in product(species, range(FOLDS)))
    rows = pd.DataFrame([row for fold in folds for row in fold], columns=["model", "error", "covered", "width"])
    print(f"{len(species)} species, {sum(map(len, species))} series, {len(rows) // 2} rates left out")
    print(rows.groupby("model").agg({"error": "median", "covered": "mean", "width": "median"}).round(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=50, help="in each cell")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--published", help="a table of species, series, temperature and rate")
    arguments = parser.parse_args()
    if arguments.published:
        print_published(arguments.published, arguments.jobs)
    else:
        print_simulated(arguments.sets, arguments.jobs)
