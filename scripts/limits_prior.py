"""Derives where viable limits lie beside a curve's base and optimum, as curves/design/species.py has it.

python scripts/limits_prior.py development.csv

The table has a row for each mean: species, series, temperature and rate, which is blank where nothing developed. A
limit lies between a series' last rate and its first blank, or anywhere beyond the last rate if there is no blank. The
shipped figures come from series compiled by the Pawar laboratory (EcoEngLab/TraitMismatchPaper-main) and by Shocket et
al. 2020 (mshocket/Six-Viruses-Temp). The series themselves are not part of this project.
"""

import argparse
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from literature_prior import Series, read_series
from poikilo.core.estimate import Array
from poikilo.curves.descriptions import barren_edges
from poikilo.curves.design.species import Offset, base_temperatures
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.likelihood import OPTIMUM, LogRates
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.curves.informed.prior import literature_prior
from poikilo.inference.intervals import IntervalPlan


class Bracket(NamedTuple):
    """The °C from a landmark to the two temperatures between which a limit lies, for each draw of the landmark."""

    lower: Array
    upper: Array


def brackets(series: Series, barren: Array) -> tuple[Bracket, Bracket]:
    """Of the cold limit from the base, and of the warm limit from the optimum."""
    points = Points(series.temperature, series.rate, series.rate * np.nan, "none")
    z = InformedPosterior(LogRates.of(points), literature_prior(), IntervalPlan()).particles.z
    coldest, warmest = points.span
    too_cold, too_warm = barren_edges(barren, points.span)
    base = base_temperatures(z)
    return Bracket(too_cold - base, coldest - base), Bracket(warmest - z[:, OPTIMUM], too_warm - z[:, OPTIMUM])


def learn(found: list[Bracket], weights: Array) -> Offset:
    """By maximum likelihood, with each draw of a landmark taken as if it were known.

    The spread thus takes in the landmarks' own errors. The trials cannot tell the two apart, and a plan should not be
    surer of a limit than they are.
    """
    lower, upper = np.array(found).transpose(1, 0, 2)

    def misfit(point: Array) -> float:
        centre, scale = point[0], np.exp(point[1])
        chance = expit((upper - centre) / scale) - expit((lower - centre) / scale)
        return float(-weights @ np.log(np.maximum(chance, 1e-300)).mean(axis=1))

    centre, log_scale = minimize(misfit, [0.0, 1.0], method="Nelder-Mead").x
    return Offset(centre, np.exp(log_scale))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    path = parser.parse_args().corpus
    corpus = read_series(path)
    blanks = pd.read_csv(path).query("rate.isna()")
    found = [brackets(s, blanks["temperature"][blanks["series"] == s.name].to_numpy()) for s in corpus]
    # Series of one species are not independent, so each species counts once.
    counts = Counter(series.species for series in corpus)
    weights = np.array([1 / counts[series.species] for series in corpus])
    for name, side in zip(("COLD_LIMIT", "WARM_LIMIT"), zip(*found, strict=True), strict=True):
        offset = learn(list(side), weights)
        closed = sum(np.isfinite(bracket.upper - bracket.lower).all() for bracket in side)
        print(f"{name} = Offset({offset.centre:.1f}, {offset.scale:.1f})  # {closed} of {len(side)} series reach it")


if __name__ == "__main__":
    main()
