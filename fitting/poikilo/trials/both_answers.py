"""What a fit of exact times would have given if they were the days of checks.

An event found at a check came half a step earlier, on average. So the times are moved, and none is fitted again.
"""

from typing import NamedTuple

import numpy as np

from poikilo.analysis.findings import Findings
from poikilo.analysis.options import FitOptions
from poikilo.core.estimate import Array
from poikilo.core.messages import Answer
from poikilo.curves.fitted import FittedCurve
from poikilo.curves.fitting.fitters import fit_curve
from poikilo.curves.fitting.points import Points
from poikilo.curves.informed.description import DEGREE_DAY
from poikilo.times.checks import HOW_TIMED, how_often, if_checked

MOST_DIFFERENCE = 0.02


class _Time(NamedTuple):
    temperature: float
    exact: float
    checked: float

    @property
    def change(self) -> float:
        return abs(self.checked / self.exact - 1)


class _Line(NamedTuple):
    degree_days: float
    base: float


def _earlier(days: float, step: float) -> float:
    return days - min(step, days) / 2


def _typical_times(findings: Findings, summary: str, step: float) -> list[_Time]:
    """List the mean or median at each temperature: the best distribution's, or else as observed."""
    best = findings.fits.times.best if findings.fits.times else None
    days = {}
    for model in ("observed", best):
        for row in findings.estimates:
            if (row.model, row.quantity) == (model, summary) and 0 < row.estimate.value < np.inf:
                days[row.temperature] = row.estimate.value
    return [_Time(at, exact, _earlier(exact, step)) for at, exact in days.items()]


def _checked_points(points: Points, times: list[_Time], summary: str, step: float) -> Points:
    rate = np.array([1 / _earlier(1 / rate, step) for rate in points.rate])
    if summary == "median":  # an observed median is a whole step, which the distribution's is not
        checked = {time.temperature: 1 / time.checked for time in times}
        rate = np.array([checked.get(at, moved) for at, moved in zip(points.temperature, rate, strict=True)])
    return Points(points.temperature, rate, points.se * (rate / points.rate) ** 2, points.weighting)


def _line_of(values: Array) -> _Line:
    slope, base = values
    return _Line(1 / slope, base)


def _named_line(curve: FittedCurve, checked: Points) -> _Line:
    fit = curve.fit
    assert fit.curve.selects
    suited = checked.tested[fit.curve.selects(checked.tested, checked.mean)]
    if len(suited) < 2:
        suited = fit.points.tested
    return _line_of(fit_curve(fit.curve, checked.only(np.isin(checked.temperature, suited)), fit.constraints).values)


def _regression(points: Points, coldest: float, warmest: float) -> Array:
    """Regress the rates on temperature, and return the degree-days and the base temperature."""
    used = (points.tested >= coldest) & (points.tested <= warmest)
    slope, intercept = np.polyfit(points.tested[used], points.mean[used], 1)
    return np.array([1 / slope, -intercept / slope])


def _lines(findings: Findings, times: list[_Time], options: FitOptions, step: float) -> tuple[_Line, _Line] | None:
    """Give the degree-day line as fitted and as checked: the summary's, or else a named one."""
    summary = options.records.summary
    quoted = {row.quantity: row.estimate.value for row in findings.summary if row.model == DEGREE_DAY}
    if findings.fits.informed and np.isfinite(quoted.get("degree_days", np.nan)):
        points = findings.fits.informed.points
        span = quoted["t_from"], quoted["t_to"]
        shift = _regression(_checked_points(points, times, summary, step), *span) - _regression(points, *span)
        exact = _Line(quoted["degree_days"], quoted["t_base"])
        return exact, _Line(*(np.array(exact) + shift))
    for curve in findings.fits.curves:
        if curve.shown and "degree_days" in curve.fit.curve.also and curve.fit.curve.selects:
            (block,) = findings.blocks["points"]
            points = Points(block["temperature"], block["rate"], block["se"], options.weights)
            checked = _checked_points(points.only(points.rate > 0), times, summary, step)
            return _line_of(curve.fit.values), _named_line(curve, checked)
    return None


def _days(days: float) -> str:
    return f"{days:.3g}" if days < 100 else f"{days:,.0f}"


def caution_both_answers(
    step: float, found: list[Findings], labels: list[str], options: FitOptions, whole: Findings
) -> None:
    """Say what a fit of exact times would have given if they were the days of checks, where that differs.

    An event found at a check came half a step earlier, on average. So the times are moved, and none is fitted again.
    There is one caution for the table, from the group that changes most. It takes the place of the note on exact times.
    """
    summary = options.records.summary
    times = [_typical_times(findings, summary, step) for findings in found]
    candidates = [(time, group) for group, own in enumerate(times) for time in own]
    if not candidates:
        return
    time, group = max(candidates, key=lambda candidate: candidate[0].change)
    lines = _lines(found[group], times[group], options, step)
    if lines and lines[1].degree_days > 0 and abs(lines[1].degree_days / lines[0].degree_days - 1) > MOST_DIFFERENCE:
        exact, checked = (f"{_days(line.degree_days)} degree-days above {line.base:.1f} °C" for line in lines)
    elif time.change > MOST_DIFFERENCE:
        exact = f"a {summary} of {_days(time.exact)} days at {time.temperature:g} °C"
        checked = f"{_days(time.checked)} days"
    else:
        return
    which = f" ({labels[group]})" if labels[group] else ""
    text = (
        f"Times were taken as exact, which gives {exact}{which}. If the insects were checked {how_often(step)}, each "
        f"event came before its record, and that becomes about {checked}."
    )
    whole.verdicts = [verdict for verdict in whole.verdicts if verdict.code != HOW_TIMED]
    answers = [if_checked(step), Answer("To confirm exact times", {"check_interval": 0})]
    whole.say("warning", HOW_TIMED, text, answers=answers, exact=True)
