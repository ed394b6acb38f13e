"""The public functions that read a trial, fit it, and open a saved result."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Unpack

from poikilo.api.options import (
    OR_FRAME,
    OR_RESULT,
    Censored,
    CheckInterval,
    ConfidenceLevel,
    Cumulative,
    Dead,
    Event,
    Jobs,
    LastSeen,
    Model,
    Names,
    Option,
    ReadKeywords,
    SameIncubators,
    Scheduler,
    Seed,
    Topic,
    TrialTable,
    interval_methods,
    public,
)
from poikilo.api.syntax import (
    CELSIUS,
    COLUMN,
    COUNT,
    FILE,
    SAVED,
    SWITCH,
    Ends,
    Number,
    OneOf,
    Pairs,
    Repeated,
    Syntax,
    several,
)
from poikilo.core.messages import Answer, Blank, InputError, choose

if TYPE_CHECKING:
    import pandas as pd

    from poikilo.api.results import Fit, Result, Saved
    from poikilo.tables.files.sources import Source


@public
def read(source: TrialTable, **reading: Unpack[ReadKeywords]) -> "pd.DataFrame":
    """Read a table into a tidy frame, in °C and days.

    Returns:
        A DataFrame whose index holds the source's row numbers. Columns with no role are kept as text.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> poikilo.read("lysyk1987_table1", where={"stage": "prepupal"})["temperature"].tolist()[:3]
        [16.0, 19.0, 22.0]
    """
    from poikilo.api.arguments import read_options
    from poikilo.proposing.asking import read_trial

    return read_trial(source, read_options(reading)).public()


_RANGES = Pairs("NAME", Ends(optional=True))
_USUAL_DEGREES = (1, 2, 3, 4)  # of the polynomials


def _curves() -> list[str]:
    from poikilo.models.catalogue import CURVES

    polynomials = [f"{kind}:{degree}" for kind in ("polynomial", "log-polynomial") for degree in _USUAL_DEGREES]
    return ["all", "informed", *sorted(CURVES), *polynomials]


def _distributions() -> list[str]:
    from poikilo.models.catalogue import DISTRIBUTIONS

    return ["all", *DISTRIBUTIONS, "probit"]


@public
def fit(
    source: TrialTable,
    *,
    model: Annotated[
        Model | Sequence[Model],
        Option(
            'The curve. Several, or "all", are ranked and averaged. Default: "informed", with the parameters of '
            '"sharpe-demichele" beside it; or "log-polynomial:2" for lifespans.',
            Repeated(OneOf("NAME", _curves)),
            Topic.CURVES,
            python='Each is a name from the manual, a function of your own, or "FILE.py:FUNCTION".',
            terminal="`poikilo models` lists them. FILE.py:FUNCTION is your own.",
            label="Curve",
        ),
    ] = (),
    distribution: Annotated[
        Names,
        Option(
            'The distribution of the times. Several, or "all", are ranked. Default: Weibull, log-normal and '
            "log-logistic.",
            Repeated(OneOf("NAME", _distributions)),
            Topic.TIMES,
        ),
    ] = (),
    weights: Annotated[
        str | None,
        Option(
            "Of the rates: none, 1/rate (wagner), 1/rate² (relative) or 1/SE² (se). Default: wagner, or none for a "
            "degree-day line.",
            OneOf("none|wagner|relative|se"),
            Topic.CURVES,
        ),
    ] = None,
    no_development: Annotated[
        str | None,
        Option(
            'Whether a named equation takes a temperature at which none developed as a rate of 0 ("zero"), or leaves '
            'it out ("omit"). Default: a typed 0 is fitted only by an equation that you name.',
            OneOf("zero|omit"),
            Topic.CURVES,
        ),
    ] = None,
    fix: Annotated[
        Mapping[str, float] | None,
        Option(
            "Hold a parameter at a value.",
            Pairs("NAME", Number("VALUE")),
            Topic.CURVES,
            example={"hh": 60000},
            label="Fixed parameters",
        ),
    ] = None,
    bounds: Annotated[
        Mapping[str, tuple[float, float]] | None,
        Option(
            "Keep a parameter in a range.",
            _RANGES,
            Topic.CURVES,
            example={"th": (300, 315)},
            terminal="Either end may be left out.",
            flag="bound",
            label="Bounds on parameters",
        ),
    ] = None,
    predict: Annotated[
        float | Sequence[float],
        Option(
            "Further temperatures, in °C, at which to give the rate and the days.",
            Repeated(CELSIUS, commas=True),
            Topic.CURVES,
            terminal="Write them as 18,24.",
            label="Predict at",
        ),
    ] = (),
    event: Event = (),
    dead: Dead = (),
    censored: Censored = (),
    check_interval: CheckInterval = None,
    cumulative: Cumulative = None,
    last_seen: LastSeen = None,
    deaths: Annotated[
        str,
        Option("Whether deaths count only in survival, or censor the times too.", OneOf("exclude|censor"), Topic.TIMES),
    ] = "exclude",
    summary: Annotated[
        str, Option("Which time gives the rate.", OneOf("mean|median"), Topic.TIMES, label="Rate from")
    ] = "mean",
    additive_errors: Annotated[
        bool,
        Option("Add the errors of τ and β, as Yang does. It needs his `distribution`.", SWITCH, Topic.TIMES),
    ] = False,
    sampling: Annotated[
        str | None,
        Option(
            "Whether each sample of stages is of other insects (fresh), or of the same ones again (cohort). Default: "
            "tell from the table.",
            OneOf("fresh|cohort"),
            Topic.RECORDS,
            reads=True,
        ),
    ] = None,
    regimes: Annotated[
        "Source | None",
        Option(
            'Logged temperatures, for rows whose column "regime" names a log.',
            FILE,
            Topic.RECORDS,
            python=OR_FRAME,
            reads=True,
        ),
    ] = None,
    reference: Annotated[
        "Saved | None",
        Option(
            "A saved fit or a published set, to test these rates against and to update.",
            SAVED,
            Topic.GROUPS,
            python=OR_RESULT,
        ),
    ] = None,
    strain_variation: Annotated[
        float | None,
        Option("The relative SD of strains about the reference. Default: 0.15.", Number("SD"), Topic.GROUPS),
    ] = None,
    same_incubators: SameIncubators = False,
    pool: Annotated[
        bool,
        Option(
            "Fit the groups' informed curves together too, so that they share strength.",
            SWITCH,
            Topic.GROUPS,
            label="Pool the groups",
        ),
    ] = False,
    covariate: Annotated[
        str | None,
        Option(
            "A column with one number for each group, such as latitude, on which to find the slopes of level, optimum "
            "and base temperature. It implies `pool`.",
            COLUMN,
            Topic.GROUPS,
        ),
    ] = None,
    intervals: Annotated[str, interval_methods("wald", "profile", "bootstrap", "mcmc", "all")] = "auto",
    priors: Annotated[
        Mapping[str, tuple[float, float]] | None,
        Option(
            "For MCMC, the range that holds 95% of a parameter's prior.",
            _RANGES,
            Topic.INTERVALS,
            example={"t_min": (5, 15)},
            flag="prior",
        ),
    ] = None,
    level: ConfidenceLevel = 0.95,
    seed: Seed = 1,
    draws: Annotated[int, Option("How many bootstrap or posterior draws.", COUNT, Topic.INTERVALS)] = 2000,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    **reading: Unpack[ReadKeywords],
) -> "Fit":
    """Fit all that a trial table supports, for each group: distributions of times, survival and the rate curve.

    A sheet of whole lives, with each female's eggs by day, gets its life tables too. A table of any other trait,
    such as eggs per female or body size, gets the curve of that trait.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> fit = poikilo.fit("lysyk1987_table1", by="stage")
        >>> float(fit.model("sharpe-demichele", group={"stage": "preadult"}).parameters["rho25"].round(4))
        0.0666
    """
    from poikilo.analysis.fitted import believable
    from poikilo.analysis.options import DEFAULT_WEIGHTS, FitOptions, RecordOptions, distributions_named, make_plan
    from poikilo.api.arguments import ranges, texts, trial_options
    from poikilo.api.results import Fit, outcome_of
    from poikilo.curves.fitting.points import MEANS, WEIGHTINGS
    from poikilo.curves.reference import references_in
    from poikilo.models.own_curves import own_curves
    from poikilo.proposing.asking import read_trial
    from poikilo.tables.shapes.catalogue import TRIALS
    from poikilo.trials.fitting import fit_trial
    from poikilo.trials.inspection import try_records
    from poikilo.workers.running import Workers

    distributions, probit = distributions_named(several(distribution))
    if additive_errors and "yang" not in distributions:
        raise InputError(
            "`additive_errors` is Yang's rule, so it needs his distribution.",
            Answer("To fit Yang's distribution", {"distribution": ["yang"]}),
            code="missing-option",
            option="distribution",
        )
    if strain_variation is not None and reference is None:
        raise InputError(
            "`strain_variation` is about a reference, and there is none.",
            Answer("Name the reference", {"reference": Blank("FIT")}),
            Answer("To fit with none", {"strain_variation": None}),
            code="missing-option",
            option="reference",
        )
    records = RecordOptions(
        event=texts(event),
        dead=texts(dead),
        censored=texts(censored),
        check_interval=check_interval,
        cumulative=cumulative,
        last_seen=last_seen,
        deaths=choose("rule for deaths", deaths, ("exclude", "censor")),
        summary=choose("summary", summary, ("mean", "median")),
        additive_errors=additive_errors,
        sampling=sampling and choose("kind of sampling", sampling, ("fresh", "cohort")),
    )
    names, own = own_curves(several(model))
    options = FitOptions(
        plan=make_plan(intervals, level, seed, draws, ranges("priors", priors)),
        models=names,
        with_summary=True,
        pool=pool or covariate is not None,
        covariate=covariate,
        same_incubators=same_incubators,
        own_curves=own,
        weights=choose("weighting", weights or DEFAULT_WEIGHTS, WEIGHTINGS),
        line_weights=None if weights else MEANS,
        no_development=no_development and choose("rule for no development", no_development, ("zero", "omit")),
        fix={name.lower(): float(value) for name, value in (fix or {}).items()},
        bounds=ranges("bounds", bounds),
        predict=believable(several(predict)).tolist(),
        distributions=distributions,
        probit=probit,
        records=records,
    )
    references = None
    if reference is not None:
        references = references_in(outcome_of(reference).with_functions(own), strain_variation)
    how, logged = trial_options(reading, records, covariate, regimes)
    trial = read_trial(source, how, TRIALS, partial(try_records, records))
    workers = Workers(jobs, scheduler)
    lives = None
    if trial.has_daily_eggs:
        from poikilo.demography.whole_lives import whole_lives

        lives = whole_lives(source, how, trial, options.plan, workers)
    return Fit(fit_trial(trial, options, workers, references, logged, lives))


@public
def load(
    path: Annotated[
        str | os.PathLike[str],
        Option(
            "A fit.json, the folder that holds one, or the name of a published set.",
            SAVED,
            terminal="`poikilo datasets` lists those.",
            label="Saved result",
        ),
    ],
    *,
    model: Annotated[
        Model | Sequence[Model],
        Option(
            "Your own curves again. A fit.json holds no code, so they are needed to predict from them.",
            Repeated(Syntax("FILE.py:FUNCTION")),
            in_app=False,
        ),
    ] = (),
) -> "Result":
    """Open a saved result, or a published parameter set.

    Returns:
        A `Fit` if `fit` made it, a `RiskMap` if `risk_map` did, and otherwise a `Result`.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> poikilo.load("lysyk1987-preadult").model().rate([26]).round(3)
        array([0.069])
    """
    from poikilo.api.results import Fit, Result, RiskMap, outcome_of
    from poikilo.models.own_curves import own_curves

    outcome = outcome_of(path).with_functions(own_curves(several(model))[1])
    return {"fit": Fit, "map": RiskMap}.get(outcome.kind, Result)(outcome)
