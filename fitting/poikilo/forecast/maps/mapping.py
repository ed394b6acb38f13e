"""`map`: an insect and a climate to layers, their files and their summary."""

import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from poikilo.analysis.attachments import Attachments, scratch_folder
from poikilo.analysis.findings import Findings, already_reviewed, reading_verdicts
from poikilo.analysis.outcome import WHOLE, Outcome
from poikilo.core.estimate import Array
from poikilo.core.messages import listing
from poikilo.curves.informed.description import DEGREE_DAY
from poikilo.forecast.degree_day_options import DegreeDayOptions
from poikilo.forecast.maps import chunks, map_findings, rasters
from poikilo.forecast.maps.insect import Insect
from poikilo.forecast.maps.insects import insect_in
from poikilo.forecast.maps.options import HATCHED, NETCDF, MapOptions
from poikilo.forecast.maps.periods import Years, choose_years, say_about_years
from poikilo.forecast.maps.running import Runner
from poikilo.forecast.maps.tiles import Period, Source, Tile, Total, work_tile
from poikilo.forecast.setting import VITAL_RATES, finished
from poikilo.inference.intervals import IntervalPlan
from poikilo.tables.grids.gridded import Gridded, require_one_grid
from poikilo.tables.grids.space import Space
from poikilo.workers.running import Workers

GEOTIFFS = "geotiff"
_ROWS_AT_ONCE = 64


class Inputs(NamedTuple):
    fit: Outcome | None
    published: DegreeDayOptions | None
    climate: Gridded
    change_climate: Gridded | None


class Where(NamedTuple):
    workers: Workers
    scratch: Path | None


def _from_july(space: Space, options: MapOptions, whole: Findings) -> Array:
    """For each cell."""
    found = np.full(space.shape, options.year_start == "july")
    if options.year_start:
        return found
    for first in range(0, space.shape[0], _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        degrees = space.degrees(rows)
        if degrees is None:
            text = (
                "The climate gives no latitudes, so every year starts in January. In the south, add --year-start july."
            )
            whole.say("note", "year-start", text)
            return found
        found[rows] = degrees[1] < 0
        if space.of_places and np.isnan(degrees[1]).any():
            places = listing(space.y[rows][np.isnan(degrees[1][:, 0])], 4)
            whole.say("note", "year-start", f"There is no latitude for {places}, so the year there starts in January.")
    if found.any():
        text = "South of the equator, each year runs from its July to the next June. To change that, give --year-start."
        whole.say("note", "year-start", text)
    return found


def _periods(inputs: Inputs, options: MapOptions, starts: Sequence[bool], whole: Findings) -> list[Years]:
    climate, other = inputs.climate, inputs.change_climate
    periods = [choose_years(climate, options.years, starts, () if other else options.change_to, whole)]
    if other:
        require_one_grid(climate.space, climate.reading.source, other.space, other.reading.source)
        if climate.monthly != other.monthly:
            text = (
                "One climate is monthly and the other daily. That alone changes the sums, so the change is not to be "
                "trusted."
            )
            whole.say("warning", "monthly", text)
    if other or options.change_to:
        periods.append(choose_years(other or climate, options.change_to, starts, (), whole))
    if periods[1:] and not other:
        for period, rest in (periods, periods[::-1]):
            for year, either in period.years.items():
                if year - 1 in rest.years and any(own.wrapped for own in either.values()):
                    text = (
                        f"January to June {year} are in both periods, so the change is too small in the south. Add the "
                        "next year's climate, or give --year-start january."
                    )
                    whole.say("warning", "year-start", text)
    for period in periods:
        say_about_years(period, whole)
    return periods


def _ready(periods: Sequence[Years], runner: Runner, scratch: Path) -> tuple[list[Period], list[tuple[slice, slice]]]:
    """The periods with sources that a tile can read quickly, and the tiles."""
    ready = []
    in_place = []
    slabs: list[chunks.Slab] = []
    held_here: list[chunks.Slab] = []
    for number, period in enumerate(periods):
        sources: dict[str, Source] = {}
        for role, series in period.climate.series.items():
            # What is in this process's memory would otherwise travel whole with every chunk.
            to_send = runner.workers.scheduler and period.climate.in_memory
            if not chunks.needs_unpacking(series) and not to_send:
                sources[role] = series
                in_place.append(series)
                continue
            steps = np.concatenate([year.steps[role] for either in period.years.values() for year in either.values()])
            own, sources[role] = chunks.to_unpack(series, steps, scratch / f"{number}-{role}")
            (held_here if to_send else slabs).extend(own)
        ready.append(Period(sources, list(period.years.values())))
    chunks.require_room(slabs + held_here, scratch)
    list(Runner(replace(runner.workers, scheduler=None)).each(chunks.unpack, held_here, "Unpacking"))
    list(runner.each(chunks.unpack, slabs, "Unpacking"))
    return ready, chunks.tiles_of(in_place, periods[0].climate.space.shape)


@contextmanager
def _scratch(within: Path | None) -> Iterator[Path]:
    folder = scratch_folder(within)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _write_layers(
    insect: Insect, periods: Sequence[Years], from_july: Array, where: Where, path: Path, about: dict[str, Any]
) -> tuple[dict[str, Total], Counter[str]]:
    runner = Runner(where.workers)
    totals: dict[str, Total] = {}
    counts: Counter[str] = Counter()
    with _scratch(where.scratch) as scratch:
        ready, places = _ready(periods, runner, scratch)
        tiles = [Tile(rows, columns, from_july[rows, columns]) for rows, columns in places]
        largest = max((tile.from_july for tile in tiles), key=np.size).shape
        with rasters.MapFile(path, periods[0].climate.space, largest, about) as file:
            for result, tile in zip(
                runner.each(partial(work_tile, insect, ready), tiles, "Mapping"), tiles, strict=True
            ):
                file.write(tile.rows, tile.columns, result.values)
                totals |= {name: totals[name] + own if name in totals else own for name, own in result.totals.items()}
                counts += result.counts
                counts["hatched"] += int((result.values.get("share_outside_range", np.zeros(0)) > HATCHED).sum())
    return totals, counts


def make_map(inputs: Inputs, options: MapOptions, where: Where) -> Outcome:
    fit, climate = inputs.fit, inputs.climate
    earlier = already_reviewed(fit.readings) if fit else []
    climates = [one.reading for one in (climate, inputs.change_climate) if one]
    whole = reading_verdicts(earlier + climates)
    insect, of_insect = insect_in(fit, inputs.published, options, whole)
    space = climate.space
    from_july = _from_july(space, options, whole)
    starts = np.unique(from_july).tolist()
    periods = _periods(inputs, options, starts, whole)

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
    map_findings.judge(counts, totals, about, whole)
    map_findings.record_totals(totals, counts, about, whole)
    if space.of_places or space.shape == (1, 1):
        map_findings.record_places(files.folder / NETCDF, space, whole)
    if reason := rasters.why_no_geotiff(space):
        if not space.of_places:
            whole.say("note", "no-geotiff", f"There are no GeoTIFFs, since {reason}. {NETCDF} has every layer.")
    else:
        rasters.write_geotiffs(files.folder / NETCDF, space, files.folder / GEOTIFFS)
    whole.say_each_once()
    about["files"] = files.digests()
    outcome = replace(Outcome.gathered("map", [], [], [], whole, about, readings), attachments=files)
    return finished(outcome, {WHOLE: about.get("models", [VITAL_RATES if fit else DEGREE_DAY])})
