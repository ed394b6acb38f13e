"""What `degree-days` was asked for, checked. Thresholds and sums share one unit, so that the two are never mixed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from poikilo.core.messages import InputError
from poikilo.models.degree_days import METHODS, Thresholds

MODEL = "degree-day"
READINGS = "readings"  # the method that sums a logger's readings as they are
METHOD_NAMES = (*METHODS, READINGS)
UNITS = ("C", "F")
CUTOFF_TYPES = ("horizontal", "vertical")
MOST_TARGETS = 50

# With no unit given, thresholds from these up are more likely °F.
_UNLIKELY_CELSIUS = {"--base": 30, "--cutoff": 50}
_BELIEVABLE = {"C": (-20, 60), "F": (23, 140)}


@dataclass(frozen=True)
class DegreeDayOptions:
    base: float
    cutoff: float | None = None
    cutoff_type: str = "horizontal"
    method: str | None = None
    unit: str | None = None
    targets: Mapping[str, float] = field(default_factory=dict)
    starts: Sequence[str] = ()
    ends: Sequence[str] = ()
    each_year: bool = False

    def __post_init__(self) -> None:
        self._check_threshold("--base", self.base)
        if self.cutoff is not None:
            self._check_threshold("--cutoff", self.cutoff)
            if self.cutoff <= self.base:
                raise InputError(
                    f"--cutoff {self.cutoff:g} is not above --base {self.base:g}. It is the upper threshold: give both "
                    f"in {self.degrees}."
                )
        if self.cutoff_type == "vertical" and self.cutoff is None:
            raise InputError("A vertical cut-off needs its temperature. Add --cutoff.")
        if self.cutoff_type == "vertical" and self.method == "modified-average":
            raise InputError("modified-average caps the maximum, which is a horizontal cut-off. Use another --method.")
        for total in self.targets.values():
            if not 0 < total < math.inf:
                raise InputError(f"--target {total:g} is not a sum to wait for. Give degree-days above 0.")
        if len(self.targets) > MOST_TARGETS:
            raise InputError(f"That is {len(self.targets):,} targets. Give at most {MOST_TARGETS}.")
        if self.each_year and (len(self.starts) > 1 or len(self.ends) > 1):
            raise InputError(
                "--each-year repeats one --start and one --end. For a different biofix in each year, give every "
                "--start and leave out --each-year."
            )

    def _check_threshold(self, flag: str, value: float) -> None:
        if self.unit is None and _UNLIKELY_CELSIUS[flag] <= value <= _BELIEVABLE["F"][1]:
            raise InputError(
                f"{flag} {value:g} is very high for °C. If it is °F, add --unit F: the base, the cut-off and every sum "
                "are then in °F. If it is °C, add --unit C."
            )
        lowest, highest = _BELIEVABLE[self.unit or "C"]
        if not lowest <= value <= highest:
            raise InputError(
                f"{flag} {value:g} is no believable threshold in {self.degrees}. Give one from {lowest} to {highest}, "
                "or change --unit. The weather's own unit is --temperature-unit."
            )

    @property
    def degrees(self) -> str:
        return f"°{self.unit or 'C'}"

    @property
    def sum_unit(self) -> str:
        return f"{self.degrees} days"

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(self.base, self.cutoff, self.cutoff_type == "vertical")


def rule_in_words(options: Mapping[str, Any]) -> str:
    """From the options of a sum or of a map, as fit.json keeps them."""
    degrees = f"°{options['unit']}"
    base = f"the fitted base of {options['base']:.1f}" if options.get("base_is_fitted") else f"{options['base']:g}"
    text = f"above {base} {degrees}"
    if options["cutoff"] is not None:
        text += f", with a {options['cutoff_type']} cut-off at {options['cutoff']:g} {degrees}"
    if options["method"] == READINGS:
        return f"{text}, summed from the readings"
    return f"{text}, by the {options['method'].replace('-', ' ')} method"
