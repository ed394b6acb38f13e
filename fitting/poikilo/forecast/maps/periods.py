"""Which years of a climate are mapped, and what has to be said of them."""

from collections.abc import Sequence
from typing import NamedTuple

from poikilo.analysis.findings import Findings
from poikilo.core.messages import InputError, counted, listing
from poikilo.tables.grids.calendars import Year
from poikilo.tables.grids.gridded import Gridded
from poikilo.tables.grids.variables import ROLES


class Years(NamedTuple):
    climate: Gridded
    years: dict[int, dict[bool, Year]]  # each from July (True) or from January, as some cell needs it

    @property
    def name(self) -> str:
        return in_words(list(self.years))


def in_words(years: Sequence[int]) -> str:
    if list(years) == [0]:
        return "an average year"
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]} to {years[-1]}"
    return listing(years)


def _extent(climate: Gridded) -> str:
    extents = {words: climate.extent(role) for role, words in ROLES.items()}
    if len(set(extents.values())) == 1:
        return f"The climate has {extents['minima']}."
    return f"Its {' and its '.join(f'{words} have {extent}' for words, extent in extents.items())}."


def _whole(climate: Gridded, starts: Sequence[bool]) -> dict[int, dict[bool, Year]]:
    found = {}
    for number in climate.years_met:
        either = {from_july: year for from_july in starts if (year := climate.year(number, from_july))}
        if len(either) == len(starts):
            found[number] = either
    return found


def choose_years(
    climate: Gridded, asked: Sequence[int], starts: Sequence[bool], others: Sequence[int], whole: Findings
) -> Years:
    """`starts` says whether years from July, from January or both are needed. The default is all but the `others`."""
    source = climate.reading.source
    found = _whole(climate, starts)
    if not found:
        calendar_years = list(starts) != [False] and _whole(climate, [False])
        from_july = list(starts) != [True] and _whole(climate, [True])
        remedy = "Add the files for the rest of the year, with --climate for each or a pattern such as 'tm*.nc'."
        if from_july and not calendar_years:
            remedy += " For years that start in July, add --year-start july."
        raise InputError(f"There is no whole year in {source}, and a map sums over one. {_extent(climate)} {remedy}")
    if absent := [year for year in asked if year not in found]:
        part = "only a part of" if absent[0] in climate.years_met else "nothing of"
        raise InputError(
            f"{source} holds {part} {absent[0]}. {_extent(climate)} Add the rest of that year, or choose from "
            f"{in_words(list(found))}."
        )
    if asked:
        return Years(climate, {year: found[year] for year in sorted(set(asked))})
    wrapped = [year for year, either in found.items() if any(own.wrapped for own in either.values())]
    if wrapped and len(found) > len(wrapped) + len(set(others) - set(wrapped)):
        # Its January to June would count twice.
        text = f"The climate ends before the year from July {wrapped[-1]} does, so that year was left out."
        whole.say("note", "part-year", text)
        others = [*others, *wrapped]
    covered = {year + 1 for year, either in found.items() if all(either) and not either[True].wrapped}
    if partial := [year for year in climate.years_met if year not in found and year not in covered]:
        whole.say("note", "part-year", f"{source} holds only a part of {listing(partial)}, so that was left out.")
    if not (kept := {year: either for year, either in found.items() if year not in others}):
        raise InputError("--change-to takes every year of the climate. Give the first period's with --year.")
    return Years(climate, kept)


def say_about_years(period: Years, whole: Findings) -> None:
    climate = period.climate
    each = [(number, year) for number, either in period.years.items() for year in either.values()]
    if climate.monthly:
        text = (
            "The climate is monthly, so each day was set on a smooth line that keeps the months' means. It has no "
            "warm or cold spells, which makes sums too low where the weather is near the insect's threshold. Daily "
            "data are better."
        )
        whole.say("warning", "monthly", text)
    if any(year.day_length != 1 for _, year in each):
        whole.say(
            "note", "calendar", "The climate has years of 360 days, so each day was taken as 365/360 of a real one."
        )
    if wrapped := [number for number, year in each if year.wrapped and number]:
        text = (
            f"The climate has no January to June after {listing(wrapped)}, so that year's own stand in, after its July "
            "to December."
        )
        whole.say("note", "year-start", text)
    if gaps := {number: year.missing_days for number, year in each if year.missing_days}:
        text = (
            f"The climate lacks {counted(sum(gaps.values()), 'day')}, in {listing(gaps, 6)}. Straight lines bridge "
            "them."
        )
        whole.say("note", "gaps", text)
