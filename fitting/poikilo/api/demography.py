"""The public functions for life tables and for a strain's population growth."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Unpack

from poikilo.api.options import (
    OR_FRAME,
    OR_RESULT,
    STATUSES,
    Censored,
    CheckInterval,
    ConfidenceLevel,
    Cumulative,
    Dead,
    Event,
    Jobs,
    Option,
    ReadKeywords,
    SameIncubators,
    Scheduler,
    Seed,
    Topic,
    interval_methods,
    public,
)
from poikilo.api.syntax import (
    COUNT,
    FILE,
    SAVED,
    SHARE,
    SWITCH,
    ByTemperature,
    Number,
    OneOf,
    Pairs,
    Repeated,
    Syntax,
)
from poikilo.core.messages import choose

if TYPE_CHECKING:
    from poikilo.api.results import Result, Saved
    from poikilo.tables.files.sources import Sources

TWO_SEX_DRAWS = 100_000  # as is usual for that table
ADULT_DRAWS = 5000


@public
def lifetable(
    source: Annotated[
        "Sources",
        Option(
            "Daily survivors and eggs, a two-sex sheet, or a schedule of age, lx and mx. Several files are joined.",
            Repeated(FILE),
            python=OR_FRAME,
            label="Table of adults",
        ),
    ],
    *,
    convention: Annotated[
        str, Option("Whose equations.", OneOf("suleman|sowilem|birch"), Topic.POPULATION)
    ] = "suleman",
    immature_survival: Annotated[
        float | Mapping[float, float] | None,
        Option(
            "The share that reaches adulthood, or one for each °C. Without it, 1 is taken, with a caution.",
            ByTemperature("SHARE"),
            Topic.POPULATION,
            example={20: 0.7, 25: 0.8},
        ),
    ] = None,
    development_days: Annotated[
        float | Mapping[float, float] | None,
        Option(
            "The days from egg to adult, or those at each °C. Without it, 0 is taken, with a caution.",
            ByTemperature("DAYS"),
            Topic.POPULATION,
        ),
    ] = None,
    immature_fit: Annotated[
        "Saved | None",
        Option(
            "A saved fit, from which to take the survival and the days to adulthood, with their errors.",
            SAVED,
            Topic.POPULATION,
            python=OR_RESULT,
            label="Fit of the immature stages",
        ),
    ] = None,
    female_fraction: Annotated[
        float | None, Option("The share of offspring that are female. Default: 0.5.", SHARE, Topic.POPULATION)
    ] = None,
    hatch: Annotated[
        float | None, Option("The share of eggs that hatch. Default: as recorded, or else 1.", SHARE, Topic.POPULATION)
    ] = None,
    event: Annotated[
        object, Option("A status that means dead.", STATUSES, Topic.READING, label="Fate that means death")
    ] = (),
    same_incubators: SameIncubators = False,
    intervals: Annotated[
        str,
        interval_methods(
            "bootstrap", text="They come from replicates where there are any. The bootstrap resamples the insects."
        ),
    ] = "auto",
    level: ConfidenceLevel = 0.95,
    seed: Seed = 1,
    draws: Annotated[
        int | None,
        Option("How many resamples. Default: 5,000, or 100,000 for a two-sex table.", COUNT, Topic.INTERVALS),
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    **reading: Unpack[ReadKeywords],
) -> "Result":
    """Make the adult or two-sex life table of each group at each temperature, with R0, rm and the rest.

    A two-sex sheet holds the whole life, so it needs no convention, and nothing about immatures, sex or hatch. A
    schedule of age, lx and mx is taken as written, unless those are given to add to it.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> adults = poikilo.lifetable(  # simulated
        ...     "example_strain_adults", where={"temperature": 26}, immature_survival=0.8, development_days=8
        ... )
        >>> adults.estimates.query("quantity == 'rm'")["unit"].item()
        'per day'
    """
    from poikilo.analysis.options import MAX_RESAMPLES, RecordOptions, make_plan
    from poikilo.api.arguments import read_options, texts
    from poikilo.api.results import Result, outcome_of
    from poikilo.demography.life_statistics import CONVENTIONS
    from poikilo.demography.life_tables import LifeOptions, life_tables
    from poikilo.proposing.asking import read_trial
    from poikilo.tables.shapes.catalogue import LIFE_TABLES
    from poikilo.workers.running import Workers

    records = RecordOptions(event=texts(event))
    trial = read_trial(source, read_options(reading, records), LIFE_TABLES)
    if draws is None:
        draws = TWO_SEX_DRAWS if trial.reading.shape == "two-sex" else ADULT_DRAWS
    method = choose("interval method for a life table", intervals, ("auto", "bootstrap", "none"))
    options = LifeOptions(
        plan=make_plan(method, level, seed, draws, most_draws=MAX_RESAMPLES),
        convention=choose("convention", convention, CONVENTIONS),
        immature_survival=immature_survival,
        development_days=development_days,
        female_fraction=female_fraction,
        hatch=hatch,
        same_incubators=same_incubators,
        records=records,
    )
    immatures = outcome_of(immature_fit) if immature_fit else None
    return Result(life_tables(trial, options, immatures, Workers(jobs, scheduler)))


def _distributions() -> list[str]:
    from poikilo.models.catalogue import DISTRIBUTIONS

    return list(DISTRIBUTIONS)


def _is_yangs(source: object) -> bool:
    names = source if isinstance(source, list | tuple) else [source]
    return all(isinstance(name, str) and name == "yang2009_vital_rates" for name in names)


@public
def strain(
    source: Annotated[
        "Sources",
        Option(
            "The aquatic and the adult trial: two tables, a workbook or a folder. Or one table of vital rates.",
            Repeated(FILE),
            example="example_strain",
            python=OR_FRAME,
            label="Immature and adult trials",
        ),
    ],
    *,
    model: Annotated[
        Mapping[str, str | Sequence[str]] | None,
        Option(
            'A named curve for "oviposition", "female_mortality", "aquatic_mortality", "aquatic_transition" or '
            '"hatch". Several are ranked and averaged. Default: the usual shapes, and a plateau for hatch.',
            Pairs("RATE", Repeated(Syntax("CURVE"), commas=True)),
            Topic.CURVES,
            python='As in {"oviposition": "briere1"}.',
            terminal="`poikilo models` lists the curves.",
            label="Curves for the rates",
        ),
    ] = None,
    polynomials: Annotated[
        bool,
        Option(
            "Fit Yang's polynomials, of degrees 4, 4, 4 and 7, in place of averages of curves that cannot go negative.",
            SWITCH,
            Topic.CURVES,
        ),
    ] = False,
    distribution: Annotated[
        str | None,
        Option(
            'Take each rate as 1/mean of this distribution. "yang" is the paper\'s way.',
            OneOf("NAME", _distributions),
            Topic.CURVES,
        ),
    ] = None,
    hatch: Annotated[
        float | None,
        Option(
            "The share of eggs that hatch. Default: a curve through the recorded hatch, or else 1.",
            SHARE,
            Topic.POPULATION,
        ),
    ] = None,
    female_fraction: Annotated[float, Option("The share of offspring that are female.", SHARE, Topic.POPULATION)] = 0.5,
    aquatic_control: Annotated[
        float, Option("Deaths a day that control adds among aquatic forms.", Number("RATE"), Topic.POPULATION)
    ] = 0.0,
    adult_control: Annotated[
        float, Option("Deaths a day that control adds among females.", Number("RATE"), Topic.POPULATION)
    ] = 0.0,
    event: Event = (),
    dead: Dead = (),
    censored: Censored = (),
    check_interval: CheckInterval = None,
    cumulative: Cumulative = None,
    same_incubators: SameIncubators = False,
    intervals: Annotated[str, interval_methods("wald", "bootstrap", "mcmc")] = "auto",
    level: ConfidenceLevel = 0.95,
    seed: Seed = 1,
    draws: Annotated[int, Option("How many draws of each rate's curve.", COUNT, Topic.INTERVALS)] = 2000,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    **reading: Unpack[ReadKeywords],
) -> "Result":
    """Fit a strain's four vital rates, and Q0, against temperature.

    Raises:
        InputError: For bad input, with the place, the cause and the remedy.

    Example:
        >>> mosquito = poikilo.strain("yang2009_vital_rates", polynomials=True, intervals="none")
        >>> mosquito.model("oviposition").span
        (10.54, 33.41)
    """
    from poikilo.analysis.options import RecordOptions, make_plan
    from poikilo.api.arguments import read_options, texts
    from poikilo.api.results import Result
    from poikilo.demography.offspring import USUAL_HATCH, YANG_HATCH, Demography
    from poikilo.demography.strains import StrainOptions, equations_named, fit_strains
    from poikilo.demography.vital_points import strain_trials
    from poikilo.models.catalogue import distribution_named
    from poikilo.workers.running import Workers

    method = choose("interval method for a strain", intervals, ("auto", "wald", "bootstrap", "mcmc", "none"))
    unrecorded = YANG_HATCH if _is_yangs(source) else USUAL_HATCH
    options = StrainOptions(
        make_plan(method, level, seed, draws),
        Demography(unrecorded if hatch is None else hatch, female_fraction, aquatic_control, adult_control),
        polynomials,
        distribution_named(distribution).name if distribution else None,
        RecordOptions(texts(event), texts(dead), texts(censored), check_interval, cumulative),
        hatch_as_recorded=hatch is None,
        models=equations_named(model or {}),
        same_incubators=same_incubators,
    )
    trials = strain_trials(source, read_options(reading, options.records), options.records)
    return Result(fit_strains(trials, options, Workers(jobs, scheduler)))
