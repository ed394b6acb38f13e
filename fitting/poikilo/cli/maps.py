"""The command that draws maps."""

from pathlib import Path
from typing import Annotated, Any

import typer

from poikilo.cli import flags
from poikilo.cli.app import Request, analysis, app
from poikilo.cli.flags import Many, Number, Text, flag, with_flags
from poikilo.core.messages import InputError


@app.command("map")
@with_flags(flags.life_cycle, flags.output)
def risk_map(
    fit: Annotated[
        Text,
        typer.Argument(
            metavar="[FIT]",
            help="A result of fit or strain, or a published set. With none, give --base.",
            show_default=False,
        ),
    ] = None,
    climate: Annotated[
        Many, flag("FILE", "Minima and maxima: NetCDF, Zarr or GeoTIFF; a folder; or a quoted pattern. Repeatable.")
    ] = None,
    year: Annotated[
        Many, flag("YEAR", "A year, or FIRST:LAST. Default: every whole year. Repeatable.", "--year")
    ] = None,
    change_to: Annotated[Many, flag("YEAR", "The years of a second period, to map the change to.")] = None,
    change_climate: Annotated[Many, flag("FILE", "The second period's climate, if it is another.")] = None,
    year_start: Annotated[Text, flag("january|july", "Default: January in the north, and July in the south.")] = None,
    bbox: Annotated[Text, flag("W,S,E,N", "Crop to this box, in degrees.")] = None,
    base: Annotated[Number, flag("°C", "The lower threshold of degree-days. Default: the fit's own.")] = None,
    cutoff: Annotated[Number, flag("°C", "Their upper threshold.")] = None,
    cutoff_type: Annotated[Text, flag("horizontal|vertical", "As for degree-days.")] = None,
    method: Annotated[Text, flag("NAME", "As for degree-days. Default single-sine.")] = None,
    unit: Annotated[Text, flag("C|F", "Of the base, the cut-off, the target and the sums.")] = None,
    target: Annotated[Number, flag("SUM", "With no fit: the degree-days of a generation.")] = None,
    model: flags.WhichCurve = None,
    group: flags.WhichGroups = None,
    variable: Annotated[Many, flag("ROLE=NAME", "tmin= or tmax= a variable, or a part of its files' names.")] = None,
    temperature_unit: Annotated[Text, flag("C|K|F|tenths|kelvin-tenths", "If the climate does not say.")] = None,
    draws: Annotated[int | None, flag("N", "How many of the fit's draws give the limits. Default 200.")] = None,
    jobs: Annotated[int | None, flag("N", "How many cores to use. Default: all, up to eight.")] = None,
    scheduler: Annotated[Text, flag("ADDRESS", "Send the work to this dask.distributed cluster.")] = None,
    scratch: Annotated[Path | None, flag("DIR", "Where working files go. A cluster's workers must share it.")] = None,
    **shared: Any,
) -> Request:
    """Map degree-days, generations, first emergence and establishment over a climate, with intervals."""
    from poikilo.api import maps

    if not climate:
        raise InputError("A map needs a climate. Give --climate FILE, or try the simulated --climate example_grid.")
    return analysis(
        maps.risk_map,
        fit,
        climate=climate,
        year=flags.split_commas(year),
        change_to=flags.split_commas(change_to),
        change_climate=change_climate or None,
        year_start=year_start,
        bbox=flags.numbers("--bbox", bbox),
        base=base,
        cutoff=cutoff,
        cutoff_type=cutoff_type,
        method=method,
        unit=unit,
        target=target,
        model=model,
        group=flags.conditions("--group", group),
        variable=dict(flags.pairs("--variable", variable)),
        temperature_unit=temperature_unit,
        draws=draws,
        jobs=jobs,
        scheduler=scheduler,
        scratch=scratch,
        **shared,
    )
