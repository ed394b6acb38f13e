"""Which groups are compared with one another, and what their runs did to them."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import families, group_label
from poikilo.analysis.runs import run_effects
from poikilo.core.estimate import Array
from poikilo.inference.significance import MAY_DIFFER, RunEffects

MOST_PAIRED = 12  # groups. Of more, each is compared with the mean of the others


class Scale(Enum):
    """The scale on which an incubator or a run shifts a quantity by the same amount, whatever its size."""

    LOG = "log"
    PLAIN = "plain"
    ANGLE = "angle"  # of a share, whose binomial variance then depends only on the number of insects

    @classmethod
    def usual_for(cls, quantity: str) -> "Scale":
        return {"rm": cls.PLAIN, "survival": cls.ANGLE}.get(quantity, cls.LOG)

    @classmethod
    def fitting(cls, quantity: str, value: Array) -> "Scale":
        """Choose the quantity's usual scale, unless that is of ratios and some of these values are not above 0."""
        usual = cls.usual_for(quantity)
        return cls.PLAIN if usual is cls.LOG and not (value > 0).all() else usual

    def of(self, value: Array) -> Array:
        if self is Scale.ANGLE:
            return np.arcsin(np.sqrt(value))
        return np.log(value) if self is Scale.LOG else value

    def step(self, value: Array, se: Array) -> Array:
        """Give the change in each value for a change of 1 on this scale. A share is held an SE clear of 0 and 1."""
        if self is Scale.ANGLE:
            share = np.clip(value, se, 1 - se)
            return 2 * np.sqrt(share * (1 - share))
        return value if self is Scale.LOG else np.ones(len(value))


@dataclass(frozen=True)
class Family:
    """Groups that are compared with one another. Both fields are by the group's position in the outcome."""

    found: dict[int, Findings]
    labels: dict[int, str]

    @property
    def in_pairs(self) -> bool:
        return len(self.found) <= MOST_PAIRED

    @cached_property
    def runs(self) -> dict[str, RunEffects]:
        """The effects of runs on each quantity, where there are runs or may be."""
        kept = [findings.replicates for findings in self.found.values()]
        by_quantity = {}
        for quantity in dict.fromkeys(quantity for own in kept for quantity in own):
            replicates = [own[quantity] for own in kept if quantity in own]
            scale = Scale.usual_for(quantity)
            if scale is Scale.ANGLE:
                replicates = [one._replace(value=scale.of(one.value)) for one in replicates]
            if effects := run_effects(replicates, logged=scale is Scale.LOG, below=MAY_DIFFER):
                by_quantity[quantity] = effects
        return by_quantity

    def runs_behind(self, quantity: str, scale: Scale = Scale.LOG) -> RunEffects | None:
        """Find the runs that set the groups apart in a quantity, if their scatter was measured on this scale.

        A run that is 5% faster changes all that is in proportion to the rate, or to the time, by as much.
        """
        if quantity in ("rate", "value", "r_max", "degree_days", "median"):
            quantity = "rate"
        effects = self.runs.get(quantity)
        return effects if effects and effects.set_groups_apart and scale is Scale.usual_for(quantity) else None


def families_of(found: list[Findings], by: list[str], groups: list[list[str]]) -> list[Family]:
    return [
        Family({i: found[i] for i in members}, {i: group_label(by, groups[i]) for i in members})
        for members in families(by, groups)
    ]
