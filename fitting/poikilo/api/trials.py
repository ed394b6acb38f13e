"""The public functions that read a trial and fit it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Unpack

import pandas as pd

from poikilo.analysis.fitted import believable
from poikilo.analysis.options import (
    DEFAULT_WEIGHTS,
    FitOptions,
    RecordOptions,
    distributions_named,
    make_plan,
)
from poikilo.api.arguments import Model, Names, Reading, read_options, several, texts, trial_options
from poikilo.api.calls import answerable
from poikilo.api.results import Fit, Saved, outcome_of
from poikilo.core.messages import Answer, InputError, choose
from poikilo.curves.fitting.points import WEIGHTINGS
from poikilo.curves.reference import references_in
from poikilo.models.own_curves import own_curves
from poikilo.tables.advice import advising
from poikilo.tables.files.sources import Source
from poikilo.tables.read import read_trial
from poikilo.tables.shapes.catalogue import TRIALS
from poikilo.trials.fitting import fit_trial
from poikilo.trials.inspection import try_records
from poikilo.workers.running import Workers


@answerable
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


@answerable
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
    same_incubators: bool = False,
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
        same_incubators: Whether the groups were reared side by side in the same incubators, which sharpens their
            differences at single temperatures. The default holds for any design.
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
        raise InputError(
            "`additive_errors` is Yang's rule, so it needs his distribution.",
            Answer("To fit Yang's distribution", {"distribution": ["yang"]}),
            code="missing-option",
            option="distribution",
        )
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
        same_incubators=same_incubators,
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
