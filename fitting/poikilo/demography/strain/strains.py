"""`strain`: from a strain's trials, or its vital rates, to Q0 against temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings, reading_verdicts
from poikilo.analysis.group import GroupFits
from poikilo.analysis.options import RecordOptions
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Estimate, percentiles
from poikilo.core.messages import InputError, listing
from poikilo.curves.equation import FittedCurve
from poikilo.curves.shares.fitted_hatch import HATCH
from poikilo.demography.strain.fitted import Demography, Strain, VitalRate
from poikilo.demography.strain.hatch import fitted_hatch, record_hatch, say_hatch_unused
from poikilo.demography.strain.offspring import record_offspring
from poikilo.demography.strain.vital_curves import averaged_curves, yang_curve
from poikilo.demography.vital_points import vital_points
from poikilo.inference.intervals import IntervalPlan
from poikilo.tables.read import Trial
from poikilo.tables.shapes.vital_rates import VITAL_RATES
from poikilo.workers.running import Workers, run_each, split

NEGLIGIBLE = 0.1  # of the median rate: a curve may miss by this much without remark


@dataclass(frozen=True)
class StrainOptions:
    plan: IntervalPlan = field(default_factory=IntervalPlan)
    demography: Demography = field(default_factory=Demography)
    polynomials: bool = False
    distribution: str | None = None
    records: RecordOptions = field(default_factory=RecordOptions)
    coefficients: Mapping[str, Sequence[float]] = field(default_factory=dict)  # of a published strain
    hatch_as_recorded: bool = False  # in place of the demography's, for each group that has records


def _judge(rate: VitalRate, frame: pd.DataFrame, findings: Findings) -> None:
    name = rate.name.replace("_", " ")
    if any(member.fit.df <= 0 for member in rate.members):
        text = f"The curve of {name} has as many parameters as temperatures, so Q0 has no interval."
        findings.say("warning", "no-df", text)
    if not all(member.fit.converged for member in rate.members):
        findings.say("warning", "not-converged", f"The curve of {name} did not converge. Do not quote Q0.")

    by_temperature = frame[frame["rate"] > 0].groupby("temperature")
    means = by_temperature["rate"].mean()
    se = (by_temperature["se"].mean() / np.sqrt(by_temperature.size())).to_numpy()
    temperature, seen = means.index.to_numpy(dtype=float), means.to_numpy()
    fitted = rate.rate(temperature)
    gap = np.abs(fitted - seen)
    smaller = np.minimum(fitted, seen)
    negligible = NEGLIGIBLE * np.median(seen)
    missed = (gap > smaller) & ~(gap < 3 * se) & (gap > negligible)
    if missed.any():
        worst = np.where(missed, np.maximum(fitted, seen) / np.maximum(smaller, negligible), 0).argmax()
        text = (
            f"The curve of {name} misses its data more than twofold at {listing(temperature[missed])} °C: at "
            f"{temperature[worst]:g} °C it gives {fitted[worst]:.2g} a day where {seen[worst]:.3g} was seen."
        )
        findings.say("warning", "lack-of-fit", text)


def _record_rate(rate: VitalRate, frame: pd.DataFrame, domain: tuple[float, float], findings: Findings) -> None:
    points = {name: frame[name].to_numpy(dtype=float) for name in ("temperature", "rate", "se")}
    findings.rows("points", trait=rate.name, **points)
    for member, weight in zip(rate.members, rate.shares, strict=True):
        summary = member.describe()
        summary.model = f"{rate.name}:{member.name}"
        findings.estimates += summary.rows(summary.parameters)
        findings.add(summary.model, "chi2", member.fit.rss)
        findings.add(summary.model, "weight", weight)
    low, high = rate.span
    grid = np.union1d(np.linspace(*domain, 121), rate.span)
    lower = upper = NAN
    if rate.ensemble.has_draws:
        lower, upper = percentiles(rate.draws(grid), rate.ensemble.plan.level)
    findings.rows(
        "curves",
        temperature=grid,
        model=rate.name,
        quantity="rate",
        estimate=rate.rate(grid),
        lower=lower,
        upper=upper,
        flags=np.where((grid < low) | (grid > high), "extrapolated", ""),
    )
    _judge(rate, frame, findings)


def _fit_rate(trait: str, frame: pd.DataFrame, options: StrainOptions) -> VitalRate:
    if frame.empty:
        if "aquatic" in trait:
            trial = "an aquatic trial with days of emergence and death"
        else:
            trial = "an adult trial with survival and eggs by day"
        raise InputError(f"Nothing gives {trait}. Add {trial}; `poikilo template strain` writes a workbook to fill in.")
    if options.polynomials:
        fits = [yang_curve(trait, frame, options.coefficients.get(trait, ()))]
        weights = [1.0]
    else:
        fits, weights = averaged_curves(trait, frame)
    # The draws are for Q0. The members' own parameters need no more than Wald intervals.
    method = "none" if options.plan.method == "none" else "wald"
    members = tuple(FittedCurve(fit, options.plan, method) for fit in fits)
    return VitalRate(members, tuple(weights), trait, place=VITAL_RATES.index(trait))


def fit_strain(points: pd.DataFrame, options: StrainOptions) -> Strain:
    rates = tuple(_fit_rate(trait, points[points["trait"] == trait], options) for trait in VITAL_RATES)
    hatch_points = points[points["trait"] == HATCH]
    if options.hatch_as_recorded and len(hatch_points):
        return Strain(rates, options.demography, fitted_hatch(hatch_points, options.plan))
    return Strain(rates, options.demography)


def _about_hatch(strain: Strain, points: pd.DataFrame, options: StrainOptions, findings: Findings) -> None:
    if strain.hatch:
        record_hatch(strain.hatch, strain.domain, findings)
    elif len(points):
        say_hatch_unused(points, strain.demography.hatch, findings)
    elif options.hatch_as_recorded:
        text = (
            f"No hatch was recorded for this group, so its Q0 takes {strain.demography.hatch:g}, while the others "
            "take their records. To compare them, give --hatch."
        )
        findings.say("warning", "hatch", text)


def _analyse(points: pd.DataFrame, options: StrainOptions) -> Findings:
    findings = Findings()
    try:
        strain = fit_strain(points, options)
    except InputError as error:
        findings.say("warning", "not-fitted", f"Not fitted. {error}")
        findings.add("q0", "t_opt", Estimate(NAN, unit="°C", flags=("not-fitted",)))
        return findings
    record_offspring(strain, findings)
    for rate in strain.rates:
        _record_rate(rate, points[points["trait"] == rate.name], strain.domain, findings)
    _about_hatch(strain, points[points["trait"] == HATCH], options, findings)
    blank = points[points["rate"].isna() & (options.polynomials | ~points["trait"].str.endswith("mortality"))]
    if len(blank):
        names = listing(blank["trait"].str.replace("_", " ").unique())
        findings.say("note", "blank-rates", f"Blank rates of {names} were taken as 0.")
    findings.fits = GroupFits(strain=strain.without_draws())
    return findings


def fit_strains(trials: Sequence[Trial], by: list[str], options: StrainOptions, workers: Workers) -> Outcome:
    readings = [trial.reading for trial in trials]
    whole = reading_verdicts(readings)
    by = trials[0].by[: len(by)]  # as the sheets spell them
    of_trials = [vital_points(trial, by, options.records, options.distribution) for trial in trials]
    points = pd.concat([table for table, _ in of_trials])
    whole.verdicts += [verdict for _, verdicts in of_trials for verdict in verdicts]
    whole.say_each_once()
    if not (points["trait"] == HATCH).any():
        options = replace(options, hatch_as_recorded=False)
    groups, frames = split(points, by)
    found = run_each(partial(_analyse, options=options), frames, workers, "Fitting")
    outcome = Outcome.gathered("strain", by, groups, found, whole, asdict(options), readings)
    if not any(outcome.fits):
        text = outcome.tables["verdicts"].query("code == 'not-fitted'")["text"].iloc[0].removeprefix("Not fitted. ")
        raise InputError(f"{listing(reading.source for reading in readings)}: {text}")
    return outcome
