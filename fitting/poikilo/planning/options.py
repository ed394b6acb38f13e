"""What the user can ask of a plan, checked once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from poikilo.core.messages import Answer, Blank, InputError, counted, listing
from poikilo.curves.summary import MIN_TEMPERATURES
from poikilo.inference.intervals import IntervalPlan

USUAL_TEMPERATURES = 6  # enough to fit and check an equation of four parameters, even if one incubator fails
USUAL_FOR_LIMITS = 8
USUAL_ADDED = 2
MIN_FOR_LIMITS = MIN_TEMPERATURES + 2
MAX_INCUBATORS = 20
MIN_INSECTS = 5
MAX_INSECTS = 2000  # the sheet has a row for each
COLDEST_INCUBATOR = -10.0  # °C
WARMEST_INCUBATOR = 60.0
STEPS = (0.1, 5.0)  # °C
FREEZING = 273.15  # K

KNOWN_TIME = Answer("Give the time at one temperature", {"days": Blank("°C=DAYS")})
ROUGH_OPTIMUM = Answer("Give a rough optimum", {"optimum": Blank("°C")})
ANY_RANGE = Answer("To rear wherever the insect lives", {"range": None})


def unit_hint(temperatures: Sequence[float]) -> str:
    """Say what these temperatures would be in °C, if they make sense as kelvin or °F."""
    readings = {
        "kelvin": [value - FREEZING for value in temperatures],
        "°F": [(value - 32) / 1.8 for value in temperatures],
    }
    for unit, celsius in readings.items():
        if celsius and min(celsius) >= 0 and max(celsius) <= WARMEST_INCUBATOR:
            return f" If that is {unit}, give it in °C: {listing(round(value, 1) for value in celsius)}."
    return ""


def _out_of_range(option: str, text: str) -> InputError:
    return InputError(f"`{option}` {text}", code="out-of-range", option=option)


def _check_celsius(option: str, temperatures: Sequence[float]) -> None:
    if odd := [value for value in temperatures if not COLDEST_INCUBATOR <= value <= WARMEST_INCUBATOR]:
        remedy = unit_hint(temperatures) or f" Give °C, from −{-COLDEST_INCUBATOR:g} to {WARMEST_INCUBATOR:g}."
        raise _out_of_range(option, f"has {listing(odd)}, and no insect is reared at so many °C.{remedy}")


def _check_share(option: str, share: float | None) -> None:
    if share is not None and not 0 <= share <= 1:
        text = f"is {share:g}, which is no relative SD. Give one from 0 to 1, such as 0.1 for 10%."
        raise _out_of_range(option, text)


@dataclass(frozen=True)
class PlanOptions:
    goal: str
    temperatures: int
    insects: int  # at each temperature, on average
    range: tuple[float, float] | None = None
    tried: Sequence[float] = ()
    add: bool = False
    step: float = 0.5
    longest: float | None = None
    days: tuple[float, float] | None = None  # a temperature, and the days that development takes there
    optimum: float | None = None
    cv: float | None = None
    scatter: float | None = None
    plan: IntervalPlan = field(default_factory=IntervalPlan)

    def __post_init__(self) -> None:
        self._check_temperatures()
        self._check_count()
        if not MIN_INSECTS <= self.insects <= MAX_INSECTS:
            text = (
                f"is {self.insects}, and is how many to set up at each temperature. Give from {MIN_INSECTS} to "
                f"{MAX_INSECTS:,}."
            )
            raise _out_of_range("insects", text)
        if not STEPS[0] <= self.step <= STEPS[1]:
            text = (
                f"is {self.step:g}, which is no step between an incubator's settings. Give from {STEPS[0]:g} to "
                f"{STEPS[1]:g} °C."
            )
            raise _out_of_range("step", text)
        for option, days in (("longest", self.longest), ("days", self.days and self.days[1])):
            if days is not None and not 0 < days < math.inf:
                raise _out_of_range(option, f"has {days:g} days. Give a number of days above 0.")
        _check_share("cv", self.cv)
        _check_share("scatter", self.scatter)

    def _check_temperatures(self) -> None:
        if self.range:
            low, high = self.range
            _check_celsius("range", self.range)
            if low >= high:
                raise _out_of_range("range", f"from {low:g} to {high:g} is empty. Give the colder end first.")
        _check_celsius("tried", self.tried)
        if self.days:
            _check_celsius("days", self.days[:1])
        if self.optimum is not None:
            _check_celsius("optimum", [self.optimum])
        if repeated := sorted({value for value in self.tried if self.tried.count(value) > 1}):
            raise _out_of_range("tried", f"has {listing(repeated)} °C more than once. Give each temperature once.")
        if len(self.tried) > MAX_INCUBATORS:
            raise _out_of_range("tried", f"has {len(self.tried):,} temperatures. Give up to {MAX_INCUBATORS}.")

    def _check_count(self) -> None:
        count = self.temperatures
        if count > MAX_INCUBATORS:
            text = (
                f"is {count}, which is more than can be planned. It is the number of incubators: give up to "
                f"{MAX_INCUBATORS}. With more than that, space them evenly."
            )
            raise _out_of_range("temperatures", text)
        if self.add:
            if count < 1:
                text = f"is {count}, which adds nothing. Give how many incubators to add, from 1."
                raise _out_of_range("temperatures", text)
            return
        if self.goal == "limits":
            needed = MIN_FOR_LIMITS
            lack = f"the limits. That takes {needed}: one beyond each limit, and {MIN_TEMPERATURES} between them."
        else:
            needed = MIN_TEMPERATURES
            lack = f"a curve. That takes {needed}, and at least 5 to fit and check a named equation."
        if count < needed:
            raise InputError(
                f"Too few incubators: {counted(count, 'temperature')} cannot give {lack}",
                Answer("Use more incubators", {"temperatures": needed}),
                Answer("To add to a finished trial, with its fit as the pilot", {"add": True}),
                code="too-few-temperatures",
                needed=needed,
            )


def usual_count(goal: str, add: bool, tried: Sequence[float]) -> int:
    """Choose how many incubators to plan for: as many as in the user's own design, so that the two compare fairly."""
    if add:
        return len(tried) or USUAL_ADDED
    fewest = MIN_FOR_LIMITS if goal == "limits" else MIN_TEMPERATURES
    if tried:
        return max(len(tried), fewest)
    return USUAL_FOR_LIMITS if goal == "limits" else USUAL_TEMPERATURES
