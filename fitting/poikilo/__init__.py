"""poikilo: constant-temperature insect trials to fitted models, honest intervals and reports.

The names in `__all__` are the public interface. The sub-packages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from poikilo.core.messages import Answer, Blank, InputError, Question
from poikilo.version import VERSION as __version__

if TYPE_CHECKING:
    from poikilo.api.demography import lifetable, strain
    from poikilo.api.fitted import (
        AveragedCurve,
        CommonShape,
        FittedCurve,
        FittedDistribution,
        FittedHatch,
        InformedCurve,
        PooledCurve,
        StageFrequency,
        UpdatedCurve,
        Viability,
        VitalRate,
    )
    from poikilo.api.forecasts import degree_days, phenology, simulate
    from poikilo.api.maps import risk_map
    from poikilo.api.papers import dataset, reproduce
    from poikilo.api.plans import plan
    from poikilo.api.results import Fit, Result, RiskMap
    from poikilo.api.trials import fit, load, read

__all__ = [
    "Answer",
    "AveragedCurve",
    "Blank",
    "CommonShape",
    "Fit",
    "FittedCurve",
    "FittedDistribution",
    "FittedHatch",
    "InformedCurve",
    "InputError",
    "PooledCurve",
    "Question",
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

# Each is imported on first use, so that the help at a terminal need not wait for numpy, pandas and the rest.
_HOMES = {
    "poikilo.api.demography": ("lifetable", "strain"),
    "poikilo.api.forecasts": ("degree_days", "phenology", "simulate"),
    "poikilo.api.maps": ("risk_map",),
    "poikilo.api.papers": ("dataset", "reproduce"),
    "poikilo.api.plans": ("plan",),
    "poikilo.api.results": ("Fit", "Result", "RiskMap"),
    "poikilo.api.trials": ("fit", "load", "read"),
}


def __getattr__(name: str) -> object:
    if name in __all__:
        home = next((module for module, names in _HOMES.items() if name in names), "poikilo.api.fitted")
        return getattr(import_module(home), name)
    raise AttributeError(f"module 'poikilo' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
