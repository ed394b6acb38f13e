"""How much insects differ within a stage: from a fitted shape, from a table's SDs, or as the user says."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import Array
from poikilo.forecast.phenology.generations import even_shares
from poikilo.times.fitted import EMERGENCE, CommonShape

USUAL_CV = 0.15  # as a plan assumes
FEWEST_INSECTS = 3  # at a temperature, for its SD to count
_FINER = 16  # quantiles that are averaged into each age
_PERIOD_POINTS = 300


@dataclass(frozen=True)
class Spread:
    """The distribution of the summed rate at which a stage is completed."""

    quantile: Callable[[Array], Array]
    source: str  # "fitted", "table", "given", "other-stages", "assumed" or "life-table"
    errors: tuple[float, ...] = (0.0,) * len(EMERGENCE)  # the SEs of the ages at EMERGENCE

    def ages(self, insects: int) -> Array:
        """Each is the mean of its share, so that a skewed spread keeps its mean over many generations."""
        return self.quantile(even_shares(insects * _FINER)).reshape(insects, _FINER).mean(axis=1)

    def age_errors(self, insects: int) -> Array:
        return np.interp(even_shares(insects), list(EMERGENCE.values()), self.errors)

    @property
    def cv(self) -> float:
        ages = self.ages(1000)
        return float(ages.std() / ages.mean())


def _lognormal(cv: float, shares: Array) -> Array:
    sigma = np.sqrt(np.log1p(cv**2))
    return np.exp(sigma * ndtri(shares) - sigma**2 / 2)


def lognormal(cv: float, source: str) -> Spread:
    return Spread(partial(_lognormal, cv), source)


def of_shape(shape: CommonShape) -> Spread:
    return Spread(shape.quantile, "fitted", tuple(np.nan_to_num(shape.age_errors)))


def evenly_over(period: Spread) -> Spread:
    """The ages at which eggs are laid, if each female lays evenly over her own period. Their mean stays 1."""
    ages = np.sort(np.outer(period.ages(_PERIOD_POINTS), 2 * even_shares(_PERIOD_POINTS)).ravel())
    return replace(
        period, quantile=lambda shares: np.interp(shares, even_shares(len(ages)), ages), errors=Spread.errors
    )


def _cv_in_table(fit: Outcome, group: int) -> float:
    """The median over temperatures of SD/mean, so that one misprint cannot move it. NaN if the fit does not tell."""
    estimates = fit.tables["estimates"]
    rows = estimates[(estimates["group"] == group) & (estimates["model"] == "observed")]
    observed = rows.pivot_table(index="temperature", columns="quantity", values="estimate", aggfunc="first")
    if {"sd", "mean"} <= set(observed):
        cv = observed["sd"] / observed["mean"]
        insects = observed.get("events", observed.get("n", np.inf))
    elif fit.readings[0].shape == "rates" and "n" in observed and "points" in fit.tables:
        points = fit.tables["points"].query("group == @group and rate > 0")
        relative = (points["se"] / points["rate"]).groupby(points["temperature"])
        insects = observed["n"] / relative.size()  # in each row
        cv = relative.median() * np.sqrt(insects)
    else:
        return np.nan
    usable = pd.Series(cv[(cv > 0) & (insects >= FEWEST_INSECTS)])
    return float(usable.median()) if len(usable) else np.nan


def in_estimates(fit: Outcome, group: int) -> Spread | None:
    """For a stage with no common shape."""
    cv = _cv_in_table(fit, group)
    return lognormal(cv, "table") if cv > 0 else None


def completed(own: list[Spread | None], cv: float | None) -> list[Spread]:
    """The user's CV goes to every stage with no fitted shape. Without it, a stage with no spread has the others'."""
    if cv is not None:
        return [spread if spread and spread.source == "fitted" else lognormal(cv, "given") for spread in own]
    known = [spread.cv for spread in own if spread]
    stand_in = lognormal(float(np.median(known)), "other-stages") if known else lognormal(USUAL_CV, "assumed")
    return [spread or stand_in for spread in own]
