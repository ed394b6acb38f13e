"""What trials under daily waves give, by summation and from their mean temperatures."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import poikilo
from studies.runner import Array, Row, Settings, Study, each, print_table
from studies.species import FORMS, OPTIMA, THRESHOLDS, Curve

SEED = 2027
AMPLITUDE = 6.0  # °C
SCATTERS = (0.02, 0.08)  # the SD of an incubator's error in ln(rate)
INSECTS = 30
CV = 0.15
PLACES = {f"{share:.0%} of the way": share for share in (0.2, 0.4, 0.6, 0.8, 1.0)}  # from the threshold to the optimum
_WAVE = np.sin(2 * np.pi * (np.arange(1440) + 0.5) / 1440)


class Species(NamedTuple):
    curve: Curve
    threshold: float
    optimum: float
    scatter: float

    def at(self, shares: Iterable[float]) -> Array:
        return np.round(2 * (self.threshold + np.array(list(shares)) * (self.optimum - self.threshold))) / 2


def species(form: str, generator: np.random.Generator) -> Species:
    optimum = generator.uniform(*OPTIMA)
    threshold = optimum * generator.uniform(*THRESHOLDS)
    shape = FORMS[form](optimum, threshold, generator)
    peak = shape(np.array(optimum)) / 0.1
    return Species(lambda t: shape(t) / peak, threshold, optimum, generator.uniform(*SCATTERS))


def _insects(insect: Species, means: Array, amplitudes: Array, generator: np.random.Generator) -> pd.DataFrame:
    """Each is followed minute by minute from a random hour, and found at the next daily check."""
    rows = []
    for mean, amplitude in zip(means, amplitudes, strict=True):
        rate = insect.curve(mean + amplitude * np.roll(_WAVE, generator.integers(1440)))
        a_day = np.append(0, np.cumsum(rate)) / 1440 * np.exp(generator.normal(0, insect.scatter))
        full_days, rest = np.divmod(generator.gamma(CV**-2, CV**2, INSECTS), a_day[-1])
        days = np.ceil(full_days + np.interp(rest, a_day, np.linspace(0, 1, 1441)))
        rows.append(pd.DataFrame({"temperature": mean, "amplitude": amplitude, "days": days}))
    return pd.concat(rows, ignore_index=True)


def _as_means(insects: pd.DataFrame) -> pd.DataFrame:
    days = (insects["days"] - 0.5).groupby([insects["temperature"], insects["amplitude"]])
    return pd.DataFrame({"mean days": days.mean(), "se": days.sem()}).reset_index()


def recovery(form: str, model: str, of_insects: bool, seed: int) -> list[Row]:
    generator = np.random.default_rng([SEED, seed])
    insect = species(form, generator)
    means = insect.at(np.linspace(0.2, 1.1, 7))
    table = _insects(insect, means, np.full(len(means), AMPLITUDE), generator)
    options: dict[str, Any] = {"check_interval": 1, "distribution": "lognormal"} if of_insects else {}
    table = table if of_insects else _as_means(table)
    at = insect.at(PLACES.values())
    rows = []
    for way, given in (("summed", table), ("means", table.drop(columns="amplitude"))):
        if way == "means" and seed % 2:
            continue  # its bias is plain from half as many
        fit = poikilo.fit(given, model=model, predict=at.tolist(), draws=500, **options)
        estimates = fit.estimates.query("model == @model")
        rates = estimates.query("quantity == 'rate'").set_index("temperature").loc[at]
        for place, row, truth in zip(PLACES, rates.itertuples(), insect.curve(at), strict=True):
            error = 100 * (row.estimate / truth - 1)
            rows.append({"way": way, "what": place, "error": error, "covered": row.lower <= truth <= row.upper})
        (row,) = estimates.query("quantity == 't_opt'").itertuples()
        covered = row.lower <= insect.optimum <= row.upper
        rows.append({"way": way, "what": "t_opt", "error": row.estimate - insect.optimum, "covered": covered})
    return rows


def p_of_summation(form: str, speed: float, seed: int) -> float:
    """Five constant temperatures, and three waves of ±5 °C that run `speed` times as fast as summation gives."""
    generator = np.random.default_rng([SEED, seed])
    insect = species(form, generator)
    means = insect.at([*np.linspace(0.2, 1.1, 5), 0.5, 0.65, 0.8])
    table = _as_means(_insects(insect, means, np.repeat([0.0, 5.0], [5, 3]), generator))
    table.loc[table["amplitude"] > 0, ["mean days", "se"]] /= speed
    estimates = poikilo.fit(table, model="informed", draws=500).estimates.query(
        "model == 'summation' and quantity == 'p'"
    )
    return float(estimates["estimate"].iloc[0]) if len(estimates) else np.nan


def _cases(forms: Iterable[str], count: int, *arguments: object) -> list[tuple[object, ...]]:
    """List `count` trials of each form, each with a seed of its own."""
    return [(form, *arguments, seed) for seed, (form, _) in enumerate(product(forms, range(count)))]


def _print_recovery(forms: Sequence[str], count: int, model: str, of_insects: bool, settings: Settings) -> None:
    runs = each(recovery, _cases(forms, settings.count(count), model, of_insects), settings.jobs)
    rows = pd.DataFrame([row for run in runs for row in run])
    print(f"\n{model}, where the truth is {' or '.join(forms)}: {len(runs)} trials. Errors are % of the rate, or °C.")
    table: dict[str, Row] = {}
    for (what, way), own in rows.groupby(["what", "way"], sort=False):
        entries = {
            f"{way}: median error": f"{own['error'].median():+.1f}",
            f"{way}: covered": f"{own['covered'].mean():.1%}",
        }
        table.setdefault(what, {"what": what}).update(entries)
    print_table(table.values())
    rates = rows.query("what != 't_opt'").groupby("way", sort=False)["covered"].mean()
    print("\nAll rates: " + ", ".join(f"{way} {share:.1%}" for way, share in rates.items()))


def informed_from_means(settings: Settings) -> None:
    for form in FORMS:
        _print_recovery([form], 200, "informed", False, settings)


def named_from_means(settings: Settings) -> None:
    for form, model in (("briere", "briere1"), ("sharpe-demichele", "sharpe-demichele")):
        _print_recovery([form], 200, model, False, settings)


def _rejections(settings: Settings) -> Iterator[Row]:
    for speed, count in ((1.0, 200), (1.1, 50), (1.2, 50)):
        p = np.array(each(p_of_summation, _cases(FORMS, settings.count(count), speed), settings.jobs))
        tested = p[np.isfinite(p)]
        yield {"speed": speed, "trials": len(tested), "P < 0.05": f"{(tested < 0.05).mean():.1%}"}


STUDIES: dict[str, Study] = {
    "waves": informed_from_means,
    "waves-insects": partial(_print_recovery, list(FORMS), 50, "informed", True),
    "waves-named": named_from_means,
    "waves-tests": lambda settings: print_table(_rejections(settings)),
}
