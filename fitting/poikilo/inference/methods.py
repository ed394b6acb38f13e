"""The interval methods by name."""

import numpy as np

from poikilo.inference.intervals import Bootstrap, IntervalPlan, NoIntervals, Optimum, Profile, Uncertainty
from poikilo.inference.posterior import Posterior

_CLASSES: dict[str, type[Uncertainty]] = {
    "wald": Uncertainty,
    "profile": Profile,
    "bootstrap": Bootstrap,
    "mcmc": Posterior,
    "none": NoIntervals,
}
METHODS = ("auto", *_CLASSES, "all")


def _exact(optimum: Optimum) -> bool:
    """Tell whether the data lie on the curve to within rounding."""
    return not optimum.covariance.null_space.size and bool(np.abs(optimum.covariance.root).max() < 1e-6)


def uncertainty(optimum: Optimum, plan: IntervalPlan, auto: str) -> Uncertainty:
    """Set up the planned method, with `auto` standing for the one that suits this kind of fit."""
    method = auto if plan.method in ("auto", "all") else plan.method
    if method != "none" and (optimum.df <= 0 or not optimum.space.free or _exact(optimum)):
        method = "wald"  # nothing to resample: the limits come out open, or equal to the fixed curve
    return _CLASSES[method](optimum, plan)
