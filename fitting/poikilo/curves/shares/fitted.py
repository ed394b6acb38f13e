"""A fitted share against temperature, in its two kinds: survival with its viable range, and hatch."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from poikilo.analysis.findings import Findings
from poikilo.analysis.fitted import SURVIVAL, Response
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import InputError, Verdict, listing
from poikilo.curves.fitting.points import Points
from poikilo.curves.response_curve import DrawnDescription, ResponseCurve
from poikilo.curves.shares.plateau import (
    HALF,
    PARAMETERS,
    PRIOR,
    VIABLE,
    NormalPrior,
    PlateauPosterior,
    PlateauPrior,
    ShareEvidence,
    gather,
    parameters_at,
    plateau,
)
from poikilo.curves.shares.survival import Completion, among_replicates
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.samplers import WeightedSample
from poikilo.inference.streams import Stream

VIABILITY = "viability"
METHOD = "posterior"
NOT_REACHED = "not-reached"
SUMMARY_DRAWS = 1500  # behind estimates and limits, which therefore do not depend on how many draws are asked for
MAX_OVERSHOOT = 3.0  # °C past the last tested temperature, beyond which a limit of an interval is only the prior's
MAX_EXACT = 500  # temperatures in one call. The median at more is interpolated among this many


def _open_limit(inner: float, warm: bool, method: str) -> Estimate[float]:
    if warm:
        return Estimate(NAN, NAN, inner, np.inf, "°C", method, (NOT_REACHED,))
    return Estimate(NAN, NAN, -np.inf, inner, "°C", method, (NOT_REACHED,))


def _bracketed_limit(lower: float, upper: float) -> Estimate[float]:
    """Estimate a limit that lies anywhere between the two temperatures, with equal chance."""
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


@dataclass(frozen=True)
class Plateaus:
    """The ensemble of a share: draws from the posterior of its plateau, and their median at each temperature."""

    posterior: PlateauPosterior
    stream: Stream
    plan: IntervalPlan

    @property
    def has_draws(self) -> bool:
        return self.plan.method != "none"

    @property
    def method(self) -> str:
        return METHOD if self.has_draws else "none"

    @property
    def span(self) -> tuple[float, float]:
        coldest, warmest = self.posterior.evidence.temperature[[0, -1]].tolist()
        return coldest, warmest

    @cached_property
    def _sample(self) -> WeightedSample:
        return self.posterior.sample(self.stream.generator(self.plan.seed))

    @cached_property
    def parameters(self) -> Array:
        """The rows of parameters behind estimates and limits."""
        return parameters_at(self._sample.resample(SUMMARY_DRAWS))

    @cached_property
    def _drawn_parameters(self) -> Array:
        return parameters_at(self._sample.resample(self.plan.draws))

    def _shares(self, parameters: Array, temperature: Array) -> Array:
        """Evaluate rows of parameters. A share that is known at one temperature only is taken to hold at all."""
        coldest, warmest = self.span
        return plateau(parameters, temperature if coldest < warmest else np.full(temperature.shape, coldest))

    def central(self, temperature: Array) -> Array:
        flat = temperature.ravel()
        grid = flat if len(flat) <= MAX_EXACT else np.linspace(np.nanmin(flat), np.nanmax(flat), MAX_EXACT)
        median = np.median(self._shares(self.parameters, grid), axis=0)
        return (median if grid is flat else np.interp(flat, grid, median))[None]

    def draws(self, temperature: Array) -> Array:
        return self._shares(self._drawn_parameters, temperature)

    def band(self, temperature: Array) -> Estimate[Array]:
        """Estimate the share with its limits, at a flat array of temperatures."""
        shares = self._shares(self.parameters, temperature)
        median = np.median(shares, axis=0)
        if not self.has_draws:
            unknown = np.full_like(median, NAN)
            return Estimate(median, unknown, unknown, unknown)
        lower, upper = percentiles(shares, self.plan.level)
        return Estimate(median, shares.std(axis=0), lower, upper, method=METHOD)


class ShareDescription(DrawnDescription):
    def __init__(self, curve: "ShareCurve") -> None:
        super().__init__(curve)
        self._band = curve.ensemble.band

    def values(self, temperature: Array) -> Estimate[Array]:
        return self._band(temperature)


@dataclass(frozen=True, repr=False, eq=False)
class ShareCurve(ResponseCurve):
    """A share against temperature, as the posterior of a plateau with a cold and a warm shoulder.

    A kind of share gives its response, its priors, its stream of random numbers, and its counts as `evidence`.

    Example:
        >>> viability = poikilo.fit("example_strain_aquatic").model("viability")
        >>> viability.trait_name, viability.span
        ('survival', (12.0, 38.0))
    """

    prior: ClassVar[PlateauPrior]
    tail_prior: ClassVar[NormalPrior | None] = None
    stream: ClassVar[Stream]

    # The first three have an entry for each replicate.
    temperature: tuple[float, ...]
    completed: tuple[float, ...]
    total: tuple[float, ...]
    plan: IntervalPlan

    @property
    @abstractmethod
    def evidence(self) -> ShareEvidence:
        """Internal: the share at every tested temperature, mishaps included."""

    @property
    def no_development(self) -> tuple[float, ...]:
        """Internal: none, since a share of 0 is a point like any other."""
        return ()

    @cached_property
    def points(self) -> Points:
        """Internal: the known shares, without mishaps."""
        seen = self.evidence.without_mishaps()
        return Points(seen.temperature, seen.share, seen.se, "none").only(~np.isnan(seen.share))

    @property
    def span(self) -> tuple[float, float]:
        """The coldest and the warmest tested temperature. Beyond them, the prior decides."""
        coldest, warmest = self.evidence.temperature[[0, -1]].tolist()
        return coldest, warmest

    def _posterior(self) -> PlateauPosterior:
        return PlateauPosterior(self.evidence.without_mishaps(), self.prior, self.tail_prior)

    @cached_property
    def ensemble(self) -> Plateaus:
        return Plateaus(self._posterior(), self.stream, self.plan)

    def describe(self) -> ShareDescription:
        return ShareDescription(self)

    @cached_property
    def _peak(self) -> float:
        return float(np.median(self.ensemble.parameters[:, PARAMETERS.index("peak")]))

    def _crossing(self, name: str, fraction: float, warm: bool) -> Estimate[float]:
        """Estimate where the share falls to a fraction of its peak.

        That was reached if the curve, or the last temperature's own share, fell so far.
        """
        draws = self.ensemble.parameters[:, PARAMETERS.index(name)]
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
        if lower < coldest - MAX_OVERSHOOT:
            lower = -np.inf
        if upper > warmest + MAX_OVERSHOOT:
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
        tail = np.median(self.ensemble.parameters[:, len(PARAMETERS) :], axis=0)
        return names, np.array([self._peak, *(limit.value for limit in self.limits.values()), *tail])

    def _covariance(self) -> Array:
        return _with_unreached(np.cov(self.ensemble.parameters.T), self._parameters()[1])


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
    developed: tuple[float, ...]  # the temperatures with a rate
    undeveloped: tuple[float, ...]  # and those with no development

    @property
    def name(self) -> str:
        return VIABILITY

    @property
    def response(self) -> Response:
        """Internal: what the curve gives."""
        return SURVIVAL

    @cached_property
    def evidence(self) -> ShareEvidence:
        completion = Completion(
            np.array(self.temperature), np.array(self.completed), np.array(self.total), self.counted
        )
        return gather(completion, np.array(self.developed), np.array(self.undeveloped))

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
            return np.resize(self.ensemble.parameters[:, PARAMETERS.index(name)], count)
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

    def _posterior(self) -> PlateauPosterior:
        if not self.has_survival:
            raise InputError(
                "This trial says only at which temperatures there was development, so it gives the viable range "
                "but no survival. Add how many completed the stage at each temperature, or what share.",
                code="no-survival",
            )
        return super()._posterior()

    def survival(self, temperatures: ArrayLike) -> Array:
        """Predict the share that completes the stage. Beyond the tested temperatures it rests on the prior.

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


HATCH = "hatch"
HATCHING = Response(HATCH, "", "share")


def hatch_evidence(temperature: Array, hatched: Array, eggs: Array) -> ShareEvidence:
    """Pool the cages or females at each temperature. The eggs of one are alike, as far as their scatter shows."""
    tested, index = np.unique(temperature, return_inverse=True)
    total = np.bincount(index, eggs)
    correlation = 0.0
    if dispersion := among_replicates(temperature, hatched, eggs):
        correlation = np.clip((dispersion.variance - 1) / max(eggs.mean() - 1, 1), 0, 1)
    design_effect = 1 + correlation * (np.bincount(index, eggs**2) / total - 1)
    return ShareEvidence(tested, np.bincount(index, hatched) / total, total / design_effect)


@dataclass(frozen=True, repr=False, eq=False)
class FittedHatch(ShareCurve):
    """Hatch against temperature: a plateau with a cold and a warm shoulder.

    Its `parameters` are those of a `Viability`, and `tail`, which says how long the foot of a shoulder lingers: 0 as
    survival's does, and 1 as a logistic curve's. Its draws are those behind the intervals of Q0.

    Attributes:
        span: The coldest and the warmest temperature at which hatch was recorded, in °C.

    Example:
        >>> hatch = poikilo.strain("example_strain", intervals="none").model("hatch")
        >>> hatch.span
        (15.0, 36.0)
    """

    # These priors are a judgement. Hatch is recorded only where females lay, and often holds across all of that range,
    # so its plateau is broader than that of survival. Q0 is often 30 or more where hatch begins to fail, so its limit
    # lies where only a few eggs in a hundred hatch, and the foot of the fall is left to the data.
    prior = PRIOR._replace(
        logit_peak=NormalPrior(1.0, 2.0), log_breadth=NormalPrior(3.5, 0.6), log_scatter=NormalPrior(-1.9, 0.8)
    )
    tail_prior = NormalPrior(0.5, 0.5)
    stream = Stream.HATCH

    @property
    def name(self) -> str:
        return HATCH

    @property
    def response(self) -> Response:
        """Internal: what the curve gives."""
        return HATCHING

    @cached_property
    def evidence(self) -> ShareEvidence:
        return hatch_evidence(np.array(self.temperature), np.array(self.completed), np.array(self.total))

    def share(self, temperatures: ArrayLike) -> Array:
        """Predict the share of eggs that hatch, from 0 to 1.

        Args:
            temperatures: In °C: a number, or an array of any shape.

        Returns:
            An array of the same shape.

        Example:
            >>> hatch = poikilo.strain("example_strain", intervals="none").model("hatch")
            >>> hatch.share([20, 30]).round(2)
            array([0.5, 0.5])
        """
        return self.value(temperatures)


GRID_POINTS = 60
# A share is plainly off the curve if it misses by both of these.
PLAIN_MISS = 0.3
PLAIN_MISS_SES = 4


def _distinct(temperatures: Array) -> tuple[float, ...]:
    return tuple(np.unique(np.asarray(temperatures, dtype=float)).tolist())


def fit_viability(
    completion: Completion | None, developed: Array, undeveloped: Array, plan: IntervalPlan
) -> Viability | None:
    """Fit the viable range, and survival if there are shares of survivors.

    `developed` and `undeveloped` are the tested temperatures with a rate, and with no development.
    Returns None with fewer than two temperatures, or if no insect completed the stage at any.
    """
    replicates = np.empty((0, 3))
    if completion is not None:
        replicates = np.column_stack([completion.temperature, completion.completed, completion.total]).astype(float)
    replicates = replicates[np.isfinite(replicates).all(axis=1) & (replicates[:, 2] > 0)]
    # Sorted, so that the order of the rows cannot change even the rounding of a sum.
    temperature, completed, total = replicates[np.lexsort(replicates.T[::-1])].T.tolist()
    model = Viability(
        temperature=tuple(temperature),
        completed=tuple(completed),
        total=tuple(total),
        counted=completion is not None and completion.counted,
        developed=_distinct(developed),
        undeveloped=_distinct(undeveloped),
        plan=plan,
    )
    if len(model.evidence.temperature) < 2 or model.evidence.failed.all():
        return None
    return model


def _as_planned(estimate: Estimate[float], plan: IntervalPlan) -> Estimate[float]:
    if plan.method == "none":
        return replace(estimate, se=NAN, lower=NAN, upper=NAN, method="")
    return estimate


def _survival(model: Viability, asked: Array) -> Findings:
    listed = np.union1d(model.evidence.temperature, asked)
    return model.describe().tabulated({}, listed, np.linspace(*model.span, GRID_POINTS))


def _off_the_curve(model: Viability) -> Array:
    evidence = model.evidence.without_mishaps()
    expected = model.survival(evidence.temperature)
    se = np.sqrt(expected * (1 - expected) / evidence.insects)
    miss = np.abs(evidence.share - expected)
    return evidence.temperature[miss > np.maximum(PLAIN_MISS, PLAIN_MISS_SES * se)]


def _verdicts(model: Viability) -> Iterator[Verdict]:
    """Give one caution for any temperatures that the curve does not follow."""
    sentences = []
    mishaps = model.evidence.temperature[model.evidence.mishaps].tolist()
    missed = _off_the_curve(model).tolist() if model.has_survival else []
    if mishaps:
        sentences.append(
            f"No insect completed the stage at {listing(mishaps)} °C, though some did at both colder and warmer "
            "temperatures. That was taken as a mishap, not as a limit."
        )
    if missed:
        sentences.append(
            f"Survival at {listing(missed)} °C is far from any curve with one plateau, so quote the observed "
            "survival there, not the curve's."
        )
    if sentences:
        text = " ".join([*sentences, "Check those records."])
        code = "no-plateau" if missed else "mishap"
        yield Verdict("warning", code, text, VIABILITY, data={"mishaps": mishaps, "missed": missed})


def record_viability(model: Viability, asked: Array, findings: Findings) -> None:
    """Add the limits, and any survival at the tested temperatures, at those `asked` for, and on a grid."""
    for name, limit in model.limits.items():
        findings.add(VIABILITY, name, _as_planned(limit, model.plan))
    if model.has_survival:
        findings.extend(_survival(model, asked))
    findings.verdicts += _verdicts(model)
