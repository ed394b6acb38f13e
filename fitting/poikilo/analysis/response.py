"""What a curve gives at each temperature: the rate of development, or another trait with its own name and unit."""

import re
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from poikilo.core.estimate import Array
from poikilo.models.curve import Curve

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

    def is_like(self, other: "Response") -> bool:
        """Whether the two are the same thing in the same unit. Their kinds may differ, as when only one has zeros."""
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
