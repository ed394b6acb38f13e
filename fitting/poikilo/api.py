"""The public functions. Each argument is the command-line flag of the same name."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import pandas as pd

from poikilo.analysis.fitted import believable
from poikilo.analysis.options import (
    DEFAULT_WEIGHTS,
    MOST_RESAMPLES,
    FitOptions,
    RecordOptions,
    distributions_named,
    make_plan,
)
from poikilo.arguments import Names, Reading, conditions, read_options, several, texts, trial_options
from poikilo.core.messages import InputError, choose
from poikilo.curves.fitted import AveragedCurve as AveragedCurve
from poikilo.curves.fitted import FittedCurve as FittedCurve
from poikilo.curves.fitted import UpdatedCurve as UpdatedCurve
from poikilo.curves.fitting.points import WEIGHTINGS
from poikilo.curves.informed.fitted import InformedCurve as InformedCurve
from poikilo.curves.known_strain import references_in
from poikilo.curves.pooling.fitted import PooledCurve as PooledCurve
from poikilo.curves.shares.fitted_hatch import FittedHatch as FittedHatch
from poikilo.curves.shares.fitted_viability import Viability as Viability
from poikilo.demography.strain.fitted import VitalRate as VitalRate
from poikilo.forecasts import phenology as phenology
from poikilo.heat_sums import degree_days as degree_days
from poikilo.maps import RiskMap
from poikilo.maps import risk_map as risk_map
from poikilo.models.catalogue import distribution_named
from poikilo.models.own_curves import own_curves
from poikilo.plans import plan as plan
from poikilo.reproductions import dataset as dataset
from poikilo.reproductions import reproduce as reproduce
from poikilo.results import Fit, Result
from poikilo.saved import Saved, outcome_of
from poikilo.tables.advice import advising
from poikilo.tables.files.sources import Source
from poikilo.tables.options import ReadOptions
from poikilo.tables.read import read_trial
from poikilo.tables.shapes.catalogue import LIFE_TABLES, TRIALS
from poikilo.times.fitted import CommonShape as CommonShape
from poikilo.times.fitted import FittedDistribution as FittedDistribution
from poikilo.times.stages.fitted import StageFrequency as StageFrequency
from poikilo.trials.fitting import fit_trial
from poikilo.trials.inspection import try_records
from poikilo.workers.running import Workers

Model = str | Callable[..., Any]

TWO_SEX_DRAWS = 100_000  # as is usual for that table
ADULT_DRAWS = 5000


def read(source: Source, **reading: Unpack[Reading]) -> pd.DataFrame:
    """A table as a tidy frame, in °C and days.

    Args:
        source: A file's path, a bundled table's name, or a DataFrame.
        **reading: Any of those below. Most tables need none.

    Keyword Args:
        shape: "rates", "individuals", "census" and so on, if it is not recognised.
        columns: The column for each role, by name or by position from 1, as in {"time": "DT"}.
        ignore: The column, or columns, to read the table without.
        where: The rows to keep, as in {"stage": "pupa"}. A list keeps any of its values.
        by: The column, or columns, whose values make the groups.
        sheet: The sheet of a workbook, or "all" to join them.
        temperature: The °C of the whole table, if it does not say.
        encoding: The code page of a text file, such as "cp1250".
        decimal: "point" or "comma", if it is unclear.
        dates: "day-first", "month-first" or "year-first", if it is unclear.
        temperature_unit: "C", "F", "K" or "tenths" (of a °C), if the table does not say.
        time_unit: "days", "hours", "minutes" or "weeks", if the table does not say.
        temperature_of: The °C of each treatment code, as in {"cool": 18}.
        stage_columns: The columns that each hold one life stage, in order.
        cells: What a wide table's cells hold: "time", "rate", "value", "survival", "events", "alive", "dead" or
            "eggs".
        compare: Measurements, such as body size, to compare among temperatures.
        plus_minus: What the second number is in "12.1 ± 0.3": "sd" or "se".
        fill_down: Columns in which a blank repeats the row above.
        skip_bad_rows: Whether to go on without rows that have bad cells.

    Returns:
        A DataFrame whose index holds the source's row numbers. Columns with no role are kept as text.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> poikilo.read("lysyk1987_table1", where={"stage": "prepupal"})["temperature"].tolist()[:3]
        [16.0, 19.0, 22.0]
    """
    how = read_options(reading)
    with advising(source, how):
        return read_trial(source, how).public()


def _ranges(given: Mapping[str, tuple[float, float]] | None) -> dict[str, tuple[float, float]]:
    return {name.lower(): (float(low), float(high)) for name, (low, high) in (given or {}).items()}


def fit(
    source: Source,
    *,
    model: Model | Sequence[Model] = (),
    distribution: Names = (),
    weights: str = DEFAULT_WEIGHTS,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    predict: float | Sequence[float] = (),
    event: object = (),
    dead: object = (),
    censored: object = (),
    check_interval: float | None = None,
    cumulative: bool | None = None,
    deaths: str = "exclude",
    summary: str = "mean",
    additive_errors: bool = False,
    sampling: str | None = None,
    regimes: Source | None = None,
    reference: Saved | None = None,
    strain_variation: float | None = None,
    pool: bool = False,
    covariate: str | None = None,
    intervals: str = "auto",
    priors: Mapping[str, tuple[float, float]] | None = None,
    level: float = 0.95,
    seed: int = 1,
    draws: int = 2000,
    jobs: int = 1,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> Fit:
    """Fit all that a trial table supports, for each group: distributions of times, survival and the rate curve.

    A table of any other trait, such as eggs per female or body size, gets the curve of that trait.

    Args:
        source: A file's path, a bundled table's name, or a DataFrame.
        model: The rate curve, or several to rank and average. Each is a name from `poikilo models`, "all", a function
            of your own, or "FILE.py:FUNCTION". The default is "informed" for the summary, with "sharpe-demichele" for
            the estimates; or "log-polynomial:2" for lifespans.
        distribution: Of the times, or several to rank, or "all". The default is Weibull, log-normal and log-logistic.
        weights: Of the rates: "none", "wagner" (1/rate), "relative" (1/rate²) or "se" (1/SE²).
        fix: Parameters to hold at a value, as in {"hh": 60000}.
        bounds: Parameters to keep in a range, as in {"th": (300, 315)}.
        predict: Further temperatures, in °C, at which the estimates give rate and days.
        event: The status, or statuses, that count as the event.
        dead: Those that mean death before the event.
        censored: Those that mean escaped, or alive at the end.
        check_interval: Days between checks. An event recorded at day t then happened since the check before.
            0 says that the times are exact.
        cumulative: Whether a census's counts are running totals. The default is to tell from the table, or to ask.
        deaths: "exclude" counts deaths in survival only. "censor" lets them censor the times too.
        summary: Which time gives the rate: "mean" or "median".
        additive_errors: Whether to add the errors of τ and β, as Yang does. It needs distribution="yang".
        sampling: Of the numbers present in each stage: "fresh" if each sample is of other insects, or "cohort" if the
            same ones were counted again. The default is to tell from the table.
        regimes: A table of logged temperatures, for rows whose column `regime` names a log.
        reference: A result, a saved fit or a published set's name, to test these rates against and to update.
        strain_variation: The relative SD of strains about the reference. The default is 0.15.
        pool: Whether to fit the groups' informed curves together too, so that they share strength.
        covariate: A column with one number for each group, such as latitude, on which to find the slopes of level,
            optimum and base temperature. It implies `pool`.
        intervals: "auto", "wald", "profile", "bootstrap", "mcmc", "all" or "none".
        priors: For MCMC, the range that holds 95% of a parameter's prior, as in {"t_min": (5, 15)}.
        level: Of every interval.
        seed: Of the random numbers. The same seed gives the same result.
        draws: How many bootstrap or posterior draws.
        jobs: How many processes share the groups; -1 for every core.
        scheduler: The address of a dask.distributed cluster to share them among instead.
        **reading: How to read the table and group its rows, as for `read`.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", by="stage")
        >>> float(fit.model(group={"stage": "preadult"}).parameters["rho25"].round(4))
        0.0666
    """
    distributions, probit = distributions_named(several(distribution))
    if additive_errors and "yang" not in distributions:
        raise InputError("--additive-errors is Yang's rule, so it needs --distribution yang.")
    if strain_variation is not None and reference is None:
        raise InputError("--strain-variation is about a reference, so it needs --reference.")
    records = RecordOptions(
        event=texts(event),
        dead=texts(dead),
        censored=texts(censored),
        check_interval=check_interval,
        cumulative=cumulative,
        deaths=choose("rule for deaths", deaths, ("exclude", "censor")),
        summary=choose("summary", summary, ("mean", "median")),
        additive_errors=additive_errors,
        sampling=sampling and choose("kind of sampling", sampling, ("fresh", "cohort")),
    )
    names, own = own_curves(several(model))
    options = FitOptions(
        plan=make_plan(intervals, level, seed, draws, _ranges(priors)),
        models=names,
        with_summary=True,
        pool=pool or covariate is not None,
        covariate=covariate,
        own_curves=own,
        weights=choose("weighting", weights, WEIGHTINGS),
        fix={name.lower(): float(value) for name, value in (fix or {}).items()},
        bounds=_ranges(bounds),
        predict=believable(several(predict)).tolist(),
        distributions=distributions,
        probit=probit,
        records=records,
    )
    references = None
    if reference is not None:
        references = references_in(outcome_of(reference).with_functions(own), strain_variation)
    how, logged = trial_options(reading, covariate, regimes)
    with advising(source, how, TRIALS, partial(try_records, records)):
        return Fit(fit_trial(read_trial(source, how, TRIALS), options, Workers(jobs, scheduler), references, logged))


def lifetable(
    source: Source,
    *,
    convention: str = "suleman",
    immature_survival: float | Mapping[float, float] | None = None,
    development_days: float | Mapping[float, float] | None = None,
    immature_fit: Saved | None = None,
    female_fraction: float | None = None,
    hatch: float | None = None,
    event: object = (),
    intervals: str = "auto",
    level: float = 0.95,
    seed: int = 1,
    draws: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> Result:
    """The adult or two-sex life table of each group at each temperature.

    A two-sex sheet holds the whole life, so it takes none of the arguments from `convention` to `event`.
    A schedule of age, lx and mx is taken as written, unless those from `immature_survival` to `hatch` add to it.

    Args:
        source: A file's path, a bundled table's name, or a DataFrame.
        convention: Whose equations: "suleman", "sowilem" or "birch".
        immature_survival: The share that reaches adulthood, or one for each °C, as in {20: 0.7, 25: 0.8}. The default
            is 1, with a caution.
        development_days: From egg to adult, or one for each °C. The default is 0, with a caution.
        immature_fit: A `Fit`, or a saved one, to take those two from, with their errors.
        female_fraction: Of the offspring. The default is 0.5.
        hatch: The share of eggs that hatch. The default is as recorded, or else 1.
        event: The status, or statuses, that mean dead.
        intervals: "auto" takes them from replicates where there are any. "bootstrap" resamples the insects. Or "none".
        level: Of every interval.
        seed: Of the random numbers. The same seed gives the same result.
        draws: How many resamples. The default is 5,000, or 100,000 for a two-sex table.
        jobs: How many processes share the groups; -1 for every core.
        scheduler: The address of a dask.distributed cluster to share them among instead.
        **reading: How to read the table and group its rows, as for `read`.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> adults = poikilo.lifetable(  # simulated
        ...     "example_strain_adults", where={"temperature": 26}, immature_survival=0.8, development_days=8
        ... )
        >>> adults.estimates.query("quantity == 'rm'")["unit"].item()
        'per day'
    """
    from poikilo.demography.life.life_table import CONVENTIONS
    from poikilo.demography.life.life_tables import LifeOptions, life_tables

    how = read_options(reading)
    with advising(source, how, LIFE_TABLES):
        trial = read_trial(source, how, LIFE_TABLES)
    if draws is None:
        draws = TWO_SEX_DRAWS if trial.reading.shape == "two-sex" else ADULT_DRAWS
    method = choose("interval method for a life table", intervals, ("auto", "bootstrap", "none"))
    options = LifeOptions(
        plan=make_plan(method, level, seed, draws, most_draws=MOST_RESAMPLES),
        convention=choose("convention", convention, CONVENTIONS),
        immature_survival=immature_survival,
        development_days=development_days,
        female_fraction=female_fraction,
        hatch=hatch,
        records=RecordOptions(event=texts(event) or ()),
    )
    immatures = outcome_of(immature_fit) if immature_fit else None
    return Result(life_tables(trial, options, immatures, Workers(jobs, scheduler)))


def strain(
    source: Source | Sequence[Source],
    *,
    polynomials: bool = False,
    distribution: str | None = None,
    hatch: float | None = None,
    female_fraction: float = 0.5,
    aquatic_control: float = 0.0,
    adult_control: float = 0.0,
    event: object = (),
    dead: object = (),
    censored: object = (),
    check_interval: float | None = None,
    cumulative: bool | None = None,
    intervals: str = "auto",
    level: float = 0.95,
    seed: int = 1,
    draws: int = 2000,
    jobs: int = 1,
    scheduler: str | None = None,
    **reading: Unpack[Reading],
) -> Result:
    """A strain's four vital rates, and Q0, against temperature.

    Args:
        source: Its aquatic and adult trials: a workbook, a folder, or a list of tables. Or one table of vital rates.
        polynomials: Whether to fit Yang's polynomials, in place of averages of curves that cannot go negative.
        distribution: Take each rate as 1/mean of this distribution. "yang" is the paper's way.
        hatch: The share of eggs that hatch. The default is a curve through the recorded hatch, or else 0.5.
        female_fraction: Of the offspring.
        aquatic_control: Deaths a day that control adds among aquatic forms.
        adult_control: Deaths a day that control adds among females.
        event: The status, or statuses, that count as the event.
        dead: Those that mean death before the event.
        censored: Those that mean escaped, or alive at the end.
        check_interval: Days between checks. An event recorded at day t then happened since the check before.
            0 says that the times are exact.
        cumulative: Whether a census's counts are running totals. The default is to tell from the table, or to ask.
        intervals: "auto", "wald", "bootstrap", "mcmc" or "none".
        level: Of every interval.
        seed: Of the random numbers. The same seed gives the same result.
        draws: How many of each rate's curve.
        jobs: How many processes share the groups; -1 for every core.
        scheduler: The address of a dask.distributed cluster to share them among instead.
        **reading: How to read the table and group its rows, as for `read`.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> mosquito = poikilo.strain("yang2009_vital_rates", polynomials=True, intervals="none")
        >>> mosquito.model("oviposition").span
        (10.54, 33.41)
    """
    from poikilo.demography.strain.fitted import USUAL_HATCH, Demography
    from poikilo.demography.strain.strain_sources import strain_trials
    from poikilo.demography.strain.strains import StrainOptions, fit_strains

    method = choose("interval method for a strain", intervals, ("auto", "wald", "bootstrap", "mcmc", "none"))
    options = StrainOptions(
        make_plan(method, level, seed, draws),
        Demography(USUAL_HATCH if hatch is None else hatch, female_fraction, aquatic_control, adult_control),
        polynomials,
        distribution_named(distribution).name if distribution else None,
        RecordOptions(texts(event), texts(dead), texts(censored), check_interval, cumulative),
        hatch_as_recorded=hatch is None,
    )
    how = read_options(reading)
    return Result(fit_strains(strain_trials(source, how), list(how.by), options, Workers(jobs, scheduler)))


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
        model: Which of the fit's curves: its name, or your own function again. By default the summary is from the
            informed curve, and the estimates from the updated curve, the average, or else the first.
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
    from poikilo.forecast.simulation import SimulationOptions, simulate_fit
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


def load(path: str | os.PathLike[str], *, model: Model | Sequence[Model] = ()) -> Result:
    """Open a saved result, or a published parameter set.

    Args:
        path: A fit.json, the folder that holds one, or a name from `poikilo datasets`.
        model: Your own functions again. A fit.json holds no code, so they are needed to predict from their curves.

    Returns:
        A `Fit` if `fit` made it, a `RiskMap` if `risk_map` did, and otherwise a `Result`.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> poikilo.load("lysyk1987-preadult").model().rate([26]).round(3)
        array([0.069])
    """
    outcome = outcome_of(path).with_functions(own_curves(several(model))[1])
    return {"fit": Fit, "map": RiskMap}.get(outcome.kind, Result)(outcome)
