"""`map`: which years are mapped, the run over the tiles, and the map in a few numbers with their verdicts."""

import shutil
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from poikilo.analysis.findings import Findings, Row, already_reviewed, reading_verdicts
from poikilo.analysis.outcome import WHOLE, Attachments, Outcome, scratch_folder
from poikilo.core.estimate import NAN, Array, Estimate, percentiles
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.forecast.from_fit import DEGREE_DAY, VITAL_RATES, finished
from poikilo.forecast.maps import HATCHED, MODEL, NETCDF
from poikilo.forecast.maps.chunks import Slab, each_chunk, needs_unpacking, require_room, tiles_of, to_unpack, unpack
from poikilo.forecast.maps.insects import insect_in
from poikilo.forecast.maps.layers import MappedInsect
from poikilo.forecast.maps.rasters import MapFile, variables_in, why_no_geotiff, write_geotiffs
from poikilo.forecast.maps.tiles import CHANGE, ClimatePeriod, LayerTotal, Tile, TileSource, work_tile
from poikilo.forecast.maps.variables import LAYERS, untested_by_time, words_of
from poikilo.forecast.options import DegreeDayOptions, MapOptions
from poikilo.grids.calendars import MAX_MISSING, Year
from poikilo.grids.gridded import Gridded, require_one_grid
from poikilo.grids.space import Space
from poikilo.grids.variables import ROLES
from poikilo.inference.intervals import IntervalPlan
from poikilo.workers.running import Workers


class _ChosenYears(NamedTuple):
    climate: Gridded
    years: dict[int, dict[bool, Year]]  # each from July (True) or from January, as some cell needs it

    @property
    def name(self) -> str:
        return _years_in_words(list(self.years))


def _years_in_words(years: Sequence[int]) -> str:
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


def _complete_years(climate: Gridded, starts: Sequence[bool]) -> dict[int, dict[bool, Year]]:
    years = {}
    for number in climate.years_met:
        either = {from_july: year for from_july in starts if (year := climate.year(number, from_july))}
        if len(either) == len(starts):
            years[number] = either
    return years


def _choose_years(
    climate: Gridded, asked: Sequence[int], starts: Sequence[bool], others: Sequence[int], overall: Findings
) -> _ChosenYears:
    """Choose the years that were `asked` for, or else all the complete ones but the `others`.

    `starts` says whether years from July, from January or both are needed.
    """
    source = climate.reading.source
    complete = _complete_years(climate, starts)
    if not complete:
        calendar_years = list(starts) != [False] and _complete_years(climate, [False])
        from_july = list(starts) != [True] and _complete_years(climate, [True])
        raise InputError(
            f"There is no whole year in {source}, and a map sums over one. {_extent(climate)} Add the files for the "
            "rest of the year to `climate`, one by one or as a pattern such as 'tm*.nc'.",
            *(
                [Answer("For years that start in July", {"year_start": "july"})]
                if from_july and not calendar_years
                else []
            ),
            code="no-whole-year",
        )
    if absent := [year for year in asked if year not in complete]:
        part = "only a part of" if absent[0] in climate.years_met else "nothing of"
        raise InputError(
            f"{source} holds {part} {absent[0]}. {_extent(climate)} Add the rest of that year, or choose from "
            f"{_years_in_words(list(complete))}.",
            code="no-whole-year",
            year=absent[0],
            choices=list(complete),
        )
    if asked:
        return _ChosenYears(climate, {year: complete[year] for year in sorted(set(asked))})
    wrapped = [year for year, either in complete.items() if any(own.wrapped for own in either.values())]
    if wrapped and len(complete) > len(wrapped) + len(set(others) - set(wrapped)):
        # Its January to June would count twice.
        text = f"The climate ends before the year from July {wrapped[-1]} does, so that year was left out."
        overall.say("note", "part-year", text)
        others = [*others, *wrapped]
    covered = {year + 1 for year, either in complete.items() if all(either) and not either[True].wrapped}
    if partial := [year for year in climate.years_met if year not in complete and year not in covered]:
        overall.say("note", "part-year", f"{source} holds only a part of {listing(partial)}, so that was left out.")
    if not (kept := {year: either for year, either in complete.items() if year not in others}):
        raise InputError(
            "`change_to` takes every year of the climate, which leaves none for the first period.",
            Answer("Give the first period", {"year": Blank("YEAR")}),
            code="missing-option",
            option="year",
        )
    return _ChosenYears(climate, kept)


def _about_years(period: _ChosenYears) -> Iterator[Verdict]:
    climate = period.climate
    each = [(number, year) for number, either in period.years.items() for year in either.values()]
    if climate.monthly:
        text = (
            "The climate is monthly, so each day was set on a smooth line that keeps the months' means. It has no "
            "warm or cold spells, which makes sums too low where the weather is near the insect's threshold. Daily "
            "data are better."
        )
        yield Verdict("warning", "monthly", text)
    if any(year.day_length != 1 for _, year in each):
        yield Verdict(
            "note", "calendar", "The climate has years of 360 days, so each day was taken as 365/360 of a real one."
        )
    if wrapped := [number for number, year in each if year.wrapped and number]:
        text = (
            f"The climate has no January to June after {listing(wrapped)}, so that year's own stand in, after its July "
            "to December."
        )
        yield Verdict("note", "year-start", text, data={"wrapped": wrapped})
    if gaps := {number: year.missing_days for number, year in each if year.missing_days}:
        text = (
            f"The climate lacks {counted(sum(gaps.values()), 'day')}, in {listing(gaps, 6)}. Straight lines bridge "
            "them."
        )
        yield Verdict("note", "gaps", text, data={"days": sum(gaps.values())})


MAX_HATCHED = 0.05  # of the cells, beyond which there is a caution


def _mean(total: LayerTotal, unit: str, level: float, flags: tuple[str, ...]) -> Estimate[float]:
    """Average a layer over the cells. Each draw is one curve everywhere, so its errors do not cancel among them."""
    mean = total.best / total.cells
    if total.draws is None:
        return Estimate(mean, unit=unit, flags=flags)
    draws = total.draws / total.cells
    lower, upper = map(float, percentiles(draws, level))
    return Estimate(mean, float(draws.std(ddof=1)), min(lower, mean), max(upper, mean), unit, "draws", flags)


def _flags(layer: str, about: Mapping[str, Any]) -> tuple[str, ...]:
    if layer == "generations" and about.get("open_cycle"):
        return ("upper-bound",)
    return ("not-reached",) if layer == "establishment" and about.get("viable_open") else ()


def _total_rows(totals: Mapping[str, LayerTotal], counts: Counter[str], about: Mapping[str, Any]) -> Iterator[Row]:
    yield Row(MODEL, "cells", Estimate(counts["land"]))
    for layer in LAYERS:
        for name in (layer, layer + CHANGE):
            if name not in totals:
                continue
            total = totals[name]
            unit = "days" if name == f"first_emergence{CHANGE}" else words_of(layer, about).unit
            yield Row(MODEL, name, _mean(total, unit, about["plan"]["level"], _flags(layer, about)))
            yield Row(MODEL, f"{name}_min", Estimate(total.least, unit=unit))
            yield Row(MODEL, f"{name}_max", Estimate(total.most, unit=unit))
    if "generations" in totals:
        emerged = totals["first_emergence"].cells if "first_emergence" in totals else 0
        yield Row(MODEL, "cells_with_no_emergence", Estimate(counts["land"] - emerged))
    if "share_outside_range" in totals:
        yield Row(MODEL, "cells_untested", Estimate(counts["hatched"]))


def _place_columns(path: Path, space: Space) -> dict[str, Any]:
    degrees = space.degrees()
    longitude, latitude = (NAN, NAN) if degrees is None else (own.ravel().astype(float).round(5) for own in degrees)
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        values = {name: file[name][:].ravel().astype(float) for name in variables_in(file)}
    names = space.y if space.of_places else "The one cell"
    return {"place": names, "latitude": latitude, "longitude": longitude, **values}


def _about_cells(counts: Counter[str], about: Mapping[str, Any], published: bool) -> Iterator[Verdict]:
    """Say which cells were mended, left blank or extrapolated, and refuse a climate that leaves nothing to map."""
    land, source = counts["land"], about["climate"]
    unit = "place" if about["of_places"] else "cell"
    too_many = "a month" if about["monthly"] else f"more than {MAX_MISSING} days"
    if not land:
        cause = (
            f"every {unit} lacks {too_many} of some year" if counts["data"] else f"every {unit} is missing, as at sea"
        )
        raise InputError(
            f"{source} has nothing to map: {cause}. Check `bbox`, or choose another `year`.", code="nothing-to-map"
        )
    if counts["mostly reversed"] > land / 2:
        raise InputError(
            f"In {source}, the minima are above the maxima. Check that both are in one unit.",
            Answer("Say which is which", {"variable": {"tmin": Blank("NAME"), "tmax": Blank("NAME")}}),
            code="reversed",
        )
    if counts["reversed"]:
        text = (
            f"In {counted(counts['reversed'], unit)}, some day's minimum was above its maximum. The two were changed "
            "over."
        )
        yield Verdict("note", "reversed", text)
    if lost := counts["data"] - land:
        yield Verdict(
            "warning",
            "gaps",
            f"{counted(lost, unit)} lacked {too_many} of some year, and had to be left blank.",
            data={"blank_cells": lost},
        )
    if counts["bridged"]:
        yield Verdict(
            "note",
            "gaps",
            f"Straight lines bridge up to {MAX_MISSING} days a year in {counted(counts['bridged'], unit)}.",
        )
    if counts["hatched"]:
        low, high = about["span"]
        where = f"{counts['hatched']:,} of the {counted(land, unit)}" if counts["hatched"] < land else f"every {unit}"
        what = "the year is" if untested_by_time(about) else "the year's development comes"
        text = (
            f"In {where}, over {HATCHED:.0%} of {what} "
            f"outside the tested range ({low:g} to {high:g} °C), where the rates are assumed, not measured."
        )
        text += "" if about["of_places"] else " The maps are hatched there."
        yield Verdict("warning" if counts["hatched"] > MAX_HATCHED * land else "note", "extrapolated", text)
    if "span" in about and not about["draws"] and not published:
        yield Verdict(
            "note", "no-intervals", "These curves come with no measure of their uncertainty, so there are no limits."
        )


GEOTIFFS = "geotiff"
_ROWS_AT_ONCE = 64
_FROM_JANUARY = Answer("To start every year in January", {"year_start": "january"})


class MapInputs(NamedTuple):
    """The insect, as a fit or a published sum or both, and its climates."""

    fit: Outcome | None
    published: DegreeDayOptions | None
    climate: Gridded
    change_climate: Gridded | None


class WorkPlace(NamedTuple):
    """Where the work is done, and where its files are kept."""

    workers: Workers
    scratch: Path | None


def _from_july(space: Space, options: MapOptions, overall: Findings) -> Array:
    """Find for each cell whether its year starts in July."""
    from_july = np.full(space.shape, options.year_start == "july")
    if options.year_start:
        return from_july
    for first in range(0, space.shape[0], _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        degrees = space.degrees(rows)
        if degrees is None:
            text = "The climate gives no latitudes, so every year starts in January."
            overall.say("note", "year-start", text, answers=[Answer("In the south", {"year_start": "july"})])
            return from_july
        from_july[rows] = degrees[1] < 0
        if space.of_places and np.isnan(degrees[1]).any():
            places = space.y[rows][np.isnan(degrees[1][:, 0])].tolist()
            overall.say(
                "note",
                "year-start",
                f"There is no latitude for {listing(places, 4)}, so the year there starts in January.",
                no_latitude=places,
            )
    if from_july.any():
        text = "South of the equator, each year runs from its July to the next June."
        overall.say("note", "year-start", text, answers=[_FROM_JANUARY])
    return from_july


def _periods(inputs: MapInputs, options: MapOptions, starts: Sequence[bool], overall: Findings) -> list[_ChosenYears]:
    climate, other = inputs.climate, inputs.change_climate
    periods = [_choose_years(climate, options.years, starts, () if other else options.change_to, overall)]
    if other:
        require_one_grid(climate.space, climate.reading.source, other.space, other.reading.source)
        if climate.monthly != other.monthly:
            text = (
                "One climate is monthly and the other daily. That alone changes the sums, so the change is not to be "
                "trusted."
            )
            overall.say("warning", "monthly", text)
    if other or options.change_to:
        periods.append(_choose_years(other or climate, options.change_to, starts, (), overall))
    if periods[1:] and not other:
        for period, rest in (periods, periods[::-1]):
            for year, either in period.years.items():
                if year - 1 in rest.years and any(own.wrapped for own in either.values()):
                    text = (
                        f"January to June {year} are in both periods, so the change is too small in the south. Add the "
                        "next year's climate."
                    )
                    overall.say("warning", "year-start", text, answers=[_FROM_JANUARY], in_both_periods=year)
    for period in periods:
        overall.verdicts += _about_years(period)
    return periods


def _ready(
    periods: Sequence[_ChosenYears], workers: Workers, scratch: Path
) -> tuple[list[ClimatePeriod], list[tuple[slice, slice]]]:
    """Give the periods sources that a tile can read quickly, and cut the tiles."""
    ready = []
    in_place = []
    slabs: list[Slab] = []
    held_here: list[Slab] = []
    for number, period in enumerate(periods):
        sources: dict[str, TileSource] = {}
        for role, series in period.climate.series.items():
            # What is in this process's memory would otherwise travel whole with every chunk.
            to_send = workers.scheduler and period.climate.in_memory
            if not needs_unpacking(series) and not to_send:
                sources[role] = series
                in_place.append(series)
                continue
            steps = np.concatenate([year.steps[role] for either in period.years.values() for year in either.values()])
            own, sources[role] = to_unpack(series, steps, scratch / f"{number}-{role}")
            (held_here if to_send else slabs).extend(own)
        ready.append(ClimatePeriod(sources, list(period.years.values())))
    require_room(slabs + held_here, scratch)
    list(each_chunk(unpack, held_here, replace(workers, scheduler=None), "Unpacking"))
    list(each_chunk(unpack, slabs, workers, "Unpacking"))
    return ready, tiles_of(in_place, periods[0].climate.space.shape)


@contextmanager
def _scratch(within: Path | None) -> Iterator[Path]:
    folder = scratch_folder(within)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _write_layers(
    insect: MappedInsect,
    periods: Sequence[_ChosenYears],
    from_july: Array,
    where: WorkPlace,
    path: Path,
    about: dict[str, Any],
) -> tuple[dict[str, LayerTotal], Counter[str]]:
    totals: dict[str, LayerTotal] = {}
    counts: Counter[str] = Counter()
    with _scratch(where.scratch) as scratch:
        ready, places = _ready(periods, where.workers, scratch)
        tiles = [Tile(rows, columns, from_july[rows, columns]) for rows, columns in places]
        largest = max((tile.from_july for tile in tiles), key=np.size).shape
        with MapFile(path, periods[0].climate.space, largest, about) as file:
            for result, tile in zip(
                each_chunk(partial(work_tile, insect, ready), tiles, where.workers, "Mapping"), tiles, strict=True
            ):
                file.write(tile.rows, tile.columns, result.values)
                totals |= {name: totals[name] + own if name in totals else own for name, own in result.totals.items()}
                counts += result.counts
                counts["hatched"] += int((result.values.get("share_outside_range", np.zeros(0)) > HATCHED).sum())
    return totals, counts


def make_map(inputs: MapInputs, options: MapOptions, where: WorkPlace) -> Outcome:
    """Map an insect over a climate. The layers go to files, and their means and ranges to the result."""
    fit, climate = inputs.fit, inputs.climate
    earlier = already_reviewed(fit.readings) if fit else []
    climates = [one.reading for one in (climate, inputs.change_climate) if one]
    overall = reading_verdicts(earlier + climates)
    insect, of_insect = insect_in(fit, inputs.published, options, overall)
    space = climate.space
    from_july = _from_july(space, options, overall)
    starts = np.unique(from_july).tolist()
    periods = _periods(inputs, options, starts, overall)

    readings = [*(fit.readings if fit else []), *climates]
    about = asdict(options) | of_insect
    about |= {
        "plan": fit.options["plan"] if fit else vars(IntervalPlan("none")),
        "years": list(periods[0].years),
        "period": periods[0].name,
        "change_period": periods[1].name if periods[1:] else None,
        "year_start": "both" if len(starts) > 1 else "july" if starts[0] else "january",
        "climate": climate.reading.source,
        "monthly": any(period.climate.monthly for period in periods),
        "of_places": space.of_places,
        "simulated": any(reading.simulated for reading in readings),
    }
    if inputs.change_climate and about["change_period"] == about["period"]:
        about["change_period"] = inputs.change_climate.reading.source
    files = Attachments.temporary(where.scratch)
    totals, counts = _write_layers(insect, periods, from_july, where, files.folder / NETCDF, about)
    published = any(verdict.code == "published" for verdict in overall.verdicts)
    overall.verdicts += _about_cells(counts, about, published)
    overall.estimates += _total_rows(totals, counts, about)
    if space.of_places or space.shape == (1, 1):
        overall.rows("places", **_place_columns(files.folder / NETCDF, space))
    if reason := why_no_geotiff(space):
        if not space.of_places:
            overall.say("note", "no-geotiff", f"There are no GeoTIFFs, since {reason}. {NETCDF} has every layer.")
    else:
        write_geotiffs(files.folder / NETCDF, space, files.folder / GEOTIFFS)
    overall.say_each_once()
    about["files"] = files.digests()
    outcome = replace(Outcome.gathered("map", [], [], [], overall, about, readings), attachments=files)
    return finished(outcome, {WHOLE: about.get("models", [VITAL_RATES if fit else DEGREE_DAY])})
