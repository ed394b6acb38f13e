"""How well the informed curve predicts a temperature that was left out of a published trial.

python scripts/corpus_study.py [development.csv]

The table is that of literature_prior.py; by default, corpus/development.csv in the folder POIKILO_REAL_DATA. Each
species is predicted with a prior that was learned from the other species alone.
"""

import argparse
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from literature_prior import Series, learn, read_series, vague_draws
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.description import InformedSummary
from poikilo.curves.informed.fitted import InformedCurve
from poikilo.curves.informed.prior import Prior
from poikilo.inference.intervals import IntervalPlan

FEWEST_RATES = 6  # so that five are left to fit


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
        summary = InformedSummary(InformedCurve(points, prior, IntervalPlan()))
        at = np.array([temperature])
        predicted = summary.predicted(at, summary.rates(at)).at(0)
        yield Prediction(
            series.species,
            series.name,
            _place(temperature, series),
            covered=predicted.lower <= observed <= predicted.upper,
            width=(predicted.upper - predicted.lower) / observed,
            error=abs(predicted.value / observed - 1),
        )


def predictions(corpus: Sequence[Series]) -> pd.DataFrame:
    draws = np.array([vague_draws(series) for series in corpus])
    species = np.array([series.species for series in corpus])
    tested = [series for series in corpus if len(series.rate) >= FEWEST_RATES]
    priors = {}
    for name in {series.species for series in tested}:
        others = species != name
        priors[name] = learn(draws[others], species[others].tolist())
    return pd.DataFrame([found for series in tested for found in leave_each_out(series, priors[series.species])])


def print_table(found: pd.DataFrame) -> None:
    print(f"{found['series'].nunique()} series of {found['species'].nunique()} species\n")
    print("| left out | points | covered | median width | median error |")
    print("| --- | --- | --- | --- | --- |")
    subsets = {
        "any temperature": found,
        "the coldest or the warmest": found[found["place"] != "between"],
        "the coldest": found[found["place"] == "coldest"],
        "the warmest": found[found["place"] == "warmest"],
        "one between": found[found["place"] == "between"],
    }
    for name, rows in subsets.items():
        covered = rows["covered"].mean()
        width, error = rows[["width", "error"]].median()
        print(f"| {name} | {len(rows)} | {covered:.1%} | {width:.3f} | {error:.2%} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = Path(os.environ.get("POIKILO_REAL_DATA", "")) / "corpus" / "development.csv"
    parser.add_argument("corpus", type=Path, nargs="?", default=usual)
    path = parser.parse_args().corpus
    if not path.is_file():
        parser.error(f"There is no {path}. Give the table's path, or set POIKILO_REAL_DATA.")
    print_table(predictions(read_series(path)))


if __name__ == "__main__":
    main()
