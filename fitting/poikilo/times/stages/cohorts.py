"""One cohort counted again and again: simulated insects show how its successive counts hang together.

The counts give each moult's distribution, but not whether an insect that was late for one is late for the next. An
insect is taken to keep the delay that it has, and to add an independent one in each stage, as the logistic model
supposes. Deaths are taken to fall on early and late insects alike.
"""

import numpy as np
from scipy.special import ndtr

from poikilo.core.estimate import Array
from poikilo.times.stages.logistic import shares_passed
from poikilo.times.stages.share_fit import ShareFit

SIMULATED_INSECTS = 4000  # insects, which leave an SE with an error of about 1%
MIN_SIMULATED_INSECTS = 200  # for each of many replicates


def _model_correlations(fit: ShareFit) -> Array:
    """Compute the model's correlation between each moult's time and the next one's: the ratio of their SDs."""
    thresholds = fit.values[:-1]
    return np.sqrt(thresholds[:-1] / thresholds[1:])


def _observed_correlations(fit: ShareFit) -> Array:
    """Estimate those correlations from the counts. They are lower where a stage adds more spread than in the model."""
    samples = fit.samples
    steps = np.gradient(samples.pooled.time)
    spread = steps @ (samples.passed * (1 - samples.passed))
    ratio = np.divide(spread[:-1], spread[1:], out=np.ones(len(spread) - 1), where=spread[1:] > 0)
    return np.minimum(_model_correlations(fit), ratio)


def _stages(passed: Array, correlations: Array, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    """Simulate the stage of each insect of a cohort at each time, shape (*shape, times).

    The counts give each moult's distribution, but not whether an insect that was late for one is late for the next. An
    insect is taken to keep the delay that it has, and to add an independent one in each stage, as the logistic model
    supposes.
    """
    lateness = generator.standard_normal(shape)
    stage = np.zeros((*shape, len(passed)), dtype=np.int16)
    for share, kept in zip(passed.T, [1.0, *correlations], strict=True):
        lateness = kept * lateness + np.sqrt(1 - kept**2) * generator.standard_normal(shape)
        stage += ndtr(lateness)[..., None] < share
    return stage


def _sandwich(fit: ShareFit, passed: Array, correlations: Array, generator: np.random.Generator) -> Array:
    """Estimate the covariance of `z` when the same insects are counted again and again.

    Deaths are taken to fall on early and late insects alike.
    """
    samples = fit.samples
    simulated = max(SIMULATED_INSECTS // len(samples.replicates), MIN_SIMULATED_INSECTS)
    of_scores = np.zeros_like(fit.covariance)
    for rows in samples.replicates:
        scores = fit.scores[rows, _stages(passed[rows], correlations, (simulated,), generator)]
        scores -= scores.mean(axis=0)
        size = samples.total[rows].max()
        alive = np.linspace(0, size, simulated, endpoint=False)[:, None] < samples.total[rows]
        of_insects = np.einsum("it,itz->iz", alive, scores)
        of_scores += size * of_insects.T @ of_insects / simulated
    return fit.covariance @ of_scores @ fit.covariance


def cohort_covariances(fit: ShareFit, generator: np.random.Generator) -> list[Array]:
    """Estimate the covariance of `z` twice: with the moults spread as the model has them, and as they were seen."""
    samples = fit.samples
    observed = samples.passed[np.searchsorted(samples.pooled.time, samples.time)]
    return [
        _sandwich(fit, shares_passed(samples.time, fit.values), _model_correlations(fit), generator),
        _sandwich(fit, observed, _observed_correlations(fit), generator),
    ]


def simulated_counts(fit: ShareFit, total: Array, trials: int, generator: np.random.Generator) -> Array:
    """Simulate cohorts that follow the model and have these totals, shape (trials, samples, stages)."""
    samples = fit.samples
    passed = shares_passed(samples.time, fit.values)
    counts = np.zeros((trials, *samples.counts.shape))
    for rows in samples.replicates:
        size = int(total[rows].max())
        stages = _stages(passed[rows], _model_correlations(fit), (trials, size), generator)
        stages[:, np.arange(size)[:, None] >= total[rows]] = -1  # dead
        for stage in range(counts.shape[-1]):
            counts[:, rows, stage] = (stages == stage).sum(axis=1)
    return counts
