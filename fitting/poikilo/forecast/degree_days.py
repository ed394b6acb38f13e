"""`degree-days`: the running total from each start, and the date of each target."""

from dataclasses import asdict, replace

import numpy as np

from poikilo.analysis.climate import record_of
from poikilo.analysis.findings import Findings, reading_verdicts
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import InputError, listing
from poikilo.forecast.degree_day_options import MODEL, DegreeDayOptions
from poikilo.forecast.degree_day_periods import Period, last_day, periods_of
from poikilo.forecast.degree_day_sums import INSTANT, Sums, sums_of
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.degree_days import METHODS
from poikilo.tables.read import Trial


def _total(sums: Sums, start: float, end: float) -> float:
    return float(np.diff(sums.at(np.array([start, end])))[0])


def _gap_flags(sums: Sums, start: float, end: float) -> tuple[str, ...]:
    return ("gaps",) if sums.climate.gap_days(start, end) else ()


def _running_total(sums: Sums, period: Period, options: DegreeDayOptions, findings: Findings) -> None:
    days = np.arange(np.floor(period.start + INSTANT), last_day(period.end) + 1)
    edges = np.clip(np.append(days, days[-1] + 1), period.start, period.end)
    totals = sums.at(edges) - sums.at(edges[:1])
    extremes = sums.extremes.loc[days]
    gaps = sums.climate.gaps
    begun = np.searchsorted(gaps[:, 0], edges[1:] - INSTANT)
    ended = np.searchsorted(gaps[:, 1], edges[:-1] + INSTANT)
    findings.rows(
        "running_total",
        date=np.array([sums.climate.name(day) for day in days]),
        days=edges[1:] - period.start,
        minimum=extremes["minimum"].to_numpy(),
        maximum=extremes["maximum"].to_numpy(),
        temperature_unit=options.degrees,
        degree_days=np.diff(totals),
        running_total=totals[1:],
        unit=options.sum_unit,
        flags=np.where(begun > ended, "gaps", ""),
    )


def _whole_period(sums: Sums, period: Period, options: DegreeDayOptions) -> Findings:
    findings = Findings()
    start, end = period.start, period.end
    flags = _gap_flags(sums, start, end)
    if period.cut_short:
        flags += ("cut-short",)
    findings.add(MODEL, "degree_days", Estimate(_total(sums, start, end), unit=options.sum_unit, flags=flags))
    findings.add(MODEL, "days", Estimate(end - start, unit="days"))
    findings.add(MODEL, "gap_days", Estimate(sums.climate.gap_days(start, end), unit="days"))
    _running_total(sums, period, options, findings)
    return findings


def _days_to(sums: Sums, period: Period, target: float) -> float:
    """NaN if the period ends first."""
    moment = sums.reaching(float(sums.at(np.array(period.start))) + target)
    return max(moment - period.start, 2 * INSTANT) if moment <= period.end + INSTANT else NAN


def _target(sums: Sums, period: Period, target: float, options: DegreeDayOptions) -> Findings:
    findings = Findings()
    days = _days_to(sums, period, target)
    if np.isnan(days):
        found = Estimate(NAN, lower=period.end - period.start, upper=np.inf, unit="days", flags=("not-reached",))
        date = ""
        still_needed = target - _total(sums, period.start, period.end)
    else:
        found = Estimate(days, unit="days", flags=_gap_flags(sums, period.start, period.start + days))
        date = sums.climate.name(last_day(period.start + days))
        still_needed = 0.0
    findings.add(MODEL, "days_to_target", found)
    findings.rows("targets", sum=target, unit=options.sum_unit, date=date, days=days, still_needed=still_needed)
    return findings


def _record_spread(name: str, values: Array, unit: str, whole: Findings) -> None:
    whole.rows(
        "years", name=name, years=len(values), mean=values.mean(), lowest=values.min(), highest=values.max(), unit=unit
    )


def _compare_years(sums: Sums, periods: list[Period], options: DegreeDayOptions, whole: Findings) -> None:
    """Over the years that are complete. A target has a mean only if it was reached in all of them."""
    complete = [period for period in periods if not period.cut_short]
    if len(complete) < 2:
        return
    totals = np.array([_total(sums, period.start, period.end) for period in complete])
    _record_spread("total", totals, options.sum_unit, whole)
    latest = periods[-1]
    if latest.cut_short:
        so_far = np.array([_total(sums, period.start, period.start + latest.end - latest.start) for period in complete])
        _record_spread("total so far", so_far, options.sum_unit, whole)
    for name, target in options.targets.items():
        days = np.array([_days_to(sums, period, target) for period in complete])
        if not np.isnan(days).any():
            _record_spread(name, days, "days", whole)


def _say_gaps(sums: Sums, periods: list[Period], whole: Findings) -> None:
    """The sum that lacks the most speaks for the others."""
    climate = sums.climate
    lacking = [period for period in periods if climate.gap_days(period.start, period.end)]
    verdicts = {period: verdict for period in lacking if (verdict := climate.gap_verdict(period.start, period.end))}
    if not verdicts:
        return
    worst = max(verdicts, key=lambda period: (verdicts[period].level == "warning", climate.gap_days(*period[:2])))
    text = verdicts[worst].text
    if len(periods) > 1:
        text = f"From {climate.name(worst.start)}: {text}"
    if others := [climate.name(period.start) for period in lacking if period != worst]:
        text += f" There are gaps too in what was summed from {listing(others, 4)}."
    whole.verdicts.append(replace(verdicts[worst], text=text))


def _say_endings(sums: Sums, periods: list[Period], options: DegreeDayOptions, whole: Findings) -> None:
    at_the_end = [period for period in periods if period.end == sums.edges[-1]]
    last = sums.climate.name(last_day(sums.edges[-1]))
    if not options.each_year and any(period.cut_short for period in at_the_end):
        whole.say("warning", "series-ended", f"The weather ends on {last}, before --end, so the total is only to then.")
    if at_the_end and sums.method in METHODS and METHODS[sums.method].double:
        text = f"{sums.method} needs the next day's minimum. For the last day, {last}, its own was used."
        whole.say("note", "last-day", text)


def _say_unreached(sums: Sums, periods: list[Period], options: DegreeDayOptions, whole: Findings) -> None:
    missed = {
        name: [period for period in periods if np.isnan(_days_to(sums, period, target))]
        for name, target in options.targets.items()
    }
    names = [f"'{name}'" for name in missed if missed[name]]
    if not names:
        return
    short = sorted({period for periods in missed.values() for period in periods})
    subject = f"The target {names[0]} was" if len(names) == 1 else f"The targets {listing(names, 6)} were"
    if len(periods) == 1:
        text = f"{subject} not reached by {sums.climate.name(last_day(short[0].end))}."
    else:
        starts = listing((sums.climate.name(period.start) for period in short), 4)
        text = f"{subject} not reached from every start: see {starts}."
    whole.say("warning", "not-reached", f"{text} No date is forecast beyond the weather that was summed.")


def sum_degree_days(weather: Trial, options: DegreeDayOptions) -> Outcome:
    """Each start has a group with no target for its total, and then a group for each target."""
    if weather.by:
        raise InputError(
            f"degree-days sums one site's weather, so it cannot keep the values of {listing(weather.by)} apart. Choose "
            "a site with --where COLUMN=VALUE, or compare years with --each-year."
        )
    whole = reading_verdicts([weather.reading])
    sums = sums_of(record_of(weather), options, whole)
    periods = periods_of(sums, options, whole)
    groups = []
    found = []
    for period in periods:
        start = sums.climate.name(period.start, True)
        groups.append([start, ""])
        found.append(_whole_period(sums, period, options))
        for name, target in options.targets.items():
            groups.append([start, name])
            found.append(_target(sums, period, target, options))
    if options.each_year:
        _compare_years(sums, periods, options, whole)
    _say_gaps(sums, periods, whole)
    _say_endings(sums, periods, options, whole)
    _say_unreached(sums, periods, options, whole)
    settings = asdict(options) | {
        "method": sums.method,
        "unit": options.unit or "C",
        "dated": sums.climate.dated,
        "plan": asdict(IntervalPlan("none")),
    }
    return Outcome.gathered("degree-days", ["start", "target"], groups, found, whole, settings, [weather.reading])
