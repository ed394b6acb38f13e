"""From treatments to the rates that a curve is fitted to, and whether changing temperatures do more than add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Array, Estimate, percentiles
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, p_value
from poikilo.curves.fitting.points import Exposure, SummedPoints
from poikilo.curves.informed.likelihood import LogRates, literature_prior
from poikilo.curves.informed.posterior import InformedPosterior, straight_stretch
from poikilo.curves.rates import Rates, rates_of
from poikilo.curves.summary import MIN_TEMPERATURES
from poikilo.inference.intervals import IntervalPlan
from poikilo.inference.streams import Stream
from poikilo.tables.shapes.outcomes import EVENT
from poikilo.times import time_samples
from poikilo.times.records import entry_ages, unaccounted_at
from poikilo.times.time_samples import Sample
from poikilo.trials import time_trials
from poikilo.trials.regimes.histories import Rate, Treatment
from poikilo.trials.regimes.names import SUMMATION

GUIDE_PARTICLES = 600
SLOWEST = 0.005  # of the guide's peak. An insect that finished must have aged, wherever it was


@dataclass(frozen=True)
class SummedRates(Rates):
    """Rates of treatments whose temperatures may change. A row's `temperature` is its treatment's mean."""

    treatment: Array  # each row's place in `exposure`
    exposure: Exposure
    labels: pd.DataFrame  # each row's replicate and run, where the table has them
    straight: tuple[float, float] = (-np.inf, np.inf)
    ended_early: tuple[str, ...] = ()  # treatments in which some insects finished, but too few to give a rate

    def points(self, weighting: str) -> SummedPoints:
        order = np.lexsort((self.se, self.rate, self.treatment))
        columns = self.temperature[order], self.rate[order], self.se[order]
        points = SummedPoints(*columns, weighting, self.treatment[order], self.exposure, self.straight)
        return points.only(~np.isnan(points.rate))

    @property
    def constant(self) -> Rates:
        kept = (self.exposure.constant & ~np.isin(self.exposure.names, self.ended_early))[self.treatment]
        return Rates(self.temperature[kept], self.rate[kept], self.se[kept])


class _TreatmentRates(NamedTuple):
    """One treatment: its typical insect's days at each temperature, and its replicates' rates over their mean."""

    temperature: Array
    days: Array
    relative: Array
    relative_se: Array
    labels: pd.DataFrame


def _gathered(treatments: Sequence[Treatment], parts: Sequence[_TreatmentRates]) -> SummedRates:
    names = [treatment.course.name for treatment in treatments]
    exposure = Exposure.of([(part.temperature, part.days) for part in parts], names)
    # From the coldest to the warmest, as constant temperatures are.
    order = np.lexsort((np.array(names), exposure.mean))
    exposure = exposure.only(order)
    parts = [parts[i] for i in order]
    treatment = np.repeat(np.arange(len(parts)), [len(part.relative) for part in parts])
    rate = np.concatenate([part.relative / part.days.sum() for part in parts])
    se = np.concatenate([part.relative_se / part.days.sum() for part in parts])
    labels = pd.concat([part.labels for part in parts]).assign(temperature=treatment)
    return SummedRates(exposure.mean[treatment], rate, se, treatment, exposure, labels)


def _labels(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.columns.intersection(["replicate", "run"])]


def _of_means(treatment: Treatment) -> _TreatmentRates:
    rows, course = treatment.rows, treatment.course
    recorded = rates_of(rows)
    developed = recorded.rate > 0
    if not developed.any():
        temperature, days = course.days_at(np.ones(len(rows)), np.ones(len(rows)))
        return _TreatmentRates(temperature, days, recorded.rate, recorded.se, _labels(rows))
    temperature, days = course.only(developed).days_at(1 / recorded.rate[developed], np.ones(developed.sum()))
    share_after_move = 1 / (1 + course.first_days * recorded.rate)
    rate, se = recorded.rate * share_after_move, recorded.se * share_after_move**2
    return _TreatmentRates(temperature, days, rate * days.sum(), se * days.sum(), _labels(rows))


def from_means(treatments: Sequence[Treatment]) -> SummedRates:
    """Take each treatment's rates from its mean times."""
    return _gathered(treatments, [_of_means(treatment) for treatment in treatments])


def _roughly(treatment: Treatment) -> _TreatmentRates:
    """Time a treatment from the middles of its events' intervals."""
    rows = treatment.rows
    done = ((rows["fate"] == EVENT) & (rows["count"] > 0)).to_numpy()
    if not done.any():
        temperature, days = treatment.course.days_at(rows["lower"].fillna(0).to_numpy() + 1, np.ones(len(rows)))
        return _TreatmentRates(temperature, days, np.full(1, np.nan), np.full(1, np.nan), _labels(rows.head(1)))
    middle = ((rows["lower"] + rows["upper"]) / 2).to_numpy()[done]
    temperature, days = treatment.course.only(done).days_at(middle, rows["count"].to_numpy()[done])
    return _TreatmentRates(temperature, days, np.ones(1), np.full(1, np.nan), _labels(rows.head(1)))


def rough_rates(treatments: Sequence[Treatment]) -> SummedRates:
    """Take a rough rate from the records of each treatment, for the guide."""
    return _gathered(treatments, [_roughly(treatment) for treatment in treatments])


def guide_through(rates: SummedRates) -> InformedPosterior | None:
    """Fit a first curve. It need only be roughly right, so it is the same whatever the options."""
    points = rates.points("none")
    points = points.only(points.rate > 0)
    if len(points.tested) < MIN_TEMPERATURES:
        return None
    prior = literature_prior().for_trial(points.tested.max())
    guide = InformedPosterior(LogRates.of(points), prior, IntervalPlan(draws=GUIDE_PARTICLES), None, GUIDE_PARTICLES)
    try:
        return guide if np.isfinite(guide.optimum) else None
    except InputError:
        return None


def with_straight(rates: SummedRates, guide: InformedPosterior | None) -> SummedRates:
    """Note the guide's straight stretch, to which a line is fitted."""
    stretch = straight_stretch(guide) if guide else np.empty(0)
    return replace(rates, straight=(stretch[0], stretch[-1])) if len(stretch) else rates


def _guided(guide: InformedPosterior, temperature: Array) -> Array:
    return np.maximum(guide.central(temperature)[0], SLOWEST * guide.centre.peak[0, 1])


def rate_of(guide: InformedPosterior | None) -> Rate:
    """Return the guide's rate, kept above zero. With no guide, an insect's age is its time."""
    return partial(_guided, guide) if guide else np.ones_like


def _in_ages(treatment: Treatment, rate: Rate, number: int) -> pd.DataFrame:
    """Give a treatment's records developmental ages for days, and its number for a temperature."""
    rows, course = treatment.rows, treatment.course
    aged = {end: course.ages(rate, rows[end].to_numpy()) for end in ("lower", "upper")}
    if not np.isnan(unaccounted_at(rows)).all():
        aged["unaccounted_at"] = course.ages(rate, unaccounted_at(rows))
    if entry_ages(rows).any():
        aged["entry"] = np.where(entry_ages(rows) > 0, course.ages(rate, entry_ages(rows)), 0.0)
    return rows.assign(temperature=float(number), **aged)


class FittedAges(NamedTuple):
    """The treatments' rates from records, with the distributions of age behind them."""

    rates: SummedRates
    samples: list[Sample]  # one for each treatment, in the order given
    best: str | None


def from_records(treatments: Sequence[Treatment], rate: Rate, options: FitOptions) -> FittedAges:
    """Fit a distribution to each treatment's ages at completion, as to each constant temperature's times.

    Its typical age is then turned back into days. The guide's level cancels, and its shape matters only to how
    insects with different histories are lined up.
    """
    frames = [_in_ages(treatment, rate, number) for number, treatment in enumerate(treatments)]
    samples = [time_trials.samples_of(frame, options)[0] for frame in frames]
    best = time_samples.best_of(time_samples.overall_weights(samples))
    parts = []
    ended_early = []
    for treatment, frame, sample in zip(treatments, frames, samples, strict=True):
        per_age = time_trials.rates_of([sample], best, options.records.summary)
        if np.isnan(per_age.rate).all():
            parts.append(_roughly(treatment)._replace(relative=np.full(1, np.nan)))
            if sample.times.events:
                ended_early.append(treatment.course.name)
            continue
        typical = 1 / np.nanmean(per_age.rate)
        temperature, days = treatment.course.days_by_age(rate, typical, frame["count"].to_numpy() + 1e-9)
        labels = _labels(time_trials.replicates_of(frame, [sample]))
        parts.append(_TreatmentRates(temperature, days, per_age.rate * typical, per_age.se * typical, labels))
    return FittedAges(replace(_gathered(treatments, parts), ended_early=tuple(ended_early)), samples, best)


# A treatment is tested only if the constant ones cover it. Beyond them, a surprise would be the curve's fault.
MARGIN = 2.0  # °C
MAX_OUTSIDE = 0.05  # of its time


class _Effect(NamedTuple):
    ratio: Estimate[float]  # of the observed rates to the summed ones
    p: float


def _covered(changing: LogRates, span: tuple[float, float]) -> Array:
    assert changing.exposure
    return changing.exposure.share_outside(span[0] - MARGIN, span[1] + MARGIN) <= MAX_OUTSIDE


def _effect(constant: InformedPosterior, changing: LogRates) -> _Effect:
    """Foretell each changing treatment from the curve of the constant ones. Its incubator has its own error."""
    curves = constant.drawn
    foretold = curves.level + changing.log_heights(curves.z)
    variance = changing.incubator_variance(curves.z) + changing.variance[:, None]
    errors = np.sqrt(variance) * Stream.BEYOND_SUMMATION.generator(constant.plan.seed).standard_normal(variance.shape)
    draws = (changing.value[:, None] - foretold - errors).mean(axis=0)
    lower, upper = map(float, percentiles(draws, constant.plan.level))
    centre = constant.centre
    best = float((changing.value[:, None] - centre.level - changing.log_heights(centre.z)).mean())
    rarer_side = min((draws > 0).sum(), (draws < 0).sum())
    ratio = Estimate(best, float(draws.std()), min(lower, best), max(upper, best), unit="ratio", method="posterior")
    return _Effect(ratio.exponentiated(), min(2 * (rarer_side + 1) / (len(draws) + 1), 1.0))


_UNTESTED = "Whether changing temperatures do more than add up the rates was not tested"


def _percent(ratio: float) -> str:
    return f"{ratio - 1:+.0%}".replace("-", "−")


def _effect_verdict(effect: _Effect, tested: SummedPoints, left_out: int) -> Verdict:
    ratio = effect.ratio
    change = abs(ratio.value - 1)
    size = f"{change:.0%} {'faster' if ratio.value > 1 else 'slower'} than" if change >= 0.005 else "as fast as"
    which = tested.listed() if len(tested.tested) < 3 else counted(len(tested.tested), "changing treatment")
    measured = (
        f"In {which}, development was {size} the constant temperatures foretell ({_percent(ratio.lower)} to "
        f"{_percent(ratio.upper)}; {p_value(effect.p)})"
    )
    if effect.p < 0.05:
        text = (
            f"Changing temperatures had an effect beyond summation. {measured}. The curve is a compromise between the "
            "two kinds of treatment."
        )
    else:
        text = f"Changing temperatures showed no effect beyond summation. {measured}."
    if left_out:
        text += f" The test leaves out {counted(left_out, 'treatment')} that went beyond the constant temperatures."
    if effect.p >= 0.05:
        return Verdict("note", SUMMATION, text, data={"p": effect.p})
    answer = Answer("To fit one kind alone", {"where": {"COLUMN": [Blank("VALUE")]}})
    return Verdict("warning", SUMMATION, text, answers=(answer,), data={"p": effect.p})


def record_summation_test(points: SummedPoints, plan: IntervalPlan, findings: Findings) -> None:
    """Test whether the changing treatments took as long as the constant ones foretell. `points` are those above 0."""
    constant = points.constant
    changing = points.only(~points.exposure.constant[points.index])
    if plan.method == "none" or not len(constant.rate) or not len(changing.rate):
        return
    if len(constant.tested) < MIN_TEMPERATURES:
        findings.say("note", SUMMATION, f"{_UNTESTED}: that needs {MIN_TEMPERATURES} constant temperatures.")
        return
    within = _covered(LogRates.of(changing), constant.span)
    if not within.any():
        low, high = constant.span
        text = f"{_UNTESTED}: every changing treatment went beyond the constant ones, {low:g} to {high:g} °C."
        findings.say("note", SUMMATION, text)
        return
    tested = changing.only(within[changing.index])
    prior = literature_prior().for_trial(constant.span[1])
    # Enough draws to tell a P of 0.001 from less.
    posterior = InformedPosterior(LogRates.of(constant), prior, replace(plan, draws=max(plan.draws, 4000)))
    try:
        effect = _effect(posterior, LogRates.of(tested))
    except InputError:
        return  # the informed curve says so
    findings.add(SUMMATION, "rate_ratio", effect.ratio)
    findings.add(SUMMATION, "p", effect.p)
    findings.verdicts.append(_effect_verdict(effect, tested, int((~within).sum())))
