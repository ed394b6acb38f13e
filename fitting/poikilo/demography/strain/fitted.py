"""A strain: its four fitted vital rates and its hatch, and the Q0 that follows from them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.response import Response
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.average import AveragedCurve
from poikilo.curves.equation import FittedCurve
from poikilo.curves.shares.fitted_hatch import HATCH, HATCHING, FittedHatch
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.population import Flows, leading_eigenvalue, offspring_number, q0_landmarks
from poikilo.tables.shapes.vital_rates import VITAL_RATES

Q0_SOURCES = (*VITAL_RATES, HATCH)
USUAL_HATCH = 0.5  # Yang's k, for a strain whose hatch is neither recorded nor given


def vital_response(name: str) -> Response:
    """Say what the curve of a vital rate, or of hatch, gives."""
    return HATCHING if name == HATCH else Response(name.replace("_", " "), "per day", "counts")


@dataclass(frozen=True, repr=False, eq=False)
class VitalRate(AveragedCurve):
    """One of a strain's four rates per day, as an average of curves, or as one equation such as Yang's polynomial.

    Its name is "oviposition", "female_mortality", "aquatic_mortality" or "aquatic_transition". The draws of the four
    are independent, and are those behind the intervals of Q0.

    Example:
        >>> mosquito = poikilo.load("yang2009")
        >>> mosquito.model("oviposition").rate([25]).round(2)
        array([6.26])
    """

    vital_rate: str

    @property
    def name(self) -> str:
        return self.vital_rate

    @property
    def response(self) -> Response:
        return vital_response(self.vital_rate)


@dataclass(frozen=True, repr=False, eq=False)
class _HatchEquation(VitalRate):
    """Hatch by named equations, in place of its plateau."""

    def share(self, temperatures: ArrayLike) -> Array:
        """The share of eggs that hatch, as for a `FittedHatch`."""
        return self.value(temperatures)


def vital_curve(name: str, members: Sequence[FittedCurve], weights: Sequence[float]) -> VitalRate:
    """Average the equations of one of Q0_SOURCES. Its place there gives it random numbers of its own."""
    kind = _HatchEquation if name == HATCH else VitalRate
    return kind(tuple(members), tuple(weights), name, place=Q0_SOURCES.index(name))


@dataclass(frozen=True)
class Demography:
    """Yang's k and f, and the deaths a day that control adds."""

    hatch: float = USUAL_HATCH
    female_fraction: float = 0.5
    aquatic_control: float = 0.0
    adult_control: float = 0.0

    def __post_init__(self) -> None:
        for option in ("hatch", "female_fraction"):
            if not 0 < (share := getattr(self, option)) <= 1:
                text = f"`{option}` is {share:g}, which is not possible. Give a proportion above 0, up to 1."
                raise InputError(text, code="out-of-range", option=option)
        for option in ("aquatic_control", "adult_control"):
            if not 0 <= (rate := getattr(self, option)) < np.inf:
                text = f"`{option}` is {rate:g}, which is not possible. Give an added death rate per day, from 0."
                raise InputError(text, code="out-of-range", option=option)

    def flows(
        self, eggs: Array, female_deaths: Array, aquatic_deaths: Array, emergence: Array, hatch: Array | None = None
    ) -> Flows:
        """Turn the four vital rates into flows. A `hatch` at each temperature takes the place of k."""
        k = self.hatch if hatch is None else hatch
        return Flows(
            births=k * self.female_fraction * eggs,
            female_deaths=female_deaths + self.adult_control,
            aquatic_deaths=aquatic_deaths + self.aquatic_control,
            emergence=emergence,
        )


@dataclass(frozen=True)
class Strain:
    """All that Q0 rests on. A method's `drawn` names the models whose draws it takes, in place of their estimates."""

    rates: tuple[VitalRate, ...]  # in the order of VITAL_RATES
    demography: Demography
    hatch: FittedHatch | VitalRate | None = None

    @property
    def models(self) -> list[VitalRate | FittedHatch]:
        if self.hatch:
            return [*self.rates, self.hatch]
        return list(self.rates)

    @property
    def names(self) -> list[str]:
        """The names of everything fitted that Q0 rests on."""
        return [model.name for model in self.models]

    def without_draws(self) -> "Strain":
        rates = tuple(rate.without_draws() for rate in self.rates)
        return replace(self, rates=rates, hatch=self.hatch and self.hatch.without_draws())

    @property
    def plan(self) -> IntervalPlan:
        return self.rates[0].ensemble.plan

    @property
    def has_draws(self) -> bool:
        return all(model.ensemble.has_draws for model in self.models)

    @property
    def method(self) -> str:
        """The method of the draws; empty if there are none."""
        return self.rates[0].ensemble.method if self.has_draws else ""

    @property
    def hatch_span(self) -> tuple[float, float]:
        """Where a curve of hatch rests on records. Open on a side with no further eggs, and for one temperature."""
        if not self.hatch or len(set(self.hatch.span)) == 1:
            return -np.inf, np.inf
        low, high = self.hatch.span
        oviposition = self.rates[0].members[0].fit.points
        laying = oviposition.temperature[oviposition.rate > 0]
        if laying.min() >= low:
            low = -np.inf
        if laying.max() <= high:
            high = np.inf
        return low, high

    @property
    def span(self) -> tuple[float, float]:
        """Where all four rates were measured, and hatch too."""
        lows, highs = zip(self.hatch_span, *(rate.span for rate in self.rates), strict=True)
        return max(lows), min(highs)

    @property
    def domain(self) -> tuple[float, float]:
        """Where any rate was measured."""
        return min(rate.span[0] for rate in self.rates), max(rate.span[1] for rate in self.rates)

    def flows(self, temperature: Array, drawn: Collection[str] = ()) -> Flows:
        """Compute the flows: one row at the estimates, or a row for each draw of the models named in `drawn`."""
        return self.demography.flows(
            *(
                model.ensemble.draws(temperature) if model.name in drawn else model.ensemble.central(temperature)
                for model in self.models
            )
        )

    def q0(self, temperature: Array, drawn: Collection[str] = ()) -> Array:
        return offspring_number(self.flows(temperature, drawn))

    def growth(self, temperature: Array, drawn: Collection[str] = ()) -> Array:
        """The rate per day at which a sparse population grows, or declines."""
        return leading_eigenvalue(self.flows(temperature, drawn), 0.0, 0.0)

    def development(self, temperature: Array, drawn: Collection[str] = ()) -> Array:
        """The rate of the aquatic stages. Beyond every trial there is taken to be none."""
        held = np.clip(temperature, *self.domain)
        curve = self.rates[-1]
        rate = curve.ensemble.draws(held) if curve.name in drawn else curve.ensemble.central(held)
        return np.where(held == temperature, rate, 0.0)

    def traits(self, drawn: Collection[str] = ()) -> Array:
        """Find the limits and the peak of Q0: a row of Q0_TRAITS for each draw."""
        return q0_landmarks(lambda temperature: self.q0(temperature, drawn), self.domain)
