"""Derive the informed curve's prior from published trials, and print it as curves/informed/literature.toml.

python scripts/literature_prior.py development.csv

The table has a row for each mean: species, series, temperature and rate. Each series is sampled once under the vague
prior. Each kind of curve then gets a normal distribution by EM, which only reweights those draws.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.likelihood import COLD, COORDINATES, HOT, RISE, SCATTER, LogRates
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.curves.informed.prior import VAGUE, Normal, Prior
from poikilo.inference.intervals import IntervalPlan

DRAWS = 3000
ROUNDS = 30
# So many imaginary species with these SDs are added. Few trials show the hot side, and EM would otherwise grow sure of
# what they do not show.
ADDED_SPECIES = 2
ADDED_SD = (6.0, 0.5, 0.9, 0.7, 1.2)
# Few insects survive where their rate would plunge, so the trials cannot say how many curves do. The classical
# equations hold that all do. Their share, and the span from their optimum to their upper limit, are set by judgement.
KINDS = ("a rounded top", "a sharp fall", "an early, pointed peak", "vague")
CHANCES = (0.57, 0.18, 0.22, 0.03)
SHARP_SPAN = 6.0  # °C
SHARP_SPAN_SD = 0.6  # of its log
# Each kind is learned as if every series were of it, so its scatter takes in misfit that the mixture allows for again.
# So much is taken off its log. The amount was chosen with corpus_study.py.
SCATTER_COUNTED_TWICE = 0.05


@dataclass(frozen=True)
class Series:
    name: str
    species: str
    temperature: Array
    rate: Array


def read_series(path: Path) -> list[Series]:
    """Those with at least three rates. Two spellings of one species are taken as one."""
    found = []
    for name, rows in pd.read_csv(path).dropna(subset="rate").groupby("series", sort=False):
        if rows["temperature"].nunique() >= 3:
            species = "".join(rows["species"].iloc[0].split()).lower()
            found.append(Series(name, species, rows["temperature"].to_numpy(), rows["rate"].to_numpy()))
    return found


def vague_draws(series: Series) -> Array:
    rates = LogRates.of(Points(series.temperature, series.rate, series.rate * np.nan, "none"))
    return InformedPosterior(rates, Prior((VAGUE,), (1.0,)), IntervalPlan(draws=DRAWS)).particles.z


def _with_sharp_fall(kind: Normal) -> Normal:
    """The hot span is reset, and the other coordinates keep their regressions on it."""
    mean, covariance = np.array(kind.mean), np.array(kind.covariance)
    slopes = covariance[HOT] / covariance[HOT, HOT]
    mean += slopes * (np.log(SHARP_SPAN) - mean[HOT])
    covariance += np.outer(slopes, slopes) * (SHARP_SPAN_SD**2 - covariance[HOT, HOT])
    return Normal.of(mean, covariance)


def _pointed_peak() -> Normal:
    """An exponential rise that turns abruptly, as in Sharpe-DeMichele's equation, at a temperate species' optimum.

    Such a curve gives no warning of its peak, so the trials cannot teach it, and it is set by judgement. Without it, a
    temperate species whose rates stop near their peak would be given the optimum of a tropical one.
    """
    optimum, cold_span, hot_span = 25.5, 110.0, 3.5  # °C
    log_slope = 0.14  # per °C, well below the optimum
    scatter = 0.05
    mean = (optimum, *np.log([cold_span, hot_span, cold_span * log_slope, scatter]))
    spread = np.diag([3.5, 0.4, 0.5, 0.3, 0.55])
    # The power of the rise follows the spans, so that the slope stays that of an insect.
    spread[RISE, COLD] = spread[COLD, COLD]
    spread[RISE, HOT] = 0.3 * spread[HOT, HOT]
    return Normal.of(mean, spread @ spread.T)


def _learn_kind(draws: Array, share: Array, sharp: bool) -> Normal:
    """The normal distribution under which the trials are likeliest, if all but the unusual ones are of one kind."""
    z = draws.reshape(-1, draws.shape[-1])
    log_vague = VAGUE.log_density(z)
    unusual = CHANCES[-1]
    kind = VAGUE
    for _ in range(ROUNDS):
        ratios = (1 - unusual) * np.exp(kind.log_density(z) - log_vague).reshape(len(draws), -1)
        weights = (ratios * (share / (ratios + unusual).sum(axis=1))[:, None]).ravel()
        mean = weights @ z / weights.sum()
        squares = ((z - mean).T * weights) @ (z - mean)
        added = ADDED_SPECIES * np.diag(ADDED_SD) ** 2
        kind = Normal.of(mean, (squares + added) / (weights.sum() + ADDED_SPECIES))
        if sharp:
            kind = _with_sharp_fall(kind)
    mean = np.array(kind.mean)
    mean[SCATTER] -= SCATTER_COUNTED_TWICE
    return Normal.of(mean, kind.covariance)


def learn(draws: Array, species: Sequence[str]) -> Prior:
    """From each series' `vague_draws`. Series of one species are not independent, so each species counts once."""
    counts = Counter(species)
    share = np.array([1 / counts[name] for name in species])
    rounded = _learn_kind(draws, share, sharp=False)
    sharp = _learn_kind(draws, share, sharp=True)
    return Prior((rounded, sharp, _pointed_peak(), VAGUE), CHANCES)


def as_toml(prior: Prior, corpus: Sequence[Series]) -> str:
    lines = [
        "# The prior of the informed curve, from scripts/literature_prior.py.",
        "# The trials were compiled by the Pawar laboratory (EcoEngLab/TraitMismatchPaper-main) and by",
        "# Shocket et al. 2020 (mshocket/Six-Viruses-Temp), who name each study.",
        f"# Coordinates: {', '.join(COORDINATES)}.",
        f"series = {len(corpus)}",
        f"species = {len({series.species for series in corpus})}",
    ]
    for name, kind, chance in zip(KINDS, prior.kinds, prior.chances, strict=True):
        lines += [
            "",
            "[[kinds]]",
            f'name = "{name}"',
            f"chance = {chance}",
            f"mean = {np.round(kind.mean, 4).tolist()}",
        ]
        lines += ["covariance = [", *(f"    {row}," for row in np.round(kind.covariance, 5).tolist()), "]"]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    corpus = read_series(parser.parse_args().corpus)
    prior = learn(np.array([vague_draws(series) for series in corpus]), [series.species for series in corpus])
    print(as_toml(prior, corpus))


if __name__ == "__main__":
    main()
