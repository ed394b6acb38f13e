"""The interval methods by name."""

import numpy as np

from poikilo.inference.uncertainty.bootstrap import Bootstrap
from poikilo.inference.uncertainty.intervals import NoIntervals, Plan, Uncertainty
from poikilo.inference.uncertainty.optimum import Optimum
from poikilo.inference.uncertainty.posterior import Posterior
from poikilo.inference.uncertainty.profile import Profile

_CLASSES: dict[str, type[Uncertainty]] = {
    "wald": Uncertainty,
    "profile": Profile,
    "bootstrap": Bootstrap,
    "mcmc": Posterior,
    "none": NoIntervals,
}
METHODS = ("auto", *_CLASSES, "all")


def _exact(optimum: Optimum) -> bool:
    """Whether the data lie on the curve to within rounding."""
    return not optimum.covariance.null_space.size and bool(np.abs(optimum.covariance.root).max() < 1e-6)


def uncertainty(optimum: Optimum, plan: Plan, auto: str, place: int = 0) -> Uncertainty:
    """The planned method, with `auto` standing for the one that suits this kind of fit."""
    method = auto if plan.method in ("auto", "all") else plan.method
    if method != "none" and (optimum.df <= 0 or not optimum.space.free or _exact(optimum)):
        method = "wald"  # nothing to resample: the limits come out open, or equal to the fixed curve
    return _CLASSES[method](optimum, plan, place)
