"""What the user can ask of a plan, checked once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from poikilo.core.messages import InputError, counted, listing
from poikilo.curves.summary import FEWEST_TEMPERATURES
from poikilo.inference.intervals import IntervalPlan

USUAL_TEMPERATURES = 6  # enough to fit and check an equation of four parameters, even if one incubator fails
USUAL_FOR_LIMITS = 8
USUAL_ADDED = 2
FEWEST_FOR_LIMITS = FEWEST_TEMPERATURES + 2
MOST_TEMPERATURES = 20
FEWEST_INSECTS = 5
MOST_INSECTS = 2000  # the sheet has a row for each
COLDEST_INCUBATOR = -10.0  # °C
WARMEST_INCUBATOR = 60.0
STEPS = (0.1, 5.0)  # °C
FREEZING = 273.15  # K


def unit_hint(temperatures: Sequence[float]) -> str:
    """What they would be in °C, if they make sense as kelvin or °F."""
    readings = {
        "kelvin": [value - FREEZING for value in temperatures],
        "°F": [(value - 32) / 1.8 for value in temperatures],
    }
    for unit, celsius in readings.items():
        if min(celsius) >= 0 and max(celsius) <= WARMEST_INCUBATOR:
            return f" If that is {unit}, give it in °C: {listing(round(value, 1) for value in celsius)}."
    return ""


def _check_celsius(flag: str, temperatures: Sequence[float]) -> None:
    odd = [value for value in temperatures if not COLDEST_INCUBATOR <= value <= WARMEST_INCUBATOR]
    if odd:
        remedy = unit_hint(temperatures) or f" Give °C, from −{-COLDEST_INCUBATOR:g} to {WARMEST_INCUBATOR:g}."
        raise InputError(f"{flag} has {listing(odd)}, and no insect is reared at so many °C.{remedy}")


def _check_share(flag: str, share: float | None) -> None:
    if share is not None and not 0 <= share <= 1:
        raise InputError(f"{flag} {share:g} is no relative SD. Give one from 0 to 1, such as 0.1 for 10%.")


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
        if not FEWEST_INSECTS <= self.insects <= MOST_INSECTS:
            raise InputError(
                f"--insects {self.insects} is how many to set up at each temperature. Give from {FEWEST_INSECTS} to "
                f"{MOST_INSECTS:,}."
            )
        if not STEPS[0] <= self.step <= STEPS[1]:
            raise InputError(
                f"--step {self.step:g} is no step between an incubator's settings. Give from {STEPS[0]:g} to "
                f"{STEPS[1]:g} °C."
            )
        for flag, days in (("--longest", self.longest), ("--days", self.days and self.days[1])):
            if days is not None and not 0 < days < math.inf:
                raise InputError(f"{flag} has {days:g} days. Give a number of days above 0.")
        _check_share("--cv", self.cv)
        _check_share("--scatter", self.scatter)

    def _check_temperatures(self) -> None:
        if self.range:
            low, high = self.range
            _check_celsius("--range", self.range)
            if low >= high:
                raise InputError(f"--range {low:g}:{high:g} is empty. Give the colder end first, as in 15:35.")
        _check_celsius("--try", self.tried)
        if self.days:
            _check_celsius("--days", self.days[:1])
        if self.optimum is not None:
            _check_celsius("--optimum", [self.optimum])
        if repeated := sorted({value for value in self.tried if self.tried.count(value) > 1}):
            raise InputError(f"--try has {listing(repeated)} °C more than once. Give each temperature once.")
        if len(self.tried) > MOST_TEMPERATURES:
            raise InputError(f"--try has {len(self.tried):,} temperatures. Give up to {MOST_TEMPERATURES}.")

    def _check_count(self) -> None:
        count = self.temperatures
        if count > MOST_TEMPERATURES:
            raise InputError(
                f"--temperatures {count} is more than can be planned. It is the number of incubators: give up to "
                f"{MOST_TEMPERATURES}. With more than that, space them evenly."
            )
        if self.add:
            if count < 1:
                raise InputError(f"--temperatures {count} adds nothing. Give how many incubators to add, from 1.")
            return
        too_few = f"Too few incubators: {counted(count, 'temperature')}"
        remedy = "To add temperatures to a finished trial, give its fit and --add."
        if self.goal == "limits" and count < FEWEST_FOR_LIMITS:
            raise InputError(
                f"{too_few} cannot give the limits. That takes one beyond each limit and {FEWEST_TEMPERATURES} between "
                f"them, so give --temperatures {FEWEST_FOR_LIMITS} or more. {remedy}"
            )
        if count < FEWEST_TEMPERATURES:
            raise InputError(
                f"{too_few} cannot give a curve. Give --temperatures {FEWEST_TEMPERATURES} or more, and at least 5 to "
                f"fit and check a named equation. {remedy}"
            )


def usual_count(goal: str, add: bool, tried: Sequence[float]) -> int:
    """As many as the user's own design has, so that the two compare fairly."""
    if add:
        return len(tried) or USUAL_ADDED
    fewest = FEWEST_FOR_LIMITS if goal == "limits" else FEWEST_TEMPERATURES
    if tried:
        return max(len(tried), fewest)
    return USUAL_FOR_LIMITS if goal == "limits" else USUAL_TEMPERATURES
