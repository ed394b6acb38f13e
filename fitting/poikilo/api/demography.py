"""The public functions for life tables and for a strain's population growth."""

from collections.abc import Mapping, Sequence
from typing import Unpack

from poikilo.analysis.options import (
    MOST_RESAMPLES,
    RecordOptions,
    make_plan,
)
from poikilo.api.arguments import Reading, read_options, texts
from poikilo.api.calls import answerable
from poikilo.api.results import Result, Saved, outcome_of
from poikilo.core.messages import choose
from poikilo.models.catalogue import distribution_named
from poikilo.tables.advice import advising
from poikilo.tables.files.sources import Source
from poikilo.tables.read import read_trial
from poikilo.tables.shapes.catalogue import LIFE_TABLES
from poikilo.workers.running import Workers

TWO_SEX_DRAWS = 100_000  # as is usual for that table
ADULT_DRAWS = 5000


@answerable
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
    same_incubators: bool = False,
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
        same_incubators: Whether the groups were reared side by side in the same incubators, which sharpens their
            differences at single temperatures. The default holds for any design.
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
    from poikilo.demography.life_statistics import CONVENTIONS
    from poikilo.demography.life_tables import LifeOptions, life_tables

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
        same_incubators=same_incubators,
        records=RecordOptions(event=texts(event) or ()),
    )
    immatures = outcome_of(immature_fit) if immature_fit else None
    return Result(life_tables(trial, options, immatures, Workers(jobs, scheduler)))


@answerable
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
    from poikilo.demography.strain.strains import StrainOptions, fit_strains
    from poikilo.demography.vital_points import strain_trials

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
