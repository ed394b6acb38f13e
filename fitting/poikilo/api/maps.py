"""The public face of maps."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from poikilo.api.arguments import Names, conditions, count, several, stage_lengths, texts
from poikilo.api.calls import answerable
from poikilo.api.forecasts import published_sum
from poikilo.api.results import RiskMap, Saved, outcome_of, require_maps_extra
from poikilo.core.messages import InputError, choose
from poikilo.models.own_curves import own_curves

if TYPE_CHECKING:
    from poikilo.forecast.options import DegreeDayOptions
    from poikilo.tables.grids.opening import Climate

Years = int | str | Sequence[int | str]

_MOST_YEARS = 1000


def _years(flag: str, given: Years) -> list[int]:
    years: list[int] = []
    for text in texts(given):
        found = re.fullmatch(r"(\d{1,4})(?: ?[-:–] ?(\d{1,4}))?", text.strip())
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (1, 0)
        if not 0 <= last - first < _MOST_YEARS:
            raise InputError(f"{flag} {text} is no year. Give one, as in 2015, or the first and last, as in 2015:2024.")
        years += range(first, last + 1)
    return years


def _box(given: Sequence[float]) -> list[float]:
    try:
        return [float(side) for side in several(given)]
    except (TypeError, ValueError):
        raise InputError(f"bbox takes four numbers, as in (-10, 35, 30, 60), and was given {given!r}.") from None


def _climates(given: "Climate | Sequence[Climate]") -> "list[Climate]":
    return list(given) if isinstance(given, list | tuple) else [given]


def _published(
    base: float | None,
    cutoff: float | None,
    cutoff_type: str,
    method: str | None,
    unit: str | None,
    target: float | None,
) -> "DegreeDayOptions | None":
    from poikilo.models.degree_days import METHODS

    if base is None:
        if any(given is not None for given in (cutoff, method, unit, target)):
            raise InputError("--cutoff, --method, --unit and --target belong to a published sum, so they need --base.")
        return None
    if len(several(target)) > 1:
        raise InputError("A map takes one --target: the degree-days of a generation.")
    return published_sum(base, cutoff, cutoff_type, method and choose("method", method, METHODS), unit, several(target))


@answerable
def risk_map(
    fit: Saved | None = None,
    *,
    climate: "Climate | Sequence[Climate]",
    year: Years = (),
    change_to: Years = (),
    change_climate: "Climate | Sequence[Climate] | None" = None,
    year_start: str | None = None,
    bbox: Sequence[float] = (),
    base: float | None = None,
    cutoff: float | None = None,
    cutoff_type: str = "horizontal",
    method: str | None = None,
    unit: str | None = None,
    target: float | None = None,
    model: str | Callable[..., Any] | None = None,
    group: Mapping[str, object] | None = None,
    stages: Names = (),
    stage_days: Mapping[str, float | tuple[float, float]] | None = None,
    stage_degree_days: Mapping[str, tuple[float, float]] | None = None,
    variable: Mapping[str, str] | None = None,
    temperature_unit: str | None = None,
    draws: int | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> RiskMap:
    """Where and when an insect can develop, in every cell of a climate. It needs the extra `maps`.

    Args:
        fit: A result of `fit` or `strain`, its fit.json or folder, or a published set's name. With none, give `base`.
        climate: Daily or monthly minima and maxima: a NetCDF, Zarr or GeoTIFF file, a folder or pattern of them, a
            table of places, an xarray Dataset, or a list of those.
        year: The year, several, or a range as in "2015:2024". The default is every whole year.
        change_to: The years of a second period, to which the change is mapped.
        change_climate: The second period's climate, if it is another. By default all its whole years are used.
        year_start: "january" or "july". The default is January in the north, and July in the south.
        bbox: The west, south, east and north edges to crop to, in degrees.
        base: The lower threshold of degree-days, in `unit`. The default is the fit's own.
        cutoff: Their upper threshold, in `unit`.
        cutoff_type: "horizontal" or "vertical", as for `degree_days`.
        method: Of the degree-days, as for `degree_days`. The default is "single-sine".
        unit: "C" (the default) or "F", for the base, the cut-off, the target and the sums.
        target: With no fit, the degree-days of a generation.
        model: Which of the fit's curves, as for `simulate`.
        group: Which of the fit's groups, as in {"strain": "North"}.
        stages: The stages to chain, as for `phenology`.
        stage_days: The days of a stage that the fit lacks, as for `phenology`.
        stage_degree_days: The same in degree-days.
        variable: The name of the minima or the maxima, or a part of their files' names, as in {"tmin": "Tn"}.
        temperature_unit: Of the climate, if it does not say: "C", "K", "F", "tenths" or "kelvin-tenths".
        draws: How many of the fit's draws give the limits. The default is 200.
        jobs: How many of this machine's cores to use. The default, -1, is all, up to eight.
        scheduler: The address of a dask.distributed cluster to use instead.
        scratch: A folder for working files, which a cluster's workers must share. The default is the system's.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> flies = poikilo.risk_map("lysyk1987-preadult", climate="example_grid", year=2021)  # a simulated climate
        >>> list(flies.dataset)
        ['degree_days', 'generations', 'first_emergence', 'share_outside_range']
    """
    require_maps_extra()
    from poikilo.forecast.maps.mapping import Inputs, Where, make_map
    from poikilo.forecast.options import YEAR_STARTS, MapOptions
    from poikilo.tables.grids.gridded import GridOptions, read_climate
    from poikilo.workers.running import Workers

    if fit is None and base is None:
        raise InputError("A map needs an insect. Give a fit or a published set, or a base temperature with --base.")
    published = _published(base, cutoff, cutoff_type, method, unit, target)
    names, own = own_curves(several(model))
    options = MapOptions(
        years=_years("--year", year),
        change_to=_years("--change-to", change_to),
        year_start=year_start and choose("start of the year", year_start, YEAR_STARTS),
        bbox=_box(bbox),
        model=next(iter(names), None),
        group=conditions(group),
        stages=[name.strip() for name in texts(stages)],
        stage_days=stage_lengths("stage_days", stage_days),
        stage_degree_days=stage_lengths("stage_degree_days", stage_degree_days),
        draws=count("--draws", draws),
    )
    where = Where(Workers(jobs, scheduler), None if scratch is None else Path(scratch))
    fitted = None if fit is None else outcome_of(fit).with_functions(own)
    reading = GridOptions(variable or {}, temperature_unit, options.bbox)
    first = read_climate(_climates(climate), reading)
    second = None if change_climate is None else read_climate(_climates(change_climate), reading)
    return RiskMap(make_map(Inputs(fitted, published, first, second), options, where))
