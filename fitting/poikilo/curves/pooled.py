"""Informed curves that were fitted together: the posterior, each group's curve, and their spread and slopes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import ONE_SD, Array, Estimate, critical, percentiles
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.informed.likelihood import RISE, SCATTER, LogRates, Prior
from poikilo.curves.informed.posterior import PARTICLES, Curves, InformedPosterior, base_and_sum
from poikilo.curves.pool_sampler import LEVEL, SHAPE, SIZE, USUAL_SPREAD, VARYING, Chains, Layout
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import Scatter, sigma_ratios
from poikilo.inference.significance import RunScatter
from poikilo.inference.streams import Stream
from poikilo.models.equations.linear_curves import linear_range

CHAINS = 40
WARM_UP = 120  # sweeps
SWEEPS_A_DRAW = 3


class PoolDraws(NamedTuple):
    """Draws of the pooled fit. The first axis is of draws, and the chains take turns along it."""

    typical: Array  # the coordinates VARYING
    z: Array  # the typical curve's point
    curves: Array  # (draw, strain, VARYING)
    covariance: Array  # among strains
    own_variance: Array  # (draw, place, strain), of each rate's own error
    wild: Array  # (draw, place, strain)
    shared_errors: Array  # (draw, block)


def _state(chains: Chains) -> PoolDraws:
    return PoolDraws(
        typical=chains.typical,
        z=chains.z.copy(),
        curves=chains.curves.copy(),
        covariance=np.linalg.inv(chains.population.precision),
        own_variance=chains.own_variance.transpose(1, 0, 2),
        wild=chains.wild.transpose(1, 0, 2),
        shared_errors=chains.errors.shared_mean(chains.residuals),
    )


@dataclass(frozen=True, eq=False)
class PoolPosterior:
    """The posterior of the pooled fit.

    Runs shift each strain's level by an error of its own, and all levels by a shared one.
    """

    strains: tuple[LogRates, ...]
    prior: Prior
    plan: IntervalPlan
    run_errors: tuple[Scatter | None, ...]
    shared_run_error: Scatter | None = None

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.strains)

    def _chains(self, generator: np.random.Generator) -> Chains:
        """Start the chains from the informed curve of the mean rates, whose sampler finds every mode."""
        start = InformedPosterior(self.layout.mean_rates, self.prior, self.plan).particles.only(slice(CHAINS))
        variance = np.array([error.variance if error else 0.0 for error in self.run_errors])
        df = max((error.df for error in self.run_errors if error), default=np.inf)
        return Chains(
            self.layout, self.prior, start, np.outer(sigma_ratios(df, generator, CHAINS) ** 2, variance), generator
        )

    @cached_property
    def sample(self) -> PoolDraws:
        generator = Stream.POOL.generator(self.plan.seed)
        chains = self._chains(generator)
        kept: list[PoolDraws] = []
        with np.errstate(all="ignore"):
            for _ in range(WARM_UP):
                chains.sweep()
            while len(kept) * CHAINS < max(self.plan.draws, PARTICLES):
                for _ in range(SWEEPS_A_DRAW):
                    chains.sweep()
                kept.append(_state(chains))
        sample = PoolDraws(*map(np.concatenate, zip(*kept, strict=True)))
        if self.shared_run_error:
            shift = self.shared_run_error.errors(generator, len(sample.z))
            sample.typical[:, LEVEL] += shift
            sample.curves[..., LEVEL] += shift[:, None]
        return sample

    def as_curves(self, varying: Array) -> Curves:
        """Make curves from a row of the coordinates VARYING for each draw."""
        return Curves(np.hstack([varying[:, SHAPE], self.sample.z[:, RISE : SCATTER + 1]]), varying[:, LEVEL])

    def one_sd_apart(self) -> list[tuple[Curves, Curves]]:
        """Make pairs of curves about the typical one, along each independent way in which strains differ."""
        typical = self.sample.typical
        halves = np.linalg.cholesky(self.sample.covariance) / 2
        return [
            (self.as_curves(typical - halves[..., i]), self.as_curves(typical + halves[..., i])) for i in range(SIZE)
        ]

    @property
    def r_hat(self) -> float:
        """The worst of Gelman and Rubin's ratios, over the strains' optima and levels."""
        draws = self.sample.curves[..., :2].reshape(len(self.sample.z) // CHAINS, CHAINS, -1)
        return float(np.sqrt(draws.var(axis=(0, 1)) / draws.var(axis=0).mean(axis=0)).max())

    def of_strain(self, strain: int | None, runs: RunScatter | None = None) -> "MemberPosterior":
        """Take one strain's part, or the typical strain's for None. `runs` only widen its limits for a new row."""
        rates = self.layout.mean_rates if strain is None else self.strains[strain]
        return MemberPosterior(rates, self.prior, self.plan, runs, pool=self, strain=strain)


@dataclass(frozen=True)
class MemberPosterior(InformedPosterior):
    """One strain's part of the pooled posterior."""

    pool: PoolPosterior = field(kw_only=True)
    strain: int | None = field(kw_only=True)

    @cached_property
    def _sampled(self) -> tuple[Curves, Array]:
        sample = self.pool.sample
        count = len(self.rates.temperature)
        if self.strain is None:
            return self.pool.as_curves(sample.typical), np.zeros(count)
        return self.pool.as_curves(sample.curves[:, self.strain]), sample.wild[:, :count, self.strain].mean(axis=0)

    @property
    def _under_prior(self) -> Array:
        return self.pool.sample.z

    def turns(self, side: int) -> bool:
        """Tell whether this strain's rates turn down, or those of all the strains together do."""
        return super().turns(side) or (self.strain is not None and self.pool.of_strain(None).turns(side))


POOLED = "pooled"


@dataclass(frozen=True, repr=False, eq=False)
class PooledCurve(InformedCurve):
    """One group's curve from `pool=True`. It is drawn towards the typical curve as far as the groups prove alike.

    The same row of `draws` in two groups is from the same draw of the whole fit, so their differences can be taken row
    by row.

    Attributes:
        typical: The `PooledCurve` about which the groups vary.

    Example:
        >>> fit = poikilo.fit("rueda1990_tables1_2", where={"stage": "pupa"}, pool=True)
        >>> fit.model("pooled", group={"species": "Aedes aegypti"}).typical.rate([25]).round(1)
        array([0.5])
    """

    pool: PoolPosterior = field(kw_only=True)
    strain: int | None = field(kw_only=True)  # its place in the pool, or None for the typical curve

    @property
    def name(self) -> str:
        return POOLED

    @cached_property
    def ensemble(self) -> MemberPosterior:
        return replace(self.pool.of_strain(self.strain, self.runs), early=self.early)

    @property
    def _own_values(self) -> Array:
        """The rates of the whole pool, so that a row of draws is the same draw in every group."""
        return np.concatenate([np.exp(rates.value) for rates in self.pool.strains])

    @property
    def typical(self) -> "PooledCurve":
        """The curve about which the groups vary."""
        means = self.pool.layout.mean_rates
        points = Points(means.temperature, np.exp(means.value), np.full(len(means.value), np.nan), "none")
        return replace(self, points=points, no_development=(), tail=(), runs=None, early=0.0, strain=None)


def in_pool(curve: InformedCurve, pool: PoolPosterior, strain: int | None) -> PooledCurve:
    """Make a group's pooled curve from the one that it has alone."""
    own = {item.name: getattr(curve, item.name) for item in fields(InformedCurve)}
    return replace(PooledCurve(**own, pool=pool, strain=strain), prior=pool.prior, plan=pool.plan)


def pooled(
    members: Sequence[InformedCurve], run_errors: Sequence[Scatter | None], shared_run_error: Scatter | None
) -> list[PooledCurve]:
    """Pool the members, and return each one's pooled curve.

    They give their rates, and the first its prior and plan. Nothing is sampled until it is needed.
    """
    rates = tuple(LogRates.of(member.points) for member in members)
    pool = PoolPosterior(rates, members[0].prior, members[0].plan, tuple(run_errors), shared_run_error)
    return [in_pool(one, pool, i) for i, one in enumerate(members)]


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
