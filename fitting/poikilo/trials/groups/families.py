"""Which groups are compared with one another, and what their runs did to them."""

from dataclasses import dataclass
from functools import cached_property

from poikilo.analysis.findings import Findings
from poikilo.analysis.outcome import families, group_label
from poikilo.analysis.runs import run_effects
from poikilo.inference.significance import MAY_DIFFER, RunEffects

MOST_PAIRED = 12  # groups. Of more, each is compared with the mean of the others


@dataclass(frozen=True)
class Family:
    """Both are by the group's position in the outcome."""

    found: dict[int, Findings]
    labels: dict[int, str]

    @property
    def in_pairs(self) -> bool:
        return len(self.found) <= MOST_PAIRED

    @cached_property
    def runs(self) -> dict[str, RunEffects]:
        """By quantity, where there are runs or may be."""
        kept = [findings.replicates for findings in self.found.values()]
        found = {}
        for quantity in dict.fromkeys(quantity for own in kept for quantity in own):
            replicates = [own[quantity] for own in kept if quantity in own]
            if effects := run_effects(replicates, logged=quantity != "rm", below=MAY_DIFFER):
                found[quantity] = effects
        return found

    def runs_behind(self, quantity: str) -> RunEffects | None:
        """A run that is 5% faster changes all that is in proportion to the rate, or to the time, by as much."""
        if quantity in ("rate", "value", "r_max", "degree_days", "median"):
            quantity = "rate"
        effects = self.runs.get(quantity)
        return effects if effects and effects.set_groups_apart else None


def families_of(found: list[Findings], by: list[str], groups: list[list[str]]) -> list[Family]:
    return [
        Family({i: found[i] for i in members}, {i: group_label(by, groups[i]) for i in members})
        for members in families(by, groups)
    ]
