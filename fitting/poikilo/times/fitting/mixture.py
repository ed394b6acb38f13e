"""A cohort as a mixture of insects that will complete the stage, and insects that died unseen.

With a share p completing, and F the share of those that are done by the last check, an insect is unaccounted for with
probability 1 − p F. Every other record has p times its usual probability.
"""

import numpy as np

from poikilo.core.estimate import Array

TINY = 1e-300


def completing_share(done: Array, counts: Array, unaccounted: Array) -> Array:
    """Find the likeliest share p that will complete the stage, shape (..., 1). The others died unseen.

    `done` is the share F of those that are done by each last check, shape (..., m), and `counts` are those of all
    intervals, shape (..., n). An insect is unaccounted for with probability 1 − p F. Every other record has p times its
    usual probability.
    """
    missing = counts[..., unaccounted]
    total = counts.sum(axis=-1, keepdims=True)
    known = total - missing.sum(axis=-1, keepdims=True)
    done = np.where(missing > 0, done, 0.0)
    # At the optimum, the sum of missing/(1 − p F) is the total. Newton's method on its reciprocal converges from
    # above, and each last check alone gives a start that is above.
    alone = known / np.maximum((known + missing) * done, TINY)
    share = np.minimum(alone.min(axis=-1, keepdims=True), 1.0)
    if missing.shape[-1] == 1:
        return share
    from scipy.optimize import newton

    def excess(flat: Array) -> Array:
        implied = (missing / (1 - flat.reshape(share.shape) * done)).sum(axis=-1, keepdims=True)
        return (np.maximum(implied - total, 0) * implied / total).ravel()

    def slope(flat: Array) -> Array:
        return np.maximum((missing * done / (1 - flat.reshape(share.shape) * done) ** 2).sum(axis=-1), TINY).ravel()

    # It converges so fast that after a step this small the likelihood is exact to rounding.
    return np.reshape(newton(excess, share.ravel(), slope, tol=1e-9, disp=False), share.shape)


def developing_share(done: Array, counts: Array, unaccounted: Array) -> Array:
    """Find the share that is still developing, of the insects unaccounted for at each last check."""
    completing = completing_share(done, counts, unaccounted)
    return completing * (1 - done) / (1 - completing * done)
