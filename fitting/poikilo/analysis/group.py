"""All that was fitted to one group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from poikilo.analysis.fitted import FittedModel
from poikilo.analysis.response import RATE, Response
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
        of_a_fit = (self.pooled, self.informed, self.average, *self.curves, survival, self.updated)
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
