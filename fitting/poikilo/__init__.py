"""poikilo: constant-temperature insect trials to fitted models, honest intervals and reports.

The names in `__all__` are the public interface. The sub-packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from poikilo.core.messages import InputError
from poikilo.version import VERSION as __version__

if TYPE_CHECKING:
    from poikilo.api import Fit, Result, fit, lifetable, load, read, simulate, strain
    from poikilo.curves.fitted import AveragedCurve, FittedCurve, UpdatedCurve
    from poikilo.curves.informed.fitted import InformedCurve
    from poikilo.curves.pooling.fitted import PooledCurve
    from poikilo.curves.shares.fitted_hatch import FittedHatch
    from poikilo.curves.shares.fitted_viability import Viability
    from poikilo.demography.strain.fitted import VitalRate
    from poikilo.forecasts import phenology
    from poikilo.heat_sums import degree_days
    from poikilo.maps import RiskMap, risk_map
    from poikilo.plans import plan
    from poikilo.reproductions import dataset, reproduce
    from poikilo.times.fitted import CommonShape, FittedDistribution
    from poikilo.times.stages.fitted import StageFrequency

__all__ = [
    "AveragedCurve",
    "CommonShape",
    "Fit",
    "FittedCurve",
    "FittedDistribution",
    "FittedHatch",
    "InformedCurve",
    "InputError",
    "PooledCurve",
    "Result",
    "RiskMap",
    "StageFrequency",
    "UpdatedCurve",
    "Viability",
    "VitalRate",
    "__version__",
    "dataset",
    "degree_days",
    "fit",
    "lifetable",
    "load",
    "phenology",
    "plan",
    "read",
    "reproduce",
    "risk_map",
    "simulate",
    "strain",
]


def __getattr__(name: str) -> object:
    # numpy, pandas and the rest load on first use, so that `poikilo --help` is quick.
    if name in __all__:
        return getattr(import_module("poikilo.api"), name)
    raise AttributeError(f"module 'poikilo' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
