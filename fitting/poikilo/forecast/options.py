"""What the user can ask of a simulation, a season, a sum of degree-days or a map, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from poikilo.analysis.climate import HOTTEST, LONGEST
from poikilo.core.messages import Answer, Blank, InputError
from poikilo.models.degree_days import METHODS, Thresholds

SHORTEST_STAGE = 0.1  # days, or degree-days
MAX_CV = 1.0
YEAR_STARTS = ("january", "july")
READINGS = "readings"  # the method that sums a logger's readings as they are
METHOD_NAMES = (*METHODS, READINGS)
UNITS = ("C", "F")
CUTOFF_TYPES = ("horizontal", "vertical")
MAX_TARGETS = 50

# With no unit given, thresholds from these up are more likely °F.
_UNLIKELY_CELSIUS = {"base": 30, "cutoff": 50}
_BELIEVABLE = {"C": (-20, 60), "F": (23, 140)}


def _out_of_range(option: str, text: str, *answers: Answer) -> InputError:
    return InputError(f"`{option}` {text}", *answers, code="out-of-range", option=option)


def _check_days(option: str, days: float | None) -> None:
    if days is not None and not 0.1 <= days <= LONGEST:
        raise _out_of_range(option, f"is {days:g}, which is out of range. Give from 0.1 to {LONGEST:,} days.")


@dataclass(frozen=True)
class CurveOptions:
    """Which of a fit's curves and groups to run."""

    model: str | None = None
    group: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Check nothing. It ends the chain of checks of the classes that build on this one."""


@dataclass(frozen=True)
class RunOptions(CurveOptions):
    """The temperatures of a run at one place, and its length."""

    days: float | None = None
    sinusoid: Sequence[float] = ()
    microclimate: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_days("days", self.days)


@dataclass(frozen=True)
class SimulationOptions(RunOptions):
    """When the cohorts of a simulation start, and a population's first state."""

    starts: Sequence[str] = ()
    every: float | None = None
    initial: tuple[float, float] = (0.01, 0.01)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_days("every", self.every)
        if len(self.initial) != 2 or not (0 <= self.initial[0] <= 1 and 0 <= self.initial[1] < math.inf):
            raise _out_of_range(
                "initial",
                "takes two shares of the carrying capacity: the aquatic forms and the females, such as 0.01 and 0.01.",
            )


def _is_stage_length(name: str, numbers: Sequence[float]) -> bool:
    amount, *celsius = numbers
    return bool(name) and SHORTEST_STAGE <= amount <= LONGEST and all(abs(value) <= HOTTEST for value in celsius)


def stage_length_answers(*names: str) -> list[Answer]:
    """Offer the two ways of giving the lengths of stages that a fit lacks."""
    return [
        Answer("Give the length in days", {"stage_days": dict.fromkeys(names, Blank("DAYS@°C"))}),
        Answer("Give it in degree-days", {"stage_degree_days": dict.fromkeys(names, Blank("SUM@BASE"))}),
    ]


@dataclass(frozen=True)
class StageOptions(CurveOptions):
    """Which stages are chained into a life cycle, and how many draws of their curves are run."""

    stages: Sequence[str] = ()
    stage_days: Mapping[str, Sequence[float]] = field(default_factory=dict)  # days, and perhaps their °C
    stage_degree_days: Mapping[str, Sequence[float]] = field(default_factory=dict)  # the sum, and its base
    draws: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, numbers in self.stage_days.items():
            if len(numbers) not in (1, 2) or not _is_stage_length(name, numbers):
                raise _out_of_range(
                    "stage_days",
                    f"cannot use what was given for '{name}'. Give days from {SHORTEST_STAGE:g}, and if you know it "
                    "their temperature in °C.",
                    stage_length_answers(name or "egg")[0],
                )
        for name, numbers in self.stage_degree_days.items():
            if len(numbers) != 2 or not _is_stage_length(name, numbers):
                raise _out_of_range(
                    "stage_degree_days",
                    f"cannot use what was given for '{name}'. Give the sum and its base in °C.",
                    stage_length_answers(name or "egg")[1],
                )
        for option, where, names in (
            ("stages", "`stages`", self.stages),
            ("stage_days", "`stage_days` and `stage_degree_days`", self.given),
        ):
            folded = [name.casefold() for name in names]
            if twice := [name for name in names if folded.count(name.casefold()) > 1]:
                text = f"'{twice[0]}' comes twice in {where}. Give each stage once."
                raise InputError(text, code="stage-twice", option=option, stage=twice[0])

    @property
    def given(self) -> list[str]:
        """The stages whose length the user gave."""
        return [*self.stage_days, *self.stage_degree_days]


@dataclass(frozen=True)
class PhenologyOptions(RunOptions, StageOptions):
    """How a season begins, how much its insects differ, and when they enter diapause."""

    start: str | None = None
    start_stage: str | None = None
    generations: int | None = None
    cv: float | None = None
    critical_day_length: float | None = None
    latitude: float | None = None
    diapause_stage: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.generations is not None and self.generations < 1:
            raise _out_of_range("generations", f"is {self.generations}, which is too few. Give 1 or more.")
        if self.cv is not None and not 0 <= self.cv <= MAX_CV:
            raise _out_of_range(
                "cv",
                f"is {self.cv:g}, which is out of range. Give the SD of insects' times over their mean, from 0 to "
                f"{MAX_CV:g}, such as 0.15.",
            )
        self._check_diapause()

    def _check_diapause(self) -> None:
        hours, latitude = self.critical_day_length, self.latitude
        needed = {"critical_day_length": Blank("HOURS"), "latitude": Blank("DEGREES")}
        missing = {option: blank for option, blank in needed.items() if getattr(self, option) is None}
        if missing and (len(missing) < len(needed) or self.diapause_stage):
            raise InputError(
                "Diapause needs both `critical_day_length` and `latitude`.",
                Answer("Give what is missing", missing),
                code="missing-option",
                option=next(iter(missing)),
            )
        if hours is not None and not 0 < hours < 24:
            raise _out_of_range(
                "critical_day_length", f"is {hours:g}, which is no length of day. Give hours, such as 13.5."
            )
        if latitude is not None and not -90 < latitude < 90:
            raise _out_of_range(
                "latitude", f"is {latitude:g}, which is out of range. Give degrees north, or negative for south."
            )


@dataclass(frozen=True)
class MapOptions(StageOptions):
    """Which years and which part of a climate are mapped."""

    years: Sequence[int] = ()
    change_to: Sequence[int] = ()
    year_start: str | None = None  # by default January in the north, and July in the south
    bbox: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.bbox:
            return
        edges = "the west, south, east and north edges in degrees"
        if len(self.bbox) != 4:
            raise _out_of_range("bbox", f"takes {edges}, such as -10, 35, 30 and 60.")
        west, south, east, north = self.bbox
        if not -90 <= south <= north <= 90 or not all(-180 <= side <= 360 for side in (west, east)):
            given = ", ".join(f"{side:g}" for side in self.bbox)
            raise _out_of_range(
                "bbox", f"is {given}, which is no box on the globe. Give {edges}, also for a projected grid."
            )


@dataclass(frozen=True)
class DegreeDayOptions:
    """A published sum, and the periods to add it up over. Thresholds and sums share one unit, so none is mixed."""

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
        self._check_threshold("base", self.base)
        if self.cutoff is not None:
            self._check_threshold("cutoff", self.cutoff)
            if self.cutoff <= self.base:
                raise _out_of_range(
                    "cutoff",
                    f"is {self.cutoff:g}, which is not above `base`, {self.base:g}. It is the upper threshold: give "
                    f"both in {self.degrees}.",
                )
        if self.cutoff_type == "vertical" and self.cutoff is None:
            raise InputError(
                "A vertical cut-off needs its temperature.",
                Answer("Give the upper threshold", {"cutoff": Blank(self.degrees)}),
                code="missing-option",
                option="cutoff",
            )
        if self.cutoff_type == "vertical" and self.method == "modified-average":
            raise InputError(
                "modified-average caps the maximum, which is a horizontal cut-off, so it cannot have a vertical one.",
                Answer("To keep the method", {"cutoff_type": None}),
                Answer("To keep the vertical cut-off", {"method": None}),
                code="conflicting-options",
                option="method",
            )
        for total in self.targets.values():
            if not 0 < total < math.inf:
                raise _out_of_range("target", f"is {total:g}, which is no sum to wait for. Give degree-days above 0.")
        if len(self.targets) > MAX_TARGETS:
            text = f"That is {len(self.targets):,} targets. Give at most {MAX_TARGETS}."
            raise InputError(text, code="too-large", option="target", limit=MAX_TARGETS)
        if self.each_year and (len(self.starts) > 1 or len(self.ends) > 1):
            raise InputError(
                "`each_year` repeats one `start` and one `end`, and there are several.",
                Answer("For a different biofix in each year", {"each_year": None}),
                code="conflicting-options",
                option="each_year",
            )

    def _check_threshold(self, option: str, value: float) -> None:
        if self.unit is None and _UNLIKELY_CELSIUS[option] <= value <= _BELIEVABLE["F"][1]:
            raise InputError(
                f"`{option}` is {value:g}, which is very high for °C. Say which unit it is in.",
                Answer("If the base, the cut-off and every sum are in °F", {"unit": "F"}),
                Answer("If they are in °C", {"unit": "C"}),
                code="unclear-unit",
                option=option,
            )
        lowest, highest = _BELIEVABLE[self.unit or "C"]
        if not lowest <= value <= highest:
            raise _out_of_range(
                option,
                f"is {value:g}, which is no believable threshold in {self.degrees}. Give one from {lowest} to "
                f"{highest}, or change `unit`. The weather's own unit is `temperature_unit`.",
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
    """Describe the thresholds and the method, from the options of a sum or of a map as fit.json keeps them."""
    degrees = f"°{options['unit']}"
    base = f"the fitted base of {options['base']:.1f}" if options.get("base_is_fitted") else f"{options['base']:g}"
    text = f"above {base} {degrees}"
    if options["cutoff"] is not None:
        text += f", with a {options['cutoff_type']} cut-off at {options['cutoff']:g} {degrees}"
    if options["method"] == READINGS:
        return f"{text}, summed from the readings"
    return f"{text}, by the {options['method'].replace('-', ' ')} method"
