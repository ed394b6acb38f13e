"""Derive the priors again from published series, and print each as it stands in the source.

The series were compiled by the Pawar laboratory (EcoEngLab/TraitMismatchPaper-main) and by Shocket et al. 2020
(mshocket/Six-Viruses-Temp), and are not part of this project. corpus/development.csv has a row for each mean: species,
series, temperature and rate, which is blank where nothing developed. corpus/survival.csv has survival in place of rate,
for 22 series of 11 mosquito species, larva to adult.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import expit

from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.likelihood import (
    COLD,
    COORDINATES,
    HOT,
    OPTIMUM,
    RISE,
    SCATTER,
    VAGUE,
    LogRates,
    Normal,
    Prior,
    literature_prior,
)
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.curves.response_curve import no_development_edges
from poikilo.curves.shares import plateau
from poikilo.curves.shares.plateau import ShareEvidence, gather
from poikilo.curves.shares.survival import Completion
from poikilo.curves.trial_design import Offset, base_temperatures
from poikilo.inference.intervals import IntervalPlan
from studies.runner import (
    Array,
    Settings,
    Study,
    each,
)

VAGUE_DRAWS = 3000
ROUNDS = 30
# So many imaginary species with these SDs are added. Few trials show the hot side, and EM would otherwise grow sure of
# what they do not show.
ADDED_SPECIES = 2
ADDED_SD = (6.0, 0.5, 0.9, 0.7, 1.2)
# Few insects survive where their rate would plunge, so the trials cannot say how many curves do. The classical
# equations hold that all do. Their share, and the span from their optimum to their upper limit, are set by judgement.
KINDS = ("a rounded top", "a sharp fall", "an early, pointed peak", "a straight rise", "a cool species", "vague")
CHANCES = (0.45, 0.14, 0.26, 0.06, 0.06, 0.03)
SHARP_SPAN = 6.0  # °C
SHARP_SPAN_SD = 0.6  # of its log
# Each kind is learned as if every series were of it, so its scatter takes in misfit that the mixture allows for again.
# So much is taken off its log. The amount was chosen with the study `published`.
SCATTER_COUNTED_TWICE = 0.1
# The trials are mostly of mosquitoes and pests of warm countries, so this SD is added to that of their optima.
OTHER_INSECTS = 3.0  # °C


@dataclass(frozen=True)
class Series:
    name: str
    species: str
    temperature: Array
    rate: Array


def series_in(table: pd.DataFrame) -> list[Series]:
    """List the series with at least three rates. Two spellings of one species are taken as one."""
    corpus = []
    for name, rows in table.dropna(subset="rate").groupby("series", sort=False):
        if rows["temperature"].nunique() >= 3:
            species = "".join(rows["species"].iloc[0].split()).lower()
            corpus.append(Series(name, species, rows["temperature"].to_numpy(), rows["rate"].to_numpy()))
    return corpus


def _species_weights(species: Sequence[str]) -> Array:
    """Weigh each series so that each species counts once, since its series are not independent."""
    counts = Counter(species)
    return np.array([1 / counts[name] for name in species])


def vague_draws(series: Series) -> Array:
    rates = LogRates.of(Points(series.temperature, series.rate, series.rate * np.nan, "none"))
    return InformedPosterior(rates, Prior((VAGUE,), (1.0,)), IntervalPlan(draws=VAGUE_DRAWS)).particles.z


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
    optimum, cold_span, hot_span = 27.0, 110.0, 3.5  # °C
    log_slope = 0.14  # per °C, well below the optimum
    scatter = 0.05
    mean = (optimum, *np.log([cold_span, hot_span, cold_span * log_slope, scatter]))
    spread = np.diag([5.0, 0.4, 0.5, 0.3, 0.55])
    # The power of the rise follows the spans, so that the slope stays that of an insect.
    spread[RISE, COLD] = spread[COLD, COLD]
    spread[RISE, HOT] = 0.3 * spread[HOT, HOT]
    return Normal.of(mean, spread @ spread.T)


def _straight_rise() -> Normal:
    """A rate in proportion to the degrees above a base, nearly up to its peak, as the degree-day model has it."""
    spread = np.diag([5.0, 0.15, 0.7, 0.12, 0.7])
    spread[COLD, OPTIMUM] = 0.2  # a later optimum is further from the base
    return Normal.of((31.0, *np.log([22.0, 2.5, 1.2, 0.05])), spread @ spread.T)


def _cool_species() -> Normal:
    """An insect of streams, mountains or winter, whose curve is narrower. The trials have none."""
    spread = np.diag([7.0, 0.3, 0.6, 0.3, 0.7])
    spread[COLD, OPTIMUM] = 0.14
    spread[RISE, COLD] = spread[COLD, COLD]
    return Normal.of((17.0, *np.log([17.0, 6.0, 2.2, 0.05])), spread @ spread.T)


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
    covariance = np.array(kind.covariance)
    covariance[OPTIMUM, OPTIMUM] += OTHER_INSECTS**2
    return Normal.of(mean, covariance)


def learn_curves(draws: Array, species: Sequence[str]) -> Prior:
    """Learn the informed curve's prior from each series' `vague_draws`, by EM, which only reweights them."""
    share = _species_weights(species)
    rounded = _learn_kind(draws, share, sharp=False)
    sharp = _learn_kind(draws, share, sharp=True)
    return Prior((rounded, sharp, _pointed_peak(), _straight_rise(), _cool_species(), VAGUE), CHANCES)


def as_toml(prior: Prior, corpus: Sequence[Series]) -> str:
    lines = [
        "# The prior of the informed curve, from `python scripts/study.py curve-prior`.",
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


def curve_prior(settings: Settings) -> None:
    """Print curves/informed/literature.toml."""
    corpus = series_in(settings.corpus("development.csv"))
    draws = np.array(each(vague_draws, zip(corpus), settings.jobs))
    print(as_toml(learn_curves(draws, [series.species for series in corpus]), corpus))


class Bracket(NamedTuple):
    """The °C from a landmark to the two temperatures between which a limit lies, for each draw of the landmark."""

    lower: Array
    upper: Array


def brackets(series: Series, undeveloped: Array) -> tuple[Bracket, Bracket]:
    """Of the cold limit from the base, and of the warm limit from the optimum."""
    points = Points(series.temperature, series.rate, series.rate * np.nan, "none")
    z = InformedPosterior(LogRates.of(points), literature_prior(), IntervalPlan()).particles.z
    coldest, warmest = points.span
    too_cold, too_warm = no_development_edges(undeveloped, points.span)
    base = base_temperatures(z)
    return Bracket(too_cold - base, coldest - base), Bracket(warmest - z[:, OPTIMUM], too_warm - z[:, OPTIMUM])


def learn_offset(sides: list[Bracket], weights: Array) -> Offset:
    """By maximum likelihood, with each draw of a landmark taken as if it were known.

    The spread thus takes in the landmarks' own errors. The trials cannot tell the two apart, and a plan should not be
    surer of a limit than they are.
    """
    lower, upper = np.array(sides).transpose(1, 0, 2)

    def misfit(point: Array) -> float:
        centre, scale = point[0], np.exp(point[1])
        chance = expit((upper - centre) / scale) - expit((lower - centre) / scale)
        return float(-weights @ np.log(np.maximum(chance, 1e-300)).mean(axis=1))

    centre, log_scale = optimize.minimize(misfit, [0.0, 1.0], method="Nelder-Mead").x
    return Offset(centre, np.exp(log_scale))


def limits_prior(settings: Settings) -> None:
    """Print where the viable limits lie beside a curve's base and optimum, for planning.

    A limit lies between a series' last rate and its first blank, or anywhere beyond the last rate if there is no blank.
    """
    table = settings.corpus("development.csv")
    corpus = series_in(table)
    blanks = table.query("rate.isna()")
    pairs = [brackets(s, blanks["temperature"][blanks["series"] == s.name].to_numpy()) for s in corpus]
    weights = _species_weights([series.species for series in corpus])
    for name, side in zip(("COLD_LIMIT", "WARM_LIMIT"), zip(*pairs, strict=True), strict=True):
        offset = learn_offset(list(side), weights)
        closed = sum(np.isfinite(bracket.upper - bracket.lower).all() for bracket in side)
        print(f"{name} = Offset({offset.centre:.1f}, {offset.scale:.1f})  # {closed} of {len(side)} series reach it")


PLATEAU_SEED = 1
PLATEAU_ROUNDS = 40
PLATEAU_DRAWS = 2000
PLATEAU_START = plateau.PlateauPrior(
    plateau.NormalPrior(1, 2), plateau.NormalPrior(3, 1), plateau.NormalPrior(1.5, 0.5), plateau.NormalPrior(-1, 1)
)
# The series are all of mosquito larvae. These SDs are added for other insects and stages, and are a judgement: eggs
# may nearly all hatch, a polar species has a narrow range, and a well-run trial may have next to no scatter.
PLATEAU_ADDED_SD = np.array([1.0, 0.4, 0.15, 0.7])


def _evidence(rows: pd.DataFrame) -> ShareEvidence:
    completion = Completion(rows["temperature"].to_numpy(), rows["survival"].to_numpy(), np.ones(len(rows)), False)
    return gather(completion, np.empty(0), np.empty(0)).without_mishaps()


def _moments(evidence: ShareEvidence, prior: plateau.PlateauPrior) -> Array:
    """The posterior mean, and the mean square, of each quantity that has a prior."""
    z = plateau.PlateauPosterior(evidence, prior).sample(np.random.default_rng(PLATEAU_SEED)).resample(PLATEAU_DRAWS)
    logit_peak, half_min, half_max, root_cold_width, root_warm_width, log_scatter = z.T
    root_width = np.concatenate([root_cold_width, root_warm_width])  # too few species to tell the two sides apart
    quantities = [logit_peak, np.log(half_max - half_min), root_width, log_scatter]
    return np.array([(draws.mean(), (draws**2).mean()) for draws in quantities]).T


def _prior(mean: Array, sd: Array) -> plateau.PlateauPrior:
    return plateau.PlateauPrior(*map(plateau.NormalPrior, mean.tolist(), sd.tolist()))


def learn_plateau(
    table: pd.DataFrame, prior: plateau.PlateauPrior = PLATEAU_START, rounds: int = PLATEAU_ROUNDS
) -> plateau.PlateauPrior:
    """How the series differ, by expectation-maximisation. Each species counts once, however many series it has."""
    series = [rows for _, rows in table.groupby("series")]
    series_of_species = table.groupby("species")["series"].nunique()
    weights = [1 / series_of_species[rows["species"].iloc[0]] for rows in series]
    trials = [_evidence(rows) for rows in series]
    for _ in range(rounds):
        mean, mean_square = np.average([_moments(trial, prior) for trial in trials], axis=0, weights=weights)
        prior = _prior(mean, np.sqrt(mean_square - mean**2))
    return prior


def widened(prior: plateau.PlateauPrior) -> plateau.PlateauPrior:
    mean, sd = np.array(prior).T
    return _prior(mean, np.hypot(sd, PLATEAU_ADDED_SD))


def viability_prior(settings: Settings) -> None:
    """Print the prior of the plateau of survival."""
    for name, normal in widened(learn_plateau(settings.corpus("survival.csv")))._asdict().items():
        print(f"{name}=Normal({normal.mean:.2f}, {normal.sd:.2f}),")


STUDIES: dict[str, Study] = {
    "curve-prior": curve_prior,
    "limits-prior": limits_prior,
    "viability-prior": viability_prior,
}
