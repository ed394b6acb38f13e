"""How far the fitted shares miss the counts, and the errors of the fit under each way of sampling.

Each source of error gives a covariance, and each quantity takes the one that gives it the widest interval.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from poikilo.core.estimate import Array
from poikilo.inference.intervals import Quantities
from poikilo.inference.optimiser import central_jacobian
from poikilo.inference.scatter import Scatter, widest
from poikilo.times.stages.cohorts import cohort_covariances, simulated_counts
from poikilo.times.stages.logistic import stage_log_shares
from poikilo.times.stages.share_fit import ShareFit, deviance, to_values

FRESH = "fresh"
COHORT = "cohort"
EITHER = "either"  # the table cannot tell

SIMULATED_TRIALS = 399  # simulated, for the check of fit
MAX_TRIAL_INSECTS = 500  # insects in an simulated trial of cohorts. The deviance hardly depends on their number
MIN_DF = 2.0  # with fewer, Student's t would be so large that the intervals said nothing
_STEP = 1e-5


class DevianceTest(NamedTuple):
    """How far the fitted shares miss the counts."""

    deviance: float
    usual: float  # its mean, where the model holds
    df: float  # of the scaled chi-squared that has the same mean and variance
    p: float
    misplaced: float  # the share of the insects that the model puts in another stage


class Source(NamedTuple):
    """One source of error, such as sampling or replicates."""

    covariance: Array  # of the search coordinates
    df: float


def check_fit(fit: ShareFit, recounted: bool, generator: np.random.Generator) -> DevianceTest:
    """Test the deviance against that of simulated trials.

    Chi-squared would not do, since most cells are nearly empty and recounts are not independent.
    """
    total = fit.samples.total
    if recounted:
        insects = sum(total[rows].max() for rows in fit.samples.replicates)
        total = np.ceil(total * min(MAX_TRIAL_INSECTS / insects, 1))
        counts = simulated_counts(fit, total, SIMULATED_TRIALS, generator)
    else:
        shares = np.exp(fit.log_shares)
        shares /= shares.sum(axis=1, keepdims=True)
        counts = generator.multinomial(total.astype(int), shares, (SIMULATED_TRIALS, len(total))).astype(float)
    # One step of Fisher's scoring stands in for each refit.
    gradients = np.tensordot(counts, fit.scores, axes=2)
    gained = (gradients * np.linalg.solve(fit.information(total), gradients.T).T).sum(axis=1)
    simulated = np.maximum(deviance(counts, fit.log_shares) - gained, 0.0)
    observed = float(deviance(fit.samples.counts, fit.log_shares))
    df = 2 * simulated.mean() ** 2 / simulated.var() if simulated.var() else 0.0
    p = (1 + np.count_nonzero(simulated >= observed)) / (1 + SIMULATED_TRIALS)
    gaps = replace(fit.samples, counts=fit.samples.counts - fit.expected).pooled.counts
    return DevianceTest(observed, simulated.mean(), df, p, np.abs(gaps).sum() / 2 / fit.samples.total.sum())


def _scatter_in_age(fit: ShareFit) -> Scatter:
    """Measure how far whole samples run ahead or behind, as those from a sunny branch do.

    The deviance shows only part of that.
    """
    samples = fit.samples
    older, younger = (stage_log_shares(samples.time * np.exp(step), fit.values) for step in (_STEP, -_STEP))
    scores = (older - younger) / (2 * _STEP)
    information = (fit.expected * scores**2).sum(axis=1)
    shared = np.einsum("ts,ts,tsz->tz", fit.expected, scores, fit.scores)
    absorbed = np.einsum("tz,zy,ty->t", shared, fit.covariance, shared)
    # A sample with nearly all its insects in one stage says little of its age, and counts for less.
    strays = samples.total - fit.expected.max(axis=1)
    weights = np.clip(strays, 0, 1) / np.maximum(information, np.finfo(float).tiny)
    return Scatter.about((samples.counts * scores).sum(axis=1), weights, float(weights @ (information - absorbed)))


def overdispersion(fit: ShareFit, check: DevianceTest) -> Scatter:
    """Estimate the variance of fresh samples, as a multiple of the multinomial variance."""
    measured = [_scatter_in_age(fit)]
    if check.usual:
        measured.append(Scatter(check.deviance / check.usual, check.df))
    return widest([Scatter.known(), *(Scatter(one.variance, max(one.df, MIN_DF)) for one in measured if one.df > 1)])


def among_replicates(fit: ShareFit) -> list[Source]:
    """Estimate the error among replicates: a cup or a plot may keep its own pace from first sample to last."""
    samples = fit.samples
    count = len(samples.replicates)
    if count < 2:
        return []
    of_samples = np.einsum("ts,tsz->tz", samples.counts, fit.scores)
    shifts = np.array([of_samples[rows].sum(axis=0) for rows in samples.replicates]) @ fit.covariance
    return [Source(shifts.T @ shifts * count / (count - 1), count - 1)]


def within_cohorts(fit: ShareFit, generator: np.random.Generator) -> list[Source]:
    """Estimate the errors of cohorts that were counted repeatedly."""
    samples = fit.samples
    insects = sum(np.median(samples.total[rows]) for rows in samples.replicates)
    return [Source(matrix, max(insects - 1, 1)) for matrix in cohort_covariances(fit, generator)]


def _jacobian(fit: ShareFit, quantities: Quantities) -> Array:
    unbounded = np.full(len(fit.z), np.inf)
    return central_jacobian(lambda z: quantities(to_values(z)), fit.z, -unbounded, unbounded)[1]


def widest_scatters(fit: ShareFit, sources: list[Source], quantities: Quantities) -> list[Scatter]:
    """Give each quantity the variance and degrees of freedom of the source that makes its interval widest."""
    return [
        widest(Scatter(max(gradient @ source.covariance @ gradient, 0.0), source.df) for source in sources)
        for gradient in _jacobian(fit, quantities)
    ]


def parameter_correlations(fit: ShareFit, sources: list[Source]) -> Array:
    """Compute the correlations of the parameters, over all the sources of error."""
    jacobian = _jacobian(fit, lambda values: values)
    covariance = jacobian @ sum(source.covariance for source in sources) @ jacobian.T
    sd = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    return covariance / sd / sd[:, None]
