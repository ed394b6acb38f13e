"""The public functions that run on weather: emergence, seasons and degree-days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from poikilo.api.arguments import Model, Names, Reading, conditions, count, read_options, several, stage_lengths, texts
from poikilo.api.calls import answerable
from poikilo.api.results import Result, Saved, outcome_of
from poikilo.core.messages import InputError, choose
from poikilo.models.own_curves import own_curves
from poikilo.tables.files.sources import Source
from poikilo.tables.options import ReadOptions
from poikilo.tables.read import read_trial

if TYPE_CHECKING:
    from poikilo.forecast.options import DegreeDayOptions

Targets = float | Sequence[float] | Mapping[str, float]


@answerable
def simulate(
    fit: Saved,
    *,
    weather: Source | None = None,
    sinusoid: Sequence[float] = (),
    start: object = (),
    every: float | None = None,
    days: float | None = None,
    microclimate: str | Sequence[float] = (),
    observed: Source | None = None,
    model: Model | None = None,
    group: Mapping[str, object] | None = None,
    initial: tuple[float, float] = (0.01, 0.01),
    **reading: Unpack[Reading],
) -> Result:
    """Emergence dates from a fit, or a population from a strain, under changing temperature.

    Args:
        fit: A result of `fit` or `strain`, its fit.json or folder, or a published set's name.
        weather: A table of hourly or logger readings, or of daily minima and maxima.
        sinusoid: In place of weather: the mean and the amplitude in °C, and optionally the period in days.
        start: When development begins: a date or a day number, or several. The default is when the weather does.
        every: Days after which to start again.
        days: How long to run. The default is to the end of the weather, or 730 for a sinusoid.
        microclimate: From the recorded temperature to the one felt: "lysyk-soil", "lysyk-air", or a polynomial's
            coefficients from the constant up.
        observed: A table of field cohorts, with start and time, to regress on the simulation.
        model: Which of the fit's curves: its name, or your own function again. The default is each group's own:
            the pooled curve, else the informed one, else the average, else the one equation.
        group: Which of the fit's groups, as in {"stage": "pupa"}. The default is all.
        initial: A strain's aquatic forms and females at the start, as shares of the carrying capacity.
        **reading: How to read the weather, as for `read`.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> run = poikilo.simulate("lysyk1987-preadult", weather="example_weather", start="2025-06-01")
        >>> run.table("dates")["quantity"].tolist()
        ['mean_time', 't05', 't50', 't95']
    """
    from poikilo.analysis.climate import read_weather
    from poikilo.forecast.options import SimulationOptions
    from poikilo.forecast.simulation import simulate_fit
    from poikilo.models.microclimate import MICROCLIMATES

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


@answerable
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
    from poikilo.forecast.options import PhenologyOptions
    from poikilo.forecast.phenology.forecast import Inputs, forecast_seasons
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


def _number(flag: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise InputError(f"{flag} takes a number, and was given {given!r}.") from None


def _targets(given: Targets) -> dict[str, float]:
    """In the order in which they are reached. One with no name is known by its sum."""
    if isinstance(given, Mapping):
        named = {str(name).strip(): _number("--target", total) for name, total in given.items()}
    else:
        totals = [_number("--target", total) for total in several(given)]
        named = {f"{total:.10g}": total for total in totals}
    if "" in named:
        raise InputError('A target has a blank name. Write it as in --target "first flight=250", or give only its sum.')
    return dict(sorted(named.items(), key=lambda target: target[1]))


def published_sum(
    base: float, cutoff: float | None, cutoff_type: str, method: str | None, unit: str | None, target: Targets
) -> "DegreeDayOptions":
    from poikilo.forecast.options import CUTOFF_TYPES, METHOD_NAMES, UNITS, DegreeDayOptions

    return DegreeDayOptions(
        base=_number("--base", base),
        cutoff=None if cutoff is None else _number("--cutoff", cutoff),
        cutoff_type=choose("kind of cut-off", cutoff_type, CUTOFF_TYPES),
        method=None if method is None else choose("method", method, METHOD_NAMES),
        unit=None if unit is None else choose("unit", str(unit).removeprefix("°"), UNITS),
        targets=_targets(target),
    )


@answerable
def degree_days(
    weather: Source,
    *,
    base: float,
    cutoff: float | None = None,
    cutoff_type: str = "horizontal",
    method: str | None = None,
    unit: str | None = None,
    target: Targets = (),
    start: object = (),
    end: object = (),
    each_year: bool = False,
    **reading: Unpack[Reading],
) -> Result:
    """Sum degree-days above a published base, and find the date of each target. It needs no fit.

    Args:
        weather: A table of daily minima and maxima, or of hourly or logger readings.
        base: The lower threshold, in `unit`.
        cutoff: The upper threshold, in `unit`. The default is to have none.
        cutoff_type: Above a "horizontal" cut-off development goes on at its top rate. Above a "vertical" one it stops.
        method: "single-sine", "double-sine", "single-triangle", "double-triangle", "average", "modified-average" or
            "readings". The default is "single-sine" for minima and maxima, and "readings" for a logger's.
        unit: "C" (the default) or "F", for the base, the cut-off, the targets and every sum. The weather's own unit
            is `temperature_unit`.
        target: The sums to find the dates of: one, several, or with names, as in {"first flight": 250}.
        start: The first day that counts, such as a biofix: a date or a day number, or several. The default is the
            first of the weather.
        end: The last day that counts, or several. The default is the last of the weather.
        each_year: Whether to sum between the same dates in every year of the weather, by default from 1 January.
        **reading: How to read the weather, as for `read`.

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
    from poikilo.forecast.degree_days import sum_degree_days

    options = published_sum(base, cutoff, cutoff_type, method, unit, target)
    options = replace(options, starts=texts(start), ends=texts(end), each_year=each_year)
    return Result(sum_degree_days(read_weather(weather, read_options(reading)), options))
