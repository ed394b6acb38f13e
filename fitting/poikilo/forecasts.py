"""The public face of phenology."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from poikilo.arguments import Names, Reading, conditions, count, read_options, several, stage_lengths, texts
from poikilo.core.messages import InputError, choose
from poikilo.models.own_curves import own_curves
from poikilo.results import Result
from poikilo.saved import Saved, outcome_of
from poikilo.tables.files.sources import Source
from poikilo.tables.options import ReadOptions
from poikilo.tables.read import read_trial


def phenology(
    fit: Saved,
    *,
    weather: Source | None = None,
    sinusoid: Sequence[float] = (),
    start: object = None,
    start_stage: str | None = None,
    catches: Source | None = None,
    days: float | None = None,
    generations: int | None = None,
    stages: Names = (),
    stage_days: Mapping[str, float | tuple[float, float]] | None = None,
    stage_degree_days: Mapping[str, tuple[float, float]] | None = None,
    lifetable: Saved | None = None,
    cv: float | None = None,
    critical_day_length: float | None = None,
    latitude: float | None = None,
    diapause_stage: str | None = None,
    microclimate: str | Sequence[float] = (),
    observed: Source | None = None,
    model: str | Callable[..., Any] | None = None,
    group: Mapping[str, object] | None = None,
    draws: int | None = None,
    **reading: Unpack[Reading],
) -> Result:
    """When each stage of each generation comes, from a fit's stages and the weather.

    Args:
        fit: A result of `fit`, its fit.json or folder, or a published set's name.
        weather: A table of hourly or logger readings, or of daily minima and maxima.
        sinusoid: In place of weather: the mean and the amplitude in °C, and optionally the period in days.
        start: When the first insects begin: a date or a day number. The default is when the weather does.
        start_stage: The stage that they begin then. The default is the first. "adult" makes the start a biofix.
        catches: In place of a start: a table of a trap's catches by date. They are new adults, or `start_stage`.
        days: How long to run. The default is to the end of the weather, or 730 for a sinusoid.
        generations: The most generations to give dates for. The default is all that the weather allows.
        stages: The stages to chain, in order. The default is the fit's, without totals and adult longevity.
        stage_days: For a stage that the fit lacks, its days, or its days and their °C, as in {"egg": (2, 27)}.
            "pre-oviposition" and "oviposition" are the adult's.
        stage_degree_days: The same, as degree-days and their base in °C, as in {"egg": (35, 10)}.
        lifetable: A result of `lifetable`, or a saved one, to take the laying schedule from.
        cv: The SD of insects' times over their mean, in stages with no fitted distribution. The default is from the
            table's SDs, or else as in the other stages, or else 0.15.
        critical_day_length: The hours from sunrise to sunset below which insects enter diapause.
        latitude: In degrees, negative in the south, for the day length.
        diapause_stage: The stage that is sensitive to short days, and waits. The default is the last immature one.
        microclimate: From the recorded temperature to the one felt, as for `simulate`.
        observed: A table of dates by stage and generation, or of cohorts with start and time, to give the errors of.
        model: Which of the fit's curves, as for `simulate`.
        group: Which of the fit's groups, as in {"species": "Aedes aegypti"}. The default is a season for each.
        draws: How many of the fit's draws give the intervals. The default is 500.
        **reading: How to read the weather, as for `read`.

    Returns:
        A `Result`. Its `summary` and `estimates` have days from the start by `generation` and `stage`.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> season = poikilo.phenology("lysyk1987-preadult", weather="example_weather", start="2025-06-01", days=30)
        >>> season.table("dates").query("quantity == 't50'")["generation"].tolist()
        ['1', '2']
    """
    from poikilo.analysis.climate import read_weather
    from poikilo.forecast.phenology.forecast import Inputs, forecast_seasons
    from poikilo.forecast.phenology.options import PhenologyOptions
    from poikilo.models.microclimate import MICROCLIMATES

    if isinstance(microclimate, str):
        microclimate = MICROCLIMATES[choose("microclimate", microclimate, MICROCLIMATES)]
    starts = texts(start)
    if len(starts) > 1:
        raise InputError("A season has one start. For insects that begin on several dates, give --catches.")
    names, own = own_curves(several(model))
    options = PhenologyOptions(
        start=next(iter(starts), None),
        start_stage=start_stage,
        days=days,
        generations=count("--generations", generations),
        sinusoid=list(map(float, sinusoid)),
        microclimate=list(map(float, microclimate)),
        model=next(iter(names), None),
        group=conditions(group),
        stages=[name.strip() for name in texts(stages)],
        stage_days=stage_lengths("stage_days", stage_days),
        stage_degree_days=stage_lengths("stage_degree_days", stage_degree_days),
        cv=cv,
        critical_day_length=critical_day_length,
        latitude=latitude,
        diapause_stage=diapause_stage,
        draws=count("--draws", draws),
    )
    how = read_options(reading)
    series = None if weather is None else read_weather(weather, how)
    caught, seen = (
        None
        if table is None
        else read_trial(table, ReadOptions(dates=how.dates, skip_bad_rows=how.skip_bad_rows), ("sightings",))
        for table in (catches, observed)
    )
    inputs = Inputs(series, caught, seen, None if lifetable is None else outcome_of(lifetable))
    return Result(forecast_seasons(outcome_of(fit).with_functions(own), inputs, options))
