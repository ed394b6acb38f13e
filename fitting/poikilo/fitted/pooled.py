"""A strain's curve, fitted together with those of other strains."""

from dataclasses import dataclass

from poikilo.fitted.informed import InformedCurve

POOLED = "pooled"


@dataclass(frozen=True, repr=False, eq=False)
class PooledCurve(InformedCurve):
    @property
    def name(self) -> str:
        return POOLED
