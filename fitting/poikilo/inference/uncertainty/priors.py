"""Weak priors, each stated as the range that holds 95% of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.inference.uncertainty.optimum import Optimum
from poikilo.models.parameter import Parameter

SDS_IN_RANGE = 2 * 1.959964
LEVEL_RANGE = 1e4  # a level has no usual size, so its prior spans this factor either side of the best fit
FURTHEST = 100  # from the best fit, in search coordinates; it makes a flat prior proper


def check_prior(parameter: Parameter, ends: Sequence[float]) -> None:
    low, high = ends
    if not -np.inf < low < high < np.inf:
        raise InputError(
            f"The prior of {parameter.name} needs two ends that hold 95% of it, as in {parameter.name}=LOW:HIGH."
        )
    sign = np.sign(parameter.typical[0])
    wrong_sign = parameter.logarithmic and min(low * sign, high * sign) <= 0
    if wrong_sign or high < parameter.bounds[0] or low > parameter.bounds[1]:
        raise InputError(
            f"The prior {low:g} to {high:g} lies outside what {parameter.name} can be. Check its sign and unit "
            f"({parameter.unit or 'none'})."
        )


@dataclass(frozen=True)
class Prior:
    """Normal on each parameter, or on its log if it never changes sign, and cut off at its bounds."""

    optimum: Optimum
    ranges: Mapping[str, tuple[float, float]]
    logged: Array
    centre: Array
    sd: Array  # infinite for a polynomial's coefficient, whose prior is flat

    @classmethod
    def of(cls, optimum: Optimum, given: Mapping[str, Sequence[float]]) -> "Prior":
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
        with np.errstate(all="ignore"):
            return (np.where(self.logged, np.log(np.abs(free_values)), free_values) - self.centre) / self.sd

    def log_density(self, z: Array) -> Array:
        space = self.optimum.space
        inside = (z >= space.lower) & (z <= space.upper) & (np.abs(z - self.optimum.z) < FURTHEST)
        scores = self.scores(space.to_values(z)[:, space.index])
        return np.where(inside.all(axis=1), -(scores**2).sum(axis=1) / 2, -np.inf)
