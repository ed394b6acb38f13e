"""The command that forecasts a season."""

from typing import Annotated, Any

from poikilo.cli import flags
from poikilo.cli.app import Request, analysis, app
from poikilo.cli.flags import Number, Text, flag, with_flags
from poikilo.cli.reading_flags import reading


@app.command()
@with_flags(flags.life_cycle, reading, flags.output)
def phenology(
    fit: flags.SavedFit,
    weather: flags.Weather = None,
    sinusoid: flags.Sinusoid = None,
    start: Annotated[Text, flag("DATE", "When the first insects begin, as YYYY-MM-DD.")] = None,
    start_stage: Annotated[
        Text, flag("NAME", "The stage that they begin. Default: the first. For a biofix: adult.")
    ] = None,
    catches: Annotated[Text, flag("FILE", "Start from a trap's catches of adults, by date.")] = None,
    days: flags.Days = None,
    generations: Annotated[int | None, flag("N", "Give dates for only so many generations.")] = None,
    lifetable: Annotated[Text, flag("RESULT", "Take the laying schedule from this saved life table.")] = None,
    cv: Annotated[
        Number, flag("SD", "The SD of insects' times over their mean, where no distribution was fitted.")
    ] = None,
    critical_day_length: Annotated[Number, flag("HOURS", "Days shorter than this bring diapause.")] = None,
    latitude: Annotated[Number, flag("DEGREES", "For the day length. Negative in the south.")] = None,
    diapause_stage: Annotated[
        Text, flag("NAME", "The stage sensitive to short days. Default: the last immature.")
    ] = None,
    microclimate: flags.Microclimate = None,
    observed: Annotated[
        Text, flag("FILE", "Dates seen by stage, or cohorts with start and time, for the errors.")
    ] = None,
    model: flags.WhichCurve = None,
    group: flags.WhichGroups = None,
    draws: Annotated[int | None, flag("N", "How many of the fit's draws give the intervals. Default 500.")] = None,
    **shared: Any,
) -> Request:
    """Forecast each stage of each generation through a season. Flags for reading a table apply to the weather."""
    from poikilo.api import forecasts

    return analysis(
        forecasts.phenology,
        fit,
        weather=weather,
        sinusoid=flags.numbers("--sinusoid", sinusoid),
        start=start,
        start_stage=start_stage,
        catches=catches,
        days=days,
        generations=generations,
        lifetable=lifetable,
        cv=cv,
        critical_day_length=critical_day_length,
        latitude=latitude,
        diapause_stage=diapause_stage,
        microclimate=flags.name_or_numbers("--microclimate", microclimate),
        observed=observed,
        model=model,
        group=flags.conditions("--group", group),
        draws=draws,
        **shared,
    )
