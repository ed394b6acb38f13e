"""What every fitted model offers, what a curve gives, and all that was fitted to one group.

The kinds of model live with their subjects, in later folders. They are imported here only as types.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.models.curve import Curve

if TYPE_CHECKING:
    from poikilo.curves.average import AveragedCurve
    from poikilo.curves.equation import FittedCurve
    from poikilo.curves.informed.curve import InformedCurve
    from poikilo.curves.pooled import PooledCurve
    from poikilo.curves.reference import UpdatedCurve
    from poikilo.curves.response_curve import ResponseCurve
    from poikilo.curves.shares.fitted import Viability
    from poikilo.demography.offspring import Strain
    from poikilo.times.fitted import CommonShape, FittedTimes, StageFrequency

# "counts" may be 0, as eggs are. "positive" are weights and durations, and "lengths" are too, but vary far less.
# "signed" may be below 0, and a "share" lies from 0 to 1.
Kind = Literal["rate", "counts", "positive", "lengths", "signed", "share"]


class _SignedCurve(Curve):
    def rate(self, temperature: Array, values: Array) -> Array:
        return self.raw(temperature, values)


class _ShareCurve(Curve):
    def rate(self, temperature: Array, values: Array) -> Array:
        return np.minimum(super().rate(temperature, values), 1.0)


@dataclass(frozen=True)
class Response:
    name: str
    unit: str
    kind: Kind

    @property
    def is_trait(self) -> bool:
        return self.kind != "rate"

    @property
    def signed(self) -> bool:
        return self.kind == "signed"

    @property
    def positive(self) -> bool:
        return self.kind in ("positive", "lengths")

    @property
    def lowest(self) -> float:
        return -np.inf if self.signed else 0.0

    @property
    def highest(self) -> float:
        return 1.0 if self.kind == "share" else np.inf

    def is_like(self, other: Response) -> bool:
        """Tell whether both are the same thing in the same unit. Their kinds may differ, as when only one has zeros."""
        if self.kind == other.kind == "share":  # a table's hatch is read as the survival of its eggs
            return True
        return (self.name.casefold(), self.unit, self.is_trait) == (other.name.casefold(), other.unit, other.is_trait)

    @property
    def quantity(self) -> str:
        """Its name in the estimates, the curves and the points."""
        if self.kind == "share":
            return self.name
        return "value" if self.is_trait else "rate"

    @property
    def title(self) -> str:
        """Its name to open a sentence. One such as 'pH' keeps its case."""
        return self.name if self.name[1:2].isupper() else self.name[:1].upper() + self.name[1:]

    @property
    def words(self) -> str:
        """Its name within a sentence."""
        return self.name[:1].lower() + self.name[1:] if self.name.split()[0][1:].islower() else self.name

    @property
    def axis(self) -> str:
        """Its name on an axis: 'Wing length (mm)', but not 'Eggs per female (eggs)'."""
        repeats = self.unit.lower() in self.name.lower().split()
        return f"{self.title} ({self.unit})" if self.unit and not repeats else self.title

    def unit_of(self, rate_unit: str) -> str:
        """Give the unit of a parameter that a curve of development has in 'per day/°C', say."""
        if self.is_trait and rate_unit == "days":  # the reciprocal of a level
            return self.unit and f"1/{self.unit}"
        as_rate = rate_unit.replace("per degree-day", "per day/°C")
        if not self.is_trait or not as_rate.startswith("per day"):
            return rate_unit
        rest = as_rate.removeprefix("per day")
        return self.unit + rest if self.unit else rest.replace("/", "per ", 1)

    def worded(self, text: str) -> str:
        """Adapt a label that was written for rates, such as a parameter's meaning."""
        return re.sub(r"\brate(s?)\b", r"value\1", text) if self.is_trait else text

    def suited(self, curve: Curve) -> Curve:
        """Give an equation this response's units and words, and cut it off where this response ends."""
        if not self.is_trait:
            return curve
        parameters = tuple(
            replace(parameter, unit=self.unit_of(parameter.unit), meaning=self.worded(parameter.meaning))
            for parameter in curve.parameters
        )
        also = {name: (self.unit_of(unit), function) for name, (unit, function) in curve.also.items()}
        curve = replace(curve, parameters=parameters, also=also)
        kind = {"signed": _SignedCurve, "share": _ShareCurve}.get(self.kind)
        return kind(**{item.name: getattr(curve, item.name) for item in fields(curve)}) if kind else curve


RATE = Response("rate", "per day", "rate")
SURVIVAL = Response("survival", "", "share")


COLDEST = -70
WARMEST = 100


def believable(temperatures: object) -> Array:
    """Convert temperatures to a flat array of °C. Kelvin, text and gaps are refused."""
    try:
        values = np.asarray(temperatures, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not ((values >= COLDEST) & (values <= WARMEST)).all():
        raise InputError(
            f"Cannot predict at {temperatures}. Give temperatures in °C, from −{-COLDEST} to {WARMEST}.",
            code="out-of-range",
        )
    return values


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
        """The model's name, as in the `model` column of estimates.csv."""

    @property
    def is_own_function(self) -> bool:
        """Internal: whether it is a user's plain function."""
        return False

    @abstractmethod
    def _parameters(self) -> tuple[Sequence[str], Array]:
        """Return the names and the values."""

    @abstractmethod
    def _covariance(self) -> Array: ...

    @property
    def parameters(self) -> pd.Series:
        """The fitted values by name, in the units that `poikilo models` lists."""
        names, values = self._parameters()
        return pd.Series(np.array(values), index=list(names), name=self.name)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the parameters.

        A fixed parameter has zeros, and one that the data do not determine has an infinite variance. NaN stands for
        what was not estimated, as for a parameter on a bound.
        """
        names, _ = self._parameters()
        return pd.DataFrame(np.array(self._covariance()), index=list(names), columns=list(names))

    def _summary(self) -> str:
        return ", ".join(f"{name} {value:.6g}" for name, value in self.parameters.items())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {self._summary()}>"


@dataclass(frozen=True)
class GroupFits:
    curves: tuple[FittedCurve, ...] = ()
    average: AveragedCurve | None = None
    updated: UpdatedCurve | None = None
    times: FittedTimes | None = None
    shapes: tuple[CommonShape, ...] = ()  # the first is the one that a simulation uses
    strain: Strain | None = None
    informed: InformedCurve | None = None
    viability: Viability | None = None
    pooled: PooledCurve | None = None
    response: Response = RATE
    frequencies: tuple[StageFrequency, ...] = ()  # one for each temperature. The groups of a fit by stage share them

    def __bool__(self) -> bool:
        return self != GroupFits()

    @property
    def response_curves(self) -> list[ResponseCurve]:
        """Every curve against temperature, in the order in which they are preferred."""
        survival = self.viability if self.viability and self.viability.has_survival else None
        of_a_fit = (self.pooled, self.informed, survival, self.average, *self.curves, self.updated)
        return [*(one for one in of_a_fit if one), *(self.strain.models if self.strain else ())]

    @property
    def defaults(self) -> list[ResponseCurve]:
        """The preferred curve of each response."""
        first: dict[Response, ResponseCurve] = {}
        for curve in self.response_curves:
            first.setdefault(curve.response, curve)
        return list(first.values())

    @property
    def default(self) -> ResponseCurve | None:
        """The one curve that answers for this group wherever the user names none."""
        return next((curve for curve in self.response_curves if curve.response == self.response), None)

    @property
    def models(self) -> list[FittedModel]:
        models: list[FittedModel] = [*self.response_curves]
        if self.viability and not self.viability.has_survival:  # it has limits, but no curve
            models.append(self.viability)
        if self.times:
            models += self.times.distributions
        return [*models, *self.shapes, *self.frequencies]

    def joined(self, other: GroupFits) -> GroupFits:
        """Add whatever the other has."""
        empty = vars(GroupFits())
        return replace(self, **{name: value for name, value in vars(other).items() if value != empty[name]})

    def with_functions(self, own: Mapping[str, Curve]) -> GroupFits:
        """Restore the user's functions, which a stored fit does not hold."""
        return replace(
            self,
            curves=tuple(curve.with_functions(own) for curve in self.curves),
            average=self.average and self.average.with_functions(own),
            updated=self.updated and self.updated.with_functions(own),
        )
