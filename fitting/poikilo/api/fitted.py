"""The classes of fitted model that a result hands out."""

from poikilo.curves.average import AveragedCurve as AveragedCurve
from poikilo.curves.equation import FittedCurve as FittedCurve
from poikilo.curves.informed.curve import InformedCurve as InformedCurve
from poikilo.curves.pooled import PooledCurve as PooledCurve
from poikilo.curves.reference import UpdatedCurve as UpdatedCurve
from poikilo.curves.shares.fitted import FittedHatch as FittedHatch
from poikilo.curves.shares.fitted import Viability as Viability
from poikilo.demography.offspring import VitalRate as VitalRate
from poikilo.times.fitted import CommonShape as CommonShape
from poikilo.times.fitted import FittedDistribution as FittedDistribution
from poikilo.times.fitted import StageFrequency as StageFrequency
