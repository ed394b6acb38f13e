"""What every fitted model offers, and what every rate against temperature offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from poikilo.analysis.response import RATE, Response
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.inference.uncertainty.intervals import Plan

COLDEST = -70
WARMEST = 100


def believable(temperatures: object) -> Array:
    """As a flat array of °C. Kelvin, text and gaps are refused."""
    try:
        values = np.asarray(temperatures, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not ((values >= COLDEST) & (values <= WARMEST)).all():
        raise InputError(f"Cannot predict at {temperatures}. Give temperatures in °C, from −{-COLDEST} to {WARMEST}.")
    return values


class Ensemble(Protocol):
    """A central curve and its draws, on whole batches of temperatures and with no checks."""

    @property
    def plan(self) -> Plan: ...

    @property
    def has_draws(self) -> bool: ...

    @property
    def method(self) -> str: ...

    @property
    def span(self) -> tuple[float, float]:
        """The coldest and the warmest temperature with a rate."""

    def central(self, temperature: Array) -> Array:
        """One row."""

    def draws(self, temperature: Array) -> Array:
        """A row for each draw, at temperatures (n) or at each draw's own (draws, n)."""


class FittedModel(ABC):
    """Anything that was fitted. It cannot be changed, and each frame or array that it hands out is a copy.

    Models come from `Result.model`, and are not made directly.

    Attributes:
        name: As in the `model` column of estimates.csv.
        parameters: A Series of the fitted values.
        covariance: A DataFrame of their covariance.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"})
        >>> fit.model().name
        'informed'
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """As in the `model` column of estimates.csv."""

    @abstractmethod
    def _parameters(self) -> tuple[Sequence[str], Array]:
        """The names and the values."""

    @abstractmethod
    def _covariance(self) -> Array: ...

    @property
    def parameters(self) -> pd.Series:
        """The fitted values by name, in the units that `poikilo models` lists."""
        names, values = self._parameters()
        return pd.Series(np.array(values), index=list(names), name=self.name)

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the parameters.

        A fixed parameter has zeros, and one that the data do not determine has an infinite variance. NaN stands for
        what was not estimated, as for a parameter on a bound.
        """
        names, _ = self._parameters()
        return pd.DataFrame(np.array(self._covariance()), index=list(names), columns=list(names))

    def _summary(self) -> str:
        return ", ".join(f"{name} {value:.6g}" for name, value in self.parameters.items())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {self._summary()}>"


class RateModel(FittedModel):
    """A rate against temperature: one curve, an average of several, an updated reference, or a vital rate.

    A curve or an average may also be of another trait, such as body size.

    Attributes:
        trait_name: What the curve gives: "rate", or the trait's own name.
        unit: Its unit.
        span: The coldest and the warmest temperature with a measured rate, in °C.

    Example:
        >>> curve = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}).model()
        >>> curve.span
        (16.0, 41.0)
    """

    @property
    def response(self) -> Response:
        """Internal: what the curve gives."""
        return RATE

    @property
    def trait_name(self) -> str:
        """What the curve gives: "rate", or the trait's own name."""
        return self.response.name

    @property
    def unit(self) -> str:
        """Of what the curve gives."""
        return self.response.unit

    @property
    @abstractmethod
    def ensemble(self) -> Ensemble:
        """Internal: the curve and its draws, for the analyses."""

    @property
    @abstractmethod
    def barren(self) -> Array:
        """Internal: the tested temperatures at which nothing developed, which the fit left out."""

    def without_draws(self) -> Self:
        """Internal: a copy that makes its draws again on first use, so that thousands can be held at once."""
        return replace(self)  # type: ignore[type-var]

    @property
    def span(self) -> tuple[float, float]:
        """The coldest and the warmest temperature with a measured rate. Beyond them, the formula alone decides."""
        return self.ensemble.span

    def rate(self, temperatures: ArrayLike) -> Array:
        """The rate per day, never below zero. For another trait, this is the same as `value`.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape.

        Example:
            >>> curve = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}).model("sharpe-demichele")
            >>> curve.rate([26]).round(4)
            array([0.1275])
        """
        return self.ensemble.central(believable(temperatures)).reshape(np.shape(temperatures))

    def value(self, temperatures: ArrayLike) -> Array:
        """What the curve gives, in its `unit`: the mean of the trait, or the rate.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape.

        Example:
            >>> pupae = {"species": "Aedes aegypti", "stage": "pupa"}
            >>> curve = poikilo.fit("rueda1990_tables4_5", where=pupae).model()
            >>> curve.trait_name, curve.unit, curve.value([25]).shape
            ('body weight', 'mg', (1,))
        """
        return self.rate(temperatures)

    def draws(self, temperatures: ArrayLike) -> Array:
        """Rates from plausible curves, to carry the fit's uncertainty into a calculation of your own.

        A row is one whole curve, and is the same curve in every call. The fit's `draws` and `seed` set the rows.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array with a first axis of draws, and then the shape of `temperatures`.

        Raises:
            InputError: If the fit measured no uncertainty.

        Example:
            >>> curve = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}).model()
            >>> curve.draws([18, 24]).shape
            (2000, 2)
        """
        celsius = believable(temperatures)
        if not self.ensemble.has_draws:
            raise InputError(
                f"{self.name} has no draws, because its uncertainty was not measured. That takes a fit with intervals, "
                "some free parameters, and more temperatures than those. For a published set, refit its table."
            )
        rates = self.ensemble.draws(celsius)
        return rates.reshape(len(rates), *np.shape(temperatures))
