"""How well the informed and the pooled curve predict a rate that was left out of a published trial.

The series are those of priors.py. No public function takes another prior, so these studies call the internals.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.core.estimate import percentiles
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.informed.likelihood import Prior, literature_prior
from poikilo.curves.pooled import pooled
from poikilo.inference.intervals import IntervalPlan
from studies.priors import Series, learn_curves, series_in, vague_draws
from studies.runner import Row, Settings, Study, each, print_table

MIN_RATES = 6  # so that five are left to fit
MIN_POOLED_RATES = 5
MIN_SERIES = 4  # of a species that is pooled
FOLDS = 3


class Prediction(NamedTuple):
    """Of one rate that was left out. The width and the error are shares of that rate."""

    species: str
    series: str
    place: str  # coldest, between or warmest
    covered: bool
    width: float
    error: float


def _place(temperature: float, series: Series) -> str:
    if temperature == series.temperature.min():
        return "coldest"
    if temperature == series.temperature.max():
        return "warmest"
    return "between"


def leave_each_out(series: Series, prior: Prior) -> Iterator[Prediction]:
    for temperature, observed in zip(series.temperature, series.rate, strict=True):
        kept = series.temperature != temperature
        points = Points(series.temperature[kept], series.rate[kept], np.full(kept.sum(), np.nan), "none")
        summary = InformedCurve.through(points, prior, IntervalPlan()).describe()
        at = np.array([temperature])
        predicted = summary.predicted(at, summary.values(at)).at(0)
        yield Prediction(
            series.species,
            series.name,
            _place(temperature, series),
            covered=predicted.lower <= observed <= predicted.upper,
            width=(predicted.upper - predicted.lower) / observed,
            error=abs(predicted.value / observed - 1),
        )


def predictions(corpus: Sequence[Series]) -> pd.DataFrame:
    """Predict each species with a prior that was learned from the other species alone."""
    draws = np.array([vague_draws(series) for series in corpus])
    species = np.array([series.species for series in corpus])
    tested = [series for series in corpus if len(series.rate) >= MIN_RATES]
    priors = {}
    for name in {series.species for series in tested}:
        others = species != name
        priors[name] = learn_curves(draws[others], species[others].tolist())
    return pd.DataFrame(
        [predicted for series in tested for predicted in leave_each_out(series, priors[series.species])]
    )


def _summed_up(rows: pd.DataFrame) -> Row:
    width, error = rows[["width", "error"]].median()
    return {
        "points": len(rows),
        "covered": f"{rows['covered'].mean():.1%}",
        "median width": f"{width:.3f}",
        "median error": f"{error:.2%}",
    }


def each_alone(settings: Settings) -> None:
    predicted = predictions(series_in(settings.corpus("development.csv")))
    print(f"\n{predicted['series'].nunique()} series of {predicted['species'].nunique()} species")
    subsets = {
        "any temperature": predicted,
        "the coldest or the warmest": predicted[predicted["place"] != "between"],
        "the coldest": predicted[predicted["place"] == "coldest"],
        "the warmest": predicted[predicted["place"] == "warmest"],
        "one between": predicted[predicted["place"] == "between"],
    }
    print_table({"left out": name, **_summed_up(rows)} for name, rows in subsets.items())


def left_out(series: list[pd.DataFrame], fold: int) -> list[tuple[str, float, bool, float]]:
    """Each series loses one rate, and not all the same one. Rows of model, error, whether covered, and width."""
    alone, missing = [], []
    for i, rows in enumerate(series):
        temperature, rate = rows.sort_values("temperature")[["temperature", "rate"]].to_numpy().T
        kept = np.arange(len(rate)) != (i + 2 * fold) % len(rate)
        points = Points(temperature, rate, np.full(len(rate), np.nan), "none")
        alone.append(InformedCurve.through(points.only(kept), literature_prior(), IntervalPlan()))
        missing.append((temperature[~kept], rate[~kept].item()))
    predicted = []
    for curves in (alone, pooled(alone, [None] * len(alone), None)):
        for curve, (at, rate) in zip(curves, missing, strict=True):
            lower, upper = (limit.item() for limit in percentiles(curve.ensemble.new_rows(at), 0.95))
            predicted.append(
                (curve.name, abs(curve.rate(at).item() / rate - 1), lower <= rate <= upper, (upper - lower) / rate)
            )
    return predicted


def by_species(settings: Settings) -> None:
    table = settings.corpus("development.csv").dropna(subset="rate")
    table = table[table.groupby("series")["rate"].transform("size") >= MIN_POOLED_RATES]
    species = [[rows for _, rows in own.groupby("series")] for _, own in table.groupby("species")]
    species = [series for series in species if len(series) >= MIN_SERIES]
    folds = each(left_out, product(species, range(FOLDS)), settings.jobs)
    rows = pd.DataFrame([row for fold in folds for row in fold], columns=["model", "error", "covered", "width"])
    print(f"\n{len(species)} species, {sum(map(len, species))} series, {len(rows) // 2} rates left out")
    print_table({"model": model, **_summed_up(own)} for model, own in rows.groupby("model"))


STUDIES: dict[str, Study] = {"published": each_alone, "published-pooling": by_species}
