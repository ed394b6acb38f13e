"""A known strain's curve as the prior for a new strain's few values.

The new curve is exp(level + tilt (T − middle)) × reference(T − shift). Draws of the reference and the shift are
weighted by how well they predict the new values. Level and tilt are then normal, so they are drawn exactly.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtrc

from poikilo.core.estimate import Array, Estimate
from poikilo.curves.fitting.points import Points
from poikilo.curves.response_curve import TINY, Baseline, Ensemble, safe_log
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.scatter import sigma_ratios
from poikilo.inference.streams import Stream
from poikilo.models.landmarks import DOMAIN

TRIES = 25  # shifts tried for each draw of the reference
# The SDs among strains of level, tilt (per °C) and shift (°C), for each unit of `variation`.
SPREADS = np.array([1.0, 1 / 15, 10.0])
GRID = np.linspace(*DOMAIN, 1101)
MIN_VARIANCE = 1e-8  # of ln(value), so that an exact fit has a finite weight
MIN_EFFECTIVE_SIZE = 100
MAX_PRIOR_SDS = 3


class _Posterior(NamedTuple):
    reference_draw: Array  # which one each draw uses
    changes: Array  # columns of level, tilt and shift
    effective_size: float


@dataclass(frozen=True)
class Update:
    """The posterior of a new strain's curve, as an `Ensemble`.

    The arrays have an entry for each new temperature, and `variance` is of ln(value). With no entries, it is the prior.
    """

    baseline: Baseline
    plan: IntervalPlan
    highest: float  # that the response can be
    temperature: Array
    value: Array
    variance: Array
    variation: float

    has_draws = True
    method = "posterior"

    @classmethod
    def of(cls, baseline: Baseline, plan: IntervalPlan, highest: float, points: Points, variation: float) -> Self:
        means = []
        variances = []
        for temperature in points.tested:
            here = points.only(points.temperature == temperature)
            logs = np.log(here.rate)
            stated = np.nan_to_num(np.mean((here.se / here.rate) ** 2))
            among_replicates = logs.var(ddof=1) if len(logs) > 1 else 0
            means.append(logs.mean())
            variances.append(np.fmax(stated, among_replicates) / len(logs))
        return cls(baseline, plan, highest, points.tested, np.exp(means), np.array(variances), variation)

    @cached_property
    def prior(self) -> "Update":
        """Any strain like the reference, before its rates are seen."""
        nothing = np.empty(0)
        return replace(self, temperature=nothing, value=nothing, variance=nothing)

    @property
    def reference(self) -> Ensemble:
        return self.baseline.ensemble

    @property
    def span(self) -> tuple[float, float]:
        temperatures = [*self.reference.span, *self.temperature]
        return float(min(temperatures)), float(max(temperatures))

    @property
    def _middle(self) -> float:
        return float(np.mean(self.reference.span))

    @cached_property
    def _table(self) -> Array:
        with np.errstate(over="ignore"):  # a log-polynomial may soar far beyond its data
            return np.minimum(self.reference.draws(GRID), 1 / TINY)

    def _looked_up(self, rows: Array, temperature: Array) -> Array:
        """Evaluate these draws of the reference, by linear interpolation."""
        position = np.clip((temperature - GRID[0]) / (GRID[1] - GRID[0]), 0, len(GRID) - 1.001)
        cell, share = np.divmod(position, 1)
        cell = cell.astype(int)
        return self._table[rows[:, None], cell] * (1 - share) + self._table[rows[:, None], cell + 1] * share

    @cached_property
    def _posterior(self) -> _Posterior:
        generator = Stream.STRAIN_CHANGES.generator(self.plan.seed)
        count = self.plan.draws
        spreads = SPREADS * self.variation
        rows = np.arange(count * TRIES) % len(self._table)
        shift = generator.normal(0, spreads[2], len(rows))
        ratios = sigma_ratios(self.baseline.scatter.df, Stream.STRAIN_SCATTER.generator(self.plan.seed), len(rows))

        # For each try, a Bayesian regression of the log ratios on temperature gives level and tilt.
        incubators = self.baseline.incubator_variance(self.temperature)
        weight = 1 / (self.variance + incubators * ratios[:, None] ** 2 + MIN_VARIANCE)
        residual = safe_log(self.value) - safe_log(self._looked_up(rows, self.temperature - shift[:, None]))
        design = np.column_stack([np.ones(len(self.value)), self.temperature - self._middle]) * spreads[:2]
        precision = np.eye(2) + np.einsum("ni,bn,nj->bij", design, weight, design)
        score = (weight * residual) @ design
        mean = np.linalg.solve(precision, score[..., None])[..., 0]
        twice_log_evidence = (
            np.log(weight).sum(axis=1)
            - np.linalg.slogdet(precision)[1]
            - (weight * residual**2).sum(axis=1)
            + (score * mean).sum(axis=1)
        )

        importance = np.exp((twice_log_evidence - twice_log_evidence.max()) / 2)
        picked = generator.choice(len(rows), count, p=importance / importance.sum())
        errors = np.linalg.cholesky(np.linalg.inv(precision[picked])) @ generator.standard_normal((count, 2, 1))
        changes = np.column_stack([(mean[picked] + errors[..., 0]) * spreads[:2], shift[picked]])
        return _Posterior(rows[picked], changes, float(importance.sum() ** 2 / (importance**2).sum()))

    @property
    def changes(self) -> Array:
        """Draws of the level as a ratio, the tilt and the shift."""
        changes = self._posterior.changes
        return np.column_stack([np.exp(changes[:, 0]), changes[:, 1:]])

    @property
    def contradicts_prior(self) -> bool:
        """Whether the new rates lie where the prior all but rules them out."""
        scores = np.median(self._posterior.changes, axis=0) / (SPREADS * self.variation)
        return bool(self._posterior.effective_size < MIN_EFFECTIVE_SIZE or np.linalg.norm(scores) > MAX_PRIOR_SDS)

    def draws(self, temperature: Array) -> Array:
        level, tilt, shift = self._posterior.changes.T[..., None]
        shifted = self._looked_up(self._posterior.reference_draw, temperature - shift)
        return np.minimum(np.exp(level + tilt * (temperature - self._middle)) * shifted, self.highest)

    @cached_property
    def _midmean(self) -> Array:
        """The mean of the middle half of the draws: as steady as their median, and smoother."""
        ordered = np.sort(self.draws(GRID), axis=0)
        return ordered[len(ordered) // 4 : -len(ordered) // 4].mean(axis=0)

    def central(self, temperature: Array) -> Array:
        return np.atleast_2d(np.interp(temperature, GRID, self._midmean))

    def test(self) -> tuple[float, Estimate[float]]:
        """Test whether the new values are the reference strain's. Return P, and their ratio to it."""
        baseline = self.baseline
        df = baseline.scatter.df
        residual = safe_log(self.value) - safe_log(self.reference.central(self.temperature)[0])
        own = self.variance + baseline.incubator_variance(self.temperature) + MIN_VARIANCE
        precision = np.linalg.inv(np.diag(own) + baseline.curve_covariance(self.temperature))
        p = fdtrc(len(residual), df, residual @ precision @ residual / len(residual))
        mean = (precision @ residual).sum() / precision.sum()
        return float(p), Estimate.by_t(mean, precision.sum() ** -0.5, df, self.plan.level).exponentiated()
