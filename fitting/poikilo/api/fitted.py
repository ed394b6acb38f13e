"""The classes of fitted model that a result hands out."""

from poikilo.curves.fitted import AveragedCurve as AveragedCurve
from poikilo.curves.fitted import FittedCurve as FittedCurve
from poikilo.curves.fitted import UpdatedCurve as UpdatedCurve
from poikilo.curves.informed.fitted import InformedCurve as InformedCurve
from poikilo.curves.pooling.fitted import PooledCurve as PooledCurve
from poikilo.curves.shares.fitted_hatch import FittedHatch as FittedHatch
from poikilo.curves.shares.fitted_viability import Viability as Viability
from poikilo.demography.strain.fitted import VitalRate as VitalRate
from poikilo.times.fitted import CommonShape as CommonShape
from poikilo.times.fitted import FittedDistribution as FittedDistribution
from poikilo.times.stages.fitted import StageFrequency as StageFrequency
