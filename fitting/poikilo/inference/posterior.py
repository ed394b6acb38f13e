"""Intervals from the posterior of any fit, by emcee, under weak priors that are stated as ranges holding 95%."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from poikilo.core.estimate import Array, Estimate, percentiles
from poikilo.core.messages import Answer, InputError, Verdict
from poikilo.inference.intervals import Logged, Optimum, Quantities, Uncertainty
from poikilo.inference.samplers import ENSEMBLES, WALKERS, EnsembleChains, sample_ensembles
from poikilo.inference.streams import Stream
from poikilo.models.parameter import Parameter

SDS_IN_RANGE = 2 * 1.959964
LEVEL_RANGE = 1e4  # a level has no usual size, so its prior spans this factor either side of the best fit
MAX_DISTANCE = 100  # from the best fit, in search coordinates; it makes a flat prior proper


def check_prior(parameter: Parameter, ends: Sequence[float]) -> None:
    """Refuse a user's range that is empty, or that lies outside what the parameter can be."""
    low, high = ends
    if not -np.inf < low < high < np.inf:
        raise InputError(
            f"The prior of {parameter.name} needs two finite ends that hold 95% of it, the lower one first.",
            code="out-of-range",
            option="priors",
            parameter=parameter.name,
        )
    sign = np.sign(parameter.typical[0])
    wrong_sign = parameter.logarithmic and min(low * sign, high * sign) <= 0
    if wrong_sign or high < parameter.bounds[0] or low > parameter.bounds[1]:
        raise InputError(
            f"The prior {low:g} to {high:g} lies outside what {parameter.name} can be. Check its sign and unit "
            f"({parameter.unit or 'none'}).",
            code="out-of-range",
            option="priors",
            parameter=parameter.name,
        )


@dataclass(frozen=True)
class WeakPrior:
    """A prior that is normal on each parameter, or on its log if it never changes sign, and cut off at its bounds."""

    optimum: Optimum
    ranges: Mapping[str, tuple[float, float]]
    logged: Array
    centre: Array
    sd: Array  # infinite for a polynomial's coefficient, whose prior is flat

    @classmethod
    def of(cls, optimum: Optimum, given: Mapping[str, Sequence[float]]) -> "WeakPrior":
        """Build it from the user's ranges where `given`, and otherwise from each parameter's typical one."""
        space = optimum.space
        ranges = {}
        for parameter, best in zip(space.free, space.to_values(optimum.z)[space.index], strict=True):
            if parameter.name in given:
                low, high = given[parameter.name]
            elif parameter.kind == "level":
                low, high = sorted([best / LEVEL_RANGE, best * LEVEL_RANGE])
            elif space.informed:
                low, high = parameter.typical
            else:
                low, high = -np.inf, np.inf
            ranges[parameter.name] = (float(low), float(high))
        logged = np.array([parameter.logarithmic for parameter in space.free])
        ends = np.array(list(ranges.values())).T
        with np.errstate(all="ignore"):
            lows, highs = np.where(logged, np.log(np.abs(ends)), ends)
            return cls(optimum, ranges, logged, np.nan_to_num((lows + highs) / 2), np.abs(highs - lows) / SDS_IN_RANGE)

    @property
    def effective_parameters(self) -> float:
        """How many parameters the data set rather than this prior: the trace of the hat matrix at the best fit."""
        prior_sd = np.where(self.logged, self.sd, self.sd / self.optimum.space.scale)  # in search coordinates
        relative_errors = np.linalg.svd(self.optimum.covariance.root / prior_sd[:, None], compute_uv=False)
        return float((1 / (1 + relative_errors**2)).sum())

    def scores(self, free_values: Array) -> Array:
        """Measure how many prior SDs each value lies from the centre."""
        with np.errstate(all="ignore"):
            return (np.where(self.logged, np.log(np.abs(free_values)), free_values) - self.centre) / self.sd

    def log_density(self, z: Array) -> Array:
        space = self.optimum.space
        inside = (z >= space.lower) & (z <= space.upper) & (np.abs(z - self.optimum.z) < MAX_DISTANCE)
        scores = self.scores(space.to_values(z)[:, space.index])
        return np.where(inside.all(axis=1), -(scores**2).sum(axis=1) / 2, -np.inf)


JITTER = 1e-3  # of the refits' SD, so that no two walkers start at one point
TIE_BREAKING = 0.05  # the weight of a parameter's own median, beside that of a fitted value
LAST_RESORT = -1e200  # a log density that ranks below every possible start, and above an impossible one


def student_log_likelihood(deviance: Array, df: float, parameters: int) -> Array:
    """Convert a deviance to a log-likelihood.

    σ has the prior 1/σ and is integrated out, which leaves Student's form.
    """
    if np.isinf(df):
        return -deviance / 2
    return -(df + parameters) / 2 * np.log1p(np.maximum(deviance / df, -1 + 1e-9))


@runtime_checkable
class ScatterFit(Protocol):
    """A fit whose few residuals must show both the size and the kind of its errors, as a rate curve's do."""

    def expected(self, values: Array) -> Array:
        """Evaluate what sets of parameters expect of each point."""

    def log_likelihood(self, z: Array) -> Array:
        """Compute the log-likelihood, with the errors' size and kind integrated out."""


class Posterior(Uncertainty):
    """Intervals from MCMC. Estimates are those of one central set of parameters, and SEs are posterior SDs."""

    method = "mcmc"

    @cached_property
    def prior(self) -> WeakPrior:
        return WeakPrior.of(self.optimum, self.plan.priors)

    @cached_property
    def _power(self) -> float:
        """The power of the likelihood at which the default prior adds no degrees of freedom.

        A parameter that the data hardly see, such as the fall of a curve tested only on its rise, is set by the prior.
        It would hand its degree of freedom back to σ, and narrow every interval on no better ground than that prior.
        """
        df = self.optimum.df
        if np.isinf(df):
            return 1.0
        set_by_data = WeakPrior.of(self.optimum, {}).effective_parameters
        return (df + set_by_data) / (df + len(self.optimum.z))

    @cached_property
    def _log_likelihood(self) -> Callable[[Array], Array]:
        optimum = self.optimum
        if isinstance(optimum, ScatterFit):
            return lambda z: self._power * optimum.log_likelihood(z)
        return lambda z: student_log_likelihood(optimum.deviance(z), optimum.df, z.shape[1])

    def log_density(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            density = self._log_likelihood(z) + self.prior.log_density(z)
        return np.where(np.isnan(density), -np.inf, density)

    def _starts(self) -> Array:
        """Start the walkers at jittered bootstrap refits, so that each ensemble is spread over what is plausible."""
        generator = self.generator(Stream.MCMC_STARTS)
        space = self.optimum.space
        count = ENSEMBLES * WALKERS
        refits, _ = self.optimum.refits(generator, 3 * count)
        z = np.vstack([refits, np.tile(self.optimum.z, (count, 1))])
        z = z + JITTER * (z.std(axis=0) + 1e-6) * generator.standard_normal(z.shape)
        reflected = np.where(z < space.lower, 2 * space.lower - z, 2 * space.upper - z)
        z = np.where((z < space.lower) | (z > space.upper), reflected, z)

        density = self.log_density(z)
        density[-count:] = np.where(np.isfinite(density[-count:]), LAST_RESORT, -np.inf)
        possible = int((density > -1e100).sum())
        best = np.argsort(-density, kind="stable")[: np.clip(possible, count, 2 * count)]
        return z[generator.permutation(best)[:count]].reshape(ENSEMBLES, WALKERS, -1)

    @cached_property
    def chains(self) -> EnsembleChains:
        return sample_ensembles(self.log_density, self._starts(), self.generator(Stream.MCMC_MOVES))

    @cached_property
    def picked(self) -> Array:
        """Where in the chains each draw is."""
        total = self.chains.z[..., 0].size
        generator = self.generator(Stream.MCMC_PICKS)
        return np.sort(generator.choice(total, self.plan.draws, replace=self.plan.draws > total))

    @cached_property
    def draws(self) -> Array:
        return self.optimum.space.to_values(self.chains.z.reshape(-1, len(self.optimum.z))[self.picked])

    @cached_property
    def values(self) -> Array:
        """The set that comes closest to the posterior medians of what the fit expects, and less firmly to their own.

        The median of each parameter would not do for a curve: along a bent ridge, they make no good one.
        """
        from scipy.optimize import least_squares

        optimum, space = self.optimum, self.optimum.space
        z = self.chains.z.reshape(-1, len(optimum.z))[self.picked]
        if not isinstance(optimum, ScatterFit):
            return space.to_values(np.median(z, axis=0))

        def features(points: Array) -> Array:
            return np.hstack([points, optimum.expected(space.to_values(points))])

        early, median, late = np.quantile(features(z), [0.16, 0.5, 0.84], axis=0)
        weights = 1 / np.maximum(late - early, 1e-12)
        weights[: len(optimum.z)] *= TIE_BREAKING
        with np.errstate(all="ignore"):
            start = z[np.linalg.norm((features(z) - median) * weights, axis=1).argmin()]
            best = least_squares(
                lambda point: np.nan_to_num((features(point[None])[0] - median) * weights, posinf=1e9, neginf=-1e9),
                start,
                bounds=(z.min(axis=0) - 1e-9, z.max(axis=0) + 1e-9),
                x_scale=z.std(axis=0) + 1e-12,
            )
        return space.to_values(best.x)

    def estimate(self, quantities: Quantities, logged: Logged = False) -> Estimate[Array]:
        with np.errstate(all="ignore"):
            values = quantities(self.draws)
            central = quantities(self.values[None])[0]
            sd = np.nan_to_num(values.std(axis=0, ddof=1), nan=np.inf, posinf=np.inf)
            lower, upper = percentiles(values, self.plan.level)
        return Estimate(central, sd, lower, upper, method=self.method, df=self.optimum.df).spanning()

    def verdicts(self) -> list[Verdict]:
        chains = self.chains
        measures = (
            f"R-hat {chains.rhat.max():.3f}, effective size {chains.effective_size.min():,.0f}, "
            f"{ENSEMBLES} ensembles of {chains.steps:,} steps"
        )
        facts = {
            "rhat": float(chains.rhat.max()),
            "effective_size": float(chains.effective_size.min()),
            "steps": chains.steps,
        }
        if chains.converged:
            return [Verdict("ok", "mcmc-converged", f"MCMC converged ({measures}).", data=facts)]
        text = (
            f"MCMC did not converge ({measures}), so its intervals are not reliable. Try a simpler model or a "
            "firmer prior."
        )
        answer = Answer(
            "For profile intervals instead", {"intervals": "profile"} | ({"priors": None} if self.plan.priors else {})
        )
        return [Verdict("warning", "mcmc-not-converged", text, answers=(answer,), data=facts)]
