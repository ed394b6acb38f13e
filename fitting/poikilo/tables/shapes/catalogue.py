"""The table shapes, and which one a sheet has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from poikilo.core.messages import InputError, choose, listing
from poikilo.tables.frequencies import samples, signs
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.regimes import columns as regimes
from poikilo.tables.shapes import (
    adults,
    census,
    individuals,
    rates,
    recognition,
    schedule,
    two_sex,
    values,
    vital_rates,
)
from poikilo.tables.weather import field, readings, sightings


@dataclass(frozen=True)
class Shape:
    row: str  # what one row stands for
    roles: tuple[str, ...]
    tidy: Callable[[Sheet], dict[str, np.ndarray]]
    suits: Callable[[Sheet], bool]
    command: str  # the one that reads it


# In the order in which they are tried: the most distinctive first.
SHAPES = {
    "vital-rates": Shape(
        row="one rate at one temperature",
        roles=vital_rates.ROLES,
        tidy=vital_rates.tidy,
        suits=recognition.vital_rates,
        command="strain",
    ),
    "schedule": Shape(
        row="one age, with its lx and mx",
        roles=schedule.ROLES,
        tidy=schedule.tidy,
        suits=schedule.suits,
        command="lifetable",
    ),
    "stages": Shape(
        row="one sample, or one stage of it",
        roles=samples.ROLES,
        tidy=samples.tidy,
        suits=signs.suits,
        command="fit",
    ),
    "adults": Shape(
        row="a cage, or one female, on one day",
        roles=adults.ROLES,
        tidy=adults.tidy,
        suits=recognition.adults,
        command="lifetable",
    ),
    "two-sex": Shape(
        row="one insect, with its eggs by day",
        roles=two_sex.ROLES,
        tidy=two_sex.tidy,
        suits=recognition.two_sex,
        command="lifetable",
    ),
    "values": Shape(
        row="one insect's measurement, or a mean of several",
        roles=values.ROLES,
        tidy=values.tidy,
        suits=values.suits,
        command="fit",
    ),
    "weather": Shape(
        row="one reading, or one day",
        roles=readings.ROLES,
        tidy=readings.tidy,
        suits=recognition.weather,
        command="simulate",
    ),
    "field": Shape(
        row="a cohort observed outdoors",
        roles=field.ROLES,
        tidy=field.tidy,
        suits=recognition.field,
        command="simulate",
    ),
    "sightings": Shape(
        row="a date in the field, with a catch or a stage",
        roles=sightings.ROLES,
        tidy=sightings.tidy,
        suits=lambda sheet: False,  # only a flag says that a table is one
        command="phenology",
    ),
    "census": Shape(
        row="a cohort at one check",
        roles=(*census.ROLES, *regimes.ROLES),
        tidy=census.tidy,
        suits=recognition.census,
        command="fit",
    ),
    "individuals": Shape(
        row="one insect, or several alike",
        roles=(*individuals.ROLES, *regimes.ROLES),
        tidy=individuals.tidy,
        suits=recognition.individuals,
        command="fit",
    ),
    "rates": Shape(
        row="a temperature, or a replicate at it",
        roles=(*rates.ROLES, *regimes.ROLES),
        tidy=rates.tidy,
        suits=lambda sheet: False,  # it has no signs of its own: it is what is left
        command="fit",
    ),
}
TRIALS = ("rates", "individuals", "census", "values", "stages")
LIFE_TABLES = ("adults", "two-sex", "schedule")


def _likeliest(sheet: Sheet, expected: Sequence[str]) -> str:
    possible = [name for name, shape in SHAPES.items() if set(sheet.options.columns) <= set(shape.roles)]
    suited = [name for name in possible if SHAPES[name].suits(sheet)]
    preferred = expected or [*TRIALS, *SHAPES]
    usable = [name for name in preferred if name in possible]
    if "schedule" not in usable and any(name in usable for name in suited):
        suited = [name for name in suited if name != "schedule"]  # lx and mx worked out beside a trial's counts
    for name in suited:
        # Such a sheet is refused by `recognise`, with the name of the command that reads it.
        plainly_for_another_command = name not in (*TRIALS, "field") and not sheet.options.columns
        if name in usable or plainly_for_another_command:
            return name
    return usable[0] if usable else preferred[0]


def recognise(sheet: Sheet, expected: Sequence[str] = ()) -> str:
    """`expected` are the shapes that the command can use, with the one to fall back on first."""
    if sheet.options.shape:
        found = choose("shape", sheet.options.shape, SHAPES)
        if found in TRIALS and sheet.was_given("value"):
            found = "values"  # its rows may be means or insects
    elif len(expected) == 1:
        found = expected[0]
    else:
        found = _likeliest(sheet, expected)
        if caution := recognition.caution(sheet, found) or signs.caution(sheet, found):
            sheet.warnings.append(caution)
    if expected and found not in expected:
        raise InputError(
            f"{sheet.name} has the '{found}' shape, which is for `poikilo {SHAPES[found].command}`. This command "
            f"reads {listing(expected, last='or')}. If the table is one of those, say which with --shape."
        )
    return found
