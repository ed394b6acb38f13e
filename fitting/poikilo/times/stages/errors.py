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
from poikilo.times.stages import cohorts, logistic
from poikilo.times.stages.share_fit import ShareFit, deviance, to_values

FRESH = "fresh"
COHORT = "cohort"
EITHER = "either"  # the table cannot tell

TRIALS = 399  # imagined, for the check of fit
MOST_IMAGINED = 500  # insects in an imagined trial of cohorts. The deviance hardly depends on their number
FEWEST_DF = 2.0  # with fewer, Student's t would be so large that the intervals said nothing
_STEP = 1e-5


class Check(NamedTuple):
    deviance: float
    usual: float  # its mean, where the model holds
    df: float  # of the scaled chi-squared that has the same mean and variance
    p: float
    misplaced: float  # the share of the insects that the model puts in another stage


class Source(NamedTuple):
    covariance: Array  # of the search coordinates
    df: float


def check_fit(fit: ShareFit, recounted: bool, generator: np.random.Generator) -> Check:
    """By simulation, since most cells are nearly empty and recounts are not independent. Chi-squared would not do."""
    total = fit.samples.total
    if recounted:
        insects = sum(total[rows].max() for rows in fit.samples.replicates)
        total = np.ceil(total * min(MOST_IMAGINED / insects, 1))
        counts = cohorts.imagined_counts(fit, total, TRIALS, generator)
    else:
        shares = np.exp(fit.log_shares)
        shares /= shares.sum(axis=1, keepdims=True)
        counts = generator.multinomial(total.astype(int), shares, (TRIALS, len(total))).astype(float)
    # One step of Fisher's scoring stands in for each refit.
    gradients = np.tensordot(counts, fit.scores, axes=2)
    gained = (gradients * np.linalg.solve(fit.information(total), gradients.T).T).sum(axis=1)
    imagined = np.maximum(deviance(counts, fit.log_shares) - gained, 0.0)
    found = float(deviance(fit.samples.counts, fit.log_shares))
    df = 2 * imagined.mean() ** 2 / imagined.var() if imagined.var() else 0.0
    p = (1 + np.count_nonzero(imagined >= found)) / (1 + TRIALS)
    gaps = replace(fit.samples, counts=fit.samples.counts - fit.expected).pooled.counts
    return Check(found, imagined.mean(), df, p, np.abs(gaps).sum() / 2 / fit.samples.total.sum())


def _scatter_in_age(fit: ShareFit) -> Scatter:
    """Whole samples run ahead or behind, as those from a sunny branch do. The deviance shows only part of that."""
    samples = fit.samples
    older, younger = (logistic.log_shares(samples.time * np.exp(step), fit.values) for step in (_STEP, -_STEP))
    scores = (older - younger) / (2 * _STEP)
    information = (fit.expected * scores**2).sum(axis=1)
    shared = np.einsum("ts,ts,tsz->tz", fit.expected, scores, fit.scores)
    absorbed = np.einsum("tz,zy,ty->t", shared, fit.covariance, shared)
    # A sample with nearly all its insects in one stage says little of its age, and counts for less.
    strays = samples.total - fit.expected.max(axis=1)
    weights = np.clip(strays, 0, 1) / np.maximum(information, np.finfo(float).tiny)
    return Scatter.about((samples.counts * scores).sum(axis=1), weights, float(weights @ (information - absorbed)))


def dispersion(fit: ShareFit, check: Check) -> Scatter:
    """Of fresh samples, as a multiple of the multinomial variance."""
    measured = [_scatter_in_age(fit)]
    if check.usual:
        measured.append(Scatter(check.deviance / check.usual, check.df))
    return widest([Scatter.known(), *(Scatter(one.variance, max(one.df, FEWEST_DF)) for one in measured if one.df > 1)])


def among_replicates(fit: ShareFit) -> list[Source]:
    """A cup or a plot may keep its own pace from the first sample to the last."""
    samples = fit.samples
    count = len(samples.replicates)
    if count < 2:
        return []
    of_samples = np.einsum("ts,tsz->tz", samples.counts, fit.scores)
    shifts = np.array([of_samples[rows].sum(axis=0) for rows in samples.replicates]) @ fit.covariance
    return [Source(shifts.T @ shifts * count / (count - 1), count - 1)]


def within_cohorts(fit: ShareFit, generator: np.random.Generator) -> list[Source]:
    samples = fit.samples
    insects = sum(np.median(samples.total[rows]) for rows in samples.replicates)
    return [Source(matrix, max(insects - 1, 1)) for matrix in cohorts.cohort_covariances(fit, generator)]


def _jacobian(fit: ShareFit, quantities: Quantities) -> Array:
    unbounded = np.full(len(fit.z), np.inf)
    return central_jacobian(lambda z: quantities(to_values(z)), fit.z, -unbounded, unbounded)[1]


def scatters(fit: ShareFit, sources: list[Source], quantities: Quantities) -> list[Scatter]:
    """The variance of each quantity, and its degrees of freedom."""
    return [
        widest(Scatter(max(gradient @ source.covariance @ gradient, 0.0), source.df) for source in sources)
        for gradient in _jacobian(fit, quantities)
    ]


def correlations(fit: ShareFit, sources: list[Source]) -> Array:
    """Of the parameters, over all the sources of error."""
    jacobian = _jacobian(fit, lambda values: values)
    covariance = jacobian @ sum(source.covariance for source in sources) @ jacobian.T
    sd = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    return covariance / sd / sd[:, None]
