"""Fitted distributions of times: at one temperature, and the shape that all temperatures share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.fitted import FittedModel
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.models.catalogue import distribution_named
from poikilo.models.distributions import stinner
from poikilo.models.parameter import read_only

WEIBULL = "common-weibull3"
STINNER = "stinner"
SHAPE_PARAMETERS = {WEIBULL: ("scale", "shape", "location"), STINNER: ("first", "last", "k")}
EMERGENCE = {"t05": 0.05, "t50": 0.5, "t95": 0.95}


def _checked(argument: str, given: ArrayLike, most: float, remedy: str) -> Array:
    try:
        values = np.asarray(given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not ((values >= 0) & (values <= most)).all():
        raise InputError(f"Cannot use {given!s}. {remedy}", code="out-of-range", option=argument)
    return values


def _times(argument: str, given: ArrayLike) -> Array:
    return _checked(argument, given, np.inf, "Give times from 0.")


def _shares(given: ArrayLike) -> Array:
    return _checked("shares", given, 1, "Give shares from 0 to 1, such as 0.5 for the median.")


@dataclass(frozen=True, repr=False, eq=False)
class FittedDistribution(FittedModel):
    """The distribution of development times, or of lifespans, at one temperature.

    `parameters` are those of greatest likelihood, and their covariance allows for scatter among replicates.

    Attributes:
        temperature: In °C.

    Example:
        >>> fit = poikilo.fit("example_strain_aquatic", where={"temperature": 26})  # simulated
        >>> list(fit.model("weibull", temperature=26).parameters.index)
        ['scale', 'shape']
    """

    distribution: str
    temperature: float
    values: Array
    covariance_matrix: Array
    of_deaths: bool = False  # fitted to the deaths that censor the event

    def __post_init__(self) -> None:
        for name in ("values", "covariance_matrix"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @property
    def name(self) -> str:
        return f"{self.distribution}-death" if self.of_deaths else self.distribution

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return distribution_named(self.distribution).names, self.values

    def _covariance(self) -> Array:
        return self.covariance_matrix

    def _summary(self) -> str:
        return f"{super()._summary()}, at {self.temperature:g} °C"

    def cdf(self, days: ArrayLike) -> Array:
        """The share that has had the event by each day.

        Args:
            days: From the start of the stage: a number, or an array of any shape.

        Example:
            >>> times = poikilo.fit("example_strain_aquatic", where={"temperature": 26}).model("weibull")
            >>> times.cdf([0, 100])
            array([0., 1.])
        """
        hazard = distribution_named(self.distribution).hazard_sum(_times("days", days), self.values)
        return -np.expm1(-hazard).reshape(np.shape(days))

    def quantile(self, shares: ArrayLike) -> Array:
        """The day by which each share has had the event.

        Args:
            shares: From 0 to 1: a number, or an array of any shape.

        Example:
            >>> times = poikilo.fit("example_strain_aquatic", where={"temperature": 26}).model("weibull")
            >>> times.cdf(times.quantile([0.5])).round(6)
            array([0.5])
        """
        days = distribution_named(self.distribution).quantiles(_shares(shares), self.values)
        return days.reshape(np.shape(shares))


@dataclass(frozen=True, repr=False, eq=False)
class CommonShape(FittedModel):
    """The distribution of age at emergence that all temperatures share. Age is time over the typical time.

    It is "common-weibull3" or "stinner". The covariance comes from leaving out each temperature in turn.

    Attributes:
        normalised_by: The typical time that has age 1: "mean" or "median".

    Example:
        >>> shape = poikilo.load("lysyk1987-preadult").model("common-weibull3")
        >>> shape.normalised_by, list(shape.parameters.index)
        ('mean', ['scale', 'shape', 'location'])
    """

    form: str
    values: Array
    covariance_matrix: Array
    normalised_by: str
    age_errors: tuple[float, ...] = (0.0,) * len(EMERGENCE)  # the SEs of the ages at EMERGENCE
    pooled: str = ""  # the temperatures, in words

    def __post_init__(self) -> None:
        for name in ("values", "covariance_matrix"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @property
    def name(self) -> str:
        return self.form

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return SHAPE_PARAMETERS[self.form], self.values

    def _covariance(self) -> Array:
        return self.covariance_matrix

    def cdf(self, ages: ArrayLike) -> Array:
        """The share that has emerged by each age.

        Args:
            ages: Times over the typical time, or summed rates: a number, or an array of any shape.

        Example:
            >>> poikilo.load("rueda1990-aedes-total").model("stinner").cdf([0.5, 1, 2]).round(6)
            array([0. , 0.5, 1. ])
        """
        age = _times("ages", ages)
        if self.form == STINNER:
            emerged = stinner(age, *self.values)
        else:
            emerged = -np.expm1(-distribution_named("weibull3").hazard_sum(age, self.values))
        return emerged.reshape(np.shape(ages))

    def quantile(self, shares: ArrayLike) -> Array:
        """The age by which each share has emerged.

        Args:
            shares: From 0 to 1: a number, or an array of any shape.

        Example:
            >>> poikilo.load("rueda1990-aedes-total").model("stinner").quantile([0, 0.5, 1]).round(4)
            array([0.89, 1.  , 1.17])
        """
        wanted = _shares(shares)
        if self.form == STINNER:  # it has no inverse in closed form
            first, last, _ = self.values
            age = np.linspace(first, last, 20_001)
            ages = np.interp(wanted, self.cdf(age), age)
        else:
            ages = distribution_named("weibull3").quantiles(wanted, self.values)
        return ages.reshape(np.shape(shares))


@dataclass(frozen=True)
class FittedTimes:
    """The distributions fitted to one group's bench records."""

    distributions: tuple[FittedDistribution, ...]
    best: str | None  # over all temperatures
    lifespan: bool  # the event is death
    replicated: bool
    delayed_entry: bool = False  # some insects were first watched after age 0
