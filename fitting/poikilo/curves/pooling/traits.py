"""What strains are compared on, how far they spread in it, and its slope on a property of the strains."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poikilo.core.estimate import ONE_SD, Array, Estimate, critical, percentiles
from poikilo.curves.informed.degree_days import base_and_sum
from poikilo.curves.informed.likelihood import RISE
from poikilo.curves.informed.posterior import Curves
from poikilo.curves.pool_sampler import LEVEL, USUAL_SPREAD, VARYING
from poikilo.curves.pooling.posterior import PoolPosterior
from poikilo.models.equations.linear_curves import linear_range

TRAITS = ("level", "t_opt", "t_base")  # the level is ln(r_max)
# One strain's rates cannot tell a later optimum from a gentler fall, so the hot span stays as pooled.
FREED = slice(len(VARYING) - 1)
SHAPES = 80
_STEP = 1e-4


def _meta_regression(x: Array, y: Array, weight: Array) -> tuple[Array, Array]:
    """Regress along the last axis, and return the slope and its SE.

    The scatter is taken from the residuals (Knapp and Hartung).
    """
    x = x - (weight * x).sum(axis=-1, keepdims=True) / weight.sum(axis=-1, keepdims=True)
    y = y - (weight * y).sum(axis=-1, keepdims=True) / weight.sum(axis=-1, keepdims=True)
    squares = (weight * x**2).sum(axis=-1)
    slope = (weight * x * y).sum(axis=-1) / squares
    misfit = (weight * (y - slope[..., None] * x) ** 2).sum(axis=-1)
    return slope, np.sqrt(misfit / (y.shape[-1] - 2) / squares)


def _with_shape_uncertainty(slope: Estimate[float], by_shape: Array, level: float) -> Estimate[float]:
    """Widen a slope's limits by how far it moves among plausible shapes of the curve.

    The shape mostly scales a slope. So it brings a limit across zero only if some shapes turn the slope's sign.
    """
    low, high = percentiles(by_shape, ONE_SD)
    sd = (high - low) / 2
    size, margin = abs(slope.value), slope.width / 2
    added = np.hypot(margin, critical(np.inf, level) * sd) - margin
    inner = (size - margin) * np.exp(-added / size) if size > margin else size - margin
    limits = [*np.copysign(1, slope.value) * np.array([inner, size + margin + added]), *percentiles(by_shape, level)]
    return replace(slope, se=float(np.hypot(slope.se, sd)), lower=float(np.min(limits)), upper=float(np.max(limits)))


@dataclass(frozen=True)
class PoolTraits:
    """What pooled strains are compared on, how far they spread in it, and its slope on a property of theirs."""

    pool: PoolPosterior

    @cached_property
    def straight(self) -> Array:
        """The tested temperatures over which the typical curve is nearly straight: one range for all strains' lines.

        Where it can, it keeps to those at which most strains have a rate.
        """
        typical = self.pool.of_strain(None)
        layout = self.pool.layout
        below_optimum = typical.rates.temperature < typical.optimum
        usual = below_optimum & (layout.block_sums(np.ones_like(layout.value))[0] >= layout.strains / 2)
        rising = typical.rates.temperature[usual if usual.sum() > 1 else below_optimum]
        if len(rising) < 2:
            return np.empty(0)
        return rising[linear_range(rising, typical.central(rising)[0])]

    def lines(self, curves: Curves) -> Array:
        """Compute each curve's base temperature and degree-days, as two columns."""
        if not len(self.straight):
            return np.full((len(curves.z), 2), np.nan)
        return base_and_sum(self.straight, curves.rate(self.straight))

    def of(self, curves: Curves) -> Array:
        """Compute a column for each of TRAITS."""
        return np.column_stack([curves.level, curves.peak[:, 0], self.lines(curves)[:, 0]])

    @cached_property
    def spreads(self) -> Array:
        """Draws of the SD among strains of each of TRAITS."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(sum((self.of(high) - self.of(low)) ** 2 for low, high in self.pool.one_sd_apart()))

    def _unpooled(self, draws: Array) -> tuple[Array, Array]:
        """Estimate TRAITS as each strain's own rates have them, with their variances, shape (draw, strain, trait).

        Pooled values are drawn towards the typical one, so a slope through them would be too flat. One Gauss-Newton
        step towards the strain's rates undoes that.
        """
        layout, sample = self.pool.layout, self.pool.sample
        curves, rise = sample.curves[draws], sample.z[draws, RISE]
        jacobians = layout.jacobians(curves, rise)[:, :, FREED]
        weight = layout.present[:, 0] * (1 - sample.wild.mean(axis=0)) / sample.own_variance[draws]
        weighted = jacobians * weight.transpose(0, 2, 1)[:, :, None]
        residuals = layout.residuals(curves, rise) - layout.at_places(sample.shared_errors[draws])
        # A vast prior only keeps the matrix regular, for a strain with too few rates.
        covariance = np.linalg.inv(weighted @ jacobians.swapaxes(2, 3) + np.diag((100 * USUAL_SPREAD[FREED]) ** -2))
        step = covariance @ weighted @ residuals.transpose(1, 2, 0)[..., None]

        def traits(varying: Array) -> Array:
            flat = Curves(layout.points(varying, rise), varying[..., LEVEL].ravel())
            return self.of(flat).reshape(*varying.shape[:2], -1)

        here = traits(curves)
        nudges = _STEP * np.eye(len(VARYING))[FREED]
        gradient = np.stack([(traits(curves + nudge) - here) / _STEP for nudge in nudges], axis=-1)
        variances = ((gradient @ covariance) * gradient).sum(axis=-1)
        variances[..., TRAITS.index("level")] += [error.variance if error else 0.0 for error in self.pool.run_errors]
        return here + (gradient @ step)[..., 0], variances

    def slopes(self, covariate: Array) -> dict[str, Estimate[float]]:
        """Regress each of TRAITS on a covariate, with strains as the units. A strain with NaN is left out.

        How much of a trait a change in rate stands for depends on the curve's shape, so many shapes are tried.
        """
        draws = np.linspace(0, len(self.pool.sample.z) - 1, SHAPES).astype(int)
        known = ~np.isnan(covariate)
        level = self.pool.plan.level
        with np.errstate(all="ignore"):
            values, variances = (part[:, known].swapaxes(1, 2) for part in self._unpooled(draws))
            weights = 1 / (variances + np.median(self.spreads, axis=0)[:, None] ** 2)
            slope, se = _meta_regression(covariate[known], np.median(values, axis=0), np.median(weights, axis=0))
            by_shape = _meta_regression(covariate[known], values, weights)[0]
            return {
                name: _with_shape_uncertainty(
                    Estimate.by_t(slope[i], se[i], known.sum() - 2, level), by_shape[:, i], level
                )
                for i, name in enumerate(TRAITS)
            }
