"""All that was fitted to one group."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from poikilo.analysis.fitted import FittedModel, RateModel
from poikilo.analysis.response import RATE, Response
from poikilo.models.curve import Curve

if TYPE_CHECKING:
    from poikilo.curves.fitted import AveragedCurve, FittedCurve, UpdatedCurve
    from poikilo.curves.informed.fitted import InformedCurve
    from poikilo.curves.pooling.fitted import PooledCurve
    from poikilo.curves.shares.fitted_viability import Viability
    from poikilo.demography.strain.fitted import Strain
    from poikilo.times.fitted import CommonShape, FittedTimes
    from poikilo.times.stages.fitted import StageFrequency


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
    def default(self) -> RateModel | None:
        """The one curve that answers for this group wherever the user names none."""
        return next(filter(None, (self.pooled, self.informed, self.average, *self.curves, self.updated)), None)

    @property
    def rate_models(self) -> list[FittedCurve | AveragedCurve | UpdatedCurve]:
        """From named equations, in the order in which predictions list them."""
        return [model for model in (self.average, *self.curves, self.updated) if model]

    @property
    def ranked(self) -> list[RateModel]:
        """The same, with the one to prefer first."""
        return [model for model in (self.updated, self.average, *self.curves) if model]

    @property
    def models(self) -> list[FittedModel]:
        found: list[FittedModel] = [*self.rate_models]
        found += [model for model in (self.informed, self.pooled, self.viability) if model]
        if self.strain:
            found += self.strain.models
        if self.times:
            found += self.times.distributions
        return [*found, *self.shapes, *self.frequencies]

    def with_functions(self, own: Mapping[str, Curve]) -> GroupFits:
        """A stored fit holds no code, so the user's functions have to be given again."""
        return replace(
            self,
            curves=tuple(curve.with_functions(own) for curve in self.curves),
            average=self.average and self.average.with_functions(own),
            updated=self.updated and self.updated.with_functions(own),
        )
