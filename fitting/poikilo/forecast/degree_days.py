"""`degree-days`: the periods to sum over, the running total in each, and the date of each target."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poikilo.analysis.climate import record_of
from poikilo.analysis.findings import Findings, reading_verdicts
from poikilo.analysis.outcome import Outcome
from poikilo.core.estimate import NAN, Array, Estimate
from poikilo.core.messages import Answer, Blank, InputError, Verdict, counted, listing
from poikilo.forecast.degree_day_sums import INSTANT, HeatTotal, heat_total
from poikilo.forecast.from_fit import DEGREE_DAY
from poikilo.forecast.options import READINGS, DegreeDayOptions
from poikilo.forecast.setting import moment_of
from poikilo.inference.intervals import IntervalPlan
from poikilo.models.degree_days import METHODS
from poikilo.tables.parsing import dates
from poikilo.tables.read import Trial

MAX_STARTS = 200
LONGEST_BRIDGED = 31  # days; across a longer gap a total would be mostly invented
_OVER_A_YEAR = 1.5 * 365  # days


class _Period(NamedTuple):
    start: float
    end: float
    cut_short: bool  # the weather stopped before the end that was asked for


_DaysToTargets = Mapping[_Period, Mapping[str, float]]


def _last_day(end: float) -> float:
    """Find the last day of a period. One that ends at midnight ends with the day before."""
    return float(np.floor(end - INSTANT))


def _moment(option: str, text: str, sums: HeatTotal) -> float:
    day, dated = moment_of(option, text)
    sums.climate.require_same_form(dated, f"`{option}`")
    return day if sums.method == READINGS else float(np.floor(day))  # the other methods know only whole days


def _ends(options: DegreeDayOptions, sums: HeatTotal) -> Array:
    """Read the ends, in order. A day with no time of day counts in full."""
    moments = np.array([_moment("end", text, sums) for text in options.ends])
    return np.sort(np.where(moments % 1 == 0, moments + 1, moments))


def _in_years(moment: float, years: Sequence[int]) -> Array:
    stamp = pd.Timestamp(dates.as_timestamps(np.array([moment]))[0])
    return dates.as_serials(pd.Series([stamp + pd.DateOffset(years=year - stamp.year) for year in years]))


def _yearly(starts: list[float], ends: Array, sums: HeatTotal) -> tuple[Array, Array]:
    """Repeat the start and the end in every year that the weather touches."""
    if not sums.climate.dated:
        raise InputError(
            "`each_year` needs weather with dates, and this has day numbers. Add a column of years.",
            code="needs-dates",
            option="each_year",
        )
    first, last = pd.DatetimeIndex(dates.as_timestamps(sums.edges[[0, -1]])).year
    years = range(first - 1, last + 2)
    yearly = _in_years(starts[0] if starts else moment_of("start", f"{first}-01-01").day, years)
    if not len(ends):
        return yearly[:-1], yearly[1:]
    # Move the last day itself, or the end of 28 February would slip in leap years.
    day = _last_day(ends[0])
    return yearly[:-1], _in_years(day, years) + (ends[0] - day)


def _extent(sums: HeatTotal) -> str:
    return f"from {sums.climate.name(sums.edges[0], True)} to {sums.climate.name(_last_day(sums.edges[-1]))}"


def _long_gaps(sums: HeatTotal) -> Array:
    gaps = sums.climate.gaps
    return gaps[gaps[:, 1] - gaps[:, 0] > LONGEST_BRIDGED]


def _lack_at(start: float, sums: HeatTotal) -> str:
    """Say why no sum can begin here, if none can. A logger may begin in the course of the day."""
    name = sums.climate.name
    if not sums.edges[0] - 1 < start < sums.edges[-1]:
        return f"lies outside the weather, which runs {_extent(sums)}"
    for opens, closes in _long_gaps(sums):
        if opens <= start <= closes - 1:
            return f"lies in a gap in the weather, from {name(opens)} until it resumes on {name(closes)}"
    return ""


def _period(start: float, end: float, sums: HeatTotal, overall: Findings) -> _Period:
    """Fit a period within the weather, and stop it at a gap that is too long to bridge."""
    name = sums.climate.name
    start = max(start, sums.edges[0])
    for opens, closes in _long_gaps(sums):
        if opens <= start < closes:
            start = closes
        elif start < opens < end:
            text = (
                f"The sum from {name(start)} stops with {name(_last_day(opens))}. The weather then has a long gap of "
                f"{counted(closes - opens, 'day')}, until it resumes on {name(closes)}, which is too long to bridge. "
                "Fill it in from a nearby station, or give a `start` after it."
            )
            overall.say("warning", "gaps", text, days=float(closes - opens), last_day=name(_last_day(opens)))
            return _Period(start, opens, cut_short=True)
    if end <= start:
        raise InputError(
            f"`end` comes before the first weather of the sum, at {name(start, True)}. Give a later one.",
            code="out-of-range",
            option="end",
        )
    return _Period(start, min(end, sums.edges[-1]), cut_short=bool(sums.edges[-1] + INSTANT < end < np.inf))


def _each_year(starts: list[float], ends: Array, sums: HeatTotal, overall: Findings) -> list[_Period]:
    yearly, ends = _yearly(starts, ends, sums)
    periods = []
    left_out = []
    for start in yearly:
        end = ends[ends > start][0]
        if not _lack_at(start, sums):
            periods.append(_period(start, end, sums, overall))
        elif end > sums.edges[0] and start < sums.edges[-1]:
            left_out.append(sums.climate.name(start))
    if not periods:
        raise InputError(
            f"The weather runs {_extent(sums)}, and has no record of the day on which each year's sum would begin. "
            "Give a `start` that it covers.",
            code="outside-weather",
        )
    if left_out:
        overall.say(
            "note",
            "start",
            f"There is no sum from {listing(left_out, 6)}, since that day has no weather.",
            left_out=left_out,
        )
    return periods


def _periods_of(sums: HeatTotal, options: DegreeDayOptions, overall: Findings) -> list[_Period]:
    """List the periods to sum over. Each start runs to the first end after it."""
    starts = sorted({_moment("start", text, sums) for text in options.starts})
    ends = _ends(options, sums)
    name = sums.climate.name
    if options.each_year:
        return _each_year(starts, ends, sums, overall)
    if len(starts) > MAX_STARTS:
        raise InputError(
            f"That is {len(starts):,} starts. Give at most {MAX_STARTS}.",
            code="too-large",
            option="start",
            limit=MAX_STARTS,
        )
    if not starts:
        starts = [sums.edges[0]]
        text = f"No `start` was given, so the sum begins with the weather, at {name(starts[0], True)}."
        of_years = sums.climate.dated and np.ptp(sums.edges) > _OVER_A_YEAR
        answers = [Answer("For a sum in each year", {"each_year": True})] if of_years else []
        overall.say("note", "start", text, answers=answers)
    periods = []
    for start in starts:
        if lack := _lack_at(start, sums):
            raise InputError(
                f"The start {name(start, True)} {lack}. Choose another, or add the missing weather.",
                code="outside-weather",
            )
        later = ends[ends > start]
        if len(ends) and not len(later):
            raise InputError(
                f"`end` comes before the start, {name(start, True)}. Give a later one.",
                code="out-of-range",
                option="end",
            )
        periods.append(_period(start, later.min(initial=np.inf), sums, overall))
    return list(dict.fromkeys(periods))


_TRACE = 1e-7  # degree-days; a total that falls so little short of a target has reached it


def _total(sums: HeatTotal, start: float, end: float) -> float:
    return float(sums.running.between(start, end))


def _gap_flags(sums: HeatTotal, start: float, end: float) -> tuple[str, ...]:
    return ("gaps",) if sums.climate.gap_days(start, end) else ()


def _running_total(sums: HeatTotal, period: _Period, options: DegreeDayOptions) -> dict[str, Any]:
    days = np.arange(np.floor(period.start + INSTANT), _last_day(period.end) + 1)
    edges = np.clip(np.append(days, days[-1] + 1), period.start, period.end)
    totals = sums.running.between(edges[0], edges)
    extremes = sums.extremes.loc[days]
    gaps = sums.climate.gaps
    begun = np.searchsorted(gaps[:, 0], edges[1:] - INSTANT)
    ended = np.searchsorted(gaps[:, 1], edges[:-1] + INSTANT)
    return {
        "date": np.array([sums.climate.name(day) for day in days]),
        "days": edges[1:] - period.start,
        "minimum": extremes["minimum"].to_numpy(),
        "maximum": extremes["maximum"].to_numpy(),
        "temperature_unit": options.degrees,
        "degree_days": np.diff(totals),
        "running_total": totals[1:],
        "unit": options.sum_unit,
        "flags": np.where(begun > ended, "gaps", ""),
    }


def _whole_period(sums: HeatTotal, period: _Period, options: DegreeDayOptions) -> Findings:
    findings = Findings()
    start, end = period.start, period.end
    flags = _gap_flags(sums, start, end)
    if period.cut_short:
        flags += ("cut-short",)
    findings.add(DEGREE_DAY, "degree_days", Estimate(_total(sums, start, end), unit=options.sum_unit, flags=flags))
    findings.add(DEGREE_DAY, "days", Estimate(end - start, unit="days"))
    findings.add(DEGREE_DAY, "gap_days", Estimate(sums.climate.gap_days(start, end), unit="days"))
    findings.rows("running_total", **_running_total(sums, period, options))
    return findings


def _days_to_targets(sums: HeatTotal, period: _Period, targets: Mapping[str, float]) -> dict[str, float]:
    """Find the days from the start to each target, or NaN if the period ends first."""
    moments = sums.running.after(period.start, np.array(list(targets.values()), dtype=float), _TRACE)
    days = np.where(moments <= period.end + INSTANT, np.maximum(moments - period.start, 2 * INSTANT), NAN)
    return dict(zip(targets, days.tolist(), strict=True))


def _target(sums: HeatTotal, period: _Period, target: float, days: float, options: DegreeDayOptions) -> Findings:
    findings = Findings()
    if np.isnan(days):
        time = Estimate(NAN, lower=period.end - period.start, upper=np.inf, unit="days", flags=("not-reached",))
        date = ""
        still_needed = target - _total(sums, period.start, period.end)
    else:
        time = Estimate(days, unit="days", flags=_gap_flags(sums, period.start, period.start + days))
        date = sums.climate.name(_last_day(period.start + days))
        still_needed = 0.0
    findings.add(DEGREE_DAY, "days_to_target", time)
    findings.rows("targets", sum=target, unit=options.sum_unit, date=date, days=days, still_needed=still_needed)
    return findings


def _spread(name: str, values: Array, unit: str) -> dict[str, Any]:
    return {
        "name": name,
        "years": len(values),
        "mean": values.mean(),
        "lowest": values.min(),
        "highest": values.max(),
        "unit": unit,
    }


def _compare_years(sums: HeatTotal, days_to: _DaysToTargets, options: DegreeDayOptions) -> Iterator[dict[str, Any]]:
    """Compare the years that are complete. A target has a mean only if it was reached in all of them."""
    periods = list(days_to)
    complete = [period for period in periods if not period.cut_short]
    if len(complete) < 2:
        return
    totals = np.array([_total(sums, period.start, period.end) for period in complete])
    yield _spread("total", totals, options.sum_unit)
    latest = periods[-1]
    if latest.cut_short:
        so_far = np.array([_total(sums, period.start, period.start + latest.end - latest.start) for period in complete])
        yield _spread("total so far", so_far, options.sum_unit)
    for name in options.targets:
        days = np.array([days_to[period][name] for period in complete])
        if not np.isnan(days).any():
            yield _spread(name, days, "days")


def _about_gaps(sums: HeatTotal, periods: list[_Period]) -> Iterator[Verdict]:
    """Describe the gaps of the sum that lacks the most, which speaks for the others."""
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
    yield replace(verdicts[worst], text=text)


def _about_endings(sums: HeatTotal, periods: list[_Period], options: DegreeDayOptions) -> Iterator[Verdict]:
    at_the_end = [period for period in periods if period.end == sums.edges[-1]]
    last = sums.climate.name(_last_day(sums.edges[-1]))
    if not options.each_year and any(period.cut_short for period in at_the_end):
        yield Verdict(
            "warning",
            "series-ended",
            f"The weather ends on {last}, before `end`, so the total is only to then.",
            data={"last_day": last},
        )
    if at_the_end and sums.method in METHODS and METHODS[sums.method].double:
        text = f"{sums.method} needs the next day's minimum. For the last day, {last}, its own was used."
        yield Verdict("note", "last-day", text, data={"last_day": last})


def _about_unreached(sums: HeatTotal, days_to: _DaysToTargets, options: DegreeDayOptions) -> Iterator[Verdict]:
    missed = {name: [period for period, days in days_to.items() if np.isnan(days[name])] for name in options.targets}
    targets = [name for name in missed if missed[name]]
    names = [f"'{name}'" for name in targets]
    if not names:
        return
    short = sorted({period for periods in missed.values() for period in periods})
    subject = f"The target {names[0]} was" if len(names) == 1 else f"The targets {listing(names, 6)} were"
    last_days = [sums.climate.name(_last_day(period.end)) for period in short]
    if len(days_to) == 1:
        text = f"{subject} not reached by {last_days[0]}."
    else:
        starts = listing((sums.climate.name(period.start) for period in short), 4)
        text = f"{subject} not reached from every start: see {starts}."
    yield Verdict(
        "warning",
        "not-reached",
        f"{text} No date is forecast beyond the weather that was summed.",
        data={"targets": targets, "last_days": last_days},
    )


def sum_degree_days(weather: Trial, options: DegreeDayOptions) -> Outcome:
    """Sum degree-days from each start, and find the date of each target.

    Each start has a group with no target for its total, and then a group for each target.
    """
    if weather.by:
        raise InputError(
            f"A sum of degree-days is of one site's weather, so it cannot keep the values of "
            f"{listing(weather.by)} apart.",
            Answer("Choose a site", {"where": {weather.by[0]: [Blank("VALUE")]}, "by": None}),
            Answer("To compare years", {"each_year": True, "by": None}),
            code="several-sites",
        )
    overall = reading_verdicts([weather.reading])
    sums = heat_total(record_of(weather), options, overall)
    periods = _periods_of(sums, options, overall)
    days_to = {period: _days_to_targets(sums, period, options.targets) for period in periods}
    groups = []
    of_groups = []
    for period in periods:
        start = sums.climate.name(period.start, True)
        groups.append([start, ""])
        of_groups.append(_whole_period(sums, period, options))
        for name, target in options.targets.items():
            groups.append([start, name])
            of_groups.append(_target(sums, period, target, days_to[period][name], options))
    if options.each_year:
        for spread in _compare_years(sums, days_to, options):
            overall.rows("years", **spread)
    overall.verdicts += _about_gaps(sums, periods)
    overall.verdicts += _about_endings(sums, periods, options)
    overall.verdicts += _about_unreached(sums, days_to, options)
    settings = asdict(options) | {
        "method": sums.method,
        "unit": options.unit or "C",
        "dated": sums.climate.dated,
        "plan": asdict(IntervalPlan("none")),
    }
    return Outcome.gathered("degree-days", ["start", "target"], groups, of_groups, overall, settings, [weather.reading])
