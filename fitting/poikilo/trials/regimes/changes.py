"""What `fit` does for a trial whose temperatures changed: for the whole table, and for each of its groups."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from poikilo.analysis.comparisons import record_measures
from poikilo.analysis.findings import Findings, keep_replicates
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import NAN
from poikilo.core.messages import Answer, Blank, InputError, Verdict, listing
from poikilo.curves.driver import fit_curves
from poikilo.curves.informed.posterior import InformedPosterior
from poikilo.curves.rates import gap_verdicts, observed_rates, rates_of
from poikilo.curves.shares.survival import Completion
from poikilo.curves.summary import record_summary
from poikilo.inference.model_choice import USUAL_SCATTER
from poikilo.tables.read import Trial
from poikilo.tables.shapes.outcomes import DEAD, EVENT
from poikilo.times.fitted import FittedTimes
from poikilo.times.records import HOW_TIMED
from poikilo.times.shape import record_shape
from poikilo.trials.mean_trials import record_shares, size_rows
from poikilo.trials.regimes.free_rates import fit_free_rates, record_free_rates
from poikilo.trials.regimes.histories import (
    HISTORY,
    Log,
    Logged,
    Treatment,
    about_logs,
    histories_of,
    is_steady,
    keyed_by_history,
    treatments_in,
    with_starts,
)
from poikilo.trials.regimes.summed_rates import (
    SummedRates,
    from_means,
    from_records,
    guide_through,
    rate_of,
    record_summation_test,
    rough_rates,
    with_straight,
)
from poikilo.trials.time_trials import Context, record_times


def _constant_rows(treatments: Sequence[Treatment]) -> pd.DataFrame:
    return pd.concat([treatments[0].rows.head(0), *(one.rows for one in treatments if one.constant)])


def _rates_of_means(
    treatments: Sequence[Treatment], options: FitOptions, measures: list[str], findings: Findings
) -> tuple[SummedRates, InformedPosterior | None, Completion | None]:
    constant = _constant_rows(treatments)
    completion = None
    if len(constant):
        findings.estimates += size_rows(constant)
        completion = record_shares(constant, options.plan.level, findings)
        record_measures(constant, measures, options.plan.level, findings, "means")
    rates = from_means(treatments)
    return rates, guide_through(rates), completion


def _rates_of_records(
    treatments: Sequence[Treatment], options: FitOptions, context: Context, findings: Findings
) -> tuple[SummedRates, InformedPosterior | None, Completion | None]:
    constant = _constant_rows(treatments)
    completion = None
    if len(constant):
        _, completion = record_times(constant, options, context, findings)
        record_measures(constant, context.measures, options.plan.level, findings, "insects")
    else:
        findings.fits = replace(findings.fits, times=FittedTimes((), None, context.lifespan, replicated=False))
    guide = None if context.lifespan else guide_through(rough_rates(treatments))
    ages = from_records(treatments, rate_of(guide), options)
    names = [treatment.course.name for treatment in treatments]
    record_shape(ages.samples, ages.best, options, findings, names)
    return ages.rates, guide, completion


def _size_and_survival(rows: pd.DataFrame, context: Context | None) -> tuple[float, float]:
    if context is None:
        size = rows["n"].sum(min_count=1) if "n" in rows else NAN
        return size, rows["survival"].mean() if "survival" in rows else NAN
    events, dead = (rows["count"][rows["fate"] == fate].sum() for fate in (EVENT, DEAD))
    known = context.losses_known and not context.lifespan and events + dead > 0
    return rows["count"].sum(), events / (events + dead) if known else NAN


def _record_treatments(
    treatments: Sequence[Treatment], rates: SummedRates, context: Context | None, findings: Findings
) -> None:
    """Record what each treatment took, beside what the default curve gives by summation and at its mean °C."""
    exposure = rates.exposure
    rows = {treatment.course.name: treatment.rows for treatment in treatments}
    n, survival = np.array([_size_and_survival(rows[name], context) for name in exposure.names], dtype=float).T
    each = pd.DataFrame({"rate": rates.rate, "se": rates.se}).groupby(rates.treatment)
    se = np.fmax(each["rate"].sem(), each["se"].mean() / np.sqrt(each["rate"].count()))  # replicates may agree by luck
    curve = findings.fits.default
    summed = at_mean = np.full(len(n), NAN)
    if curve:
        heights = curve.ensemble.central(np.append(exposure.temperature, exposure.mean))[0]
        summed, at_mean = exposure.summed(heights[: -len(n)]), heights[-len(n) :]
        if findings.fits.informed:
            findings.fits = replace(findings.fits, informed=findings.fits.informed.without_draws())
    coldest, warmest = exposure.extremes
    findings.rows(
        "treatments",
        treatment=np.array(exposure.names, dtype=object),
        changing=~exposure.constant,
        stepped=exposure.stepped,
        mean_temperature=exposure.mean,
        coldest=coldest,
        warmest=warmest,
        n=n,
        survival=survival,
        rate=each["rate"].mean().to_numpy(),
        se=se.to_numpy(),
        model=curve.name if curve else "",
        summed_rate=summed,
        rate_at_mean=at_mean,
    )


def _about_left_out(rates: SummedRates, options: FitOptions) -> Iterator[Verdict]:
    exposure = rates.exposure
    has_rate = np.bincount(rates.treatment, ~np.isnan(rates.rate)) > 0
    if rates.ended_early:
        text = f"The trial at {listing(rates.ended_early)} ended too early to give a rate, so the curve leaves it out."
        yield Verdict("warning", "ended-early", text, data={"treatments": list(rates.ended_early)})
    if (missing := ~has_rate & ~exposure.constant & ~np.isin(exposure.names, rates.ended_early)).any():
        names = np.array(exposure.names)[missing].tolist()
        text = f"There is no rate for {listing(names)}, where no insect finished. The curve leaves that out."
        yield Verdict("note", "no-development", text, data={"treatments": names})
    if options.models:
        yield from gap_verdicts(rates.constant, options.weights)


def _analyse_changing(
    frame: pd.DataFrame, options: FitOptions, logs: Mapping[str, Log], measures: list[str], context: Context | None
) -> Findings:
    """Take one group all the way to its curve of rate at constant temperature.

    `frame` has means, or with a `context` records. Survival and each temperature's times need constant treatments.
    """
    findings = Findings()
    treatments = treatments_in(frame, logs, of_means=context is None)
    if context:
        rates, guide, completion = _rates_of_records(treatments, options, context, findings)
    else:
        rates, guide, completion = _rates_of_means(treatments, options, measures, findings)
    rates = with_straight(rates, guide)
    keep_replicates("rate", rates.labels, rates.rate, findings)
    constant = rates.constant
    findings.estimates += observed_rates(constant)
    findings.rows("points", temperature=constant.temperature, rate=constant.rate, se=constant.se)
    findings.verdicts += _about_left_out(rates, options)

    if options.reference and (constant.rate > 0).any():
        findings.say("note", "reference", "Only the constant treatments were set against the reference.")
    elif options.reference:
        findings.say("warning", "reference", "`reference` had no effect: it needs a rate at a constant temperature.")
        options = replace(options, reference=None)

    observations = rates.observations(options, findings)
    if not len(observations.points.rate):
        findings.say("warning", "not-fitted", "Not fitted. No treatment has a rate.")
        return findings
    findings.extend(fit_curves(observations, options))
    record_summary(rates, completion, options, findings)

    developed = rates.points("none")
    developed = developed.only(developed.rate > 0)
    stepped = developed.only(developed.exposure.stepped[developed.index])
    if free := fit_free_rates(stepped, treatments if context else (), options):
        record_free_rates(free, stepped, guide.scatter if guide else USUAL_SCATTER, options, findings)
    if guide:
        record_summation_test(developed, options.plan, findings)
    _record_treatments(treatments, rates, context, findings)
    return findings


MAX_UNREMARKED_CHANGE = 0.02
QUICK = 0.1  # the share of insects that stands for the quickest treatment
_CONSTANT_ONLY = Answer("To choose the constant treatments", {"where": {"COLUMN": [Blank("VALUE")]}})


@dataclass(frozen=True)
class Summing:
    """Analyses the groups that have a changing treatment. It goes to the workers, so it holds only the logs."""

    logs: Mapping[str, Log]

    def wanted(self, rows: pd.DataFrame) -> bool:
        """Tell whether any of a group's rows had a changing temperature."""
        return not (is_steady(rows) & (rows["first_days"] == 0)).all()

    def analyse(
        self, rows: pd.DataFrame, options: FitOptions, measures: list[str], context: Context | None
    ) -> Findings:
        return _analyse_changing(rows, options, self.logs, measures, context)


@dataclass(frozen=True)
class Changes:
    """A trial whose temperatures changed, with the history of each row."""

    keyed: Trial  # with each row's HISTORY among its groups
    histories: pd.DataFrame
    logged: Logged

    @property
    def summing(self) -> Summing:
        return Summing(self.logged.logs())

    def with_histories(self, frame: pd.DataFrame, overall: Findings) -> pd.DataFrame:
        """Give the means or the records of the keyed trial their histories, and check the logs against them."""
        histories = self.histories.loc[frame[HISTORY]]
        frame = frame.assign(**{name: column.to_numpy() for name, column in histories.items()})
        if "fate" in frame:
            last_day = frame["upper"].where(frame["fate"] == EVENT, frame["lower"])
            last_day = last_day.where((frame["fate"] != DEAD) & (frame["count"] > 0))
        else:
            rate = rates_of(frame).rate
            last_day = pd.Series(1 / np.where(rate > 0, rate, np.nan), index=frame.index)
        overall.verdicts += about_logs(self.keyed.reading.source, frame, last_day, self.logged)
        return frame

    def caution_if_checked(self, step: float, frame: pd.DataFrame, overall: Findings) -> None:
        """Raise the note on exact times that lie on a grid to a caution, if half a step is much of a time."""
        events = frame[frame["fate"] == EVENT]
        days = (events["upper"] + events["first_days"]).to_numpy()
        shortest = np.quantile(days, QUICK)
        if step / 2 > MAX_UNREMARKED_CHANGE * shortest:
            more = f" Checks would shorten the quicker times by about {step / 2 / shortest:.0%}."
            overall.verdicts = [
                replace(verdict, level="warning", text=verdict.text + more) if verdict.code == HOW_TIMED else verdict
                for verdict in overall.verdicts
            ]


def changes_in(trial: Trial, logged: Logged | None, options: FitOptions, overall: Findings) -> Changes | None:
    """Find the history of each of a trial's rows, or None if no temperature changed."""
    histories = histories_of(trial)
    if histories is None:
        if logged:
            overall.say(
                "warning", "unused-option", "`regimes` had no effect: no row names one of its logs.", option="regimes"
            )
        return None
    if options.pool:
        raise InputError(
            f"{trial.reading.source} has changing temperatures, and `pool` is for constant ones.",
            Answer("To fit each group on its own", {"pool": None}),
            _CONSTANT_ONLY,
            code="conflicting-options",
            option="pool",
        )
    if trial.reading.shape == "rates" and not {"rate", "time"} & set(trial.frame):
        raise InputError(
            f"{trial.reading.source} has changing temperatures, but no times or rates. Survival cannot be summed.",
            _CONSTANT_ONLY,
            Answer("To keep each kind of treatment apart", {"by": [Blank("COLUMN")]}),
            code="survival-not-summed",
        )
    logged = logged or Logged({}, [])
    return Changes(*keyed_by_history(trial, with_starts(trial, histories, logged, overall)), logged)
