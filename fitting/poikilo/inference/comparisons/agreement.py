"""Observed regressed on predicted, and the test that the line is 1:1."""

from dataclasses import dataclass

import numpy as np

from poikilo.core.estimate import Array, Estimate


@dataclass(frozen=True)
class Agreement:
    intercept: Estimate[float]
    slope: Estimate[float]
    r2: float
    p_one_to_one: float


def agreement(observed: Array, predicted: Array, level: float = 0.95) -> Agreement | None:
    """None with fewer than three pairs, or if the predictions do not vary."""
    from statsmodels.regression.linear_model import OLS

    if len(observed) < 3 or np.ptp(predicted) < 1e-9 * np.abs(predicted).max():
        return None
    with np.errstate(all="ignore"):
        fit = OLS(observed, np.column_stack([np.ones(len(observed)), predicted])).fit()
        lower, upper = fit.conf_int(1 - level).T
        line = Estimate(fit.params, fit.bse, lower, upper, method="t")
        one_to_one = fit.f_test((np.eye(2), [0, 1]))
        return Agreement(line.at(0), line.at(1), float(fit.rsquared), float(one_to_one.pvalue))
