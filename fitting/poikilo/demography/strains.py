"""From a strain's trials, or its vital rates, to Q0 against temperature, and the comparison of strains."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings, Row, reading_verdicts
from poikilo.analysis.fitted import GroupFits
from poikilo.analysis.options import RecordOptions
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Verdict, choose, listing
from poikilo.curves.average import AVERAGE
from poikilo.curves.response_curve import ResponseCurve
from poikilo.curves.shares.fitted import HATCH
from poikilo.curves.shares.plateau import ShareEvidence
from poikilo.curves.shares.survival import proportion
from poikilo.demography.offspring import Q0_SOURCES, Demography, Strain, VitalRate, record_offspring, vital_response
from poikilo.demography.vital_curves import (
    VitalFit,
    fit_hatch_equations,
    fit_vital_rate,
    hatch_plateau,
    is_mortality,
    with_simplest_shape,
    yang_fit,
)
from poikilo.demography.vital_points import vital_points
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.catalogue import curve_named
from poikilo.tables.parsing import roles
from poikilo.tables.read import Trial
from poikilo.tables.shapes.vital_rates import VITAL_RATES
from poikilo.trials.group_differences import HATCHED
from poikilo.trials.group_tests import compare_groups
from poikilo.workers.running import Workers, run_each, split

NEGLIGIBLE = 0.1  # of the median rate, or of the highest hatch: a curve may miss by this much without remark
MAX_SES = 3  # and by this many SEs
GRID_POINTS = 121


@dataclass(frozen=True)
class StrainOptions:
    plan: IntervalPlan = field(default_factory=IntervalPlan)
    demography: Demography = field(default_factory=Demography)
    polynomials: bool = False
    distribution: str | None = None
    records: RecordOptions = field(default_factory=RecordOptions)
    coefficients: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of a published strain
    hatch_as_recorded: bool = False  # in place of the demography's, for each group that has records
    models: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the equations named for any of Q0_SOURCES
    same_incubators: bool = False
    # Records for the methods, since a stored strain may have been ranked by "aicc", and its hatch be "logistic".
    ranked_by: str = "evidence"
    hatch_form: str = "plateau"

    def __post_init__(self) -> None:
        if HATCH in self.models and not self.hatch_as_recorded:
            raise InputError(
                "`hatch` sets one share for all temperatures, and `model` names a curve for it.",
                Answer("To fit the curve", {"hatch": None}),
                code="conflicting-options",
                option="hatch",
            )


def equations_named(model: object) -> dict[str, list[str]]:
    """Check the names of a strain's `model`, and spell them as results do."""
    if not isinstance(model, Mapping):
        raise InputError(
            f"`model` must say what each curve is for: {listing(Q0_SOURCES, last='or')}.",
            code="bad-value",
            option="model",
        )
    named: dict[str, list[str]] = {}
    for source, given in model.items():
        name = choose("vital rate", "_".join(str(source).replace("-", " ").split()), Q0_SOURCES)
        curves = list(given) if isinstance(given, list | tuple) else [given]
        if not curves or not all(isinstance(curve, str) for curve in curves):
            text = f"`model` takes the names of curves for {name}. To use a function of your own, register it first."
            raise InputError(text, code="bad-value", option="model")
        if lines := [curve for curve in curves if curve_named(curve).selects]:
            raise InputError(
                f"{lines[0]} is fitted only where a rate rises in a straight line, and Q0 needs {name} at every "
                "temperature.",
                Answer("For a straight line through all of them", {"model": {source: ["polynomial:1"]}}),
                code="conflicting-options",
                option="model",
            )
        named[name] = list(dict.fromkeys([*named.get(name, ()), *(curve_named(curve).name for curve in curves)]))
    return named


def _fit_rate(name: str, frame: pd.DataFrame, options: StrainOptions) -> VitalFit:
    if frame.empty:
        if name in ("aquatic_mortality", "aquatic_transition"):
            trial = "an aquatic trial with days of emergence and death"
        else:
            trial = "an adult trial with survival and eggs by day"
        raise InputError(
            f"Nothing gives {vital_response(name).words}. Add {trial}. "
            "The template of a strain is a workbook to fill in.",
            code="missing-rate",
            trait=name,
        )
    if options.polynomials and name not in options.models:
        return yang_fit(name, frame, options.coefficients.get(name, ()), options.plan)
    return fit_vital_rate(name, frame, options.models.get(name, ()), options.plan)


def fit_strain(points: pd.DataFrame, options: StrainOptions) -> tuple[Strain, dict[str, VitalFit]]:
    """Fit one group's curves. Also returns the fit of each that is made of equations, by its name."""
    fits = {name: _fit_rate(name, points[points["trait"] == name], options) for name in VITAL_RATES}
    strain = Strain(tuple(fit.curve for fit in fits.values()), options.demography)
    of_hatch = points[points["trait"] == HATCH]
    if not options.hatch_as_recorded or of_hatch.empty:
        return strain, fits
    plateau = hatch_plateau(of_hatch, options.plan)
    if HATCH not in options.models:
        return replace(strain, hatch=plateau), fits
    fits[HATCH] = fit_hatch_equations(plateau, options.models[HATCH])
    return replace(strain, hatch=fits[HATCH].curve), fits


def _within(name: str, model: str) -> str:
    """Name an equation of a vital rate, as in 'oviposition:briere1'. Their average is the vital rate itself."""
    return name if model in (AVERAGE, name) else f"{name}:{model}"


def _equations(fit: VitalFit) -> Findings:
    """Gather the rows, verdicts and ranking of the equations behind one curve, under that curve's name."""
    curve, equations = fit
    findings = Findings([row._replace(model=_within(curve.name, row.model)) for row in equations.estimates])
    for member, weight in zip(curve.members, curve.shares, strict=True):
        model = _within(curve.name, member.name)
        for quantity, value in (("chi2", member.fit.rss), ("weight", weight)):
            if not findings.get(model, quantity):
                findings.add(model, quantity, value)
    for verdict in equations.verdicts:
        if verdict.level != "ok" or not verdict.model:  # that each equation converged would only crowd out Q0
            about = " by ".join(filter(None, (curve.response.title, verdict.model)))
            data = {**verdict.data, "trait": curve.name, "equation": verdict.model}
            findings.verdicts.append(replace(verdict, text=f"{about}: {verdict.text}", model="", data=data))
    for block in equations.blocks["ranking"]:
        findings.rows("ranking", trait=curve.name, **block)
    words = curve.response.words
    if any(member.fit.df <= 0 for member in curve.members):
        text = f"The curve of {words} has as many parameters as temperatures, so Q0 has no interval."
        findings.say("warning", "no-df", text, trait=curve.name)
    if not all(member.fit.converged for member in curve.members):
        findings.say(
            "warning", "not-converged", f"The curve of {words} did not converge. Do not quote Q0.", trait=curve.name
        )
    return findings


def _on_grid(curve: ResponseCurve, domain: tuple[float, float]) -> dict[str, object]:
    """Lay out the curve's block of the table of curves."""
    low, high = curve.span
    grid = np.union1d(np.linspace(*domain, GRID_POINTS), curve.span)
    values = curve.describe().values(grid)
    has_draws = curve.ensemble.has_draws
    return {
        "temperature": grid,
        "model": curve.name,
        "quantity": HATCH if curve.name == HATCH else "rate",
        "estimate": values.value,
        "lower": values.lower if has_draws else NAN,
        "upper": values.upper if has_draws else NAN,
        "flags": np.where((grid < low) | (grid > high), "extrapolated", ""),
    }


def _lack_of_fit(name: str, text: str, missed: Array) -> Verdict:
    return Verdict("warning", "lack-of-fit", text, data={"trait": name, "temperatures": missed.tolist()})


def _rate_misfit(rate: VitalRate, frame: pd.DataFrame) -> Iterator[Verdict]:
    by_temperature = frame[frame["rate"] > 0].groupby("temperature")
    means = by_temperature["rate"].mean()
    se = (by_temperature["se"].mean() / np.sqrt(by_temperature.size())).to_numpy()
    temperature, seen = means.index.to_numpy(dtype=float), means.to_numpy()
    fitted = rate.rate(temperature)
    gap = np.abs(fitted - seen)
    smaller = np.minimum(fitted, seen)
    negligible = NEGLIGIBLE * np.median(seen)
    missed = (gap > smaller) & ~(gap < MAX_SES * se) & (gap > negligible)
    if missed.any():
        worst = np.where(missed, np.maximum(fitted, seen) / np.maximum(smaller, negligible), 0).argmax()
        text = (
            f"The curve of {rate.response.words} misses its data more than twofold at {listing(temperature[missed])} "
            f"°C: at {temperature[worst]:g} °C it gives {fitted[worst]:.2g} a day where {seen[worst]:.3g} was seen."
        )
        yield _lack_of_fit(rate.name, text, temperature[missed])


def _hatch_misfit(hatch: ResponseCurve, seen: ShareEvidence) -> Iterator[Verdict]:
    fitted = hatch.value(seen.temperature)
    gap = np.abs(fitted - seen.share)
    se = np.maximum(seen.se, replace(seen, share=fitted).se)
    missed = (gap > NEGLIGIBLE * seen.share.max()) & (gap > MAX_SES * se)
    if missed.any() and seen.share.any():
        worst = np.where(missed, gap, 0).argmax()
        text = (
            f"The curve of hatch misses its data at {listing(seen.temperature[missed])} °C: at "
            f"{seen.temperature[worst]:g} °C it gives {fitted[worst]:.0%} where {seen.share[worst]:.0%} hatched."
        )
        yield _lack_of_fit(HATCH, text, seen.temperature[missed])


def _as_seen(seen: ShareEvidence) -> str:
    """Write the recorded hatch, as in '85% at 26 °C', or 'from 1% at 36 °C to 85% at 26 °C'."""
    lowest = f"{seen.share.min():.0%} at {seen.temperature[seen.share.argmin()]:g} °C"
    highest = f"{seen.share.max():.0%} at {seen.temperature[seen.share.argmax()]:g} °C"
    if len(seen.share) == 1:
        return lowest
    if seen.share.min() == seen.share.max():
        return f"{seen.share[0]:.0%} throughout"
    return f"from {lowest} to {highest}"


def _about_hatch(strain: Strain, seen: ShareEvidence | None, options: StrainOptions) -> Iterator[Verdict]:
    """Say what Q0 took for hatch. `seen` is what this group recorded."""
    k = strain.demography.hatch
    if seen is None:
        if options.hatch_as_recorded:
            text = f"No hatch was recorded for this group, so its Q0 takes {k:g}, while the others take their records."
            answer = Answer("To compare them, give one share for all", {"hatch": Blank("SHARE")})
            yield Verdict("warning", HATCH, text, answers=(answer,), data={"taken": "assumed"})
    elif not strain.hatch:
        text = (
            f"Q0 takes hatch as {k:g} at every temperature, as `hatch` says, although the recorded hatch is "
            f"{_as_seen(seen)}."
        )
        answer = Answer("To use the records", {"hatch": None})
        yield Verdict("warning", HATCH, text, answers=(answer,), data={"taken": "given"})
    elif len(seen.temperature) == 1:
        text = (
            f"Hatch was recorded at one temperature only, {_as_seen(seen)}, and Q0 takes that at all of them. If fewer "
            "eggs hatch in the cold or the heat, the limits of Q0 are too far apart. Record hatch at each temperature."
        )
        yield Verdict("warning", HATCH, text, data={"taken": "one-temperature"})
    else:
        text = f"Q0 takes hatch from a curve through the records: {_as_seen(seen)}."
        yield Verdict("note", HATCH, text, data={"taken": "curve"})
        yield from _hatch_misfit(strain.hatch, seen)


def _to_compare(fit: VitalFit) -> Findings:
    """Gather what other groups are set against: the equations, the values, and any peak."""
    curve, equations = fit
    compared = Findings(list(equations.estimates), fits=equations.fits)
    if not curve.ensemble.has_draws:
        return compared
    description, df = curve.describe(), curve.members[0].fit.df
    temperature = description.compared_at
    values = description.values(temperature)
    for i in np.flatnonzero(values.se > 0):
        compared.contrasts.append(Row(curve.name, "value", replace(values.at(i), df=df), temperature[i]))
    if not is_mortality(curve.name):
        for name in ("t_opt", "r_max"):
            if (landmark := description.landmarks[name]).se > 0 and not landmark.open:
                compared.contrasts.append(Row(curve.name, name, replace(landmark, df=df)))
    return compared


def _hatch_to_compare(seen: ShareEvidence, level: float) -> Findings:
    """Gather the observed shares, on which groups are compared as they are on survival."""
    compared = Findings()
    for at, share, eggs in zip(seen.temperature, seen.share, seen.insects, strict=True):
        compared.add("observed", HATCHED, proportion(np.array([share * eggs]), np.array([eggs]), level), at)
    return compared


class _Group(NamedTuple):
    """What came of one group."""

    findings: Findings
    compared: dict[str, Findings]  # for each of Q0_SOURCES
    error: InputError | None = None


def _analyse(points: pd.DataFrame, options: StrainOptions, with_others: bool) -> _Group:
    findings = Findings()
    try:
        strain, fits = fit_strain(points, options)
    except InputError as error:
        findings.verdicts.append(error.as_verdict("not-fitted", opening="Not fitted."))
        findings.add("q0", "t_opt", Estimate(NAN, unit="°C", flags=("not-fitted",)))
        return _Group(findings, {}, error)
    record_offspring(strain, findings)
    for fit in fits.values():
        findings.extend(_equations(fit))
    for rate in strain.rates:
        own = points[points["trait"] == rate.name]
        columns = {name: own[name].to_numpy(dtype=float) for name in ("temperature", "rate", "se")}
        findings.rows("points", trait=rate.name, **columns)
        findings.verdicts += _rate_misfit(rate, own)
    for curve in strain.models:
        findings.rows("curves", **_on_grid(curve, strain.domain))

    of_hatch = points[points["trait"] == HATCH]
    seen = hatch_plateau(of_hatch, options.plan).evidence if len(of_hatch) else None
    findings.verdicts += _about_hatch(strain, seen, options)
    compared = {}
    for name, fit in fits.items() if with_others else ():
        is_usual = name not in options.models and not options.polynomials
        compared[name] = _to_compare(with_simplest_shape(fit) if is_usual else fit)
    if seen and strain.hatch:
        eggs = of_hatch.groupby("temperature")["exposure"].sum().to_numpy(dtype=float)
        findings.rows(HATCH, temperature=seen.temperature, eggs=eggs, hatch=seen.share, se=seen.se)
        if with_others:
            compared.setdefault(HATCH, Findings()).extend(_hatch_to_compare(seen, options.plan.level))

    as_zero = [
        name for name in VITAL_RATES if not is_mortality(name) or (options.polynomials and name not in options.models)
    ]
    if blank := points["trait"][points["rate"].isna() & points["trait"].isin(as_zero)].unique().tolist():
        text = f"Blank rates of {listing(vital_response(name).words for name in blank)} were taken as 0."
        findings.say("note", "blank-rates", text, traits=blank)
    findings.fits = GroupFits(strain=strain.without_draws())
    return _Group(findings, compared)


def _compared(analysed: list[_Group], by: list[str], groups: list[list[str]], options: StrainOptions) -> Findings:
    """Compare the groups on each vital rate and on hatch, as the groups of a fit are compared."""
    findings = Findings()
    for name in Q0_SOURCES:
        members = [i for i, group in enumerate(analysed) if name in group.compared]
        if len(members) < 2 and name == HATCH:
            continue
        each, labels = [analysed[i].compared[name] for i in members], [groups[i] for i in members]
        own = Findings()
        compare_groups(each, by, labels, options.plan.level, own, options.same_incubators)
        for table, blocks in own.blocks.items():
            for block in blocks:
                model = block["model"]
                findings.rows(table, **block | {"model": model if model == "observed" else _within(name, model)})
        for verdict in own.verdicts:
            if verdict.data.get("about") == "curves":
                text = f"{vital_response(name).title}: {verdict.text}"
                verdict = replace(verdict, text=text, data={**verdict.data, "trait": name})
            findings.verdicts.append(verdict)
    findings.say_each_once()
    return findings


def _shared_groups(trials: Sequence[Trial]) -> list[str]:
    """List the columns that make groups, as the first table spells them. Every table must have them."""
    each = [[name for name in trial.by if not roles.suits(name, "stage", "trait")] for trial in trials]
    for trial, own in zip(trials, each, strict=True):
        for name in own:
            if lacking := [other for other in trials if name.casefold() not in map(str.casefold, other.by)]:
                raise InputError(
                    f"{trial.reading.source} has groups by '{name}', and {lacking[0].reading.source} does not. Which "
                    "group is the strain?",
                    *(Answer(f"'{label}'", {"where": {name: [label]}}) for label in trial.frame[name].unique()[:8]),
                    Answer("All of them together", {"ignore": [name]}),
                    code="groups-not-shared",
                    column=name,
                )
    return each[0]


def fit_strains(trials: Sequence[Trial], options: StrainOptions, workers: Workers) -> Outcome:
    """Fit each group's vital rates and hatch, work out its Q0, and compare the groups."""
    readings = [trial.reading for trial in trials]
    sources = listing(reading.source for reading in readings)
    overall = reading_verdicts(readings)
    by = _shared_groups(trials)
    of_trials = [vital_points(trial, by, options.records, options.distribution) for trial in trials]
    points = pd.concat([table for table, _ in of_trials])
    overall.verdicts += [verdict for _, verdicts in of_trials for verdict in verdicts]
    overall.say_each_once()
    if not (points["trait"] == HATCH).any():
        if HATCH in options.models:
            raise InputError(
                f"{sources}: `model` names a curve for hatch, but none is recorded. Add a column 'hatched' to the "
                "adult trial.",
                code="unused-option",
                option="model",
            )
        if options.hatch_as_recorded:
            k = options.demography.hatch
            text = "Every egg was taken to hatch." if k == 1 else f"Hatch was taken as {k:g}, as its paper takes it."
            answer = Answer("If another share does", {"hatch": Blank("SHARE")})
            overall.say("note", "assumed", text, answers=[answer], options=["hatch"])
        options = replace(options, hatch_as_recorded=False)
    groups, frames = split(points, by)
    analysed = run_each(partial(_analyse, options=options, with_others=len(groups) > 1), frames, workers, "Fitting")
    errors = [group.error for group in analysed if group.error]
    if len(errors) == len(groups):
        raise errors[0].reworded(f"{sources}: {errors[0].text}")
    overall.extend(_compared(analysed, by, groups, options))
    by_group = [group.findings for group in analysed]
    return Outcome.gathered("strain", by, groups, by_group, overall, asdict(options), readings)
