"""What the insect may be like: from a saved fit, or from the literature and the user's hints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.analysis.outcome import Outcome, described, matching_groups
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer, InputError, Verdict, listing
from poikilo.curves.informed.curve import INFORMED, InformedCurve
from poikilo.curves.informed.likelihood import OPTIMUM, SCATTER, LogRates, Prior, literature_prior, log_height, tail
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.rates import Rates
from poikilo.curves.shares.plateau import ShareEvidence, gather
from poikilo.curves.shares.survival import Completion
from poikilo.curves.trial_design import (
    USUAL_CV,
    Species,
    WeightedSpecies,
    prior_curves,
    with_survival,
    with_usual_survival,
)
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.streams import Stream
from poikilo.planning.options import ROUGH_OPTIMUM, PlanOptions
from poikilo.tables.read import Reading

MIN_RATES = 2
STRAIN_DEVELOPMENT = "aquatic_transition"


@dataclass(frozen=True)
class Pilot:
    """What a saved fit says of the insect: its rates, its survival and how much its individuals differ."""

    readings: list[Reading]
    label: str  # of its group
    rates: Rates
    curve: InformedCurve
    completion: Completion
    cv: float | None  # of its insects' times
    of_insects: bool  # its table has records of insects, not means
    cautions: list[Verdict]  # that its informed curve drew
    pooled: bool = False  # with other groups, which a rehearsed trial is not

    @property
    def evidence(self) -> ShareEvidence:
        developed = np.unique(self.rates.temperature[self.rates.rate > 0])
        return gather(self.completion, developed, np.setdiff1d(self.rates.temperature, developed)).without_mishaps()


def curve_through(rates: Rates, plan: IntervalPlan) -> InformedCurve:
    """Make the informed curve through these rates, as a fit would."""
    points = rates.points("none")
    points = points.only(points.rate > 0)
    lingering = tail(LogRates.of(points))
    kept = points.only(~np.isin(points.temperature, lingering))
    no_development = np.setdiff1d(rates.temperature, points.tested).tolist()
    prior = literature_prior().for_trial(points.span[1])
    return InformedCurve.through(kept, prior, plan, no_development, lingering.tolist())


def _one_group(outcome: Outcome, wanted: Mapping[str, Sequence[str]]) -> int:
    groups = matching_groups(outcome, wanted)
    if not groups:
        raise InputError(
            f"The pilot has no group with {described(wanted)}. Its estimates list the groups.", code="no-such-group"
        )
    if len(groups) > 1:
        raise InputError(
            f"The pilot has {len(groups):,} groups: {listing(map(outcome.label, groups), 6)}. A plan is for one, so "
            "choose it with `group`.",
            *(Answer(f"For {outcome.label(group)}", {"group": outcome.labels(group)}) for group in groups[:6]),
            code="missing-option",
            option="group",
        )
    return groups[0]


def _require_development(outcome: Outcome, group: int) -> None:
    times = outcome.fits[group].times
    if (times and times.lifespan) or any("value" in reading.columns for reading in outcome.readings):
        raise InputError(
            "The pilot is of lifespans or another trait, and a plan is for a trial of development. Give a fit of "
            "development, or no fit at all.",
            code="wrong-kind-of-result",
        )
    if "treatments" in outcome.tables and (outcome.tables["treatments"]["group"] == group).any():
        raise InputError(
            "The pilot had changing temperatures, and a plan starts from constant ones. Fit those alone, or leave the "
            "pilot out and give what it showed as `optimum` and `days`.",
            code="wrong-kind-of-result",
        )
    if (outcome.tables["verdicts"]["code"] == "no-summary").any():
        raise InputError(
            f"The pilot's rates do not sound like development. If they are, fit them with the model '{INFORMED}'.",
            code="wrong-kind-of-result",
        )


def _rates(outcome: Outcome, group: int) -> Rates:
    rows = outcome.tables.get("points", pd.DataFrame(columns=["group", "temperature", "rate", "se"]))
    rows = rows[rows["group"] == group]
    if outcome.kind == "strain":
        rows = rows[rows["trait"] == STRAIN_DEVELOPMENT]
    rates = Rates(*(rows[name].to_numpy(dtype=float) for name in ("temperature", "rate", "se")))
    if len(np.unique(rates.temperature[rates.rate > 0])) < MIN_RATES:
        raise InputError(
            f"A pilot needs rates of development at {MIN_RATES} temperatures or more. Leave this one out, and give "
            "the time at one temperature as `days`.",
            code="too-few-temperatures",
            needed=MIN_RATES,
        )
    return rates


def _completion(outcome: Outcome, group: int, observed: pd.DataFrame) -> Completion:
    if model := outcome.fits[group].viability:
        return Completion(np.array(model.temperature), np.array(model.completed), np.array(model.total), model.counted)
    shares = observed["survival"].dropna()
    return Completion(shares.index.to_numpy(dtype=float), shares.to_numpy(dtype=float), np.ones(len(shares)), False)


def _cv(rates: Rates, observed: pd.DataFrame) -> float | None:
    """Estimate the CV of the insects' times: from their records, or else from the SE and the sample of each mean."""
    cvs = observed["sd"] / observed["mean"]
    if not (cvs > 0).any():
        rows = pd.Series(rates.se / np.where(rates.rate > 0, rates.rate, np.nan)).groupby(rates.temperature)
        cvs = rows.median() * np.sqrt(observed["n"] / rows.size())
    return float(cvs[cvs > 0].median()) if (cvs > 0).any() else None


def pilot_in(outcome: Outcome, wanted: Mapping[str, Sequence[str]]) -> Pilot:
    """Take the pilot from the one group of a fit that has the `wanted` labels."""
    if outcome.kind not in ("fit", "strain"):
        raise InputError(
            f"This result ({outcome.kind}) holds no rates to plan from. Give a fit.",
            code="wrong-kind-of-result",
            kind=outcome.kind,
        )
    group = _one_group(outcome, wanted)
    _require_development(outcome, group)
    rates = _rates(outcome, group)
    fits = outcome.fits[group]
    curve: InformedCurve  # the plausible species are its draws, so a named equation cannot serve
    if fits.pooled:
        curve = fits.pooled
    elif fits.informed:
        curve = replace(fits.informed, plan=IntervalPlan(seed=fits.informed.plan.seed))
    else:
        curve = curve_through(rates, IntervalPlan())
    rows = outcome.tables["estimates"].query(f"group == {group} and model == 'observed'")
    observed = rows.groupby(["temperature", "quantity"])["estimate"].first().unstack()
    observed = observed.reindex(columns=["n", "mean", "sd", "survival"]).astype(float)
    cautions = [one for one in outcome.verdicts(group) if one.model == INFORMED and one.level == "warning"]
    return Pilot(
        readings=outcome.readings,
        label=outcome.label(group),
        rates=rates,
        curve=curve,
        completion=_completion(outcome, group, observed),
        cv=_cv(rates, observed),
        of_insects=fits.times is not None,
        cautions=[one for one in cautions if one.code != "not-fitted"],
        pooled=fits.pooled is not None,
    )


CANDIDATES = 20_000  # pairs of a curve and a survival, from which the species are resampled
MIN_SURVIVAL = 0.01  # that is expected at a temperature where the user says that the insect develops
SPECIES = 400
GUESS_SD = 2.0  # °C, of the user's guess at the optimum
SLOWEST_INSECTS = 2.0  # SDs after the mean time, by when nearly all have finished
LIKELY = (0.1, 0.5, 0.9)


@dataclass(frozen=True)
class PlausibleInsect:
    """What the insect may be like: from a pilot, or from the literature and the user's hints."""

    species: Species
    prior: Prior  # that a fit of its rates will have
    cv: float
    timed: bool  # whether anything says how fast it is. If not, every curve's peak is 1

    @property
    def optimum(self) -> float:
        return float(np.median(self.species.curves.z[:, OPTIMUM]))

    def times(self, temperature: Array) -> Array:
        """Give the LIKELY quantiles (rows) of the mean time, among the species that would survive to show it."""
        weights = self.species.survival(temperature)
        with np.errstate(divide="ignore"):
            days = 1 / self.species.curves.rate(temperature)
        order = days.argsort(axis=0)
        total = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
        rows = np.array([(total < share * total[-1]).sum(axis=0) for share in LIKELY])
        quantiles = np.take_along_axis(np.take_along_axis(days, order, axis=0), rows, axis=0)
        return np.where(total[-1] > 0, quantiles, np.nan)

    def durations(self, temperature: Array) -> Array:
        """Give the same quantiles of the days until nearly all have finished."""
        return self.times(temperature) * (1 + SLOWEST_INSECTS * self.cv)


def _from_pilot(pilot: Pilot, generator: np.random.Generator) -> Species:
    particles = pilot.curve.ensemble.particles
    rows = np.arange(CANDIDATES) % len(particles.z)
    return with_survival(Curves(particles.z[rows], particles.level[rows]), pilot.evidence, generator).resampled(SPECIES)


def _from_literature(options: PlanOptions, generator: np.random.Generator) -> Species:
    curves, log_weight = prior_curves(literature_prior(), CANDIDATES, generator)
    candidates = WeightedSpecies(with_usual_survival(curves, generator), log_weight)
    if options.optimum is not None:
        candidates = candidates.given(-(((curves.z[:, OPTIMUM] - options.optimum) / GUESS_SD) ** 2) / 2)
    if not options.days:
        return candidates.resampled(SPECIES)
    at, days = np.array(options.days[:1]), options.days[1]
    survival = candidates.species.survival(at)[:, 0]
    weights = np.exp(candidates.log_weight - candidates.log_weight.max())
    if np.average(survival, weights=weights) < MIN_SURVIVAL:
        raise InputError(
            f"`days` gives a time at {at[0]:g} °C, where hardly any insect of this kind develops. The temperature "
            "comes first, and then the days. An unusual species needs its optimum too.",
            ROUGH_OPTIMUM,
            code="all-would-die",
        )
    with np.errstate(divide="ignore"):
        species = candidates.given(np.log(survival)).resampled(SPECIES)
    z = species.curves.z
    return replace(species, curves=Curves(z, -np.log(days) - log_height(z, at[:, None])[0]))


def insect_for(pilot: Pilot | None, options: PlanOptions) -> PlausibleInsect:
    generator = Stream.PLANNED_SPECIES.generator(options.plan.seed)
    species = _from_pilot(pilot, generator) if pilot else _from_literature(options, generator)
    if options.scatter is not None:
        z = species.curves.z.copy()
        z[:, SCATTER] = np.log(max(options.scatter, 1e-6))
        species = replace(species, curves=species.curves._replace(z=z))
    cv = options.cv
    if cv is None:
        cv = pilot.cv if pilot and pilot.cv else USUAL_CV
    return PlausibleInsect(
        species, pilot.curve.prior if pilot else literature_prior(), cv, timed=bool(pilot or options.days)
    )
