"""The share of eggs that hatch against temperature: a plateau, with a logistic fall on each side that shows one.

Q0 is often 30 or more where hatch begins to fail, so its limit lies where only a few eggs in a hundred hatch. The fit
is therefore on the angular scale, arcsin √share, on which small shares count and a share of 0 is no special case.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import expit

from poikilo.core.estimate import Array
from poikilo.curves.shares.survival import among_replicates
from poikilo.inference.optimiser import minimise
from poikilo.inference.scatter import errors_with_scatter, sigma_ratios

PARAMETERS = ("peak", "half_min", "cold_width", "half_max", "warm_width")
FORMS = np.array(list(product((False, True), repeat=2)))  # whether hatch falls in the cold, and in the heat
COST_OF_A_FALL = 4.0  # in χ², as AIC charges for two parameters

# The search coordinates are the logit of the peak, and each side's half point and log width. Weak normal priors on
# them settle what the data leave open, such as the steepness of a fall that lies between two tested temperatures.
USUAL_WIDTH = 1.2  # °C, with which hatch falls from 90% of its peak to 10% in about 5 °C
PRIOR_SD = np.array([4.0, 10.0, 0.8, 10.0, 0.8])
SEARCHED_SDS = 6
DIFFERENCE = 1e-6  # in search coordinates, for the Jacobian
TOLERANCE = 1e-4
MOST_STEPS = 40  # what goes further is a form that cannot fit, creeping along a valley

FIRST_SCATTER = 0.1  # of incubators, in logits: before any curve has been fitted, or if none can be measured
REWEIGHTINGS = 2
FEWEST_DF = 3  # what the sampling errors and that assumed scatter are taken to be worth


def hatch_curve(parameters: Array, temperature: Array) -> Array:
    """A row for each row of PARAMETERS. A side with no fall has an infinite half point, and no width."""
    peak, half_min, cold_width, half_max, warm_width = parameters.T[:, :, None]
    cold = np.where(np.isfinite(half_min), expit((temperature - half_min) / cold_width), 1.0)
    warm = np.where(np.isfinite(half_max), expit((half_max - temperature) / warm_width), 1.0)
    return peak * cold * warm


def _parameters_at(z: Array, forms: Array) -> Array:
    logit_peak, half_min, log_cold_width, half_max, log_warm_width = z.T
    cold, warm = forms.T
    columns = [
        expit(logit_peak),
        np.where(cold, half_min, -np.inf),
        np.where(cold, np.exp(log_cold_width), np.nan),
        np.where(warm, half_max, np.inf),
        np.where(warm, np.exp(log_warm_width), np.nan),
    ]
    return np.column_stack(columns)


def _angle(share: Array) -> Array:
    return np.arcsin(np.sqrt(share))


@dataclass(frozen=True)
class HatchShares:
    """One entry for each temperature, from cold to warm."""

    temperature: Array
    eggs: Array
    share: Array
    independent: Array  # how many independent eggs the share is worth

    @classmethod
    def of(cls, temperature: Array, hatched: Array, eggs: Array) -> "HatchShares":
        """From an entry for each cage or female. The eggs of one are alike, as far as the scatter among them shows."""
        tested, index = np.unique(temperature, return_inverse=True)
        total = np.bincount(index, eggs)
        correlation = 0.0
        if dispersion := among_replicates(temperature, hatched, eggs):
            correlation = np.clip((dispersion.variance - 1) / max(eggs.mean() - 1, 1), 0, 1)
        design_effect = 1 + correlation * (np.bincount(index, eggs**2) / total - 1)
        return cls(tested, total, np.bincount(index, hatched) / total, total / design_effect)

    @property
    def se(self) -> Array:
        return np.sqrt(self.share * (1 - self.share) / self.independent)

    @property
    def prior_mean(self) -> Array:
        return np.array([0.0, self.temperature[0], np.log(USUAL_WIDTH), self.temperature[-1], np.log(USUAL_WIDTH)])


@dataclass(frozen=True)
class _Objective:
    """χ² plus the priors' penalty. Every array but the first has a row for each problem of the batch."""

    temperature: Array
    angles: Array
    errors: Array
    prior_means: Array
    forms: Array

    def misfits(self, z: Array, rows: Array) -> Array:
        fitted = hatch_curve(_parameters_at(z, self.forms[rows]), self.temperature)
        return (_angle(fitted) - self.angles[rows]) / self.errors[rows]

    def residuals(self, z: Array, rows: Array) -> Array:
        return np.hstack([self.misfits(z, rows), (z - self.prior_means[rows]) / PRIOR_SD])

    def evaluate(self, z: Array, rows: Array) -> tuple[Array, Array]:
        return z, (self.residuals(z, rows) ** 2).sum(axis=1)

    def derivatives(self, z: Array, rows: Array, upper: Array) -> tuple[Array, Array]:
        residuals = self.residuals(z, rows)
        steps = DIFFERENCE * np.eye(len(PARAMETERS))
        jacobian = np.stack([residuals - self.residuals(z - step, rows) for step in steps], axis=1) / DIFFERENCE
        return (jacobian @ residuals[:, :, None])[:, :, 0], jacobian @ jacobian.transpose(0, 2, 1)


def _solve(
    shares: HatchShares, form: Array, start: Array, angles: Array, errors: Array, prior_means: Array
) -> tuple[Array, Array, Array]:
    """For each row of `start`: the solution, its penalised χ², and the score by which forms are compared."""
    count = len(start)

    def by_row(values: Array) -> Array:
        return np.broadcast_to(values, (count, values.shape[-1]))

    objective = _Objective(shares.temperature, by_row(angles), by_row(errors), by_row(prior_means), by_row(form))
    lower = shares.prior_mean - SEARCHED_SDS * PRIOR_SD
    upper = shares.prior_mean + SEARCHED_SDS * PRIOR_SD
    solutions = minimise(objective, start, lower, upper, TOLERANCE, MOST_STEPS)
    chi2 = (objective.misfits(solutions.z, np.arange(count)) ** 2).sum(axis=1)
    return solutions.z, solutions.value, chi2 + COST_OF_A_FALL * form.sum()


@dataclass(frozen=True)
class HatchFit:
    shares: HatchShares
    errors: Array  # of the angles
    forms: Array  # those that there are enough temperatures to try
    z: Array  # the best fit of each
    best: int

    @property
    def values(self) -> Array:
        return _parameters_at(self.z, self.forms)[self.best]

    @property
    def df(self) -> int:
        parameters = 1 + 2 * int(self.forms[self.best].sum())
        return len(self.shares.temperature) - parameters

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        """Rows of PARAMETERS. Each refits shares and priors moved by their errors, and chooses its own form."""
        shares = self.shares
        errors = self.errors * sigma_ratios(max(self.df, FEWEST_DF), generator, count)[:, None]
        angles = _angle(shares.share) + errors * generator.standard_normal(errors.shape)
        prior_means = shares.prior_mean + PRIOR_SD * generator.standard_normal((count, len(PARAMETERS)))
        refits = []
        scores = []
        for form, start in zip(self.forms, self.z, strict=True):
            z, _, score = _solve(shares, form, np.tile(start, (count, 1)), angles, errors, prior_means)
            refits.append(z)
            scores.append(score)
        chosen = np.argmin(scores, axis=0)
        return _parameters_at(np.array(refits)[chosen, np.arange(count)], self.forms[chosen])


def _fit_with(shares: HatchShares, errors: Array) -> HatchFit:
    half_points = np.linspace(shares.temperature[0] - USUAL_WIDTH, shares.temperature[-1] + USUAL_WIDTH, 8)
    pairs = [(cold, warm) for cold, warm in product(half_points, repeat=2) if cold < warm]
    starts = np.tile(shares.prior_mean, (len(pairs), 1))
    starts[:, [PARAMETERS.index("half_min"), PARAMETERS.index("half_max")]] = pairs
    forms = FORMS[FORMS.sum(axis=1) < len(shares.temperature)]
    fits = []
    scores = []
    for form in forms:
        z, value, score = _solve(shares, form, starts, _angle(shares.share), errors, shares.prior_mean)
        fits.append(z[value.argmin()])
        scores.append(score[value.argmin()])
    return HatchFit(shares, errors, forms, np.array(fits), int(np.argmin(scores)))


def _pits(share: Array) -> Array:
    """How far each angle lies below its neighbours', if hatch was over twice as high on both sides, and otherwise 0.

    Temperature cannot explain that, and as a precise point it would pull the whole curve down.
    """
    best_colder = np.maximum.accumulate(share)
    best_warmer = np.maximum.accumulate(share[::-1])[::-1]
    rim = np.minimum(best_colder, best_warmer)
    return np.where(share < rim / 2, _angle(rim) - _angle(share), 0.0)


def fit_hatch(shares: HatchShares) -> HatchFit:
    """Each temperature is weighted by its sampling error, plus the scatter of the temperatures about the curve."""
    sampling = np.hypot(0.5 / np.sqrt(shares.independent), _pits(shares.share))
    per_logit = np.sqrt(shares.share * (1 - shares.share)) / 2  # the derivative of the angle
    assumed = np.hypot(sampling, FIRST_SCATTER * per_logit)
    fit = _fit_with(shares, assumed)
    for _ in range(REWEIGHTINGS):
        fitted = hatch_curve(fit.values[None], shares.temperature)[0]
        between = (shares.share + fitted) / 2  # so that a share of 0 where the curve is high can be scatter too
        per_logit = np.sqrt(between * (1 - between)) / 2
        errors = errors_with_scatter(_angle(shares.share) - _angle(fitted), sampling, per_logit, max(fit.df, 1))
        if fit.df <= 0:  # a close fit then shows nothing
            errors = np.maximum(errors, assumed)
        fit = _fit_with(shares, errors)
    return fit
