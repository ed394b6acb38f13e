"""The fitted models of times: a distribution at one temperature, the common shape, and the shares of the stages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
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
        """Compute the share that has had the event by each day.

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
        """Find the day by which each share has had the event.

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
        """Compute the share that has emerged by each age.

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
        """Find the age by which each share has emerged.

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


STAGE_FREQUENCY = "stage-frequency"


@dataclass(frozen=True, repr=False, eq=False)
class StageFrequency(FittedModel):
    """Dennis, Kemp and Beckwith's model: the share in stage j or earlier is logistic((threshold_j − t)/√(b2 t)).

    `threshold_1` is the time by which half have left the first stage, and so on. It is NaN for a stage that was never
    seen, or never left. The covariance allows for the way of sampling.

    Attributes:
        stages: Their names, in order.
        unit: Of time: "days" or "degree-days".
        temperature: In °C, or NaN if the table gave none.

    Example:
        >>> counts = {"day": [2, 4, 6, 8], "egg": [20, 15, 4, 0], "larva": [0, 5, 18, 25]}
        >>> model = poikilo.fit(pd.DataFrame(counts), shape="stages").model("stage-frequency")
        >>> model.stages, list(model.parameters.index)
        (('egg', 'larva'), ['threshold_1', 'b2'])
    """

    stages: tuple[str, ...]
    unit: str
    temperature: float
    values: Array
    covariance_matrix: Array
    seen: tuple[bool, ...]  # for each stage

    def __post_init__(self) -> None:
        for name in ("values", "covariance_matrix"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @property
    def name(self) -> str:
        return STAGE_FREQUENCY

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return [*(f"threshold_{number}" for number in range(1, len(self.stages))), "b2"], self.values

    def _covariance(self) -> Array:
        return self.covariance_matrix

    def shares(self, times: ArrayLike) -> pd.DataFrame:
        """Compute the share of the living insects that is in each stage. A stage that was never seen has none.

        Args:
            times: In the model's `unit`: one number or several.

        Returns:
            A row for each time, and a column for each stage.

        Example:
            >>> counts = {"day": [2, 4, 6, 8], "egg": [20, 15, 4, 0], "larva": [0, 5, 18, 25]}
            >>> model = poikilo.fit(pd.DataFrame(counts), shape="stages").model("stage-frequency")
            >>> model.shares(model.parameters["threshold_1"])["larva"].round(6).tolist()
            [0.5]
        """
        from poikilo.times.stage_model import stage_log_shares

        try:
            time = np.asarray(times, dtype=float).ravel()
        except (TypeError, ValueError):
            time = np.array([np.nan])
        if not ((time >= 0) & np.isfinite(time)).all():
            raise InputError(f"Cannot use {times!s}. Give {self.unit} from 0.", code="out-of-range", option="times")
        shares = np.zeros((len(time), len(self.stages)))
        just_begun = np.maximum(time, np.finfo(float).eps)
        shares[:, np.array(self.seen)] = np.exp(stage_log_shares(just_begun, self.values[~np.isnan(self.values)]))
        return pd.DataFrame(shares, index=pd.Index(time, name=self.unit), columns=list(self.stages))
