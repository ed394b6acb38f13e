"""What pooling gains on simulated strains, and whether its intervals hold.

Each pool is tried against 21 covariates, and a public fit takes one, so this study calls the internals.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from poikilo.core.estimate import percentiles
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.informed.likelihood import literature_prior
from poikilo.curves.pooled import PoolTraits, pooled
from poikilo.inference.intervals import IntervalPlan
from studies.runner import SEED, Array, Row, Settings, Study, each, print_table
from studies.species import FORMS, Curve

STRAINS = 10
TESTED = np.array([15.0, 20, 25, 30, 35])
OPTIMUM_SD = 1.0  # °C
LEVEL_SD = 0.1
SCATTER = 0.05
SLOWEST_IN_HEAT = 0.1  # of the peak. No insect survives to give a slower rate
COVARIATES = 20  # with no effect, tried on each set
NOISE_IN_COVARIATE = 0.5  # times OPTIMUM_SD, of the one that goes with the optimum
SETS = 50  # in each row
KEYS = ["truth", "strains", "incubators"]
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


def one_set(form: str, differ: str, incubators: str, number: int) -> Row:
    generator = np.random.default_rng([SEED, number, *f"{form} {differ} {incubators}".encode()])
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
        alone.append(InformedCurve.through(points, literature_prior(), IntervalPlan(seed=number)))
    together = pooled(alone, [None] * STRAINS, None)
    traits = PoolTraits(together[0].pool)
    draws = np.column_stack([curve.ensemble.drawn.peak[:, 0] for curve in together])
    row: Row = {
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
    row["slope"] = slope.lower < 1 / (1 + NOISE_IN_COVARIATE**2) < slope.upper
    row["slope found"] = slope.lower > 0
    idle = [traits.slopes(generator.normal(size=STRAINS)) for _ in range(COVARIATES)]
    return row | {
        f"false {name}": np.mean([not one[name].lower < 0 < one[name].upper for one in idle]) for name in idle[0]
    }


def _row(labels: Sequence[str], means: pd.Series) -> Row:
    alone, together = np.sqrt(means[["alone", "pooled"]])
    errors = {"RMSE alone": f"{alone:.2f}", "RMSE pooled": f"{together:.2f}", "cut": f"{1 - together / alone:.0%}"}
    shares = {name: f"{share:.1%}" for name, share in means.drop(["alone", "pooled"]).items()}
    return dict(zip(KEYS, labels, strict=True)) | errors | shares


def simulated_strains(settings: Settings) -> None:
    cases = [(form, *design, i) for form, design, i in product(FORMS, DESIGNS, range(settings.count(SETS)))]
    sets = pd.DataFrame(each(one_set, cases, settings.jobs))
    rows = [_row(labels, means) for labels, means in sets.groupby(KEYS, sort=False).mean().iterrows()]
    print_table([*rows, _row(("all", "", ""), sets.drop(columns=KEYS).mean())])


STUDIES: dict[str, Study] = {"pooling": simulated_strains}
