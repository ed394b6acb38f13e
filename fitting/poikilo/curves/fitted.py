"""Fitted rate curves: one equation, an average of several, or a known strain's curve updated to a new one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from poikilo.analysis.fitted import RateModel
from poikilo.analysis.response import RATE, Response
from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.fitting.curve_fit import CurveFit
from poikilo.curves.fitting.fitters import fit_at
from poikilo.curves.fitting.mixture import Mixture
from poikilo.curves.fitting.points import Points
from poikilo.curves.fitting.updating import Update
from poikilo.inference.uncertainty.intervals import Plan, Uncertainty
from poikilo.inference.uncertainty.methods import uncertainty
from poikilo.inference.uncertainty.optimum import parameter_covariance
from poikilo.models.curve import Curve
from poikilo.models.own_curves import found_again
from poikilo.times.fitted import CommonShape

AVERAGE = "average"
UPDATED = "updated"
CHANGES = {"level": "times the reference", "tilt": "per °C", "shift": "°C"}  # of an updated curve, with their units


@dataclass(frozen=True, repr=False, eq=False)
class FittedCurve(RateModel):
    """One equation, fitted to the rates of one group.

    `parameters`, `covariance` and `rate` are those of the best fit, also after MCMC. `draws` then come from the
    posterior, and otherwise from the bootstrap, or from the covariance if the intervals were Wald's.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", by="stage")
        >>> curve = fit.model("sharpe-demichele", group={"stage": "prepupal"})
        >>> float(curve.parameters["rho25"].round(4)), curve.covariance.shape
        (0.1178, (4, 4))
    """

    fit: CurveFit
    plan: Plan  # of the whole analysis
    method: str  # of this curve's own intervals
    no_development: tuple[float, ...] = ()
    shown: bool = True  # out of the whole catalogue, the report shows only the leaders
    response: Response = field(default=RATE, kw_only=True)

    @property
    def name(self) -> str:
        return self.fit.curve.name

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return self.fit.curve.names, self.fit.values

    def _covariance(self) -> Array:
        return parameter_covariance(self.fit)

    @property
    def barren(self) -> Array:
        return np.array(self.no_development, dtype=float)

    @cached_property
    def ensemble(self) -> Mixture:
        return Mixture((self.fit,), (1.0,), self.plan)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return uncertainty(self.fit, replace(self.plan, method=self.method), self.method)

    def with_functions(self, own: Mapping[str, Curve]) -> Self:
        """Internal: with its function, if that was missing when it was loaded and is now at hand."""
        fit = self.fit
        curve = found_again(fit.curve, own)
        if curve is None:
            return self
        curve = self.response.suited(curve)
        return replace(self, fit=fit_at(curve, fit.points, fit.constraints, fit.values, fit.converged))


@dataclass(frozen=True, repr=False, eq=False)
class AveragedCurve(RateModel):
    """Several curves, averaged by the weights of their ranking. Each gives its weight's share of the draws.

    Its `parameters` are those of its members, named as in "briere1:t_min". Between members the covariance is NaN.

    Attributes:
        members: A tuple of the `FittedCurve`s that have any weight.
        weights: A Series of their weights, by name.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "prepupal"}, model=["briere1", "lrf"])
        >>> float(fit.model("average").weights.sum().round(6))
        1.0
    """

    members: tuple[FittedCurve, ...]
    shares: tuple[float, ...]
    place: int = field(default=0, kw_only=True)  # among curves that are combined draw by draw

    @property
    def name(self) -> str:
        return AVERAGE

    @property
    def response(self) -> Response:
        return self.members[0].response

    @property
    def weights(self) -> pd.Series:
        """Each member's weight, by name."""
        return pd.Series(self.shares, index=[member.name for member in self.members], name="weight")

    def _parameters(self) -> tuple[Sequence[str], Array]:
        names = [f"{member.name}:{name}" for member in self.members for name in member.fit.curve.names]
        return names, np.concatenate([member.fit.values for member in self.members])

    def _covariance(self) -> Array:
        owner = np.repeat(np.arange(len(self.members)), [len(member.fit.values) for member in self.members])
        covariance = np.full((len(owner), len(owner)), np.nan)
        for i, member in enumerate(self.members):
            covariance[np.ix_(owner == i, owner == i)] = member.covariance
        return covariance

    def _summary(self) -> str:
        return ", ".join(f"{name} {weight:.0%}" for name, weight in self.weights.items())

    @property
    def barren(self) -> Array:
        return self.members[0].barren

    @cached_property
    def ensemble(self) -> Mixture:
        return Mixture(tuple(member.fit for member in self.members), self.shares, self.members[0].plan, self.place)

    def with_functions(self, own: Mapping[str, Curve]) -> Self:
        """Internal: as for a `FittedCurve`."""
        members = tuple(member.with_functions(own) for member in self.members)
        return self if members == self.members else replace(self, members=members)


def _freed(fit: CurveFit) -> CurveFit:
    """A published curve has every parameter fixed. It is given the uncertainty that its own table shows."""
    if len(fit.constraints.fixed) < len(fit.values):
        return fit
    chosen = {name: value for name, value in fit.constraints.fixed.items() if name == "t_ref" and fit.curve.built_in}
    return replace(fit, constraints=replace(fit.constraints, fixed=chosen))


@dataclass(frozen=True, repr=False, eq=False)
class UpdatedCurve(RateModel):
    """A known strain's curve, updated to a new strain's rates: level × exp(tilt (T − middle)) × reference(T − shift).

    `parameters` are the posterior medians of level, tilt and shift. `rate` is the mean of the middle half of the draws.

    Attributes:
        reference: The known strain's `FittedCurve` or `AveragedCurve`.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", where={"stage": "preadult"}, reference="lysyk1987-prepupal")
        >>> list(fit.model("updated").parameters.index)
        ['level', 'tilt', 'shift']
    """

    reference: FittedCurve | AveragedCurve
    reference_name: str
    variation: float
    points: Points  # the new strain's positive rates
    plan: Plan
    no_development: tuple[float, ...]
    shape: CommonShape | None  # the reference's, for a new strain that has none of its own

    @property
    def name(self) -> str:
        return UPDATED

    def _parameters(self) -> tuple[Sequence[str], Array]:
        return list(CHANGES), np.median(self.ensemble.changes, axis=0)

    def _covariance(self) -> Array:
        return np.cov(self.ensemble.changes.T)

    def _summary(self) -> str:
        return f"from {self.reference_name}"

    @property
    def barren(self) -> Array:
        return np.array(self.no_development, dtype=float)

    @cached_property
    def ensemble(self) -> Update:
        known = self.reference.ensemble
        reference = Mixture(tuple(map(_freed, known.fits)), known.weights, replace(self.plan, method="bootstrap"))
        if not reference.has_draws:
            raise InputError(
                f"The reference {self.reference_name} has as many parameters as temperatures, so its uncertainty is "
                "unknown. Choose another."
            )
        return Update.of(reference, self.points, self.variation)

    def with_functions(self, own: Mapping[str, Curve]) -> Self:
        """Internal: as for a `FittedCurve`."""
        reference = self.reference.with_functions(own)
        return self if reference is self.reference else replace(self, reference=reference)
