"""What a curve gives at each temperature: the rate of development, or another trait with its own name and unit."""

import re
from dataclasses import dataclass, fields, replace
from typing import Literal

from poikilo.core.estimate import Array
from poikilo.models.curve import Curve

# "counts" may be 0, as eggs are. "positive" are weights and durations, and "lengths" are too, but vary far less.
# "signed" may be below 0.
Kind = Literal["rate", "counts", "positive", "lengths", "signed"]


class _SignedCurve(Curve):
    def rate(self, temperature: Array, values: Array) -> Array:
        return self.raw(temperature, values)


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
    def quantity(self) -> str:
        """As the estimates, the curves and the points call it."""
        return "value" if self.is_trait else "rate"

    @property
    def title(self) -> str:
        """To open a sentence. A name such as 'pH' keeps its case."""
        return self.name if self.name[1:2].isupper() else self.name[:1].upper() + self.name[1:]

    @property
    def words(self) -> str:
        """Within a sentence."""
        return self.name[:1].lower() + self.name[1:] if self.name.split()[0][1:].islower() else self.name

    @property
    def axis(self) -> str:
        """'Wing length (mm)', but not 'Eggs per female (eggs)'."""
        repeats = self.unit.lower() in self.name.lower().split()
        return f"{self.title} ({self.unit})" if self.unit and not repeats else self.title

    def unit_of(self, rate_unit: str) -> str:
        """Of a parameter that a curve of development gives as 'per day/°C', say."""
        if self.is_trait and rate_unit == "days":  # the reciprocal of a level
            return self.unit and f"1/{self.unit}"
        as_rate = rate_unit.replace("per degree-day", "per day/°C")
        if not self.is_trait or not as_rate.startswith("per day"):
            return rate_unit
        rest = as_rate.removeprefix("per day")
        return self.unit + rest if self.unit else rest.replace("/", "per ", 1)

    def worded(self, text: str) -> str:
        """One of our own phrases about the rate, for this response."""
        return re.sub(r"\brate(s?)\b", r"value\1", text) if self.is_trait else text

    def suited(self, curve: Curve) -> Curve:
        """With its parameters in this response's words, and not cut off at zero if the trait goes below it."""
        if not self.is_trait:
            return curve
        parameters = tuple(
            replace(parameter, unit=self.unit_of(parameter.unit), meaning=self.worded(parameter.meaning))
            for parameter in curve.parameters
        )
        also = {name: (self.unit_of(unit), function) for name, (unit, function) in curve.also.items()}
        curve = replace(curve, parameters=parameters, also=also)
        if not self.signed:
            return curve
        return _SignedCurve(**{item.name: getattr(curve, item.name) for item in fields(curve)})


RATE = Response("rate", "per day", "rate")
