"""The public face of maps."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from poikilo.api.forecasts import published_sum
from poikilo.api.options import (
    DAILY_METHODS,
    FOR_SAVED,
    OR_RESULT,
    Cutoff,
    CutoffType,
    Option,
    Scheduler,
    StageDays,
    StageDegreeDays,
    Stages,
    SumUnit,
    Topic,
    WhichCurve,
    WhichGroups,
    public,
)
from poikilo.api.syntax import (
    CELSIUS,
    COUNT,
    FILE,
    NAME,
    SAVED,
    Number,
    Numbers,
    OneOf,
    Pairs,
    Repeated,
    Syntax,
    several,
)
from poikilo.core.messages import Answer, Blank, InputError, choose

if TYPE_CHECKING:
    from poikilo.api.results import RiskMap, Saved
    from poikilo.forecast.options import DegreeDayOptions
    from poikilo.grids.opening import Climate

Years = int | str | Sequence[int | str]

_MAX_YEARS = 1000
_YEARS = Repeated(Syntax("YEAR"), commas=True)


def _years(keyword: str, given: Years) -> list[int]:
    from poikilo.api.arguments import texts

    years: list[int] = []
    for text in texts(given):
        match = re.fullmatch(r"(\d{1,4})(?: ?[-:–] ?(\d{1,4}))?", text.strip())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
        if not 0 <= last - first < _MAX_YEARS:
            raise InputError(
                f"`{keyword}` is {text}, which is no year. Give one, as in 2015, or a range, as in 2015:2024.",
                code="bad-value",
                option=keyword,
            )
        years += range(first, last + 1)
    return years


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
            raise InputError(
                "`cutoff`, `method`, `unit` and `target` belong to a published sum, which needs its base.",
                Answer("Give the base", {"base": Blank("°C")}),
                code="missing-option",
                option="base",
            )
        return None
    if len(several(target)) > 1:
        raise InputError(
            "A map takes one `target`: the degree-days of a generation.", code="bad-value", option="target"
        )
    return published_sum(base, cutoff, cutoff_type, method and choose("method", method, METHODS), unit, several(target))


@public
def risk_map(
    fit: Annotated[
        "Saved | None",
        Option(
            "A saved fit or strain, or a published set. With none, give `base`.",
            SAVED,
            python=OR_RESULT,
            terminal=FOR_SAVED,
            label="Fit",
        ),
    ] = None,
    *,
    climate: Annotated[
        "Climate | Sequence[Climate]",
        Option(
            "Daily or monthly minima and maxima, as NetCDF, Zarr or GeoTIFF, or a table of places.",
            Repeated(FILE),
            Topic.CLIMATE,
            example="example_grid",
            python="Give a file, a folder or a pattern of them, an xarray Dataset, or a list of those.",
            terminal="A folder, or a quoted pattern, gives many files.",
        ),
    ],
    year: Annotated[
        Years, Option("A year, or a range as in 2015:2024. Default: every whole year.", _YEARS, Topic.CLIMATE)
    ] = (),
    change_to: Annotated[
        Years, Option("The years of a second period, to which the change is mapped.", _YEARS, Topic.CLIMATE)
    ] = (),
    change_climate: Annotated[
        "Climate | Sequence[Climate] | None",
        Option(
            "The second period's climate, if it is another. By default all its whole years are used.",
            Repeated(FILE),
            Topic.CLIMATE,
        ),
    ] = None,
    year_start: Annotated[
        str | None,
        Option(
            "When a year begins. Default: January in the north, and July in the south.",
            OneOf("january|july"),
            Topic.CLIMATE,
        ),
    ] = None,
    bbox: Annotated[
        Sequence[float],
        Option(
            "The west, south, east and north edges to crop to, in degrees.",
            Numbers("W,S,E,N"),
            Topic.CLIMATE,
            label="Box",
        ),
    ] = (),
    base: Annotated[
        float | None,
        Option("The lower threshold of degree-days, in `unit`. Default: the fit's own.", CELSIUS, Topic.DEGREE_DAYS),
    ] = None,
    cutoff: Cutoff = None,
    cutoff_type: CutoffType = "horizontal",
    method: Annotated[
        str | None, Option('How a day is summed. Default: "single-sine".', OneOf(DAILY_METHODS), Topic.DEGREE_DAYS)
    ] = None,
    unit: SumUnit = None,
    target: Annotated[
        float | None, Option("With no fit, the degree-days of a generation.", Number("SUM"), Topic.DEGREE_DAYS)
    ] = None,
    model: WhichCurve = None,
    group: WhichGroups = None,
    stages: Stages = (),
    stage_days: StageDays = None,
    stage_degree_days: StageDegreeDays = None,
    variable: Annotated[
        Mapping[str, str] | None,
        Option(
            "The name of the minima (tmin) or the maxima (tmax), or a part of their files' names.",
            Pairs("ROLE", NAME),
            Topic.CLIMATE,
            example={"tmin": "Tn"},
        ),
    ] = None,
    temperature_unit: Annotated[
        str | None, Option("Of the climate, if it does not say.", OneOf("C|K|F|tenths|kelvin-tenths"), Topic.CLIMATE)
    ] = None,
    draws: Annotated[
        int | None, Option("How many of the fit's draws give the limits. Default: 200.", COUNT, Topic.INTERVALS)
    ] = None,
    jobs: Annotated[
        int,
        Option("How many of this machine's cores to use; -1 for all, up to eight.", COUNT, Topic.WORKERS, in_app=False),
    ] = -1,
    scheduler: Scheduler = None,
    scratch: Annotated[
        str | os.PathLike[str] | None,
        Option(
            "A folder for working files, which a cluster's workers must share. Default: the system's.",
            Syntax("DIR"),
            Topic.WORKERS,
            in_app=False,
        ),
    ] = None,
) -> "RiskMap":
    """Map degree-days, generations, first emergence and establishment over a climate, with intervals.

    It needs the extra "maps".

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> flies = poikilo.risk_map("lysyk1987-preadult", climate="example_grid", year=2021)  # a simulated climate
        >>> list(flies.dataset)
        ['degree_days', 'generations', 'first_emergence', 'share_outside_range']
    """
    from poikilo.api.arguments import conditions, count, numbers, stage_lengths, texts
    from poikilo.api.results import RiskMap, outcome_of, require_maps_extra
    from poikilo.models.own_curves import own_curves

    require_maps_extra()
    from poikilo.forecast.maps.mapping import MapInputs, WorkPlace, make_map
    from poikilo.forecast.options import YEAR_STARTS, MapOptions
    from poikilo.grids.gridded import GridOptions, read_climate
    from poikilo.workers.running import Workers

    if fit is None and base is None:
        raise InputError(
            "A map needs an insect: a fit, a published set, or a base temperature.",
            Answer("To map degree-days above a base", {"base": Blank("°C")}),
            code="missing-option",
            option="base",
        )
    published = _published(base, cutoff, cutoff_type, method, unit, target)
    names, own = own_curves(several(model))
    options = MapOptions(
        years=_years("year", year),
        change_to=_years("change_to", change_to),
        year_start=year_start and choose("start of the year", year_start, YEAR_STARTS),
        bbox=numbers("bbox", bbox),
        model=next(iter(names), None),
        group=conditions(group),
        stages=[name.strip() for name in texts(stages)],
        stage_days=stage_lengths("stage_days", stage_days),
        stage_degree_days=stage_lengths("stage_degree_days", stage_degree_days),
        draws=None if draws is None else count("draws", draws),
    )
    where = WorkPlace(Workers(jobs, scheduler), None if scratch is None else Path(scratch))
    fitted = None if fit is None else outcome_of(fit).with_functions(own)
    reading = GridOptions(variable or {}, temperature_unit, options.bbox)
    first = read_climate(_climates(climate), reading)
    second = None if change_climate is None else read_climate(_climates(change_climate), reading)
    return RiskMap(make_map(MapInputs(fitted, published, first, second), options, where))
