"""The table shapes, and which one a sheet has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from poikilo.core.messages import Answer, Blank, InputError, choose, listing
from poikilo.tables.parsing.sheet import Sheet
from poikilo.tables.shapes import (
    adults,
    census,
    frequencies,
    individuals,
    rates,
    recognition,
    regimes,
    schedule,
    sightings,
    two_sex,
    values,
    vital_rates,
    weather,
)


@dataclass(frozen=True)
class Shape:
    """One kind of table: its roles, how it is known, and how it is read."""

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
        suits=recognition.suits_vital_rates,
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
        roles=frequencies.ROLES,
        tidy=frequencies.tidy,
        suits=frequencies.suits,
        command="fit",
    ),
    "adults": Shape(
        row="a cage, or one female, on one day",
        roles=adults.ROLES,
        tidy=adults.tidy,
        suits=recognition.suits_adults,
        command="lifetable",
    ),
    "two-sex": Shape(
        row="one insect, with its eggs by day",
        roles=two_sex.ROLES,
        tidy=two_sex.tidy,
        suits=recognition.suits_two_sex,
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
        roles=weather.ROLES,
        tidy=weather.tidy,
        suits=recognition.suits_weather,
        command="simulate",
    ),
    "field": Shape(
        row="a cohort observed outdoors",
        roles=sightings.COHORT_ROLES,
        tidy=sightings.tidy_cohorts,
        suits=recognition.suits_field,
        command="simulate",
    ),
    "sightings": Shape(
        row="a date in the field, with a catch or a stage",
        roles=sightings.ROLES,
        tidy=sightings.tidy,
        suits=lambda sheet: False,  # only an option says that a table is one
        command="phenology",
    ),
    "census": Shape(
        row="a cohort at one check",
        roles=(*census.ROLES, *regimes.ROLES),
        tidy=census.tidy,
        suits=recognition.suits_census,
        command="fit",
    ),
    "individuals": Shape(
        row="one insect, or several alike",
        roles=(*individuals.ROLES, *regimes.ROLES),
        tidy=individuals.tidy,
        suits=recognition.suits_individuals,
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
    """Name a sheet's shape, and refuse one that the command cannot use.

    `expected` are the shapes that the command can use, with the one to fall back on first.
    """
    if sheet.options.shape:
        shape = choose("shape", sheet.options.shape, SHAPES)
        if shape in TRIALS and sheet.was_given("value"):
            shape = "values"  # its rows may be means or insects
    elif len(expected) == 1:
        shape = expected[0]
    else:
        shape = _likeliest(sheet, expected)
        recognition.note_close_call(sheet, shape)
    if shape == "census" and not sheet.exact_names:
        frequencies.ask_if_present(sheet)
    if expected and shape not in expected:
        raise InputError(
            f"{sheet.name} has the '{shape}' shape, which is for `poikilo {SHAPES[shape].command}`. Here the table "
            f"must have the shape {listing(expected, last='or')}.",
            Answer("If it is one of those, say which", {"shape": Blank("|".join(expected))}),
            code="wrong-shape",
            shape=shape,
            expected=list(expected),
        )
    return shape
