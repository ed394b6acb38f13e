"""The commands that analyse."""

from typing import Annotated, Any

import typer

from poikilo.cli import choices, flags
from poikilo.cli.app import File, Request, analysis, app
from poikilo.cli.flags import Many, Number, Text, flag, with_flags
from poikilo.cli.reading_flags import reading


def _request(name: str, source: str | list[str], **given: Any) -> Request:
    import poikilo

    return analysis(getattr(poikilo, name), source, **given)


@app.command()
@with_flags(flags.records, reading, flags.uncertainty("wald", "profile", "bootstrap", "mcmc", "all"), flags.output)
def fit(
    file: File,
    model: Annotated[
        Many,
        flag(
            "NAME",
            "The rate curve. Default: informed, and sharpe-demichele beside it. Several, or `all`, are ranked and "
            "averaged. See `poikilo models`. FILE.py:FUNCTION is your own. "
            "Repeatable.",
            choices=choices.curves,
        ),
    ] = None,
    distribution: Annotated[
        Many,
        flag("NAME", "The distribution of times; `all` ranks them. Repeatable.", choices=choices.distributions_to_rank),
    ] = None,
    weights: Annotated[
        Text,
        flag("RULE", "none, wagner (1/rate, default), relative (1/rate²) or se (1/SE²).", choices=choices.weightings),
    ] = None,
    fix: Annotated[Many, flag("NAME=VALUE", "Hold a parameter at a value. Repeatable.")] = None,
    bound: Annotated[Many, flag("NAME=LOW:HIGH", "Keep a parameter in a range; either end may be left out.")] = None,
    predict: Annotated[Many, flag("°C", "Also give rate and days here, as in 18,24. Repeatable.")] = None,
    summary: Annotated[Text, flag("mean|median", "Which time gives the rate. Default mean.")] = None,
    deaths: Annotated[
        Text, flag("exclude|censor", "Deaths count in survival only (default), or censor the times.")
    ] = None,
    additive_errors: Annotated[
        bool, typer.Option("--additive-errors", help="Add the errors of τ and β, as Yang does.")
    ] = False,
    sampling: Annotated[
        Text, flag("fresh|cohort", "Of stage frequencies: other insects each time, or the same ones counted again.")
    ] = None,
    regimes: Annotated[Text, flag("FILE", "Logged temperatures, for rows whose column `regime` names a log.")] = None,
    compare: Annotated[Many, flag("COLUMN", "Compare this measurement among temperatures. Repeatable.")] = None,
    reference: Annotated[Text, flag("NAME_OR_FIT", "Test against this published or saved fit, and update it.")] = None,
    strain_variation: Annotated[Number, flag("SD", "How much strains vary about the reference. Default 0.15.")] = None,
    same_incubators: Annotated[
        bool, typer.Option("--same-incubators", help="The --by groups were reared side by side in the same incubators.")
    ] = False,
    pool: Annotated[
        bool, typer.Option("--pool", help="Fit the --by groups together too, so that they share strength.")
    ] = False,
    covariate: Annotated[
        Text, flag("COLUMN", "Pool, and give slopes on this property of the groups, such as latitude.")
    ] = None,
    prior: Annotated[Many, flag("NAME=LOW:HIGH", "For MCMC: the range that holds 95% of a parameter's prior.")] = None,
    **shared: Any,
) -> Request:
    """Fit all that a trial table supports, and write a report."""
    return _request(
        "fit",
        file,
        model=model,
        distribution=distribution,
        weights=weights,
        fix=flags.values("--fix", fix),
        bounds=flags.ranges("--bound", bound),
        predict=flags.numbers("--predict", predict),
        summary=summary,
        deaths=deaths,
        additive_errors=additive_errors,
        sampling=sampling,
        regimes=regimes,
        compare=compare,
        reference=reference,
        strain_variation=strain_variation,
        same_incubators=same_incubators,
        pool=pool,
        covariate=covariate,
        priors=flags.ranges("--prior", prior),
        **shared,
    )


@app.command()
@with_flags(reading, flags.uncertainty("bootstrap"), flags.output)
def lifetable(
    file: File,
    convention: Annotated[
        Text, flag("NAME", "suleman (default), sowilem or birch.", choices=choices.conventions)
    ] = None,
    immature_survival: Annotated[
        Many, flag("A", "The share that reaches adulthood; or °C=A for each temperature.")
    ] = None,
    development_days: Annotated[Many, flag("D", "The days from egg to adult; or °C=D for each temperature.")] = None,
    immature_fit: Annotated[
        Text, flag("FIT", "Take the survival and the days to adulthood, with their errors, from this saved fit.")
    ] = None,
    female_fraction: Annotated[Number, flag("S", "The share of offspring that are female. Default 0.5.")] = None,
    hatch: Annotated[Number, flag("H", "The share of eggs that hatch. Default: as recorded, or 1.")] = None,
    event: Annotated[Many, flag("VALUE", "The status that means dead. Repeatable.")] = None,
    same_incubators: Annotated[
        bool, typer.Option("--same-incubators", help="The --by groups were reared side by side in the same incubators.")
    ] = False,
    **shared: Any,
) -> Request:
    """Make the life table of adults, a two-sex sheet or an lx and mx schedule, with R0, rm and the rest."""
    return _request(
        "lifetable",
        file,
        convention=convention,
        immature_survival=flags.by_temperature("--immature-survival", immature_survival),
        development_days=flags.by_temperature("--development-days", development_days),
        immature_fit=immature_fit,
        female_fraction=female_fraction,
        hatch=hatch,
        same_incubators=same_incubators,
        event=event,
        **shared,
    )


@app.command()
@with_flags(flags.records, reading, flags.uncertainty("wald", "bootstrap", "mcmc"), flags.output)
def strain(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...",
            help="The aquatic and the adult trial: two files, a workbook or a folder. Or a table of vital rates, or "
            "example_strain.",
        ),
    ],
    polynomials: Annotated[
        bool, typer.Option("--polynomials", help="Use Yang's polynomials, of degrees 4, 4, 4 and 7.")
    ] = False,
    distribution: Annotated[
        Text,
        flag(
            "NAME",
            "Take each rate as 1/mean of this distribution; `yang` is the paper's way.",
            choices=choices.distributions,
        ),
    ] = None,
    hatch: Annotated[Number, flag("K", "The share of eggs that hatch. Default: as recorded, or 0.5.")] = None,
    female_fraction: Annotated[Number, flag("F", "The share of offspring that are female. Default 0.5.")] = None,
    aquatic_control: Annotated[Number, flag("RATE", "Deaths a day that control adds among aquatic forms.")] = None,
    adult_control: Annotated[Number, flag("RATE", "Deaths a day that control adds among females.")] = None,
    **shared: Any,
) -> Request:
    """Fit a strain's four vital rates, and Q0 against temperature."""
    return _request(
        "strain",
        paths if len(paths) > 1 else paths[0],
        polynomials=polynomials,
        distribution=distribution,
        hatch=hatch,
        female_fraction=female_fraction,
        aquatic_control=aquatic_control,
        adult_control=adult_control,
        **shared,
    )


@app.command()
@with_flags(reading, flags.output)
def simulate(
    fit: flags.SavedFit,
    weather: flags.Weather = None,
    sinusoid: flags.Sinusoid = None,
    start: Annotated[Many, flag("DATE", "When development begins, as YYYY-MM-DD. Repeatable.")] = None,
    every: Annotated[Number, flag("DAYS", "Start again this often.")] = None,
    days: flags.Days = None,
    microclimate: flags.Microclimate = None,
    observed: Annotated[Text, flag("FILE", "Field cohorts, with start and time, to regress on the simulation.")] = None,
    model: flags.WhichCurve = None,
    group: flags.WhichGroups = None,
    initial: Annotated[
        Text, flag("A,M", "A strain's starting aquatic forms and females, as shares of capacity.")
    ] = None,
    **shared: Any,
) -> Request:
    """Run a fit under changing temperature. Flags for reading a table apply to the weather."""
    return _request(
        "simulate",
        fit,
        weather=weather,
        sinusoid=flags.numbers("--sinusoid", sinusoid),
        start=start,
        every=every,
        days=days,
        microclimate=flags.name_or_numbers("--microclimate", microclimate),
        observed=observed,
        model=model,
        group=flags.conditions("--group", group),
        initial=flags.numbers("--initial", initial) or None,
        **shared,
    )


@app.command()
@with_flags(flags.output)
def load(fit: flags.SavedFit, **shared: Any) -> Request:
    """Open a saved result, and write its report and tables again."""
    return _request("load", fit, **shared)
