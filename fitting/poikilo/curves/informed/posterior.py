"""The posterior of the informed curve: its draws, its central curve, and its degree-day line.

No real curve is exactly flexTPC. At constant temperatures a departure shows in the residuals, and widens the intervals.
A daily wave averages it out: one of ±6 °C is blind to a ripple 16 °C long. The fit then looks better than it is. So
each draw gains a smooth ripple in ln(rate), less the part of it that these treatments would have shown.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from poikilo.core.estimate import Array
from poikilo.core.messages import InputError
from poikilo.curves.fitting.points import Exposure
from poikilo.curves.fitting.shared_errors import SharedErrors
from poikilo.curves.informed.likelihood import (
    COLD,
    HOT,
    OPTIMUM,
    RISE,
    SCATTER,
    LogRates,
    Prior,
    flat_variance,
    incubator_variance,
    inflation,
    levels,
    log_height,
)
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.optimiser import forward_jacobians, minimise
from poikilo.inference.samplers import sequential_monte_carlo
from poikilo.inference.significance import RunScatter
from poikilo.inference.streams import Stream
from poikilo.models.equations.linear_curves import linear_range

# These were set by simulation from Brière, Lactin and Sharpe-DeMichele curves; see docs/coverage.md.
RIPPLE = 0.08  # its SD
RIPPLE_WIDTH = 4.0  # °C, over which it keeps its sign
NOTICED = 0.02  # a departure in a treatment's rate that is large enough to show
MARGIN = 4.0  # °C beyond the temperatures experienced. Further out, a ripple keeps its last height


@dataclass(frozen=True)
class Ripples:
    temperature: Array  # whole degrees
    heights: Array  # a row for each draw

    def at(self, temperature: Array) -> Array:
        """Interpolate the ripples at temperatures (n), or at each draw's own (draws, n)."""
        place = np.clip(np.nan_to_num(temperature - self.temperature[0]), 0, len(self.temperature) - 1.000001)
        below, part = np.divmod(np.atleast_2d(place), 1)
        lower, upper = (np.take_along_axis(self.heights, below.astype(int) + step, axis=1) for step in (0, 1))
        return lower + part * (upper - lower)


def _covariance(first: Array, second: Array) -> Array:
    return RIPPLE**2 * np.exp(-(((first[:, None] - second) / RIPPLE_WIDTH) ** 2) / 2)


def hidden_ripples(exposure: Exposure, rate: Array, count: int, generator: np.random.Generator) -> Ripples:
    """Draw the ripples that these treatments could not show.

    `rate` is the central curve's, at the temperatures experienced.
    """
    experienced = exposure.temperature
    grid = np.arange(np.floor(experienced[0] - MARGIN), experienced[-1] + MARGIN + 1)
    development = exposure.shares * rate
    development /= np.maximum(development.sum(axis=1, keepdims=True), 1e-300)
    seen = development @ _covariance(experienced, grid)
    among = development @ _covariance(experienced, experienced) @ development.T + NOTICED**2 * np.eye(len(development))
    variances, axes = np.linalg.eigh(_covariance(grid, grid) - seen.T @ np.linalg.solve(among, seen))
    # The symmetric root, since the signs of eigenvectors differ among machines.
    root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
    return Ripples(grid, generator.standard_normal((count, len(grid))) @ root)


PARAMETERS = ("r_max", "t_min", "t_max", "alpha", "beta")  # of the catalogue's flextpc
PARTICLES = 2000  # at least; there are more if more draws are asked for
STARTS = 4000
MIN_POSSIBLE = 200  # starts whose limits lie beyond all the rates
MAX_STARTS = 256_000
# The central curve follows the posterior medians at so many temperatures, to a little beyond the tested ones.
ANCHORS = 15
ANCHOR_MARGIN = 1.0  # °C
MAX_BEYOND = 0.6  # of the posterior's optima, past the tested temperatures, for a fall in the rates to be believed


class Curves(NamedTuple):
    """A batch of informed curves. Each has a point `z` and a level, which is ln(r_max)."""

    z: Array
    level: Array

    def only(self, rows: slice) -> "Curves":
        return Curves(self.z[rows], self.level[rows])

    def rate(self, temperature: Array) -> Array:
        """Evaluate each curve (row) at temperatures (n), or at its own (curves, n)."""
        return np.exp(self.level + log_height(self.z, np.atleast_2d(temperature).T)).T

    @property
    def peak(self) -> Array:
        """Columns of the optimum and the rate there."""
        return np.column_stack([self.z[:, OPTIMUM], np.exp(self.level)])

    @property
    def parameters(self) -> Array:
        """A column for each of PARAMETERS."""
        optimum = self.z[:, OPTIMUM]
        cold, hot, rise = np.exp(self.z[:, [COLD, HOT, RISE]]).T
        alpha = cold / (cold + hot)
        beta = alpha * np.sqrt((1 - alpha) / rise)
        return np.column_stack([np.exp(self.level), optimum - cold, optimum + hot, alpha, beta])


def _features(curves: Curves, temperature: Array) -> Array:
    """List what the central curve is matched on: its rates, its peak and its coordinates."""
    return np.column_stack([curves.rate(temperature), np.exp(curves.level), curves.z])


@dataclass(frozen=True)
class _Match:
    """The objective of the central curve. A point is the shape's coordinates, then the level."""

    temperature: Array
    targets: Array
    weights: Array

    def _residuals(self, points: Array) -> Array:
        flat = points.reshape(-1, points.shape[-1])
        features = _features(Curves(flat[:, :-1], flat[:, -1]), self.temperature)
        return ((features - self.targets) * self.weights).reshape(*points.shape[:-1], -1)

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        return z, (self._residuals(z) ** 2).sum(axis=1)

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        residuals, jacobians = forward_jacobians(self._residuals, z, upper)
        return np.einsum("bpn,bn->bp", jacobians, residuals), jacobians @ jacobians.transpose(0, 2, 1)


@dataclass(frozen=True)
class InformedPosterior:
    """The posterior of the informed curve, as an `Ensemble`."""

    rates: LogRates
    prior: Prior
    plan: IntervalPlan
    runs: RunScatter | None = None
    fewest_particles: int = PARTICLES  # a plan's many simulated trials make do with fewer
    early: float = 0.0  # as in `SharedErrors`

    @property
    def method(self) -> str:
        return "posterior" if self.has_draws else "none"

    @property
    def has_draws(self) -> bool:
        return self.plan.method != "none"

    @property
    def span(self) -> tuple[float, float]:
        return self.rates.span

    def densities(self, z: Array) -> tuple[Array, Array]:
        """Give the log density of the starts, and the log weight that leads from it to the posterior.

        Each kind of curve has an equal share of the starts, so that a rare kind is found too.
        """
        log_densities = self.prior.log_densities(z)
        top = log_densities.max(axis=0)
        densities = np.exp(log_densities - top)
        start = densities.sum(axis=0)
        prior = self.prior.chances @ densities
        return top + np.log(start), np.log(prior / start) + levels(z, self.rates).log_likelihood

    def _starts(self, generator: np.random.Generator) -> Array:
        count = STARTS
        while count <= MAX_STARTS:
            z = np.vstack([kind.draws(count // len(self.prior.kinds), generator) for kind in self.prior.kinds])
            possible = np.isfinite(self.rates.log_heights(z)).all(axis=0)
            if possible.sum() >= MIN_POSSIBLE:
                return z[possible]
            count *= 4
        raise InputError(
            f"No curve of development runs from {self.span[0]:g} to {self.span[1]:g} °C. Check the unit.",
            code="impossible-range",
        )

    @property
    def shared(self) -> SharedErrors:
        return SharedErrors(self.runs, self.early)

    @cached_property
    def _sampled(self) -> tuple[Curves, Array]:
        generator = Stream.INFORMED_CURVES.generator(self.plan.seed)
        count = max(self.plan.draws, self.fewest_particles)
        z = sequential_monte_carlo(self.densities, self._starts(generator), count, generator)
        cases = levels(z, self.rates)
        case = (np.cumsum(cases.chance, axis=0)[:-1] < generator.random(count)).sum(axis=0), np.arange(count)
        level = cases.mean[case] + np.sqrt(cases.variance[case]) * generator.standard_normal(count)
        return Curves(z, level + self.shared.run_errors(self.plan.seed, count)), cases.chance[1:].mean(axis=1)

    @property
    def particles(self) -> Curves:
        return self._sampled[0]

    @property
    def wild(self) -> Array:
        """Whether the rate at each temperature is more likely wild than not."""
        return self._sampled[1] > 0.5

    @property
    def drawn(self) -> Curves:
        return self.particles.only(slice(self.plan.draws))

    @cached_property
    def centre(self) -> Curves:
        """The one curve that comes closest to the posterior medians, so that its equation can be printed.

        The median of each parameter would not do: along a bent ridge, they are not the parameters of any good curve.
        """
        low, high = self.span
        temperature = np.linspace(low - ANCHOR_MARGIN, high + ANCHOR_MARGIN, ANCHORS)
        early, median, late = np.quantile(_features(self.particles, temperature), [0.16, 0.5, 0.84], axis=0)
        # The rates, the peak and the optimum are what is reported. The other coordinates only settle ties.
        firmness = np.ones(len(median))
        firmness[ANCHORS + 1 + OPTIMUM] = 2.0
        firmness[ANCHORS + 1 + COLD :] = 0.2
        match = _Match(temperature, median, firmness / np.maximum(late - early, 1e-4 * median[ANCHORS]))
        start = np.append(median[ANCHORS + 1 :], np.log(median[ANCHORS]))
        (best,) = minimise(match, start[None], start - np.inf, start + np.inf, 1e-9, max_steps=30).z
        return Curves(best[None, :-1], best[-1:])

    @property
    def optimum(self) -> float:
        return float(self.centre.z[0, OPTIMUM])

    def central(self, temperature: Array) -> Array:
        return self.centre.rate(temperature)

    @cached_property
    def _ripples(self) -> Ripples | None:
        exposure = self.rates.exposure
        if exposure is None or exposure.constant.all():
            return None
        generator = Stream.HIDDEN_RIPPLES.generator(self.plan.seed)
        return hidden_ripples(exposure, self.central(exposure.temperature)[0], self.plan.draws, generator)

    def draws(self, temperature: Array) -> Array:
        rates = self.shared.either_clock(self.drawn.rate(temperature))
        return rates * np.exp(self._ripples.at(temperature)) if self._ripples else rates

    @property
    def peaks(self) -> Array:
        """The optimum of each draw, and the rate there."""
        optimum, rate = self.drawn.peak.T
        return np.column_stack([optimum, self.draws(optimum[:, None])[:, 0] if self._ripples or self.early else rate])

    def errors_on_line(self, temperature: Array, sampling_variance: Array) -> Array:
        """Draw the errors of the ln(rate)s that a degree-day line goes through, shape (draws, n).

        They lie halfway between the same at every temperature and larger where the curve is steep. The first suits an
        incubator's food or humidity, and the second its thermostat. Either alone misleads where the other holds.
        """
        z = self.drawn.z
        variance = (flat_variance(z) * np.sqrt(inflation(z, temperature[:, None]))).T + sampling_variance
        return np.sqrt(variance) * Stream.DEGREE_DAYS.generator(self.plan.seed).standard_normal(variance.shape)

    def new_rows(self, temperature: Array) -> Array:
        """Draw one more sound row at each temperature. All share their random numbers, so bands are smooth."""
        generator = Stream.NEW_ROWS.generator(self.plan.seed)
        count = self.plan.draws
        # Evenly spaced shares, since the tails of a few thousand random ones are rough.
        shares = (generator.permutation(count)[:, None] + 0.5) / count
        variance = incubator_variance(self.drawn.z, temperature[:, None]).T + self.rates.row_variance
        if self.runs:
            variance += self.runs.variance
        errors = np.sqrt(variance) * ndtri(shares)
        return self.draws(temperature) * np.exp(errors)

    @property
    def scatter(self) -> float:
        """The scatter among incubators, as a share of the rate, where the curve is flat."""
        return float(np.exp(np.median(self.particles.z[:, SCATTER])))

    @property
    def flat_variances(self) -> Array:
        """Each particle's variance of ln(rate) among incubators, where the curve is flat."""
        return flat_variance(self.particles.z)

    @property
    def _under_prior(self) -> Array:
        """The point that the prior is about, for each particle."""
        return self.particles.z

    @property
    def unusual(self) -> bool:
        """Whether the curve is more likely than not to be of the prior's last kind, and unlike the published ones."""
        log_odds = self.prior.log_densities(self._under_prior) + np.log(self.prior.chances)[:, None]
        return bool(softmax(log_odds, axis=0)[-1].mean() > 0.5)

    def turns(self, side: int) -> bool:
        """Tell whether the rate is seen to be slower at the warm end (1) or the cold one (−1) than at its best."""
        rates = self.rates
        if side > 0 and rates.last_confirmed:
            return True
        at_end = side * rates.temperature == (side * rates.temperature).max()
        return bool(rates.value[at_end].min() < rates.value[~self.wild].max(initial=-np.inf))

    @cached_property
    def optimum_side(self) -> int:
        """0 if the data show the optimum. Otherwise 1 if it may be warmer than any rate, and −1 if colder.

        The prior always offers an optimum, but that is another species'.
        """
        optima = self.particles.z[:, OPTIMUM]
        for side, end in zip((1, -1), reversed(self.span), strict=True):
            if not self.turns(side) or (side * optima > side * end).mean() > MAX_BEYOND:
                return side
        return 0


class Lines(NamedTuple):
    """Rows of base temperature and degree-days: one for the observed rates, and one for each draw."""

    temperature: Array  # of the rates that were used
    estimate: Array
    draws: Array
    r2: float = np.nan  # of a line through observed rates


def base_and_sum(temperature: Array, rates: Array) -> Array:
    """Regress each row of rates on temperature, for its base and its degree-days.

    A line that does not rise has no base, and an infinite sum.
    """
    centred = temperature - temperature.mean()
    slope = np.maximum(rates @ centred / (centred @ centred), 0.0)
    with np.errstate(divide="ignore"):
        return np.column_stack([temperature.mean() - rates.mean(axis=1) / slope, 1 / slope])


def straight_stretch(posterior: InformedPosterior) -> Array:
    """Find the whole degrees, among those experienced, over which the central curve is nearly a line."""
    low, high = posterior.span
    rising = np.arange(np.ceil(low), min(high, posterior.optimum) + 1e-9)
    if len(rising) < 2:
        return np.empty(0)
    return rising[linear_range(rising, posterior.central(rising)[0])]


def _lines_along_curve(posterior: InformedPosterior) -> Lines | None:
    """Draw the lines through the curve itself, since a changing treatment has a rate at no one temperature."""
    temperature = straight_stretch(posterior)
    if len(temperature) < 2:
        return None
    estimate = base_and_sum(temperature, posterior.central(temperature))[0]
    return Lines(temperature, estimate, base_and_sum(temperature, posterior.draws(temperature)))


def degree_day_lines(posterior: InformedPosterior) -> Lines | None:
    """Fit the degree-day line and its draws, if two rates lie on the rise.

    The informed curve chooses the straight stretch, since noise would mislead the choice. It also gives the scatter
    among incubators, which the residuals of three or four points cannot.
    """
    rates = posterior.rates
    if rates.exposure:
        return _lines_along_curve(posterior)
    rising = np.flatnonzero(~posterior.wild & (rates.temperature < posterior.optimum))
    if len(rising) < 2:
        return None
    smooth = posterior.central(rates.temperature[rising])[0]
    used = rising[linear_range(rates.temperature[rising], smooth)]
    temperature = rates.temperature[used]
    errors = posterior.errors_on_line(temperature, rates.variance[used])
    errors += posterior.shared.run_errors(posterior.plan.seed, len(errors))[:, None]
    estimate = base_and_sum(temperature, np.exp(rates.value[None, used]))[0]
    if not np.isfinite(estimate).all():
        return None
    drawn = posterior.shared.either_clock(np.exp(rates.value[used] - errors))
    r2 = np.corrcoef(temperature, np.exp(rates.value[used]))[0, 1] ** 2
    return Lines(temperature, estimate, base_and_sum(temperature, drawn), float(r2))
