"""The public functions that run on weather: emergence, seasons and degree-days."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Unpack

from poikilo.api.options import (
    DAILY_METHODS,
    FOR_SAVED,
    OR_FRAME,
    OR_RESULT,
    Cutoff,
    CutoffType,
    Option,
    ReadKeywords,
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
    DATE,
    DAYS,
    FILE,
    NAME,
    SAVED,
    SWITCH,
    Kind,
    NamedSums,
    NameOrNumbers,
    Number,
    Numbers,
    OneOf,
    Repeated,
    Syntax,
    several,
)
from poikilo.core.messages import Answer, Blank, InputError, choose

if TYPE_CHECKING:
    from poikilo.api.results import Result, Saved
    from poikilo.forecast.options import DegreeDayOptions
    from poikilo.tables.files.sources import Source

Targets = float | Sequence[float] | Mapping[str, float]


FOR_DATES = "Write a date as YYYY-MM-DD."
_WEATHER = "A table of hourly or logger readings, or of daily minima and maxima."

Weather = Annotated["Source | None", Option(_WEATHER, FILE, Topic.WEATHER, "example_weather", OR_FRAME)]
Sinusoid = Annotated[
    Sequence[float],
    Option(
        "A wave in place of weather: its mean and amplitude in °C, and its period if that is not one day.",
        Numbers("MEAN,AMPLITUDE[,DAYS]"),
        Topic.WEATHER,
    ),
]
Microclimate = Annotated[
    str | Sequence[float],
    Option(
        'From the recorded temperature to the one felt: "lysyk-soil", "lysyk-air", or a polynomial\'s coefficients '
        "from the constant up.",
        NameOrNumbers("NAME"),
        Topic.WEATHER,
        terminal="Write those as c0,c1,...",
    ),
]
DaysToRun = Annotated[
    float | None,
    Option("How long to run. Default: to the end of the weather, or 730 for a sinusoid.", DAYS, Topic.START),
]


@public
def simulate(
    fit: Annotated[
        "Saved",
        Option("A saved fit or strain, or a published set.", SAVED, python=OR_RESULT, terminal=FOR_SAVED, label="Fit"),
    ],
    *,
    weather: Weather = None,
    sinusoid: Sinusoid = (),
    start: Annotated[
        object,
        Option(
            "When development begins: a date or a day number. Default: when the weather does.",
            Repeated(DATE),
            Topic.START,
            python="A list gives several.",
            terminal=FOR_DATES,
        ),
    ] = (),
    every: Annotated[float | None, Option("Start again after this many days.", DAYS, Topic.START)] = None,
    days: DaysToRun = None,
    microclimate: Microclimate = (),
    observed: Annotated[
        "Source | None",
        Option(
            "Field cohorts, with start and time, to regress on the simulation.", FILE, Topic.VALIDATION, python=OR_FRAME
        ),
    ] = None,
    model: WhichCurve = None,
    group: WhichGroups = None,
    initial: Annotated[
        tuple[float, float],
        Option(
            "A strain's aquatic forms and females at the start, as shares of the carrying capacity.",
            Numbers("A,M"),
            Topic.INSECT,
        ),
    ] = (0.01, 0.01),
    **reading: Unpack[ReadKeywords],
) -> "Result":
    """Forecast emergence from a fit, or a population from a strain, under changing temperature.

    The options for reading a table apply to the weather.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> run = poikilo.simulate("lysyk1987-preadult", weather="example_weather", start="2025-06-01")
        >>> run.table("dates")["quantity"].tolist()
        ['mean_time', 't05', 't50', 't95']
    """
    from poikilo.analysis.climate import read_weather
    from poikilo.api.arguments import conditions, read_options, texts
    from poikilo.api.results import Result, outcome_of
    from poikilo.forecast.options import SimulationOptions
    from poikilo.forecast.simulation import simulate_fit
    from poikilo.models.microclimate import MICROCLIMATES
    from poikilo.models.own_curves import own_curves
    from poikilo.proposing.asking import read_trial
    from poikilo.tables.options import ReadOptions

    if isinstance(microclimate, str):
        microclimate = MICROCLIMATES[choose("microclimate", microclimate, MICROCLIMATES)]
    names, own = own_curves(several(model))
    options = SimulationOptions(
        starts=texts(start),
        every=every,
        days=days,
        sinusoid=list(map(float, sinusoid)),
        microclimate=list(map(float, microclimate)),
        model=next(iter(names), None),
        group=conditions(group),
        initial=initial,
    )
    how = read_options(reading)
    series = None if weather is None else read_weather(weather, how)
    cohorts = None if observed is None else read_trial(observed, ReadOptions(dates=how.dates), ("field",))
    return Result(simulate_fit(outcome_of(fit).with_functions(own), series, cohorts, options))


@public
def phenology(
    fit: Annotated[
        "Saved", Option("A saved fit, or a published set.", SAVED, python=OR_RESULT, terminal=FOR_SAVED, label="Fit")
    ],
    *,
    weather: Weather = None,
    sinusoid: Sinusoid = (),
    start: Annotated[
        object,
        Option(
            "When the first insects begin: a date or a day number. Default: when the weather does.",
            DATE,
            Topic.START,
            terminal=FOR_DATES,
        ),
    ] = None,
    start_stage: Annotated[
        str | None,
        Option(
            'The stage that they begin then. "adult" makes the start a biofix. Default: the first.', NAME, Topic.START
        ),
    ] = None,
    catches: Annotated[
        "Source | None",
        Option(
            "In place of a start: a trap's catches by date. They are new adults, or are of `start_stage`.",
            FILE,
            Topic.START,
            python=OR_FRAME,
        ),
    ] = None,
    days: DaysToRun = None,
    generations: Annotated[
        int | None,
        Option("The most generations to give dates for. Default: all that the weather allows.", COUNT, Topic.START),
    ] = None,
    stages: Stages = (),
    stage_days: StageDays = None,
    stage_degree_days: StageDegreeDays = None,
    lifetable: Annotated[
        "Saved | None",
        Option(
            "A saved life table, from which to take the schedule of laying.",
            Syntax("RESULT", Kind.SAVED),
            Topic.LIFE_CYCLE,
            python=OR_RESULT,
            label="Life table",
        ),
    ] = None,
    cv: Annotated[
        float | None,
        Option(
            "The SD of insects' times over their mean, in stages with no fitted distribution. Default: from the "
            "table's SDs, or else as in the other stages, or else 0.15.",
            Number("SD"),
            Topic.LIFE_CYCLE,
            label="Spread among insects",
        ),
    ] = None,
    critical_day_length: Annotated[
        float | None,
        Option("The hours from sunrise to sunset below which insects enter diapause.", Number("HOURS"), Topic.DIAPAUSE),
    ] = None,
    latitude: Annotated[
        float | None,
        Option("For the day length, in degrees. It is negative in the south.", Number("DEGREES"), Topic.DIAPAUSE),
    ] = None,
    diapause_stage: Annotated[
        str | None,
        Option(
            "The stage that is sensitive to short days, and waits. Default: the last immature one.",
            NAME,
            Topic.DIAPAUSE,
        ),
    ] = None,
    microclimate: Microclimate = (),
    observed: Annotated[
        "Source | None",
        Option(
            "Dates seen, by stage and generation, or cohorts with start and time, to give the errors of.",
            FILE,
            Topic.VALIDATION,
            python=OR_FRAME,
        ),
    ] = None,
    model: WhichCurve = None,
    group: WhichGroups = None,
    draws: Annotated[
        int | None, Option("How many of the fit's draws give the intervals. Default: 500.", COUNT, Topic.INTERVALS)
    ] = None,
    **reading: Unpack[ReadKeywords],
) -> "Result":
    """Forecast when each stage of each generation comes, from a fit's stages and the weather.

    Each group of the fit gets its own season. The options for reading a table apply to the weather.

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
    from poikilo.api.arguments import conditions, count, read_options, stage_lengths, texts
    from poikilo.api.results import Result, outcome_of
    from poikilo.forecast.options import PhenologyOptions
    from poikilo.forecast.phenology.forecast import SeasonInputs, forecast_seasons
    from poikilo.models.microclimate import MICROCLIMATES
    from poikilo.models.own_curves import own_curves
    from poikilo.proposing.asking import read_trial
    from poikilo.tables.options import ReadOptions

    if isinstance(microclimate, str):
        microclimate = MICROCLIMATES[choose("microclimate", microclimate, MICROCLIMATES)]
    starts = texts(start)
    if len(starts) > 1:
        raise InputError(
            "A season has one start.",
            Answer("For insects that begin on several dates", {"catches": Blank("FILE"), "start": None}),
            code="several-starts",
            option="start",
        )
    names, own = own_curves(several(model))
    options = PhenologyOptions(
        start=next(iter(starts), None),
        start_stage=start_stage,
        days=days,
        generations=None if generations is None else count("generations", generations),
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
        draws=None if draws is None else count("draws", draws),
    )
    how = read_options(reading)
    series = None if weather is None else read_weather(weather, how)
    of_sightings = ReadOptions(dates=how.dates, skip_bad_rows=how.skip_bad_rows, confirm=how.confirm)
    caught, seen = (
        None if table is None else read_trial(table, of_sightings, ("sightings",)) for table in (catches, observed)
    )
    inputs = SeasonInputs(series, caught, seen, None if lifetable is None else outcome_of(lifetable))
    return Result(forecast_seasons(outcome_of(fit).with_functions(own), inputs, options))


def _targets(given: Targets) -> dict[str, float]:
    """Put the targets in the order in which they are reached. One with no name is known by its sum."""
    from poikilo.api.arguments import number

    if isinstance(given, Mapping):
        named = {str(name).strip(): number("target", total) for name, total in given.items()}
    else:
        totals = [number("target", total) for total in several(given)]
        named = {f"{total:.10g}": total for total in totals}
    if "" in named:
        raise InputError(
            "A `target` has a blank name. Name it, or give only its sum.", code="bad-value", option="target"
        )
    return dict(sorted(named.items(), key=lambda target: target[1]))


def published_sum(
    base: float, cutoff: float | None, cutoff_type: str, method: str | None, unit: str | None, target: Targets
) -> "DegreeDayOptions":
    from poikilo.api.arguments import number
    from poikilo.forecast.options import CUTOFF_TYPES, METHOD_NAMES, UNITS, DegreeDayOptions

    return DegreeDayOptions(
        base=number("base", base),
        cutoff=None if cutoff is None else number("cutoff", cutoff),
        cutoff_type=choose("kind of cut-off", cutoff_type, CUTOFF_TYPES),
        method=None if method is None else choose("method", method, METHOD_NAMES),
        unit=None if unit is None else choose("unit", str(unit).removeprefix("°"), UNITS),
        targets=_targets(target),
    )


@public
def degree_days(
    weather: Annotated["Source", Option(_WEATHER, FILE, Topic.WEATHER, "example_weather", OR_FRAME, flag="weather")],
    *,
    base: Annotated[float, Option("The lower threshold, in `unit`.", CELSIUS, Topic.DEGREE_DAYS)],
    cutoff: Cutoff = None,
    cutoff_type: CutoffType = "horizontal",
    method: Annotated[
        str | None,
        Option(
            'How a day is summed. Default: "single-sine" for minima and maxima, and "readings" for a logger\'s.',
            OneOf(f"{DAILY_METHODS}|readings"),
            Topic.DEGREE_DAYS,
        ),
    ] = None,
    unit: SumUnit = None,
    target: Annotated[
        Targets,
        Option(
            "A sum to find the date of, which may have a name.",
            NamedSums(),
            Topic.DEGREE_DAYS,
            example={"hatch": 250},
            python="A number or a list needs no names.",
        ),
    ] = (),
    start: Annotated[
        object,
        Option(
            "The first day that counts, such as a biofix: a date or a day number. Default: the first of the weather.",
            Repeated(DATE),
            Topic.START,
            python="A list gives several.",
            terminal=FOR_DATES,
        ),
    ] = (),
    end: Annotated[
        object, Option("The last day that counts. Default: the last of the weather.", Repeated(DATE), Topic.START)
    ] = (),
    each_year: Annotated[
        bool,
        Option(
            "Sum between the same dates in every year, by default from 1 January, and compare the years.",
            SWITCH,
            Topic.START,
        ),
    ] = False,
    **reading: Unpack[ReadKeywords],
) -> "Result":
    """Sum degree-days above a published base, and find the date of each target. It needs no fit.

    Returns:
        A `Result`. Its `estimates` have each total, its table "running_total" every day, and "targets" the dates.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> sums = poikilo.degree_days("example_weather", base=10, start="2025-03-01", target={"hatch": 120})
        >>> sums.table("targets")["date"].item()
        '2025-03-15'
    """
    from poikilo.analysis.climate import read_weather
    from poikilo.api.arguments import read_options, texts
    from poikilo.api.results import Result
    from poikilo.forecast.degree_days import sum_degree_days

    options = published_sum(base, cutoff, cutoff_type, method, unit, target)
    options = replace(options, starts=texts(start), ends=texts(end), each_year=each_year)
    return Result(sum_degree_days(read_weather(weather, read_options(reading)), options))
