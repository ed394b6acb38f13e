"""A fitted share against temperature, and its first kind: the share that completes a stage."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.fitted import FittedModel, believable
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import InputError
from poikilo.curves.shares.plateau import (
    HALF,
    PARAMETERS,
    PRIOR,
    VIABLE,
    Evidence,
    Normal,
    PlateauPosterior,
    Prior,
    gather,
    parameters_at,
    plateau,
)
from poikilo.curves.shares.survival import Completion
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.samplers import WeightedSample
from poikilo.inference.streams import Stream

VIABILITY = "viability"
METHOD = "posterior"
NOT_REACHED = "not-reached"
SUMMARY_DRAWS = 1500  # behind estimates and limits, which therefore do not depend on how many draws are asked for
MOST_OVERSHOOT = 3.0  # °C past the last tested temperature, beyond which a limit of an interval is only the prior's
MAX_EXACT = 500  # temperatures in one call. The median at more is interpolated among this many


def _open_limit(inner: float, warm: bool, method: str) -> Estimate[float]:
    if warm:
        return Estimate(NAN, NAN, inner, np.inf, "°C", method, (NOT_REACHED,))
    return Estimate(NAN, NAN, -np.inf, inner, "°C", method, (NOT_REACHED,))


def _bracketed_limit(lower: float, upper: float) -> Estimate[float]:
    """Anywhere between the two temperatures, with equal chance."""
    if np.isinf(upper):
        return _open_limit(lower, True, "bounds")
    if np.isinf(lower):
        return _open_limit(upper, False, "bounds")
    return Estimate((lower + upper) / 2, (upper - lower) / np.sqrt(12), lower, upper, "°C", "bounds")


def _with_unreached(covariance: Array, values: Array) -> Array:
    """Give each parameter that has no value an infinite variance, and no covariances."""
    unreached = np.flatnonzero(np.isnan(values))
    covariance[unreached, :] = NAN
    covariance[:, unreached] = NAN
    covariance[unreached, unreached] = np.inf
    return covariance


@dataclass(frozen=True, repr=False, eq=False)
class ShareCurve(FittedModel):
    """A share against temperature, as the posterior of a plateau with a cold and a warm shoulder.

    A kind of share gives its priors, its stream of random numbers, and what its counts are worth as `evidence`.
    """

    prior: ClassVar[Prior]
    tail_prior: ClassVar[Normal | None] = None
    stream: ClassVar[Stream]

    # The first three have an entry for each replicate.
    temperature: tuple[float, ...]
    completed: tuple[float, ...]
    total: tuple[float, ...]
    plan: IntervalPlan

    @property
    @abstractmethod
    def evidence(self) -> Evidence:
        """Internal: the share at every tested temperature, mishaps included."""

    @property
    def span(self) -> tuple[float, float]:
        """The coldest and the warmest tested temperature. Beyond them, the prior decides."""
        coldest, warmest = self.evidence.temperature[[0, -1]].tolist()
        return coldest, warmest

    def without_draws(self) -> Self:
        """Internal: a copy that makes its draws again on first use, so that thousands can be held at once."""
        return replace(self)

    @cached_property
    def _sample(self) -> WeightedSample:
        posterior = PlateauPosterior(self.evidence.without_mishaps(), self.prior, self.tail_prior)
        return posterior.sample(self.stream.generator(self.plan.seed))

    @cached_property
    def _curves(self) -> Array:
        return parameters_at(self._sample.resample(SUMMARY_DRAWS))

    @cached_property
    def _drawn_curves(self) -> Array:
        return parameters_at(self._sample.resample(self.plan.draws))

    @cached_property
    def _peak(self) -> float:
        return float(np.median(self._curves[:, PARAMETERS.index("peak")]))

    def _crossing(self, name: str, fraction: float, warm: bool) -> Estimate[float]:
        """Estimate where the share falls to a fraction of its peak.

        That was reached if the curve, or the last temperature's own share, fell so far.
        """
        draws = self._curves[:, PARAMETERS.index(name)]
        median = float(np.median(draws))
        lower, upper = map(float, percentiles(draws, self.plan.level))
        coldest, warmest = self.span
        if warm:
            reached = median <= warmest or self.evidence.share[-1] <= fraction * self._peak
            inner = min(lower, warmest)
        else:
            reached = median >= coldest or self.evidence.share[0] <= fraction * self._peak
            inner = max(upper, coldest)
        if not reached:
            return _open_limit(inner, warm, METHOD)
        if lower < coldest - MOST_OVERSHOOT:
            lower = -np.inf
        if upper > warmest + MOST_OVERSHOOT:
            upper = np.inf
        value = min(max(median, coldest), warmest)
        return Estimate(value, float(draws.std()), min(lower, value), max(upper, value), "°C", METHOD)

    def _limits(self) -> dict[str, Estimate[float]]:
        return {
            "viable_min": self._crossing("viable_min", VIABLE, warm=False),
            "half_min": self._crossing("half_min", HALF, warm=False),
            "half_max": self._crossing("half_max", HALF, warm=True),
            "viable_max": self._crossing("viable_max", VIABLE, warm=True),
        }

    @cached_property
    def limits(self) -> dict[str, Estimate[float]]:
        """Internal: the viable limits and any half points, from cold to warm."""
        return self._limits()

    def _parameters(self) -> tuple[Sequence[str], Array]:
        names = [*PARAMETERS, "tail"] if self.tail_prior else PARAMETERS
        tail = np.median(self._curves[:, len(PARAMETERS) :], axis=0)
        return names, np.array([self._peak, *(limit.value for limit in self.limits.values()), *tail])

    def _covariance(self) -> Array:
        return _with_unreached(np.cov(self._curves.T), self._parameters()[1])

    def _shares(self, curves: Array, temperature: Array) -> Array:
        """Evaluate rows of parameters. A share that is known at one temperature only is taken to hold at all."""
        coldest, warmest = self.span
        return plateau(curves, temperature if coldest < warmest else np.full(temperature.shape, coldest))

    def curves(self, temperature: Array, drawn: bool) -> Array:
        """Internal: one row of posterior medians, or a row for each draw, on whole batches and with no checks."""
        if drawn:
            return self._shares(self._drawn_curves, temperature)
        flat = temperature.ravel()
        if len(flat) <= MAX_EXACT:
            return np.median(self._shares(self._curves, flat), axis=0, keepdims=True)
        grid = np.linspace(np.nanmin(flat), np.nanmax(flat), MAX_EXACT)
        return np.interp(flat, grid, self.curves(grid, drawn=False)[0])[None]

    def band(self, temperature: Array) -> Estimate[Array]:
        """Internal: the share with its limits, at a flat array of temperatures."""
        draws = self._shares(self._curves, temperature)
        lower, upper = percentiles(draws, self.plan.level)
        return Estimate(np.median(draws, axis=0), draws.std(axis=0), lower, upper, method=METHOD)

    def _require_curve(self) -> None:
        """Raise an `InputError` if the records give no curve."""

    def value(self, temperatures: ArrayLike) -> Array:
        """The share, from 0 to 1. Beyond the tested temperatures it rests on the prior.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape: the posterior median at each temperature.

        Raises:
            InputError: If the trial has neither counts nor shares.

        Example:
            >>> viability = poikilo.fit("example_strain_aquatic").model("viability")
            >>> viability.value([25]).round(1)
            array([0.9])
        """
        celsius = believable(temperatures)
        self._require_curve()
        return self.curves(celsius, drawn=False).reshape(np.shape(temperatures))

    def draws(self, temperatures: ArrayLike) -> Array:
        """Shares on plausible curves, to carry the fit's uncertainty into a calculation of your own.

        A row is one whole curve, and is the same curve in every call. The fit's `draws` and `seed` set the rows.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array with a first axis of draws, and then the shape of `temperatures`.

        Raises:
            InputError: If the trial has neither counts nor shares, or was fitted with no intervals.

        Example:
            >>> viability = poikilo.fit("example_strain_aquatic").model("viability")
            >>> viability.draws([18, 24]).shape
            (2000, 2)
        """
        celsius = believable(temperatures)
        self._require_curve()
        if self.plan.method == "none":
            raise InputError(
                f"{self.name} has no draws, because it was fitted with no intervals. Fit it with them.", code="no-draws"
            )
        return self.curves(celsius, drawn=True).reshape(self.plan.draws, *np.shape(temperatures))


@dataclass(frozen=True, repr=False, eq=False)
class Viability(ShareCurve):
    """Survival through a stage against temperature: a plateau with a cold and a warm shoulder.

    Its `parameters` are the `peak` survival, and the temperatures at which survival is half of that (`half_min`,
    `half_max`) and 5% of it (`viable_min`, `viable_max`). One that the trial did not reach is NaN. If the trial says
    only where there was development, there are just the last two, and no curve.

    Example:
        >>> viability = poikilo.fit("example_strain_aquatic").model("viability")
        >>> list(viability.parameters.index)
        ['peak', 'viable_min', 'half_min', 'half_max', 'viable_max']
    """

    prior = PRIOR
    stream = Stream.VIABILITY

    counted: bool  # as in a Completion, which may be empty
    developed: tuple[float, ...]
    barren: tuple[float, ...]

    @property
    def name(self) -> str:
        return VIABILITY

    @cached_property
    def evidence(self) -> Evidence:
        completion = Completion(
            np.array(self.temperature), np.array(self.completed), np.array(self.total), self.counted
        )
        return gather(completion, np.array(self.developed), np.array(self.barren))

    @property
    def has_survival(self) -> bool:
        """Internal: whether there is a curve. It needs shares at two temperatures, and survivors at one."""
        return len(set(self.temperature)) > 1 and any(self.completed)

    def _limits(self) -> dict[str, Estimate[float]]:
        if self.has_survival:
            return super()._limits()
        cold, warm = self.evidence.brackets().tolist()
        return {"viable_min": _bracketed_limit(*cold), "viable_max": _bracketed_limit(*warm)}

    def limit_draws(self, name: str, count: int) -> Array:
        """Internal: of one of the `limits` that the trial reached."""
        if self.has_survival:
            return np.resize(self._curves[:, PARAMETERS.index(name)], count)
        limit = self.limits[name]
        generator = Stream.VIABLE_LIMITS.generator(self.plan.seed, list(self.limits).index(name))
        return limit.lower + limit.width * (generator.permutation(count) + 0.5) / max(count, 1)

    @property
    def viable_range(self) -> tuple[float, float]:
        """Internal: the two viable limits in °C, infinite on a side where the trial reached none."""
        cold = self.limits["viable_min"].value
        warm = self.limits["viable_max"].value
        return -np.inf if np.isnan(cold) else cold, np.inf if np.isnan(warm) else warm

    def _parameters(self) -> tuple[Sequence[str], Array]:
        if self.has_survival:
            return super()._parameters()
        return list(self.limits), np.array([limit.value for limit in self.limits.values()])

    def _covariance(self) -> Array:
        if self.has_survival:
            return super()._covariance()
        return _with_unreached(np.diag([limit.se**2 for limit in self.limits.values()]), self._parameters()[1])

    def _require_curve(self) -> None:
        if not self.has_survival:
            raise InputError(
                "This trial says only at which temperatures there was development, so it gives the viable range "
                "but no survival. Add how many completed the stage at each temperature, or what share.",
                code="no-survival",
            )

    def survival(self, temperatures: ArrayLike) -> Array:
        """The share that completes the stage. Beyond the tested temperatures it rests on the prior.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape: the posterior median at each temperature.

        Raises:
            InputError: If the trial has neither counts nor shares of survivors.

        Example:
            >>> viability = poikilo.fit("example_strain_aquatic").model("viability")
            >>> viability.survival([25]).round(1)
            array([0.9])
        """
        return self.value(temperatures)
