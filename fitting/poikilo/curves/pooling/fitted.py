"""A group's informed curve, fitted together with those of the other groups."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.curve import InformedCurve
from poikilo.curves.informed.likelihood import LogRates
from poikilo.curves.pooling.posterior import MemberPosterior, PoolPosterior
from poikilo.inference.scatter import Scatter

POOLED = "pooled"


@dataclass(frozen=True, repr=False, eq=False)
class PooledCurve(InformedCurve):
    """One group's curve from `pool=True`. It is drawn towards the typical curve as far as the groups prove alike.

    The same row of `draws` in two groups is from the same draw of the whole fit, so their differences can be taken row
    by row.

    Attributes:
        typical: The `PooledCurve` about which the groups vary.

    Example:
        >>> fit = poikilo.fit("rueda1990_tables1_2", where={"stage": "pupa"}, pool=True)
        >>> fit.model("pooled", group={"species": "Aedes aegypti"}).typical.rate([25]).round(1)
        array([0.5])
    """

    pool: PoolPosterior = field(kw_only=True)
    strain: int | None = field(kw_only=True)  # its place in the pool, or None for the typical curve

    @property
    def name(self) -> str:
        return POOLED

    @cached_property
    def ensemble(self) -> MemberPosterior:
        return self.pool.of_strain(self.strain, self.runs)

    @property
    def typical(self) -> "PooledCurve":
        """The curve about which the groups vary."""
        means = self.pool.layout.mean_rates
        points = Points(means.temperature, np.exp(means.value), np.full(len(means.value), np.nan), "none")
        return replace(self, points=points, no_development=(), tail=(), runs=None, strain=None)


def pooled(
    members: Sequence[InformedCurve], run_errors: Sequence[Scatter | None], shared_run_error: Scatter | None
) -> list[PooledCurve]:
    """The members give their rates, and the first its prior and plan. Nothing is sampled until it is needed."""
    rates = tuple(LogRates.of(member.points) for member in members)
    pool = PoolPosterior(rates, members[0].prior, members[0].plan, tuple(run_errors), shared_run_error)
    return [
        PooledCurve(one.points, pool.prior, pool.plan, one.no_development, one.tail, one.runs, pool=pool, strain=i)
        for i, one in enumerate(members)
    ]
